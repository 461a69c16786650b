"""Work out which axis of an array is which, and the coordinates along each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations, zip_longest

import numpy as np

from fdid.fields import evenly_spaced
from fdid.io.cf import clock
from fdid.io.errors import STEADY, TIME_SERIES, FileError, LayoutError
from fdid.io.names import axis_of, find, leaf, listing
from fdid.io.options import RUN, Options
from fdid.io.stored import Stored

# A step this many times the usual one is nearer to two steps than to one, so a frame is absent.
GAP = 1.6
# The numbers by which a spreadsheet stores the dates from 1970 to 2070.
SERIAL_DATES = 25569, 62094
# MATLAB's datenum for the same years, which counts days from the year 0.
DATENUMS = 719529, 756054
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Coordinate:
    """Values along one axis, where they came from, and the axis's place if the file fixes it.

    ``origin`` is the moment from which dates are now counted, in seconds from 1970.
    """

    values: np.ndarray
    source: str
    units: str = ""
    position: int | None = None
    origin: float | None = None


def as_coordinate(name: str, stored: Stored, field: Stored | None = None) -> Coordinate | None:
    """Return a vector or a meshgrid as a coordinate of the field, and anything else as None."""
    along: list[int] = [0] if stored.ndim == 1 else []
    values = stored.whole(name) if along else np.empty(0)
    if stored.ndim > 1:
        # Lines through three far-apart points tell a meshgrid without reading all of it.
        points = [[int((n - 1) * part) for n in stored.shape] for part in (0, 0.4, 1)]
        for axis in range(stored.ndim):
            lines = [stored[(*p[:axis], slice(None), *p[axis + 1 :])] for p in points]
            if all(np.all(line == line[0]) for line in lines):
                continue
            if not all(np.array_equal(lines[0], line) for line in lines[1:]):
                return None
            along, values = [*along, axis], lines[0]
    if len(along) != 1:
        return None
    position = None
    if field and stored.dims and stored.dims[along[0]] in field.dims:
        position = field.dims.index(stored.dims[along[0]])
    elif field and stored.shape == field.shape:
        position = along[0]
    return Coordinate(values, repr(name), stored.units, position)


def _nearest(names: Sequence[str], field_name: str) -> list[str]:
    """Keep the names in the field's own group or the closest one above it, if there are any."""
    groups = {name: name[: name.rfind("/") + 1] for name in names}
    above = [group for group in groups.values() if f"{field_name}/".startswith(group)]
    return [name for name in names if not above or groups[name] == max(above, key=len)]


def _only(
    names: list[str], arrays: Mapping[str, Stored], name: str, axis: str, field: Stored
) -> Coordinate | None:
    """Return the one coordinate that these arrays offer for an axis of the field ``name``."""
    found = [c for n in _nearest(names, name) if (c := as_coordinate(n, arrays[n], field))]
    fitting = [c for c in found if len(c.values) in field.shape]
    if any(not np.array_equal(c.values, fitting[0].values) for c in fitting[1:]):
        raise FileError(
            f"{axis} could be {listing((c.source for c in fitting), 'or')}; choose with "
            f"--coords {axis}=NAME."
        )
    return max(fitting or found, key=lambda c: c.position is not None, default=None)


def find_grid(
    arrays: Mapping[str, Stored], name: str, field: Stored, options: Options, notes: list[str]
) -> dict[str, Coordinate]:
    """Return the coordinate of each axis of a field, in array order.

    ``arrays`` are the file's other arrays. The user's coordinates are values, or names among them.
    """
    axes, steps, known = options.axes, options.steps, {}
    for axis in dict.fromkeys(a for a in (*"txyz", *axes, *options.coords) if a != RUN):
        if axis in options.coords:
            known[axis] = _chosen(options.coords[axis], arrays, field)
            continue
        names = [n for n in arrays if axis in (axis_of(n), leaf(n))]
        # A lone direction is x, even if it is vertical.
        if not axes and (not names if axis == "t" else field.ndim > 2 or axis == "x"):
            names += [n for n, a in arrays.items() if a.role == axis and a.dims[0] in field.dims]
        coordinate = _only(names, arrays, name, axis, field)
        if coordinate and axis == "t" and axes:
            coordinate = _without_spare_time(coordinate, field.shape[axes.index("t")], notes)
        if coordinate and (len(coordinate.values) in field.shape or axis not in steps):
            known[axis] = coordinate

    order, grid = _order(name, field, options, known), {}
    for axis, size, dim in zip_longest(order, field.shape, field.dims):
        coordinate = known.get(axis)
        if coordinate is None and dim is not None:
            names = [n for n, item in arrays.items() if item.is_axis and item.dims == (dim,)]
            names = [n for n in names if axis == "t" or arrays[n].role != "t"]
            own = [n for n in arrays if arrays[n].ndim == 1 and dim in (n, n.rpartition("/")[2])]
            coordinate = _only(names or own, arrays, name, axis, field)
        stored = _nearest([n for n in arrays if leaf(n).lower() == f"d{axis}"], name)
        if axis in steps:
            coordinate = _spaced(axis, size, steps[axis], f"--d{axis}", coordinate)
        elif coordinate is None and len(stored) == 1 and arrays[stored[0]].ndim == 0:
            step = float(arrays[stored[0]][()].real)
            coordinate = _spaced(axis, size, step, repr(stored[0]), None)
        if coordinate:
            grid[axis] = _numeric(axis, coordinate, notes)
    if lacking := [axis for axis in order if axis not in grid]:
        raise _no_coordinates(lacking, order, field)
    return grid


