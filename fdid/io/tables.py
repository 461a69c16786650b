"""Put a table on its grid.

A long table has a row for each sample. A wide one has a column for each sensor or each time, with
the position in its heading. Any other table is a matrix.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from fdid.io.cells import holds_values, is_text, is_time, numbers
from fdid.io.columns import (
    coordinate,
    find_keys,
    join_times,
    repeats,
    single_times,
    unnamed_keys,
    varies,
)
from fdid.io.errors import STEADY, FileError, LayoutError
from fdid.io.header import Table
from fdid.io.headings import Series, find_series
from fdid.io.matrix import read_matrix
from fdid.io.names import find, hinted_axis, leaf, listing, split_unit, words_of
from fdid.io.options import RUN, Options
from fdid.io.stored import Stored, check_fits

# A long table that fills less of its grid than this is taken for scattered points.
MIN_FILL = 0.25
# Coordinates that differ by less than this share of their range differ only by rounding.
SAME_LEVEL = 1e-9
# The name by which --coords takes the numbers in headings such as T_5 for positions.
HEADINGS = "headings"


@dataclass(frozen=True)
class Placing:
    """The coordinates that the key columns give, and each row's flat index on their grid."""

    axes: dict[str, Stored]
    places: np.ndarray

    def array(self, cells: pd.Series | pd.DataFrame, name: str, *more: str) -> Stored:
        """Put a column, or a block with one more dimension, on the grid when it is read."""
        sizes = [axis.shape[0] for axis in self.axes.values()]
        shape, dtype = (*sizes, *cells.shape[1:]), cells.iloc[:1].to_numpy().dtype
        if dtype.kind not in "fc" and (dtype.kind not in "iu" or len(cells) < math.prod(sizes)):
            dtype = np.dtype(float)

        @cache
        def grid() -> np.ndarray:
            check_fits(dtype.itemsize * math.prod(shape), "the grid")
            blank = np.nan if dtype.kind in "fc" else 0
            result = np.full((math.prod(sizes), *cells.shape[1:]), blank, dtype)
            result[self.places] = numbers(cells)
            return result.reshape(shape)

        dims = (*(axis.dims[0] for axis in self.axes.values()), *more)
        return Stored(shape, dtype, lambda index: grid()[index], dims, split_unit(name)[1])


def read_table(table: Table, options: Options, notes: list[str]) -> dict[str, Stored]:
    """Return the arrays of a table: its possible fields, and their coordinates."""
    if table.cells.shape[1] == 1 and not table.header:
        return {"column": Stored.of(numbers(table.cells))}
    if options.labels or table.labels:
        return read_matrix(table, options, None, notes)
    if "t" not in options.named:
        table = join_times(table, notes)
    keys = find_keys(table, options)
    if options.one_frame and (places := {a: keys[a] for a in sorted(keys) if a != "t"}):
        moments = {name: coordinate(name, table, notes) for name in single_times(table)}
        times = {name: Stored.of(values[0], units=unit) for name, (values, unit) in moments.items()}
        return _long(table, places, options, notes) | times
    complete = "t" in keys and set(keys) - {"t", RUN}
    if not (complete and repeats(table.columns[keys["t"]])) and (
        wide := _wide(table, keys, options, notes)
    ):
        return wide
    if "t" not in {*keys, *options.steps, *options.coords} and (single := single_times(table)):
        raise FileError(
            f"the column {single[0]!r} holds only one time, but {STEADY}; add the rows of other "
            "times, or name another column with --coords t=COLUMN."
        )
    if complete:
        order = options.stored_axes if set(options.stored_axes) == set(keys) else sorted(keys)
        return _long(table, {axis: keys[axis] for axis in order}, options, notes)
    if unnamed := unnamed_keys(table, keys, options):
        return _long(table, unnamed, options, notes)
    return read_matrix(table, options, next(iter(keys.items()), None), notes)


