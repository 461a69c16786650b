"""Follow the noise from the samples to the rows.

A small error ε in a field changes a term by a sum of parts ∂ⁿ(e ε), where each *sensitivity* e is a
field: ``(u^2)_x`` changes by ``(2u ε)_x``. The rows take the derivatives ∂ⁿ, so the noise in any
row, or any sum of rows, follows from the sensitivities and the sources of noise.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..fast.blocks import along
from ..preprocess.cutting import SHORTEST_SIDE
from ..terms import Symbol, Term, monomial
from .noise import Source
from .rows import Orders, Rows, uses
from .spectrum import SMALL

MOST_POINTS = 6_000  # Mean products of sensitivities are taken over about this many points.


@dataclass(frozen=True)
class _Part:
    """Term ``j`` changes by ∂^orders (e ε), or by that with ε's conjugate."""

    j: int
    field: str
    conjugate: bool
    orders: Orders
    e: np.ndarray


@dataclass(frozen=True)
class _Table:
    """What one source does to the rows, part by part.

    Parts p and q have the covariance ``products[p, q, group[m]] * moments[kind[p], kind[q], m]`` in
    row m, and ``owners[j, p]`` is 1 if p is a part of term j.
    """

    owners: np.ndarray
    kind: np.ndarray
    products: np.ndarray
    group: np.ndarray
    moments: np.ndarray

    def with_term(self, k: int) -> Iterator[np.ndarray]:
        """The covariance of every term with each part of term k."""
        for q in np.flatnonzero(self.owners[k]):
            products, moments = self.products[:, q], self.moments[:, self.kind[q]]
            if products.shape[1] == 1:  # Parts of one kind can be added up first.
                yield (self.owners * products.T) @ np.eye(len(moments))[self.kind] @ moments
            else:
                yield self.owners @ (products[:, self.group] * moments[self.kind])


