"""Search for the solution nearest to the data, by multiple shooting.

One solution across a long record drifts out of step with the data at the least error, and its
misfit is full of false minima. So the record is cut into short windows, each started from the data,
and the gaps between them are closed by degrees.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdid.refinement import residuals
from fdid.refinement.law import Law
from fdid.refinement.newton import Equations, Guess, Step, cost
from fdid.refinement.record import NOISE_FLOOR, Record
from fdid.refinement.shooting import Run, miss, slopes
from fdid.refinement.start import MOST_MODES, MOST_STEPS, SearchError, first_guess, tuned

# The slack of the joins in the first stage, and in the last before the windows make one solution.
_LOOSEST, _LEAST_SLACK = 1.0, 0.001
_MOST_ITERATIONS, _MOST_ROUNDS = 12, 4
# An error of this share of a standard error adds 5% to it, and may be ignored.
NEGLIGIBLE = 1 / 3
# Changes in cost, where a coefficient's moving by one standard error is 1. The hundreds of unknowns
# that only describe the state may together leave the first to gain at the end, and a step of an
# early stage may miss its promise by the second.
_SETTLED, _NEARLY_LINEAR = 10, 30


@dataclass(frozen=True)
class Found:
    """A guess and the normal equations about it.

    Once the search ends, `solver_error` is how far a finer solver would move the coefficients.
    """

    guess: Guess
    equations: Equations
    solver_error: np.ndarray | float = 0.0

    @property
    def misfit(self) -> float:
        """The root mean square of the residuals, relative to the spread of the data."""
        records = [run.record for run in self.guess.runs]
        total = sum(record.seen.sum() * record.spread**2 for record in records)
        return float(np.sqrt(sum(np.sum(m.residuals**2) for m in self.guess.misses) / total))

    @property
    def redundancy(self) -> float:
        """Roughly the factor by which correlated residuals raise a coefficient's variance."""
        return max(residuals.redundancy(m.residuals, m.run.record.seen) for m in self.guess.misses)


def best_fit(
    law: Law, records: Sequence[Record], coefficients: np.ndarray, tick: Callable[[], object]
) -> Found:
    """Close the gaps, and then make the solver finer for as long as that matters."""
    guess = Guess(coefficients, [first_guess(law, record) for record in records], _LOOSEST)
    found, easy = _descend(guess, tick)
    # Ends that only seem to join, as at two walls, spoil the first fit near them.
    walls = [residuals.at_seam(m.run.record, m.residuals) for m in found.guess.misses]
    if any(walls):
        opened = [replace(r, period=None) if w else r for r, w in zip(records, walls, strict=True)]
        return best_fit(law, opened, coefficients, tick)

    guess, with_fewer_modes = _tighter(_reweighed(found), easy), np.full(len(coefficients), np.inf)
    for _ in range(_MOST_ROUNDS):
        while True:
            found, easy = _descend(guess, tick)
            guess = _tighter(_reweighed(found), easy)
            if not found.guess.slack:
                break
        errors = _solver_errors(found)
        # The forecast is cautious. Once more modes have been tried, what they did is better known.
        moved = np.abs(guess.coefficients - with_fewer_modes)
        errors[1] = np.minimum(errors[1], moved)
        stderr = found.equations.stderr * np.sqrt(found.redundancy)
        in_time, in_space = np.any(errors > NEGLIGIBLE * stderr, axis=1)
        in_space &= np.any(moved > stderr)
        runs = [_finer(run, in_time, in_space) for run in guess.runs]
        if all(map(_alike, runs, found.guess.runs)):
            break
        guess = replace(guess, runs=runs)
        if in_space:  # New modes start at zero, and need some slack to settle.
            with_fewer_modes, guess = guess.coefficients, replace(guess, slack=_LEAST_SLACK)
    return replace(found, solver_error=np.hypot(*errors))


def _tighter(guess: Guess, easy: bool) -> Guess:
    """Cut the slack tenfold, or a hundredfold after an `easy` stage, and finally to nothing."""
    slack = guess.slack / (100 if easy else 10)
    return replace(guess, slack=slack if slack > _LEAST_SLACK / 2 else 0.0)