def _long(
    table: Table, keys: dict[str, str], options: Options, notes: list[str]
) -> dict[str, Stored]:
    placing = _place(table, keys, notes)
    measured = {
        name: column
        for name, column in table.columns.items()
        if name not in keys.values() and holds_values(column) and not is_time(column.iloc[0])
    }
    if not measured:
        raise FileError(
            f"no column beside {listing(keys.values())} holds numbers; add the samples."
        )
    # Counters and the constants of a site are fields only if they are asked for.
    asked = {find(name, measured) for name in (*(v for _, v in options.var), *options.mentioned)}
    likely = [n for n, c in measured.items() if (varies(c) or options.one_frame) and not _counts(n)]
    fields = [name for name in measured if name in likely or name in asked or not likely]
    return placing.axes | {name: placing.array(measured[name], name) for name in fields}


def _counts(name: str) -> bool:
    counter = leaf(name).casefold() in ("index", "row", "record", "#", "unnamed: 0")
    return counter or words_of(name)[-1:] == ["id"]


def _wide(
    table: Table, keys: dict[str, str], options: Options, notes: list[str]
) -> dict[str, Stored]:
    """Return the arrays of a table whose headings hold a coordinate, and nothing for any other."""
    remarks: list[str] = []
    columns, header = table.columns, table.header
    comsol = any("@" in heading for heading in header)
    # A column of text, such as the flags of a sensor, is part of no series.
    headings = ["" if n in keys.values() or is_text(c) else n for n, c in table.cells.items()]
    every = find_series(headings if header else [], table.decimal, remarks)
    found = _usable(every, "t" in keys, options)
    if options.steps.keys() - keys.keys():
        for series in found or every:
            _note_miscounted(series, table, notes, will_be_sorted=bool(found))
    if not found:
        if "t" not in keys and (swept := [h for h in header if "=" in h.partition("@")[2]])[1:]:
            raise FileError(
                f"headings such as {swept[0]!r} sweep a parameter and not time, but {STEADY}; "
                "export a time-dependent study at all its times."
            )
        return {}
    in_series = {header[n] for series in found for n in series.columns}
    keys = {axis: name for axis, name in keys.items() if name not in in_series}
    rest = [name for name in columns if name not in in_series]
    if "t" in keys:
        keys = {axis: keys[axis] for axis in (RUN, "t") if axis in keys}
    else:  # a direction without one of the usual names, such as r or depth
        spare = [n for n in rest if n not in keys.values() and holds_values(columns[n])]
        unusual = [n for n in spare if comsol or (not keys and hinted_axis(n) == "x")]
        keys |= {name: name for name in unusual if varies(columns[name])}
        keys = dict(sorted(keys.items(), key=lambda key: list(columns).index(key[1])))
        # COMSOL repeats a node that two domains share.
        if keys and (again := table.cells.index[table.cells.duplicated()]).size:
            notes.append(f"Line {listing(again)} repeats another, and was skipped.")
            table = replace(table, cells=table.cells.drop(again))
    if not keys:
        return {}
    notes += remarks
    if unused := [name for name in rest if name not in keys.values()]:
        notes.append(f"Columns that were not used: {listing(unused)}.")

    placing = _place(table, keys, notes, keep_order=len(keys) == 1)
    arrays = dict(placing.axes)
    dims: dict[tuple, str] = {}
    for series in found:
        order = _in_order(series, table)
        values, taken = series.values[order], [series.columns[n] for n in order]
        # Quantities share a dimension only if they are measured at the same places.
        if (key := (series.unit, *values)) not in dims:
            dims[key] = series.axis if series.axis and not dims else f"headings {len(dims) + 1}"
            ends = f"{header[taken[0]]} to {header[taken[-1]]}"
            label = HEADINGS if series.counted else f"the headings {ends}".replace("/", "∕")
            arrays[label] = Stored.of(values, (dims[key],), series.unit, not series.counted)
        name = series.name or "matrix"
        name = f"{name} {len(arrays)}" if name in arrays else name
        arrays[name] = placing.array(table.cells.iloc[:, taken], name, dims[key])
    return arrays


