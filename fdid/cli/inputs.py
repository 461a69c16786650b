"""Read the files that the command names."""

import argparse
import math
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from fdid.io.loading import load_runs
from fdid.io.names import listing, pairs
from fdid.io.options import RUN, Options, axis_letters
from fdid.terms import FUNCTIONS

_NOT_FIELDS = {*FUNCTIONS, "sqrt", "abs", "conj", *"txyz"}


def read(args: argparse.Namespace) -> tuple[dict[str, xr.Dataset], dict[str, list[str]]]:
    """Return the runs by name, and for each file the sentences on how it was read.

    Every variable that the left-hand side and the terms name is loaded.
    """
    spelled = " ".join([args.lhs or "", *(args.terms or ()), *(args.keep or ())])
    names = dict.fromkeys(re.findall(r"(?<![\w.])[^\W\d_][^\W_]*", spelled))
    options = Options(
        var=pairs(",".join(args.var or ())),
        stored_axes=axis_letters(args.axes),
        steps={axis: step for axis in "txyz" if (step := getattr(args, f"d{axis}")) is not None},
        coords=_coords(",".join(args.coords or ())),
        crop=dict(args.crop or ()),
        labels=args.labels,
        sheet=args.sheet,
        lazy=True if args.scheduler else None,
        mentioned=[name for name in names if name not in _NOT_FIELDS],
    )
    runs: dict[str, xr.Dataset] = {}
    assumptions = {}
    loaded = _load(args, options)
    for file, found in loaded.items():
        said = (sentence for run in found for sentence in run.attrs["assumptions"])
        assumptions[file] = list(dict.fromkeys(said))
        if RUN in options.stored_axes:
            first = max(math.ceil(options.crop.get(RUN, (0, 0))[0] or 0), 0)
            runs |= {f"{file}, run {n}": run for n, run in enumerate(found, first)}
        else:
            runs[file] = found[0]
    _check_fields(list(loaded), runs, options)
    _check_units(runs)
    return runs, assumptions


def _coords(text: str) -> dict[str, Any]:
    """Read ``t=Hours,x=4.1,8.6,13.4`` as a name for t and values for x."""
    coords: dict[str, Any] = {}
    for axis, value in pairs(re.split(r",(?=\s*\w+\s*=)", text)):
        try:
            coords[axis] = [float(word) for word in value.split(",")] if "," in value else value
        except ValueError:  # a heading may hold a comma
            coords[axis] = value
    return coords


def _load(args: argparse.Namespace, options: Options) -> dict[str, list[xr.Dataset]]:
    """Read the files as fields if they are so named, else as runs, and failing that as frames."""
    if args.fields:
        return {" ".join(args.files): load_runs(args.fields, options)}
    first, *others = args.files
    try:
        loaded = {first: load_runs(first, options)}
    except ValueError as as_run:
        if not others:
            raise
        try:
            return {f"{first} to {others[-1]}": load_runs(args.files, options)}
        except ValueError as as_frames:
            raise ValueError(f"As runs: {as_run} As frames: {as_frames}") from None
    return loaded | {file: load_runs(file, options) for file in others}


def _check_fields(files: list[str], runs: Mapping[str, xr.Dataset], options: Options) -> None:
    """Catch files that were meant as fields but read as runs, by a term that none of them holds."""
    held = {str(name) for run in runs.values() for name in run.variables}
    absent = [name for name in options.mentioned if name not in held]
    if len(files) > 1 and len(absent) == len(files) - 1 and "u" not in absent:
        named = " ".join(f"{n}={file}" for n, file in zip(["u", *absent], files, strict=True))
        raise ValueError(
            f"The files were read as runs, and none holds {listing(absent)}; if each holds one "
            f"field, say which, as in {named}."
        )


def _check_units(runs: Mapping[str, xr.Dataset]) -> None:
    first: dict[object, tuple[str, str]] = {}
    for file, run in runs.items():
        for name, item in run.variables.items():
            if unit := item.attrs.get("units"):
                other, its_unit = first.setdefault(name, (file, unit))
                if unit != its_unit:
                    raise ValueError(
                        f"{name} is in {its_unit} in {other} but in {unit} in {file}; convert the "
                        "runs to the same units."
                    )
