"""From a file to a field."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from fdid.io.assembly import assemble
from fdid.io.errors import RECIPE, FileError, LayoutError
from fdid.io.formats import is_zarr, read_arrays
from fdid.io.frames import files_in, read_frames
from fdid.io.grid import Coordinate, as_coordinate
from fdid.io.names import axis_of, pairs
from fdid.io.options import RUN, Options, Range, axis_letters
from fdid.io.runs import split_runs
from fdid.io.stored import Stored, check_present
from fdid.io.variables import check_name, choose

Source: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]] | pd.DataFrame

# Coordinates of two files that agree to this share of a step differ only by rounding.
SAME_GRID = 0.01


def load(
    path: Source | Mapping[str, Source],
    *,
    var: str | Sequence[str] | Mapping[str, str] | None = None,
    axes: str | Sequence[str] | None = None,
    dt: float | None = None,
    dx: float | None = None,
    dy: float | None = None,
    dz: float | None = None,
    coords: Mapping[str, Any] | None = None,
    crop: Mapping[str, Range] | None = None,
    labels: str | None = None,
    sheet: str | None = None,
    lazy: bool | None = None,
) -> Any:
    """Read a field from a file, from a file for each frame, or from a pandas DataFrame.

    The field, its coordinates and the order of its axes are worked out where the file makes them
    plain. Where it does not, a ``ValueError`` names the option that settles it, spelled as on the
    command line: ``--var`` is ``var``, and so on. Nothing is ever unpickled.

    Parameters
    ----------
    path : str, path, list, pandas.DataFrame or dict
        A MATLAB, NumPy, NetCDF, HDF5, Zarr, image, ``.xlsx`` or text file, a folder or list of
        frames, or a table. A dict gives one for each field: ``{"u": "a.txt", "q": "b.txt"}``.
    var : str, list of str or dict, optional
        The variable or column that holds the field, or several. ``"u=U,S"`` also renames ``U``.
    axes : str or list of str, optional
        The axes in the order of the stored array, such as ``"x,t"`` or ``"run,t,x"``.
    dt, dx, dy, dz : float, optional
        The spacing of an axis. It replaces the file's coordinate if there is one.
    coords : dict, optional
        For an axis, its values, or the variable, column or other file that holds them.
    crop : dict, optional
        For an axis, the lowest and highest coordinate to keep: ``{"x": (0.5, None)}``.
    labels : {"row", "column", "both", "none"}, optional
        Whether the first row and first column of a text matrix are coordinates.
    sheet : str, optional
        The name of the sheet to read from a workbook that has several tables.
    lazy : bool, optional
        Whether to return Dask-backed arrays. By default only a large field stays on disk.

    Returns
    -------
    xarray.DataArray, xarray.Dataset or list
        One field, named ``"u"`` unless renamed, or a Dataset of several; a list of these if an
        axis is ``run``. Coordinates ascend, missing samples are NaN, and ``attrs["assumptions"]``
        says how the file was read.
    """
    steps = {"t": dt, "x": dx, "y": dy, "z": dz}
    options = Options(
        var=list(var.items()) if isinstance(var, Mapping) else pairs(var or ()),
        stored_axes=axis_letters(axes),
        steps={axis: float(step) for axis, step in steps.items() if step is not None},
        coords=coords or {},
        crop=crop or {},
        labels=labels,
        sheet=sheet,
        lazy=lazy,
    )
    runs: list[Any] = load_runs(path, options)
    first, *others = runs[0].data_vars
    if not others:  # a lone field stands by itself, and keeps the assumptions
        runs = [run[first].assign_attrs(run.attrs) for run in runs]
    return runs if RUN in options.stored_axes else runs[0]


def load_runs(source: Source | Mapping[str, Source], options: Options) -> list[xr.Dataset]:
    """Return the runs in a file, or in one file for each field."""
    given = {axis: _given(axis, value) for axis, value in options.coords.items()}
    options = replace(options, coords=given)
    return _joined(source, options) if isinstance(source, Mapping) else _runs_in(source, options)


def _label(source: Source) -> str:
    if isinstance(source, list | tuple):
        return f"{source[0]} to {source[-1]}" if source else "The empty list"
    return "The DataFrame" if isinstance(source, pd.DataFrame | pd.Series) else str(source)


def _existing(source: Any) -> Path:
    if not isinstance(source, str | PathLike):
        raise ValueError(
            f"A {type(source).__name__} cannot be loaded; give a path, a list of paths or a pandas "
            "DataFrame, or name the axes of an array with fdid.field(values, t=t, x=x)."
        )
    if not (path := Path(source).expanduser()).exists():
        raise FileNotFoundError(f"{path}: there is no such file; check its name and folder.")
    return path


@contextmanager
def _naming(source: Source, notes: Sequence[str] = ()) -> Iterator[None]:
    """Put the name of a source before any refusal, and the variables that were skipped after it."""
    try:
        yield
    except FileError as error:
        more = [note for note in notes if "was skipped: " in note]
        more += [RECIPE] * (isinstance(error, LayoutError) and isinstance(source, str | PathLike))
        raise ValueError(" ".join([f"{_label(source)}: {error}", *more])) from error.__cause__


def _runs_in(source: Source, options: Options) -> list[xr.Dataset]:
    notes: list[str] = []
    path = None
    with _naming(source, notes):
        if isinstance(source, pd.DataFrame | pd.Series):
            table = source.to_frame(source.name or "u") if source.ndim == 1 else source
            arrays = read_arrays(table, options, notes)
        elif isinstance(source, list | tuple):
            arrays = read_frames([*map(_existing, source)], options, notes)
        elif (path := _existing(source)).is_dir() and not is_zarr(path):
            arrays = read_frames(files_in(path, notes), options, notes)
        else:
            arrays = read_arrays(path, options, notes)
        chosen = choose(arrays, options, notes)
        main = max(chosen.values(), key=lambda name: arrays[name].ndim)
        if path:
            check_present(arrays[main], main, path)
        parts = split_runs(arrays, main, options, notes)
        runs = [assemble(part, chosen, main, options, len(parts)) for part in parts]
    return [run.assign_attrs(assumptions=run.attrs["assumptions"] + notes) for run in runs]


def _joined(sources: Mapping[str, Source], options: Options) -> list[xr.Dataset]:
    """Read one field from each file, and join those of each run on their common grid."""
    variables = dict(options.var)
    if not sources or not variables.keys() <= sources.keys():
        raise ValueError(
            "With a file for each field, name the files, and any variable by its field; write "
            "u=a.mat q=b.mat --var q=Flow."
        )
    files = {}
    for name, source in sources.items():
        check_name(name, f"v={_label(source)}")
        var = [("u", variables[name])] if name in variables else []
        files[name] = _runs_in(source, replace(options, var=var, mentioned=()))
    if len({len(runs) for runs in files.values()}) > 1:
        raise ValueError("The files hold different numbers of runs; pick the same with --crop.")
    joined, first = [], _label(next(iter(sources.values())))
    for parts in zip(*files.values(), strict=True):
        grid, fields, said = parts[0]["u"], {}, []
        for (name, source), part in zip(sources.items(), parts, strict=True):
            _check_same_grid(part["u"], grid, f"{_label(source)} is not on the grid of {first}")
            fields[name] = part["u"].variable.transpose(*grid.dims)
            sentences = [re.sub("^u is ", f"{name} is ", s) for s in part.attrs["assumptions"]]
            said += [f"{_label(source)}: {sentence}" for sentence in sentences]
        joined.append(xr.Dataset(fields, grid.coords, {"assumptions": said}))
    return joined


def _check_same_grid(one: xr.DataArray, other: xr.DataArray, refusal: str) -> None:
    """Refuse fields whose coordinates differ by more than rounding, in units or in their start."""
    slack = {axis: SAME_GRID * np.diff(other[axis].values).min() for axis in other.dims}
    if dict(one.sizes) != dict(other.sizes) or any(
        np.abs(one[axis].values - other[axis].values).max() > slack[axis]
        or len({field[axis].attrs.get("units") for field in (one, other)} - {None}) > 1
        for axis in one.dims
    ):
        raise ValueError(
            f"{refusal}; give the fields the same coordinates and units, or cut them to their "
            "common part with --crop."
        )
    apart = abs(one.t.attrs.get("origin", np.nan) - other.t.attrs.get("origin", np.nan))
    if apart > slack["t"]:
        raise ValueError(
            f"{refusal}, as their dates start {apart:g} s apart; keep only the times that they "
            "share, or pass --dt if the samples are simultaneous."
        )


def _given(axis: str, value: Any) -> str | Coordinate:
    """Return the user's coordinate as values, or as a name to look for in the field's file."""
    if not isinstance(value, str | PathLike):
        coordinate = as_coordinate("", Stored.of(value).squeezed())
        if coordinate is None or coordinate.values.dtype.kind not in "iufMm":
            raise ValueError(f"coords[{axis!r}] is not a vector; give a spacing as d{axis}.")
        return Coordinate(coordinate.values, f"coords[{axis!r}]")
    path = Path(value).expanduser()
    if isinstance(value, str) and not (path.suffix and path.exists()):
        return value
    with _naming(path):
        arrays = read_arrays(_existing(path), Options(), [])
        names = [name for name in arrays if axis_of(name) == axis] or list(arrays)
        found = [c for name in names if (c := as_coordinate(name, arrays[name]))]
        if len(found) != 1:
            raise FileError(f"it has no single vector for {axis}; save one, or name it {axis}.")
    return Coordinate(found[0].values, path.name, found[0].units)