def _chosen(choice: str | Coordinate, arrays: Mapping[str, Stored], field: Stored) -> Coordinate:
    """Return the coordinate that the user gave, or named."""
    if isinstance(choice, Coordinate):
        return choice
    if (name := find(choice, arrays)) and (coordinate := as_coordinate(name, arrays[name], field)):
        return coordinate
    raise FileError(
        f"{choice!r} is neither a file nor a vector or meshgrid in this one; for --coords choose "
        f"among {listing(arrays)}."
    )


def _without_spare_time(times: Coordinate, frames: int, notes: list[str]) -> Coordinate:
    """Drop the last of evenly spaced times that outnumber the frames by one, as PDEBench's do."""
    if len(times.values) != frames + 1 or times.values.dtype.kind not in "iuf":
        return times
    if evenly_spaced(times.values.astype(float)) is None:
        return times
    notes.append(f"{times.source} has one value more than there are frames; its last was dropped.")
    return replace(times, values=times.values[:-1])


def _no_coordinates(lacking: list[str], order: Sequence[str], field: Stored) -> FileError:
    """Ask for the coordinates, and suggest what else an axis without them may mean."""
    message = (
        f"there are no coordinates for {listing(lacking)}; pass "
        f"{listing(f'--d{axis}' for axis in lacking)}, or --coords {lacking[0]}=NAME for a "
        "variable or another file that holds them."
    )
    if field.dims == ("t", "columns"):
        return LayoutError(
            f"{message} For positions in headings such as T_5, pass --coords x=headings. If the "
            f"columns are different quantities, there is no field: {TIME_SERIES}."
        )
    if lacking == ["t"]:
        return FileError(f"{message} If no axis is time, there is no field: {STEADY}.")
    return FileError(message + (_runs_hint(order, lacking[0]) if len(lacking) == 1 else ""))


def _runs_hint(order: Sequence[str], spare: str) -> str:
    """Suggest that an axis which has no coordinates counts runs."""
    if len(order) < 3:
        return ""
    axes = ",".join(RUN if axis == spare else axis for axis in order)
    return f" If an axis counts separate runs, call it run, as in --axes {axes}."


def _order(name: str, field: Stored, options: Options, known: Mapping[str, Coordinate]) -> tuple:
    """Return the only order of axes that agrees with the user, the names and the lengths."""
    axes, needed = options.axes, {*options.coords, *options.steps} - {RUN}
    fixed = {c.position: a for a, c in known.items() if c.position is not None}
    for position, dim in enumerate(field.dims):
        # A dimension called x is x, unless the user gave its coordinate another role.
        if (letter := axis_of(dim)) and letter not in fixed.values():
            fixed.setdefault(position, letter)
    described = f"{name!r} has shape {field.shape}"
    for position, axis in fixed.items():
        if axes and axes[position] != axis and (axis in axes or axis == "t"):
            raise FileError(
                f"the file makes axis {position + 1} of {name!r} {axis}, but --axes makes it "
                f"{axes[position]}; correct --axes or leave it out."
            )
    places = {*fixed.values(), *(a for a, c in known.items() if len(c.values) in field.shape)}
    if not axes and "t" not in {*places, *known, *needed} and len(places) >= field.ndim:
        raise FileError(
            f"{described}, along {listing(sorted(places))} with no time: {STEADY}; save the frames "
            "along a further axis, or if one of these is time, say so with --axes."
        )
    spare = len(known) < field.ndim and not axes
    hint = _runs_hint(["", *"txyz"[: field.ndim - 1]], "") if spare else ""
    letters = list(axes) or list(dict.fromkeys(["t", *fixed.values(), *known, *sorted(needed)]))
    letters += [axis for axis in "xyz" if axis not in letters][: max(field.ndim - len(letters), 0)]
    if extra := sorted(needed - set(axes or needed)):
        raise FileError(f"{extra[0]} is not among --axes; leave out its spacing or coordinates.")
    if len(needed | {"t", *(() if axes else fixed.values())}) > field.ndim:
        raise FileError(
            f"{described}, too few axes for {listing(sorted({'t', *needed, *fixed.values()}))}; "
            "give spacings or coordinates only for the axes that it has, one of which is time."
        )
    orders = [
        order
        for order in ([axes] if axes else permutations(letters, field.ndim))
        if needed | {"t"} <= set(order)
        and (axes or all(order[position] == axis for position, axis in fixed.items()))
        and all(len(known[a].values) == field.shape[order.index(a)] for a in order if a in known)
    ]
    if not orders:
        sizes = [f"{c.source} has {len(c.values)} values" for a, c in known.items() if a in letters]
        raise FileError(
            f"{described}{f' along {listing(axes)}' if axes else ''} but {listing(sizes)}; "
            f"make the coordinates match the shape, or correct --var, --axes or --coords.{hint}"
        )
    if field.dims and not axes:
        # An unfamiliar name is x if it is the only one beside time; else it may count runs, say.
        timed = "t" in fixed.values()
        settled = timed and (field.ndim == 2 or len(fixed) == field.ndim)
        if settled or (not timed and "t" in known and len(orders) == 1):
            return orders[0]
        described = f"{name!r} has the dimensions ({', '.join(field.dims)})"
    elif len(orders) == 1:
        return orders[0]
    spacings = [f"--d{a}" for a in orders[0] if a not in {*known, *needed} and not field.dims]
    choices = listing([f"--axes {','.join(order)}" for order in orders[:2]], "or")
    raise FileError(
        f"{described}, which does not settle what its axes are; give their order, as in {choices}"
        + (f", and the spacing with {listing(spacings)}." if spacings else ".")
        + hint
    )


