"""Fit given terms whose coefficients may be smooth functions along one axis.

A profile is a constant plus cosines, whose weights have a Gaussian prior that falls with their
frequency. The prior's height and reach are those under which the data is most probable, so the data
chooses the smoothness. Errors in variables are treated as in ``regression``, with each product of
two coefficients replaced by its mean under the taper.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import eigh

from .regression import PRECISION, Model, Regression, solve
from .rows import FINEST
from .specification import Specification, Support

MOST_SHAPES = 40  # The constant and the cosines: enough for 16 waves along the axis.
OVERHANG = 0.1  # The cosines are flat this far beyond each end, so a profile need not be.
REACHES = np.array([1, 2, 4, 8, 16, 32])  # The cosine at which a prior starts to fall.
FALL = 3  # Beyond its reach, as frequency to twice this power: a Matérn prior, twice smooth.
HEIGHTS = np.logspace(-2, 14, 49)  # Of a prior, over the least that the data could reveal.
LEAST_SIGNAL = 0.05  # A combination of columns is taken to be at least this share signal.


@dataclass(frozen=True)
class Fit:
    """The weights of some terms' shapes, each term's in its block, and their covariance.

    ``model`` has the mean coefficients, and the residual that the whole profiles leave.
    ``means[s, j]`` is the mean, under the taper, of shape s times the model's coefficient j.
    """

    weights: np.ndarray
    covariance: np.ndarray
    blocks: Mapping[int, slice]
    means: np.ndarray
    model: Model


class Profiles:
    """The shapes along one axis, and the regression on terms times shapes."""

    def __init__(
        self, regression: Regression, spec: Specification, coordinates: np.ndarray
    ) -> None:
        self.regression, self.coordinates = regression, coordinates
        self._forms, axis = spec.forms, spec.axis
        self._number = list(regression.runs[0].data.axes).index(axis)
        self._axes = [run.data.axes[axis] for run in regression.runs]
        resolved = min(2 * FINEST * a.size * np.ptp(coordinates) / a.length for a in self._axes)
        self.count = int(np.clip(resolved, 2, MOST_SHAPES))
        self._means = self._cosines(coordinates).mean(axis=1, keepdims=True)
        self._means[0] = 0
        self._shapes = self.shapes(np.concatenate([a.points for a in self._axes]))
        taper = np.concatenate([a.window() ** 2 * np.gradient(a.points) for a in self._axes])
        self._products = (self._shapes * taper / taper.sum()) @ self._shapes.T
        self._spectra = (1 + (np.arange(1, self.count) / REACHES[:, None]) ** 2) ** -FALL
        self.columns = cache(self._columns)

    def _cosines(self, at: np.ndarray) -> np.ndarray:
        across = (at - self.coordinates[0]) / np.ptp(self.coordinates)
        phase = np.pi * (across + OVERHANG) / (1 + 2 * OVERHANG)
        return np.cos(np.outer(range(self.count), phase))

    def shapes(self, at: np.ndarray) -> np.ndarray:
        """1, and then cosines less their means, so that a profile's first weight is its mean."""
        return self._cosines(at) - self._means

    def _columns(self, j: int) -> np.ndarray:
        """The rows of a term, or of a form times each cosine, on the scale of its library term."""
        regression, a = self.regression, self._number
        if (form := self._forms.get(j)) is None:
            return regression.Z[[j]]
        parts = [
            run.rows.modulated(form.term, {a: self.shapes(axis.points)[1:]})[a]
            for run, axis in zip(regression.runs, self._axes, strict=True)
        ]
        return np.concatenate(parts, axis=1) / (form.factor * regression.scale[form.number])

    def denoised(self, fit: Fit, j: int, count: int) -> np.ndarray:
        """A term's first columns, less that part of their noise which a fit's residual reveals."""
        C = np.array([self.regression.with_term(k)[j] for k in fit.model.columns])
        c = fit.means[int(j in self._forms) :][:count] @ self.regression.real(C)
        return self.columns(j)[:count] - c.conj() * fit.model.revealed

    def fit(self, support: Support, variance: np.ndarray, design_effect: float = 1) -> Fit:
        """Newton steps from least squares weighted by ``variance``, choosing the priors anew."""
        regression, real = self.regression, self.regression.real
        sizes = {j: len(self.columns(j)) for j in support}
        ends = zip(support, np.cumsum([*sizes.values()], dtype=int), strict=True)
        blocks = {j: slice(end - sizes[j], end) for j, end in ends}
        Z = np.vstack([regression.Z[0], *map(self.columns, support)])
        C = real(regression.covariance([0, *support]))
        # Column p of Z is term ``owner[p]`` of C times shape ``shape[p]``.
        owner = np.repeat(range(len(C)), [1, *sizes.values()])
        shape = np.concatenate(
            [[0], *(np.arange(n) + (j in self._forms) for j, n in sizes.items())]
        )
        products, owned = self._products[np.ix_(shape, shape)], owner[:, None] == np.arange(len(C))

        # A prior is kept as its precision. The means are free, and the cosines start nearly so.
        prior = np.concatenate([[0], 1 / self._spectra[1]])[shape[1:]]
        theta = np.concatenate([[-1], np.zeros(len(prior))])
        precision = regression.gram(Z[1:], variance) / design_effect
        pull = real(Z[1:].conj() @ (Z[0] / variance)) / design_effect
        for step in reversed(range(6)):
            for j in self._forms.keys() & support:
                cosines = np.r_[blocks[j]]
                prior[cosines] = self._likeliest(precision, pull, prior, cosines)
            weights = solve(precision + np.diag(prior), pull)
            moved, theta = weights - theta[1:], np.concatenate([[-1], weights])

            means = self._products[:, shape] @ (theta[:, None] * owned)
            c = np.concatenate([means[shape[owner == j]] @ C[j] for j in range(len(C))])
            model = regression.assembled(support, (theta * (shape == 0)) @ owned, theta, Z, c)
            if not (step and support) or np.vdot(moved, precision @ moved).real < 5 * PRECISION:
                break
            # Misfit beyond the noise widens the errors, and reveals nothing of the columns' noise.
            variance, excess = model.variance, max(model.chi2 / regression.rows, 1)
            ratio = model.residual / variance / excess
            clean, w = (Z - c.conj() * ratio)[1:], np.abs(ratio) ** 2 * excess
            noise = (C @ w)[np.ix_(owner, owner)] * products
            noise = noise - real((c * (w / variance)) @ c.conj().T)
            gradient = real(clean.conj() @ (model.residual / variance))
            precision, gradient = _less_noise(
                regression.gram(clean, variance), noise[1:, 1:], gradient
            )
            precision = precision / (design_effect * excess)
            pull = precision @ weights - gradient / (design_effect * excess)
        covariance = solve(precision + np.diag(prior), np.eye(len(prior)))
        return Fit(weights, covariance, blocks, means, model)

    def _likeliest(
        self, precision: np.ndarray, pull: np.ndarray, prior: np.ndarray, own: np.ndarray
    ) -> np.ndarray:
        """The prior on the weights ``own`` that makes the data most probable, given the others'."""
        rest = np.setdiff1d(np.arange(len(prior)), own)
        cross = precision[np.ix_(rest, own)]
        imitated = solve(precision[np.ix_(rest, rest)] + np.diag(prior[rest]), cross).conj().T
        apart, pull = (
            precision[np.ix_(own, own)] - imitated @ cross,
            pull[own] - imitated @ pull[rest],
        )
        roots = np.sqrt(self._spectra)
        values, vectors = np.linalg.eigh(roots[:, :, None] * apart * roots[:, None])
        values = np.maximum(values, 0)
        pulls = np.abs(np.einsum("ri,rij->rj", roots * pull, vectors.conj())) ** 2
        heights = HEIGHTS[:, None, None] / np.maximum(values[:, -1:], 1e-12)
        parts = 1 + self.regression.is_complex
        costs = parts * np.log1p(heights * values) - heights * pulls / (1 + heights * values)
        height, reach = np.unravel_index(np.argmin(costs.sum(axis=-1)), costs.shape[:2])
        return 1 / (heights[height, reach] * self._spectra[reach])


def _less_noise(
    gram: np.ndarray, noise: np.ndarray, gradient: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The precision and the gradient, once the noise in the columns is allowed for.

    A combination of columns that is a share h signal has h times the slope that the Gram matrix
    suggests, but the same scatter. It therefore has h² times the precision.
    """
    gram = gram + (1e-11 * np.abs(gram.diagonal()).max() + 1e-200) * np.eye(len(gram))
    shares, vectors = eigh(noise, gram, check_finite=False)
    back = (gram @ vectors) * np.clip(1 - shares, LEAST_SIGNAL, 1)
    return back @ back.conj().T, back @ (vectors.conj().T @ gradient)
