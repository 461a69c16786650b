"""Noise as instruments make it, measured where the signal cannot reach.

A difference of high order removes a smooth signal and leaves noise. Taken across the sensors it
leaves each sensor's own error, as a series in time; taken across the frames it leaves each frame's
own error, as a picture. What those remainders share tells the kind: a constant is an offset, a copy
of the signal is a gain, and anything else shows in their spectrum.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.ndimage import uniform_filter
from scipy.special import chdtri

from ..fast.blocks import along
from ..preprocess.noise import SIGNIFICANT
from .spectrum import FAINT, Spectrum
from .splines import FEW

ORDER = 8  # A difference of this order leaves 0.1% of a wave that has eight samples a period.
OVERLAP = 4.0  # About this many neighbouring differences carry one independent value.
MOST_SAMPLES = 2**15  # Enough to measure any level to a few per cent.
FEWEST_LINES = 64  # But never fewer sensors or frames than these, however large the field.
SPARSE = 57.0  # The excess kurtosis of an error that fills a twentieth of the samples.
CLASSES = 10  # Uneven noise is measured in this many classes of value, time or place.
UNEVEN = 2.0  # Variances within this factor of each other do little harm if taken as equal.
STRING_OFFSETS = 0.1  # Few sensors cannot reveal their own calibration, so errors of these sizes,
STRING_GAINS = 0.01  # relative to the signal, are assumed.

Curve = tuple[np.ndarray, np.ndarray]
FRONT = "a front"
NAMES = {  # For errors that are white across space, then for those that are white across time.
    True: ("an offset for each sensor", "a gain for each sensor", "noise correlated in time"),
    False: ("an offset for each frame", "flicker between frames", "noise correlated in space"),
}


@dataclass(frozen=True)
class Source:
    """One independent kind of error. With no more than a variance, it is white noise.

    Attributes
    ----------
    shared
        The axes along which one draw of the error is shared, as a sensor's offset is along time.
    gain, pivot
        Whether the error multiplies the signal, counted from the value ``pivot``.
    power_spectra
        By axis, the power at k/2 cycles relative to ``variance``.
    assumed
        Whether it was allowed for without being measured.
    """

    name: str
    variance: float
    shared: tuple[int, ...] = ()
    gain: bool = False
    power_spectra: Mapping[int, np.ndarray] = field(default_factory=dict)
    assumed: bool = False
    pivot: complex = 0.0


@dataclass(frozen=True)
class Noise:
    """The errors of one field.

    Attributes
    ----------
    sources
        White noise first, then whatever else was found or assumed.
    heteroscedasticity
        How the variance of errors that are not shared changes with the field's value (under the
        key None) or along an axis, as a factor.
    white_along
        The groups of axes across which the further sources that were found are white.
    front
        Whether the differences showed a shock, which is signal however rough it looks.
    """

    sources: Sequence[Source]
    heteroscedasticity: Mapping[int | None, Curve]
    white_along: list[tuple[int, ...]]
    front: bool

    def amplitude(
        self, source: Source, values: np.ndarray, grid: Sequence[np.ndarray]
    ) -> np.ndarray:
        """The size of a source at each point, where the field has these values."""
        size = np.full([1] * values.ndim, math.sqrt(source.variance))
        if source.shared:
            return size * (values - source.pivot) if source.gain else size
        for key, curve in self.heteroscedasticity.items():
            size = size * np.sqrt(
                np.interp(_strength(values) if key is None else grid[key], *curve)
            )
        return size


def variance_of(source: Source, values: np.ndarray, shape: Sequence[int]) -> float:
    """What a source adds to the variance of a typical sample, in a field of this shape."""
    scale = np.mean(np.abs(values - source.pivot) ** 2) if source.gain else 1.0
    shares = (power.sum() / shape[axis] for axis, power in source.power_spectra.items())
    return float(source.variance * scale * math.prod(shares))


def measure_noise(spectrum: Spectrum, grid: Sequence[np.ndarray], white: float) -> Noise:
    """Find the errors beside white noise of the variance given. ``grid`` is the block means'."""
    values = spectrum.block_means
    space = tuple(range(1, values.ndim))
    dense = tuple(a for a, n in enumerate(values.shape) if n > FEW)
    sources, white_along, front = [Source("white noise", white)], [], False
    for across in (tuple(a for a in dense if a in group) for group in (space, (0,))):
        found = _confirmed(spectrum, grid, across) if across else []
        front |= any(source.name == FRONT for source in found)
        if found := [source for source in found if source.name != FRONT]:
            sources += found
            white_along.append(across)
    if 0 in dense and len(dense) == 1:
        spread = float(np.var(values))
        sources.append(Source(NAMES[True][0], STRING_OFFSETS**2 * spread, (0,), assumed=True))
        sources.append(Source(NAMES[True][1], STRING_GAINS**2, (0,), True, {}, True, values.mean()))
    audible = white > FAINT**2 * np.var(values) and dense and not front
    return Noise(
        sources, _heteroscedasticity(values, grid, dense) if audible else {}, white_along, front
    )


