"""The candidates of one problem: fitting sets of them, proposing sets, and testing further ones."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache, cached_property, lru_cache, partial

import numpy as np
from scipy.special import chdtri

from .library import is_plain, order
from .regression import NOISE_MARGIN, Model, Regression
from .score_test import discrepancy_of, score_test
from .specification import Specification, Support
from .stability import explodes
from .subsets import best_subsets
from .uncertainty import standard_errors

FALSE_ALARM = 0.005  # The chance that noise alone makes any candidate look needed.
NONLINEAR = 7.0  # Against discrepancy a nonlinear term needs this many times K: it must halve χ².
R2_SCREEN = 0.5  # A model must explain this share of what the best one explains.
VAGUER = 2.5  # With this many times the residual, a model is too noisy for the test to refute.
LITTLE = 0.1  # An equation that explains less of the left-hand side's power explains nothing.
RIVAL_MARGIN = 6.0  # In units of K: odds of 20 to 1.


class Search:
    """A regression and its specification, with the models fitted so far."""

    def __init__(self, regression: Regression, spec: Specification) -> None:
        self.regression, self.spec = regression, spec
        terms = {j: spec.library[j] for j in range(1, spec.candidates + 1) if j not in spec.banned}
        # A term such as u_xxt can cancel most of u_t, and so would crowd out every other proposal.
        mixed = [j for j, term in terms.items() if 0 < order(term, "t") < order(term)]
        self.late = [j for j in mixed if j > spec.ordinary]
        self.candidates = [j for j in terms if j not in self.late]
        self.nonlinear = {j for j, t in enumerate(spec.library) if not is_plain(t)} - {*spec.keep}
        self.models: dict[Support, Model] = {}
        self.explodes = cache(partial(explodes, regression))
        self._denoised = lru_cache(maxsize=2)(regression.denoised)
        self._margin = cache(self._tested)
        self._complexity = [spec.complexity(j) for j in range(len(spec.names))]

    def width(self, j: int) -> int:
        """The number of columns by which a term is tested."""
        return 1

    def critical(self, columns: int = 1) -> float:
        """The critical value of K, with Bonferroni's correction for the number of terms tried."""
        freedom = columns * (1 + self.regression.is_complex)
        return float(chdtri(freedom, FALSE_ALARM / len(self.spec.names)))

    def cost(self, terms: Iterable[int], discrepancy: float) -> float:
        """The K that terms must reach, if this share of the score's variance is discrepancy."""
        total = 0.0
        for j in terms:
            factor = 1 + (NONLINEAR - 1) * discrepancy * (j in self.nonlinear)
            total += factor * self.critical(self.width(j)) + self._complexity[j]
        return total

    def fit(self, support: Iterable[int], variance: np.ndarray) -> Model:
        """The model with these terms. A new one starts from rows weighted by ``variance``."""
        support = set(support)
        for tie, parts in self.spec.ties.items():
            if tie in support and support & set(parts):  # That is the tie undone.
                support = support - {tie} | set(parts)
        if (key := tuple(sorted(support))) not in self.models:
            self.models[key] = self.regression.fit(key, variance)
        return self.models[key]

    def columns(self, model: Model, terms: Sequence[int]) -> np.ndarray:
        """What these terms would add to a model's Jacobian."""
        return self._denoised(model)[list(terms)]

    def errors(self, model: Model, doubted: bool) -> np.ndarray:
        """The standard errors of a model's θ[1:]."""
        return standard_errors(self.regression, model, doubted)

    def evidence(self, model: Model, terms: Iterable[int]) -> float:
        """By how much the further terms pass the score test. It is negative if they fail."""
        extra = tuple(sorted(set(terms) - set(model.support)))
        return self._margin(model, extra) if extra else 0.0

    def _tested(self, model: Model, extra: Support) -> float:
        doubtful = RIVAL_MARGIN / 2, self.cost(extra, 1) + RIVAL_MARGIN
        longer = self.fit([*model.support, *extra], model.variance)
        score = score_test(self.regression, model, self.columns(model, extra), doubtful, longer)
        margin = score.statistic - self.cost(extra, score.discrepancy)
        # Against discrepancy, an equation with no terms is no hypothesis. A linear term beats it
        # by explaining something, and the jackknife then says whether to trust that term.
        is_first = len(longer.support) == 1 and self.is_linear(longer) and longer.excess
        return max(margin, RIVAL_MARGIN) if is_first and longer.explained > LITTLE else margin

    def lead(self, model: Model, other: Model) -> float:
        """How much more the other model needs this one's terms than this one needs the other's."""
        return self.evidence(other, model.support) - self.evidence(model, other.support)

    def directions(self, near: Model | None) -> np.ndarray:
        """The left-hand side and then a column for each candidate, denoised by a model if given."""
        if near is None:
            return self.regression.Z[: self.spec.candidates + 1]
        columns = self.columns(near, range(self.spec.candidates + 1))
        columns[0] = near.theta[1:] @ columns[list(near.support)] - near.residual
        return columns

    def proposals(
        self, near: Model | None, start: Support, banned: Collection[int], largest: int
    ) -> dict[Support, float]:
        """The best set of each size that extends ``start``, with the χ² that least squares leaves.

        The rows have the weights of a model that is ``near``.
        """
        variance, unit = self.first_variance, 1 / 2  # The fall in χ² that makes one unit of K.
        if near:
            variance = near.variance
            unit = (unit + discrepancy_of(near, near.excess)) * min(2 * near.misfit, 1)
        allowed = sorted({*self.candidates, *(near.support if near else ())} - {*banned})
        penalties = {j: unit * self._complexity[j] for j in allowed}
        gram = self.regression.gram(self.directions(near), variance)
        return best_subsets(gram, start, penalties, largest)

    @cached_property
    def first_variance(self) -> np.ndarray:
        """Weights for a start: the noise of the left-hand side, and that of a typical term."""
        regression = self.regression
        linear = [j for j in self.candidates if j not in self.nonlinear] or self.candidates
        noise, *others = (regression.with_term(j)[j].real for j in [0, *linear])
        return noise + noise.mean() + np.mean(others, axis=0) + regression.least_discrepancy

    def is_possible(self, model: Model) -> bool:
        """Whether a model could be the law: it is stable, and not vague beside one as short."""
        if model.support == self.spec.keep:
            return True
        peers = (m for m in self.models.values() if len(m.support) <= len(model.support))
        sharper = (m for m in peers if self.is_vague(model, m) and not self.explodes(m))
        return not any(sharper) and not self.explodes(model)

    def is_vague(self, model: Model, beside: Model) -> bool:
        """The R² screen. A model that brings in enough noise fits any data, but explains little.

        Nor may it leave several times the residual of one as short that fits the noise, nor
        leave more than a much likelier one that is linear where it is not, or fits without some of
        its terms.
        """
        if model.explained < R2_SCREEN * beside.explained:
            return True
        if model.relative <= beside.relative or len(beside.support) > len(model.support):
            return False
        least = max(beside.relative, self.regression.tau.min())
        # A linear law is not blamed for the noise of its derivatives, beside one that has none.
        is_excused = self.is_linear(model) and not self.couples(beside)
        if model.relative > VAGUER * least and not (beside.excess or is_excused):
            return True
        is_padded = beside.fits and self.couples(beside) and {*beside.support} < {*model.support}
        if not is_padded and (self.is_linear(model) or not self.is_linear(beside)):
            return False
        gap = model.chi2 - beside.chi2 + np.sum(np.log(model.variance / beside.variance))
        return gap > NOISE_MARGIN * len(model.residual)

    def couples(self, model: Model) -> bool:
        """Whether any of a model's terms has a derivative in space."""
        terms = (self.spec.library[j] for j in model.support)
        return any(order(term) > order(term, "t") for term in terms)

    def is_linear(self, model: Model) -> bool:
        """Whether all of a model's terms are linear, but for any that it must keep."""
        return self.nonlinear.isdisjoint(model.support)
