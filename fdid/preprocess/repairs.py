"""Turn a run with missing or spoilt samples into whole rectangular pieces."""

from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np
import xarray as xr

from ..fast.scheduling import Box
from ..fields import axes_of
from .blocks import core, rewritten, widened
from .cutting import boxes_around_holes, split_at_gaps
from .filling import fill
from .spikes import find_dead_pixels, find_spikes
from .stuck import dead_slices, find_filler
from .survey import Survey

MOST_FILLED = 0.6
"""With a larger share of its samples missing, a filled field is more guess than measurement."""

Surveys = Mapping[str, Survey]


def repair(run: xr.Dataset, notes: list[str]) -> list[xr.Dataset]:
    """The whole pieces of a run from ``as_dataset``, with each repair described in ``notes``.

    A sound field is never copied, and Dask stays lazy. ``attrs["filled"]`` is the share filled.
    """
    parts = list(_usable_parts(run, notes))
    for name in map(str, run):
        missing = sum(surveys[name].missing for _, surveys in parts)
        share = round(missing / sum(part[name].size for part, _ in parts), 2)
        if share > MOST_FILLED:
            raise ValueError(
                f"{share:.0%} of the samples of {name} are NaN, too many to fill; put the data on "
                "a coarser grid, on which most points have a value."
            )
    pieces = []
    for part, surveys in parts:
        mended = {name: _mend(part[name], found, notes) for name, found in surveys.items()}
        pieces += split_at_gaps(part.assign(mended), notes)
    return pieces


def _usable_parts(run: xr.Dataset, notes: list[str]) -> Iterator[tuple[xr.Dataset, Surveys]]:
    """Take out what cannot be filled. One defect can hide another, so the rest is surveyed anew."""
    surveys = {str(name): Survey(field.data) for name, field in run.items()}
    for step in (_blank_fillers, _drop_slices, _cut_round_holes):
        if parts := step(run, surveys, notes):
            for part in parts:
                yield from _usable_parts(part, notes)
            return
    yield run, surveys


def _blank_fillers(run: xr.Dataset, surveys: Surveys, notes: list[str]) -> list[xr.Dataset]:
    """The run with NaN in place of a filler, or nothing if it has no filler."""
    for name, found in surveys.items():
        if (filler := find_filler(found)) is not None:
            notes.append(f"The value {filler:g} in {name} is a filler, and was treated as missing.")
            return [run.assign({name: run[name].where(run[name].real != filler)})]
    return []


def _drop_slices(run: xr.Dataset, surveys: Surveys, notes: list[str]) -> list[xr.Dataset]:
    """The run without the empty, dead or corrupt slices of one axis, or nothing if none is."""
    for i, axis in enumerate(axes_of(run)):
        faults = {}
        for name, found in surveys.items():
            dead = dead_slices(run[name].data, found, i, run[axis].values)
            faults[f"held no data for {name}"] = np.isnan(found.low[i])
            faults[f"had {name} stuck at one value, which was treated as missing"] = dead
            if axis == "t":
                faults[f"had corrupt values of {name}, which were left out"] = found.corrupt
        notes += [f"{_slices(run[axis][at])} {fault}." for fault, at in faults.items() if at.any()]
        kept = np.flatnonzero(~np.any(list(faults.values()), axis=0))
        if not kept.size:
            raise ValueError(
                f"Every slice along {axis} is NaN or dead in some field; check the data."
            )
        if len(kept) < run.sizes[axis]:
            unbroken = len(kept) == kept[-1] - kept[0] + 1  # Then a view saves a copy.
            return [run.isel({axis: slice(kept[0], kept[-1] + 1) if unbroken else kept})]
    return []


def _slices(at: xr.DataArray) -> str:
    which = f"{len(at)} slices from" if len(at) > 1 else "The slice at"
    return f"{which} {at.name} = " + " to ".join(f"{c:g}" for c in np.unique(at[[0, -1]]))


def _cut_round_holes(run: xr.Dataset, surveys: Surveys, notes: list[str]) -> list[xr.Dataset]:
    """Rectangles that avoid the holes of every field, or nothing if there is no hole."""
    gappy = [run[name].data for name, found in surveys.items() if found.missing]
    boxes = boxes_around_holes(gappy) if gappy else []
    parts = [run.isel(dict(zip(axes_of(run), box, strict=True))) for box in boxes]
    if parts:
        used = sum(np.prod(list(part.sizes.values())) for part in parts) / gappy[0].size
        notes.append(f"The NaN holes were cut out, which left {used:.0%} of the grid to fit.")
    return parts


def _mend(field: xr.DataArray, found: Survey, notes: list[str]) -> xr.DataArray:
    """The field with its NaNs, spikes and dead pixels filled from their neighbours."""
    kinds = ("Scattered NaNs", "Isolated spikes", "Dead pixels")
    counts = found.missing, found.spikes, found.dead
    if not any(counts):
        return field
    for kind in compress(kinds, counts):
        notes.append(f"{kind} in {field.name} were filled from their neighbours.")
    coordinates = [field[axis].values for axis in field.dims]

    def mend(values: np.ndarray, box: Box) -> np.ndarray:
        missing = np.isnan(values)
        if found.spikes or found.dead:
            missing |= find_spikes(values, found.height) | find_dead_pixels(values, found.height)
        own = [c[span] for c, span in zip(coordinates, widened(box), strict=True)]
        return fill(values, missing, own)[core(box)]

    mended = field.copy(deep=False, data=rewritten(mend, field.data))
    return mended.assign_attrs(filled=sum(counts) / field.size)
