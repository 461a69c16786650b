"""Shrink a field to a grid just fine enough for its signal.

This is not the low-pass filter that the paper warns against, for it discards only the band in which
no signal can be detected. What it saves is time, and the products of noise with noise, which carry
high-frequency noise down into the low modes of every nonlinear term.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter

from ..fast.blocks import along, contract, project
from ..fields import axes_of
from ..preprocess.cutting import SHORTEST_SIDE
from ..terms import Term
from .noise import Noise, Source
from .spectrum import SMALL
from .splines import DEGREE, FEW, Axis, is_graded
from .weak_form import COVARIANCE, debiased

LONGEST_AXIS = 1024  # The matrices of an axis are dense, so this keeps each of them small.
MARGIN = 1.5  # Splines need half as many points again as there are bins to follow.
SPARE_BINS = 6  # Signal is lost in the noise a little before it ends.
JAGGED = 0.02  # Steps that scatter by over 14% (the root of this) make a spline amplify noise.


@dataclass(frozen=True)
class Projection:
    """Fields on the working grid, with the noise of their original samples."""

    fields: dict[str, np.ndarray]
    noise: Mapping[str, Noise]
    axes: dict[str, Axis]

    @property
    def shape(self) -> tuple[int, ...]:
        """The working grid's shape."""
        return tuple(axis.size for axis in self.axes.values())

    @property
    def grid(self) -> tuple[np.ndarray, ...]:
        """The coordinates, in shapes that broadcast."""
        return np.ix_(*(axis.points for axis in self.axes.values()))

    def orders(self, letters: str) -> tuple[int, ...]:
        """How often the letters name each axis."""
        return tuple(letters.count(a) for a in self.axes)

    def differentiate(self, values: np.ndarray, letters: str) -> np.ndarray:
        """Differentiate values on the working grid once along each letter."""
        for i, (name, axis) in enumerate(self.axes.items()):
            if name in letters:
                values = along(axis.derivative(letters.count(name)), values, i)
        return values

    def amplitude(self, name: str, source: Source) -> np.ndarray:
        """The size of one source of a field's noise, at every point."""
        return self.noise[name].amplitude(source, self.fields[name], self.grid)

    def covariance(self, name: str, first: str, second: str) -> np.ndarray:
        """The covariance, at every point, between the noise in two derivatives of a field.

        Offsets and gains are left out: they are small, and so bias a power very little.
        """
        total = np.zeros(1)
        for source in (s for s in self.noise[name].sources if not s.shared):
            parts = [
                axis.covariance(first.count(a), second.count(a), source.power_spectra.get(i))
                for i, (a, axis) in enumerate(self.axes.items())
            ]
            total = total + self.amplitude(name, source) ** 2 * reduce(np.multiply.outer, parts)
        return total

    def evaluator(self) -> Callable[[Term], np.ndarray]:
        """A function that computes terms on the working grid, free of the bias of its noise."""
        grid = dict(zip(self.axes, self.grid, strict=True))
        complex_fields = frozenset(n for n, v in self.fields.items() if v.dtype.kind == "c")

        @cache
        def lookup(name: str, axes: str) -> np.ndarray:
            if name.startswith(COVARIANCE):
                return self.covariance(*name.split(":")[1:])
            return grid[name] if name in grid else self.differentiate(self.fields[name], axes)

        def evaluate(term: Term) -> np.ndarray:
            with np.errstate(all="ignore"):
                return np.broadcast_to(debiased(term, complex_fields).evaluate(lookup), self.shape)

        return evaluate


def working_shape(band: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The points that the band needs, or as many of them as can be afforded."""
    sizes = MARGIN * (band + SPARE_BINS)
    # Shrinking an axis by less than a fifth is not worth its cost.
    sizes = np.minimum(np.where((sizes > 0.8 * shape) | (shape <= FEW), shape, sizes), LONGEST_AXIS)
    dense = sizes > 2 * FEW
    excess = max(sizes.prod() / (SMALL / 2), 1) ** (1 / max(dense.sum(), 1))
    return np.where(dense, np.maximum(sizes / excess, DEGREE + 1), sizes).astype(int)


def _stable_size(coordinates: np.ndarray) -> int:
    """The most working points for an axis. Fewer than the samples smooth over a jagged grid."""
    n, steps = len(coordinates), np.diff(coordinates)
    jaggedness = np.mean((steps / uniform_filter(steps, 9) - 1) ** 2)
    return n if jaggedness < JAGGED or n <= FEW else max(round(n / (1 + 1.7 * jaggedness)), 10)


def _local_axes(grid: Mapping[str, np.ndarray]) -> list[str]:
    """The axes of few samples, as many as can be afforded: graded ones first, then the shortest."""
    few = [a for a, x in grid.items() if len(x) <= FEW]
    local: list[str] = []
    for a in sorted(few, key=lambda a: (not is_graded(grid[a]), len(grid[a]))):
        samples = math.prod(len(grid[b]) for b in [*local, a])
        if samples**2 * SHORTEST_SIDE ** (len(grid) - len(local) - 1) <= SMALL / 2:
            local.append(a)
    return local


def project_on_splines(
    data: xr.Dataset,
    noise: Mapping[str, Noise],
    band: np.ndarray,
    orders: Mapping[str, int],
    ramps: Mapping[str, float],
    made: dict[tuple, Axis],
) -> Projection:
    """Project each field on splines that can follow its band, with these orders and tapers.

    Runs on one grid share the axes in ``made``, which are most of what a small run costs.
    """
    names = axes_of(data)
    sizes = working_shape(band, np.array([data.sizes[a] for a in names]))
    grid = {a: data[a].values for a in names}
    local = _local_axes(grid)
    axes = {}
    for (a, x), size in zip(grid.items(), sizes, strict=True):
        settings = min(int(size), _stable_size(x)), orders[a], round(ramps[a], 2), a in local
        key = x.tobytes(), *settings
        axes[a] = made[key] = made.get(key) or Axis(x, *settings)
    gather, finish = zip(*(axis.projection() for axis in axes.values()), strict=True)
    fields = {
        n: np.ascontiguousarray(contract(project(data[n].data, gather), finish)) for n in noise
    }
    return Projection(fields, noise, axes)
