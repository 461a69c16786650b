"""The pass from runs to an equation. :func:`answer` calls each stage in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from ..doubts import Doubt
from ..equation import Equation
from ..fast.scheduling import one_blas_thread
from .identities import without_identities
from .pieces import Piece, prepare
from .result import written
from .search import LITTLE, Search
from .selection import Selection, select, stepwise
from .specification import Specification
from .specification_tests import drifts
from .transform import transform
from .variance_components import in_smooth_noise
from .varying import VaryingSearch
from .verdict import judged

CLEARLY = 4.0  # A second derivative fits many things roughly, so its odds must be this much better.


def find(
    runs: Sequence[xr.Dataset],
    equations: Sequence[Sequence[Specification]],
    known: Mapping[str, float],
    notes: list[str],
) -> list[Equation]:
    """Find each equation. The runs are repaired, measured and transformed once for all.

    An equation may have a second specification, for u_tt in case u_t has no answer.
    """
    specs = [spec for choices in equations for spec in choices]
    pieces = prepare(runs, specs, known, notes)
    regressions, found = iter(transform(pieces, specs)), []
    for choices in equations:
        own = list(notes)
        with one_blas_thread():
            problems = [without_identities(next(regressions), spec, own) for spec in choices]
            equation = answer(pieces, problems, choices[0].field in known)
        own = list(dict.fromkeys(own + equation.notes))
        found.append(replace(equation, notes=own, fields=tuple(map(str, runs[0]))))
    # If one field of a system couples a point to its neighbours, another may rightly not.
    excused = [[w for w in cast(list[Doubt], e.warnings) if w.code != "no_coupling"] for e in found]
    if any(e.warnings == rest for e, rest in zip(found, excused, strict=True)):
        return [replace(e, verdict=judged(rest)[1]) for e, rest in zip(found, excused, strict=True)]
    return found


def answer(pieces: Sequence[Piece], problems: Sequence[Search], noise_is_known: bool) -> Equation:
    """Choose the left-hand side, the terms and what varies, and write the result down."""
    chosen, warnings = select(problems[0]), []
    if len(problems) > 1 and (second := _second_order(chosen, problems[1])):
        first, lhs = (search.spec.names[0] for search in problems)
        text = (
            f"The library cannot explain {first}, so this is an equation for {lhs}; give that as "
            "the left-hand side if it is what you meant."
        )
        chosen, warnings = second, [Doubt("other_lhs", text)]
    if chosen.search.spec.axis and (varied := _with_profiles(pieces, chosen)):
        return written(pieces, varied, warnings)
    if not (chosen.model.fits or noise_is_known) and (smooth := in_smooth_noise(pieces, chosen)):
        pieces, chosen, warning = smooth
        return written(pieces, chosen, [*warnings, warning])
    chosen = _drifting(chosen) or chosen
    agreed = _agreed(chosen)
    if dropped := sorted(set(chosen.model.support) - set(agreed.model.support)):
        names = ", ".join(chosen.search.spec.names[j] for j in dropped)
        text = f"The fit is closer with {names}, but a coefficient is then too unsteady to keep."
        warnings.append(Doubt("unsteady_term", text))
    return written(pieces, agreed, warnings)


def _drifting(chosen: Selection) -> Selection | None:
    """The linear equation, if it needs a drift in a coefficient more than the nonlinear terms.

    A fading field is a clock, so its powers can imitate such a drift, though seldom one alone.
    """
    search, model = chosen.search, chosen.model
    nonlinear = search.nonlinear.intersection(model.support)
    is_suspect = len(nonlinear) > 1 or (nonlinear and (chosen.findings or chosen.rivals))
    if not is_suspect or search.spec.n_terms:
        return None
    linear = search.fit(set(model.support) - nonlinear, model.variance)
    linear = stepwise(search, linear, search.nonlinear)
    rival = max(search.evidence(linear, model.support), search.cost(nonlinear, 1))
    if linear.support and max(drifts(search, linear))[0] > rival:
        return Selection(search, linear, [])
    return None


def _agreed(chosen: Selection) -> Selection:
    """Choose again without the weakest term, until the parts of the record agree on all.

    Such a term patches a flaw of the record, even if the rest passes for noise. So nonlinear terms
    must halve χ², as they must against any discrepancy.
    """
    search, model, spec = chosen.search, chosen.model, chosen.search.spec
    weak = [j for j in chosen.weak_terms if j not in spec.keep]
    if not weak or len(model.support) == 1 or spec.n_terms:
        return chosen

    def without(terms: set[int]) -> Selection:
        return select(Search(search.regression, replace(spec, banned=(*spec.banned, *terms))))

    if not search.is_linear(model) and set(search.candidates) - search.nonlinear:
        linear = without(search.nonlinear)
        if linear.model.support and linear.model.chi2 < 2 * model.chi2:
            return _agreed(linear)
    return _agreed(without({weak[0], *search.nonlinear.difference(model.support)}))


def _second_order(first: Selection, search: Search) -> Selection | None:
    """The equation for u_tt, if none for u_t comes near and this one is far better."""
    model = first.model
    if model.explained > (1 / 2 if model.fits else 1 - LITTLE):
        return None
    second = select(search)
    before, after = (m.explained / max(m.relative, 1e-12) ** 2 for m in (model, second.model))
    # With a term such as u_xxt, it would only be the time derivative of an equation for u_t.
    is_new = set(second.model.support).isdisjoint(search.late)
    return second if is_new and after > CLEARLY * max(before, LITTLE) else None


def _with_profiles(pieces: Sequence[Piece], constant: Selection) -> Selection | None:
    """The selection with varying coefficients, or None if none needs to vary."""
    regression, spec = constant.search.regression, constant.search.spec
    if spec.n_terms:
        spec = replace(spec, keep=constant.model.support)
    at = np.unique(np.concatenate([piece.data[spec.axis].values for piece in pieces]))
    search = VaryingSearch(regression, spec, at)
    search.fit(constant.model.support, constant.model.variance)  # It is then a challenger.
    varied = select(search)
    varies = spec.forms.keys() & varied.model.support
    return varied if varies or any(d.code == "other_brackets" for d in varied.findings) else None
