"""Ask of a finished equation what a referee would: is a term missing, does a coefficient drift?

Each question is one more column for the score test. A missing term can lie far below the overall
χ², and still be plain when it is offered.
"""

from collections.abc import Iterator

import numpy as np

from ..doubts import Doubt
from ..terms import ONE, Term, symbol
from .library import degree, order, products
from .regression import NOISE_MARGIN, Model, Regression
from .score_test import discrepancy_of, falls, partialled_out, score_test
from .search import Search

# A coefficient is offered polynomials of degree 1, 2 and 3. Each may keep this share of the noise
# that its term has in common with the residual: the taper's two ends add up for an even one.
SLACK = (NOISE_MARGIN, 0.75, NOISE_MARGIN)
SERIES = 10.0  # Each term of a series is about a third of the last, and so has a tenth of its K.

Finding = tuple[float, Doubt]
"""By how much a column passed the test, and what to say of it."""


def misspecified(search: Search, model: Model) -> list[Doubt]:
    """What the tests find. One fault shows in many, so only the clearest is told."""
    findings = [*_missing_terms(search, model), *drifts(search, model)] if model.support else []
    passed = [doubt for margin, doubt in sorted(findings, reverse=True) if margin > 0]
    return sorted(passed, key=lambda doubt: doubt.code != "other_brackets")[:1]


def unsettled_series(search: Search, model: Model) -> Iterator[Doubt]:
    """A polynomial may be the start of another function's series, whose next term is hidden."""
    spec, u = search.spec, symbol(search.spec.field)
    powers = [j for j in model.support if spec.library[j] in (u, u**2, u**3, u**4)]
    powers = sorted(set(powers) - {*spec.forms, *spec.keep}, key=lambda j: degree(spec.library[j]))
    if len(powers) > 1:
        shorter = search.fit(set(model.support) - {powers[-1]}, model.variance)
        if search.evidence(shorter, powers[-1:]) < SERIES * search.critical():
            yield Doubt(
                "missing_function",
                f"{spec.names[powers[-1]]} is so faint that a higher power would be hidden, so the "
                "polynomial may be posing as another function; fdid.compare can test one.",
            )


def _absent(search: Search, model: Model) -> list[int]:
    spec = search.spec
    return [
        j
        for j in range(1, len(spec.names))
        if j not in (*model.support, *spec.banned, *spec.forms, *spec.ties)
    ]


def _missing_terms(search: Search, model: Model) -> Iterator[Finding]:
    absent, forms = _absent(search, model), search.spec.forms
    promise = falls(search.regression, model, search.columns(model, absent))
    spare = [j for j, f in forms.items() if not f.is_offered and f.number in model.support]
    spare = spare if len(search.spec.names) > max(forms, default=0) else []
    for j in [absent[i] for i in np.argsort(promise)[-2:]] + spare:
        # Where the fit fails anyway, a term that could not be part of the law is no advice.
        if model.fits or search.is_possible(search.fit([*model.support, j], model.variance)):
            yield search.evidence(model, [j]), _missing(search, model, j)


def _missing(search: Search, model: Model, j: int) -> Doubt:
    """What to say if term j is needed."""
    spec = search.spec
    name, term, u = spec.names[j], spec.library[j], spec.field
    for i in reversed(model.support):
        if j in spec.forms and spec.forms[j].number == getattr(spec.forms.get(i), "number", i):
            return Doubt(
                "other_brackets",
                f"The data is fitted clearly better by {name} than by {spec.names[i]}, which "
                "differs from it once the coefficient varies; use that term.",
            )
        if len(spec.library[i].pieces) > 1 and products(term) < products(spec.library[i]):
            return Doubt(
                "broken_tie",
                f"The library cannot explain the data while the parts of {spec.names[i]} share "
                "one coefficient; give them as separate terms.",
            )
    if degree(term) > 3 and not order(term):
        return Doubt(
            "missing_function",
            f"A term is missing: {name} improves the fit, so the polynomial in {u} may be posing "
            f"as another function. Offer the likely ones in terms, such as sin({u}) or "
            f"{u}/(1+{u}).",
        )
    advice = "try it as the left-hand side" if order(term, "t") > 1 else "add it to the terms"
    return Doubt(
        "missing_term",
        f"These terms cannot explain the data in full, for {name} clearly improves the fit; "
        f"{advice}, or a term like it.",
    )


