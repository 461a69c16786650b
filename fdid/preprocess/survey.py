"""Read a field once, and sum up what any repair needs to know."""

from functools import partial
from typing import Any

import numpy as np

from ..fast.scheduling import Box
from .blocks import core, visit
from .noise import sample_series, spike_height
from .spikes import WIDESPREAD, find_dead_pixels, find_outliers


class Survey:
    """What is wrong with a NumPy or Dask array whose first axis is time.

    ``low[axis]`` and ``high[axis]`` hold each slice's extremes, or NaN if it is empty. A frame is
    ``corrupt`` if it zigzags like random numbers, in more places than a pair of spikes does.
    """

    def __init__(self, array: Any) -> None:
        self.series = sample_series(array)
        self.height = spike_height(self.series)
        self.low, self.high = ([np.full(n, np.nan) for n in array.shape] for _ in range(2))
        counts, zigzags = np.zeros(3, int), np.zeros(len(array))
        for box, lows, highs, by_frame, faults in visit(partial(_survey_block, self.height), array):
            for axis, span in enumerate(box):
                self.low[axis][span] = np.fmin(self.low[axis][span], lows[axis])
                self.high[axis][span] = np.fmax(self.high[axis][span], highs[axis])
            zigzags[box[0]] += by_frame
            counts += faults
        self.missing, self.spikes, self.dead = counts.tolist()
        self.corrupt = zigzags > max(WIDESPREAD * (array.size - self.missing) / len(array), 2)
        # A field such as a source S(x) lacks an axis, so its values repeat by design.
        steps = [np.diff(self.series, axis=a) for a in (0, *range(2, self.series.ndim))]
        self.lacks_an_axis = any((s == 0).any() and not (np.abs(s) > 0).any() for s in steps)


def _survey_block(height: float, wide: np.ndarray, box: Box) -> tuple[Any, ...]:
    own = core(box)
    values = wide[own].real
    across = [tuple(np.delete(range(values.ndim), axis)) for axis in range(values.ndim)]
    lows = [np.fmin.reduce(values, axes) for axes in across]
    highs = [np.fmax.reduce(values, axes) for axes in across]
    spikes, zigzags = find_outliers(wide, height)[:, *own]
    dead = find_dead_pixels(wide, height)[own[1:]].sum() * len(values)
    counts = np.count_nonzero(np.isnan(values)), np.count_nonzero(spikes), dead
    return box, lows, highs, list(map(np.count_nonzero, zigzags)), counts
