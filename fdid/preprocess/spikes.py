"""Find outliers with a Hampel filter, among suspects that a quick test along time picks."""

from functools import reduce

import numpy as np
from scipy import ndimage

from .blocks import REACH
from .noise import SIGNIFICANT, bend, quantile, robust_std, sample_series, spike_height, with_nans

WIDESPREAD = 1 / 4
"""What this share of a frame or a neighbourhood does is no lone fault. Of garbage, 2/5 zigzags."""


def find_spikes(values: np.ndarray, height: float | None = None) -> np.ndarray:
    """A mask of the lone spikes in frames (time first), by default of any significant height."""
    height = spike_height(sample_series(values)) if height is None else height
    return find_outliers(with_nans(values, np.float32), height)[0]


@np.errstate(invalid="ignore", over="ignore")
def find_outliers(values: np.ndarray, height: float) -> np.ndarray:
    """Masks of the spikes, and of the samples that zigzag as random numbers do."""
    if np.iscomplexobj(values):
        return find_outliers(values.real, height) | find_outliers(values.imag, height)
    masks = spikes, zigzags = np.zeros((2, *values.shape), bool)
    if (at := _suspects(values, height)).size:
        zigzags[*at] = _zigzag(values, at) > height
        while (found := _spikes_among(values, at, height)).size:
            spikes[*found] = True
            values = np.where(spikes, np.nan, values)  # They may have hidden others.
    return masks


def _suspects(values: np.ndarray, height: float) -> np.ndarray:
    """The indices of the samples that their neighbours in time do not vouch for."""
    bends = bend(values)
    bent = ~(np.abs(bends, out=bends) <= height)  # Or beside a NaN.
    suspects = np.flatnonzero(np.concatenate([bent[:1], bent, bent[-1:]]))
    at = np.array(np.unravel_index(suspects, values.shape))
    before, own, after = _windows(values, at, [0], 1)
    near = np.fmax(np.abs(own - before), np.abs(own - after)) <= height
    return at[:, ~np.isnan(own) & ~near]


def _spikes_among(values: np.ndarray, at: np.ndarray, height: float) -> np.ndarray:
    """The points that stand out along every axis, unlike a front, a flicker or an offset."""
    series = _windows(values, at, [0])
    # A sensor may be livelier than the rest, like the top one of a string.
    scatter = robust_std(np.diff(np.delete(series, REACH, axis=0), axis=0))
    at = at[:, _peak(series) > np.fmax(height, SIGNIFICANT * scatter)]
    for axis in range(1, values.ndim):
        plane = _windows(values, at, [0, axis])
        frame = plane[REACH] - _median(plane)  # Each sensor may have a level of its own.
        spike = _peak(frame) > np.fmax(height, SIGNIFICANT * robust_std(frame))
        # A shock stays where a spike goes away. The record's ends hide that, but not its shape.
        inside = (at[0] > 0) & (at[0] < len(values) - 1)
        at = at[:, spike & (inside | (_peak(plane[REACH]) > _peak(frame) / 2))]
    return at


def _zigzag(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The height of a turning point in time and space beside another, where no crest lies."""
    series, frame = _windows(values, at, [0], 1), _windows(values, at, [-1], 2)
    beside = np.fmax(_peak(frame[:3]), _peak(frame[2:]))
    return np.min([_peak(series), _peak(frame[1:4]), beside], axis=0)


def _peak(lines: np.ndarray) -> np.ndarray:
    """How far the middle of each line lies above the medians of both its sides, or below them."""
    half = len(lines) // 2
    before, own, after = _median(lines[:half]), lines[half], _median(lines[half + 1 :])
    return np.maximum(own - np.fmax(before, after), np.fmin(before, after) - own)


def _median(values: np.ndarray) -> np.ndarray:
    """Midway between the middle two, so that peaks and dips are treated alike."""
    return (quantile(values) - quantile(-values)) / 2


def _windows(values: np.ndarray, at: np.ndarray, axes: list[int], reach: int = REACH) -> np.ndarray:
    """A window across some axes round each point, with the points last and NaN beyond the edges."""
    index = list(at)
    for axis, offsets in zip(axes, np.ix_(*[range(-reach, reach + 1)] * len(axes)), strict=True):
        index[axis] = at[axis] + offsets[..., None]
    wrapped = list(map(np.mod, index, values.shape))
    inside = reduce(np.logical_and, map(np.equal, index, wrapped))
    return np.where(inside, values[*wrapped], np.nan)


def find_dead_pixels(values: np.ndarray, height: float) -> np.ndarray:
    """A mask of the lone pixels of a film that keep one value while their neighbours move away."""
    if values.ndim < 3 or not (values[0] == values[-1]).any():
        return np.zeros(values.shape[1:], bool)
    still = (values == values[0]).all(axis=0)
    around = np.pad(np.zeros([1] * still.ndim), 1, constant_values=1 / (3**still.ndim - 1))
    # Along a wall, an edge or a line of nodes, many neighbours are still too.
    lone = still & (ndimage.correlate(1.0 * still, around, mode="constant", cval=1) < WIDESPREAD)
    if lone.any():
        lone &= (np.abs(values - ndimage.correlate(values, around[None])) > height).any(axis=0)
    return lone
