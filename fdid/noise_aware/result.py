"""Write down what was found: the equation, its evidence, and all that was noticed on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..doubts import Doubt
from ..equation import Equation
from ..fields import axes_of
from ..selection import independent_columns, support_rates
from . import data_checks
from .locate import picture, where_it_fails
from .pieces import Piece, noise_level, noise_notes
from .regression import Model
from .search import RIVAL_MARGIN, Search
from .selection import Selection
from .specification_tests import detection_limits
from .varying import VaryingSearch, blind_spots
from .verdict import judged, of_the_fit

MOST_ALTERNATIVES = 5


@dataclass(frozen=True)
class Diagnostics:
    """What lies behind an equation from ``identify`` or ``fit``.

    Attributes
    ----------
    spectra
        For each axis, the field's power at 0, ½, 1, ... cycles across the first run.
    levels
        For each axis, the power of the noise that was measured there.
    kept
        For each axis, the highest mode in any row of that run.
    modes
        For each row, its distance from zero frequency in mode numbers.
    residuals
        For each row, its complex residual divided by the standard deviation expected of it.
    map
        The misfit from place to place, in the run that has most.
    scores
        0 for the equation, then how much worse each alternative scores, in units of χ².
    explained
        Whether noise and the grid account for the residuals.
    """

    spectra: Mapping[str, np.ndarray]
    levels: Mapping[str, np.ndarray]
    kept: Mapping[str, int]
    modes: np.ndarray
    residuals: np.ndarray
    map: xr.DataArray
    scores: Sequence[float]
    explained: bool

    @property
    def misfit(self) -> float:
        """Mean squared residual: near 1 when noise explains it, and less on clean data."""
        return float(np.mean(np.abs(self.residuals) ** 2))


def written(pieces: Sequence[Piece], chosen: Selection, warnings: Sequence[Doubt]) -> Equation:
    """The equation with its errors, rivals, notes and verdict. Some warnings are known already."""
    search, model, name = chosen.search, chosen.model, chosen.search.spec.field
    found, warnings = bare(search, model, chosen.errors), [*warnings, *of_the_fit(chosen)]
    if isinstance(search, VaryingSearch):
        found = search.equation(model, found)
        warnings += blind_spots(found, search.regression)
    if not model.fits:
        warnings += where_it_fails(pieces[0], search, model)
    for rival in chosen.rivals[:1]:
        text = (
            f"Rival models fit about equally well, such as {bare(search, rival).formula()}. The "
            "data is too noisy or too simple (a single wave, say) to tell them apart; fdid.compare "
            "tests the ones that you think possible."
        )
        warnings.append(Doubt("rivals", text))
    ordered, verdict = judged(data_checks.with_data_checks(pieces, search, model, warnings))
    others = _runners_up(chosen)
    return replace(
        found,
        support_rates=_support_rates(search, model),
        warnings=ordered,
        verdict=verdict,
        notes=[*noise_notes(pieces), *detection_limits(search, model)],
        noise=noise_level(pieces, name),
        alternatives=[bare(search, other) for _, other in others],
        diagnostics=_diagnostics(pieces[0], search, model, [margin for margin, _ in others]),
    )


def bare(search: Search, model: Model, errors: np.ndarray | None = None) -> Equation:
    """A model in the data's own units. A tie is written as its parts, and a profile as its mean."""
    spec, regression, data = search.spec, search.regression, search.regression.runs[0].data

    def by_name(values: np.ndarray) -> dict:
        pairs = zip(model.support, regression.in_units(model, values), strict=True)
        parts = {i: v for j, v in pairs if j not in spec.forms for i in spec.ties.get(j, [j])}
        return {spec.names[j]: parts[j] for j in sorted(parts)}

    return Equation(
        spec.names[0],
        by_name(model.theta[1:]),
        stderr={} if errors is None else by_name(errors),
        residual=float(model.relative),
        method="identify",
        fields=tuple(data.fields),
        axes=tuple(data.axes),
    )


def _runners_up(chosen: Selection) -> list[tuple[float, Model]]:
    """The models that were tested against the chosen one, and others that were only fitted."""
    search, best = chosen.search, chosen.model
    others = {frozenset(bare(search, m).coefficients): (lead, m) for lead, m in chosen.others[::-1]}
    for model in sorted(search.models.values(), key=lambda m: (len(m.support), m.chi2)):
        if search.spec.allows(model.support) and model.relative < 1:
            longer = search.cost(model.support, 0) - search.cost(best.support, 0)
            margin = max((model.chi2 - best.chi2) / max(best.misfit, 1), 0)
            key = frozenset(bare(search, model).coefficients)
            others.setdefault(key, (max(margin + longer, 2 * RIVAL_MARGIN), model))
    others.pop(frozenset(bare(search, best).coefficients), None)
    # The best model plus one idle term is always close behind, so different ones come first.
    ranked = sorted(others.values(), key=lambda p: (set(best.support) < set(p[1].support), p[0]))
    return sorted(ranked[:MOST_ALTERNATIVES], key=lambda pair: pair[0])


def _support_rates(search: Search, best: Model) -> dict[str, float]:
    """The paper's Q, on rows weighted by their noise and columns of unit length: free of units."""
    regression, spec = search.regression, search.spec
    chosen = [i for j in best.support if j not in spec.forms for i in spec.ties.get(j, [j])]
    listed = sorted({*range(1, spec.ordinary + 1), *chosen})
    Z = (regression.Z / np.sqrt(best.variance)).T
    Z = Z if regression.is_complex else np.vstack([Z.real, Z.imag])
    Z = Z / (np.linalg.norm(Z, axis=0) + 1e-300)
    order = [*chosen, *(j for j in listed if j not in chosen)]
    usable = [order[i] for i in independent_columns(Z[:, order], 1e-6)]
    rates = np.zeros(Z.shape[1])
    if usable:
        rates[usable] = support_rates(Z[:, usable], Z[:, 0])
    return {spec.names[j]: float(rates[j]) for j in listed}


def _diagnostics(piece: Piece, search: Search, best: Model, margins: list[float]) -> Diagnostics:
    axes, spectrum = axes_of(piece.data), piece.spectra[search.spec.field]
    runs = [run.rows for run in search.regression.runs]
    residuals = best.residual / np.sqrt(best.variance)
    return Diagnostics(
        {a: spectrum.marginal(i) for i, a in enumerate(axes)},
        {a: spectrum.noise(i) for i, a in enumerate(axes)},
        dict(zip(axes, np.abs(runs[0].frequencies).max(axis=1).tolist(), strict=True)),
        np.concatenate([np.linalg.norm(run.frequencies, axis=0) for run in runs]),
        residuals,
        picture(search.regression, residuals),
        [0.0, *map(float, margins)],
        best.fits,
    )
