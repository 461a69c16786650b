"""Judge the user's own equations on a record: hypotheses side by side, or one as it stands."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..equation import Equation
from .regression import Model, Regression
from .result import bare
from .search import RIVAL_MARGIN, Search
from .specification import Specification


def table(search: Search, hypotheses: Mapping[str, Sequence[int]]) -> pd.DataFrame:
    """A row for each hypothesis, given as the library's numbers for its terms; the best first."""
    models = {name: search.fit(terms, search.first_variance) for name, terms in hypotheses.items()}

    def deficit(model: Model) -> tuple[bool, float]:
        """Its worst defeat by any other. One that explains far less than another cannot win."""
        vague = any(search.is_vague(model, other) for other in models.values())
        return vague, max(search.lead(other, model) for other in models.values())

    best, rows = min(models.values(), key=deficit), {}
    for name, model in models.items():
        equation = bare(search, model, search.errors(model, False))
        is_vague = search.is_vague(model, best)
        behind = max(search.lead(best, model), RIVAL_MARGIN * is_vague)
        rows[name] = {
            "equation": equation.formula(),
            "residual": model.relative,
            "misfit": model.misfit,
            "behind": behind,
            "tied": not is_vague and search.evidence(model, best.support) < RIVAL_MARGIN,
            **equation.coefficients,
            **{f"{term} stderr": error for term, error in equation.stderr.items()},
        }
    found = pd.DataFrame.from_dict(rows, orient="index").rename_axis("hypothesis")
    terms = [name for name in search.spec.names[1:] if name in found]
    found = found[[*found.columns[:5], *(c for t in terms for c in (t, f"{t} stderr"))]]
    is_other = [models[name] is not best for name in found.index]
    return found.iloc[np.lexsort([found["behind"], is_other])]


def residual_of(regression: Regression, spec: Specification, equation: Equation) -> float:
    """The relative residual of an equation whose terms are those that the specification keeps."""
    values = np.array([-1, *(equation.coefficients[spec.names[j]] for j in spec.keep)])
    scale = regression.scale[[0, *spec.keep]] / regression.scale[0]
    model = regression.model(spec.keep, values * scale, regression.covariance([0, *spec.keep]))
    residual = model.residual
    for name, profile in equation.profiles.items():
        term, (axis,) = spec.library[spec.names.index(name)], profile.dims
        change, parts = (profile - equation.coefficients[name]).sortby(axis), []
        for run in regression.runs:
            a = list(run.data.axes).index(str(axis))
            shape = np.interp(run.rows.axes[a].points, change[axis], change)
            parts.append(run.rows.modulated(term, {a: shape[None]})[a][0])
        residual = residual + np.concatenate(parts) / regression.scale[0]
    left, whole = np.abs([residual, regression.Z[0]]) ** 2 @ (1 / model.variance)
    return float(np.sqrt(left / (whole or 1)))
