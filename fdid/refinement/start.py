"""Set a run up: its windows, its modes, its time step and a first guess at its unknowns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from fdid.refinement.law import Law
from fdid.refinement.modes import Modes, likely_power
from fdid.refinement.record import Record, end_swings
from fdid.refinement.shooting import Miss, Run, miss, time_splines
from fdid.selection import least_squares

# The work grows as the cube of the modes, and in proportion to the steps in each window.
FEWEST_MODES, MOST_MODES = 17, 321
FEWEST_STEPS, MOST_STEPS = 6, 384  # A quintic spline through the steps needs six of them.
# A window should hold enough frames to average its start, and be too short for errors to grow.
_WINDOW_FRAMES, _FEWEST_WINDOWS, _MOST_WINDOWS = 20, 4, 32
_MOST_SPLINES = 32
# Products pass through modes that are too weak to see, so the solver starts with twice as many as
# the data shows, but with no more than this many to spare. The search adds more if they matter.
_SPARE_MODES = 32
# The error allowed in the solution that is differentiated, as a share of the signal.
_ROUGH = 0.003


class SearchError(Exception):
    """The search cannot go on, for the reason given."""


def regression(law: Law, records: Sequence[Record]) -> np.ndarray:
    """Guess the coefficients crudely, by least squares on differences of the smoothed data."""
    blocks = []
    for record in records:

        def lookup(name: str, axes: str, record: Record = record) -> np.ndarray:
            values = {"t": record.t[:, None], record.axis: record.x}.get(name, record.smooth)
            for a in axes:
                values = np.gradient(values, record.t if a == "t" else record.x, axis=int(a != "t"))
            return values

        terms = (term.evaluate(lookup) for term in law.terms)
        columns = np.stack(np.broadcast_arrays(lookup(law.name, "t" * law.order), *terms), -1)
        # Taking out each sensor's mean takes out its offset.
        blocks.append(np.vstack(list(columns - columns.mean(axis=0))))
    rows = np.nan_to_num(np.vstack(blocks), posinf=0, neginf=0)
    return least_squares(rows[:, 1:], rows[:, 0])


def first_guess(law: Law, record: Record) -> Run:
    """Cut a record into windows, and start each from the smoothed data."""
    frames, span = len(record.t), np.ptp(record.t)
    windows = min(max(frames // _WINDOW_FRAMES, _FEWEST_WINDOWS), _MOST_WINDOWS, frames - 1)
    power = likely_power(record, MOST_MODES, windows)
    detectable = int(np.sum(power * record.seen.sum() > record.noise**2))
    if min(detectable, len(record.x)) >= MOST_MODES:
        raise SearchError(f"the field has finer detail than {MOST_MODES} modes can hold")
    count = min(2 * detectable, detectable + _SPARE_MODES, 3 * len(record.x), MOST_MODES)
    modes = Modes(record, max(count | 1, FEWEST_MODES), law.depth)

    amplitudes = record.smooth @ modes.from_sensors.T
    motion = make_interp_spline(record.t, amplitudes, k=min(3, frames - 1))
    starts = record.t[0] + span / windows * np.arange(windows)
    unknowns = [motion(starts, order) for order in range(law.order)]
    if len(modes.ends):
        # Three splines follow two half-waves well, but there must be frames to fit them to.
        wanted = min(1.5 * end_swings(record), frames / 2) / windows
        splines = int(np.clip(np.ceil(wanted), 2, _MOST_SPLINES))
        times = np.linspace(0, span / windows, 4 * splines)
        rates = motion(starts[:, None] + times, law.order) @ modes.ends.T
        drives = np.linalg.pinv(time_splines(splines, span / windows)(times)) @ rates
        unknowns.append(drives.transpose(0, 2, 1).reshape(windows, -1))
    speed = np.linalg.norm(motion(record.t, 1)) / np.sqrt(frames)
    return Run(
        law,
        modes,
        np.hstack(unknowns),
        offsets=np.zeros(len(record.x)),
        seen_power=power,
        power=power[: modes.count],
        pace=max(speed / record.spread, 1 / span),
        noise=record.noise,
        steps=FEWEST_STEPS,
        rough_steps=FEWEST_STEPS,
    )


def tuned(run: Run, coefficients: np.ndarray) -> Run:
    """Halve the time step until that changes little, beside both the signal and the noise."""
    steps, rough = max(run.splines, run.rough_steps), 0
    coarse = miss(replace(run, steps=steps), coefficients)
    while 2 * steps <= MOST_STEPS:
        fine = miss(replace(run, steps=2 * steps), coefficients)
        change = np.sqrt(np.mean((fine.solution - coarse.solution) ** 2))
        if not rough and change < _ROUGH * run.record.spread:
            rough = steps
        steps, coarse = 2 * steps, fine
        if rough and (change < run.noise or 2 * steps > MOST_STEPS):
            power = _power(fine)
            return replace(run, steps=max(steps, run.steps), rough_steps=rough, power=power)
    if np.abs(coarse.solution - run.record.filled).max() < 100 * run.record.spread:
        raise SearchError(
            "the solution depends on the time step, so the record is too long or too chaotic"
        )
    raise SearchError("the solution blows up")


def _power(solved: Miss) -> np.ndarray:
    """Expect of each mode at least what the solution gives it, lest harmonics be penalised."""
    run, count = solved.run, solved.run.modes.count
    squares = np.mean(solved.ends**2, axis=0).reshape(-1, count)
    squares = np.max(squares / run.pace ** (2 * np.arange(len(squares)))[:, None], axis=0)
    return np.maximum(run.seen_power[:count], np.maximum.accumulate(squares[::-1])[::-1])
