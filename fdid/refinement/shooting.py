"""Solve the equation over each window of a record, from a start of that window's own.

A window's unknowns are the amplitudes of u at its start, then those of u_t if the equation is of
second order, then the spline coefficients of what drives each boundary value. All windows advance
together, and beside each state travel its derivatives with respect to every unknown.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from fdid.refinement.law import Law, orders
from fdid.refinement.modes import Modes
from fdid.refinement.record import Record
from fdid.simulation.equations import right_side, slopes_of
from fdid.simulation.integrators import etdrk4_matrix_step


@dataclass(frozen=True)
class Run:
    """A record, the solver's settings for it, and the present guess at its unknowns.

    `unknowns` has a row for each window. The solution takes `steps` steps a window. Its derivatives
    cost far more and need less accuracy, so they take `rough_steps`. `power` is
    the likely square of each amplitude, and `seen_power` the same as judged from the data alone.
    `pace` is the record's typical angular frequency. Sensors have offsets if `offset_size` is set.
    """

    law: Law
    modes: Modes
    unknowns: np.ndarray
    offsets: np.ndarray
    seen_power: np.ndarray
    power: np.ndarray
    pace: float
    noise: float
    steps: int
    rough_steps: int
    offset_size: float = 0.0

    @property
    def record(self) -> Record:
        """The measurements."""
        return self.modes.record

    @property
    def size(self) -> int:
        """The length of the state."""
        return self.law.order * self.modes.count

    @property
    def splines(self) -> int:
        """The number of spline coefficients for each boundary value in each window."""
        return (self.unknowns.shape[1] - self.size) // max(len(self.modes.ends), 1)

    @cached_property
    def joins(self) -> np.ndarray:
        """The times at which windows start and end."""
        return np.linspace(self.record.t[0], self.record.t[-1], len(self.unknowns) + 1)

    @cached_property
    def frames(self) -> list[slice]:
        """The frames in each window."""
        firsts = [*np.searchsorted(self.record.t, self.joins[:-1]), None]
        return [slice(a, b) for a, b in pairwise(firsts)]

    def sampling(self, steps: int) -> list[np.ndarray]:
        """For each window, the matrix that interpolates from the solver's steps to the frames."""
        spline = make_interp_spline(np.linspace(0, 1, steps + 1), np.eye(steps + 1), k=5)
        place = (self.record.t - self.joins[0]) / (self.joins[1] - self.joins[0])
        return [spline(place[frames] - j) for j, frames in enumerate(self.frames)]

    def with_modes(self, count: int) -> "Run":
        """The same guess in a larger set of modes."""
        modes = replace(self.modes, count=count)
        states = self.unknowns[:, : self.size].reshape(len(self.unknowns), self.law.order, -1)
        states = np.pad(states, [(0, 0), (0, 0), (0, count - self.modes.count)])
        unknowns = np.hstack([states.reshape(len(states), -1), self.unknowns[:, self.size :]])
        return replace(self, modes=modes, unknowns=unknowns)


@dataclass(frozen=True)
class Miss:
    """A run's solution at the sensors, its residuals (0 if missing), and each window's end."""

    run: Run
    solution: np.ndarray
    residuals: np.ndarray
    ends: np.ndarray

    @property
    def gaps(self) -> np.ndarray:
        """How far each window but the first starts from where the one before it ends."""
        return self.run.unknowns[1:, : self.run.size] - self.ends[:-1]


def miss(run: Run, coefficients: np.ndarray) -> Miss:
    """Solve, and compare with the data. After a blow-up the result is not finite."""
    path, ends = shoot(run, coefficients, run.steps, derivatives=False)
    amplitudes = [matrix @ path[j, ..., 0] for j, matrix in enumerate(run.sampling(run.steps))]
    solution = np.vstack(amplitudes) @ run.modes.at_sensors.T
    residuals = np.where(run.record.seen, run.record.values - solution - run.offsets, 0)
    return Miss(run, solution, residuals, ends[..., 0])


@dataclass(frozen=True)
class Slopes:
    """The derivatives of a run's solution, with columns as in `shoot` but for the first."""

    path: np.ndarray
    ends: np.ndarray
    sampling: list[np.ndarray]


def slopes(run: Run, coefficients: np.ndarray) -> Slopes:
    """Differentiate a run's solution with respect to its unknowns and the coefficients."""
    path, ends = shoot(run, coefficients, run.rough_steps, derivatives=True)
    if not (np.isfinite(path).all() and np.isfinite(ends**2).all()):
        raise np.linalg.LinAlgError("The solution's derivatives are not finite.")
    return Slopes(path[..., 1:], ends[..., 1:], run.sampling(run.rough_steps))


