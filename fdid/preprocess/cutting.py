"""Cut a run into rectangles that avoid what is too wide to fill: holes, and gaps in the grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from ..fast import blocks as fast
from ..fast.scheduling import Box
from ..fields import axes_of
from .blocks import REACH, spans
from .noise import NEGLIGIBLE, sample_slices

BRIDGED = 4
"""A spline bridges this many lost samples in a row. Filling a thicker hole would invent physics."""

SHORTEST_SIDE = 8
"""Fewer samples along an axis support hardly any derivative."""

SMALLEST_BOX = 1 / 16
"""A box costs a transform, so it must span this share of each axis and add as much to the rest."""


def split_at_gaps(run: xr.Dataset, notes: list[str]) -> list[xr.Dataset]:
    """Cut a run wherever its grid skips too many samples for a spline to bridge."""
    for axis in axes_of(run):
        n = run.sizes[axis]
        kept = [s for s in spans([0, *_gaps(run, axis), n]) if s.stop - s.start >= SHORTEST_SIDE]
        if kept and kept != [slice(0, n)]:
            notes.append(f"The grid has long gaps in {axis}; its parts were fitted together.")
            if lost := n - sum(s.stop - s.start for s in kept):
                notes.append(f"Parts too short to use left out {lost} of the {n} values of {axis}.")
            return [part for s in kept for part in split_at_gaps(run.isel({axis: s}), notes)]
    return [run]


def _gaps(run: xr.Dataset, axis: str) -> list[int]:
    """The index of the first sample after each gap. A short axis can spare nothing, so has none."""
    c = run[axis].values
    steps = np.diff(c)
    if len(c) < 2 * SHORTEST_SIDE or steps.max() <= (BRIDGED + 1) * steps.min():
        return []
    # A gap is long beside the steps around it, which no step of a graded grid is.
    typical = ndimage.median_filter(steps, 2 * REACH + 1, mode="mirror")
    long = np.rint(steps / typical) > BRIDGED + 1
    if long.any():
        lines = [sample_slices(u.data, u.dims.index(axis)) for u in run.values()]
        long &= steps > min(_harmless_gap(samples, c) for samples in lines)
    return (np.flatnonzero(long) + 1).tolist()


def _harmless_gap(lines: np.ndarray, c: np.ndarray) -> float:
    """The longest lag over which a field hardly changes but for noise, by its semivariogram."""

    def semivariance(lag: float) -> float:
        later = np.minimum(np.searchsorted(c, c + lag), len(c) - 1)
        return float(np.mean(np.abs(lines[:, later] - lines) ** 2) / 2)

    lag = float(np.median(np.diff(c))) / 2
    most = semivariance(lag) + NEGLIGIBLE * np.var(lines, axis=1).mean()
    while lag < np.diff(c).max() and semivariance(2 * lag) <= most:
        lag *= 2
    return lag


def boxes_around_holes(arrays: Sequence[Any]) -> list[Box]:
    """Large boxes that avoid the arrays' holes and each other; none if there is no hole."""
    shape, cell = np.array(arrays[0].shape), np.ones(arrays[0].ndim, int)
    while np.prod(shape / cell) > fast.TASK_SAMPLES:  # A large field is mapped at wider steps.
        cell[np.argmax(shape / cell)] += 1
    mapped = tuple(slice(None, None, step) for step in cell.tolist())
    taken = np.any([find_holes(~np.isfinite(np.asarray(a[mapped])), cell) for a in arrays], axis=0)
    if not taken.any():
        return []
    shortest = np.maximum(SHORTEST_SIDE, (SMALLEST_BOX * shape).astype(int))
    shortest = np.minimum(taken.shape, -(-shortest // cell))
    boxes: list[Box] = []
    while box := _largest_box(taken, shortest):
        if taken[box].size < SMALLEST_BOX * sum(taken[earlier].size for earlier in boxes):
            break
        boxes.append(box)
        taken[box] = True
    if not boxes:
        raise ValueError("The NaN holes leave no block large enough to use; crop them out.")
    return [
        tuple(slice(s.start * k, (s.stop - 1) * k + 1) for s, k in zip(box, cell, strict=True))
        for box in boxes
    ]


def find_holes(missing: np.ndarray, cell: Any = 1) -> np.ndarray:
    """The NaNs in clumps that are too thick to bridge, and to have formed by chance."""
    thickness = np.full(missing.ndim, -(-BRIDGED // cell))
    while missing.size * missing.mean() ** thickness.prod() > NEGLIGIBLE and not missing.all():
        thickness += 1
    return ndimage.grey_opening(missing, tuple(thickness), mode="constant")


def _largest_box(taken: np.ndarray, shortest: np.ndarray) -> Box:
    """Grow a box, a face at a time, from the point farthest from anything taken."""
    free = ndimage.minimum_filter(~taken, tuple(shortest), mode="constant")
    if not free.any():
        return ()
    depth = ndimage.distance_transform_cdt(np.pad(free, 1))[(slice(1, -1),) * free.ndim]
    low = np.array(np.unravel_index(np.argmax(depth), free.shape)) - shortest // 2
    box, grown = [slice(a, a + n) for a, n in zip(low, shortest, strict=True)], True
    while grown:
        grown = False
        for axis, n in enumerate(taken.shape):
            for i in (box[axis].start - 1, box[axis].stop):
                if 0 <= i < n and not taken[(*box[:axis], i, *box[axis + 1 :])].any():
                    box[axis] = slice(min(box[axis].start, i), max(box[axis].stop, i + 1))
                    grown = True
    return tuple(box)
