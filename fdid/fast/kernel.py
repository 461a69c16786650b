"""A compiled short cut for large fields, which forms products and shrinks them in one sweep.

It computes what :class:`fdid.fast.forming.Former` and the first contraction of
:mod:`fdid.fast.blocks` do, for products of one real field and its derivatives. NumPy must write
each intermediate array out and read it back; here four lines of the grid stay in the cache from
start to finish. It needs Numba, from the extra ``fast``.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numba
import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..terms import Symbol
from .forming import Former
from .scheduling import Box

# A tile of 4 lines by 3 matrix rows keeps its twelve running sums in registers.
_LINES, _ROWS = 4, 3


class FusedFormer(Former):
    """A :class:`~fdid.fast.forming.Former` for positive whole powers of one field's derivatives."""

    def contracted(self, blocks: dict[str, np.ndarray], box: Box, matrix: np.ndarray) -> np.ndarray:
        """All the products on a block, stacked, with ``matrix`` applied along the last axis."""
        (values,) = blocks.values()
        if values.strides[-1] != 8 or any(s < 0 or s % 8 for s in values.strides):
            values = np.ascontiguousarray(values)
        # The kernel sees the block's memory as one flat array, in which a neighbour is an offset.
        steps = [s // 8 for s in values.strides]
        span = 1 + sum((n - 1) * step for n, step in zip(values.shape, steps, strict=True))
        samples = as_strided(values, (span,), (8,), writeable=False)
        *outer, n = (s.stop - s.start for s in box)
        lines = np.ix_(*(step * np.arange(m) for step, m in zip(steps, outer, strict=False)))
        starts = np.ravel(sum(lines) + np.dot(steps, self.halo))

        is_complex = matrix.dtype.kind == "c"
        real = np.ascontiguousarray(matrix.T, complex).view(float).T if is_complex else matrix
        used = np.flatnonzero(real.any(axis=1))
        used = np.resize(used, _ROWS * math.ceil(len(used) / _ROWS))
        rows = _aligned(len(used), n)
        rows[:, :n] = real[used]

        pairs, wanted = self._program
        work = _aligned(len(self.weights) + len(pairs), _LINES, n)
        out = np.zeros((len(wanted), len(starts), len(real)))
        _form(samples, starts, n, *self._taps(steps), pairs, wanted, rows, used, work, out)
        return (out.view(complex) if is_complex else out).reshape(len(wanted), *outer, -1)

    def _taps(self, steps: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each derivative: the neighbours' offsets, their weights, and the sum of weights."""
        most = max(math.prod(map(len, stencils.values())) for stencils in self.weights.values())
        offsets = np.zeros((len(self.weights), most + 1), np.int64)
        weights, totals = np.zeros(offsets.shape), np.zeros(len(offsets))
        for i, stencils in enumerate(self.weights.values()):
            where, weight = np.zeros(1, np.int64), np.ones(1)
            for axis, w in stencils.items():
                where = np.add.outer(where, steps[axis] * (np.arange(len(w)) - len(w) // 2)).ravel()
                weight = np.outer(weight, w).ravel()
            totals[i] = weight.sum() if abs(weight.sum()) > 1e-9 * np.abs(weight).sum() else 0
            taps = np.flatnonzero((where != 0) & (weight != 0))
            offsets[i, : len(taps)], weights[i, : len(taps)] = where[taps], weight[taps]
        return offsets, weights, totals

    @cached_property
    def _program(self) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of work slots to multiply, each filling the next slot, and the products' slots."""
        slots: dict[tuple[str, ...], int] = {(d,): i for i, (_, d) in enumerate(self.weights)}
        pairs, wanted = [], []
        for product in (term.pieces[0][1] for term in self.terms):
            # Each product is spelt out, derivatives first: u²·u_x is ("x", "", "").
            spelt = [f.axes for f, n in product if isinstance(f, Symbol) for _ in range(int(n))]
            factors = tuple(sorted(spelt, reverse=True))
            for part in itertools.accumulate((f,) for f in factors):
                if part not in slots:
                    pairs.append((slots[part[:-1]], slots[part[-1:]]))
                    slots[part] = len(slots)
            wanted.append(slots[factors])
        return np.array(pairs, np.int64).reshape(-1, 2), np.array(wanted, np.int64)


def _aligned(*shape: int) -> np.ndarray:
    """Zeros whose lines start on cache lines and are padded to whole vectors."""
    shape = (*shape[:-1], 8 * math.ceil(shape[-1] / 8))
    buffer = np.zeros(math.prod(shape) + 8)
    return buffer[-buffer.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


# Only the sums in _tile may be reordered: the stencils must keep their exact zeros.
@numba.njit(nogil=True, cache=True, fastmath={"contract"})
def _form(
    samples: np.ndarray,
    starts: np.ndarray,
    n: int,
    offsets: np.ndarray,
    weights: np.ndarray,
    totals: np.ndarray,
    pairs: np.ndarray,
    wanted: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    # Unsigned indices spare Numba its test for negative ones, which would stop vectorisation.
    index, last = np.uint64, len(starts) - 1
    for first in range(0, len(starts), _LINES):
        for s in range(len(totals)):
            for i in range(_LINES):
                start, total = starts[min(first + i, last)], totals[s]
                for j in range(n):
                    work[s, i, j] = total * samples[index(start + j)]
                for k in range(0, weights.shape[1] - 1, 2):
                    v, w = weights[s, k], weights[s, k + 1]
                    if v == 0:
                        break
                    a, b = start + offsets[s, k], start + offsets[s, k + 1]
                    for j in range(n):
                        centre = samples[index(start + j)]
                        left, right = samples[index(a + j)], samples[index(b + j)]
                        work[s, i, j] += v * (left - centre) + w * (right - centre)
        for p in range(len(pairs)):
            one, other, new = index(pairs[p, 0]), index(pairs[p, 1]), index(len(totals) + p)
            for i in range(_LINES):
                for j in range(work.shape[2]):
                    work[new, i, j] = work[one, i, j] * work[other, i, j]
        for p in range(len(wanted)):
            for k in range(0, len(rows), _ROWS):
                sums = _tile(work, index(wanted[p]), rows, k)
                for i in range(min(_LINES, len(starts) - first)):
                    for m in range(_ROWS):
                        out[p, first + i, columns[k + m]] = sums[_ROWS * i + m]


@numba.njit(nogil=True, cache=True, fastmath={"contract", "reassoc"})
def _tile(work: np.ndarray, slot: np.uint64, rows: np.ndarray, k: int) -> tuple[float, ...]:
    a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = 0.0
    for j in range(rows.shape[1]):
        x, y, z = rows[k, j], rows[k + 1, j], rows[k + 2, j]
        a, b, c, d = work[slot, 0, j], work[slot, 1, j], work[slot, 2, j], work[slot, 3, j]
        a0, a1, a2 = a0 + a * x, a1 + a * y, a2 + a * z
        b0, b1, b2 = b0 + b * x, b1 + b * y, b2 + b * z
        c0, c1, c2 = c0 + c * x, c1 + c * y, c2 + c * z
        d0, d1, d2 = d0 + d * x, d1 + d * y, d2 + d * z
    return a0, a1, a2, b0, b1, b2, c0, c1, c2, d0, d1, d2
