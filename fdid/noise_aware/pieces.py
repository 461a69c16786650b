"""From whole runs to pieces that are measured, hold signal and are small enough to work on."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from ..fields import axes_of
from ..preprocess import repair
from .library import divisors
from .noise import Noise, measure_noise, variance_of
from .projection import working_shape
from .specification import Specification
from .spectrum import Spectrum, cut_short, measure, with_edges, with_floor
from .splines import FEW

MOST_TILES = 4
BRIEF = 0.25  # A stretch is brief if it spans no more than this share of its axis.
ALL_BUT = 0.9  # A brief event gets a record of its own if it holds this share of the power.


@dataclass(frozen=True)
class Piece:
    """A rectangle of finite samples, with the spectrum and the noise of each field."""

    data: xr.Dataset
    spectra: Mapping[str, Spectrum]
    noise: Mapping[str, Noise]

    @property
    def shape(self) -> np.ndarray:
        """The number of samples along each axis."""
        return np.array([self.data.sizes[a] for a in axes_of(self.data)])

    @property
    def band(self) -> np.ndarray:
        """The bins along each axis that hold the signal of any field."""
        return np.max([spectrum.band for spectrum in self.spectra.values()], axis=0)


def prepare(
    runs: Sequence[xr.Dataset],
    specs: Sequence[Specification],
    known: Mapping[str, float],
    notes: list[str],
) -> list[Piece]:
    """Repair the runs, measure their noise, and cut them to pieces that can be worked on."""
    library = [term for spec in specs for term in spec.library]
    used = dict.fromkeys(s.name for term in library for s in term.field_symbols())
    # A first sample at which a factor such as 1/r is infinite is left out. The taper is 0 there.
    poles = {axis for term in library for axis in divisors(term)}
    pieces = []
    for run in runs:
        run = run[list(used)].isel({a: slice(1, None) for a in poles if run[a][0] == 0})
        for whole in repair(run, notes):
            piece = eventful(measured(whole, known), specs[0].field, known, notes)
            pieces += (tiles := workable(piece, known))
            if (share := sum(tile.shape.prod() for tile in tiles) / piece.shape.prod()) < 1:
                notes.append(
                    f"The field has too much fine detail to fit at once, so the {share:.2%} of it "
                    "that varies most was used."
                )
    return pieces


def measured(data: xr.Dataset, known: Mapping[str, float]) -> Piece:
    """Measure each field. ``known`` gives standard deviations of white noise, by field."""
    spectra, noise = {}, {}
    for name in map(str, data):
        spectrum = measure(data[name].data)
        # Filled samples are smooth, which quietens the corner where the floor is read, and they
        # repeat their neighbours' noise, which makes the low frequencies louder.
        measured_share = 1 - data[name].attrs.get("filled", 0)
        white = spectrum.floor / measured_share**3
        if name in known:
            white = known[name] ** 2 / measured_share
            spectrum = with_floor(spectrum, white)
        noise[name] = measure_noise(spectrum, block_centres(data, spectrum), white)
        spectra[name] = with_edges(spectrum, noise[name].white_along)
        if noise[name].front:
            # A coarser grid would round a shock off, just as viscosity does.
            spectra[name] = replace(spectra[name], band=spectrum.power.shape)
    return Piece(data, spectra, noise)


def block_centres(data: xr.Dataset, spectrum: Spectrum) -> list[np.ndarray]:
    """The coordinates of a spectrum's block means."""
    sides = zip(axes_of(data), spectrum.block_means.shape, spectrum.blocks, strict=True)
    return [data[a].values[: n * block].reshape(n, block).mean(axis=1) for a, n, block in sides]


def eventful(piece: Piece, name: str, known: Mapping[str, float], notes: list[str]) -> Piece:
    """The frames in which something happens, if they are few. The taper might hide them."""
    spectrum = piece.spectra[name]
    frames = spectrum.block_means.reshape(len(spectrum.block_means), -1)
    at_rest = np.median(frames[:: len(frames) // 50 + 1].real, axis=0)
    activity = uniform_filter1d(np.mean(np.abs(frames - at_rest) ** 2, axis=1), 3)
    quiet = spectrum.floor / np.prod(spectrum.blocks)
    # Noise hardly ever triples a frame's power. The span holds 99.9% of what does.
    energy = np.cumsum(np.where(activity > 3 * quiet, activity - quiet, 0))
    first, last = np.searchsorted(energy, np.array([5e-4, 1 - 5e-4]) * energy[-1])
    # The event must stand out, and hold nearly all the power: faint frames may add up too.
    inside = np.sum(activity[first : last + 1] - quiet)
    is_event = activity.max() > 10 * quiet and inside > ALL_BUT * np.sum(activity - quiet)
    if last - first > BRIEF * len(frames) or not is_event:
        return piece
    margin, block = max((last - first) // 4, FEW), spectrum.blocks[0]
    data = piece.data.isel(t=slice(max(first - margin, 0) * block, (last + margin + 1) * block))
    notes.append(
        f"Little happens outside t = {data.t.values[0]:.4g} to {data.t.values[-1]:.4g}, so only "
        "those frames were used."
    )
    return measured(data, known)


def workable(piece: Piece, known: Mapping[str, float], most: int = MOST_TILES) -> list[Piece]:
    """The piece itself if its signal fits on a working grid, or else its liveliest tiles."""
    points = working_shape(piece.band, piece.shape)
    cut = np.any([cut_short(s, points, piece.shape) for s in piece.spectra.values()], axis=0)
    if not cut.any():
        return [piece]
    a = int(np.argmax(cut * piece.shape))
    axis, middle = axes_of(piece.data)[a], piece.shape[a] // 2
    halves = [piece.data.isel({axis: half}) for half in (slice(middle), slice(middle, None))]
    means = np.array_split(next(iter(piece.spectra.values())).block_means, 2, axis=a)
    liveliest = np.argsort([-np.var(half, axis=0).mean() for half in means])[:most]
    tiles = (measured(halves[i], known) for i in liveliest)
    return [part for tile in tiles for part in workable(tile, known, max(most // 2, 1))]


def noise_level(pieces: Sequence[Piece], name: str) -> float:
    """The standard deviation of all the noise that was measured in a field."""
    variances = [
        sum(
            variance_of(source, piece.spectra[name].block_means, piece.shape.tolist())
            for source in piece.noise[name].sources
            if not source.assumed
        )
        * (1 - piece.data[name].attrs.get("filled", 0))
        for piece in pieces
    ]
    return math.sqrt(np.average(variances, weights=[piece.shape.prod() for piece in pieces]))


def noise_notes(pieces: Sequence[Piece]) -> Iterator[str]:
    """Name the noise that is not plainly white, as the largest piece shows it."""
    piece = max(pieces, key=lambda p: p.shape.prod())
    for name, noise in piece.noise.items():
        found = []
        for source in noise.sources[1:]:
            variance = variance_of(source, piece.spectra[name].block_means, piece.shape.tolist())
            size = f"{source.variance**0.5:.1%}" if source.gain else f"{variance**0.5:.2g}"
            if source.assumed:
                yield (
                    f"So few sensors cannot reveal their own errors, so {name} was allowed "
                    f"{source.name}, of about {size}."
                )
            else:
                found.append(f"{source.name} ({size})")
        if noise.front:
            yield f"{name} has a front too sharp for its grid, so its width tells nothing."
        axes = axes_of(piece.data)
        found += [
            "noise whose size follows the signal"
            if key is None
            else f"noise uneven along {axes[key]}"
            for key in noise.heteroscedasticity
        ]
        if found:
            yield f"Measured in {name}, and allowed for: {'; '.join(found)}."
