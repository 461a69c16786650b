"""Measured records with a known law, and made ones that have the same kinds of fault."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import fdid
from benchmarks import measured_cases
from fdid.examples import copper


def codes(eq):
    return {warning.code for warning in eq.warnings}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def smooth(rng, shape, widths):
    """Correlated noise of unit size."""
    values = gaussian_filter(rng.standard_normal(shape), widths)
    return values / values.std()


def heat_waves(t, x, periods):
    """Waves that enter a body at x = 0 and obey u_t = u_xx, with their heights by period."""
    rates = {2j * np.pi / period: height for period, height in periods.items()}
    return sum(a * np.exp(s * t[:, None] - np.sqrt(s) * x + 1j * a).real for s, a in rates.items())


@pytest.mark.parametrize("name", sorted(set(measured_cases.CASES) - {"ice_248", "us_101"}))
def test_a_measured_record_gives_its_law_or_is_called_undetermined(shared_data, name):
    """One borehole and one road stand for two. The benchmark has all, in every presentation."""
    case = measured_cases.CASES[name]
    eq = fdid.identify(case.read(shared_data / "measured"))
    if name in ("copper_warming", "paddle") and eq.verdict == "undetermined":
        return  # A slow rise hides the bar's waves, and the paddle has a single frequency.
    assert eq.lhs == case.lhs, eq
    assert all(low < eq.coefficients.get(k, 0) < high for k, (low, high) in case.law.items()), eq
    assert len(set(eq.coefficients) - {*case.law, *case.also}) <= 1, eq


def test_the_beams_scan_runs_off_its_end(shared_data):
    whole = measured_cases.beam(shared_data / "measured", slice(None))
    eq = fdid.fit(whole, ["u_xxxx"], lhs="u_tt")
    assert any(w.code == "local_misfit" and "x = 0.09" in w for w in eq.warnings)


def test_the_zero_of_the_scale_changes_neither_the_law_nor_the_noise(rng):
    """A thermistor string with offsets, whose supply flickers and whose readings are rounded."""
    t, x = np.linspace(0, 60, 400), np.linspace(0, 6, 31)
    u = x - 17 + heat_waves(t, x, {2.3: 0.4, 5: 0.6, 13: 0.9, 37: 1.3})
    u += (u + 8) * rng.normal(0, 0.008, (len(t), 1)) + rng.normal(0, 0.03, len(x))
    celsius = fdid.field(np.round(16 * rng.normal(u, 0.02)) / 16, t=t, x=x)
    first, *others = (fdid.identify(celsius - zero) for zero in (0, -273.15, celsius.mean()))
    assert first.coefficients == pytest.approx({"u_xx": 1}, rel=0.05)
    for eq in others:
        assert eq.coefficients == pytest.approx(first.coefficients, rel=0.005)
        assert eq.noise == pytest.approx(first.noise, rel=0.02) and eq.verdict == first.verdict


def misplaced(seed, error):
    """Heat waves at a bar's seven sensors, whose places are known only to within ``error``."""
    rng, t, x = np.random.default_rng(seed), 5.0 * np.arange(600), np.array(copper.SENSORS)
    u = heat_waves(t, rng.normal(x, error), {170: 1, 900: 2})
    return fdid.field(rng.normal(u, 0.01), t=t, x=x)


def test_misplaced_sensors_bring_no_nonlinear_term_and_widen_the_error_bar():
    found = [fdid.identify(misplaced(seed, 0.3)) for seed in range(4)]
    for eq in found:
        assert "u_xx" in eq.coefficients and not any("*" in term for term in eq.coefficients), eq
    fits = [fdid.fit(misplaced(seed, 0.3), ["u_xx"]) for seed in range(8)]
    misses = [(eq.coefficients["u_xx"] - 1) / eq.stderr["u_xx"] for eq in fits]
    assert np.sqrt(np.mean(np.square(misses))) < 2


def test_noise_that_follows_the_signal_does_not_blow_up_a_constant(rng):
    t, x = 5.0 * np.arange(650), np.array(copper.SENSORS)
    u = heat_waves(t, rng.normal(x, 0.4), {170: 1})
    u = rng.normal(u, 0.008 + 0.04 * abs(u))
    eq = fdid.fit(fdid.field(u - u.mean(axis=0), t=t, x=x), ["1", "u_xx"])
    assert eq.coefficients == pytest.approx({"1": 0, "u_xx": 1}, rel=0.3, abs=0.01)


