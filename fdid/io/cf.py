"""The CF conventions, which NetCDF, HDF5 and Zarr files share: packing, gaps and coordinates."""

import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdid.io.errors import FileError
from fdid.io.names import axis_of, leaf, likely_axis
from fdid.io.stored import Arrays, Index, Stored

_MARKS = "_FillValue", "missing_value"
_SCALING = "scale_factor", "add_offset"
_LIMITS = "valid_range", "valid_min", "valid_max"
# Months and years are left out, since their length depends on the calendar.
_SPELLINGS = {
    1e-9: "ns nsec nanosec nanosecond",
    1e-6: "us µs μs usec microsec microsecond",
    1e-3: "ms msec millisec millisecond",
    1.0: "s sec second",
    60.0: "min minute",
    3600.0: "h hr hour",
    86400.0: "d day",
    604800.0: "week",
}
_SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}


def seconds_in(unit: str) -> float | None:
    """Return the length of a unit of time such as ``h`` or ``hours``, and None for other units."""
    return _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))


def clock(units: str) -> tuple[float, float] | None:
    """Read ``h since 2024-01-01`` as a step and a start (from 1970) in seconds, or return None."""
    match = re.fullmatch(r"\s*(\w+)(?:\s+(?:since|after|from|ref)\s|\s*@)(.*)", units, re.I | re.S)
    if not match or not (step := seconds_in(match[1].lower())):
        return None
    with suppress(ValueError, OverflowError):
        return step, pd.Timestamp(match[2].strip()).timestamp()
    return step, 0.0


def text_of(value: Any) -> str:
    """Return an attribute as text, however the library hands it over."""
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def scalars(prefix: str, attrs: Mapping[str, Any]) -> Arrays:
    """Offer attributes that give a spacing, or the time of a frame, as if they were variables."""
    for name in ("dt", "dx", "dy", "dz", "t", "time"):
        if name in attrs and np.size(attrs[name]) == 1:
            yield prefix + name, Stored.of(attrs[name])


def decoded(variables: Mapping[str, tuple[Stored, Mapping[str, Any]]]) -> Arrays:
    """List raw arrays as their attributes describe them. Times stay numbers, with their units."""
    bounds = {text_of(attrs.get("bounds")) for _, attrs in variables.values()}
    axes = _axes(variables)
    for name, (raw, attrs) in variables.items():
        own = name.rpartition("/")[2]
        if own in bounds or raw.dtype.kind not in "iufcMm":
            continue
        units = text_of(attrs.get("units", ""))
        if text_of(attrs.get("dtype", "")).startswith("timedelta"):
            units += " since the start"
        # A dimension's coordinate may not have missing values, so its valid range marks none.
        keys = _MARKS + _SCALING + (() if raw.dims in ((own,), (name,)) else _LIMITS)
        numbers = {key: found for key in keys if (found := _numbers(attrs.get(key, ()))).size}
        unsigned = text_of(attrs.get("_Unsigned", "")).lower()
        if (numbers or unsigned) and raw.dtype.kind in "iufc":
            decode = partial(_decode, name, numbers, unsigned)
            try:
                dtype = decode(np.zeros(1, raw.dtype)).dtype
            except FileError:  # which matters only if this variable is read
                dtype = np.dtype(float)
            raw = replace(raw, dtype=dtype, read=partial(_read_decoded, raw.read, decode))
        role = _role(attrs) if name in axes else ""
        yield name, replace(raw, units=units, is_axis=name in axes, role=role)
        yield from scalars(f"{name}/", attrs)


def _role(attrs: Mapping[str, Any]) -> str:
    """Return the axis that a coordinate declares itself to be, if any."""
    implied = "z" if "positive" in attrs else "t" if clock(text_of(attrs.get("units"))) else ""
    return text_of(attrs.get("axis", implied)).lower()


