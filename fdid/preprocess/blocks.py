"""Visit or rewrite a field one block at a time, whether it is in memory or in Dask.

A job is given the floats in ``widened(box)``, and the box. Its own are those in ``core(box)``.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..fast import blocks as fast
from ..fast.scheduling import Box, on_threads
from .noise import with_nans

REACH = 3
"""A sample is judged by this many neighbours on each side, the fewest to outvote a second spike."""


def visit(job: Callable[[np.ndarray, Box], Any], array: Any) -> Iterable[Any]:
    """What the job returns for each block of the array."""
    if hasattr(array, "dask"):
        import dask

        chunks, _, on_chunk = _overlapped(job, array)
        task, parts = dask.delayed(on_chunk, traverse=False, name="survey"), chunks.to_delayed()
        return dask.compute(*(task(part, index) for index, part in np.ndenumerate(parts)))
    counts = np.ones(array.ndim, int)
    while counts.prod() < min(array.size / fast.TASK_SAMPLES, max(array.shape[:-1])):
        counts[np.argmax(array.shape[:-1] / counts[:-1])] += 1  # Rows stay whole, as in memory.
    edges = [n * np.arange(k + 1) // k for n, k in zip(array.shape, counts, strict=True)]
    boxes = list(itertools.product(*map(spans, edges)))
    return on_threads(lambda box: job(with_nans(array[widened(box)], np.float32), box), boxes)


def rewritten(job: Callable[[np.ndarray, Box], np.ndarray], array: Any) -> Any:
    """A new array with what the job returns in each box. It is lazy if ``array`` is."""
    dtype = np.result_type(array.dtype, np.float32)
    if hasattr(array, "dask"):
        chunks, sizes, on_chunk = _overlapped(job, array)
        return chunks.map_blocks(on_chunk, chunks=sizes, meta=np.empty(0, dtype))
    result = np.empty(array.shape, dtype)
    list(visit(lambda values, box: np.copyto(result[box], job(values, box)), array))
    return result


def spans(edges: Iterable[int]) -> list[slice]:
    """The slices between consecutive edges."""
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def widened(box: Box) -> Box:
    """A box with the neighbours that the field has within reach."""
    return tuple(slice(max(s.start - REACH, 0), s.stop + REACH) for s in box)


def core(box: Box) -> Box:
    """Where a box lies within the widened one."""
    return tuple(slice(min(s.start, REACH), s.stop - max(s.start - REACH, 0)) for s in box)


def _overlapped(job: Callable[[np.ndarray, Box], Any], array: Any) -> tuple[Any, ...]:
    """A Dask array's chunks with their neighbours, their sizes without, and the job on one."""
    from dask.array.core import normalize_chunks
    from dask.array.overlap import ensure_minimum_chunksize, overlap

    depth = [min(REACH, n) for n in array.shape]
    sizes = normalize_chunks("auto", array.shape, fast.TASK_SAMPLES, np.dtype("u1"), array.chunks)
    sizes = tuple(map(ensure_minimum_chunksize, depth, sizes))
    cuts = [spans([0, *itertools.accumulate(lengths)]) for lengths in sizes]

    def on_chunk(values: np.ndarray, block_id: tuple[int, ...]) -> Any:
        box = tuple(cut[i] for cut, i in zip(cuts, block_id, strict=True))
        return job(with_nans(values, np.float32), box)

    chunks = overlap(array.rechunk(sizes, method="tasks"), dict(enumerate(depth)), "none")
    return chunks, sizes, on_chunk
