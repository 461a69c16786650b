"""The audit: terms outside the paper's library, faults that look like a fit, and unseen data."""

import json
import re
from functools import cache

import numpy as np
import pytest

import fdid
from benchmarks import cases, trials
from benchmarks.audit_cases import DEVELOPMENT


@cache
def clean(name):
    return DEVELOPMENT[name].make()


def noisy(name, level, seed=0):
    return fdid.add_noise(clean(name), level, seed=seed)


def warning(eq, code):
    """The text of the warning with this code, which the equation must have."""
    texts = {w.code: w for w in eq.warnings}
    assert code in texts, eq
    return texts[code]


@pytest.mark.parametrize("name", [name for name, case in DEVELOPMENT.items() if case.findable])
def test_a_probe_that_is_clearly_needed_joins(name):
    case = DEVELOPMENT[name]
    mark = trials.mark(fdid.identify(noisy(name, 0.01), lhs=case.lhs), case.truth, case.lhs)
    assert mark["right"] and mark["error"] < 0.05, mark["answer"]


@pytest.mark.parametrize(
    ("name", "terms", "code", "named"),
    [
        ("damped_string", ["u_xx"], "missing_term", "u_t "),
        ("rotated_diffusion", ["u_xx", "u_yy"], "missing_term", "u_xy"),
        ("false_tie", ["u_xx+u_yy"], "broken_tie", "u_xx+u_yy"),
        ("sine_gordon", ["u", "u^3", "u_xx"], "missing_function", "sin(u)"),
        ("diffusivity_doubles", ["u_x", "u_xx"], "drift", "varying='t'"),
        ("uneven_medium", ["u_xx"], "drift", "varying='x'"),
    ],
)
def test_given_terms_stay_and_the_warning_says_what_to_try(name, terms, code, named):
    eq = fdid.fit(noisy(name, 0.1), terms, lhs=DEVELOPMENT[name].lhs)
    assert list(eq.coefficients) == terms and named in warning(eq, code), eq


def test_a_drifting_coefficient_is_not_swapped_for_a_second_order_equation():
    eq = fdid.identify(noisy("diffusivity_doubles", 0.03))
    assert eq.lhs == "u_t" and set(eq.coefficients) == {"u_x", "u_xx"}
    assert "varying='t'" in warning(eq, "drift")


@pytest.mark.parametrize("level", [0.05, 0.1])
@pytest.mark.parametrize("name", ["diffusivity_doubles", "uneven_medium"])
def test_a_drift_is_named_and_not_patched_with_nonlinear_terms(name, level):
    eq = fdid.identify(noisy(name, level))
    assert set(eq.coefficients) <= {"u_x", "u_xx"} and eq.verdict == "approximate", eq
    assert "u_xx" in warning(eq, "drift")


@pytest.mark.parametrize("level", [0, 0.05])
def test_a_lone_front_is_not_passed_as_advection(level):
    eq = fdid.identify(noisy("fisher_front", level))
    assert warning(eq, "travelling_wave") and eq.verdict == "undetermined"


def test_a_lone_front_is_recognised_however_its_slope_is_spelled():
    eq = fdid.identify(noisy("fisher_front", 0.05), terms=["u", "u^2", "(u)_x", "u_xx"])
    assert warning(eq, "travelling_wave")


def test_noise_in_the_taper_is_not_taken_for_a_drift():
    t, x, y = np.ix_(np.linspace(0, 2, 30), np.linspace(0, 5, 40), np.linspace(0, 4, 36))
    waves = [(1, 0.5), (2.5, -1), (0.4, 2.2)]
    values = sum(np.exp(-0.1 * (k**2 + m**2) * t) * np.sin(k * x + m * y) for k, m in waves)
    u = fdid.field(values, t=t.ravel(), x=x.ravel(), y=y.ravel())
    assert not fdid.fit(fdid.add_noise(u, 0.1), ["u_xx", "u_yy"]).warnings


def test_a_term_as_large_as_the_note_says_does_not_stay_hidden():
    t, x = np.linspace(0, 4, 100)[:, None], np.linspace(0, 8, 100)

    def record(decay):
        waves = (np.exp(-(0.1 * k**2 + decay) * t) * np.sin(k * x + k) for k in (1, 2, 3, 4))
        return fdid.field(sum(waves), t=t.ravel(), x=x)

    plain = record(0)
    note = fdid.identify(fdid.add_noise(plain, 0.05)).notes[-1]
    largest = float(re.findall(r"([\d.]+)%", note)[-1]) / 100
    decay = largest * float(np.linalg.norm(plain.differentiate("t")) / np.linalg.norm(plain))
    assert "u" in fdid.identify(fdid.add_noise(record(decay), 0.05)).coefficients


def test_score_tells_a_right_equation_from_a_wrong_one():
    u = cases.DEVELOPMENT["advection_diffusion"].make()
    eq, other = fdid.identify(fdid.add_noise(u, 0.1)), fdid.add_noise(u, 0.1, seed=1)
    assert eq.score(other) == pytest.approx(eq.residual, rel=0.15)
    assert fdid.Equation("u_t", {"u_x": -0.5, "u_xx": 0.03}).score(u) == pytest.approx(0.5, 0.15)
    assert fdid.Equation("u_t", {}).score(other) == pytest.approx(1)


def test_an_equation_comes_back_from_json():
    eq = fdid.identify(noisy("radial_2d", 0.01))
    back = fdid.Equation.from_dict(json.loads(json.dumps(eq.to_dict())))
    assert back.to_dict() == eq.to_dict() and back.axes == ("t", "r")


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ("u_t = u_xx", "not a stored equation"),
        ({"lhs": "u_t", "coefficients": {}, "format_version": 99}, "format_version 99"),
    ],
)
def test_what_is_not_a_stored_equation_is_refused(stored, message):
    with pytest.raises(ValueError, match=message):
        fdid.Equation.from_dict(stored)


def test_a_polynomial_that_stands_for_another_function_is_not_supported():
    for level in 0.05, 0.1, 0.5:
        assert "posing" in warning(
            fdid.identify(noisy("saturating_uptake", level)), "missing_function"
        )
