"""``identify``, ``fit``, ``compare`` and ``score``: what a caller may ask, and the checks on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, overload

import numpy as np
import pandas as pd
import xarray as xr

from ..equation import Equation
from ..fields import as_dataset, axes_of, subject
from ..libraries import parse_library
from ..terms import Term
from .comparison import residual_of, table
from .forms import Varying, one_spelling, with_forms
from .pieces import prepare
from .pipeline import find
from .regression import Regression
from .search import Search
from .specification import Specification, ask
from .transform import transform

Run = xr.DataArray | xr.Dataset
Runs = Run | Sequence[Run]
KnownNoise = float | Mapping[str, float] | None


@overload
def identify(data: Runs, *, lhs: str | None = None, **options: Any) -> Equation: ...
@overload
def identify(data: Runs, *, lhs: list[str] | tuple[str, ...], **options: Any) -> list[Equation]: ...
def identify(  # type: ignore[misc]
    data: Runs,
    *,
    lhs: str | Sequence[str] | None = None,
    terms: Sequence[str] | None = None,
    keep: Sequence[str] = (),
    n_terms: int | None = None,
    noise: KnownNoise = None,
    varying: Varying = None,
) -> Equation | list[Equation]:
    """Find the shortest equation that explains the data to within its noise.

    The noise, the modes and the number of terms all come from the data. Read the result's
    ``verdict`` and ``warnings`` before using it.

    Parameters
    ----------
    data
        A field, a dataset of coupled or auxiliary fields, or a list of runs that obey one equation.
        Grids may be uneven, samples may be NaN, and arrays may be Dask arrays.
    lhs
        The left-hand side. The default is ``u_t``; if no equation comes near that and one fits
        ``u_tt``, the latter is returned with a warning that says so. A list, such as
        ``["u_t", "v_t"]``, gives a list of equations, which ``simulation.simulate`` takes.
    terms
        The candidates. The default is the paper's library with ``1`` and ``u^3``, and further terms
        for complex fields and for datasets; the keys of the result's ``support_rates`` list them.
        Damping, mixed derivatives, fluxes, a sine and radial terms join if they are clearly needed.
    keep
        Terms that the equation must have. They join the candidates.
    n_terms
        The number of terms, those kept included, if it is known.
    noise
        The standard deviation of the white noise in the field on the left, if it is known, or a
        dict of them by field. Offsets, gains and correlated noise are still measured.
    varying
        An axis along which any coefficient may vary, or a dict such as ``{"u_x": "t"}`` of the only
        terms that may, all with one axis. A coefficient varies only if the data shows that it does,
        and is then in the result's ``profiles``. It stands inside its term's brackets, so
        ``(u_x)_x`` is (D u_x)_x. Along x, the default candidates gain ``(u)_x``, ``(u^2)_x`` and
        ``(u_x)_x``.

    Returns
    -------
    Equation
        With a verdict, standard errors, support rates, the noise, runner-up models and warnings.

    Examples
    --------
    >>> import fdid
    >>> data = fdid.add_noise(fdid.examples.get("burgers").simulate(), 0.5)
    >>> list(fdid.identify(data).coefficients)
    ['u*u_x', 'u_xx']
    """
    _require_list("keep", keep)
    sides: list[Any] = [*lhs] if isinstance(lhs, list | tuple) else [lhs]
    if not sides or not all(isinstance(side, str) or lhs is None for side in sides):
        raise ValueError("lhs must be a term such as 'u_t', or a list such as ['u_t', 'v_t'].")
    runs, notes = _runs(data, sides[0]), list[str]()
    distinct = terms
    varies = varying is not None and not (isinstance(varying, Mapping) and not varying)
    if varies and terms is not None:
        _require_list("terms", terms)
        distinct = one_spelling(terms, runs[0])
    equations = []
    for side in sides:
        field = subject(runs[0], side)
        specs = [ask(runs, field, side or f"{field}_t", distinct, keep, n_terms, notes)]
        if side is None and f"{field}_tt" in specs[0].names[specs[0].candidates + 1 :]:
            specs.append(ask(runs, field, f"{field}_tt", distinct, keep, n_terms, []))
        equations.append([with_forms(s, runs[0], varying, terms) if varies else s for s in specs])
    found = find(runs, equations, _known(noise, runs[0], equations[0][0].field), notes)
    return found if isinstance(lhs, list | tuple) else found[0]


def fit(
    data: Runs,
    terms: Sequence[str],
    *,
    lhs: str | None = None,
    noise: KnownNoise = None,
    varying: Varying = None,
) -> Equation:
    """Estimate the coefficients of known terms, free of the bias that noise gives least squares.

    The parameters and the result are those of :func:`identify`, with every term kept. The default
    left-hand side is ``u_t``. A warning names any further term that the data clearly needs.

    Examples
    --------
    >>> import fdid
    >>> data = fdid.add_noise(fdid.examples.get("burgers").simulate(), 0.5)
    >>> round(fdid.fit(data, ["u*u_x", "u_xx"]).coefficients["u_xx"], 2)
    0.05
    """
    _require_list("terms", terms)
    runs = _runs(data, lhs)
    lhs = lhs or f"{subject(runs[0], None)}_t"
    found = identify(
        runs, lhs=lhs, terms=terms, keep=terms, n_terms=len(terms), noise=noise, varying=varying
    )
    return replace(found, method="fit")


def compare(
    data: Runs,
    hypotheses: Mapping[str, Sequence[str]],
    *,
    lhs: str | None = None,
    noise: KnownNoise = None,
) -> pd.DataFrame:
    """Fit each of some named hypotheses, and say which of them the data cannot tell apart.

    Two hypotheses are compared by the test that :func:`identify` uses, each against the other's
    terms. So a further term has to earn its place.

    Parameters
    ----------
    data, lhs, noise
        As for :func:`fit`.
    hypotheses
        The terms of each hypothesis, by name.

    Returns
    -------
    pandas.DataFrame
        A row for each hypothesis, the best first. ``behind`` is the margin by which it loses to the
        best, in units of χ², with each term at its cost. ``tied`` is true if the data cannot tell
        it from the best: it does not clearly need the best's terms. ``residual`` is the share
        of the left-hand side that it leaves, and ``misfit`` is near 1 or less if noise explains
        that; the best may still be wrong. Each term has a column, and one for its standard error.

    Examples
    --------
    >>> import fdid
    >>> data = fdid.add_noise(fdid.examples.get("burgers").simulate(), 0.5)
    >>> ideas = {"drift": ["u_x", "u_xx"], "steepening": ["u*u_x", "u_xx"]}
    >>> list(fdid.compare(data, ideas).index)
    ['steepening', 'drift']
    """
    if not isinstance(hypotheses, Mapping) or not hypotheses:
        raise ValueError("hypotheses must be a dict of lists, such as {'diffusion': ['u_xx']}.")
    runs = _runs(data, lhs)
    field = subject(runs[0], lhs)
    lhs, spellings, parsed = lhs or f"{field}_t", dict[Term, str](), {}
    for name, terms in hypotheses.items():
        _require_list(f"The hypothesis {name!r}", terms)
        own = parse_library(runs[0], lhs, terms)[1:] if len(terms) else []
        parsed[name] = [term.expanded() for term in own]
        spellings = dict(zip(parsed[name], terms, strict=True)) | spellings
    spec = ask(runs, field, lhs, list(spellings.values()), (), None, [])
    numbers = {name: [[*spellings].index(t) + 1 for t in own] for name, own in parsed.items()}
    return table(Search(_regression(runs, spec, _known(noise, runs[0], field)), spec), numbers)


def _regression(runs: list[xr.Dataset], spec: Specification, known: dict[str, float]) -> Regression:
    return transform(prepare(runs, [spec], known, []), [spec])[0]


def score(equation: Equation, data: Runs) -> float:
    """The relative residual of an equation on some data, with its coefficients as they are."""
    runs, terms = _runs(data, equation.lhs), list(equation.coefficients)
    field = subject(runs[0], equation.lhs)
    for term, profile in equation.profiles.items():
        if (axis := profile.dims[0]) not in axes_of(runs[0]):
            raise ValueError(
                f"The coefficient of {term} varies along {axis}, which the data lacks."
            )
    spec = ask(runs, field, equation.lhs, terms or None, terms, None, [])
    return residual_of(_regression(runs, spec, {}), spec, equation)


def _known(noise: KnownNoise, data: xr.Dataset, field: str) -> dict[str, float]:
    """The standard deviations that the caller gave, by field."""
    known = {} if noise is None else dict(noise) if isinstance(noise, Mapping) else {field: noise}
    known = {n: np.asarray(v).item() if np.ndim(v) == 0 else v for n, v in known.items()}
    for name, value in known.items():
        if name not in data.data_vars:
            raise ValueError(
                f"noise names '{name}', but the fields are {', '.join(map(str, data))}."
            )
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value < np.inf:
            raise ValueError(
                f"noise is {value!r}; give the standard deviation of the noise, a number of at "
                "least 0 in the field's own units."
            )
    return known


def _runs(data: Runs, lhs: str | None) -> list[xr.Dataset]:
    if isinstance(lhs, list | tuple):
        raise ValueError("Only identify takes several left-hand sides; give lhs as one term.")
    runs = [as_dataset(run, lhs) for run in (data if isinstance(data, list | tuple) else [data])]  # type: ignore[arg-type]
    if not runs:
        raise ValueError("The list of runs is empty; give at least one field.")
    for i, run in enumerate(runs):
        if set(run.variables) != set(runs[0].variables):
            have, want = (", ".join(map(str, r.variables)) for r in (run, runs[0]))
            raise ValueError(
                f"Run {i + 1} has ({have}) but the first has ({want}); give every run the same "
                "fields and axes."
            )
    complex_fields = {n for run in runs for n in run if run[n].dtype.kind == "c"}
    return [
        run.assign({n: run[n] + 0j for n in complex_fields if run[n].dtype.kind != "c"})
        for run in runs
    ]


def _require_list(name: str, terms: Sequence[str]) -> None:
    if isinstance(terms, str) or not hasattr(terms, "__len__"):
        raise ValueError(f"{name} must be a list of terms, such as ['u*u_x', 'u_xx'].")