def _confirmed(
    spectrum: Spectrum, grid: Sequence[np.ndarray], across: tuple[int, ...]
) -> list[Source]:
    """The sources that a higher difference finds too. Noise stays; fine detail would fade."""
    values = spectrum.block_means
    order = min(ORDER // len(across), min(values.shape[a] for a in across) // 4)
    first = {s.name: s for s in _sources(values, grid, across, order)}
    if first and 0 not in across and not _is_flat(spectrum, across):
        first.pop(NAMES[True][2], None)
    if not first:
        return []

    def size(source: Source) -> float:
        return variance_of(source, values, values.shape)

    return [
        # A mean over a block is quieter than its samples, along the axes that do not share it.
        replace(s, variance=s.variance * math.prod(np.delete(spectrum.blocks, s.shared).tolist()))
        for s in _sources(values, grid, across, order + 2)
        if s.name in first and size(s) > max(size(first[s.name]) / 2, FAINT**2 * np.var(values))
    ]


def _is_flat(spectrum: Spectrum, across: tuple[int, ...]) -> bool:
    """Whether the power at high frequencies is spread along these axes, as that of noise is.

    A short wave survives any difference too, but has only one wavelength at each frequency.
    """
    sides = enumerate(spectrum.power.shape)
    power = spectrum.power[tuple(slice(n // 2 if a in across else 0, None) for a, n in sides)]
    typical = np.median(power, axis=across).mean() / chdtri(1, 0.5)
    return bool(typical - spectrum.floor > (power.mean() - spectrum.floor) / UNEVEN)


def _sources(
    values: np.ndarray, grid: Sequence[np.ndarray], across: tuple[int, ...], order: int
) -> Iterator[Source]:
    """Offsets, gains and correlation, in the errors that are white along the axes ``across``."""
    others = tuple(a for a in range(values.ndim) if a not in across)
    shape = [values.shape[a] for a in others]
    rough, smooth = (
        part.transpose(*across, *others).reshape(-1, math.prod(shape))
        for part in differences(values, grid, across, order)
    )
    # Each line is one sensor's series or one frame's picture. Split off a constant and the signal.
    mean = smooth.mean(axis=1)
    length = np.linalg.norm(smooth - mean[:, None], axis=1)
    pattern = (smooth - mean[:, None]) / (length[:, None] + 1e-300)
    constant, copy = rough.mean(axis=1), np.sum(rough * pattern.conj(), axis=1)
    rest = rough - constant[:, None] - copy[:, None] * pattern

    independent = _independent(np.sum(np.abs(rough) ** 2, axis=1), values.shape, across)
    white, excess = _line_spectrum(rest.reshape(-1, *shape), independent)
    # The constant and the copy each hold the noise of one bin, and must stand clear of the loudest.
    loudest = white + excess.max()
    clear = loudest * (1 + SIGNIFICANT * math.sqrt(2 / independent))
    offsets, gains, coloured = NAMES[0 not in across]
    gain, pivot = 0.0, 0.0
    if length.any() and (copied := np.average(np.abs(copy) ** 2, weights=length**2)) > 2 * clear:
        gain = (copied - loudest) / np.average(length**2, weights=length**2)
        # A line's gain g also shifts it by g (mean - pivot), where the pivot need not be zero.
        slopes = copy / (length + 1e-300)
        pivot = np.sum(length * copy.conj() * (slopes * mean - constant)) / np.vdot(copy, copy)
        yield Source(gains, float(gain), others, gain=True, pivot=pivot)
    else:
        rest += copy[:, None] * pattern
    count, due_to_gain = rough.shape[1], gain * np.mean(np.abs(mean - pivot) ** 2)
    if (offset := np.mean(np.abs(constant) ** 2) - due_to_gain) > clear / count:
        yield Source(offsets, float(offset - loudest / count), others)
    else:
        rest += constant[:, None]
    if excess.any():  # With what was split off in vain put back.
        excess = _line_spectrum(rest.reshape(-1, *shape), independent)[1]
    if min(shape) > FEW and _is_front(rest):
        yield Source(FRONT, float(np.mean(np.abs(rest) ** 2)))
    elif excess.any():
        # Across two or three axes, the spectrum is taken to be a product of one for each.
        total, axes = excess.sum(), range(excess.ndim)
        marginals = [excess.sum(axis=tuple(b for b in axes if b != a)) / total for a in axes]
        yield Source(
            coloured, float(total), power_spectra=dict(zip(others, marginals, strict=True))
        )


def _is_front(lines: np.ndarray) -> bool:
    """Whether the lines' variance comes from a few at a time.

    That is the mark of a shock, which no difference removes. Gaussian noise has no such excess in
    its fourth moment, whatever its spectrum.
    """
    power = np.abs(lines) ** 2
    fourth = np.mean(power**2) - 3 * np.mean(power.mean(axis=0) ** 2)
    return bool(fourth > SPARSE * power.mean() ** 2)


def _independent(energy: np.ndarray, shape: Sequence[int], across: Sequence[int]) -> float:
    """How many independent lines these are worth, if a few are much louder than the rest."""
    share = energy.sum() ** 2 / (len(energy) * np.sum(energy**2) + 1e-300)
    possible = math.prod(shape[a] for a in across) / OVERLAP ** math.sqrt(len(across))
    return max(share * min(len(energy), possible), 1.0)


def _line_spectrum(lines: np.ndarray, independent: float) -> tuple[float, np.ndarray]:
    """The white level of the lines' mean spectrum, and what stands clearly above that."""
    axes = tuple(range(1, lines.ndim))
    power = np.mean(np.abs(scipy.fft.dctn(lines, norm="ortho", axes=axes)) ** 2, axis=0)
    white = float(power[tuple(slice(n // 2, None) for n in power.shape)].mean())
    width = [max(n // 40, 1) * 2 + 1 for n in power.shape]  # A twentieth of the frequencies.
    smoothed = uniform_filter(power, width)
    error = white * math.sqrt(2 / (independent * math.prod(width)))
    if smoothed.max() < white + max(2 * SIGNIFICANT * error, white / 2):
        return white, np.zeros(power.shape)
    return white, np.where(smoothed > white + 2 * error, smoothed - white, 0)


def differences(
    values: np.ndarray,
    grid: Sequence[np.ndarray],
    axes: Sequence[int],
    order: int,
    every: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Divided differences along each axis, scaled to keep white noise, and the field beside them.

    A large field gives an evenly spaced selection, unless ``every`` one is wanted.
    """
    stride = 1 if every else math.ceil((values.size / MOST_SAMPLES) ** (1 / len(axes)))
    rough = smooth = values
    for axis in axes:
        difference, mean = _stencils(grid[axis], order, stride, FEWEST_LINES ** (1 / len(axes)))
        rough, smooth = along(difference, rough, axis), along(mean, smooth, axis)
    return rough, smooth


def _stencils(x: np.ndarray, order: int, stride: int, lines: float) -> list[scipy.sparse.csr_array]:
    """Differences of unit length, and means that share no noise with them."""
    stride = max(min(stride, round(len(x) / lines)), 1)
    columns = np.arange(0, len(x) - order, stride)[:, None] + np.arange(order + 1)
    nodes = (x[columns] - x[columns[:, :1]]) / (x[columns[:, -1:]] - x[columns[:, :1]])
    difference = 1 / np.prod(nodes[:, :, None] - nodes[:, None] + np.eye(order + 1), axis=2)
    difference /= np.linalg.norm(difference, axis=1, keepdims=True)
    mean = np.abs(difference)
    mean -= difference * np.sum(mean * difference, axis=1, keepdims=True)
    mean /= mean.sum(axis=1, keepdims=True)
    starts, shape = np.arange(0, columns.size + 1, order + 1), (len(columns), len(x))
    return [
        scipy.sparse.csr_array((w.ravel(), columns.ravel(), starts), shape)
        for w in (difference, mean)
    ]


def _strength(values: np.ndarray) -> np.ndarray:
    return np.abs(values) if values.dtype.kind == "c" else values


def _heteroscedasticity(
    values: np.ndarray, grid: Sequence[np.ndarray], axes: Sequence[int]
) -> dict[int | None, Curve]:
    """How the white noise's variance changes with the field's value, and along each axis."""
    rough, smooth = differences(values, grid, axes, ORDER // len(axes))
    power = np.abs(rough) ** 2
    places = np.ix_(*(np.linspace(x[0], x[-1], n) for x, n in zip(grid, power.shape, strict=True)))
    curves: dict[int | None, Curve] = {}
    for key, by in [(None, _strength(smooth)), *enumerate(places)]:
        by = np.broadcast_to(by, power.shape)
        low, high = np.quantile(by.ravel()[:: by.size // 4000 | 1], [0.005, 0.995])
        classes = np.clip((by - low) / (high - low + 1e-300) * CLASSES, 0, CLASSES - 1)
        classes = classes.astype(int).ravel()
        counts = np.bincount(classes)
        # With 200 differences, a class's variance is known to about a quarter.
        full = counts >= 200
        centres, levels = (
            np.bincount(classes, v.ravel())[full] / counts[full] for v in (by, power)
        )
        if full.any() and levels.max() > UNEVEN * levels.min() > 0:
            curves[key] = centres, levels / power.mean()
            power = power / np.interp(by, *curves[key])
    return curves
