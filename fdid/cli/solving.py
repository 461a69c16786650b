"""Find the equation by the method that was asked for, and check it by simulation."""

import argparse
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import xarray as xr

import fdid
from fdid.doubts import Doubt
from fdid.equation import Equation
from fdid.fields import subject
from fdid.io.errors import require

_CONNECT_SECONDS = 10


def cluster(address: str | None) -> AbstractContextManager:
    if address is None:
        return nullcontext()
    distributed = require("distributed", "dask", "--scheduler")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answered at {address!r}; give the address that 'dask scheduler' "
            "printed, or leave out --scheduler to work on this machine."
        ) from error


def solve(args: argparse.Namespace, runs: Mapping[str, xr.Dataset]) -> list[Equation]:
    """Return the equation that the runs obey, for each left-hand side."""
    first, *others = runs.values()
    if others and args.method in ("fdi", "pde_find"):
        raise ValueError(
            f"The method {args.method} takes one run; name one file, pick one as in "
            "--crop run=0:0, or use --method identify."
        )
    data = [first, *others] if others else first
    method = getattr(fdid, args.method)
    if args.method != "identify":
        sides = args.sides or [f"{subject(first, None)}_t"]
        equations = [method(data, lhs=lhs, **args.settings) for lhs in sides]
    elif args.sides:
        equations = method(data, lhs=args.sides, **args.settings)
    else:  # identify may then choose u_tt
        equations = [method(data, **args.settings)]
    return [_refined(equation, data) for equation in equations] if args.refine else equations


def _refined(equation: Equation, data: Any) -> Equation:
    """Fit through the solver. If that cannot be done, keep the equation and warn."""
    try:
        return fdid.refine(equation, data)
    except ValueError as error:
        warning = f"--refine failed, so these coefficients are not refined: {error}"
        return replace(equation, warnings=[*equation.warnings, Doubt("not_refined", warning)])


def simulate(equations: list[Equation], run: Any, boundary: Any) -> tuple[dict[str, Any], Any]:
    """The error of a simulation and what to say of it, then the (first) simulated field if any."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            solved = fdid.simulation.simulate(equations, run, boundary=boundary)
        except ValueError as error:  # a blow-up is a finding about the equation, not bad input
            return {"error": None, "notes": [str(error)]}, None
    names = [subject(run, equation.lhs) for equation in equations]
    errors = [_length(solved[name] - run[name]) / _length(run[name]) for name in names]
    notes = [solved.attrs["assumptions"], *(str(warning.message) for warning in caught)]
    return {"error": max(errors), "notes": notes}, solved[names[0]]


def _length(field: xr.DataArray) -> float:
    return float((abs(field + 0.0) ** 2).sum()) ** 0.5  # as floats, since counts would overflow
