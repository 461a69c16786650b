"""Coefficients that vary along one axis, chosen by the same test as constant ones.

The variation of a coefficient is one more candidate: a block of columns, which are its term times
cosines. A model with a block always has the term itself too, for the mean.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ..doubts import Doubt
from ..equation import Equation
from .profiles import Fit, Profiles
from .regression import Model, Regression, solve
from .score_test import partialled_out
from .search import Search
from .selection import WEAK
from .specification import Specification, Support

TESTED_SHAPES = 11  # A block is tested by its first cosines. More would dilute the test.


class VaryingSearch(Search):
    """A search whose library ends with a block for each form that may vary."""

    def __init__(self, regression: Regression, spec: Specification, at: np.ndarray) -> None:
        forms = list(spec.forms.values())
        spec = replace(
            spec,
            names=[*spec.names, *(form.name for form in forms)],
            library=[*spec.library, *(spec.library[form.number] for form in forms)],
        )
        numbers = [*regression.numbers, *(regression.numbers[form.number] for form in forms)]
        super().__init__(Regression(regression.runs, numbers), spec)
        self.candidates = [j for j in self.candidates if j not in spec.ties]
        if spec.n_terms:  # The terms are settled, and only their variation is open.
            self.candidates, self.late, self.spec = [*spec.keep], [], replace(spec, n_terms=None)
        offered = (j for j, form in spec.forms.items() if form.is_offered)
        self.candidates += [j for j in offered if spec.forms[j].number in self.candidates]
        self.profiles = Profiles(self.regression, spec, at)
        self.fits: dict[Support, Fit] = {}

    def width(self, j: int) -> int:
        """The number of columns by which a term is tested."""
        return min(self.profiles.count - 1, TESTED_SHAPES) if j in self.spec.forms else 1

    def fit(self, support: Iterable[int], variance: np.ndarray) -> Model:
        """The model with these terms. A new one starts from rows weighted by ``variance``."""
        support, forms = set(support), self.spec.forms
        key = tuple(sorted(support | {forms[j].number for j in support if j in forms}))
        if key not in self.models:
            self.fits[key] = self.profiles.fit(key, variance)
            self.models[key] = self.fits[key].model
        return self.models[key]

    def columns(self, model: Model, terms: Sequence[int]) -> np.ndarray:
        """What these terms would add to a model's Jacobian."""
        fit = self.fits[model.support]
        return np.vstack([self.profiles.denoised(fit, j, self.width(j)) for j in terms])

    def directions(self, near: Model | None) -> np.ndarray:
        """A block's one column is its term times its profile, or the one that promises most."""
        regression, model = self.regression, near or self.fit((), self.first_variance)
        fit, columns = self.fits[model.support], np.zeros_like(regression.Z)
        for j in {*self.candidates, *self.late, *model.support}:
            block, form = self.columns(model, [j]), self.spec.forms.get(j)
            if j in model.support:
                columns[j] = fit.weights[fit.blocks[j]][: len(block)] @ block
            elif form is None:
                (columns[j],) = block
            else:
                if form.number in model.support:
                    block = partialled_out(regression, model, block, model.variance)
                block = np.vstack([model.residual, self.columns(model, [form.number]), block])
                gram = regression.gram(block, near.variance if near else self.first_variance)
                columns[j] = solve(gram[1:, 1:], gram[1:, 0]) @ block[1:]
        columns[0] = columns[list(model.support)].sum(axis=0) - model.residual
        return columns

    def errors(self, model: Model, doubted: bool) -> np.ndarray:
        """The errors of the mean coefficients, from a last fit that allows for correlated rows."""
        regression = self.regression
        columns = self.columns(model, [j for j in model.support if j not in self.spec.forms])
        exact = regression.noise_of_sums(model, columns.conj() / model.variance).diagonal()
        # The variance of a score over its Gram matrix is ½ if the rows are independent.
        effect = max(np.mean(exact / regression.gram(columns, model.variance).diagonal()).real, 0.5)
        fit = self.fits[model.support] = self.profiles.fit(model.support, model.variance, effect)
        return np.sqrt(np.abs(fit.covariance.diagonal()))[[b.start for b in fit.blocks.values()]]

    def equation(self, model: Model, means: Equation) -> Equation:
        """An equation of means, with its profiles and the errors of both."""
        spec, scale, at = self.spec, self.regression.scale, self.profiles.coordinates
        fit = self.fits[model.support]
        found, shapes = replace(means, coefficients={}), self.profiles.shapes(at)
        for j in (j for j in model.support if j not in spec.forms):
            blocks = [i for i in model.support if i in spec.forms and spec.forms[i].number == j]
            for i in blocks or [j]:
                own = np.r_[fit.blocks[j], fit.blocks[i]][: len(shapes) if blocks else 1]
                units = np.full(len(own), scale[0] / scale[j], fit.weights.dtype)
                units /= spec.forms[i].factor if blocks else 1
                units[0] *= i == (blocks or [j])[0]  # Two forms of one term share its mean.
                weights, name = units * fit.weights[own], spec.names[i]
                covariance = (fit.covariance[np.ix_(own, own)] * np.outer(units, units.conj())).real
                found.coefficients[name] = weights[0].item()
                found.stderr[name] = float(np.sqrt(abs(covariance[0, 0])))
                if blocks:
                    errors = np.sqrt(np.abs(np.sum(shapes * (covariance @ shapes), axis=0)))
                    found.profiles[name] = xr.DataArray(
                        weights @ shapes, {spec.axis: at}, name=name
                    )
                    found.profile_stderr[name] = xr.DataArray(errors, {spec.axis: at}, name=name)
        return found


def blind_spots(equation: Equation, regression: Regression) -> Iterator[Doubt]:
    """The stretches, away from the ends, in which the data says little about a profile."""
    for term, profile in equation.profiles.items():
        (axis,) = profile.dims
        at, errors = profile[axis].values, equation.profile_stderr[term].values
        along = regression.runs[0].data.axes[str(axis)]
        if along.local:
            text = f"So few samples along {axis} can give only a rough profile of {term}."
            yield Doubt("far_apart", text)
        inner = np.abs(at - (at[0] + at[-1]) / 2) <= 3 / 8 * np.ptp(at)  # The taper hides the rest.
        size = np.sqrt(np.mean(np.abs(profile.values) ** 2))
        poor = inner & (errors > WEAK * size)
        edges = np.flatnonzero(np.diff(poor, prepend=False, append=False)).reshape(-1, 2)
        if stretches := [f"{at[start]:.3g} to {at[stop - 1]:.3g}" for start, stop in edges]:
            yield Doubt(
                "blind_spot",
                f"The profile of {term} is poorly known at {axis} = {' and '.join(stretches)}, "
                "where that term has little signal; there it mostly continues its neighbours.",
            )
