"""The default terms, and what the choice of terms needs to know about any term."""

import itertools
from collections.abc import Callable, Iterable
from functools import lru_cache

import xarray as xr

from ..fields import axes_of
from ..libraries import paper_library
from ..parsing import parse
from ..terms import COORDINATE, Call, Product, Symbol, Term, is_coordinate

_parse = lru_cache(maxsize=1024)(parse)


def parser(data: xr.Dataset) -> Callable[[str], Term]:
    """A function that reads a term in the fields and axes of this data."""
    fields, axes = tuple(map(str, data)), tuple(axes_of(data))
    complex_fields = tuple(name for name in fields if data[name].dtype.kind == "c")
    return lambda name: _parse(name, fields, axes, complex_fields)


@lru_cache(maxsize=4096)
def order(term: Term, axis: str | None = None) -> int:
    """The highest derivative in a term, along one axis or in all."""
    symbols = term.expanded().symbols()
    return max((s.axes.count(axis) if axis else len(s.axes) for s in symbols), default=0)


@lru_cache(maxsize=4096)
def degree(term: Term) -> float:
    """The most fields in any product of a term. A function counts as a fifth power."""
    return max(
        (
            sum(abs(p) * (5 if isinstance(f, Call) else not is_coordinate(f)) for f, p in product)
            for _, product, _ in term.pieces
        ),
        default=0,
    )


def is_plain(term: Term) -> bool:
    """Whether a term is linear, and mixes no derivative in time with one in space."""
    return degree(term) <= 1 and order(term, "t") in (0, order(term))


def products(term: Term) -> set[Product]:
    """The products of which a term is a sum, however it was spelled."""
    return {product for _, product, _ in term.expanded().pieces}


def divisors(term: Term) -> set[str]:
    """The axes by whose coordinates a term divides."""
    below = (f for _, product, _ in term.pieces for f, power in product if power < 0)
    symbols = (f for f in below if isinstance(f, Symbol) and is_coordinate(f))
    return {s.name.removeprefix(COORDINATE) for s in symbols}


def derivatives_in(terms: Iterable[Term]) -> set[tuple[str, str]]:
    """Each field that the terms differentiate, with the axes."""
    return {(s.name, s.axes) for term in terms for s in term.expanded().symbols() if s.axes}


def ordinary_terms(data: xr.Dataset, u: str) -> list[str]:
    """The paper's library for the field ``u``, with ``1`` and ``u^3``.

    A complex field adds ``|u|^2*u`` and ``|u|^4*u``. Each further field adds its low powers, its
    products with ``u``, and the terms by which either could carry or attract the other.
    """
    axes = sorted(axes_of(data)[1:])
    terms = ["1", u, f"{u}^2", f"{u}^3", *paper_library(axes, u)]
    if data[u].dtype.kind == "c":
        terms += [f"|{u}|^2*{u}", f"|{u}|^4*{u}"]
    for v in sorted(str(name) for name in data if name != u):
        a, b = sorted([u, v])
        terms += [v, f"{v}^2", f"{v}^3", f"{a}*{b}", f"{a}^2*{b}", f"{a}*{b}^2"]
        for x in axes:
            terms += [f"{v}_{x}", f"{v}_{x}{x}", f"{v}*{u}_{x}", f"{u}*{v}_{x}", f"{v}*{v}_{x}"]
            terms += [f"({u}*{v}_{x})_{x}"]
    return list(dict.fromkeys(terms))


def laplacians(data: xr.Dataset) -> list[str]:
    """The Laplacian of each field as one term, if there are several space axes."""
    axes = sorted(axes_of(data)[1:])
    return ["+".join(f"{v}_{x}{x}" for x in axes) for v in data if len(axes) > 1]


def unusual_terms(data: xr.Dataset, u: str, lhs: str) -> list[str]:
    """Damping, mixed derivatives, squared slopes, fluxes, a sine, and radial terms along r."""
    axes = sorted(axes_of(data)[1:])
    terms = [f"{u}_t"] * (lhs == f"{u}_tt") + [f"sin({u})"] * (data[u].dtype.kind != "c")
    for x, y in itertools.combinations(axes, 2):
        terms += [f"{u}_{x}{y}", f"({u}^2)_{x}{y}"]
    for x in axes:
        terms += [f"{u}_{x}^2", f"({u}*{u}_{x})_{x}", f"({u}^3)_{x}{x}", f"{u}_{x}{x}t"]
    terms += [f"{u}_r/r", f"{u}/r^2"] * ("r" in axes)
    others = sorted(str(name) for name in data if name != u)
    return terms + [f"{v}*{w}" for v, w in itertools.combinations(others, 2)]


def diagnostic_terms(data: xr.Dataset, u: str) -> list[str]:
    """Terms that mostly show that something is missing, without being that something."""
    axes = sorted(axes_of(data)[1:])
    terms = [f"{u}^4", f"{u}^5", f"{u}_t", f"{u}_tt", *(f"{u}_{x}t" for x in axes)]
    if len(axes) == 1:
        return [*terms, f"{u}_{axes[0] * 5}"]
    pairs = itertools.combinations_with_replacement(axes, 2)
    return terms + [f"{u}_{x}{x}{y}{y}" for x, y in pairs]