def _axes(variables: Mapping[str, tuple[Stored, Mapping[str, Any]]]) -> set[str]:
    """Return the vectors with the best claim to locate the samples along each dimension.

    A dimension's own variable may only count the sensors, and then an auxiliary one outranks it.
    """
    listed = " ".join(text_of(attrs.get("coordinates", "")) for _, attrs in variables.values())
    claims: dict[tuple, dict[str, tuple]] = {}
    for name, (raw, attrs) in variables.items():
        own = raw.dims in ((name.rpartition("/")[2],), (name,))
        role = _role(attrs)
        auxiliary = leaf(name) in map(leaf, listed.split()) and (role or likely_axis(name))
        if len(raw.dims) == 1 and (own or auxiliary or "axis" in attrs):
            measured = own and bool(axis_of(name) or text_of(attrs.get("units", "")).strip("1"))
            # The date on which each sensor was placed is no rival to its depth.
            kind = name.rpartition("/")[0], raw.dims, role == "t"
            claims.setdefault(kind, {})[name] = measured, bool(role), bool(likely_axis(name))
    return {n for ranks in claims.values() for n in ranks if ranks[n] == max(ranks.values())}


def _numbers(attribute: Any) -> np.ndarray:
    """Return the numbers in an attribute, which some writers store as text such as "0, 40"."""
    values = np.ravel(attribute)
    if values.dtype.kind in "iufc":
        return values
    words = re.findall(
        r"(?<![\w.])[-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?", " ".join(map(text_of, values))
    )
    return np.asarray(pd.to_numeric(words, errors="coerce"))


def _read_decoded(read: Callable[[Index], Any], decode: Callable, index: Index) -> np.ndarray:
    return decode(np.asarray(read(index)))


def _decode(
    name: str, attrs: Mapping[str, np.ndarray], unsigned: str, raw: np.ndarray
) -> np.ndarray:
    """Unpack samples with xarray, then mask those outside the valid range, which xarray keeps."""
    for key, value in attrs.items():
        if key != "missing_value" and len(value) != (2 if key == "valid_range" else 1):
            raise FileError(f"the {key} of {name!r} has {len(value)} numbers; correct it.")
    low, high = attrs.get("valid_range", [attrs.get(key, [None])[0] for key in _LIMITS[1:]])
    # Classic NetCDF has no unsigned bytes; a range that only they can reach declares them.
    if raw.dtype == np.int8 and high is not None and 127 < high <= 255 and (low or 0) >= 0:
        unsigned = unsigned or ("true" if high.dtype.kind in "iu" else "")
    stored = raw.dtype
    if stored.kind in "iu" and unsigned in ("true", "false"):
        raw = raw.astype(f"{'u' if unsigned == 'true' else 'i'}{stored.itemsize}")

    def as_sample(value: np.ndarray) -> np.ndarray:
        """Give an attribute the rounding and the sign that a sample of that value has."""
        with np.errstate(all="ignore"):
            cast = value.astype(stored)
        whole = value.dtype.kind in "iu" and (cast == value).all()
        return cast.astype(raw.dtype) if whole or stored.kind in "fc" else value

    # xarray compares and multiplies in the attributes' own types, so 1e20 misses and 1000 wraps.
    packing = {key: attrs[key][0] + 0.0 for key in _SCALING if key in attrs}
    if marks := [as_sample(attrs[key]) for key in _MARKS if key in attrs]:
        packing["missing_value"] = np.concatenate(marks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        flat = xr.decode_cf(xr.Dataset({"samples": ("sample", raw.ravel(), packing)}))
        values = flat["samples"].to_numpy().reshape(raw.shape)
    for limit, beyond in (low, np.less), (high, np.greater):
        if limit is not None:
            # A limit that is not of the packed type is meant for the unpacked values.
            compared = values if limit.dtype.kind == "f" and stored.kind != "f" else raw
            values = np.where(beyond(compared, as_sample(limit)), np.float32(np.nan), values)
    return values
