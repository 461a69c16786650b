"""Errors too smooth to be measured, such as filtered noise, uneven light or the hum of the mains.

No difference and no edge of the spectrum holds them, and in the band they could as well be signal.
Only the equation tells the two apart, so their variances are estimated from its residuals.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..doubts import Doubt
from .locate import is_located
from .noise import UNEVEN, Source
from .pieces import Piece
from .rows import FEWEST_ROWS
from .search import Search
from .selection import Selection, select
from .spectrum import with_floor
from .transform import transform
from .verdict import HIDDEN, hidden_share

BLURRED = "correlated noise that is smooth along every axis"
# Whether each is fixed in time (or else the same everywhere), whether it is a gain, and a generous
# guess at its size beside the signal's. Uneven light on a bright background can match the signal.
PATTERNS = {
    "a smooth pattern of offsets": (True, False, 1.0),
    "a smooth pattern of gains": (True, True, 0.1),
    "an offset that wanders in time": (False, False, 0.2),
    "a gain that wanders in time": (False, True, 0.1),
}


def in_smooth_noise(
    pieces: Sequence[Piece], chosen: Selection
) -> tuple[list[Piece], Selection, Doubt] | None:
    """The choice with smooth errors allowed for, if they explain the residual and swallow no term.

    Choosing the terms and estimating the variances alternate. The variances start high, for from
    below the noisy rows would outvote the signal and spoil the equation.
    """
    search, spec = chosen.search, chosen.search.spec
    # Few sensors cannot show what is smooth, and a fault that can be located explains it better.
    if search.regression.assumes_noise or is_located(pieces[0], search, chosen.model):
        return None
    # A pattern has few independent values, so its variance is uncertain and is given a margin.
    for sizes, margin in ({BLURRED: 1.0}, 1.0), (dict.fromkeys(PATTERNS, 1.0), UNEVEN):
        for _ in range(4):  # Each step brings a variance to within a small factor of the right one.
            noisy, kinds = [_allowing(piece, spec.field, sizes) for piece in pieces], list(sizes)
            trial = replace(select(Search(transform(noisy, [spec])[0], spec)), doubted=True)
            factors = {kind: margin * f for kind, f in _called_for(trial, kinds).items()}
            if not factors or all(2 / 3 < factors.get(kind, 0) < 3 / 2 for kind in kinds):
                break
            # A variance that is far out spoils the equation, and so its factor cannot be trusted.
            sizes = {kind: sizes[kind] * np.clip(f, 0.01, 100) for kind, f in factors.items()}
        if factors and _is_sound(trial, kinds):
            text = (
                "The library cannot explain the data with the noise that could be measured, but "
                f"can with {' and '.join(kinds)}. That was allowed for, though a missing term "
                "might be passing for it."
            )
            return noisy, trial, Doubt("smooth_noise", text)
    return None


def _is_sound(trial: Selection, kinds: Sequence[str]) -> bool:
    """Whether what is left looks like these errors, and they have swallowed no term."""
    model = trial.model
    if not (model.support and model.fits) or trial.findings or trial.weak_terms:
        return False
    if BLURRED in kinds:  # Noise spreads evenly, so the median row is about as loud as the mean.
        return np.median(np.abs(model.residual) ** 2 / model.variance) > model.misfit / UNEVEN**2
    return hidden_share(trial.search, model) < HIDDEN  # Louder ones may be a wandering coefficient.


def _allowing(piece: Piece, name: str, sizes: Mapping[str, float]) -> Piece:
    """Add errors that are as smooth as the signal, each with a share of its generous variance."""
    spectrum, sources = piece.spectra[name], list(piece.noise[name].sources)
    axes, values = range(spectrum.power.ndim), spectrum.block_means
    for pattern in (pattern for pattern in sizes if pattern != BLURRED):
        fixed, gain, size = PATTERNS[pattern]
        shared = (0,) if fixed else tuple(axes[1:])
        power = {a: _flat_power(spectrum.band[a], piece.shape[a]) for a in axes if a not in shared}
        variance = sizes[pattern] * size**2 * (1 if gain else np.var(values))
        sources.append(Source(pattern, variance, shared, gain, power, pivot=np.median(values.real)))
    if BLURRED in sizes:
        # At most it leaves the fewest rows above it. Beyond them it falls as the field does.
        level = sizes[BLURRED] * np.sort(spectrum.power, axis=None)[-2 * FEWEST_ROWS :][0]
        spectrum = with_floor(spectrum, level)
        power = {a: np.clip((spectrum.marginal(a) - spectrum.floor) / level, 0, 1) for a in axes}
        sources.append(Source(BLURRED, level, power_spectra=power))
    noise = replace(piece.noise[name], sources=sources)
    return Piece(piece.data, {**piece.spectra, name: spectrum}, {**piece.noise, name: noise})


def _flat_power(band: int, samples: int) -> np.ndarray:
    """Power that is flat within the band, falls gently beyond it, and has a mean of 1."""
    power = (band / np.maximum(np.arange(samples), band)) ** 4
    return power / power.mean()


def _called_for(trial: Selection, kinds: Iterable[str]) -> dict[str, float]:
    """The factors on these kinds' variances, without any that fails a likelihood-ratio test."""
    regression, model = trial.search.regression, trial.model
    theta, squares = regression.unscaled(model), np.abs(model.residual) ** 2
    parts = {k: np.concatenate([run.due_to(k, theta) for run in regression.runs]) for k in kinds}
    rest = np.maximum(model.variance - sum(parts.values()), model.discrepancy)

    def without(kind: str) -> float:
        return _likeliest(squares, rest, [v for k, v in parts.items() if k != kind])[1]

    while parts:
        factors, cost = _likeliest(squares, rest, list(parts.values()))
        idlest = min(parts, key=without)
        if without(idlest) - cost > trial.search.critical():
            return dict(zip(parts, factors, strict=True))
        del parts[idlest]
    return {}


def _likeliest(
    squares: np.ndarray, rest: np.ndarray, parts: Sequence[np.ndarray]
) -> tuple[np.ndarray, float]:
    """The factors on parts of the variance that best match squared residuals, and -log likelihood.

    Each sweep scales a part by the ratio of what its rows show to what is expected of them.
    """
    factors, V = np.ones(len(parts)), np.reshape(parts, (len(parts), len(rest)))
    variance = rest + factors @ V
    for _ in range(100):  # Enough for the factors to settle to a few per cent.
        factors *= np.sqrt(V @ (squares / variance**2) / (V @ (1 / variance) + 1e-300))
        variance = rest + factors @ V
    return factors, float(np.sum(squares / variance + np.log(variance)))
