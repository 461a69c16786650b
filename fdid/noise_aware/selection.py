"""Stepwise selection by the score test, and the search for rivals.

Terms join a model if the test finds them needed, and leave if it does not, until nothing changes.
That is repeated without each of the chosen terms in turn. Two models are compared by testing each
against the other's terms (an encompassing test), and one that loses narrowly is a rival.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ..doubts import Doubt
from ..preprocess.noise import NEGLIGIBLE
from .library import products
from .regression import Model, most_chi2
from .score_test import discrepancy_of, falls
from .search import RIVAL_MARGIN, Search
from .specification_tests import misspecified

WEAK = 0.3  # A standard error of this share of its coefficient leaves a term in doubt.
MOST_TERMS = 12  # Enough for a reaction of cubic terms, with diffusion in three dimensions.


@dataclass(frozen=True)
class Selection:
    """The chosen model, and the others that were compared with it, each with its margin of loss.

    It is ``doubted`` if it fits only by an assumption about the noise that cannot be checked.
    """

    search: Search
    model: Model
    others: Sequence[tuple[float, Model]]
    doubted: bool = False

    @property
    def rivals(self) -> list[Model]:
        """The others that the data cannot tell from it."""
        return [model for margin, model in self.others if margin < RIVAL_MARGIN]

    @cached_property
    def findings(self) -> list[Doubt]:
        """What the specification tests say against it."""
        return misspecified(self.search, self.model)

    @cached_property
    def errors(self) -> np.ndarray:
        """The standard errors of θ[1:]."""
        return self.search.errors(self.model, self.doubted or bool(self.findings))

    @property
    def weak_terms(self) -> list[int]:
        """The constant terms whose errors are large beside them, the weakest first."""
        forms, support = self.search.spec.forms, self.model.support
        varying = {i for j in support if j in forms for i in (j, forms[j].number)}
        shares = self.errors / (np.abs(self.model.theta[1:]) + 1e-300)
        ranked = sorted(zip(shares, support, strict=True), reverse=True)
        return [j for share, j in ranked if share > WEAK and j not in varying]


def select(search: Search) -> Selection:
    """Choose a model, and find its rivals."""
    best, beaten = stepwise(search, _pilot(search)), set()
    while True:
        is_possible = search.is_possible(best)
        others = {m for m in _challengers(search, best) if search.spec.allows(m.support)} - {best}
        others = {m for m in others if not (is_possible and search.is_vague(m, best))}
        margins = [(search.lead(best, m), m) for m in sorted(others) if search.is_possible(m)]
        winners = (m for margin, m in sorted(margins) if margin < 0 or not is_possible)
        beaten.add(best)
        winner = next((m for m in (stepwise(search, w) for w in winners) if m not in beaten), None)
        if winner is None:
            return _settled(search, best, [(max(lead, 0.0), m) for lead, m in sorted(margins)])
        best = winner


def _settled(search: Search, first: Model, margins: list[tuple[float, Model]]) -> Selection:
    """Settle a tie with linear models of the same length, which the test cannot.

    A partial differential equation is what was asked for, then the least misfit beyond the noise,
    and then the simplest.
    """
    tied = [m for m in Selection(search, first, margins).rivals if search.is_linear(m)]
    tied = [first, *(m for m in tied if len(m.support) == len(first.support))]
    best = min(tied, key=lambda m: (not search.couples(m), m.excess, search.cost(m.support, 0)))
    others = [(lead, m) for lead, m in [(0.0, first), *margins] if _differs(search, best, m)]
    return Selection(search, best, others)


def _differs(search: Search, model: Model, other: Model) -> bool:
    """Whether the other is more than the model spelled differently, perhaps with idle terms.

    Far from zero, u*u_xx is a multiple of u_xx, and so only a spelling of it.
    """
    Z, spec = search.regression.Z, search.spec
    cosines = np.abs(Z[list(other.support)].conj() @ Z[list(model.support)].T).max(1, initial=0)
    if search.is_linear(model) and not search.is_linear(other) and min(cosines) > 1 - NEGLIGIBLE:
        return False
    ours, theirs = (
        {(p, spec.forms.get(j)) for j in m.support for p in products(spec.library[j])}
        for m in (model, other)
    )
    return not ours <= theirs


def _pilot(search: Search) -> Model:
    """A good start: the best subsets, found again with the leader's weights until it stays."""
    spec, tried = search.spec, set()

    def unexplained(model: Model) -> tuple[bool, float]:
        """The share of the left-hand side that is missed or could hide, doubled for each term."""
        share = model.relative**2 * (model.excess + search.critical()) / (model.chi2 + 1e-300)
        return not (model.support and search.is_possible(model)), share * 2 ** len(model.support)

    largest = spec.n_terms or len(spec.keep) + MOST_TERMS // 2
    supports = [spec.keep, *search.proposals(None, spec.keep, (), largest)]
    models = [search.fit(support, search.first_variance) for support in supports]
    while allowed := [m for m in models if search.spec.allows(m.support)]:
        if (leader := min(allowed, key=unexplained)) in tried:
            return leader
        tried.add(leader)
        largest = spec.n_terms or min(len(leader.support) + 3, MOST_TERMS)
        supports = [*search.proposals(leader, spec.keep, (), largest)]
        models += [search.fit(support, leader.variance) for support in supports]
    raise ValueError(
        f"The library has fewer than {spec.n_terms} independent terms on this data; ask for "
        "fewer terms, or use richer data."
    )