def _finer(run: Run, in_time: bool, in_space: bool, capped: bool = True) -> Run:
    """Halve the time step, or add half as many modes again, or both."""
    steps, count = 2 * run.steps, 3 * run.modes.count // 2 | 1
    if capped:
        steps, count = min(steps, MOST_STEPS), min(count, MOST_MODES)
    run = replace(run, steps=steps) if in_time else run
    return run.with_modes(count) if in_space else run


def _alike(new: Run, old: Run) -> bool:
    """Whether a fit with the `old` settings will do: only the noise differs, by under a tenth."""
    settings = [(run.steps, run.modes.count, run.offset_size) for run in (new, old)]
    return settings[0] == settings[1] and abs(new.noise / old.noise - 1) < 0.1


def _descend(guess: Guess, tick: Callable[[], object]) -> tuple[Found, bool]:
    """Take Gauss-Newton steps until little is left to gain, and say whether one was enough."""
    guess = replace(guess, runs=[tuned(run, guess.coefficients) for run in guess.runs])
    last = not guess.slack
    samples = sum(run.record.seen.sum() for run in guess.runs)
    for iteration in range(_MOST_ITERATIONS):
        tick()
        equations = Equations(guess, [slopes(run, guess.coefficients) for run in guess.runs])
        step, before = equations.step(guess.misses), cost(guess)
        guess = _advance(guess, step, before)
        found, after = Found(guess, equations), cost(guess)
        # This is what it costs to move an unknown by its standard error.
        unit = max(after / samples, 1) * found.redundancy
        if last:
            moved = np.max(np.abs(step.coefficients) / equations.stderr)
            done = moved**2 < NEGLIGIBLE**2 * unit and step.gain < _SETTLED * unit
        else:  # An early stage need only come near enough for the problem to look linear.
            done = abs(before - step.gain - after) < _NEARLY_LINEAR * unit
        if done:
            return found, iteration == 0
        if after == before:
            break
    if last:
        raise SearchError(
            f"the search is stuck, with a misfit of {found.misfit:.3g} or more; a term may be "
            "missing or wrong, or the record too chaotic"
        )
    return found, False


def _advance(guess: Guess, step: Step, before: float) -> Guess:
    """Take the step, halved as often as it takes for the cost to fall."""
    for share in [*0.5 ** np.arange(8), 0]:
        trial = step.taken(guess, share)
        if cost(trial) < before:
            break
    return trial


def _reweighed(found: Found) -> Guess:
    """Read the noise from the residuals, and give the sensors offsets if those call for it."""
    guess, runs, left = found.guess, [], 1 - _absorbed(found)
    for missed in guess.misses:
        run, seen = missed.run, missed.run.record.seen
        noise = np.sqrt(np.mean(missed.residuals[seen] ** 2) / left)
        size = run.offset_size or residuals.offset_size(missed.residuals, seen)
        noise = max(noise, NOISE_FLOOR * run.record.spread)
        runs.append(replace(run, noise=noise, offset_size=size))
    return replace(guess, runs=runs)


def _absorbed(found: Found) -> float:
    """Measure the share of the noise that the fit soaks up, by offering it more, of either sign."""
    guess, rng = found.guess, np.random.default_rng(0)
    extra = [run.noise * rng.choice([-1, 1], run.record.seen.shape) for run in guess.runs]
    gains = []
    for sign in (-1, 0, 1):
        pairs = zip(guess.misses, extra, strict=True)
        misses = [replace(m, residuals=m.residuals + sign * noise) for m, noise in pairs]
        gains.append(found.equations.step(misses).gain)
    return min(np.diff(gains, 2)[0] / 2 / sum(run.record.seen.sum() for run in guess.runs), 0.99)


def _solver_errors(found: Found) -> np.ndarray:
    """Find how far the coefficients would move with half the step, and then with more modes."""
    guess = found.guess
    shifts = [found.equations.step(guess.misses).coefficients]
    for in_space in (False, True):
        misses = []
        for run in guess.runs:
            finer = _finer(run, True, in_space, capped=False)
            missed = miss(finer, guess.coefficients)
            rows = missed.ends.reshape(len(missed.ends), run.law.order, -1)
            ends = run.modes.shortened(rows, finer.modes).reshape(len(rows), -1)
            misses.append(replace(missed, run=run, ends=ends))
        shifts.append(found.equations.step(misses).coefficients)
    if not np.isfinite(shifts).all():
        raise SearchError("the solution blows up on a finer grid, so the equation is ill-posed")
    return np.abs(np.diff(shifts, axis=0))
