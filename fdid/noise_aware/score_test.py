"""The one test: would these columns improve a fitted model by more than chance could?

It is the score test, in the form that stays valid when the columns are noisy (Kleibergen's K). The
score is the slope of χ² along the new columns with the weights held, so that a column cannot gain
by inflating the variance. K is its square over its variance, and has a χ² distribution with a
degree of freedom for each real coefficient.

Three things give the score its variance. Noise averages out as rows are added. The truncation error
of the grid does not, but lies along known columns. Discrepancy does not either, and its size is
estimated from what the longer model leaves, as in an F test.
"""

from dataclasses import dataclass

import numpy as np

from .library import order
from .regression import Model, Regression, solve

DISCREPANCY_FREEDOM = 100  # Discrepancy is smooth, so it counts as only this many values in all.
FAINTEST = 0.1  # No record is taken to be truer than this share of what its grid could cause.
MOST_DESIGN_EFFECT = 30.0  # Correlation between rows raises a variance by no more than this.


@dataclass(frozen=True)
class Score:
    """The statistic K, and the share of the score's variance that is discrepancy."""

    statistic: float
    discrepancy: float


def partialled_out(
    regression: Regression, model: Model, columns: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """What the model's own terms cannot imitate of each column, in rows of this variance."""
    overlap = regression.real((model.jacobian.conj() / variance) @ columns.T)
    own = regression.gram(model.jacobian, variance)
    return columns - solve(own, overlap).T @ model.jacobian


def falls(regression: Regression, model: Model, columns: np.ndarray) -> np.ndarray:
    """The fall in χ² that each column promises by itself. It shows which are worth testing."""
    apart = partialled_out(regression, model, columns, model.variance)
    scores = regression.real(apart.conj() @ (model.residual / model.variance))
    powers = (np.abs(apart) ** 2 + 1e-12 * np.abs(columns) ** 2) @ (1 / model.variance)
    return np.abs(scores) ** 2 / (powers + 1e-300)


def discrepancy_of(model: Model, left: float) -> float:
    """The variance that discrepancy gives a score, if it accounts for the χ² ``left``."""
    least = FAINTEST**2 * (len(model.residual) - model.noise_chi2)
    return (max(left, 0) + least) / DISCREPANCY_FREEDOM


def score_test(
    regression: Regression,
    model: Model,
    columns: np.ndarray,
    doubtful: tuple[float, float],
    longer: Model | None = None,
    bias: float = 0,
) -> Score:
    """Test some denoised columns together. The score of each may be off by ``bias``.

    ``longer`` is the model fitted with them, if there is one. The correlation between rows is
    costly, so it is followed only if K could be in the range ``doubtful``.
    """
    best = longer or model
    # Against discrepancy, the longer model's weights make a much more powerful test.
    variance = best.variance if best.excess else model.variance
    apart = partialled_out(regression, model, columns, variance)
    weights, real = apart.conj() / variance, regression.real
    score = real(weights @ model.residual)
    score = score * np.maximum(1 - bias / (np.abs(score) + 1e-300), 0)
    # A column of which next to nothing is left repeats the model's own terms.
    gram = real(weights @ apart.T) + np.diag(1e-12 * np.abs(columns) ** 2 @ (1 / variance))
    fall = np.vdot(score, solve(gram, score)).real + 1e-100
    left = max(model.excess - fall, 0)
    if longer:  # What the slope promises, the fit must deliver.
        delivered = np.clip((model.chi2 - longer.chi2) / fall, 0, 1)
        score, fall, left = score * np.sqrt(delivered), fall * delivered, longer.excess
    inverse_f = left / DISCREPANCY_FREEDOM * _crowding(best, apart) / (fall + 1e-100)
    truncation = real(weights @ _truncation_errors(regression, model).T)
    grid = discrepancy_of(model, 0) * gram + truncation @ truncation.conj().T

    def given(noise: np.ndarray) -> Score:
        k = float(np.vdot(score, solve(noise + grid, score)).real)
        share = 1 - 1 / (1 + k * inverse_f)  # Variances add, and so 1/K = 1/k + 1/F.
        return Score(k * (1 - share), share)

    independent = real((weights * (model.variance - model.discrepancy)) @ weights.conj().T) / 2
    most, least = given(independent), given(MOST_DESIGN_EFFECT * independent)
    if most.statistic < doubtful[0] or least.statistic > min(doubtful[1], 0.9 * most.statistic):
        return most
    return given(regression.noise_of_sums(model, weights) / (1 + regression.is_complex))


def _crowding(model: Model, columns: np.ndarray) -> float:
    """The factor by which White's robust variance of these columns' scores exceeds the usual."""
    squares = np.abs(model.residual) ** 2 / model.variance + 1e-100
    leverage = np.abs(columns) ** 2 / model.variance + 1e-100
    return max(np.mean(leverage @ squares / leverage.sum(axis=1)) / squares.mean(), 1)


def _truncation_errors(regression: Regression, model: Model) -> np.ndarray:
    """What a second-order scheme on the data's grid would add to each derivative in a model.

    Simulations are made that way and sensors average over a cell, so a term that looks like this is
    as likely to describe the grid as the physics.
    """
    errors = np.concatenate([run.rows.truncation for run in regression.runs], axis=1)
    found = [
        value * regression.Z[j] * error
        for j, value in zip(model.columns, model.theta, strict=True)
        for axis, error in zip(regression.runs[0].data.axes, errors, strict=True)
        if order(regression.library[j], axis)
    ]
    return np.reshape(found, (-1, regression.rows))