def stepwise(
    search: Search, model: Model, banned: Collection[int] = (), largest: int = MOST_TERMS
) -> Model:
    """Drop the weakest term or add the fewest that pass the test, until neither can be done.

    Terms may pass together and fail singly. That cycle ends at its shortest model, unless a longer
    one passed by a clear margin.
    """
    visited = set()
    while search.spec.n_terms is None:
        visited.add(model)
        steps = (m for m in _steps(search, model, banned, largest) if search.is_possible(m))
        if (step := next((m for m in steps if m not in visited or m < model), None)) is None:
            break
        model = step
    leads = [(search.lead(m, model), m) for m in visited if set(model.support) < set(m.support)]
    return max([(RIVAL_MARGIN, model), *leads])[1]


def _steps(search: Search, model: Model, banned: Collection[int], largest: int) -> Iterator[Model]:
    """The steps that pass the test, in order: dropping a term, adding some, adding a late one."""
    for other in sorted(_shorter(search, model), key=lambda m: search.evidence(m, model.support)):
        if search.evidence(other, model.support) <= 0:
            yield other
    # The least variance that a score can have. It shows which proposals are not worth a fit.
    least = model.noise_chi2 / len(model.residual) / 2 + discrepancy_of(model, 0)
    for late in [(), *((j,) for j in search.late if j not in (*model.support, *banned))]:
        proposals = search.proposals(model, (*model.support, *late), banned, largest)
        for support, chi2 in proposals.items():
            extra = set(support) - set(model.support)
            if model.chi2 - chi2 > least * search.cost(extra, 0):
                longer = search.fit(support, model.variance)
                # Against discrepancy, more noise can lower χ² too, so less must be left as well.
                is_better = longer.fits if late else model.fits or longer.relative < model.relative
                if is_better and search.evidence(model, extra) > 0:
                    yield longer


def _shorter(search: Search, model: Model) -> list[Model]:
    """The models that lack one of a model's terms."""
    free = [j for j in model.support if j not in search.spec.keep]
    return [search.fit(set(model.support) - {j}, model.variance) for j in free]


def _challengers(search: Search, best: Model) -> Iterator[Model]:
    """The best models that do without each of a model's terms, or without any nonlinear one.

    With them come the best of those fitted so far: for each length, a linear one and another.
    """
    free = set(best.support) - set(search.spec.keep)
    yield from _shorter(search, best)
    yield search.fit(search.spec.keep, best.variance)
    for banned in [{j} for j in sorted(free)] + [search.nonlinear] * bool(free & search.nonlinear):
        yield from _best_without(search, best, banned)
    _fit_linear_substitutes(search, best)
    kinds = defaultdict(list)
    for model in sorted(search.models.values(), key=lambda m: m.chi2):
        is_good = model is not best and (model.fits or model.chi2 < best.chi2)
        if is_good and len(model.support) <= max(len(best.support), 1):
            kinds[len(model.support), search.is_linear(model)].append(model)
    for models in kinds.values():
        yield from islice(filter(search.is_possible, models), 1)


def _fit_linear_substitutes(search: Search, best: Model) -> None:
    """Proposals miss a linear term that is much noisier than its substitute, as derivatives are."""
    linear = [j for j in search.candidates if j not in search.nonlinear]
    if not (best.fits and search.couples(best)):
        for j in linear:
            search.fit([*search.spec.keep, j], search.first_variance)
    for j in sorted(search.nonlinear.intersection(best.support)):
        shorter = search.fit(set(best.support) - {j}, best.variance)
        promise = falls(search.regression, shorter, search.directions(shorter)[linear])
        for i in np.argsort(promise)[-3:]:
            search.fit([*shorter.support, linear[i]], best.variance)


def _best_without(search: Search, best: Model, banned: Collection[int]) -> Iterator[Model]:
    """Step on from the proposal whose χ², in units of K, is least once its terms are paid for."""
    largest = search.spec.n_terms or len(best.support) + 1
    found = search.proposals(best, search.spec.keep, banned, largest)
    if chi2 := {s: value for s, value in found.items() if search.spec.allows(s)}:
        discrepancy = discrepancy_of(best, min(chi2.values()) - most_chi2(best.noise_chi2))
        variance = discrepancy + best.noise_chi2 / len(best.residual)
        share = discrepancy / variance
        support = min(chi2, key=lambda s: chi2[s] / variance + search.cost(s, share))
        model = search.fit(support, best.variance)
        # A step cannot save one whose χ² is mostly beyond the noise, beside one that fits.
        is_hopeless = best.fits and not model.fits and model.excess > model.chi2 / 2
        yield model if is_hopeless else stepwise(search, model, banned, largest)
