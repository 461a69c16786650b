"""Rewrite terms so that they suffer less from noise."""

import itertools
from functools import cache

from ..terms import ZERO, Call, Product, Symbol, Term, collect, monomial, symbol
from .library import divisors

COVARIANCE = "cov:"
"""Starts the name of a symbol, ``cov:field:axes:axes``, for a covariance of the noise."""


@cache
def by_parts(term: Term) -> Term:
    """Move derivatives from the factors to the outside, as far as integration by parts allows.

    ``u*u_x`` becomes ``(u^2)_x / 2``, and ``u*u_xx`` becomes ``(u^2)_xx / 2 - u_x^2``. A derivative
    on the outside is taken by the transform's rows, so the data is never differentiated for it.
    """
    total = ZERO
    for weight, product, outer in term.pieces:
        total += _product_by_parts(product).differentiated(outer) * weight
    return total


def _product_by_parts(product: Product) -> Term:
    whole = monomial(product)
    symbols = whole.field_symbols()
    top = max(symbols, key=lambda s: len(s.axes), default=None)
    # The derivative of a factor such as 1/r is more singular than the term itself.
    if top is None or not top.axes or (top, 1) not in product or divisors(whole):
        return whole
    if len(product) == 1:
        return symbol(top.name, "", top.conjugate).differentiated(top.axes)
    axis, below = top.axes[0], Symbol(top.name, top.axes[1:], top.conjugate)
    rest = monomial(tuple(f for f in product if f[0] not in (top, below)))
    power = dict(product).get(below, 0) + 1
    one_axis = all(set(s.axes) <= {axis} for s in symbols)
    if (
        not one_axis
        or not power
        or any(len(s.axes) >= len(below.axes) for s in rest.field_symbols())
    ):
        return whole
    primitive = monomial(((below, power),)) * (1 / power)
    return by_parts(
        (rest * primitive).differentiated(axis) + rest.derivative(axis) * primitive * -1
    )


def _is_entire(term: Term) -> bool:
    """Whether the term's Taylor series in the fields converges everywhere."""
    return all(
        not monomial(((factor, 1),)).field_symbols()
        or (power > 0 and power == int(power))
        and (
            not isinstance(factor, Call)
            or (factor.function in ("sin", "cos", "exp") and _is_entire(factor.argument))
        )
        for _, product, _ in term.pieces
        for factor, power in product
    )


@cache
def debiased(term: Term, complex_fields: frozenset[str] = frozenset()) -> Term:
    """The term whose mean, on data with Gaussian noise, is ``term`` on the clean data.

    Noise of covariance Σ acts on the mean of f as exp(½ Σ ∂∂), so this applies exp(-½ Σ ∂∂). For a
    power of u that is a Hermite polynomial: u³ becomes u³ - 3σ²u. Terms for which the series need
    not converge, such as ``1/u`` and ``|u|``, are left as they are.
    """
    if not _is_entire(term):
        return term
    pairs = [
        (a, b, symbol(COVARIANCE + ":".join([a.name, *sorted([a.axes, b.axes])])))
        for a, b in itertools.product(term.field_symbols(), repeat=2)
        # Complex noise correlates with its conjugate, and not with itself.
        if a.name == b.name and (a.conjugate != b.conjugate) == (a.name in complex_fields)
    ]
    total = step = term
    for n in range(1, 5):
        terms = (step.partial(a).partial(b) * covariance for a, b, covariance in pairs)
        step = collect(piece for t in terms for piece in t.pieces) * (-0.5 / n)
        total += step
    return total