class Covariance:
    """The noise in the rows of one run."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.data = rows, rows.data
        self._tables = [
            (source, table)
            for name, noise in self.data.noise.items()
            for source in noise.sources
            for table in self._tabulate(name, source)
        ]

    def with_term(self, k: int, name: str | None = None) -> np.ndarray:
        """The covariance, in each row, between the noise in every term and that in term k.

        With a name, only the sources of that name count.
        """
        tables = (table for source, table in self._tables if name in (None, source.name))
        return sum((part for t in tables for part in t.with_term(k)), np.zeros_like(self.rows.Z))

    def due_to(self, name: str, theta: np.ndarray) -> np.ndarray:
        """The variance of ``theta @ Z`` that the sources of this name cause."""
        c = sum(theta[k] * self.with_term(k, name) for k in np.flatnonzero(theta).tolist())
        return np.maximum((theta.conj() @ c).real, 0)

    def of_sums(self, theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The covariance of the sums ``weights @ (theta @ Z)``, correlation between rows and all.

        For a real field it is that of their real parts.
        """
        rows = self.rows
        errors: dict[tuple[str, bool], dict] = defaultdict(lambda: defaultdict(float))
        for part in self._parts(np.flatnonzero(theta).tolist()):
            errors[part.field, part.conjugate][part.orders] += theta[part.j] * part.e
        covariance = np.zeros((len(weights),) * 2, complex if rows.is_complex else float)
        for (name, _), parts in errors.items():
            gradients = [sum(e * rows.spread(w, n) for n, e in parts.items()) for w in weights]
            for source in self.data.noise[name].sources:
                amplitude = self.data.amplitude(name, source)
                G = np.array([self._on_draws(g * amplitude, source) for g in gradients])
                covariance += G @ G.conj().T
        return covariance

    def _on_draws(self, gradient: np.ndarray, source: Source) -> np.ndarray:
        """A gradient on the working grid, as one on the source's independent draws."""
        gradient = gradient.sum(axis=source.shared, keepdims=True)
        for a, axis in enumerate(self.rows.axes):
            if a not in source.shared:
                lines = axis.whitened(gradient.swapaxes(a, -1), source.power_spectra.get(a))
                gradient = lines.swapaxes(a, -1)
        return gradient.ravel()

    def _parts(self, terms: Iterable[int]) -> Iterator[_Part]:
        for product, places in uses(self.rows.library, terms).items():
            for s, moved, e in self._sensitivities(monomial(product)):
                for j, weight, letters in places:
                    orders = tuple(np.add(moved, self.data.orders(letters)).tolist())
                    yield _Part(j, s.name, s.conjugate, orders, weight * e)

    def _sensitivities(self, term: Term) -> Iterator[tuple[Symbol, Orders, np.ndarray]]:
        """Leibniz's rule turns each e ∂ⁿε of a product into derivatives of whole parts."""
        data = self.data
        for s in term.field_symbols():
            slope, full = self.rows.evaluate(term.partial(s)), data.orders(s.axes)
            for moved in itertools.product(*(range(n + 1) for n in full)):
                rest = "".join(a * (n - k) for a, n, k in zip(data.axes, full, moved, strict=True))
                sign = (-1) ** len(rest) * math.prod(map(math.comb, full, moved))
                yield s, moved, sign * data.differentiate(slope, rest)

    def _tabulate(self, name: str, source: Source) -> Iterator[_Table]:
        """Each row's covariance: exact along shared and local axes, and a mean along the others.

        Along those others a row is a wave, which feels the mean product of two sensitivities.
        """
        rows, axes = self.rows, self.rows.axes
        waves = [a for a, axis in enumerate(axes) if not axis.local and a not in source.shared]
        exact = [a for a in range(len(axes)) if a not in waves]
        # Rows that differ only along the waves' axes form a group, and share their mean products.
        place = np.zeros(len(rows.power), int)
        for a in exact:
            place = place * len(rows.matrices[a][0]) + rows.index[a]
        _, members, group = np.unique(place, return_index=True, return_inverse=True)
        sample, weight = self._sample(waves, len(members))
        amplitude = np.broadcast_to(self.data.amplitude(name, source), self.data.shape)
        weight = weight * amplitude[sample]

        found: dict[bool, dict] = defaultdict(lambda: defaultdict(float))
        for part in (p for p in self._parts(range(len(rows.library))) if p.field == name):
            lines = self._by_group(part.e[sample] * weight, part, source, members)
            found[part.conjugate][part.j, tuple(part.orders[a] for a in waves)] += lines
        for parts in found.values():
            E = np.stack(list(parts.values()), axis=1)
            products = np.moveaxis(E.conj() @ E.swapaxes(1, 2), 0, -1)
            kinds = sorted({kind for _, kind in parts})
            yield _Table(
                np.eye(len(rows.library))[:, [j for j, _ in parts]],
                np.array([kinds.index(kind) for _, kind in parts]),
                products,
                group,
                self._moments(source, waves, kinds),
            )

    def _by_group(
        self, e: np.ndarray, part: _Part, source: Source, members: np.ndarray
    ) -> np.ndarray:
        """A part's weights on a source's draws, in one line for each of the rows ``members``."""
        rows, axes = self.rows, range(e.ndim)
        local = [a for a in axes if rows.axes[a].local]
        # An error that is shared along an axis is summed along it by the row's own wave.
        summed = [a for a in source.shared if a not in local]
        for a in summed:
            e = along(rows.matrices[a][part.orders[a]], e, a)
        e = np.moveaxis(e, summed, range(len(summed)))
        e = e[tuple(rows.index[a][members] for a in summed) or np.newaxis]
        lines = np.expand_dims(e, [a + 1 for a in summed])
        # Along a local axis, the row's bump weights each sample.
        for a in local:
            bumps = rows.matrices[a][part.orders[a]][rows.index[a][members]]
            lines = lines * np.expand_dims(bumps, [b + 1 for b in axes if b != a])
        lines = lines.sum(axis=tuple(a + 1 for a in local if a in source.shared))
        return lines.reshape(len(members), -1)

    def _sample(self, waves: list[int], groups: int) -> tuple[tuple[slice, ...], np.ndarray]:
        """Evenly spaced points along some axes, and their weights under the taper."""
        axes = self.rows.axes
        weights_a_point = groups * math.prod(axis.size for axis in axes if axis.local)
        most = min(MOST_POINTS / math.sqrt(groups), SMALL / 2 / weights_a_point)
        points = math.prod(axes[a].size for a in waves)
        stride = math.ceil((points / most) ** (1 / max(len(waves), 1)))
        sample, weights = [], []
        for a, axis in enumerate(axes):
            step = max(min(stride, axis.size // SHORTEST_SIDE), 1) if a in waves else 1
            sample.append(slice((axis.size - 1) % step // 2, None, step))
            w = (axis.window() * np.gradient(axis.points))[sample[a]]
            weights.append(w / np.linalg.norm(w) if a in waves else np.ones(1))
        return tuple(sample), reduce(np.multiply.outer, weights)

    def _moments(self, source: Source, waves: list[int], kinds: list[Orders]) -> np.ndarray:
        """What each row's waves make of the noise, for each pair of kinds of derivative."""
        rows, moments = self.rows, np.ones((len(kinds), len(kinds), 1))
        for a, orders in zip(waves, zip(*kinds, strict=True), strict=True):
            white = rows.axes[a].whitened(np.array(rows.matrices[a]), source.power_spectra.get(a))
            pairs = np.einsum("pmi,qmi->pqm", white.conj(), white)
            moments = moments * pairs[np.ix_(orders, orders)][..., rows.index[a]]
        return moments
