"""Turn a finished search into an equation, with honest errors and reasons for doubt."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.stats import norm
from scipy.stats import t as student

from fdid.doubts import Doubt
from fdid.equation import Equation
from fdid.refinement import residuals
from fdid.refinement.newton import Equations
from fdid.refinement.record import NOISE_FLOOR
from fdid.refinement.search import NEGLIGIBLE, Found

# The jackknife leaves out one of this many parts at a time.
_PARTS = 12
# Two sound estimates differ by this many of their joint standard errors once in 16,000.
_APART = 4.0
# A coefficient is poorly known if its 95% interval is wider than this share of it, either way.
_VAGUE = 0.2
# A misfit of this share of the spread leaves half of the variance unexplained.
_LARGE = 0.7
_INHERITED = "before_refining"
_TEXTS = {
    "patterned_residuals": "The solution misses the data by {misfit:.1%} of its spread, in a "
    "pattern that white noise would not leave. Either the noise is correlated, which the standard "
    "errors allow for, or a term is missing or the search has stuck, which they may not.",
    "solver_error": "The solver's own error exceeds that from the noise, even on its finest grid. "
    "The standard errors include it.",
    "vague": f"The data does not fix the coefficient of {{terms}} to within {_VAGUE:.0%}.",
    "moved_from_start": f"The coefficient of {{terms}} has moved by over {_APART:g} standard "
    "errors from the start, so one of the two estimates is biased; the start is the likelier if "
    "the sensors or frames are too few for derivatives.",
    "start_more_precise": "The start claims under half this standard error for {terms}, and may be "
    "the better.",
}


def patterned(found: Found) -> bool:
    """Whether the misfit is correlated, and too large to be put down to the solver."""
    return found.redundancy > 1 and found.misfit > NOISE_FLOOR


def judged(start: Equation, found: Found, tick: Callable[[], object]) -> Equation:
    """Report the fit as an equation with the terms of the `start`."""
    runs, stderr, notes = found.guess.runs, found.equations.stderr, _assumptions(found)
    uneven = any(residuals.uneven(m.residuals, m.run.record.seen) for m in found.guess.misses)
    if uneven or patterned(found):
        stderr = np.maximum(stderr, _jackknife(found, tick))
    if uneven and not patterned(found):
        notes.append("The noise is larger in some places, and the standard errors allow for that.")
    if NEGLIGIBLE < (solver_share := np.max(found.solver_error / stderr)) <= 1:
        notes.append("The standard errors include a little error from the solver.")
    values, stderr = found.guess.coefficients, np.hypot(stderr, found.solver_error)
    warnings = _doubts(start, found, stderr, solver_share > 1)
    verdict = "approximate" if patterned(found) or solver_share > 1 else "supported"
    # The rival without a term fits as well if its interval holds 0. And where the residuals have a
    # pattern, a wide interval means that the parts of the record disagree.
    widest = np.max(norm.isf(0.025) * stderr / np.abs(values))
    if widest > 1 or (patterned(found) and (widest > _VAGUE or found.misfit > _LARGE)):
        verdict = "undetermined"
    # A good fit does not show that the terms are the only ones that fit, so doubts about their
    # choice still stand. Doubts about the old coefficients, which are all that fit has, do not.
    inherited: list[str] = [Doubt(_INHERITED, f"Before refining: {w}") for w in start.warnings]
    if start.method == "refine":
        inherited = [w for w in start.warnings if getattr(w, "code", _INHERITED) == _INHERITED]
    (notes if start.method == "fit" else warnings).extend(inherited)
    if inherited and start.method != "fit" and start.verdict == "undetermined":
        verdict = "undetermined"
    return replace(
        start,
        coefficients=dict(zip(start.coefficients, values.tolist(), strict=True)),
        stderr=dict(zip(start.coefficients, stderr.tolist(), strict=True)),
        noise=found.misfit * float(np.sqrt(np.mean([run.record.spread**2 for run in runs]))),
        residual=found.misfit,
        method="refine",
        warnings=warnings,
        notes=notes,
        verdict=verdict,
    )


def _jackknife(found: Found, tick: Callable[[], object]) -> np.ndarray:
    """Find standard errors from refits without each stretch of time, or each group of sensors.

    This needs no model of the residuals, except that distant ones are independent. One Gauss-Newton
    step stands for each refit, and the larger of the two errors is returned.
    """
    guess, errors = found.guess, []
    seen = [run.record.seen for run in guess.runs]
    for axis in (0, 1):
        parts = min(_PARTS, *(samples.shape[axis] for samples in seen))
        shifts = []
        for part in range(parts):
            tick()
            used = [s & (np.indices(s.shape)[axis] * parts // s.shape[axis] != part) for s in seen]
            equations = Equations(guess, found.equations.slopes, used)
            shifts.append(equations.step(guess.misses).coefficients)
        # So few parts give a rough error; widen it so that 1.96 of them still cover 95%.
        widening = student.isf(0.025, parts - 1) / norm.isf(0.025)
        errors.append(widening * np.sqrt((parts - 1) * np.var(shifts, axis=0)))
    return np.max(errors, axis=0)


def _doubts(start: Equation, found: Found, stderr: np.ndarray, coarse: bool) -> list[str]:
    """Say where the result is patterned, vague, or at odds with a start that had no warnings."""
    terms, values = np.array(list(start.coefficients)), found.guess.coefficients
    claimed = np.array([np.nan if start.warnings else start.stderr.get(t, np.nan) for t in terms])
    shift = np.abs(values - list(start.coefficients.values()))
    concerned = {
        "patterned_residuals": np.full(len(terms), patterned(found)),
        "solver_error": np.full(len(terms), coarse),
        "vague": norm.isf(0.025) * stderr > _VAGUE * np.abs(values),
        "moved_from_start": shift > _APART * np.hypot(stderr, claimed),
        "start_more_precise": stderr > 2 * claimed,
    }
    return [
        Doubt(code, _TEXTS[code].format(terms=" and ".join(terms[which]), misfit=found.misfit))
        for code, which in concerned.items()
        if which.any()
    ]


def _assumptions(found: Found) -> list[str]:
    notes = []
    for run in found.guess.runs:
        axis = run.record.axis
        if run.record.period:
            notes.append(f"The axis {axis} was taken as periodic, since its ends join smoothly.")
        elif run.splines:
            notes.append(f"The values at the ends of the axis {axis} were fitted to the data.")
        if run.offset_size:
            size = np.sqrt(np.mean(run.offsets**2))
            notes.append(f"Each sensor was given its own offset, typically of {size:.2g}.")
        if run.record.spikes:
            notes.append(f"Isolated spikes were left out: {run.record.spikes} in all.")
    return list(dict.fromkeys(notes))
