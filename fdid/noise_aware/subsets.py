"""Best-subset regression on a Gram matrix, whose first row and column are the left-hand side.

This only proposes sets of terms. It is plain least squares, and so quick and rough.
"""

from collections.abc import Mapping

import numpy as np

from .regression import ROUND_OFF
from .specification import Support

BEAM = 16  # The subsets kept at each size.


def best_subsets(
    gram: np.ndarray, start: Support, penalties: Mapping[int, float], largest: int
) -> dict[Support, float]:
    """The best subset of each size that adds to ``start``, and its sum of squared residuals.

    The terms in ``penalties`` may join, and near-ties go to those whose penalties are less.
    A forward search misses terms that nearly cancel, for they help only together. A backward search
    is led astray by a library that nearly repeats itself. So both are made.
    """
    if largest < len(start):
        return {}
    free = [0, *(j for j in penalties if j not in start and gram[j, j].real > 0)]
    size = np.sqrt(gram.diagonal().real + 1e-300)
    gram = gram / np.outer(size, size) + ROUND_OFF * np.eye(len(gram))
    own, shared = gram[np.ix_(start, start)], gram[np.ix_(start, free)]
    gram = gram[np.ix_(free, free)] - shared.conj().T @ np.linalg.solve(own, shared)
    penalty = np.array([0, *(penalties[j] for j in free[1:])]) / size[0] ** 2
    most = min(largest - len(start), len(free) - 1)
    backward = _backward(gram, penalty) if most else []
    pairs = zip(_forward(gram, penalty, most), backward, strict=False)
    found = {}
    for total, subset in [(gram[0, 0].real, ()), *map(min, pairs)]:
        support = tuple(sorted([*start, *(free[i] for i in subset)]))
        found[support] = (total - penalty[list(subset)].sum()) * size[0] ** 2
    return found


def _forward(gram: np.ndarray, penalty: np.ndarray, most: int) -> list[tuple[float, Support]]:
    """A beam search. Each subset carries the Gram matrix with its own terms partialled out."""
    subsets: list[Support] = [()]
    grams, found = gram[None], []
    for _ in range(most):
        pivots = np.einsum("bjj->bj", grams).real
        usable = pivots > ROUND_OFF / 2
        usable[:, 0] = False
        gains = np.abs(grams[:, 0]) ** 2 / np.where(usable, pivots, 1)
        totals = np.where(usable, pivots[:, :1] - gains + penalty, np.inf)
        children: dict[Support, tuple[int, int]] = {}
        for flat in np.argsort(totals, axis=None)[: usable.sum()].tolist():
            parent, j = divmod(flat, len(gram))
            children.setdefault(tuple(sorted((*subsets[parent], j))), (parent, j))
            if len(children) == BEAM:
                break
        if not children:
            break
        parents, added = np.array(list(children.values())).T
        column = grams[parents, :, added] / np.sqrt(pivots[parents, added])[:, None]
        grams, subsets = grams[parents] - column[:, :, None] * column.conj()[:, None], [*children]
        grams[:, 0, 0] += penalty[added]
        found.append((float(totals.min()), subsets[0]))
    return found


def _backward(gram: np.ndarray, penalty: np.ndarray) -> list[tuple[float, Support]]:
    """Backward elimination from all the terms. The subsets come shortest first."""
    # In the inverse of the whole matrix, the first row holds the coefficients over -(what is left).
    inverse, subset, found = np.linalg.inv(gram), list(range(1, len(gram))), []
    while subset:
        left, row = 1 / inverse[0, 0].real, np.abs(inverse[0, subset]) ** 2
        found.append((left + penalty[subset].sum(), tuple(subset)))
        rises = row * left**2 / np.abs(inverse.diagonal()[subset].real - row * left)
        j = subset.pop(np.argmin(rises - penalty[subset]))
        inverse -= np.outer(inverse[:, j], inverse[j] / inverse[j, j])
    return found[::-1]
