"""The cost of a guess, and the Gauss-Newton step that lowers it.

The cost adds up squares, each divided by its variance: the residuals, the gaps between one window's
end and the next one's start, and the unknowns themselves, which should be of a likely size. A
window is tied only to its neighbours, so the normal equations are banded, with a border for the
coefficients and the sensors' offsets.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg

from fdid.refinement.shooting import Miss, Run, Slopes, miss

# The slack that always remains. Over 32 windows it adds 3% at most to a variance.
_TIGHTEST = 3e-5


@dataclass(frozen=True)
class Guess:
    """The coefficients, and each run's own unknowns.

    A gap may have `slack` times the variance with which one window's data fixes an amplitude.
    """

    coefficients: np.ndarray
    runs: Sequence[Run]
    slack: float

    @cached_property
    def misses(self) -> list[Miss]:
        """How each run's solution misses its data."""
        return [miss(run, self.coefficients) for run in self.runs]


@dataclass(frozen=True)
class Weights:
    """One over the variance of each gap, of each window's unknowns, and of an offset."""

    gaps: np.ndarray
    unknowns: np.ndarray
    offset: float


def weights(run: Run, slack: float) -> Weights:
    """Weigh the parts of a run's cost."""
    count, windows = run.modes.count, len(run.unknowns)
    power = run.power[:count]
    measured = run.noise**2 * windows / run.record.seen.sum()  # The variance from one window.
    detectable = measured / windows  # The variance from the whole record.
    # The gaps of a weak mode must not add up to more than its own size.
    gaps = slack / (1 / measured + windows / np.maximum(power, detectable)) + _TIGHTEST * measured
    # A mode too weak to detect stays a little loose. Its phase over the whole record would be set
    # by noise, and would lend the coefficients a precision that they do not have.
    gaps += 0.1 * detectable / (1 + (power / detectable) ** 2)
    rates = run.pace ** (2 * np.arange(run.law.order))
    unknowns = np.zeros(run.unknowns.shape)
    # The windows share one prior between them, since they hold one solution.
    unknowns[:, : run.size] = 1 / np.kron(rates, power * windows)
    # A boundary value may swing ten times as far as the field, from one spline to the next.
    rate = max(run.splines / (run.joins[1] - run.joins[0]), run.pace)
    unknowns[:, run.size :] = 1 / (10 * run.record.spread * rate**run.law.order) ** 2
    offset = 1 / run.offset_size**2 if run.offset_size else 0.0
    return Weights(1 / np.kron(rates, gaps), unknowns, offset)


def cost(guess: Guess) -> float:
    """Add up the cost, which is infinite after a blow-up."""
    total = 0.0
    for missed in guess.misses:
        run, weight = missed.run, weights(missed.run, guess.slack)
        total += np.sum(missed.residuals**2) / run.noise**2
        total += np.sum(weight.gaps * missed.gaps**2)
        total += np.sum(weight.unknowns * run.unknowns**2) + weight.offset * np.sum(run.offsets**2)
    return float(total) if np.isfinite(total) else np.inf


