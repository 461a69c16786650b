"""Fit given terms when both sides of the equation are noisy: errors in variables.

With θ = (-1, ξ), the residual of row m is r = θ·z. Its variance v is θᴴCθ from the noise, plus a
discrepancy variance, as no record obeys its equation exactly. Minimising χ² = Σ |r|²/v, with v free
to change, is weighted total least squares, or continuously updated GMM with diagonal weights. It
removes the pull towards zero that noisy columns exert on least squares.

A row is complex, so this χ² is half of the usual one, and is about the number of rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np

from ..preprocess.noise import SIGNIFICANT
from .covariance import Covariance
from .specification import Support

NOISE_MARGIN = 0.15  # The variance of the noise in the rows is known to about this share.
ROUND_OFF = 1e-11  # A share this small of a sum, or of a field, may be no more than round-off.
PRECISION = 0.1  # A fit stops when a step would lower χ² by less than this.


@dataclass(frozen=True, eq=False)
class Model:
    """Fitted terms, with the residual of each row, its variance, and the part of that not noise.

    ``relative`` is the length of the residual over that of the left-hand side, both weighted by
    the variance. It is 1 for the equation with no terms. ``jacobian`` has a line for each
    coefficient: the slope of the residuals, less that part of its noise which they reveal.
    """

    support: Support
    theta: np.ndarray
    residual: np.ndarray
    variance: np.ndarray
    discrepancy: np.ndarray
    jacobian: np.ndarray
    chi2: float
    relative: float

    def __lt__(self, other: "Model") -> bool:
        """Shorter models sort first."""
        return (len(self.support), self.support) < (len(other.support), other.support)

    @property
    def columns(self) -> list[int]:
        """The library's numbers for the entries of θ."""
        return [0, *self.support]

    @property
    def explained(self) -> float:
        """R²: the share of the left-hand side's power that the terms account for."""
        return 1 - self.relative**2

    @property
    def misfit(self) -> float:
        """The mean χ² of a row."""
        return self.chi2 / len(self.residual)

    @cached_property
    def noise_chi2(self) -> float:
        """The χ² that noise alone would cause, on average."""
        return float(np.sum(1 - self.discrepancy / self.variance))

    @cached_property
    def excess(self) -> float:
        """The χ² that is certainly not noise."""
        return max(self.chi2 - most_chi2(self.noise_chi2), 0.0)

    @property
    def revealed(self) -> np.ndarray:
        """The residual over its variance, with the discrepancy that it shows, not that allowed."""
        shown = self.excess / (len(self.residual) - self.noise_chi2 + 1e-9) + 1e-12
        return self.residual / (self.variance + (shown - 1) * self.discrepancy)

    @property
    def fits(self) -> bool:
        """Whether it passes the goodness-of-fit test: noise and the grid explain what is left."""
        return bool(self.excess <= most_chi2(len(self.residual)) - most_chi2(self.noise_chi2))


def most_chi2(expected: float) -> float:
    """The largest χ² that passes the goodness-of-fit test. The taper ties rows in about twos."""
    return (1 + NOISE_MARGIN) * expected + SIGNIFICANT * np.sqrt(2 * max(expected, 0))


