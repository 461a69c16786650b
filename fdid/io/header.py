"""Find the table among the rows of a file: its header, and the rows of data below."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number
from statistics import mode

import numpy as np
import pandas as pd

from fdid.io.cells import decimal_mark, is_time, is_value, is_word, typed
from fdid.io.errors import FileError, LayoutError
from fdid.io.headings import has_position
from fdid.io.names import axis_of, likely_axis, listing
from fdid.io.options import Options
from fdid.io.rows import Rows, as_text
from fdid.io.stored import check_fits

# Export details such as "Size,256,101" pass for data. A header may still come this many rows on.
MOST_DETAILS = 30
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|avg|median|m(in|ax)(imum)?|st\.? ?d(ev)?|sd|count"
    r"|standard deviation)[.:]?",
    re.I,
)


@dataclass(frozen=True)
class Table:
    """Cells, as numbers where they spell them, under their headings and indexed by their lines.

    Only a table without a header has a ``first_row``, as it was written. ``labels`` says which
    edges are coordinates, if the source makes that certain.
    """

    cells: pd.DataFrame
    decimal: str
    header_line: int = 0
    first_row: tuple[str, ...] = ()
    labels: str | None = None

    @property
    def header(self) -> list[str]:
        return [] if self.first_row else list(self.cells.columns)

    @cached_property
    def columns(self) -> dict[str, pd.Series]:
        """The columns by name. One without a name only counts the rows, and is left out."""
        columns: dict[str, pd.Series] = {}
        for n, (name, column) in enumerate(self.cells.items(), 1):
            if name:
                columns[f"{name}#{n}" if name in columns else name] = column
        return columns


def _table(
    header: list[str], columns: list[np.ndarray], lines: np.ndarray, mark: str, notes: list[str]
) -> Table:
    """Read the numbers in columns of text, which ``mark`` separated. Others keep their type."""
    decimal = decimal_mark([c for c in columns if c.dtype == object], lines, mark, notes)
    index = pd.Index(lines)
    read = [typed(c, decimal, index) if c.dtype == object else pd.Series(c, index) for c in columns]
    names = header or [f"column{n + 1}" for n in range(len(columns))]
    first_row = () if header else tuple(str(column[0]) for column in columns)
    return Table(pd.concat(read, axis=1).set_axis(names, axis=1), decimal, first_row=first_row)


def find_table(rows: Rows, options: Options, notes: list[str]) -> Table:
    """Separate the header and the data from whatever stands above, among and below them."""
    named = set(options.named.values())
    counts = sorted(filter(None, map(_values, rows[:: len(rows) // 40 + 1] + rows[-1:])))
    typical = counts[len(counts) // 2] if counts else 0
    if not counts or (start := _first_data_row(rows, typical, named)) == len(rows):
        raise FileError("the file holds no rows of numbers; export it again with its data.")
    kept = _data_rows(rows, start, notes)
    body, lines = [rows[n] for n in kept], rows.lines[kept]
    width = mode(map(len, body))

    above = [n for n in range(start) if sum(map(bool, rows[n])) >= max(typical - 1, 2)]
    above = [n for n in above if not any(rows[n][width + 1 :]) or _axes_named(rows[n], named) > 1]
    # Between spaces, a line with too many words is a title, or has a heading of two words.
    longest = max(map(len, body))
    wordy = [n for n in above if rows.separator == " " and len(rows[n]) > longest]
    above = [n for n in above if n not in wordy or _promise(rows[n], named)[0]]
    top = max(reversed(above), key=lambda n: _promise(rows[n], named), default=None)
    if skipped := [rows.lines[n] for n in range(start) if n != top]:
        notes.append(f"The text on line{'s' * (len(skipped) > 1)} {listing(skipped)} was skipped.")
    header = [] if top is None else _with_length_unit(rows[top], rows[:top])
    header_line = 0 if top is None else int(rows.lines[top])

    if top in wordy and not all(map(axis_of, header[: width - 1])):
        raise LayoutError(
            f"line {header_line} has more headings than there are columns; put any heading that "
            "holds a space in quotes, or remove the line if it is a title."
        )
    columns = list(_rectangle(body, lines, width, len(header), header_line).T)
    used = [n for n, column in enumerate(columns) if any(header[n : n + 1]) or any(column)]
    inside = slice(used[0], used[-1] + 1)  # without margins of empty columns
    table = _table(header[inside], columns[inside], lines, rows.separator, notes)
    return replace(table, header_line=header_line)


def _values(row: Sequence[str]) -> int:
    return sum(map(is_value, row))


def _axes_named(row: Sequence[str], named: set[str]) -> int:
    return len(set(map(likely_axis, row)) - {None}) + len(named & {*row})


def _promise(row: Sequence[str], named: set[str]) -> tuple[int, int]:
    """Rank a row as a header, against a title or a row of units."""
    plain = len({axis_of(cell) for cell in row} - {None})
    return plain + _axes_named(row, named) + any(map(has_position, row)), len(set(row))


def _first_data_row(rows: Rows, typical: int, named: set[str]) -> int:
    """Return the number of the first row of data, in which ``typical`` cells are values."""
    start = next(
        n
        for n, row in enumerate(rows)
        if _values(row) >= max(typical / 2, min(typical, 2))
        # Dashes below a header are its units; other rows without a word are data with gaps.
        or not (any(map(is_word, row)) or (n and set(row) <= {"", "-"}))
    )

    def is_header(row: Sequence[str]) -> bool:
        return not _values(row) and _axes_named(row, named) + any(map(has_position, row)) > 1

    # What stands between two headers of one length is data, and no details.
    lengths = {sum(map(bool, row)) for row in rows[:start] if is_header(row)}
    for n, row in enumerate(rows[start : start + MOST_DETAILS], start):
        if is_header(row) and sum(map(bool, row)) not in lengths:
            return next((m for m in range(n + 1, len(rows)) if _values(rows[m])), len(rows))
    # In "station,time,0.05,0.1" the numbers are headings too.
    first, second = rows[start], rows[min(start + 1, len(rows) - 1)]
    heads = [
        is_word(cell) and is_value(below) and (likely_axis(cell) or is_time(below))
        for cell, below in zip(first, second, strict=False)
    ]
    return start + (any(heads) and any(map(is_word, first[1:])))


def _data_rows(rows: Rows, start: int, notes: list[str]) -> np.ndarray:
    """Return the numbers of the rows of data, without repeated headers and closing summaries."""
    end, full = len(rows), max(map(_values, rows[start : start + 2]))
    while _values(last := rows[end - 1]) < full and _SUMMARY.fullmatch(next(filter(None, last))):
        end -= 1
    if end < len(rows):
        notes.append(f"The summary on line {listing(rows.lines[end:])} was skipped.")
    heads = {row for row in rows[: start + 1] if any(map(is_word, row))}
    if again := [n for n in range(start + 1, end) if rows[n] in heads]:
        notes.append(f"Line {listing(rows.lines[again])} repeats the header, and was skipped.")
    return np.setdiff1d(np.arange(start, end), again)


def _with_length_unit(header: Sequence[str], above: Sequence[Sequence[str]]) -> list[str]:
    """Give the coordinates the unit that COMSOL states above its header."""
    for row in above:
        if match := re.fullmatch(r"Length unit:? +(\S+)", " ".join(row).strip()):
            return [f"{h} ({match[1]})" if re.fullmatch("[xyzrXYZR]", h) else h for h in header]
    return list(header)


def _rectangle(
    body: list[tuple[str, ...]], lines: np.ndarray, width: int, headings: int, header_line: int
) -> np.ndarray:
    """Return the rows of data as a matrix, and refuse any that are too short or too long."""
    size = headings or width
    if not headings and len(body[0]) == width - 1:  # a row of labels with no corner cell
        body[0] = "", *body[0]
    check_fits(8 * len(body) * size, "this table")
    cells = np.full((len(body), size), "", dtype=object)
    for padded, row, line in zip(cells, body, lines, strict=True):
        if len(row) < width or (not headings and any(row[width:])):
            raise LayoutError(
                f"line {line} has {len(row)} cells where most have {width}, so the file is "
                "truncated or ragged; complete the line or remove it."
            )
        if headings and any(row[headings:]):
            raise LayoutError(
                f"line {line} has more cells than the header on line {header_line}; name every "
                "column, and put numbers that hold the separator in quotes."
            )
        padded[: len(row)] = row[:size]
    return cells


def table_of_frame(frame: pd.DataFrame, notes: list[str]) -> Table:
    """Return a DataFrame as a table whose lines are its rows, counted from 0."""
    if frame.empty:
        raise FileError("it is empty; check the steps that made it.")
    index, across = frame.index, frame.columns
    if across.nlevels > 1:
        raise FileError("its columns have several levels; select one field, as in table['u'].")
    unlabelled = across.name is None and across.equals(pd.RangeIndex(len(across)))
    pivoted = not unlabelled and all(isinstance(c, Number) or is_time(as_text(c)) for c in across)
    # Whole numbers without a name only count the rows, unless the columns are coordinates too.
    counts = index.names == [None] and index.dtype.kind in "iu"
    counts = counts and (not pivoted or index.equals(pd.RangeIndex(len(index))))
    levels = [] if counts else [index.get_level_values(n) for n in range(index.nlevels)]
    header = [as_text(level.name) for level in levels] + [as_text(name).strip() for name in across]
    columns = [_array(column) for column in (*levels, *(column for _, column in frame.items()))]
    labels = None
    if unlabelled and len(levels) < 2:
        header, labels = ([header[0], *[""] * len(across)], "column") if levels else ([], "none")
    elif pivoted and len(levels) < 2:
        labels = "both" if levels else "row"
        if levels and across.name is not None:
            header[0] += f"\\{across.name}"
    elif levels and not header[0] and is_time(columns[0][0]):
        header[0] = "time"
    return replace(_table(header, columns, np.arange(len(frame)), "", notes), labels=labels)


def _array(column: pd.Series | pd.Index) -> np.ndarray:
    """Return numbers and times in their own type, and anything else as text."""
    zoned = isinstance(column.dtype, pd.DatetimeTZDtype)
    values = (pd.Index(column).tz_convert(None) if zoned else column).to_numpy()
    if values.dtype.kind in "iufcMm":
        return values
    return np.array([as_text(value).strip() for value in values], dtype=object)
