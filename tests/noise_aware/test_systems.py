"""Whole systems, identities among the candidates, the Laplacian, and terms that join if needed."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
import xarray as xr

import fdid
from fdid.simulation import simulate

T, X = np.linspace(0, 3, 60), np.linspace(0, 2 * np.pi, 64, endpoint=False)
SPIRAL = (
    {"u_xx": 0.1, "u_yy": 0.1, "u": 1, "u^3": -1, "u*v^2": -1, "u^2*v": 1, "v^3": 1},
    {"v_xx": 0.1, "v_yy": 0.1, "v": 1, "v^3": -1, "u^2*v": -1, "u*v^2": -1, "u^3": -1},
)
spiral, wake = cache(fdid.examples.spiral), cache(fdid.examples.wake)


def line(values):
    return fdid.field(values, t=T, x=X)


def plate(along_y):
    """Heat in a plate, whose diffusivity along x is 0.1."""
    t, x, y = np.ix_(T[:30], X[::2], X[::2])
    values = sum(
        np.exp(-(0.1 * k**2 + along_y * m**2) * t) * np.sin(k * x + m * y + k)
        for k, m in [(1, 0.5), (2.5, -1), (0.4, 2.2), (1.7, 3)]
    )
    return fdid.add_noise(fdid.field(values, t=t.ravel(), x=x.ravel(), y=y.ravel()), 0.05)


def test_a_system_goes_straight_from_identify_to_simulate():
    """Sound, with friction: u_t = -2 v_x - 0.3 u and v_t = -0.5 u_x - 0.3 v."""
    right = sum(np.sin(k * (X - T[:, None]) + k) for k in (1, 3, 4)) * np.exp(-0.3 * T[:, None])
    left = sum(np.cos(k * (X + T[:, None]) - k) for k in (1, 2, 5)) * np.exp(-0.3 * T[:, None])
    clean = xr.Dataset({"u": line(2 * (right + left)), "v": line(right - left)})
    noisy = fdid.add_noise(clean, 0.05)
    system = fdid.identify(noisy, lhs=["v_t", "u_t"])
    assert [(eq.lhs, eq.verdict) for eq in system] == [("v_t", "supported"), ("u_t", "supported")]
    assert system[0].coefficients == pytest.approx({"u_x": -0.5, "v": -0.3}, abs=0.02)
    assert system[1].coefficients == pytest.approx({"v_x": -2, "u": -0.3}, abs=0.02)
    miss = (simulate(system, noisy) - clean).std() / clean.std()
    assert miss.u < 0.05 and miss.v < 0.05
    assert fdid.identify(noisy.u, lhs="u_t").verdict == "undetermined", "v is hidden"


def test_the_spiral_gives_all_its_terms_though_they_nearly_cancel():
    system = fdid.identify(fdid.add_noise(spiral(64), 0.01), lhs=["u_t", "v_t"])
    for eq, truth in zip(system, SPIRAL, strict=True):
        assert eq.coefficients == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("level", [0, 0.01])
def test_a_coarse_spiral_is_not_passed_as_a_rotation(level):
    eq = fdid.identify(fdid.add_noise(spiral(32), level), lhs="u_t")
    assert set(eq.coefficients) == set(SPIRAL[0]) or eq.verdict != "supported", eq


def test_an_identity_is_noted_and_does_not_spoil_the_law_on_clean_data():
    eq = fdid.identify(wake()[["u", "v", "p"]], lhs="u_t")
    truth = {"u*u_x": -1, "v*u_y": -1, "p_x": -1, "u_xx": 0.01, "u_yy": 0.01}
    assert eq.coefficients == pytest.approx(truth, rel=0.05)
    assert any("u_x" in note and "v_y =" in note for note in eq.notes)


def test_the_laplacian_is_one_term_unless_the_data_says_otherwise():
    even, uneven = fdid.identify(plate(0.1)), fdid.identify(plate(0.12))
    assert even.coefficients == pytest.approx({"u_xx": 0.1, "u_yy": 0.1}, rel=0.02)
    assert even.coefficients["u_xx"] == even.coefficients["u_yy"]
    assert even.stderr["u_xx"] == even.stderr["u_yy"] < uneven.stderr["u_xx"]
    assert uneven.coefficients == pytest.approx({"u_xx": 0.1, "u_yy": 0.12}, rel=0.02)


def test_a_time_derivative_joins_the_right_hand_side():
    values = sum(np.sin(k * (X - 3 * T[:, None] / (1 + k**2 / 2)) + k) for k in (1, 2, 3, 5))
    eq = fdid.identify(fdid.add_noise(line(values), 0.02))
    assert eq.coefficients == pytest.approx({"u_x": -3, "u_xxt": 0.5}, rel=0.03)


def test_a_time_derivative_joins_together_with_a_nonlinear_term():
    """Solitary waves of the Benjamin-Bona-Mahony equation, one in each run."""
    t, x = np.linspace(-4, 4, 80)[:, None], np.linspace(-20, 20, 128)
    waves = (3 * (c - 1) / np.cosh(np.sqrt(1 - 1 / c) / 2 * (x - c * t)) ** 2 for c in (1.3, 2, 3))
    runs = [fdid.add_noise(fdid.field(u, t=t, x=x), 0.02, seed=i) for i, u in enumerate(waves)]
    truth = {"u_x": -1, "u*u_x": -1, "u_xxt": 1}
    assert fdid.identify(runs).coefficients == pytest.approx(truth, rel=0.03)


def test_a_sine_joins():
    """A breather of the sine-Gordon equation."""
    t, x, w = np.linspace(0, 20, 120)[:, None], np.linspace(-8, 8, 128), 0.4
    k = np.sqrt(1 - w**2)
    u = fdid.field(4 * np.arctan(k / w * np.sin(w * t) / np.cosh(k * x)), t=t, x=x)
    eq = fdid.identify(fdid.add_noise(u, 0.02), lhs="u_tt")
    assert eq.coefficients == pytest.approx({"u_xx": 1, "sin(u)": -1}, rel=0.03)


def test_a_mixed_flux_joins():
    """Barenblatt's mound in a skewed medium. The library spells (u²)_xx as 2 (u u_x)_x."""
    t, x, y = np.ix_(np.linspace(0.5, 2.5, 40), np.linspace(-4, 4, 56), np.linspace(-4, 4, 56))
    (a, b), (_, c) = np.linalg.inv([[0.8, 0.25], [0.25, 0.4]])
    mound = np.maximum(0.4 / t**0.5 - (a * x**2 + 2 * b * x * y + c * y**2) / (16 * t), 0)
    u = fdid.field(mound, t=t.ravel(), x=x.ravel(), y=y.ravel())
    truth = {"(u*u_x)_x": 1.6, "(u^2)_xy": 0.5, "(u*u_y)_y": 0.8}
    assert fdid.identify(fdid.add_noise(u, 0.05)).coefficients == pytest.approx(truth, rel=0.05)


