"""NetCDF and Zarr: groups of arrays with attributes, which can be read in pieces."""

import base64
import importlib
import math
from contextlib import suppress
from functools import partial
from operator import getitem
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fdid.io import cf
from fdid.io.errors import require
from fdid.io.stored import Arrays, Index, Stored

# Each step is named, because open_groups ignores decode_cf=False.
_UNDECODED: dict[str, Any] = dict.fromkeys(
    ["mask_and_scale", "decode_times", "decode_timedelta", "decode_coords"], False
) | {"create_default_indexes": False, "cache": False}
# What NetCDF stores for a sample that was never written, if the variable names no fill value.
# Bytes have no value to spare for that.
_UNWRITTEN = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767}
_UNWRITTEN |= {"i4": 1 - 2**31, "i8": 2 - 2**63, "u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2}


def _imports(module: str) -> bool:
    with suppress(ImportError):
        return bool(importlib.import_module(module))
    return False


def decompressed(item: Any, index: Index) -> np.ndarray:
    """Read samples, with the compression filters that importing hdf5plugin gives this process."""
    _imports("hdf5plugin")
    return np.asarray(item[index])


def read_netcdf(path: Path, notes: list[str]) -> Arrays:
    """List the variables of a NetCDF file, through xarray."""
    with path.open("rb") as file:
        signature = file.read(4)
    if signature in (b"CDF\1", b"CDF\2"):
        # SciPy notices a truncated classic file, which the C library pads with zeros.
        groups = {"": xr.open_dataset(path, engine="scipy", **_UNDECODED)}
    elif _imports("netCDF4"):
        if signature == b"CDF\5":
            _refuse_truncated(path)
        groups = xr.open_groups(path, engine="netcdf4", **_UNDECODED)
    elif signature == b"CDF\5":
        raise ImportError("Reading CDF-5 files needs netCDF4; run pip install netCDF4.")
    else:  # netCDF4 has no wheel for some systems
        require("h5netcdf", "files", "Reading NetCDF-4 files")
        groups = xr.open_groups(path, engine="h5netcdf", phony_dims="sort", **_UNDECODED)
    variables = {}
    for group, data in groups.items():
        prefix = f"{group}/".lstrip("/")
        yield from cf.scalars(prefix, data.attrs)
        for name, item in data.variables.items():
            fill = _UNWRITTEN.get(item.dtype.str[1:])
            # A fill value would turn 64-bit times into floats, which round them.
            if fill and (item.ndim > 1 or item.dtype.str[1:] not in ("i8", "u8")):
                item.attrs.setdefault("_FillValue", item.dtype.type(fill))
            dims, chunks = tuple(map(str, item.dims)), tuple(item.encoding.get("chunksizes") or ())
            raw = Stored(item.shape, item.dtype, partial(decompressed, item), dims, chunks=chunks)
            variables[f"{prefix}{name}"] = raw, item.attrs
        data.close()  # xarray opens it again for each read
    yield from cf.decoded(variables)


def _refuse_truncated(path: Path) -> None:
    """Read the last sample of each variable from memory, where netCDF4 notices a short file."""
    import netCDF4

    with netCDF4.Dataset(path, memory=np.memmap(path, mode="r").data) as file:
        for array in file.variables.values():
            array[(slice(-1, None),) * array.ndim]


def read_zarr(path: Path, notes: list[str]) -> Arrays:
    """List the arrays of a Zarr store, and note the chunks that it lacks."""
    zarr = require("zarr", "files", "Reading Zarr stores")
    root = zarr.open(path, mode="r")
    members = [("array", root)] if isinstance(root, zarr.Array) else root.members(max_depth=None)
    yield from cf.scalars("", root.attrs)
    variables = {}
    for name, item in sorted(members, key=lambda member: member[0]):
        if not isinstance(item, zarr.Array):
            yield from cf.scalars(f"{name}/", item.attrs)
            continue
        attrs = dict(item.attrs)
        dims = getattr(item.metadata, "dimension_names", None) or attrs.get("_ARRAY_DIMENSIONS", ())
        if item.metadata.zarr_format == 2 and dims and item.fill_value:
            # Here xarray keeps _FillValue as the array's fill value. But 0 is also Zarr's default.
            attrs.setdefault("_FillValue", item.fill_value)
        elif isinstance(attrs.get("_FillValue"), str | list):
            attrs["_FillValue"] = _unpacked_fill(attrs["_FillValue"])
        read, dims = partial(getitem, item), tuple(dims) if all(dims) else ()
        variables[name] = Stored(item.shape, item.dtype, read, dims, chunks=item.chunks), attrs
        # Count the files: Zarr's own count visits every chunk that the array declares.
        pieces = zip(item.shape, item.shards or item.chunks, strict=True)
        declared = math.prod(math.ceil(n / size) for n, size in pieces)
        files = (file for file in (path / item.path).rglob("[c0-9]*") if file.is_file())
        if item.ndim > 1 and (absent := declared - sum(1 for _ in files)) > 0:
            notes.append(
                f"{absent:,} of the {declared:,} chunks of {name!r} are not stored, and are "
                f"taken to hold {item.fill_value}."
            )
    yield from cf.decoded(variables)


def _unpacked_fill(fill: Any) -> Any:
    """Read a fill value that xarray wrote for Zarr 3: a double in base 64, or two if complex."""
    if isinstance(fill, list):
        parts = [_unpacked_fill(part) for part in fill]
        return complex(*parts) if len(parts) == 2 else parts
    packed = isinstance(fill, str) and len(fill) == 12 and fill.endswith("=")
    return np.frombuffer(base64.b64decode(fill), "<f8")[0] if packed else fill