def drifts(search: Search, model: Model) -> Iterator[Finding]:
    """Each coefficient, offered the freedom to vary along each axis and from run to run."""
    regression, spec = search.regression, search.spec
    offers: list[tuple[np.ndarray, float, Doubt]] = []
    sizes = [len(run.rows.power) for run in regression.runs]
    run_of = np.repeat(range(len(sizes)), sizes)
    for j in (j for j in model.support if j not in spec.forms):
        shared = model.theta @ regression.with_term(j)[model.columns] / model.variance
        slacks = np.multiply(SLACK, np.abs(shared).sum() * regression.scale[j])
        for a, columns in _drift_columns(regression, spec.library[j]).items():
            text = (
                f"The coefficient of {spec.names[j]} is not the same across the record: it "
                f"changes along {a}. {spec.advice(a)}"
            )
            offers += [(*pair, Doubt("drift", text)) for pair in zip(columns, slacks, strict=True)]
        text = f"The coefficient of {spec.names[j]} differs between runs; fit each alone."
        (own,) = search.columns(model, [j])
        scores = np.bincount(run_of, (own.conj() * model.residual).real / model.variance)
        powers = np.bincount(run_of, np.abs(own) ** 2 / model.variance)
        oddest = np.argmax(scores**2 / (powers + 1e-300))
        offers += [(own * (run_of == oddest), 0, Doubt("runs_differ", text))] * (len(sizes) > 1)
    for a, columns in _drift_columns(regression, ONE).items():
        text = f"A source that changes along {a} seems to be missing; give it as another field."
        offers += [(column, 0, Doubt("missing_source", text)) for column in columns]
    promise = falls(regression, model, np.array([column for column, _, _ in offers]))
    critical = search.critical()
    for column, bias, doubt in (offers[i] for i in np.argsort(promise)[-3:]):
        score = score_test(regression, model, column[None], (critical, np.inf), bias=bias)
        yield score.statistic - critical, doubt


def _drift_columns(regression: Regression, term: Term) -> dict[str, np.ndarray]:
    """By axis, a term times polynomials of zero mean and unit size, where the rows feel its noise.

    With no mean left, the noise in such a column is unrelated to that of the residual.
    """
    parts = []
    for run in regression.runs:
        shapes = {}
        for a, (name, axis) in enumerate(run.data.axes.items()):
            across = np.interp(axis.points, axis.points[[0, -1]], [-1, 1])
            polynomials = np.polynomial.legendre.legvander(across, len(SLACK))[:, 1:]
            tests = run.rows.matrices[a][order(term, name)]
            weights = np.abs(tests / np.linalg.norm(tests, axis=1, keepdims=True)) ** 2
            weights = np.bincount(run.rows.index[a]) @ weights
            polynomials -= np.average(polynomials, 0, weights)
            shapes[a] = (polynomials / np.sqrt(np.average(polynomials**2, 0, weights))).T
        parts.append(run.rows.modulated(term, shapes))
    names = enumerate(regression.runs[0].data.axes)
    return {name: np.concatenate([part[a] for part in parts], axis=1) for a, name in names}


def detection_limits(search: Search, model: Model) -> Iterator[str]:
    """How large each absent term could be, beside the left-hand side, and still not show."""
    regression, names, absent = search.regression, search.spec.names, _absent(search, model)
    columns = search.columns(model, absent)
    apart = partialled_out(regression, model, columns, model.variance)
    own, whole = np.abs([apart, columns]) ** 2 @ (1 / model.variance)
    if model.support and (distinct := own > 1e-9 * whole).any():
        # A term shows half the time at the critical value, and nearly always two errors above it.
        least = (np.sqrt(search.critical()) + 2) ** 2 * (1 + discrepancy_of(model, model.excess))
        shares = np.sqrt(least / own[distinct] / (regression.signal.sum() + 1e-300))
        shares = np.minimum(shares, 1)
        worst = np.array(absent)[distinct][np.argmax(shares)]
        yield (
            f"Of the {distinct.sum()} other terms tried, noise could hide a typical one below "
            f"{np.median(shares):.2%} of {names[0]}, and the hardest to see, {names[worst]}, below "
            f"{shares.max():.2%}. Terms that were not tried could be larger."
        )
