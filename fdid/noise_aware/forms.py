"""Read ``varying=``: the axis, and each way in which each candidate may stand in the equation.

A coefficient stands inside its term's brackets. So ``u_xx`` and ``(u_x)_x``, one term while their
coefficient is constant, are two *forms* of it once the coefficient varies along x.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import xarray as xr

from ..fields import axes_of
from ..terms import Term
from .library import parser
from .specification import Form, Specification

Varying = str | Mapping[str, str] | None


def axis_of(varying: Varying, data: xr.Dataset) -> str:
    """The one axis that ``varying`` names."""
    axes = axes_of(data)
    named = list(varying.values()) if isinstance(varying, Mapping) else [varying]
    words = [*named, *varying] if isinstance(varying, Mapping) else named
    if not all(isinstance(word, str) for word in words) or not set(named) <= set(axes):
        raise ValueError(
            f"varying is {varying!r}; give one of the data's axes ({', '.join(axes)}), or a dict "
            f"of terms with their axis, such as {{'u_{axes[-1]}': 't'}}."
        )
    if len(set(named)) > 1:
        raise ValueError(
            f"varying names the axes {' and '.join(sorted(map(str, set(named))))}, but "
            "coefficients can vary along only one axis at a time; choose one."
        )
    return str(named[0])


def one_spelling(terms: Sequence[str], data: xr.Dataset) -> list[str]:
    """The terms, without those that differ from an earlier one only by their brackets."""
    first: dict[Term, Term] = {}
    kept = []
    for name in terms:
        term = parser(data)(name)
        if first.setdefault(term.expanded(), term) == term:
            kept.append(name)
    return kept


def with_forms(
    spec: Specification, data: xr.Dataset, varying: Varying, terms: Sequence[str] | None
) -> Specification:
    """The specification, with the forms in which its candidates may vary."""
    axis = axis_of(varying, data)
    numbers = [j for j in range(1, spec.candidates + 1) if j not in spec.ties]

    def forms_of(names: Sequence[str]) -> dict[Term, Form]:
        found: dict[Term, Form] = {}
        for name in names:
            term = parser(data)(name)
            for j in numbers:
                if factor := _ratio(term, spec.library[j]):
                    found.setdefault(term, Form(j, name, term, factor))
        return found

    usual = forms_of(_usual_forms(spec.field, axis))
    offered = usual if terms is None else forms_of(terms)
    spellings = {term: form for term, form in offered.items() if form.number not in spec.keep}
    spellings |= {spec.library[j]: Form(j, spec.names[j], spec.library[j]) for j in numbers}
    free = sorted(spellings.values(), key=lambda form: form.term != spec.library[form.number])
    if isinstance(varying, Mapping):
        for name in varying:
            if parser(data)(name) not in spellings:
                raise ValueError(
                    f"varying names '{name}', which is not among the terms; add it to them, or "
                    "spell it as they do, brackets included."
                )
        named = {parser(data)(name) for name in varying}
        free = [form for form in free if form.term in named]
    taken = {form.term for form in free}
    spare = [replace(form, is_offered=False) for term, form in usual.items() if term not in taken]
    return replace(spec, axis=axis, forms=dict(enumerate([*free, *spare], len(spec.names))))


def _usual_forms(u: str, x: str) -> list[str]:
    """Advection, steepening and diffusion, plain and in the forms that conserve u."""
    plain = [f"{u}_{x}", f"{u}*{u}_{x}", f"{u}_{x}{x}"]
    return [] if x == "t" else [*plain, f"({u})_{x}", f"({u}^2)_{x}", f"({u}_{x})_{x}"]


def _ratio(term: Term, other: Term) -> complex:
    """The number by which ``other`` must be multiplied to give ``term``, or 0 if there is none."""
    ours, theirs = term.expanded(), other.expanded()
    ratio = ours.pieces[0][0] / theirs.pieces[0][0] if ours.pieces and theirs.pieces else 0
    return ratio if theirs * ratio == ours else 0