def _usable(found: list[Series], timed: bool, options: Options) -> list[Series]:
    """Keep the series that supply the axis which the rows lack. Counted ones must be asked for."""
    found = [series for series in found if (series.axis == "t") != timed]
    for axis, given in options.coords.items():
        if (axis == "t") != timed and not isinstance(given, str):  # a position for each column
            found = [series for series in found if len(series.values) == len(given.values)]
    asked = {name.casefold() for _, name in options.var}
    counted = [series for series in found if series.counted]
    wanted = [series for series in counted if leaf(series.name).casefold() in asked]
    if not wanted and HEADINGS in options.named.values():
        wanted = counted
    return wanted or [series for series in found if not series.counted]


def _note_miscounted(series: Series, table: Table, notes: list[str], will_be_sorted: bool) -> None:
    """Say so if a spacing is given for sensors whose numbers skip one or are out of order.

    Channels 1, 2 and 4 may well be evenly spaced, so this is no reason to refuse.
    """
    ranked = np.sort(series.values)
    steps = np.diff(ranked if will_be_sorted else series.values)
    if series.counted and np.median(np.diff(ranked)) == 1 and np.ptp(steps):
        notes.append(
            f"The numbers of {listing(table.header[n] for n in series.columns)} have a gap or are "
            "out of order, which the spacing hides; if the sensors do too, give each position with "
            "--coords x=FILE."
        )


def _steady(values: np.ndarray) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _in_order(series: Series, table: Table) -> np.ndarray:
    """Return the order in which to take the columns of a series."""
    twice = pd.Index(series.values).duplicated(keep=False)
    if twice.any():
        same = [table.header[series.columns[n]] for n in np.flatnonzero(twice)]
        raise LayoutError(f"the headings {listing(same)} repeat a position; keep one of each.")
    return np.arange(len(twice)) if _steady(series.values) else np.argsort(series.values)


def _place(
    table: Table, keys: dict[str, str], notes: list[str], keep_order: bool = False
) -> Placing:
    """Find the place of each row on the grid of the key columns, whatever the order of the rows."""
    axes, places, columns, lines = {}, [], table.columns, table.cells.index
    for axis, name in keys.items():
        if axis == RUN:  # runs may have names
            values, unit = pd.factorize(columns[name], use_na_sentinel=False)[0], ""
        else:
            values, unit = coordinate(name, table, notes)
        if keep_order and _steady(values):
            levels, place = values, np.arange(len(values))
        else:
            place, levels = pd.factorize(values, sort=True)
            if levels.dtype.kind == "f":  # 0.3 and 0.30000000000000004 are one level
                new = np.r_[True, np.diff(levels) > SAME_LEVEL * np.ptp(levels)]
                levels, place = levels[new], (np.cumsum(new) - 1)[place]
        axes[name] = Stored.of(levels, (axis,), unit, is_axis=True)
        places.append(place)
    shape = tuple(axis.shape[0] for axis in axes.values())
    size, rows = math.prod(shape), len(lines)
    if rows < MIN_FILL * size:
        raise FileError(
            f"the {rows:,} rows fill too little of the {' × '.join(map(str, shape))} grid of "
            f"{listing(axes)}; round the coordinates or interpolate the samples onto a grid."
        )
    flat = np.asarray(np.ravel_multi_index(places, shape))
    crowded = np.bincount(flat)[flat] > 1
    if crowded.any():
        first, second = np.flatnonzero(flat == flat[crowded.argmax()])[:2]
        point = ", ".join(f"{name} = {columns[name].iloc[first]}" for name in axes)
        raise FileError(
            f"lines {lines[first]} and {lines[second]} are duplicates, both at "
            f"{point}; average or remove repeats, name a further axis with --coords, or name a "
            "column of runs with --axes run,t,x --coords run=COLUMN."
        )
    if size > rows:
        notes.append(f"The table has no row for {size - rows:,} of its {size:,} grid points.")
    return Placing(axes, flat)