def _spaced(axis: str, size: int, step: float, source: str, old: Coordinate | None) -> Coordinate:
    """Return evenly spaced values, in place of the file's own if those have no gaps."""
    if not (np.isfinite(step) and step > 0):
        raise FileError(f"{source} is {step}; give a positive spacing with --d{axis}.")
    values = step * np.arange(size, dtype=float)
    if old is None:
        return Coordinate(values, source)
    gaps = np.diff(_from_lowest(old.values))
    if np.abs(gaps).max() > GAP * np.median(np.abs(gaps)) > 0 or gaps.min() < 0 < gaps.max():
        raise FileError(
            f"{old.source} is uneven or out of order, which {source} would hide; leave it out, or "
            f"give all the values with --coords {axis}=FILE."
        )
    falling = np.nansum(gaps) < 0
    return Coordinate(values[::-1] if falling else values, f"{source}, in place of {old.source}")


def _from_lowest(values: np.ndarray) -> np.ndarray:
    """Return the distance of each value from the lowest, in seconds for times, as floats."""
    if values.dtype.kind in "Mm":
        return (values - values.min()) / _SECOND
    # Narrow or unsigned integers would wrap round, and floats would round 64-bit nanoseconds.
    wide = (
        values if values.dtype.kind in "iu" and values.itemsize == 8 else values.real.astype(float)
    )
    return (wide - np.fmin.reduce(wide)).astype(float)


def _numeric(axis: str, coordinate: Coordinate, notes: list[str]) -> Coordinate:
    """Return a coordinate as floats that only rise or only fall, with dates in seconds."""
    values, units, origin = coordinate.values, coordinate.units, None
    plain = axis == "t" and not units and values.dtype.kind in "iuf"
    dated = re.search("date|stamp|dnum", coordinate.source, re.I)
    serial = [e for e in (SERIAL_DATES, DATENUMS) if plain and e[0] < min(values) < e[1]]
    if DATENUMS in serial and max(values) < DATENUMS[1] and (dated or (values % 1).any()):
        values, units = values - DATENUMS[0], "days since 1970-01-01"
        notes.append(f"{coordinate.source} was read as MATLAB's dates, which count days.")
    elif plain and (serial or dated):
        notes.append(
            f"{coordinate.source} holds plain numbers, so rates are per unit of those (MATLAB or a "
            "spreadsheet counts dates in days)."
        )
    if values.dtype.kind in "Mm" or clock(units):
        if axis != "t":
            raise FileError(f"{coordinate.source} holds times but is {axis}; correct --axes.")
        step, start = clock(units) or (1.0, 0.0)
        first = values.min() - np.zeros((), values.dtype)  # a date's zero is 1970
        origin = start + step * float(first / _SECOND if values.dtype.kind in "Mm" else first.real)
        values, units = _from_lowest(values) * step, "s"
        notes.append(f"The times in {coordinate.source} became seconds since the first.")
    values = np.real_if_close(values)
    real = values.real.astype(float)
    if np.iscomplexobj(values) or not np.isfinite(real).all():
        raise FileError(
            f"{coordinate.source} has missing, infinite or complex values, so it cannot be {axis}; "
            f"correct them, or pass --d{axis}."
        )
    if (bad := np.flatnonzero(np.diff(real) * np.sign(real[-1] - real[0]) <= 0)).size:
        raise FileError(
            f"{coordinate.source} must rise or fall steadily to be {axis}, but goes from "
            f"{real[bad[0]]:g} to {real[bad[0] + 1]:g}; sort the samples, remove repeats, or "
            f"pass --d{axis} if rounding is the cause."
        )
    return Coordinate(real, coordinate.source, units, origin=origin)