class Regression:
    """The rows of all runs together, with every term scaled to unit size.

    Term j here is term ``numbers[j]`` of the runs, and term 0 is the left-hand side. The
    discrepancy is at least what the grid could cause, which is a share ``tau`` of the two sides.
    """

    def __init__(self, runs: Sequence[Covariance], numbers: Sequence[int]) -> None:
        self.runs, self.numbers = runs, list(numbers)
        self.is_complex = any(run.rows.is_complex for run in runs)
        sources = (s for run in runs for noise in run.data.noise.values() for s in noise.sources)
        self.assumes_noise = any(source.assumed for source in sources)
        self.library = [runs[0].rows.library[j] for j in numbers]
        self.Z = np.concatenate([run.rows.Z[self.numbers] for run in runs], axis=-1)
        self.scale = np.linalg.norm(self.Z, axis=1)
        self.scale[self.scale == 0] = 1
        self.Z /= self.scale[:, None]
        self.rows = self.Z.shape[1]
        self._ends = np.cumsum([len(run.rows.power) for run in runs])[:-1]
        self.tau = np.concatenate([run.rows.grid_error() for run in runs])
        self.with_term = lru_cache(maxsize=32 if len(runs) < 16 else 4)(self._covariance_with)
        self.signal = np.maximum(np.abs(self.Z[0]) ** 2 - self.with_term(0)[0].real, 0)
        means = (r.rows.mean(part) for r, part in zip(runs, self.by_run(self.signal), strict=True))
        self.least_discrepancy = self.tau**2 * (self.signal / 2 + np.concatenate([*means]))
        self.least_discrepancy += 1e-20 / self.rows

    def by_run(self, values: np.ndarray) -> list[np.ndarray]:
        """Split values with an entry for each row."""
        return np.split(values, self._ends, axis=-1)

    def _covariance_with(self, k: int) -> np.ndarray:
        parts = [run.with_term(self.numbers[k])[self.numbers] for run in self.runs]
        C = np.concatenate(parts, axis=1) / (self.scale * self.scale[k])[:, None]
        if k:  # The right-hand side's half of the discrepancy.
            C[1:] += self.Z[1:].conj() * (self.tau**2 / 2 * self.Z[k])
        return C

    def covariance(self, terms: Sequence[int]) -> np.ndarray:
        """``C[j, k, m]``: that of the errors in two of the terms, in row m."""
        return np.stack([self.with_term(k)[list(terms)] for k in terms], axis=1)

    def real(self, values: np.ndarray) -> np.ndarray:
        """The real part, unless the coefficients are complex."""
        return values if self.is_complex else values.real

    def gram(self, Z: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The inner products of terms, each row weighted by its variance."""
        return self.real((Z.conj() / variance) @ Z.T)

    def denoised(self, model: Model) -> np.ndarray:
        """Every term, less that part of its noise which the model's residual reveals."""
        pairs = zip(model.columns, model.theta, strict=True)
        c = reduce(np.add, (value * self.with_term(k) for k, value in pairs))
        return self._cleaned(model, self.Z, c)

    def _cleaned(self, model: Model, Z: np.ndarray, c: np.ndarray) -> np.ndarray:
        """Columns less their noise. c is their whole covariance with the residual."""
        noise = c.conj() - Z * (self.tau**2 / 2 * (model.residual + Z[0]).conj())
        return Z - noise * model.revealed

    def model(self, support: Support, theta: np.ndarray, C: np.ndarray) -> Model:
        """The model with these coefficients, whose terms have the ``covariance`` C."""
        return self.assembled(support, theta, theta, self.Z[[0, *support]], theta @ C)

    def assembled(
        self, support: Support, means: np.ndarray, theta: np.ndarray, Z: np.ndarray, c: np.ndarray
    ) -> Model:
        """The model ``theta @ Z``, where c is the covariance of each column with its residual."""
        residual = theta @ Z
        variance = np.maximum((theta.conj() @ c).real, 0) + self.least_discrepancy
        chi2, whole = np.abs([residual, Z[0]]) ** 2 @ (1 / variance)
        discrepancy = self.least_discrepancy + self.tau**2 / 2 * np.abs(residual + Z[0]) ** 2
        jacobian = Z[1:] - c[1:].conj() * (residual / variance)
        relative = np.sqrt(chi2 / (whole or 1))
        return Model(support, means, residual, variance, discrepancy, jacobian, chi2, relative)

    def hessian(self, model: Model, C: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Gram matrix of the Jacobian, and half the Hessian of χ², which lacks its noise."""
        c, w = model.theta @ C[1:], np.abs(model.residual / model.variance) ** 2
        gram = self.gram(model.jacobian, model.variance)
        noise = C[1:, 1:] @ w - (c * (w / model.variance)) @ c.conj().T
        return gram, gram - self.real(noise)

    def fit(self, support: Support, variance: np.ndarray) -> Model:
        """Descend by Newton steps from the least-squares fit weighted by ``variance``."""
        C = np.ascontiguousarray(self.real(self.covariance([0, *support])))
        gram = self.gram(self.Z[[0, *support]], variance)
        model = self.model(support, np.append(-1, solve(gram[1:, 1:], gram[1:, 0])), C)
        for _ in range(20 if support else 0):
            gram, hessian = self.hessian(model, C)
            gradient = self.real(model.jacobian.conj() @ (model.residual / model.variance))
            step = solve(hessian if _is_convex(gram, hessian) else gram, gradient)
            if np.vdot(gradient, step).real < PRECISION * max(model.misfit, 1):
                break
            for length in (1, 0.3, 0.1):
                trial = self.model(support, model.theta - length * np.append(0, step), C)
                # Huge coefficients on noisy terms hide any residual, but explain nothing.
                if trial.chi2 < model.chi2 and trial.relative < max(model.relative, 1):
                    break
            else:
                break
            model = trial
        return model if model.excess or not support else self._unbiased(model, C)

    def _unbiased(self, model: Model, C: np.ndarray) -> Model:
        """One more step, for a model that shows none of the discrepancy which was allowed for.

        The allowance dilutes the noise in v, and so leaves some of the bias of least squares.
        """
        gram, hessian = self.hessian(model, C)
        jacobian = self._cleaned(model, self.Z[model.columns], model.theta @ C)[1:]
        gradient = self.real((jacobian - model.jacobian).conj() @ (model.residual / model.variance))
        if _is_convex(gram, hessian):
            model = self.model(
                model.support, model.theta - np.append(0, solve(hessian, gradient)), C
            )
        return replace(model, jacobian=jacobian)

    def in_units(self, model: Model, values: np.ndarray) -> list[Any]:
        """A model's θ[1:], or their standard errors, in the data's own units."""
        return (values * self.scale[0] / self.scale[list(model.support)]).tolist()

    def noise_of_sums(self, model: Model, weights: np.ndarray) -> np.ndarray:
        """The covariance of the sums ``weights @ model.residual`` that noise causes, in full."""
        total = np.zeros((len(weights),) * 2)
        for run, part in zip(self.runs, self.by_run(weights), strict=True):
            total = total + run.of_sums(self.unscaled(model), part)
        return total

    def unscaled(self, model: Model) -> np.ndarray:
        """A model's θ for the runs' own terms, with a zero for each that it lacks."""
        theta = np.zeros(len(self.runs[0].rows.library), model.theta.dtype)
        places = [self.numbers[j] for j in model.columns]
        np.add.at(theta, places, model.theta / self.scale[model.columns])
        return theta


def _is_convex(gram: np.ndarray, hessian: np.ndarray) -> bool:
    """Far from the minimum the full Hessian can point uphill. Gauss-Newton's never does."""
    return bool(np.linalg.eigvalsh(hessian - 0.02 * gram)[0] > 0)


def solve(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve normal equations, with a ridge at the level of round-off in case they are singular."""
    return np.linalg.solve(gram + np.diag(1e-14 * np.abs(gram.diagonal()) + 1e-200), right)
