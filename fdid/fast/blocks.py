"""A separable transform as a sum over blocks of samples, so that no term is ever held whole.

The grid is cut twice: into tasks, which :mod:`fdid.fast.scheduling` hands to threads or to Dask,
and each task into blocks that fit in the processor's cache.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from ..transforms import Matrix
from .scheduling import Box, Share, add_shares, on_dask, on_threads

Form = Callable[[dict[str, np.ndarray], Box], Iterable[np.ndarray]]

BLOCK_SAMPLES = 2**16
TASK_SAMPLES = 2**20


def along(matrix: Matrix, values: np.ndarray, axis: int) -> np.ndarray:
    """Multiply every line of ``values`` along one axis by a matrix."""
    n = values.shape[axis]
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    if scipy.sparse.issparse(matrix):
        lines = matrix @ np.moveaxis(values, axis, 0).reshape(n, -1)
        return np.moveaxis(lines.reshape(-1, *before, *after), 0, axis)
    if matrix.dtype.kind == "c" and values.dtype.kind != "c":
        # One real product costs half as much as promoting the samples to complex.
        if not after:
            pairs = np.ascontiguousarray(matrix.T, complex).view(float)
            return along(pairs.T, values, axis).view(complex)
        real, imag = np.split(along(np.vstack([matrix.real, matrix.imag]), values, axis), 2, axis)
        return real + 1j * imag
    if after:
        return (matrix @ values.reshape(math.prod(before), n, -1)).reshape(*before, -1, *after)
    if values.flags.c_contiguous:
        return (values.reshape(-1, n) @ matrix.T).reshape(*before, -1)
    return np.matmul(values, matrix.T, order="C")  # BLAS reads a strided view without a copy.


def _order(matrices: Sequence[Matrix]) -> list[int]:
    """The axes by how much they shrink. The last has a head start, for its lines are contiguous."""
    kept = [m.shape[0] / m.shape[1] for m in matrices]
    kept[-1] /= 4 if kept[-1] < 0.5 else 1
    return np.argsort(kept, kind="stable").tolist()


def contract(values: np.ndarray, matrices: Sequence[Matrix]) -> np.ndarray:
    """Apply one matrix along each axis, starting with the axis that shrinks the most."""
    for axis in _order(matrices):
        values = along(matrices[axis], values, axis)
    return values


def boxes(shape: Sequence[int], halo: Sequence[int], samples: int) -> list[Box]:
    """Cut a grid into boxes of about ``samples`` points, slicing first the axes with least halo."""
    size = list(shape)
    for axis in np.argsort(halo, kind="stable"):
        fits = round(samples * size[axis] / math.prod(size))
        size[axis] = min(size[axis], max(fits, 2 * halo[axis], 1))
    cuts = []
    for n, most in zip(shape, size, strict=True):
        count = -(-n // most)
        cuts.append([slice(n * i // count, n * (i + 1) // count) for i in range(count)])
    return list(itertools.product(*cuts))


def widened(box: Box, margin: Iterable[int]) -> Box:
    """A box with ``margin`` more samples at both ends of each axis."""
    return tuple(slice(s.start - m, s.stop + m) for s, m in zip(box, margin, strict=True))


def _padded(box: Box, halo: Sequence[int]) -> Box:
    return tuple(slice(s.start, s.stop + 2 * h) for s, h in zip(box, halo, strict=True))


def _restrict(matrix: Matrix, columns: slice) -> tuple[slice, Matrix]:
    """Some columns of a matrix, and the rows in which they can be non-zero."""
    part = matrix[:, columns]
    if not scipy.sparse.issparse(part):
        return slice(0, len(part)), part
    used = part.nonzero()[0]
    rows = slice(used.min(), used.max() + 1) if len(used) else slice(0, 0)
    return rows, part[rows]


@dataclass(frozen=True)
class _Task:
    """The share of the sum that comes from one box of the grid, worked out block by block."""

    matrices: Sequence[Matrix]
    halo: Sequence[int]
    form: Form
    samples: int

    def __call__(self, arrays: dict[str, np.ndarray], box: Box) -> Share | None:
        blocks = boxes([s.stop - s.start for s in box], self.halo, self.samples)
        rows = tuple(_restrict(m, s)[0] for m, s in zip(self.matrices, box, strict=True))
        return add_shares((self._share(arrays, box, block) for block in blocks), rows)

    def _share(self, arrays: dict[str, np.ndarray], box: Box, block: Box) -> Share | None:
        place = tuple(
            slice(s.start + b.start, s.start + b.stop) for s, b in zip(box, block, strict=True)
        )
        rows, parts = zip(*map(_restrict, self.matrices, place), strict=True)
        if not all(part.shape[0] for part in parts):
            return None
        padded = _padded(block, self.halo)
        blocks = {n: np.asarray(a[padded], np.result_type(a, float)) for n, a in arrays.items()}
        # Each quantity is shrunk while it is still in the cache; the other axes take all at once.
        if hasattr(self.form, "contracted"):  # The compiled kernel does both steps in one.
            others, share = _order(parts[:-1]), self.form.contracted(blocks, place, parts[-1])
        else:
            first, *others = _order(parts)
            shrunk = [along(parts[first], values, first) for values in self.form(blocks, place)]
            share = np.array(shrunk) if len(shrunk) > 1 else shrunk[0][np.newaxis]
        for axis in others:
            share = along(parts[axis], share, axis + 1)
        return Share(rows, share)


def sum_over_blocks(
    arrays: Mapping[str, Any], matrices: Sequence[Matrix], halo: Sequence[int], form: Form
) -> np.ndarray:
    """Transform quantities that are formed from the arrays one block at a time.

    Parameters
    ----------
    arrays
        Fields of one shape: the grid that the matrices act on, plus ``halo`` samples at both ends
        of each axis. If any is a Dask array, the sum is a Dask reduction.
    matrices
        One for each axis.
    halo
        How many neighbours ``form`` needs on each axis.
    form
        ``form(blocks, box)`` gets each array's block with its halo, in double precision, and the
        block's place in the grid. It yields the quantities on the block without the halo. It may
        run on several threads or machines at once, so it must change neither the blocks nor
        anything else.

    Returns
    -------
    numpy.ndarray
        The transformed quantities, stacked along a new first axis.
    """
    samples = 4 * BLOCK_SAMPLES if hasattr(form, "contracted") else BLOCK_SAMPLES
    return _run(_Task(matrices, halo, form, samples), arrays)


def project(array: Any, matrices: Sequence[Matrix]) -> np.ndarray:
    """:func:`contract` for an array of any size or type, in memory or in Dask."""
    # With nothing to form, large blocks are best: each costs one update of the whole result.
    task = _Task(matrices, [0] * len(matrices), lambda blocks, _: blocks.values(), TASK_SAMPLES)
    return _run(task, {"u": array})[0]


def _run(task: _Task, arrays: Mapping[str, Any]) -> np.ndarray:
    if any(hasattr(a, "dask") for a in arrays.values()):
        shares = on_dask(task, arrays, task.halo, TASK_SAMPLES)
    else:
        cuts = boxes([m.shape[1] for m in task.matrices], task.halo, TASK_SAMPLES)
        shares = on_threads(
            lambda box: task({n: a[_padded(box, task.halo)] for n, a in arrays.items()}, box), cuts
        )
    with closing(shares):
        total = add_shares(shares, tuple(slice(0, m.shape[0]) for m in task.matrices))
    if total is None:
        raise ValueError("The transform is zero along an axis; give it a row that uses a sample.")
    return total.values