class RunEquations:
    """One run's normal equations for the samples that are `used`, with the windows eliminated.

    `border` is the matrix that remains for the coefficients, followed by any offsets.
    """

    def __init__(self, run: Run, slopes: Slopes, slack: float, used: np.ndarray) -> None:
        self.run, self.slopes, self.used = run, slopes, used
        self.weights = weight = weights(run, slack)
        windows, width = run.unknowns.shape
        self.terms = terms = slopes.ends.shape[2] - width
        offsets = len(run.offsets) if run.offset_size else 0
        # columns[j] is what the unknowns of window j share with their own and the next window's.
        columns = np.zeros((windows, 2 * width + run.size, width))
        cross = np.zeros((windows, width, terms + offsets))
        corner = np.zeros((terms + offsets, terms + offsets))
        for j in range(windows):
            square = self._data_square(j)
            if j + 1 < windows:
                pull = weight.gaps[:, None] * slopes.ends[j]
                square += slopes.ends[j].T @ pull
                columns[j, width : width + run.size] = -pull[:, :width]
                cross[j + 1, : run.size, :terms] = -pull[:, width:]
            diagonal = weight.unknowns[j] + np.pad(weight.gaps, (0, width - run.size)) * (j > 0)
            columns[j, :width] = square[:width, :width] + np.diag(diagonal)
            cross[j, :, :terms] += square[:width, width:]
            corner[:terms, :terms] += square[width:, width:]
            if offsets:
                shares = used[run.frames[j]].T @ slopes.sampling[j]
                totals = np.tensordot(shares, slopes.path[j], 1)
                shared = np.einsum("sm,smc->cs", run.modes.at_sensors, totals) / run.noise**2
                cross[j, :, terms:] = shared[:width]
                corner[:terms, terms:] += shared[width:]
        if offsets:
            corner[terms:, :terms] = corner[:terms, terms:].T
            corner[terms:, terms:] = np.diag(used.sum(0) / run.noise**2 + weight.offset)
        below, column = np.ogrid[: width + run.size, :width]
        band = np.hstack(list(columns[:, below + column, column]))
        self.factor = linalg.cholesky_banded(band, lower=True, check_finite=False), True
        self.cross = cross.reshape(windows * width, -1)
        self.follow = linalg.cho_solve_banded(self.factor, self.cross)
        self.border = corner - self.cross.T @ self.follow

    def _data_square(self, window: int) -> np.ndarray:
        """JᵀJ over the noise's variance, where J holds the derivatives of one window's readings."""
        used = self.used[self.run.frames[window]]
        frames, sensors = used.any(axis=1), used.any(axis=0)
        in_time, in_space = self.slopes.sampling[window][frames], self.run.modes.at_sensors[sensors]
        used = used[frames][:, sensors]
        whole = used.all() and used.size
        if whole:  # Without holes, triangular factors give the same product from fewer rows.
            in_time, in_space = np.linalg.qr(in_time).R, np.linalg.qr(in_space).R
        readings = in_space @ np.tensordot(in_time, self.slopes.path[window], 1)
        rows = readings.reshape(-1, readings.shape[2]) if whole else readings[used]
        return rows.T @ rows / self.run.noise**2

    def downhill(self, missed: Miss) -> tuple[np.ndarray, np.ndarray]:
        """Return minus half the cost's gradient, for the windows and for the border."""
        run, width, weight = missed.run, missed.run.unknowns.shape[1], self.weights
        residuals = missed.residuals * self.used / run.noise**2
        on_modes = residuals @ run.modes.at_sensors
        parts = zip(self.slopes.sampling, run.frames, self.slopes.path, strict=True)
        pull = np.array([np.tensordot(s.T @ on_modes[f], path, 2) for s, f, path in parts])
        tension = weight.gaps * missed.gaps
        pull[:-1] += np.einsum("jr,jrc->jc", tension, self.slopes.ends[:-1])
        pull[1:, : run.size] -= tension
        border = pull[:, width:].sum(0)
        if run.offset_size:
            border = np.concatenate([border, residuals.sum(0) - weight.offset * run.offsets])
        return (pull[:, :width] - weight.unknowns * run.unknowns).ravel(), border


@dataclass(frozen=True)
class Step:
    """A change to a guess, and the fall in cost that it promises."""

    coefficients: np.ndarray
    unknowns: list[np.ndarray]
    offsets: list[np.ndarray | float]
    gain: float

    def taken(self, guess: Guess, share: float) -> Guess:
        """Move a guess by some share of the step."""
        runs = [
            replace(run, unknowns=run.unknowns + share * own, offsets=run.offsets + share * offsets)
            for run, own, offsets in zip(guess.runs, self.unknowns, self.offsets, strict=True)
        ]
        return Guess(guess.coefficients + share * self.coefficients, runs, guess.slack)


class Equations:
    """The normal equations of all runs, which share only the coefficients."""

    def __init__(
        self, guess: Guess, slopes: Sequence[Slopes], used: Sequence[np.ndarray] | None = None
    ) -> None:
        used = used or [run.record.seen for run in guess.runs]
        self.slopes, terms = slopes, len(guess.coefficients)
        self.parts = [
            RunEquations(run, slope, guess.slack, samples)
            for run, slope, samples in zip(guess.runs, slopes, used, strict=True)
        ]
        stops = np.cumsum([terms, *(len(part.border) - terms for part in self.parts)])
        self.places = [np.r_[:terms, a:b] for a, b in pairwise(stops)]
        border = np.zeros((stops[-1], stops[-1]))
        for part, place in zip(self.parts, self.places, strict=True):
            border[np.ix_(place, place)] += part.border
        self.inverse = linalg.cho_solve(linalg.cho_factor(border), np.eye(len(border)))
        self.stderr = np.sqrt(np.diag(self.inverse)[:terms])

    def step(self, misses: Sequence[Miss]) -> Step:
        """Solve for the step to the lowest cost, were the solution linear in the unknowns."""
        terms, pull, alone, gain = len(self.stderr), np.zeros(len(self.inverse)), [], 0.0
        for part, place, missed in zip(self.parts, self.places, misses, strict=True):
            windows, border = part.downhill(missed)
            alone.append(linalg.cho_solve_banded(part.factor, windows, check_finite=False))
            pull[place] += border - part.cross.T @ alone[-1]
            gain += windows @ alone[-1]
        shared = self.inverse @ pull
        unknowns = [
            (own - part.follow @ shared[place]).reshape(part.run.unknowns.shape)
            for own, part, place in zip(alone, self.parts, self.places, strict=True)
        ]
        offsets = [shared[place[terms:]] if len(place) > terms else 0.0 for place in self.places]
        return Step(shared[:terms], unknowns, offsets, float(gain + pull @ shared))
