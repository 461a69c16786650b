"""Fit an equation's coefficients by solving it, and adjusting it until it matches the data.

The stages, a file for each::

    law, record -> modes -> start -> search (by newton, over shooting) -> residuals -> verdict
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from fdid.doubts import Doubt
from fdid.equation import Equation
from fdid.fields import as_dataset
from fdid.noise_aware import fit
from fdid.refinement import law, record, verdict
from fdid.refinement.search import Found, best_fit
from fdid.refinement.start import SearchError, regression

__all__ = ["refine"]

Data = xr.DataArray | xr.Dataset | Sequence[xr.DataArray | xr.Dataset]
_SINGULAR = "the data cannot tell the unknowns apart, or the solution blows up"
# A patterned misfit of this share of the data's spread is worth every other try: ends that do not
# join after all, and a start from nothing.
_POOR = 0.1
# A start within this share of a result would only lead back to it.
_SAME_VALLEY = 0.3
# A later try must beat an earlier one by this ratio, since free ends always gain a little.
_SAME_MISFIT = 1.02


def refine(equation: Equation, data: Data) -> Equation:
    """Keep an equation's terms, and refit its coefficients so that its solution matches the data.

    No derivative of the data is taken, so a few sensors or a few frames will do, and with white
    noise the errors come close to the least that the data allows. The initial state, the values at
    the ends of an axis that is not periodic, and an offset for each sensor if the data calls for
    them, are all fitted too.

    Parameters
    ----------
    equation
        The terms, and coefficients to start from. It is for ``u_t`` or ``u_tt``, with real,
        constant coefficients.
    data
        A real field in one space dimension, or a list of runs that obey one equation. Grids may be
        uneven, and samples may be NaN.

    Returns
    -------
    Equation
        Its ``method`` is ``"refine"``, and its ``residual`` is the root mean square of the data
        less the solution, relative to the data's standard deviation. If the search fails, the
        result is `equation` with a warning that says why, and with no residual.

    Raises
    ------
    ValueError
        If the equation or the data is of another kind.
    """
    return refinement(equation, data).equation


@dataclass(frozen=True)
class Refinement:
    """What `refine` returns, with each run's solution and offsets if the search succeeded."""

    equation: Equation
    solutions: Sequence[xr.DataArray] = ()
    offsets: Sequence[xr.DataArray] = ()


def refinement(equation: Equation, data: Data) -> Refinement:
    """Do as `refine`, and keep the solution that was fitted."""
    if not isinstance(equation, Equation):
        raise ValueError("Give refine an Equation and then the data, as in refine(eq, u).")
    given = data if isinstance(data, list | tuple) else [data]
    runs = [as_dataset(run, equation.lhs) for run in given]  # type: ignore[arg-type]
    if not runs:
        raise ValueError("The list of runs is empty; give at least one field.")
    terms = law.read(equation, runs)
    records = [record.read(run[terms.name]) for run in runs]

    bar = tqdm(desc="Refining", unit=" steps", delay=10, leave=False)
    # The matrices are small, and threads only slow their products down.
    with bar, threadpool_limits(1), np.errstate(all="ignore"):
        try:
            origin, found = _best(equation, runs, terms, records, bar.update)
            refined = verdict.judged(equation, found, bar.update)
        except (SearchError, np.linalg.LinAlgError) as error:
            reason = error if isinstance(error, SearchError) else _SINGULAR
            doubt = Doubt("not_refined", f"These coefficients were not refined, because {reason}.")
            failed = replace(equation, warnings=[doubt, *equation.warnings], residual=None)
            return Refinement(replace(failed, verdict=equation.verdict or "undetermined"))
    if origin:
        note = f"The search did better from the coefficients of {origin} than from those given."
        refined = replace(refined, notes=[*refined.notes, note])
    solutions, offsets = [], []
    for fields, miss in zip(runs, found.guess.misses, strict=True):
        solutions.append(fields[terms.name].copy(data=miss.solution))
        offsets.append(fields[terms.name].isel(t=0, drop=True).copy(data=miss.run.offsets))
    return Refinement(refined, solutions, offsets)


def _best(
    equation: Equation,
    runs: list[xr.Dataset],
    terms: law.Law,
    records: Sequence[record.Record],
    tick: Callable[[], object],
) -> tuple[str, Found]:
    """Search from the given coefficients, and if that fails or fits badly, in other ways.

    Return the name of the best start, if it is not the caller's, and what `best_fit` found from it.
    """
    fits: list[tuple[str, Found]] = []
    errors: list[Exception] = []

    def search_from(origin: str, start: np.ndarray, over: Sequence[record.Record]) -> None:
        tried = (np.allclose(start, f.guess.coefficients, _SAME_VALLEY, 0) for _, f in fits)
        if over is records and any(tried):
            return
        try:
            fits.append((origin, best_fit(terms, over, start, tick)))
        except (SearchError, np.linalg.LinAlgError) as error:
            errors.append(error)

    def all_worse_than(misfit: float) -> bool:
        return all(verdict.patterned(found) and found.misfit > misfit for _, found in fits)

    names, given = list(equation.coefficients), np.array([*equation.coefficients.values()], float)
    search_from("", given, records)
    if all_worse_than(_POOR) and any(each.period for each in records):
        search_from("", given, [replace(each, period=None) for each in records])
    if all_worse_than(0) and equation.method not in ("fit", "identify", "refine"):
        with suppress(ValueError):  # The data may be too sparse for `fit`.
            fitted = fit(runs, names, lhs=equation.lhs).coefficients
            search_from("fit", np.array([fitted.get(name, 0.0) for name in names]), records)
    if all_worse_than(_POOR):
        search_from("a crude regression", regression(terms, records), records)
    if not fits:
        raise errors[0]
    least = min(found.misfit for _, found in fits)
    return next(each for each in fits if each[1].misfit <= _SAME_MISFIT * least)
