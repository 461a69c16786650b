"""An equation's parts in types that JSON can hold, and back."""

import math
import re
from collections.abc import Mapping
from itertools import chain, repeat
from typing import Any

import numpy as np
import xarray as xr

from .doubts import Doubt

CONSTANT, WITH_PROFILES = 1, 2
"""The format versions. A reader of the first would take a profile's mean for a constant."""


def plain_number(value: Any) -> Any:
    """A complex number as ``{"real", "imag"}``, and any other as it is."""
    return {"real": value.real, "imag": value.imag} if isinstance(value, complex) else value


def plain_profile(profile: xr.DataArray, stderr: xr.DataArray | None) -> dict[str, Any]:
    """A profile with its axis, its coordinates and any standard errors."""
    (axis,) = profile.dims
    return {
        "axis": axis,
        "coordinates": profile[axis].values.tolist(),
        "values": [plain_number(value) for value in profile.values.tolist()],
        "stderr": [] if stderr is None else stderr.values.tolist(),
    }


def _number(value: Any) -> Any:
    if isinstance(value, Mapping):
        return complex(_number(value["real"]), _number(value["imag"]))
    return math.nan if value is None else value  # JSON has null for a number that is not finite.


def _numbers(values: Mapping[str, Any]) -> dict[str, Any]:
    return {term: _number(value) for term, value in values.items()}


def _profiles(stored: Mapping[str, Any], key: str) -> dict[str, xr.DataArray]:
    """The ``values`` or the ``stderr`` of each stored profile."""
    try:
        return {
            term: xr.DataArray(
                np.array([*map(_number, p[key])]), [(p["axis"], p["coordinates"])], name=term
            )
            for term, p in stored["profiles"].items()
            if key == "values" or p[key]
        }
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(
            "The equation has format_version 2, so it needs profiles, each with an axis, and with "
            "coordinates, values and stderr of one length."
        ) from error


def arguments(stored: Mapping[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The arguments that make a stored equation again, and those of each of its alternatives."""
    if not isinstance(stored, Mapping) or not {"lhs", "coefficients"} <= stored.keys():
        raise ValueError(
            "This is not a stored equation, which is a dict with lhs and coefficients; give what "
            "to_dict returned, or json.loads of what --json printed."
        )
    if stored.get("format_version") not in (CONSTANT, WITH_PROFILES):
        raise ValueError(
            f"The equation has format_version {stored.get('format_version')!r}, but this fdid "
            "reads versions 1 and 2; upgrade fdid if a newer one wrote it."
        )

    others = stored.get("alternatives", [])
    terms = [stored["lhs"], *stored["coefficients"], *stored.get("support_rates", ())]
    fields, axes = names_in([*terms, *(term for other in others for term in other)])
    common = {
        "lhs": stored["lhs"],
        "method": stored.get("method", ""),
        "fields": tuple(stored.get("fields", fields)),
        "axes": tuple(stored.get("axes", axes)),
    }
    codes = chain(stored.get("warning_codes", []), repeat(None))
    coded = zip(stored.get("warnings", []), codes, strict=False)
    own = {
        **common,
        **{k: _numbers(stored.get(k, {})) for k in ("coefficients", "stderr", "support_rates")},
        **{k: stored.get(k) for k in ("noise", "residual", "verdict")},
        "notes": list(stored.get("notes", [])),
        "warnings": [Doubt(code, text) if code else text for text, code in coded],
    }
    if stored["format_version"] == WITH_PROFILES:
        own["profiles"] = _profiles(stored, "values")
        own["profile_stderr"] = _profiles(stored, "stderr")
    return own, [{**common, "coefficients": _numbers(other)} for other in others]


def names_in(terms: list[str]) -> tuple[list[str], list[str]]:
    """The fields and axes that some terms name. A lone t, x, y or z is taken for an axis."""
    text = " ".join(terms)
    words = re.findall(r"(?<![\w.])[^\W\d_]\w*\b(?!\()", text)
    suffixes = re.findall(r"_([^\W\d_])\1*\b|_([txyzr]+)\b", text)
    letters = {a for pair in suffixes for a in "".join(pair)} | (set(words) & set("xyz"))
    axes = ["t", *sorted(letters - {"t"})]
    names = (re.sub(rf"_[{''.join(axes)}]+$", "", word) for word in words)
    return [name for name in dict.fromkeys(names) if name not in axes], axes