def test_a_left_hand_side_with_no_derivative_is_not_offered_functions_of_itself():
    u = sum(np.sin(k * (X - T[:, None] / k)) for k in (1, 2, 3))
    slope = sum(k * np.cos(k * (X - T[:, None] / k)) for k in (1, 2, 3))
    data = fdid.add_noise(xr.Dataset({"u": line(u), "q": line(u**2 - 0.2 * slope)}), 0.05)
    eq = fdid.identify(data, lhs="q")
    assert eq.coefficients == pytest.approx({"u^2": 1, "u_x": -0.2}, rel=0.03) and not eq.warnings


@pytest.mark.parametrize("level", [0, 0.01])
def test_a_small_window_on_a_channel_keeps_its_constant(level):
    """A flow that starts from rest between two walls, and is the same all along them."""
    t, y, n = np.linspace(0.2, 1, 40), np.linspace(0.25, 0.75, 9), np.pi * np.array([1, 3, 5])
    flow = 4 * y * (1 - y) - 32 / n**3 * np.exp(-np.outer(t, n**2)) @ np.sin(np.outer(n, y))
    u = fdid.add_noise(fdid.field(np.repeat(flow[:, None], 9, axis=1), t=t, x=y, y=y), level)
    eq = fdid.fit(u, ["u_yy", "1"])
    is_right = eq.coefficients == pytest.approx({"u_yy": 1, "1": 8}, rel=0.1)
    # On so few samples, noise in u_yy outweighs u_t, and no fit may leave more than u_t = 0 does.
    assert is_right or (level and eq.verdict == "undetermined")
    assert "quantised" not in [warning.code for warning in eq.warnings]


def test_memory_grows_no_faster_than_the_number_of_runs():
    def peak(count):
        waves = [sum(np.sin(k * (X - T[:, None]) + n) for k in (1, 2, 4)) for n in range(count)]
        runs = [fdid.add_noise(line(values), 0.1, seed=n) for n, values in enumerate(waves)]
        tracemalloc.start()
        try:
            fdid.fit(runs, ["u_x"])
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(16) < 4.4 * peak(4)


def test_a_field_that_the_terms_do_not_use_may_have_any_name():
    u = line(sum(np.sin(k * (X - T[:, None])) for k in (1, 2)))
    eq = fdid.fit(xr.Dataset({"u": u, "Temp (C)": u}), ["u_x"])
    assert eq.coefficients == pytest.approx({"u_x": -1}, rel=0.01)
