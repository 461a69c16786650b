"""Turn equations and data into an initial-value problem, noting what had to be assumed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fdid.equation import Equation
from fdid.simulation import preparation
from fdid.simulation.dynamics import Dynamics, first_order
from fdid.simulation.known import check_origins, look_up
from fdid.simulation.layout import Layout, lay_out
from fdid.simulation.stencils import in_time

Boundary = str | Mapping[str, str] | None


@dataclass(frozen=True)
class Problem:
    """Dynamics and their first state, with the frames that give the edges.

    `frames` holds each advanced field at the times ``layout.stamps``. A periodic axis whose last
    point repeats its first is solved without that point. `unsure` names the fields whose initial
    velocity was estimated from noisy frames.
    """

    dynamics: Dynamics
    state: np.ndarray
    layout: Layout
    frames: Mapping[str, np.ndarray]
    outside: np.ndarray
    repeated: Sequence[str]
    unsure: Sequence[str]
    assumptions: Sequence[str]


def pose(
    equations: Mapping[str, Equation],
    data: xr.Dataset,
    t: Any,
    boundary: Boundary,
    velocity: Any,
    smooth: bool,
) -> Problem:
    """Set up the problem that `fdid.simulation.simulate` describes."""
    axes = list(dict.fromkeys(["t", *map(str, data[next(iter(equations))].dims)]))
    if long := [axis for axis in axes if len(axis) > 1]:
        raise ValueError(f"Give each axis a one-letter name, as in u.rename({long[0]}='x').")
    real = not np.iscomplex([c for e in equations.values() for c in e.coefficients.values()]).any()
    names = [*map(str, data)]
    spelling = names, axes, [] if real and not any(map(np.iscomplexobj, data.values())) else names
    rows = [row for equation in equations.values() for row in first_order(equation, *spelling)]
    orders = {row.name: row.order + 1 for row in rows}
    read = {s.name for row in rows for s in row.side.symbols()}
    known = [name for name in names if name in read - set(orders)]
    data = data[[*orders, *known]].assign(_velocities(velocity, data, orders))
    notes: list[str] = []
    layout, frames = lay_out(data, list(orders), t, smooth, notes)
    stamps = layout.stamps

    periodic, repeated = _ends(boundary, layout, [frames[name] for name in orders], notes)
    cut = (..., *(slice(-1 if axis in repeated else None) for axis in layout.grid))
    grid = {axis: x[:-1] if axis in repeated else x for axis, x in layout.grid.items()}
    frames = {name: values[cut] for name, values in frames.items()}
    outside = layout.outside.sel(grid, method="nearest").values
    bounded = len(periodic) < len(grid) or outside.any()
    needs_record = bounded or any(len(frames[name]) > 1 for name in known)
    if needs_record and len(stamps) > 1 and layout.times[-1] > stamps[-1] + 1e-6 * np.ptp(stamps):
        raise ValueError(
            f"The boundary values or known fields end at t = {stamps[-1]:g}; stop there, or start "
            "from a single state."
        )
    unsure = []
    for name in orders if smooth else ():
        # With fewer than 16 points on every axis, a clean signal would pass for noise.
        noise = layout.noise[name] * (max(frames[name].shape) >= 16)
        if noise > 1e-4 * frames[name].std() > 0:
            wraps = [False, *(axis in periodic for axis in grid)]
            frames[name] = preparation.denoised(frames[name], noise, wraps)
            notes.append(f"Noise of about {noise:.2g} was filtered from {name}.")
            if orders[name] == 2 and f"{name}_t" not in frames:
                unsure.append(name)

    start = []
    for name, order, _, _ in rows:
        if order == 1 and f"{name}_t" in frames:
            start.append(frames[f"{name}_t"][0])
        else:
            start.append(in_time(stamps, frames[name][:6])(stamps[0], order))
            if order == 1:
                source = "estimated from the first frames" if len(stamps) > 1 else "taken as zero"
                notes.append(f"The initial {name}_t was {source}.")
    dtype = float if real and not any(map(np.iscomplexobj, frames.values())) else complex
    check_origins(rows, grid, set(grid) - set(periodic) if len(stamps) > 1 else ())
    lookup = look_up(list(equations.values()), grid, stamps, frames, notes)
    dynamics = Dynamics(rows, lookup, grid, periodic)
    state, advanced = np.array(start, dtype), {name: frames[name] for name in orders}
    return Problem(dynamics, state, layout, advanced, outside, repeated, unsure, notes)


def _ends(
    boundary: Boundary, layout: Layout, fields: list[np.ndarray], notes: list[str]
) -> tuple[list[str], list[str]]:
    """List the periodic axes, and those of them whose last point repeats the first."""
    grid = layout.grid
    told = dict(boundary) if isinstance(boundary, Mapping) else dict.fromkeys(grid, boundary)
    if set(told) - set(grid) or any(v not in (None, "periodic", "data") for v in told.values()):
        raise ValueError(
            f"Cannot use boundary={boundary!r}; give 'periodic', 'data', or a dict of these with "
            f"keys from {', '.join(grid)}."
        )
    periodic, repeated = [], []
    for index, axis in enumerate(grid, start=1):
        kind = told.get(axis)
        if kind == "periodic" and axis in layout.uneven:
            raise ValueError(f"The axis {axis} is not evenly spaced; use boundary='data'.")
        if kind != "data" and axis not in layout.uneven:
            seamless, repeats = preparation.joins(fields, index)
            if kind == "periodic" or seamless:
                periodic.append(axis)
                repeated += [axis] * repeats
        if axis in periodic:
            reason = "" if kind else ", since its ends join smoothly"
            repeat = "; its last point repeats its first" if axis in repeated else ""
            notes.append(f"The axis {axis} was taken as periodic{reason}{repeat}.")
        else:
            source = "taken from the data" if len(fields[0]) > 1 else "held at their initial values"
            notes.append(f"The ends of the axis {axis} were {source}.")
    return periodic, repeated


def _velocities(velocity: Any, data: xr.Dataset, orders: Mapping[str, int]) -> dict[str, Any]:
    """Lay the caller's initial time derivatives on the grid of one frame, as fields like u_t."""
    if velocity is None:
        return {}
    names = [name for name, order in orders.items() if order > 1]
    given = velocity if isinstance(velocity, Mapping) else dict.fromkeys(names[:1], velocity)
    if not given or set(given) - set(names):
        raise ValueError("Only a field with a u_tt equation takes a velocity; leave it out.")
    laid = {}
    for name, values in given.items():
        frame = data[name].isel(t=0, drop=True, missing_dims="ignore")
        try:
            if isinstance(values, xr.DataArray):
                values = values.reindex_like(frame).broadcast_like(frame).transpose(*frame.dims)
            values = np.broadcast_to(np.asarray_chkfinite(values), frame.shape)
            laid[f"{name}_t"] = frame.dims, values
        except ValueError:
            raise ValueError(
                f"The velocity does not cover a frame of {name}; give finite values of shape "
                f"{frame.shape} on the same grid."
            ) from None
    return laid
