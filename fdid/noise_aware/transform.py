"""From measured pieces to the rows of a spec, refusing data that cannot give any."""

from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np

from ..fast.scheduling import one_blas_thread
from ..fields import axes_of
from ..terms import ONE, ZERO, Term
from .covariance import Covariance
from .library import order
from .pieces import Piece
from .projection import project_on_splines
from .regression import ROUND_OFF, Regression
from .rows import FEWEST_ROWS, MOST_ROWS, Rows
from .specification import Specification
from .spectrum import SMALL, Spectrum
from .splines import RAMP, Axis
from .weak_form import by_parts

SPACE_RAMPS = 0.18, 0.4  # Narrower ones gain no data worth having, and wider ones lose it.
HUGE = 1e140  # Sums of the squares of larger numbers overflow.


def transform(pieces: Sequence[Piece], specs: Sequence[Specification]) -> list[Regression]:
    """One regression for each spec. They share their rows, so the data is read once."""
    library = list(dict.fromkeys(term for spec in specs for term in spec.library))
    made: dict[tuple, Axis] = {}
    most = max(min(10 * MOST_ROWS // len(pieces), MOST_ROWS), FEWEST_ROWS)
    runs = [_rows(piece, library, specs, most, made) for piece in pieces]
    for spec in specs:
        _require_change(runs, spec)
        for rows in runs:
            _require_finite(rows, spec, [*map(library.index, spec.library)])
    with one_blas_thread(), np.errstate(all="ignore"):
        noisy = [Covariance(rows) for rows in runs]
        return [Regression(noisy, [*map(library.index, q.library)]) for q in specs]


def _rows(
    piece: Piece, library: Sequence[Term], specs: Sequence[Specification], most: int, made: dict
) -> Rows:
    orders = {a: max(order(term, a) for term in library) for a in axes_of(piece.data)}
    for axis, highest in orders.items():
        if (n := piece.data.sizes[axis]) < max(highest + 2, 3):
            raise ValueError(
                f"The grid is too small: {axis} has {n} samples, and derivatives of order "
                f"{highest} need {max(highest + 2, 3)}; use more samples, or terms of lower order."
            )
    spectra = {spec.field: piece.spectra[spec.field] for spec in specs}
    with_mean = any(spec.library[j] == ONE for spec in specs for j in spec.keep)
    ramps = {axis: _ramp(spectra[specs[0].field], a) for a, axis in enumerate(orders)}
    with one_blas_thread() if piece.shape.prod() <= SMALL else nullcontext():
        data = project_on_splines(piece.data, piece.noise, piece.band, orders, ramps, made)
    weak = [by_parts(term) for term in library]
    with one_blas_thread(), np.errstate(all="ignore"):
        return Rows(data, weak, spectra, tuple(piece.band.tolist()), most, with_mean)


def _ramp(spectrum: Spectrum, axis: int) -> float:
    """The taper's share of each end of an axis.

    Along a lone space axis the derivatives are high, and those of a steep taper would amplify noise
    more than the field's own waves do. So there a ramp spans about half a typical wave. On a plane
    or in a box, such ramps would cost too much of the data.
    """
    if axis == 0 or spectrum.power.ndim > 2:
        return RAMP
    return float(np.clip(0.45 / (spectrum.cycles(axis) + 1e-9), *SPACE_RAMPS))


def _require_finite(rows: Rows, spec: Specification, places: Sequence[int]) -> None:
    """Refuse an ordinary term that overflows. Leave out any other that does."""
    for j, i in enumerate(places):
        if not np.abs(rows.Z[i]).max() < HUGE:
            if j <= spec.ordinary:
                raise ValueError(
                    f"The term '{spec.names[j]}' is undefined or overflows on this data; remove "
                    "it, or rescale the field."
                )
            rows.Z[i], rows.library = 0, [*rows.library[:i], ZERO, *rows.library[i + 1 :]]


def _require_change(runs: Sequence[Rows], spec: Specification) -> None:
    name, fields = spec.field, [run.data.fields[spec.field] for run in runs]
    if all(np.abs(v - v.flat[0]).max() <= ROUND_OFF * np.abs(v).max() for v in fields):
        raise ValueError(f"{name} is constant, so it obeys no equation; give a field that varies.")
    if order(spec.library[0], "t") and all(
        np.abs(v - v[0]).max() <= ROUND_OFF * np.abs(v).max() for v in fields
    ):
        raise ValueError(f"{name} is constant in time; give a field that changes with time.")
