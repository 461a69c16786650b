"""Where an equation fails: in which frames, at which sensors, in which region."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..doubts import Doubt
from ..fast.blocks import contract
from ..fields import axes_of
from ..preprocess.noise import SIGNIFICANT
from .noise import differences
from .pieces import BRIEF, Piece, block_centres
from .regression import Model, Regression
from .search import Search
from .splines import FEW

MOST = 0.6  # A brief stretch is worth naming if it holds this share of the misfit.


def picture(regression: Regression, values: np.ndarray) -> xr.DataArray:
    """Turn a value for each row into power at each working point, for the run that has most."""
    parts = regression.by_run(values)
    worst = int(np.argmax([np.linalg.norm(part) for part in parts]))
    rows = regression.runs[worst].rows
    box = np.zeros([len(tests[0]) for tests in rows.matrices], complex)
    box[rows.index] = parts[worst]
    # Add up the test functions, each times its value and scaled to unit height.
    functions = [tests[0] / np.abs(tests[0]).max(axis=1, keepdims=True) for tests in rows.matrices]
    power = np.abs(contract(box, [f.conj().T for f in functions])) ** 2
    power *= np.mean(np.abs(parts[worst]) ** 2) / (power.mean() + 1e-300)
    return xr.DataArray(power, {a: axis.points for a, axis in rows.data.axes.items()})


def where_it_fails(piece: Piece, search: Search, model: Model) -> Iterator[Doubt]:
    """Name the samples that break with their neighbours, or else where the misfit crowds."""
    if places := [*_breaks(piece, search.spec.field)] or _crowds(search, model).values():
        yield Doubt(
            "local_misfit",
            f"The equation fails most at {' and '.join(places)}. Look at the data there, and crop "
            "it if the equation should not hold.",
        )


def is_located(piece: Piece, search: Search, model: Model) -> bool:
    """Whether samples break, or the misfit crowds in both time and space, unlike smooth errors."""
    crowded = _crowds(search, model)
    return ("t" in crowded and len(crowded) > 1) or any(_breaks(piece, search.spec.field))


def _crowds(search: Search, model: Model) -> dict[str, str]:
    """For each axis along which the misfit crowds, the stretch that holds most of it."""
    places = {}
    misfit, signal = (
        picture(search.regression, values / np.sqrt(model.variance))
        for values in (model.residual, search.regression.Z[0])
    )
    for axis in misfit.dims:
        others = [a for a in misfit.dims if a != axis]
        line, whole = misfit.sum(others).values, signal.sum(others).values
        span = _shortest(line)
        # Misfit that merely follows the signal points nowhere.
        follows = line.shape == whole.shape and _share(whole, span) >= MOST * _share(line, span)
        if len(line[span]) <= max(BRIEF * len(line), 2) and not follows:
            places[str(axis)] = _stretch(str(axis), misfit[axis].values[span])
    return places


def _breaks(piece: Piece, name: str) -> Iterator[str]:
    """Brief stretches of any axis along which the samples are far rougher than elsewhere.

    Roughness is the power of a fourth difference, which is short enough to point at few samples.
    """
    values = piece.spectra[name].block_means
    grid = block_centres(piece.data, piece.spectra[name])
    for a, axis in enumerate(axes_of(piece.data)):
        if len(grid[a]) > FEW:
            rough = _power_along(differences(values, grid, [a], 4, every=True)[0], a)
            span, size = _shortest(rough), _power_along(values - values.mean(), a)
            samples = slice(span.start, span.stop + 4)
            # A burst of signal is rougher too, but only in proportion.
            louder = max(size[samples].mean() / (np.median(size) + 1e-300), 1)
            is_brief = len(rough[span]) <= BRIEF * len(rough)
            if is_brief and rough[span].mean() > SIGNIFICANT**2 * louder * np.median(rough):
                yield _stretch(axis, grid[a][samples])


def _power_along(values: np.ndarray, axis: int) -> np.ndarray:
    return np.mean(np.abs(values) ** 2, axis=tuple(a for a in range(values.ndim) if a != axis))


def _share(line: np.ndarray, span: slice) -> float:
    return float(line[span].sum() / (line.sum() + 1e-300))


def _shortest(line: np.ndarray) -> slice:
    """The shortest run of entries that holds most of the sum."""
    total = np.concatenate([[0], np.cumsum(line)]) / (line.sum() + 1e-300)
    ends = np.searchsorted(total, total[total < 1 - MOST] + MOST)
    first = int(np.argmin(ends - np.arange(len(ends))))
    return slice(first, int(ends[first]))


def _stretch(axis: str, points: np.ndarray) -> str:
    return f"{axis} = {points[0]:.4g}" + f" to {points[-1]:.4g}" * (len(points) > 1)
