"""`refine` against closed forms, and against the least error that the data allows."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import fdid
from fdid import Equation
from fdid.refinement import record, refinement, search

T, X = np.linspace(0, 4, 80), np.linspace(0, np.pi, 24)
HEAT = Equation("u_t", {"u_xx": 0.13})


def heat(t=T, x=X, waves=(1, 2, 3)):
    """A rod whose ends are not at rest, with u_t = 0.1 u_xx."""
    u = sum(np.exp(-0.1 * k**2 * t[:, None]) * np.sin(k * x + 0.3 * k) / k for k in waves)
    return fdid.field(u + 0.2 * x, t=t, x=x)


def codes(eq):
    return [warning.code for warning in eq.warnings]


def assert_covers(eq, truth, within):
    assert eq.method == "refine" and (eq.warnings or eq.verdict == "supported")
    for term, value in truth.items():
        assert abs(eq.coefficients[term] - value) < 3.5 * eq.stderr[term], eq
        assert eq.stderr[term] < within * abs(value), eq


def test_the_result_says_how_well_it_fits():
    u = fdid.add_noise(heat(), 0.05)
    eq = fdid.refine(HEAT, u)
    assert_covers(eq, {"u_xx": 0.1}, 0.02)
    assert (eq.verdict, eq.warnings) == ("supported", [])
    assert eq.residual == pytest.approx(0.05, rel=0.06)
    assert eq.noise == pytest.approx(0.05 * float(heat().std()), rel=0.06)
    assert eq.notes == ["The values at the ends of the axis x were fitted to the data."]


def test_the_standard_error_is_the_cramer_rao_limit():
    x, t, sigma = np.arange(32) * 2 * np.pi / 32, T[:, None], 0.05
    shape = np.exp(-0.4 * t) * np.sin(2 * x)
    slopes = np.column_stack([(-4 * t * shape).ravel(), shape.ravel()])  # By D and by amplitude.
    limit = sigma * np.sqrt(np.linalg.inv(slopes.T @ slopes)[0, 0])
    noise = sigma * np.random.default_rng(0).standard_normal(shape.shape)
    eq = fdid.refine(HEAT, fdid.field(shape + noise, t=T, x=x))
    assert eq.stderr["u_xx"] == pytest.approx(limit, rel=0.07)
    assert "periodic" in eq.notes[0]


def test_clean_data_gives_the_coefficient_to_four_digits():
    eq = fdid.refine(HEAT, heat())
    assert eq.coefficients["u_xx"] == pytest.approx(0.1, rel=1e-4)
    assert eq.warnings == []


def test_a_damped_string_between_walls():
    t = T[:, None]
    u = sum(np.cos(np.sqrt(2 * k**2 - 0.01) * t + k) * np.sin(k * X) / k for k in (1, 2, 3))
    data = fdid.add_noise(fdid.field(np.exp(-0.1 * t) * u, t=T, x=X), 0.1)
    eq = fdid.refine(Equation("u_tt", {"u_xx": 2.2, "u_t": -0.1}), data)
    assert_covers(eq, {"u_xx": 2, "u_t": -0.2}, 0.08)


def test_a_rod_whose_cold_ends_look_periodic_in_uneven_noise():
    x = np.linspace(0, np.pi, 32)
    u = sum(np.exp(-0.1 * k**2 * T[:, None]) * np.sin(k * x) / k for k in (1, 2, 3, 5))
    u = u * np.random.default_rng(1).normal(1, 0.2, u.shape)
    eq = fdid.refine(HEAT, fdid.field(u, t=T, x=x))
    assert_covers(eq, {"u_xx": 0.1}, 0.1)
    assert "ends of the axis x were fitted" in eq.notes[0]


def test_offsets_on_a_ring():
    x, rng = np.arange(48) * 2 * np.pi / 48, np.random.default_rng(0)
    u = np.sin(x - T[:, None]) + np.cos(2 * x + 2 * T[:, None])
    u += rng.normal(0, 0.2, u.shape) + rng.normal(0, 0.3, 48)
    eq = fdid.refine(Equation("u_tt", {"u_xx": 1.1}), fdid.field(u, t=T, x=x))
    assert_covers(eq, {"u_xx": 1}, 0.01)
    assert any("own offset" in note for note in eq.notes)


def test_nonlinear_diffusion():
    t, x = np.linspace(1, 3, 60)[:, None], np.linspace(-2, 2, 30)
    u = fdid.field(t ** (-1 / 3) - x**2 / (12 * t), t=t[:, 0], x=x)  # Barenblatt's solution.
    eq = fdid.refine(Equation("u_t", {"(u^2)_xx": 0.8}), fdid.add_noise(u, 0.05))
    assert_covers(eq, {"(u^2)_xx": 1}, 0.01)


def test_coordinates_in_the_terms_and_other_names():
    u = xr.DataArray(
        np.sin(2 * X * np.exp(-0.2 * T[:, None])) + 0.05 * T[:, None] ** 2,
        {"t": T, "z": X},
        name="c",
    )
    eq = fdid.refine(Equation("c_t", {"z*c_z": -0.25, "t": 0.08}), fdid.add_noise(u.T, 0.02))
    assert_covers(eq, {"z*c_z": -0.2, "t": 0.1}, 0.05)


def test_solitons_in_heavy_noise_do_not_trap_the_search():
    kdv = fdid.examples.get("kdv")
    start = Equation("u_t", {"u_x": -0.52, "u*u_x": -1.42, "u_xxx": -0.26})
    eq = fdid.refine(start, fdid.add_noise(kdv.simulate("small")[::2], 1.0))
    assert_covers(eq, kdv.coefficients, 0.02)
    assert eq.warnings == []


def test_five_frames():
    u = fdid.add_noise(heat(np.array([0, 0.5, 1.5, 3, 4.0]), np.linspace(0, np.pi, 60)), 0.02)
    assert_covers(fdid.refine(HEAT, u), {"u_xx": 0.1}, 0.1)


def test_runs_on_different_grids_share_their_evidence():
    runs = [fdid.add_noise(heat(), 0.1), fdid.add_noise(heat(T[:50], X[3:], (2, 4)), 0.1, seed=1)]
    both, alone = fdid.refine(HEAT, runs), [fdid.refine(HEAT, run) for run in runs]
    assert_covers(both, {"u_xx": 0.1}, 0.03)
    pooled = sum(eq.stderr["u_xx"] ** -2 for eq in alone) ** -0.5
    assert both.stderr["u_xx"] == pytest.approx(pooled, rel=0.1)


def test_holes_and_spikes_are_left_out():
    u = fdid.add_noise(heat(), 0.03)
    u.values[np.random.default_rng(1).random(u.shape) < 0.2] = np.nan
    u[30:36], u[:, 7], u[50, 12], u[10, 18] = np.nan, np.nan, 40, -25
    eq = fdid.refine(HEAT, u)
    assert_covers(eq, {"u_xx": 0.1}, 0.02)
    assert any("spikes" in note for note in eq.notes)


@pytest.mark.parametrize("start", [1e-6, -6e-10, -1e-6])
def test_graded_sensors_with_offsets_from_any_start(start):
    z = np.array([0.05, 0.1, 0.3, 0.5, 1, 1.5, 2, 4, 6, 8, 10])
    t, rng = np.arange(120) * 86400.0, np.random.default_rng(0)
    u = np.zeros((len(t), len(z)))
    for days, size in [(365, 6), (60, 1), (20, 0.5)]:
        w = 2 * np.pi / (days * 86400)
        lag = np.sqrt(w / 2 / 1.1e-6) * z
        u += size * np.exp(-lag) * np.cos(w * t[:, None] - lag + days)
    data = fdid.field(u + rng.normal(0, 0.1, len(z)) + rng.normal(0, 0.004, u.shape), t=t, x=z)
    result = refinement(Equation("u_t", {"u_xx": start}), data)
    assert_covers(result.equation, {"u_xx": 1.1e-6}, 0.01)
    assert any("own offset" in note for note in result.equation.notes)
    left = data - result.solutions[0] - result.offsets[0]
    assert float(left.std()) == pytest.approx(0.004, rel=0.15)


def test_correlated_noise_widens_the_error_and_is_reported():
    white = np.random.default_rng(0).standard_normal(heat().shape)
    drifting = lfilter([1], [1, -0.8], white, axis=0)
    plain, eq = (fdid.refine(HEAT, heat() + 0.02 * e / e.std()) for e in (white, drifting))
    assert_covers(eq, {"u_xx": 0.1}, 0.1)
    assert eq.stderr["u_xx"] > 2 * plain.stderr["u_xx"]
    assert (eq.verdict, codes(eq)) == ("approximate", ["patterned_residuals"])


def test_noise_that_is_smooth_across_the_sensors_is_not_followed_as_signal():
    t, x = np.linspace(0, 4, 132), np.linspace(0, 0.8, 78)
    noise = gaussian_filter1d(np.random.default_rng(0).standard_normal((132, 78)), 2.5)
    u = np.cos(15 * t[:, None] + 25 * x) + 0.3 * np.cos(15 * t[:, None] - 25 * x)
    data = fdid.field(u + 0.2 * noise / noise.std(), t=t, x=x)
    assert record.read(data).noise == pytest.approx(0.2, rel=0.1)
    assert_covers(fdid.refine(Equation("u_tt", {"u_xx": 0.35}), data), {"u_xx": 0.36}, 0.01)


def test_a_term_that_could_be_zero_leaves_the_equation_undetermined():
    eq = fdid.refine(Equation("u_t", {"u_xx": 0.13, "u_x": 0.01}), fdid.add_noise(heat(), 0.05))
    assert (eq.verdict, codes(eq)) == ("undetermined", ["vague"])


def test_the_misfit_settles_between_rivals():
    u = fdid.add_noise(heat(), 0.02)
    right, wrong = fdid.refine(HEAT, u), fdid.refine(Equation("u_t", {"u": -0.1}), u)
    assert wrong.residual > 2 * right.residual
    assert "patterned_residuals" in codes(wrong) and wrong.verdict != "supported"
    assert right.verdict == "supported"


def test_a_result_at_odds_with_its_start_says_so():
    start = replace(HEAT, stderr={"u_xx": 1e-4}, method="fit")
    eq = fdid.refine(start, fdid.add_noise(heat(), 0.05))
    assert codes(eq) == ["moved_from_start", "start_more_precise"]


def test_doubts_about_the_choice_of_terms_are_kept():
    u = fdid.add_noise(heat(), 0.05)
    doubted = replace(HEAT, warnings=["Rivals fit too."], verdict="undetermined")
    chosen = fdid.refine(replace(doubted, method="identify"), u)
    for eq in chosen, fdid.refine(chosen, u):
        assert (eq.verdict, codes(eq)) == ("undetermined", ["before_refining"])
        assert eq.warnings == ["Before refining: Rivals fit too."]
    given = fdid.refine(replace(doubted, method="fit"), u)
    assert (given.verdict, given.warnings) == ("supported", [])
    assert given.notes[-1] == "Before refining: Rivals fit too."


def test_a_stuck_search_returns_its_start(monkeypatch):
    monkeypatch.setattr(search, "_advance", lambda guess, *_: guess)
    start = replace(HEAT, method="fit", residual=0.1)
    eq = fdid.refine(start, fdid.add_noise(heat(), 0.02))
    assert (eq.coefficients, eq.method, eq.residual) == (HEAT.coefficients, "fit", None)
    assert (eq.verdict, codes(eq)) == ("undetermined", ["not_refined"])


def test_an_equation_that_cannot_be_solved_returns_its_start():
    start = Equation("u_t", {"log(u)": 1.0}, method="fit")  # The field changes sign.
    eq = fdid.refine(start, fdid.add_noise(heat(T[:30]) - 0.5, 0.02))
    assert eq.coefficients == start.coefficients
    assert codes(eq) == ["not_refined"]


@pytest.mark.parametrize(
    ("equation", "data", "cause"),
    [
        (heat(), HEAT, "an Equation and then the data"),
        (HEAT, [], "list of runs is empty"),
        (HEAT, np.zeros((9, 9)), "not a field"),
        (HEAT, heat().expand_dims(y=[0.0, 1, 2]), "one space dimension"),
        (HEAT, heat() * (1 + 1j), "complex"),
        (HEAT, heat()[:, :2], "3 sensors at least"),
        (HEAT, heat() * np.nan, "has 0 samples"),
        (HEAT, heat() * 0, "constant"),
        (HEAT, [heat(), heat().rename(x="y")], "different axes"),
        (Equation("u_ttt", {"u": 1}), heat(), "u_t or u_tt"),
        (Equation("v_t", {"v": 1}), heat(), "no field v"),
        (Equation("u_t", {}), heat(), "no terms"),
        (Equation("u_t", {"u": np.nan}), heat(), "not finite"),
        (Equation("u_t", {"u_xxt": 1}), heat(), "highest time derivative"),
        (Equation("u_t", {"u*u_x": 1, "u_x*u": 1}), heat(), "twice"),
        (Equation("u_t", {"v": 1}), xr.Dataset({"u": heat(), "v": heat()}), "second field"),
    ],
)
def test_anything_else_is_refused(equation, data, cause):
    with pytest.raises(ValueError, match=cause):
        fdid.refine(equation, data)


def test_varying_coefficients_are_refused():
    varying = replace(HEAT)
    object.__setattr__(varying, "profiles", {"u_xx": heat()[0]})
    with pytest.raises(ValueError, match="coefficients that vary"):
        fdid.refine(varying, heat())
