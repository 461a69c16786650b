"""Tell which columns of a table hold its coordinates."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from fdid.io import dates
from fdid.io.cells import holds_values, is_time
from fdid.io.errors import STEADY, TIME_SERIES, FileError, LayoutError
from fdid.io.header import Table
from fdid.io.headings import coordinates
from fdid.io.names import axis_of, find, hinted_axis, leaf, likely_axis, listing, split_unit
from fdid.io.options import RUN, Options

# Beside any other time, "T" is a temperature and "TS" that of the soil or the surface.
_TEMPERATURES = "T", "TS", "Ts"
# The headings of the parts of a time, and the largest value of each.
_PARTS = {
    "%Y": ("year yr yyyy yy", 9999),
    "%m": ("month mon mo mm", 12),
    "%d": ("day dd dy doy", 366),
    "%H": ("hour hr hh", 24),
    "%M": ("minute min mm mn", 59),
    "%S": ("second sec ss", 60),
}


def varies(column: pd.Series) -> bool:
    """Tell whether a column holds more than one value, missing ones aside."""
    return column.nunique() > 1


def repeats(column: pd.Series) -> bool:
    """Tell whether each value comes twice or more on average, as a long table's coordinates do."""
    return 2 * column.nunique() <= len(column)


def join_times(table: Table, notes: list[str]) -> Table:
    """Make one column of a time that is spread over several, as Year, Month, Day and Time."""
    parts = _parts(table)
    if not _dated(table):
        table = _join_calendar(table, parts, notes)
    days = [c for c in _dated(table) if ":" not in str(c.iloc[0]).removesuffix(" 00:00:00")]
    clock = [parts[code] for code in takewhile(parts.__contains__, ("%H", "%M", "%S"))]
    if (clock[1:] or (clock and days)) and all(map(_is_whole, clock[:-1])):
        seconds = sum(part * size for part, size in zip(clock, (3600.0, 60.0, 1.0), strict=False))
        table = _merged(table, clock, dates.as_clock(seconds), notes)
    if len(days) != 1:
        return table
    clocks = list(filter(_is_clock, _spelled(table, notes, is_clock=varies(days[0]))))
    if len(clocks) != 1:
        return table
    stamps = days[0].map(str).str.removesuffix(" 00:00:00")  # a date is stored as its midnight
    if stamps.str.contains(":").any():
        return table
    return _merged(table, [days[0], clocks[0]], stamps + " " + clocks[0].map(str), notes)


def _parts(table: Table) -> dict[str, pd.Series]:
    """Return the columns that hold the year, the month and so on, by their codes in strptime."""
    parts: dict[str, pd.Series] = {}
    free = {leaf(name): column for name, column in table.columns.items()}
    for code, (words, largest) in _PARTS.items():
        for name, column in free.items():
            named = name.lower() in words.split() and (name.lower() != "mm" or parts)
            numeric = column.dtype.kind in "iuf"
            if named and numeric and 0 <= column.min() <= column.max() <= largest:
                parts[code] = free.pop(name)
                break
    return parts


def _join_calendar(table: Table, parts: dict[str, pd.Series], notes: list[str]) -> Table:
    calendar = {c: parts[c] for c in ("%Y", "%m", "%d") if c in parts and _is_whole(parts[c])}
    if list(calendar) == ["%m", "%d"] and varies(calendar["%m"]):
        raise LayoutError("the months and days have no year; add a column Year.")
    if "%Y" not in calendar or len(calendar) < 2:
        return table
    layout = "".join(f"{code} " for code in calendar).replace("%Y %d", "%Y %j")
    layout = layout.replace("%Y", "%y") if calendar["%Y"].max() < 100 else layout
    text = pd.concat([part.map("{:02.0f} ".format) for part in calendar.values()], axis=1)
    days = pd.to_datetime(text.sum(axis=1), format=layout, errors="coerce")
    return _merged(table, list(calendar.values()), days, notes)


def _is_whole(column: pd.Series) -> bool:
    return not (column % 1).any()


def _is_clock(column: pd.Series) -> bool:
    return bool(dates.CLOCK.fullmatch(str(column.iloc[0])))


def _spelled(table: Table, notes: list[str], is_clock: bool = False) -> list[pd.Series]:
    """Return the columns, with any times that pass for numbers spelled out."""
    return [
        dates.from_digits(column, notes, is_clock) if hinted_axis(name) == "t" else column
        for name, column in table.columns.items()
    ]


def _dated(table: Table) -> list[pd.Series]:
    return [c for c in _spelled(table, []) if is_time(c.iloc[0]) and not _is_clock(c)]


def _merged(table: Table, columns: list[pd.Series], joined: pd.Series, notes: list[str]) -> Table:
    names = [column.name for column in columns]
    notes.append(f"The columns {listing(map(repr, names))} were read as one time.")
    cells = [joined.rename(" ".join(names)), table.cells.drop(columns=names)]
    return replace(table, cells=pd.concat(cells, axis=1))


def coordinate(name: str, table: Table, notes: list[str]) -> tuple[np.ndarray, str]:
    """Read a column of coordinates as numbers or times, with their unit if one is given."""
    timed = likely_axis(name) == "t"
    values, _, unit = coordinates(table.columns[name], table.decimal, timed, notes)
    return values, unit or split_unit(name)[1] or split_unit(name.lower())[1]


