"""Identities among the candidates, such as u_x + v_y = 0 in an incompressible flow.

An identity is an equation too, and is found by the same test. Any multiple of it could be added to
the law, so the terms that it makes redundant are left out.
"""

from dataclasses import replace

from .library import degree, derivatives_in, order
from .regression import Regression
from .result import bare
from .search import LITTLE, Search
from .selection import select
from .specification import Specification


def without_identities(regression: Regression, spec: Specification, notes: list[str]) -> Search:
    """The search for an equation, less the slopes of other fields that simpler terms repeat."""
    library, numbers = spec.library, range(1, spec.candidates + 1)
    simple = [j for j in numbers if degree(library[j]) == 1 and order(library[j]) <= 1]
    redundant: list[int] = []
    for j in reversed(simple):
        slope = derivatives_in([library[j]])
        others = [i for i in simple if i != j and i not in redundant]
        is_own = any(name == spec.field or axes == "t" for name, axes in slope)
        if len(slope) != 1 or is_own or j in spec.keep or not others:
            continue
        picked = [j, *others]
        names, terms = zip(*((spec.names[i], library[i]) for i in picked), strict=True)
        own = Specification(spec.field, names, terms, len(others), len(others), (), None, {})
        search = Search(Regression(regression.runs, [regression.numbers[i] for i in picked]), own)
        # Plain least squares settles most cases, for far less than a selection.
        rough = min(search.proposals(None, (), (), 3).values())
        whole = search.regression.gram(search.regression.Z[:1], search.first_variance).real
        if rough > LITTLE * whole[0, 0]:
            continue
        model = select(search).model
        if model.support and model.fits and model.relative**2 < LITTLE:
            lost = [i for i in numbers if slope <= derivatives_in([library[i]])]
            redundant += [i for i in lost if i not in spec.keep]
            notes.append(
                f"The fields obey the identity {bare(search, model).formula()}, so the candidates "
                f"with {spec.names[j]} in them were left out."
            )
    return Search(regression, replace(spec, banned=tuple(redundant)))
