"""Choose the test functions near which the field stands above its noise, and test every term."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce

import numpy as np
from scipy.ndimage import uniform_filter

from ..fast.blocks import along, contract
from ..preprocess.noise import SIGNIFICANT
from ..terms import Product, Term, monomial
from .projection import Projection
from .spectrum import Spectrum
from .splines import is_graded

MOST_ROWS = 1200  # Beyond the strongest, further rows add little. Many runs share ten times these.
FEWEST_ROWS = 60  # Fewer could not check a model of several terms.
FINEST = 0.4  # In cycles a working point: the splines cannot follow finer waves.
GRID_ERRORS = 0.002, 0.03  # No grid is trusted beyond the first, or excused beyond the second.
GRADED_ERROR = 0.1  # But on a few very uneven steps, differences are only of the first order.

Orders = tuple[int, ...]


class Rows:
    """The transformed library of one run.

    Attributes
    ----------
    Z
        ``Z[j, m]`` is term j in row m.
    matrices, index
        ``matrices[a][n][index[a][m]]`` is what row m does to an nth derivative along axis a.
    frequencies
        ``frequencies[a, m]`` counts the cycles of row m along axis a; none if that axis is local.
    power
        The field's power in each row.
    """

    def __init__(
        self,
        data: Projection,
        library: Sequence[Term],
        spectra: Mapping[str, Spectrum],
        band: Orders,
        most_rows: int,
        with_mean: bool,
    ) -> None:
        self.data, self.library, self.axes = data, library, list(data.axes.values())
        self.is_complex = any(v.dtype.kind == "c" for v in data.fields.values())
        most = [
            max(min(k // 2 + 2, int(FINEST * axis.size)), 1)
            for k, axis in zip(band, self.axes, strict=True)
        ]
        tests = [axis.tests(k) for axis, k in zip(self.axes, most, strict=True)]
        cycles = [
            np.zeros(len(rows[0]), int) if axis.local else np.arange(-k, k + 1)
            for axis, k, rows in zip(self.axes, most, tests, strict=True)
        ]
        plain, fields = [rows[0] for rows in tests], [data.fields[name] for name in spectra]
        powers = [np.abs(contract(values - values.mean(), plain)) ** 2 for values in fields]
        noises = [self._noise(plain, cycles, spectrum) for spectrum in spectra.values()]
        kept = self._strongest(
            np.mean(np.divide(powers, noises), axis=0), cycles, most_rows, with_mean
        )
        self.power = powers[0][kept]
        self.frequencies = np.array([c[i] for c, i in zip(cycles, kept, strict=True)])
        used, self.index = zip(*(np.unique(i, return_inverse=True) for i in kept), strict=True)
        self.matrices = [[m[u] for m in rows] for rows, u in zip(tests, used, strict=True)]
        self.evaluate = data.evaluator()
        self.Z = self._transform()

    @cached_property
    def truncation(self) -> np.ndarray:
        """By axis and row, the relative error of a second-order scheme: (phase a step)²/12."""
        cells = np.array([[2 * np.pi * axis.step / axis.length] for axis in self.axes])
        return np.minimum((cells * self.frequencies) ** 2 / 12, GRID_ERRORS[1])

    def grid_error(self) -> np.ndarray:
        """The share by which each row may miss its equation on account of the grid."""
        least, most = GRID_ERRORS
        if any(axis.local for axis in self.axes):
            graded = any(is_graded(axis.points) for axis in self.axes)
            return np.full(len(self.power), GRADED_ERROR if graded else most)
        own = self.truncation.sum(axis=0)
        return np.minimum(least + own + np.average(own, weights=self.power + 1e-300), most)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean of the values over all rows that lie at the same place on any local axes."""
        places = [index * axis.local for index, axis in zip(self.index, self.axes, strict=True)]
        place = np.ravel_multi_index(places, [index.max() + 1 for index in places])
        return np.bincount(place, values)[place] / np.bincount(place)[place]

    def _noise(
        self, tests: Sequence[np.ndarray], cycles: Sequence[np.ndarray], spectrum: Spectrum
    ) -> np.ndarray:
        """The power that noise alone would put in each possible row of the field itself."""
        pairs = zip(self.axes, tests, strict=True)
        gains = [np.sum(np.abs(axis.whitened(rows)) ** 2, axis=1) for axis, rows in pairs]
        sides = zip(cycles, spectrum.level.shape, strict=True)
        bins = [np.minimum(2 * np.abs(c), n - 1) for c, n in sides]
        return spectrum.level[np.ix_(*bins)] * reduce(np.multiply.outer, gains)

    def _strongest(
        self, ratio: np.ndarray, cycles: Sequence[np.ndarray], most: int, with_mean: bool
    ) -> tuple[np.ndarray, ...]:
        # Judging a row by its own power would pick those whose noise happens to be large.
        count = 3**ratio.ndim
        around = (count * uniform_filter(ratio, 3, mode="mirror") - ratio) / (count - 1)
        # A real field's negative frequencies repeat its positive ones.
        leading = reduce(lambda first, c: np.where(first == 0, c, first), np.ix_(*cycles))
        distinct = np.flatnonzero((leading >= 0) | self.is_complex)
        strength = around.ravel()[distinct]
        wanted = np.sum(strength > 1 + SIGNIFICANT / math.sqrt(count))
        wanted = np.clip(wanted, FEWEST_ROWS, most)
        if with_mean:  # No other row feels a constant.
            strength[leading.ravel()[distinct] == 0] = np.inf
        kept = distinct[np.sort(np.argsort(-strength, kind="stable")[:wanted])]
        return np.unravel_index(kept, ratio.shape)

    def _transform(self) -> np.ndarray:
        Z = np.zeros((len(self.library), len(self.power)), complex)
        for product, places in uses(self.library, range(len(Z))).items():
            # Terms share a product, and its transform along the leading axes.
            partial: dict[Orders, np.ndarray] = {(): self.evaluate(monomial(product))}
            for j, weight, outer in places:
                orders = self.data.orders(outer)
                for a, order in enumerate(orders):
                    if orders[: a + 1] not in partial:
                        matrix = self.matrices[a][order]
                        partial[orders[: a + 1]] = along(matrix, partial[orders[:a]], a)
                Z[j] += weight * partial[orders][self.index]
        return Z

    def modulated(self, term: Term, shapes: Mapping[int, np.ndarray]) -> dict[int, np.ndarray]:
        """For each axis given, the rows of a term times each of some shapes along it.

        A shape stands inside the term's outer brackets: ``(u_x)_x`` gives ``(shape*u_x)_x``.
        """
        Z = {axis: np.zeros((len(s), len(self.power)), complex) for axis, s in shapes.items()}
        for weight, product, outer in term.pieces:
            values, orders = weight * self.evaluate(monomial(product)), self.data.orders(outer)
            tests = [rows[n] for rows, n in zip(self.matrices, orders, strict=True)]
            for axis, lines in shapes.items():
                # Each row is summed along the other axes first, once for all the shapes.
                whole = np.eye(values.shape[axis])
                box = contract(values, [*tests[:axis], whole, *tests[axis + 1 :]])
                others = (*self.index[:axis], *self.index[axis + 1 :])
                unsummed = np.moveaxis(box, axis, -1)[others] * tests[axis][self.index[axis]]
                Z[axis] += lines @ unsummed.T
        return Z

    def along(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Undo the transform along one axis, for several sets of values with one for each row.

        ``lines[set, line, place]`` has the same inner products between sets as the rows have.
        """
        others = [index for a, index in enumerate(self.index) if a != axis]
        line = np.unique(others, axis=1, return_inverse=True)[1].ravel()
        place = self.index[axis] if self.axes[axis].local else self.frequencies[axis]
        lines = np.zeros((len(values), line.max() + 1, 2 * np.abs(place).max() + 32), complex)
        lines[:, line, place] = values
        return lines if self.axes[axis].local else np.fft.ifft(lines, norm="ortho")

    def spread(self, weights: np.ndarray, orders: Orders) -> np.ndarray:
        """The sum of the rows' test functions with these weights, on the working grid.

        For a real field it is the real part.
        """
        box = np.zeros([len(rows[0]) for rows in self.matrices], complex)
        box[self.index] = weights
        total = contract(box, [rows[n].T for rows, n in zip(self.matrices, orders, strict=True)])
        return total if self.is_complex else total.real


def uses(
    library: Sequence[Term], terms: Iterable[int]
) -> dict[Product, list[tuple[int, complex, str]]]:
    """For each product, the terms that hold it, with its weight and outer derivative there."""
    found = defaultdict(list)
    for j in terms:
        for weight, product, outer in library[j].pieces:
            found[product].append((j, weight, outer))
    return found