def single_times(table: Table) -> list[str]:
    """Return the columns that hold a time, and the same one in every row."""
    fixed = {n: c for n, c in table.columns.items() if c.nunique() == 1 and n not in _TEMPERATURES}
    return [n for n, c in fixed.items() if likely_axis(n) == "t" or is_time(c.iloc[0])]


def find_keys(table: Table, options: Options) -> dict[str, str]:
    """Return the column of each axis that the user, the headings or the dates point to."""
    columns = table.columns
    keys = {axis: column for axis, name in options.named.items() if (column := find(name, columns))}
    if RUN in options.stored_axes and RUN not in keys and (column := find(RUN, columns)):
        keys[RUN] = column
    taken = {*keys.values(), *(find(name, columns) for _, name in options.var)}
    taken |= {name for name in columns if "=" in name.partition("@")[2]}  # as T (K) @ t=0
    free = [n for n, c in columns.items() if n not in taken and holds_values(c) and varies(c)]

    def settle(axis: str, rivals: list[str]) -> None:
        if axis not in keys and len(rivals) > 1:
            raise FileError(
                f"{axis} could be the column {listing(rivals, 'or')}; choose with "
                f"--coords {axis}=COLUMN."
            )
        if rivals:
            keys.setdefault(axis, rivals[0])

    if "t" not in keys and table.header and not options.one_frame:
        settle("t", _time_columns(free, table))
    for axis in "xyz":
        if options.axes and keys.keys() >= set(options.axes):
            break
        settle(axis, [name for name in free if axis_of(name) == axis])
    measured = [n for n, c in columns.items() if n not in keys.values() and holds_values(c)]
    if len(keys) + options.one_frame > 2 and not measured and (last := max(keys)) in "yz":
        del keys[last]  # in "t, x, y" the last is the measurement
    if set(keys) - {RUN} == {"t"} and repeats(columns[keys["t"]]):
        rivals = [n for n in free if hinted_axis(n) == "x" and repeats(columns[n])]
        if len(rivals) > 1:  # a depth repeats at every time, and a water level only by chance
            others = [columns[name] for name in keys.values()]
            rivals = [n for n in rivals if _spans_grid([*others, columns[n]])] or rivals
        spare = [axis for axis in options.axes if axis != "t"]
        settle(spare[0] if len(spare) == 1 else "x", rivals)
    if options.one_frame and not keys.keys() - {"t"}:
        settle("x", [name for name in free if hinted_axis(name) == "x"])
    return keys


def _time_columns(names: list[str], table: Table) -> list[str]:
    """Return the columns with the best claim to be time: by name, by dates, or by a hint."""
    columns = table.columns
    plain = [name for name in names if axis_of(name) == "t"]
    named = [name for name in plain if leaf(name) not in _TEMPERATURES]
    dated = [name for name in names if is_time(columns[name].iloc[0])]
    hinted = [name for name in names if hinted_axis(name) == "t"]
    if plain and not named and repeats(columns[plain[0]]):
        hinted = [name for name in hinted if repeats(columns[name])]
    rivals = named or dated or hinted or plain
    if len(rivals) > 1:  # local time and UTC are one clock
        try:
            clocks = [coordinate(name, table, [])[0] for name in rivals]
        except FileError:
            return rivals
        elapsed = [clock - clock[0] for clock in clocks if clock.dtype.kind in "Mm"]
        if len(elapsed) == len(rivals) and all((e == elapsed[0]).all() for e in elapsed):
            return rivals[:1]
    return rivals


def unnamed_keys(table: Table, keys: dict[str, str], options: Options) -> dict[str, str]:
    """Return the coordinates of a long table whose headings do not tell; nothing for a matrix."""
    columns, names, axes = table.columns, list(table.columns), options.stored_axes
    counts = range(2, min(len(names), 6 if RUN in axes else 5))
    leading = next((names[:n] for n in counts if _spans_grid([columns[c] for c in names[:n]])), [])
    if leading and len(axes) == len(leading):
        given = dict(zip(axes, leading, strict=True))
        if keys.items() <= given.items():
            return given
    if leading and not table.header:
        raise FileError(
            f"the first {len(leading)} columns look like coordinates but have no names; say "
            "which is which with --axes, as in --axes t,x."
        )
    lacking = "x" if "t" in keys else "t"
    # A column x that never changes is one place, and no sensor in a matrix.
    fixed = keys and any(leaf(n).lower() == lacking and not varies(columns[n]) for n in names)
    if leading or fixed or len(keys) > 1 or any(repeats(columns[key]) for key in keys.values()):
        need = TIME_SERIES if lacking == "x" else STEADY
        raise LayoutError(
            f"none of the columns {listing(columns)} is plainly {lacking}; name it with "
            f"--coords {lacking}=COLUMN if there is one: {need}."
        )
    return {}


def _spans_grid(columns: list[pd.Series]) -> bool:
    """Tell whether the rows run once through the points of a grid, but for a few."""
    rows, sizes = len(columns[0]), [column.nunique() for column in columns]
    if min(sizes) < 2 or math.prod(sizes) > 1.5 * rows:
        return False
    return bool(pd.MultiIndex.from_arrays(columns).duplicated().sum() < 0.1 * rows)
