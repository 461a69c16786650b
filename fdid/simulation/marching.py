"""Choose a method for a problem, run it, and stop it when the solution runs away."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from fdid.simulation import differences, spectral
from fdid.simulation.dynamics import Derivatives, averaged
from fdid.simulation.problem import Problem

_ILL_POSED = (
    "is ill-posed: the shorter a ripple, the faster it grows, as in diffusion run backwards; "
    "check the signs of its highest derivatives"
)


class BlowUpError(ValueError):
    """The equation is ill-posed, or its solution does not last until the final time.

    Attributes
    ----------
    partial : xarray.DataArray or xarray.Dataset
        The frames computed before the failure.
    """

    partial: object = None


def march(problem: Problem, states: list[np.ndarray]) -> None:
    """Append the state at each of the problem's times to `states`, or raise `BlowUpError`."""
    dynamics, times, state = problem.dynamics, problem.layout.times, problem.state
    states.append(state)
    if len(times) == 1:
        return
    span = times[-1] - times[0]
    sides = dynamics.sides(times[0], dynamics.differences(state))
    if not np.isfinite(sides[~differences.edges(problem)]).all():
        raise BlowUpError("The equation is not finite at the initial state; check its terms.")
    slopes = dynamics.slopes(times[0], state)
    growth = dynamics.runaway_growth(averaged(slopes)) * span
    # A mass of the wrong sign vanishes for some wave on the grid, whose rate is then infinite.
    masses = dynamics.masses(lambda axes: np.prod([1j * np.pi / dynamics.spacing[a] for a in axes]))
    if growth > np.log(1e4) or np.real(masses).min() <= 0:
        raise BlowUpError(f"The equation {_ILL_POSED}.")
    if growth > np.log(2):
        warnings.warn(f"The equation {_ILL_POSED}.", stacklevel=3)

    # A record says how large the fields should get; from a single state, any growth may be real.
    margin = 1e4 if times[-1] <= problem.layout.stamps[-1] else 1e15
    rows = list(dynamics.fields.values())
    limit = margin * (max(np.abs(frames).max() for frames in problem.frames.values()) or 1.0)
    reached, crawling = times[0], 0
    style = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(desc="Simulating", total=1.0, delay=10, leave=False, bar_format=style) as bar:
        for t, latest in _steps(problem, slopes):
            crawling = crawling + 1 if t - reached < 1e-6 * span else 0
            if not np.abs(latest[rows]).max() < limit or crawling > 500:
                break
            bar.update(0.999 * (t - reached) / span)
            reached, state = t, latest
            if t == times[len(states)]:
                states.append(state)
    if len(states) < len(times):
        cause = "is probably missing a term or has a wrong sign"
        if dynamics.runaway_growth(dynamics.slopes(reached, state)) * span > np.log(1e4):
            cause = "there " + _ILL_POSED
        elif crawling > 500 and np.abs(state[rows]).max() < 10 * limit / margin:
            raise BlowUpError(
                f"The simulation stalled at t = {reached:.4g}, since it needs over a million steps "
                f"to reach {times[-1]:g}; check the equation's terms, or stop earlier."
            )
        raise BlowUpError(
            f"The simulation blew up at t = {reached:.4g}, before the end at {times[-1]:g}, with "
            f"values up to {np.abs(state[rows]).max():.2g}; the equation {cause}."
        )


def with_fitted_start(problem: Problem) -> Problem:
    """Correct the initial values and velocities that were read from noisy frames.

    Errors in them make a short trial run miss the data by a + bt at each point. That line is fitted
    over two windows, and the start whose own trial run misses least is kept.
    """
    stamps = problem.layout.stamps[: min(32, len(problem.layout.stamps) // 3)]
    if not problem.unsure or len(stamps) < 8:
        return problem
    rows = np.array([problem.dynamics.fields[name] for name in problem.unsure])
    measured = np.stack([problem.frames[name][: len(stamps)] for name in problem.unsure], axis=1)

    def miss(state: np.ndarray) -> np.ndarray:
        states: list[np.ndarray] = []
        march(replace(problem, state=state, layout=replace(problem.layout, times=stamps)), states)
        return measured - np.array(states)[:, rows]

    with suppress(BlowUpError):  # The real run reports it.
        first = miss(problem.state)
        trials = [(np.linalg.norm(first), problem.state)]
        for n in (len(stamps) // 4, len(stamps) // 2):
            fit = np.linalg.pinv(np.vander(stamps[:n] - stamps[0], 2, increasing=True))
            state = problem.state.copy()
            state[np.array([rows, rows + 1])] += np.tensordot(fit, first[:n], 1)
            trials.append((np.linalg.norm(miss(state)), state))
        return replace(problem, state=min(trials, key=lambda trial: trial[0])[1])
    return problem


def _steps(problem: Problem, slopes: Derivatives) -> Iterator[tuple[float, np.ndarray]]:
    dynamics, times, state = problem.dynamics, problem.layout.times, problem.state
    span = times[-1] - times[0]
    # An explicit method takes about (fastest rate) * span / 3 steps. An implicit one takes far
    # fewer, but factorises matrices, which is cheap only on a line.
    affordable = 1e4 if len(dynamics.grid) == 1 else 1e4 + state.size
    periodic = len(dynamics.periodic) == len(dynamics.grid) and not problem.outside.any()
    if periodic and spectral.leftover_stiffness(dynamics, slopes) * span < affordable:
        return spectral.integrate(dynamics, state, times, slopes)
    # The initial state may be too quiet to show how stiff the equation becomes.
    last = state.copy()
    for name, frames in problem.frames.items():
        last[dynamics.fields[name]] = frames[-1]
    later = dynamics.slopes(times[-1], last)
    shortest = dict.fromkeys(dynamics.grid, 2.5)
    rates = [np.abs(dynamics.exponents(s, shortest)).max() for s in (slopes, later)]
    slopes = later if rates[1] > rates[0] else slopes
    return differences.integrate(problem, slopes, implicit=max(rates) * span > affordable)
