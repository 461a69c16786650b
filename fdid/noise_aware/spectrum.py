"""A field's spectrum, its white floor, and the band in which its signal rises above the noise."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.ndimage import maximum_filter

from ..fast.blocks import Matrix, project
from ..preprocess.noise import SIGNIFICANT
from .splines import FEW, taper

SMALL = 2**20  # An array of this size takes well under a second. Larger fields are shrunk.
NEGLIGIBLE = 1e-7  # Below this share of the mean power, not even clean data holds signal.
FAINT = 1e-3  # An error of this share of the signal is no worse than that of any grid.


@dataclass(frozen=True)
class Spectrum:
    """Tapered cosine power, scaled so that white noise of variance σ² has mean σ² in every bin.

    Attributes
    ----------
    power
        Bin k has k/2 cycles along its axis.
    floor
        The power in the far corner: the variance of the white noise.
    level
        The power of all the noise in each bin, in a shape that broadcasts against ``power``.
    band
        How many bins hold signal, along each axis.
    block_means, blocks
        The samples that were measured, each the mean of a block of this shape.
    """

    power: np.ndarray
    floor: float
    level: np.ndarray
    band: tuple[int, ...]
    block_means: np.ndarray
    blocks: tuple[int, ...]

    @property
    def has_signal(self) -> bool:
        """Whether the band holds more power than noise could put there by chance."""
        box = (self.power / self.level)[tuple(map(slice, self.band))]
        # The taper makes about 1.3 neighbours along each axis move as one.
        spread = math.sqrt(2 * (box.size + 1) * 1.3**box.ndim)
        return bool(box.sum() - box.size > SIGNIFICANT * (spread + 3))

    def marginal(self, axis: int) -> np.ndarray:
        """The mean power at each frequency along one axis, within the band on the others."""
        return _marginal(self.power, self.band, axis)

    def noise(self, axis: int) -> np.ndarray:
        """The same of the noise alone."""
        return _marginal(np.broadcast_to(self.level, self.power.shape), self.band, axis)

    def cycles(self, axis: int) -> float:
        """The signal's root-mean-square number of cycles along one axis."""
        power = np.maximum(self.signal(axis), 1e-300)
        return math.sqrt(np.average((np.arange(len(power)) / 2) ** 2, weights=power))

    def signal(self, axis: int) -> np.ndarray:
        """The power along one axis less that of the noise, within the band."""
        return (self.marginal(axis) - self.noise(axis))[: self.band[axis]]


def measure(array: Any) -> Spectrum:
    """Measure the spectrum of a field of any size, against its white floor."""
    shape = np.array(array.shape)
    if array.size <= SMALL:
        return _spectrum(np.asarray(array, np.result_type(array, float)), (1,) * len(shape))
    wanted = np.ones(len(shape))
    for size in SMALL // 4, SMALL // 2, SMALL:  # Until the means hold the signal.
        blocks = _blocks(shape, wanted, size)
        means = project(array, list(map(_block_means, shape, blocks)))
        spectrum = _spectrum(means, blocks)
        if not (cut := cut_short(spectrum, means.shape, shape)).any():
            break
        wanted = np.where(cut, 3, 1) * np.array(spectrum.band)
    return spectrum


def with_floor(spectrum: Spectrum, floor: float) -> Spectrum:
    """The same power, judged against a known floor if that is higher than the one measured."""
    level = np.maximum(spectrum.level, floor)
    return replace(spectrum, level=level, band=_band(spectrum.power, level))


def with_edges(spectrum: Spectrum, white_along: list[tuple[int, ...]]) -> Spectrum:
    """Raise the level to that of noise which is white along some axes only.

    Such noise is as loud at the high frequencies of those axes, where there is no signal, as at the
    low ones. So the level beside each bin can be read from that edge of the spectrum.
    """
    power, level = spectrum.power, spectrum.level
    for axes in white_along:
        edge = tuple(slice(2 * n // 3 if a in axes else 0, None) for a, n in enumerate(power.shape))
        level = np.maximum(level, maximum_filter(power[edge].mean(axis=axes, keepdims=True), 3))
    return replace(spectrum, level=level, band=_band(power, level)) if white_along else spectrum


def cut_short(spectrum: Spectrum, points: Iterable[int], shape: Iterable[int]) -> np.ndarray:
    """For each axis, whether these points, in place of a field's samples, would lose its signal.

    The signal must end before the last sixth of their bins, or more of it may lie beyond.
    """
    cut = []
    for axis, (k, n) in enumerate(zip(points, shape, strict=True)):
        signal = spectrum.signal(axis)
        tail = signal[5 * min(k, spectrum.power.shape[axis]) // 6 :]
        harmless = max(FAINT * abs(signal.sum()), spectrum.floor * len(tail) / 3)
        cut.append(min(k, spectrum.power.shape[axis]) < n and tail.sum() > harmless)
    return np.array(cut)


def _blocks(shape: np.ndarray, wanted: np.ndarray, size: int) -> tuple[int, ...]:
    """The smallest blocks that leave at most ``size`` means, with sides in proportion to wanted."""
    blocks = np.ones_like(shape)
    while math.prod((shape // blocks).tolist()) > size:
        sides = shape // blocks
        axis = np.argmax(np.where(sides > 2 * FEW + 1, sides / wanted, 1e-9 * sides))
        blocks[axis] += 1 + blocks[axis] // 16
    return tuple(blocks.tolist())


def _block_means(n: int, block: int) -> Matrix:
    count = n // block
    used = np.arange(count * block)
    means = scipy.sparse.csr_array(
        (np.full(len(used), 1 / block), (used // block, used)), (count, n)
    )
    return means.toarray() if count * n < 4 * SMALL else means  # Dense products are quicker.


def _spectrum(values: np.ndarray, blocks: tuple[int, ...]) -> Spectrum:
    tapers = [taper((np.arange(n) + 0.5) / n) if n > FEW else np.ones(n) for n in values.shape]
    window = reduce(np.multiply.outer, [w / np.sqrt(np.mean(w**2)) for w in tapers])
    centred = (values - np.average(values, weights=window)) * window
    power = np.abs(scipy.fft.dctn(centred, norm="ortho", overwrite_x=True)) ** 2
    power *= math.prod(blocks)
    floor = _robust_mean(power[tuple(slice(n // 2, None) for n in power.shape)])
    level = np.full([1] * power.ndim, max(floor, NEGLIGIBLE * power.mean(), 1e-300))
    return Spectrum(power, floor, level, _band(power, level), values, blocks)


def _robust_mean(power: np.ndarray) -> float:
    """The mean of noise-only bins. Noise exceeds 26 times its median in one bin of 2,000."""
    return float(np.mean(np.minimum(power, 26 * np.median(power))))


def _marginal(power: np.ndarray, band: tuple[int, ...], axis: int) -> np.ndarray:
    slab = power[tuple(slice(None if a == axis else k) for a, k in enumerate(band))]
    return slab.mean(axis=tuple(a for a in range(power.ndim) if a != axis))


def _band(power: np.ndarray, level: np.ndarray) -> tuple[int, ...]:
    """Grow each side of a box for as long as the slabs added stand out from the noise."""
    ratio, band = power / level, power.shape
    for _ in range(4):
        sides = []
        for axis in range(power.ndim):
            mean, count = _marginal(ratio, band, axis), math.prod(band) / band[axis]
            # A slab must exceed the noise by 5%, and by more than its own scatter.
            gain = np.cumsum(mean - (1.05 + 2 / math.sqrt(count)))
            sides.append(min(max(int(np.argmax(gain)) + 1, 3), len(mean)))
        band = tuple(sides)
    return band
