"""Read a table as a matrix, whose first row and first column may hold coordinates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fdid.io.cells import is_text, is_time, is_value, is_word, numbers, typed
from fdid.io.errors import NEEDS, FileError
from fdid.io.header import Table
from fdid.io.headings import coordinates, has_position, positions
from fdid.io.names import axis_of, hinted_axis, likely_axis, listing, split_unit
from fdid.io.options import Options
from fdid.io.stored import Stored


def read_matrix(
    table: Table, options: Options, key: tuple[str, str] | None, notes: list[str]
) -> dict[str, Stored]:
    """Return the matrix and whatever coordinates its edges hold.

    ``key`` is an axis and the heading of the column that is known to hold it.
    """
    labels = options.labels or table.labels
    if labels:
        top, left = labels in ("row", "both"), labels in ("column", "both")
    elif table.header:
        table = _tidy(table, key, notes)
        corner = table.header[0]
        top, left = True, bool(key or not corner or axis_of(corner) or _find_edges(table)[1])
    else:
        top, left = _find_edges(table)
    body, header, line = table.cells, table.header, table.header_line
    if top and not header:
        body, header, line = body.iloc[1:].infer_objects(), list(table.first_row), body.index[0]
    if body.empty:
        raise FileError(f"the table has a single row; {NEEDS}.")
    gaps = body.index[:-1][np.diff(body.index) > 1] + 1
    if not left and gaps.size:
        notes.append(
            f"Line {listing(gaps)}, without numbers, was skipped; if it stands for missing "
            "samples, fill it with NaN."
        )
    first = int(left)
    values = numbers(body.iloc[:, first:])

    names = _corner(header[0] if header and left else "", options.axes)
    letters = [axis_of(name) or ("t" if hinted_axis(name) == "t" else None) for name in names]
    letters[0] = key[0] if key and names[0] else letters[0]
    edges = {0: body.iloc[:, 0].rename(names[0])} if left else {}
    if header and top:
        edges[1] = typed(header[first:], table.decimal, [line] * len(header[first:]))
    found = {}
    for side, cells in edges.items():
        numeric = 2 * sum(map(is_value, cells)) > len(cells) or any(map(is_time, cells.iloc[:1]))
        if not (numeric or positions(cells, table.decimal, [])):
            if side:
                notes.append(f"The columns {listing(cells)} were taken for samples, in that order.")
            continue
        edge, axis, unit = coordinates(cells, table.decimal, letters[side] == "t", notes)
        letters[side] = "t" if edge.dtype.kind in "Mm" else letters[side] or axis or None
        if not (letters[side] or labels or unit) and np.array_equal(edge, np.arange(len(cells))):
            notes.append(f"The first {('column', 'row')[side]} only counts 0, 1, 2 and so on.")
        else:
            found[side] = edge, split_unit(names[side])[1] or unit
    if letters == ["t", "t"]:
        raise FileError("the first row and column both hold times; give places in one of them.")
    for side in (0, 1):
        if letters[side] and not letters[1 - side] and not options.one_frame:
            letters[1 - side] = "t" if letters[side] != "t" else None
    dims = letters[0] or "rows", letters[1] or "columns"
    result = {"matrix": Stored.of(values, dims if found or any(letters) else ())}
    for side, (coordinate, unit) in found.items():
        name = "first row" if side else "first column"
        result[name] = Stored.of(coordinate, (dims[side],), unit, is_axis=True)
    return result


def _corner(corner: str, axes: tuple[str, ...]) -> list[str]:
    """Return the names that a corner cell such as ``t\\x`` gives the first column and row."""
    names = re.split(r"\s*[\\/|]\s*", corner)
    if len(names) == 2 and ("\\" in corner or all(map(axis_of, names))):
        return names
    # A lone name heads the first column, unless --axes says otherwise.
    return ["" if axes and likely_axis(corner) != axes[0] else corner, ""]


def _tidy(table: Table, key: tuple[str, str] | None, notes: list[str]) -> Table:
    """Put first the column that holds a coordinate, and drop columns of remarks."""
    named = [n for n, name in enumerate(table.header) if (name == key[1] if key else axis_of(name))]
    first = named[0] if len(named) == 1 else 0
    order = [first]
    for n, name in enumerate(table.header):
        if n != first and is_text(table.cells.iloc[:, n]):
            notes.append(f"The column {name!r} holds text and was skipped.")
        elif n != first and (name or not first or n):  # pandas writes its row numbers first
            order.append(n)
    return replace(table, cells=table.cells.iloc[:, order])


def _is_ruler(cells: pd.Series) -> bool:
    """Tell whether cells rise or fall in steps that are equal but for rounding and a few gaps."""
    try:
        steps = np.diff(numbers(cells).real.astype(float))
    except FileError:
        return False
    if steps.size < 2 or not (np.all(steps > 0) or np.all(steps < 0)):
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) > 0.8)


def _find_edges(table: Table) -> tuple[bool, bool]:
    """Tell whether the first row and the first column of the cells are coordinates, or ask."""
    cells, headless = table.cells.iloc, not table.header
    corner, row, column = cells[0, 0], cells[0, 1:], cells[1:, 0]
    if headless and not is_value(corner):
        if is_word(corner) and not has_position(corner):
            named = not re.search(r"\d", corner)  # or else a badly written sample
            return named, named
        # An empty corner is either that of a labelled matrix or a missing sample.
        if any(_is_ruler(edge) or any(map(is_time, edge.iloc[:1])) for edge in (row, column)):
            return True, True
    if table.first_row == tuple(map(str, range(len(row) + 1))):
        return True, False
    if is_time(corner) or is_word(corner):
        across = headless and is_time(cells[0, -1])
        return across, not across
    top, left = headless and _is_ruler(row), _is_ruler(column)
    if top and left and not _is_ruler(cells[1, 1:]):
        return True, True
    if top or left or table.first_row[:1] == ("",):
        option = "both" if top == left else "row" if top else "column"
        edge = "row and column" if option == "both" else option
        raise FileError(
            f"the first {edge} could be coordinates or samples; pass --labels {option} for "
            "coordinates or --labels none for samples."
        )
    return False, False
