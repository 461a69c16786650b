"""What the fit says against an equation, and the verdict that follows from all the warnings."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..doubts import Doubt
from ..terms import symbol
from .library import degree, order
from .regression import Model
from .search import LITTLE, RIVAL_MARGIN, Search
from .selection import WEAK, Selection
from .specification_tests import unsettled_series

HIDDEN = 0.12  # A term of this share of the left-hand side should not be able to hide in the noise.

# Every code, the most useful first, with the best verdict that it allows.
CODES = {
    "noise_only": "undetermined",
    "other_lhs": "supported",
    "no_terms": "undetermined",
    "little_explained": "undetermined",
    "unstable": "undetermined",
    "travelling_wave": "undetermined",
    "rivals": "undetermined",
    "dependent_terms": "undetermined",
    "weak_term": "undetermined",
    "clipped": "approximate",
    "other_brackets": "approximate",
    "broken_tie": "approximate",
    "missing_function": "approximate",
    "missing_term": "approximate",
    "drift": "approximate",
    "runs_differ": "approximate",
    "missing_source": "approximate",
    "shock": "approximate",
    "smooth_noise": "approximate",
    "unexplained": "approximate",
    "unsteady_term": "approximate",
    "local_misfit": "approximate",
    "strong_noise": "undetermined",
    "no_coupling": "undetermined",
    "far_apart": "approximate",
    "short_record": "approximate",
    "blind_spot": "supported",
    "quantised": "approximate",
    "offset": "supported",
}


def judged(warnings: Iterable[Doubt]) -> tuple[list[str], str]:
    """The warnings in order, and the verdict."""
    ordered = sorted(warnings, key=lambda warning: list(CODES).index(warning.code))
    allowed = {CODES[warning.code] for warning in ordered}
    verdict = next((v for v in ("undetermined", "approximate") if v in allowed), "supported")
    return [*ordered], verdict


def of_the_fit(chosen: Selection) -> Iterator[Doubt]:
    """What the residual and the standard errors say against a model."""
    search, model, lhs = chosen.search, chosen.model, chosen.search.spec.names[0]
    regression, spec, data = search.regression, search.spec, search.regression.runs[0].data
    yield from chosen.findings or unsettled_series(search, model)
    yield from _unstable(search, model)
    if not model.fits:
        text = (
            f"The library cannot explain the data to within its noise: the residual is "
            f"{model.relative:.1%} of {lhs}. That is usual in a measurement, and the error bars "
            "allow for it, but a term, a field or a forcing may be missing."
        )
        if len(data.axes) == 2 and len(data.fields) == 1:
            text += " fdid.refine checks the coefficients by solving the equation."
        yield Doubt("unexplained", text)
    if not model.support:
        yield Doubt("no_terms", f"No term was found: none explains a clear share of {lhs}.")
        return
    if model.excess and model.explained < LITTLE:
        yield Doubt("little_explained", f"These terms explain next to nothing of {lhs}.")
    terms = regression.Z[[j for j in model.support if j not in spec.forms]]
    if np.linalg.eigvalsh(regression.gram(terms, np.ones(1)))[0] < 1e-8:  # No more than round-off.
        yield Doubt(
            "dependent_terms",
            "Some of these terms are combinations of the others on this data, so rival "
            "coefficients fit equally well; leave one out.",
        )
    elif weak := ", ".join(spec.names[j] for j in chosen.weak_terms):
        text = f"The evidence for {weak} is weak: the error is over {WEAK:.0%} of the coefficient."
        yield Doubt("weak_term", text)
    if spec.n_terms is None:
        yield from _unseen(search, model)
    if model.fits and not chosen.doubted:  # Otherwise the wave does not keep its shape.
        yield from _travelling(search, model)


def _unstable(search: Search, model: Model) -> Iterator[Doubt]:
    """Terms whose solutions would explode, if they were asked for or fit clearly better."""
    linear = filter(search.is_linear, search.models.values())
    fitting = [m for m in linear if m.fits and m.relative**2 < LITTLE]
    best = min(fitting, key=lambda m: (len(m.support), m.relative), default=model)
    for other in model, best:
        if search.explodes(other) and (other is model or search.lead(other, model) > RIVAL_MARGIN):
            names = ", ".join(search.spec.names[j] for j in other.support)
            yield Doubt(
                "unstable",
                f"The equation in {names} that fits the data has solutions that would explode "
                "within the record. Check the direction of time, and the left-hand side.",
            )
            return


def hidden_share(search: Search, model: Model) -> float:
    """The share of the left-hand side that a further term could have, and not show in the noise."""
    noise = np.maximum(model.variance - model.discrepancy, 1e-100)
    return np.sqrt(search.critical() / (np.sum(search.regression.signal / noise) + 1e-300))


def _unseen(search: Search, model: Model) -> Iterator[Doubt]:
    """Terms that the noise may have kept out of the equation."""
    regression, spec = search.regression, search.spec
    if (hidden := hidden_share(search, model)) > HIDDEN:
        yield Doubt(
            "strong_noise",
            f"The noise is so strong that a further term of {min(hidden, 1):.0%} of "
            f"{spec.names[0]} could have gone unseen; use more data or a finer grid, if you can.",
        )
    coupling = any(order(spec.library[j]) for j in search.candidates)
    is_exact = model.relative < regression.tau.min()
    if coupling and not search.couples(model) and not is_exact:
        tried = [m for m in search.models.values() if search.couples(m) and m.relative < 1]
        best = min(
            tried, key=lambda m: (not search.is_linear(m), len(m.support), m.chi2), default=None
        )
        rival = (
            f", such as a rival in {', '.join(spec.names[j] for j in best.support)}" if best else ""
        )
        yield Doubt(
            "no_coupling",
            f"No term couples a point to its neighbours. If you expect diffusion or transport"
            f"{rival}, it is too weak to be seen here; fdid.compare can test it.",
        )


def _travelling(search: Search, model: Model) -> Iterator[Doubt]:
    """Any wave that keeps its shape obeys u_t = -c u_x, whatever law gave it that shape."""
    spec, axes = search.spec, search.regression.runs[0].data.axes
    slopes = {s for a in axes for s in symbol(spec.field, a).symbols()}
    terms = [spec.library[j].expanded() for j in model.columns]
    distorted = spec.axis != "t" and not spec.forms.keys().isdisjoint(model.support)
    if not distorted and all(degree(term) == 1 and set(term.symbols()) <= slopes for term in terms):
        yield Doubt(
            "travelling_wave",
            "Each run is a single travelling wave. Rival equations of many kinds have such waves, "
            "and each wave obeys this one too; only a record of a different wave can tell which.",
        )
