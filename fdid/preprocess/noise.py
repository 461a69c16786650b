"""Robust measures of a field's ordinary noise, from a sample of it."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

SAMPLE = 1024
"""This many series, or points of a slice, give any level to a few per cent."""

ORDER = 6
"""A difference of this order leaves under 1% of a wave that has eight samples a period."""

SIGNIFICANT = 5
"""An outlier's least height, in standard deviations. Gaussian noise passes it once in 2 million."""

LOUD = 0.9
"""Noise may grow with the signal, so its level is taken at this quantile and not the median."""

NEGLIGIBLE = 0.01
"""A share of a field's range, variance or samples, or a chance, that is too small to matter."""


def noise_level(values: np.ndarray, axes: Any = None) -> float:
    """White noise's σ, from divided differences over the finite samples of the smoothest axis."""
    if np.iscomplexobj(values):
        return math.hypot(noise_level(values.real, axes), noise_level(values.imag, axes))
    levels = []
    for axis in axes or range(values.ndim):
        lines = sample_slices(values, axis)
        line, place = np.nonzero(np.isfinite(lines))
        starts = np.flatnonzero(line[:-ORDER] == line[ORDER:])
        if starts.size:
            stencils = starts[:: len(starts) // (ORDER * SAMPLE) | 1, None] + np.arange(ORDER + 1)
            x = place[stencils]
            weights = 1 / np.prod(x[:, :, None] - x[:, None] + np.eye(ORDER + 1), axis=2)
            samples = lines[line[stencils], x]
            differences = np.sum(weights * (samples - samples[:, :1]), axis=1)
            levels.append(robust_std(differences / np.linalg.norm(weights, axis=1)))
    return float(min(levels, default=0.0))


def sample_series(array: Any) -> np.ndarray:
    """Short series at evenly spread times and places, with axes (frame, start, *place)."""
    frames = min(math.isqrt(SAMPLE), len(array))
    starts = np.linspace(0, len(array) - frames, -(-len(array) // frames)).astype(int)
    some, *places = thinned((len(starts), *array.shape[1:]))
    times = starts[some, None] + np.arange(frames)
    series = with_nans(array[:, *places][times.ravel()])
    return series.reshape(*times.shape, *series.shape[1:]).swapaxes(0, 1)


def sample_slices(array: Any, axis: int, index: Any = slice(None)) -> np.ndarray:
    """Evenly spread samples of the slices across an axis, a column for each slice."""
    slices = np.moveaxis(array, axis, -1)
    samples = with_nans(slices[thinned(slices.shape[:-1])][..., index])
    return samples.reshape(-1, samples.shape[-1])


def thinned(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Even strides that keep about ``SAMPLE`` points of a grid, or all that it has."""
    return tuple(slice(None, None, max(int(n / SAMPLE ** (1 / len(shape))), 1)) for n in shape)


def spike_height(series: np.ndarray) -> float:
    """The least by which an outlier stands out, in a field with these `sample_series`."""
    if np.iscomplexobj(series):
        return max(spike_height(series.real), spike_height(series.imag))
    if len(series) < 3 or np.isnan(levels := robust_std(bend(series))).all():
        return np.inf  # No three frames in a row were measured, so nothing can stand out.
    height = SIGNIFICANT * np.nanquantile(levels, LOUD)
    steps = np.abs(np.diff(series, axis=0))
    moves = steps[steps > 0]
    if 0 < len(moves) < LOUD * np.isfinite(steps).sum():
        # Values repeat, as small counts do, and those have a long tail.
        height += SIGNIFICANT * np.median(moves)
    return float(max(height, NEGLIGIBLE * np.ptp(np.nanquantile(series, [1 - LOUD, LOUD]))))


def bend(values: np.ndarray) -> np.ndarray:
    """How far each sample lies above the mean of its two neighbours along the first axis."""
    return (values[:-2] + values[2:]) * -0.5 + values[1:-1]


def robust_std(deviations: np.ndarray) -> np.ndarray:
    """The median absolute deviation along the first axis, scaled to a Gaussian's σ."""
    return quantile(np.abs(deviations)) / ndtri(0.75)


def quantile(values: np.ndarray, share: float = 0.5) -> np.ndarray:
    """The sample at or just below a quantile of the first axis, without NaNs. NumPy's is slow."""
    ordered = np.sort(values, axis=0)  # NaNs go last.
    rank = share * (np.count_nonzero(~np.isnan(values), axis=0, keepdims=True) - 1)
    return np.take_along_axis(ordered, rank.astype(int), 0)[0]


def with_nans(values: Any, precision: type = float) -> np.ndarray:
    """The values in memory, of this precision at least, and with NaN for any that is not finite."""
    values = np.asarray(values, np.result_type(values.dtype, precision))
    finite = np.isfinite(values)
    return values if finite.all() else np.where(finite, values, np.nan)
