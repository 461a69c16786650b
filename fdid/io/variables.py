"""Choose the fields among the arrays of a file, and name them."""

import re
from collections.abc import Container, Mapping, Sequence

from fdid.io.errors import NEEDS, STEADY, TIME_SERIES, FileError
from fdid.io.grid import as_coordinate
from fdid.io.images import is_grey
from fdid.io.names import axis_of, find, leaf, listing
from fdid.io.options import RUN, Options
from fdid.io.stored import Stored


def check_name(name: str, example: str, taken: Container[str] = ()) -> None:
    """Refuse a name that a term could not use for a field."""
    if name in taken or not re.fullmatch(r"[^\W\d_][^\W_]*", name) or name in tuple("txyz"):
        raise FileError(
            f"{name!r} cannot name a field in a term; give it a name of its own, of letters and "
            f"digits, as in {example}."
        )


def candidates(arrays: Mapping[str, Stored], axes: Sequence[str]) -> list[str]:
    """Return the arrays that could be a field: two to four axes beside runs, and no meshgrid."""
    names = [
        name
        for name, item in arrays.items()
        if 2 <= item.ndim <= 5
        and item.dtype.kind in "iufc"
        and not item.is_alias
        and not (axis_of(name) and as_coordinate(name, item))
    ]
    # The times of each run are no field, nor is an array with too many or too few axes.
    if RUN in axes:
        names = [name for name in names if arrays[name].ndim == len(axes)] or names
    else:
        names = [name for name in names if arrays[name].ndim < 5] or names
    # Where the file says what time is, an array without it (a mask, a table of settings) is out.
    frames = {item.shape[0] for n, item in arrays.items() if item.ndim == 1 and axis_of(n) == "t"}
    return [name for name in names if frames & set(arrays[name].shape)] or names


def choose(arrays: Mapping[str, Stored], options: Options, notes: list[str]) -> dict[str, str]:
    """Map the name of each field to the array that holds it, the main field first."""
    asked, mentioned = options.var, options.mentioned
    possible = candidates(arrays, options.stored_axes)
    if not asked and is_grey(arrays):
        possible = ["channel1"]
        notes.append("Red, green and blue are equal, so the images were read as grey.")
    chosen: dict[str, str] = {}
    for name, wanted in asked:
        source = find(wanted, arrays)
        if source is None:
            raise FileError(
                f"there is no variable {wanted!r}; choose among {listing(possible or arrays)} "
                "with --var."
            )
        name = name or find(leaf(source), mentioned) or (leaf(source) if asked[1:] else "u")
        check_name(name, f"--var v={wanted}", chosen)
        chosen[name] = source
    others = [name for name, item in arrays.items() if item.ndim and name not in chosen.values()]
    for name in mentioned:
        if name not in chosen and (source := find(name, others)):
            chosen[name] = source
            others.remove(source)

    spare = [name for name in possible if name not in chosen.values()]
    if not asked and (not chosen or ("u" in mentioned and "u" not in chosen and spare)):
        if not spare:
            raise _no_field(arrays, notes)
        if len(spare) > 1:
            raise FileError(
                f"the field could be {listing(spare, 'or')}; choose with --var NAME, or "
                "several with --var NAME,NAME."
            )
        chosen = {"u": spare.pop()} | chosen
    if spare:
        notes.append(f"Not loaded: {listing(spare)}; to use any in the equation, add it to --var.")
    return chosen


def _no_field(arrays: Mapping[str, Stored], notes: list[str]) -> FileError:
    inventory = listing(f"{name} {item.shape}" for name, item in arrays.items())
    # A lone "T" is more likely a temperature than a time.
    names = {n for name, item in arrays.items() for n in (name, *item.dims)} - {"T"}
    axes = set(map(axis_of, names)) - {None}
    skipped = any("was skipped: " in note for note in notes)
    need = NEEDS if skipped or not axes else TIME_SERIES if "t" in axes else STEADY
    hint = ", or pass this file as --coords x=FILE" if len(arrays) == 1 else ""
    return FileError(
        f"no array has the two to four axes of a field (the file holds {inventory}): {need}; "
        f"save the samples with an axis for time and each direction{hint}."
    )
