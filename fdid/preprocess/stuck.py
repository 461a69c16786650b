"""Find numbers that stand for no measurement: fillers, dead frames and dead sensors."""

from typing import Any

import numpy as np
from scipy import ndimage

from .noise import LOUD, NEGLIGIBLE, SIGNIFICANT, quantile, sample_slices
from .survey import Survey

ABRUPT = 3
"""A jump of this many times the change in its surroundings is no part of a resolved field."""

FEWEST_LEVELS = 10
"""With fewer distinct values, as in small counts or a clean step, none can be called a filler."""


def find_filler(found: Survey) -> float | None:
    """A repeated extreme value that stretches the field's range abruptly, if there is one."""
    extremes = np.concatenate([*found.low, *found.high])
    seen = np.unique(np.append(found.series.real, extremes))
    seen = seen[np.isfinite(seen)]
    if len(seen) > FEWEST_LEVELS and not found.lacks_an_axis:
        for value, others in (seen[0], seen[1:]), (seen[-1], seen[:-1]):
            repeated = np.sum(extremes == value) > len(found.low)  # In more slices than one is.
            if repeated and np.ptp(seen) / ABRUPT > np.ptp(others):
                return float(value)
    return None


def dead_slices(array: Any, found: Survey, axis: int, coordinates: np.ndarray) -> np.ndarray:
    """A mask of the slices across ``axis`` that hold one value, which the field jumps to reach.

    It reaches a node, a wall or a quiet start in a step like the next, or a smaller one.
    """
    n = array.shape[axis]
    flat = found.low[axis] == found.high[axis]
    # Each side of a run of flat slices: its last slice, and the next two beyond it.
    edges = np.diff(flat.astype(int), prepend=0, append=0)
    firsts, lasts = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1) - 1
    sides = np.hstack([firsts - np.arange(3)[:, None], lasts + np.arange(3)[:, None]])
    sides = sides[:, (sides[2] >= 0) & (sides[2] < n)]
    if not sides.size or found.lacks_an_axis:
        return np.zeros(n, bool)

    samples = sample_slices(array, axis, sides.ravel()).real.reshape(-1, *sides.shape)
    # A sensor stuck at a likely value jumps only in how much it varies.
    changes = np.abs(np.diff(np.stack([samples, samples - quantile(samples)], axis=2), axis=1))
    # Spikes do not reach the first quantile, and a small bright spot reaches only the second.
    jump, beyond = np.stack([quantile(changes, LOUD), quantile(changes, 1 - NEGLIGIBLE)], axis=1)
    step, next_step = np.abs(np.diff(coordinates[sides], axis=0))
    expected = np.maximum(beyond * np.maximum(step / next_step, 1), found.height / SIGNIFICANT)
    abrupt = (jump > ABRUPT * expected).any(axis=(0, 1))
    runs, _ = ndimage.label(flat)
    return np.isin(runs, runs[sides[0, abrupt]]) & ~np.isin(runs, runs[sides[0, ~abrupt]])
