"""Equations as a first-order system in time, and that system's linearisation."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fdid.equation import Equation
from fdid.simulation.equations import left_side, right_side, slopes_of, terms_of
from fdid.simulation.stencils import operator
from fdid.terms import Symbol, Term, collect, symbol

# A variable's row in the state and the space axes it is differentiated along: (0, "xx") is u_xx.
Key = tuple[int, str]
Derivatives = Mapping[Key, np.ndarray]
Known = Callable[[str, str, float], np.ndarray]
# Anti-diffusion of under this share of a dispersive coefficient is put down to fitting error.
_DRIFT = 0.02


class Row(NamedTuple):
    """``mass(v_t) = side``, where v is the field `name`, differentiated `order` times in time.

    `mass` weighs derivatives in space: u_t = f + 0.5 u_xxt has ``{"": 1, "xx": -0.5}``.
    """

    name: str
    order: int
    side: Term
    mass: Mapping[str, complex]


def first_order(equation: Equation, *names: Sequence[str]) -> list[Row]:
    """Write u_tt = f, say, as rows for u and u_t, whose rates are u_t and f."""
    name, order = left_side(equation)
    numbers = [1 if text in equation.profiles else c for text, c in equation.coefficients.items()]
    pieces, mass = [], {"": 1.0 + 0j}
    for weight, factors, _ in right_side(terms_of(equation, *names), numbers).pieces:
        match factors:
            case ((Symbol(field, axes, False), 1),) if field == name and axes.count("t") == order:
                mass[axes.replace("t", "")] = mass.get(axes.replace("t", ""), 0) - weight
                continue
            case ((Symbol(field, axes, False), 1),) if field == name and order == 1:
                weight = _without_drift(name, axes, weight)
        pieces.append((weight, factors, ""))
    rows = [
        Row(name, lower, symbol(name, "t" * (lower + 1)), {"": 1}) for lower in range(order - 1)
    ]
    return [*rows, Row(name, order - 1, collect(pieces), mass)]


def _without_drift(name: str, axes: str, coefficient: complex) -> complex:
    """Drop the real part of, say, (-0.001 + 0.5i) u_xx: fitting error, but of an ill-posed sign."""
    order = len(axes)
    exponent = coefficient * 1j**order
    growth = abs(exponent.real) if order % 2 else exponent.real
    if order < 2 or not 0 < growth < _DRIFT * abs(exponent):
        return coefficient
    neutral = 1j * exponent.imag / 1j**order
    if growth > 1e-6 * abs(exponent):
        warnings.warn(
            f"The coefficient {coefficient:.4g} of {name}_{axes} is slightly anti-diffusive, which "
            f"is ill-posed, so the simulation uses {neutral + 0:.4g}.",
            stacklevel=6,
        )
    return neutral


@dataclass(frozen=True)
class Dynamics:
    """The system of some `rows` on a `grid`, with a look-up for the fields that are `known`."""

    rows: Sequence[Row]
    known: Known
    grid: Mapping[str, np.ndarray]
    periodic: Sequence[str]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of the state."""
        return len(self.rows), *(len(x) for x in self.grid.values())

    @cached_property
    def spacing(self) -> dict[str, float]:
        """The gap between points along each axis."""
        return {axis: float(x[1] - x[0]) for axis, x in self.grid.items()}

    @cached_property
    def fields(self) -> dict[str, int]:
        """The row of each field. Those of its time derivatives follow it."""
        return {row.name: i for i, row in enumerate(self.rows) if row.order == 0}

    @cached_property
    def keys(self) -> dict[tuple[str, str], Key]:
        """The state, and the derivatives of it that the sides read, by name and axes."""
        keys = {(row.name, "t" * row.order): (i, "") for i, row in enumerate(self.rows)}
        for s in (s for row in self.rows for s in row.side.symbols() if s.name in self.fields):
            if (own := (s.name, "t" * s.axes.count("t"))) not in keys:
                raise ValueError(
                    f"Cannot simulate with {s.name}_{s.axes} on this right-hand side; it may stand "
                    f"only in the equation for {s.name}, alone and with a constant coefficient."
                )
            keys[s.name, s.axes] = keys[own][0], s.axes.replace("t", "")
        return keys

    @cached_property
    def operator(self) -> Callable[[str], Any]:
        """A look-up of the matrix of finite differences along some axes."""
        return cache(partial(operator, self.grid, periodic=self.periodic))

    def differences(self, state: np.ndarray) -> Derivatives:
        """Differentiate the state by finite differences."""
        return {
            (row, axes): (self.operator(axes) @ state[row].ravel()).reshape(state.shape[1:])
            for row, axes in self.keys.values()
        }

    def _value(self, t: float, derivatives: Derivatives, name: str, axes: str) -> np.ndarray:
        key = self.keys.get((name, axes))
        return derivatives[key] if key else self.known(name, axes, t)

    def sides(self, t: float, derivatives: Derivatives) -> np.ndarray:
        """Evaluate the right-hand sides."""
        sides = np.empty(self.shape, derivatives[0, ""].dtype)
        for i, row in enumerate(self.rows):
            sides[i] = row.side.evaluate(partial(self._value, t, derivatives))
        return sides

    def slopes(self, t: float, state: np.ndarray) -> Derivatives:
        """Differentiate the sides, point by point, with respect to each derivative they read."""
        lookup = partial(self._value, t, self.differences(state))
        slopes = {key: np.zeros_like(state) for key in self.keys.values()}
        for i, row in enumerate(self.rows):
            for s, slope in slopes_of(row.side, self.fields, lookup).items():
                slopes[self.keys[s.name, s.axes]][i] = slope
        return slopes

    def masses(self, derivative: Callable[[str], Any]) -> list[Any]:
        """Each row's mass, given the factor or the matrix that differentiates along some axes."""
        weights = ({axes: w if w.imag else w.real for axes, w in r.mass.items()} for r in self.rows)
        return [sum(w * derivative(axes) for axes, w in mass.items()) for mass in weights]

    def exponents(self, slopes: Derivatives, phases: Mapping[str, float]) -> np.ndarray:
        """Find the s for which a ripple exp(st + ikx) solves the linearised system, locally.

        `phases` gives k times the spacing along each axis, so pi is the shortest wave on the grid.
        The result has one row for each of a thousand or so sample points.
        """

        def factor(axes: str) -> complex:
            return math.prod(1j * phases.get(axis, 0) / self.spacing[axis] for axis in axes)

        rows, every = len(self.rows), (slopes[0, ""][0].size // 1024) | 1
        matrices = np.zeros((len(slopes[0, ""][0].ravel()[::every]), rows, rows), complex)
        for (row, axes), slope in slopes.items():
            matrices[:, :, row] += factor(axes) * slope.reshape(rows, -1)[:, ::every].T
        return np.linalg.eigvals(np.nan_to_num(matrices / np.c_[self.masses(factor)]))

    def runaway_growth(self, slopes: Derivatives) -> float:
        """The growth rate of the shortest waves if it is unbounded, and so ill-posed; or else 0."""
        worst, level = 0.0, max(self.exponents(slopes, {}).real.max(), 0)
        for direction in product((-np.pi, 0, np.pi), repeat=len(self.grid)):
            shortest, beyond = (
                self.exponents(slopes, dict(zip(self.grid, phases, strict=True))).real.max() - level
                for phases in np.outer((1, 16), direction)
            )
            worst = max(worst, shortest if beyond > 2 * shortest else 0)
        return worst


def averaged(slopes: Derivatives) -> dict[Key, np.ndarray]:
    """Average the slopes over space, keeping the axes."""
    return {k: s.mean(tuple(range(1, s.ndim)), keepdims=True) for k, s in slopes.items()}