def shoot(
    run: Run, coefficients: np.ndarray, steps: int, derivatives: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return u's amplitudes (window, step, mode, column) and the last state (window, row, column).

    Column 0 is the solution. With `derivatives`, the others are its derivatives with respect to the
    window's unknowns and then to the coefficients.
    """
    law, modes, count = run.law, run.modes, run.modes.count
    windows, width = run.unknowns.shape
    length = run.joins[1] - run.joins[0]
    rows = [slice(order * count, (order + 1) * count) for order in range(law.order)]
    side = right_side(law.terms, coefficients)
    drives = run.unknowns[:, run.size :].reshape(windows, len(modes.ends), run.splines)
    splines = time_splines(run.splines, length)

    def lookup_at(t: float, states: np.ndarray) -> Callable[[str, str], np.ndarray]:
        def lookup(name: str, axes: str) -> np.ndarray:
            if name != law.name:
                return run.joins[:-1, None] + t if name == "t" else modes.grid[0]
            in_time, in_space = orders(axes)
            return states[:, rows[in_time]] @ modes.on_grid(in_space).T

        return cache(lookup)

    # The integrator takes a fixed linear part exactly, and `rest` is what that leaves over.
    first = slopes_of(side, [law.name], lookup_at(0.0, run.unknowns))
    fixed = {s.axes: _typical(slope, orders(s.axes)[1]) for s, slope in first.items()}
    varying = [s for s, slope in first.items() if slope.ndim == 2]
    linear = np.eye(run.size, k=count)
    for axes, slope in fixed.items():
        in_time, in_space = orders(axes)
        linear[-count:, rows[in_time]] += (modes.project * slope) @ modes.on_grid(in_space)
    if len(modes.ends):
        linear -= np.kron(np.eye(law.order), _absorber(run, fixed))
    ones = np.ones((windows, len(modes.grid[0])))

    def rest(t: float, v: np.ndarray) -> np.ndarray:
        lookup, change = lookup_at(t, v[..., 0]), np.zeros_like(v)
        highest, drive = change[:, -count:], splines(t)[: run.splines]
        left = side.evaluate(lookup) - sum(fixed[axes] * lookup(law.name, axes) for axes in fixed)
        highest[..., 0] = (left * ones) @ modes.project.T + drives @ drive @ modes.lift.T
        if derivatives:
            now = slopes_of(side, [law.name], lookup)
            for order in {orders(s.axes)[0] for s in varying}:
                some = [s for s in varying if orders(s.axes)[0] == order]
                extra = [now[s] - fixed[s.axes] for s in some]
                shapes = np.stack([modes.on_grid(orders(s.axes)[1]) for s in some], axis=1)
                response = (np.transpose(extra, (2, 1, 0)) @ shapes).transpose(1, 0, 2)
                highest[..., 1:] += modes.project @ response @ v[:, rows[order], 1:]
            highest[..., 1 + run.size : 1 + width] += np.kron(modes.lift, drive)
            terms = np.stack([term.evaluate(lookup) * ones for term in law.terms], axis=-1)
            highest[..., 1 + width :] += modes.project @ terms
        return change

    v = np.zeros((windows, run.size, 1 + derivatives * (width + len(coefficients))))
    v[:] = np.eye(run.size, v.shape[2], k=1)
    v[..., 0] = run.unknowns[:, : run.size]
    path = np.empty((windows, steps + 1, count, v.shape[2]), np.float32 if derivatives else float)
    path[:, 0] = v[:, :count]
    advance = etdrk4_matrix_step(linear, rest, length / steps)
    for step in range(steps):
        v = advance(step * length / steps, v)
        path[:, step + 1] = v[:, :count]
    return path, v


def time_splines(count: int, length: float) -> BSpline:
    """Evenly spaced B-splines over one window, cubic if there are enough of them."""
    count = max(count, 1)
    degree = min(3, count - 1)
    knots = np.pad(np.linspace(0, length, count - degree + 1), degree, "edge")
    return BSpline(knots, np.eye(count), degree)


def _typical(slope: np.ndarray, in_space: int) -> np.ndarray:
    """Choose a value that is fixed in time for a slope, which is 2-D if it changes with time."""
    if slope.ndim < 2:
        return slope
    # What is left of a stiff term must never exceed the fixed part, or the steps are unstable.
    return np.asarray((slope.min() + slope.max()) / 2 if in_space >= 2 else slope.mean())


def _absorber(run: Run, slopes: dict[str, np.ndarray]) -> np.ndarray:
    """Build a matrix that damps the roughest modes of a line, as fast as they oscillate.

    An end reflects any error in its values as ripples, which a wave equation would keep for ever.
    The smoother half of the modes, where the solution lies, is left alone.
    """
    modes = run.modes
    wavenumber = 2 * modes.count / np.ptp(run.record.x)
    characteristic = np.eye(run.law.order + 1, dtype=complex)[0]
    for axes, slope in slopes.items():
        in_time, in_space = orders(axes)
        characteristic[-1 - in_time] -= slope.mean() * (1j * wavenumber) ** in_space
    frequency = np.abs(np.roots(characteristic).imag).max()
    ramp = np.maximum(2 * np.arange(modes.count) / modes.count - 1, 0) ** 2
    return frequency * (np.eye(modes.count) - modes.lift @ modes.ends) * ramp
