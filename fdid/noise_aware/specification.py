"""What was asked, and the terms that the answer may use or must be tested against."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..fields import axes_of, require_count
from ..libraries import parse_library
from ..terms import Term, is_coordinate
from .library import (
    degree,
    diagnostic_terms,
    laplacians,
    order,
    ordinary_terms,
    parser,
    unusual_terms,
)
from .splines import FEW, is_graded

SAMPLES_AN_ORDER = 3  # Among few samples, a derivative above the second needs this many an order.
UNUSUAL = 4.0  # The further K that is asked of a term from outside the ordinary library.

Support = tuple[int, ...]
"""The library's numbers for the terms on the right, in ascending order. They start from 1."""


@dataclass(frozen=True)
class Form:
    """A way for term ``number`` to vary. ``term`` is its spelling, and ``factor`` times it."""

    number: int
    name: str
    term: Term = dataclasses.field(compare=False)
    factor: complex = 1.0
    is_offered: bool = True


@dataclass(frozen=True)
class Specification:
    """The terms of one problem: the left-hand side, the candidates and then the rest.

    Attributes
    ----------
    field
        The field on the left-hand side.
    ordinary, candidates
        Terms 1 to ``candidates`` may join the equation, those beyond ``ordinary`` only if clearly
        needed. The rest are offered only to the finished equation, to see if any is missing.
    ties
        The default Laplacians, each with the numbers of its parts.
    banned
        Terms that are left out: an identity makes them repeat others, or they proved unsteady.
    axis, forms
        The axis along which coefficients may vary, if any, and the forms in which they may, each
        under a number beyond the library's. A form that is not offered is only tried at the end.
    """

    field: str
    names: Sequence[str]
    library: Sequence[Term]
    ordinary: int
    candidates: int
    keep: Support
    n_terms: int | None
    ties: Mapping[int, Support]
    banned: Support = ()
    axis: str = ""
    forms: Mapping[int, Form] = dataclasses.field(default_factory=dict)

    def allows(self, support: Support) -> bool:
        """Whether these terms are as many as were asked for."""
        return self.n_terms in (None, len(support))

    def advice(self, axis: str) -> str:
        """What to do about coefficients that seem to change along an axis."""
        if axis != self.axis:
            return f"Try varying='{axis}'."
        if len({form.number for form in self.forms.values() if form.is_offered}) < self.ordinary:
            return "Let more of the terms vary."
        return "No smooth profile settles it; try a shorter stretch of the record."

    def complexity(self, j: int) -> float:
        """The prior against a term, in units of K: 2 a further factor, and ½ a derivative or a tie.

        It settles near-ties in favour of the simpler term, and is soon outweighed by evidence.
        """
        j = self.forms[j].number if j in self.forms else j
        term = self.library[j]
        # An axis named r expects the radial terms, which alone have a coordinate in them.
        expected = j <= self.ordinary or j in self.ties or any(map(is_coordinate, term.symbols()))
        simple = 2 * max(degree(term) - 1, 0) + (order(term) + (j in self.ties)) / 2
        return simple + UNUSUAL * (not expected)


def supported_order(coordinates: Sequence[xr.DataArray]) -> float:
    """The highest derivative that an axis supports in all runs. Many samples support any."""
    limits = [
        2 if is_graded(c.values) else max(len(c) // SAMPLES_AN_ORDER, 2 if len(c) > 3 else 1)
        for c in coordinates
        if len(c) <= FEW
    ]
    return min(limits, default=np.inf)


def ask(
    runs: Sequence[xr.Dataset],
    field: str,
    lhs: str,
    terms: Sequence[str] | None,
    keep: Sequence[str],
    n_terms: int | None,
    notes: list[str],
) -> Specification:
    """Check the user's terms, and add to them the default ones that the data can support."""
    data, axes = runs[0], axes_of(runs[0])
    for name in (n for n in (data if terms is None else [field]) if not str(n).isidentifier()):
        raise ValueError(
            f"A field called {name!r} cannot stand in a term; rename it, as in "
            f"data.rename({{{name!r}: 'u'}})."
        )
    given = parse_library(data, lhs, ["1"] if terms is None else terms)
    if not given[0].field_symbols():
        raise ValueError(f"The left-hand side '{lhs}' has no field in it; write it like {field}_t.")
    kept = parse_library(data, lhs, keep)[1:] if len(keep) else []
    parse_one = parser(data)
    limits = {a: supported_order([run[a] for run in runs]) for a in axes}
    lacking = {(v, a) for v in data for a in axes if v != field and _lacks(data[v], a)}
    library: dict[Term, tuple[str, Term]] = {}  # Each distinct term, with its spelling.

    def offer(names: Sequence[str]) -> None:
        """Add the default terms that the data supports."""
        for name in names:
            term = parse_one(name)
            used = {(s.name, a) for s in term.expanded().symbols() for a in s.axes}
            is_repeat = term.symbols() == given[0].symbols()  # A function of the left-hand side.
            if all(order(term, a) <= limits[a] for a in axes) and not (is_repeat or used & lacking):
                library.setdefault(term.expanded(), (name, term))

    for name, term in zip([lhs, *(() if terms is None else terms)], given, strict=False):
        library[term.expanded()] = name, term
    if terms is None:
        offer(usual := ordinary_terms(data, field))
        notes += [
            f"{min(run.sizes[a] for run in runs)} samples along {a} cannot support derivatives "
            f"above order {limits[a]}, so those were left out of the library."
            for a in axes
            if any(order(parse_one(name), a) > limits[a] for name in usual)
        ]
    library |= {term.expanded(): (name, term) for name, term in zip(keep, kept, strict=True)}
    numbers = sorted(list(library).index(term.expanded()) for term in kept)
    ordinary = len(library) - 1
    if terms is None and n_terms is None:  # One of these would count as several terms.
        offer(laplacians(data))
    last_tie = len(library) - 1
    if terms is None:
        offer(unusual_terms(data, field, lhs))
    candidates = len(library) - 1
    if n_terms is not None:
        require_count("n_terms", n_terms, max(len(kept), 1), ordinary)

    # A local axis is tested with wider bumps for each further order, which no diagnostic is worth.
    limits |= {a: max(order(term, a) for term in library) for a in axes if limits[a] < np.inf}
    # Nor may one bring in a field that the terms leave out, with whatever holes it has.
    data = data[list({field, *(s.name for term in library for s in term.field_symbols())})]
    offer(ordinary_terms(data, field) + unusual_terms(data, field, lhs))
    offer(diagnostic_terms(data, field))
    for name, tie in list(library.values())[1 : ordinary + 1]:
        for part in (Term((piece,)) for piece in tie.pieces if len(tie.pieces) > 1):
            library.setdefault(part.expanded(), (f"a part of {name}", part))
    names, parsed = zip(*library.values(), strict=True)
    ties = {
        j: tuple(list(library).index(Term((piece,))) for piece in parsed[j].pieces)
        for j in range(ordinary + 1, last_tie + 1)
    }
    return Specification(field, names, parsed, ordinary, candidates, tuple(numbers), n_terms, ties)


def _lacks(values: xr.DataArray, axis: str) -> bool:
    """Whether a field is the same all along an axis. Two slices settle it for most fields."""
    first, middle = (values.variable.isel({axis: i}) for i in (0, values.sizes[axis] // 2))
    return bool((middle == first).all() and (values.variable == first).all())
