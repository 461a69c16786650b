"""Faults of the data itself that are reasons to doubt an equation."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ..doubts import Doubt
from ..fields import axes_of
from ..preprocess.cutting import SHORTEST_SIDE
from .library import degree, order
from .noise import MOST_SAMPLES, differences
from .pieces import Piece, block_centres, noise_level
from .regression import Model
from .search import Search
from .splines import FEW

UNRESOLVED = 0.01  # What a fourth difference keeps of the power of a wave six samples long.
OFFSET = 10.0  # In standard deviations of the signal.
PILED = 0.003  # A smaller share of samples at one extreme value does no harm.


def with_data_checks(
    pieces: Sequence[Piece], search: Search, model: Model, warnings: Sequence[Doubt]
) -> list[Doubt]:
    """The warnings, with those that the data calls for."""
    piece, name, warnings = pieces[0], search.spec.field, list(warnings)
    if not any(other.spectra[name].has_signal for other in pieces):
        text = f"The data looks like noise only: no part of the spectrum of {name} stands out."
        return [Doubt("noise_only", text), *_short_axes(pieces)]
    # Clean data may rightly be flat or take few values, as may both sides of a shock.
    is_noisy = model.noise_chi2 > 2 / 3 * search.regression.rows
    if is_noisy and not piece.noise[name].front:
        warnings += _clipped(piece.data[name])
    if warnings and (is_noisy or not model.fits):
        warnings += _quantised(piece.data[name], noise_level(pieces, name))
    warnings += [*_short_axes(pieces), *_far_apart(piece, name), *_shock(search, model)]
    return [*warnings, *_offsets(piece, search, model)]


def _shock(search: Search, model: Model) -> Iterator[Doubt]:
    """A viscosity too small for the grid to show: the cell Reynolds number is over 2."""
    spec, run = search.spec, search.regression.runs[0]
    values = search.regression.in_units(model, model.theta[1:])
    terms = {
        spec.library[j]: (spec.names[j], c) for j, c in zip(model.support, values, strict=True)
    }
    terms = {t: v for t, v in terms.items() if {s.name for s in t.symbols()} == {spec.field}}
    field = run.data.fields[spec.field].real
    height = np.ptp(field) / 2
    for i, (a, axis) in [*enumerate(run.data.axes.items())][1:]:
        if np.abs(np.diff(field, axis=i)).max() < height / 2:  # No front is as steep as the grid.
            continue
        steepening = [(t, c) for t, (_, c) in terms.items() if order(t, a) == 1 < degree(t)]
        speed = sum(abs(c) * height ** (degree(t) - 1) for t, c in steepening)
        for term, (name, c) in terms.items():
            if degree(term) == 1 and order(term, a) == 2 and speed * axis.step > 2 * abs(c) > 0:
                yield Doubt(
                    "shock",
                    f"The coefficient of {name} would make fronts narrower than the samples can "
                    "show, so it may be a shock's own and not a viscosity.",
                )


def _short_axes(pieces: Sequence[Piece]) -> Iterator[Doubt]:
    """Axes with too few samples for any fit along them to be checked."""
    for axis in axes_of(pieces[0].data):
        if (n := max(piece.data.sizes[axis] for piece in pieces)) < SHORTEST_SIDE:
            what = f"{n} frames" if axis == "t" else f"{n} samples along {axis}"
            yield Doubt(
                "short_record",
                f"The record is short, with only {what}: derivatives along {axis} rest on too few "
                "samples to be checked.",
            )


def _far_apart(piece: Piece, name: str) -> Iterator[Doubt]:
    """Few sensors that are also too far apart to follow the field between them."""
    spectrum, grid = piece.spectra[name], block_centres(piece.data, piece.spectra[name])
    changes = spectrum.block_means - spectrum.block_means.mean(axis=0)  # Offsets do not count.
    for a, axis in enumerate(axes_of(piece.data)):
        if a and 4 < len(grid[a]) <= FEW:
            rough = np.mean(np.abs(differences(changes, grid, [a], 4)[0]) ** 2)
            if rough - spectrum.floor > UNRESOLVED * np.var(changes):
                yield Doubt(
                    "far_apart",
                    f"The samples along {axis} are too far apart to follow {name}, so its "
                    "derivatives may be well off; fdid.refine needs none.",
                )


def _offsets(piece: Piece, search: Search, model: Model) -> Iterator[Doubt]:
    """Fields far from zero, if the equation has products that depend on where zero is."""
    chosen = [term for j in model.support if degree(term := search.spec.library[j]) > 1]
    bare = {s.name for term in chosen for s in term.expanded().symbols() if not s.axes}
    for name, spectrum in piece.spectra.items():
        mean, spread = spectrum.block_means.mean(), spectrum.block_means.std()
        if abs(mean) > OFFSET * spread and name in bare and spectrum.has_signal:
            yield Doubt(
                "offset",
                f"{name} has a constant offset of about {mean:.4g}, large beside its variation, so "
                f"terms that differ by a factor {name} look alike; subtract the value at rest and "
                "try again.",
            )


def _patch(field: xr.DataArray) -> np.ndarray:
    """An even selection of the samples, without the edges, where exact values are ordinary."""
    stride = int(np.ceil((field.size / MOST_SAMPLES) ** (1 / field.ndim)))
    steps = [min(stride, max(n // SHORTEST_SIDE, 1)) for n in field.shape]
    return np.asarray(field.data[tuple(slice(1, -1, step) for step in steps)]).real + 0.0


def _clipped(field: xr.DataArray) -> Iterator[Doubt]:
    """A pile of noisy samples at one extreme value, as a saturated sensor leaves.

    Counts pile up at zero by nature, and whole counts bend no mean.
    """
    values = _patch(field)
    levels, counts = np.unique(values, return_counts=True)
    is_counts = levels[0] == 0 and np.allclose(levels % levels[min(1, len(levels) - 1)], 0)
    for end, beside in [(-1, -2)] + [(0, 1)] * (not is_counts) if len(levels) > 1 else ():
        if counts[end] > max(PILED * values.size, 5 * counts[beside]):
            yield Doubt(
                "clipped",
                f"{field.name} seems to be clipped: {counts[end] / values.size:.1%} of its samples "
                f"are exactly {levels[end]:.4g}. That can pass for a nonlinear term; set them to "
                "NaN, or crop them out.",
            )


def _quantised(field: xr.DataArray, noise: float) -> Iterator[Doubt]:
    """Steps so large that the noise does not hide them."""
    values = _patch(field)
    levels = np.unique(values)
    if 1 < len(levels) < values.size / 10 and (step := np.median(np.diff(levels))) > 2 * noise:
        yield Doubt(
            "quantised",
            f"{field.name} is quantised in steps of {step:.3g}, and that rounding follows the "
            "signal instead of averaging out as noise does.",
        )