@pytest.mark.parametrize("samples_a_wavelength", [4.5, 3])
def test_short_waves_are_not_taken_for_noise(samples_a_wavelength):
    t, x, k = np.linspace(0, 300, 1500), np.arange(24.0), np.linspace(0.1, 3, 200)
    heights = np.exp(-((k - 2 * np.pi / samples_a_wavelength) ** 2))
    phases = np.exp(-1j * np.outer(t - 10, k - 0.03 * k**3)), np.exp(1j * np.outer(k, x + 10))
    u = fdid.field(((heights * phases[0]) @ phases[1]).real, t=t, x=x)
    eq = fdid.identify(fdid.add_noise(u, 0.25))
    assert eq.noise == pytest.approx(0.25 * float(u.std()), rel=0.15)
    assert eq.coefficients == pytest.approx({"u_x": -1, "u_xxx": -0.03}, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_band_of_bending_waves_gains_no_false_term(seed):
    """Each trace has a gain and a delay of its own, and a weak stray wave that is not bending."""
    rng = np.random.default_rng(seed)
    t, x, w = np.linspace(0, 400, 1200), np.linspace(0, 15, 90), np.linspace(0.6, 1.5, 80)
    k, late = np.sqrt(w)[:, None], np.exp(1j * np.outer(w, rng.normal(0, 0.04, len(x))))
    shapes = np.exp(-1j * k * x) + 0.5 * np.exp(1j * k * (x - 100)) + 0.1 * np.exp(-0.4j * k * x)
    burst = np.exp(-(((w - 1) / 0.12) ** 2) + 1j * np.outer(t - 40, w))
    u = fdid.field((burst @ (late * shapes)).real * rng.normal(1, 0.08, len(x)), t=t, x=x)
    eq = fdid.identify(fdid.add_noise(u, 0.02), lhs="u_tt")
    assert eq.coefficients == pytest.approx({"u_xxxx": -1}, rel=0.1), eq


@pytest.mark.parametrize("depth", [0, 10])
def test_one_frequency_with_a_reflection_has_rivals_and_is_not_one_wave(depth, rng):
    t, x = np.linspace(0, 60, 130)[:, None], np.linspace(0, 19, 78)
    u = depth + np.cos(t + x) + 0.3 * np.cos(t - x) + 0.2 * smooth(rng, (130, 78), (0, 2.5))
    eq = fdid.identify(fdid.field(u, t=t, x=x))
    assert eq.lhs == "u_tt" and "rivals" in codes(eq) and "travelling_wave" not in codes(eq)
    assert {"u_xx"} in [set(model.coefficients) for model in (eq, *eq.alternatives)]


def test_six_photographs_in_changing_light_give_one_diffusivity(rng):
    t, x = np.array([0, 0.9, 1.4, 2.3, 3.3, 3.9]), np.linspace(-14, 14, 100)
    spread = (4 + 2 * t)[:, None, None]
    u = 1 - 2.5 / spread * np.exp(-(x**2 + x[:, None] ** 2) / (2 * spread))
    u = rng.normal(u + 0.003 * smooth(rng, u.shape, (0, 11, 11)), 0.005)
    eq = fdid.identify(fdid.field(u, t=t, x=x, y=x))
    assert eq.coefficients == pytest.approx({"u_xx": 1, "u_yy": 1}, rel=0.15)


@pytest.mark.parametrize("frames", [700, 3000])
def test_the_stop_band_of_a_filter_is_not_taken_for_signal(frames, rng):
    """Outside the band there is only round-off, beside which any leak would look like signal."""
    t, x, w = np.arange(frames)[:, None], np.linspace(0, 30, 80), np.linspace(0.1, 0.5, 60)
    waves = sum(np.sin(a * t - 3 * np.sqrt(a) * x + rng.uniform(0, 7)) for a in w)
    spectrum = np.fft.rfft(
        rng.normal(waves, 0.1 * waves.std()) * np.hanning(frames)[:, None], axis=0
    )
    spectrum[2 * np.pi * np.fft.rfftfreq(frames) > 0.8] = 0
    u = fdid.field(np.fft.irfft(spectrum, axis=0), t=t.ravel(), x=x)
    eq = fdid.identify(u, lhs="u_tt")
    assert eq.diagnostics.kept["t"] < 0.8 * frames / (2 * np.pi)
    assert eq.coefficients["u_xxxx"] == pytest.approx(-1 / 81, rel=0.05)


def test_a_term_that_patches_one_part_of_the_record_is_left_out_and_named():
    """Heat, carried along by a draught for one moment."""
    t, x = np.linspace(0, 3, 150), np.linspace(0, 2 * np.pi, 100)
    carried = x - 0.15 * np.clip((t[:, None] - 1.5) / 0.1, 0, 1)
    values = sum(
        np.exp(-0.1 * k**2 * t[:, None]) * np.cos(k * carried + k**2) for k in (1, 2, 3, 4)
    )
    eq = fdid.identify(fdid.add_noise(fdid.field(values, t=t, x=x), 0.5))
    assert list(eq.coefficients) == ["u_xx"] and eq.verdict == "approximate", eq
    assert any(w.code == "unsteady_term" and "with u_x," in w for w in eq.warnings)
