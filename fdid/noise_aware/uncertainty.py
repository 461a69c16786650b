"""Standard errors: from the noise, and from the disagreement between parts of the record."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri, stdtrit

from .regression import Model, Regression, solve

PARTS = 6  # Along each axis. More would not be independent, and fewer could not show a scatter.
INDISPENSABLE = 0.8  # A part with this share of the information on anything is never deleted.
DISAGREEMENT = 3.0  # Noise alone hardly ever makes the jackknife's error this many times its own.


def standard_errors(regression: Regression, model: Model, doubted: bool) -> np.ndarray:
    """The errors of θ[1:]: the noise's if it explains everything, or else the jackknife's.

    The first come from the sandwich formula, with the noise followed back to the samples.
    """
    if not model.support:
        return np.zeros(0)
    curvature = regression.hessian(model, regression.covariance(model.columns))[1]
    bread = solve(curvature, np.eye(len(curvature)))
    meat = regression.noise_of_sums(model, model.jacobian.conj() / model.variance)
    noise = np.sqrt(np.abs(np.diag(bread @ meat @ bread)))
    parts = _jackknife(regression, model, bread)
    is_noise = not (doubted or model.excess) and (parts < DISAGREEMENT * noise).all()
    return noise if is_noise else np.maximum(noise, parts)


def _jackknife(regression: Regression, model: Model, bread: np.ndarray) -> np.ndarray:
    """The errors by deleting a part at a time, for whichever way of cutting gives the largest.

    So few parts give only a rough error, so it is widened by Student's t until 1.96 of it is 95%.
    """
    errors = [np.zeros(len(bread))]
    for grams in _partitions(regression, model):
        whole = grams.sum(axis=0)
        # A part that the fit cannot do without, such as one of two unlike runs, cannot be checked.
        shares = np.linalg.eigvals(solve(whole[1:, 1:], grams[:, 1:, 1:])).real.max(axis=1)
        if (n := len(rests := whole - grams[shares < INDISPENSABLE])) > 2:
            moves = np.array([solve(rest[1:, 1:], rest[1:, 0]) for rest in rests])
            # Noise in the terms flattens χ², so the estimates move that much further.
            scatter = np.std(bread @ whole[1:, 1:] @ moves.T, axis=1)
            errors.append(scatter * np.sqrt(n - 1) * stdtrit(n - 1, 0.975) / ndtri(0.975))
    return np.max(errors, axis=0)


def _partitions(regression: Regression, model: Model) -> Iterator[np.ndarray]:
    """The Gram matrix of the residual and the Jacobian in each part: by runs, and along each axis.

    The parts along an axis hold equal shares of the information.
    """
    whitened = np.vstack([model.residual, model.jacobian]) / np.sqrt(model.variance)
    runs = list(zip(regression.runs, regression.by_run(whitened), strict=True))
    yield np.array([regression.gram(values, np.ones(1)) for _, values in runs])
    inverse = solve(regression.gram(model.jacobian, model.variance), np.eye(len(model.jacobian)))
    for axis in range(len(regression.runs[0].data.axes)):
        grams = np.zeros((PARTS, len(whitened), len(whitened)), inverse.dtype)
        for run, values in runs:
            lines = run.rows.along(values, axis)
            places = regression.real(np.einsum("ils,jls->sij", lines.conj(), lines))
            leverage = np.einsum("sij,ji->s", places[:, 1:, 1:], inverse).real + 1e-300
            before = (np.cumsum(leverage) - leverage / 2) / leverage.sum()
            np.add.at(grams, np.clip(PARTS * before, 0, PARTS - 1).astype(int), places)
        yield grams[grams[:, 1, 1].real > 0]
