"""Repair finds what is spoilt and nothing else, in memory and in Dask, at any size."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import special

import fdid
from benchmarks import instrument_cases, measured
from fdid.fields import as_dataset
from fdid.preprocess import repair

NOISE = 0.01
GRADED = np.array([0.05, 0.1, 0.3, 0.5, 1, 1.5, 2, 4, 6, 8, 10])


def waves(shape=(120, 100)):
    """A smooth field of order one."""
    t, *space = grid = np.ix_(*(np.linspace(0, 1, n) for n in shape))
    values = np.sin(5 * sum(space) - 4 * t) + 0.5 * np.cos(3 * space[0] + 2 * t)
    return fdid.field(values, **{a: c.ravel() for a, c in zip("txyz", grid, strict=False)})


def noisy(u, seed=0):
    return u + NOISE * np.random.default_rng(seed).standard_normal(u.shape)


def repaired(data):
    notes = []
    return repair(as_dataset(data), notes), " ".join(notes)


def assert_untouched(data):
    run = as_dataset(data)
    notes = []
    (piece,) = repair(run, notes)
    assert notes == []
    assert all(np.shares_memory(piece[name].values, run[name].values) for name in run)
    assert piece.identical(run)


@pytest.fixture(params=["whole", "blocks", "dask"])
def stored(request, monkeypatch):
    """Keeps a small field as one block, or as a large one is kept: in many, or in Dask."""
    if request.param != "whole":
        monkeypatch.setattr("fdid.fast.blocks.TASK_SAMPLES", 4000)
    return lambda u: u.chunk(t=17, x=40) if request.param == "dask" else u


@pytest.mark.parametrize("shape", [(120, 100), (30, 28, 26)])
@pytest.mark.parametrize("defect", [np.nan, np.inf, -999.0, "spike"])
def test_scattered_samples_are_filled_and_no_others_change(stored, shape, defect):
    clean, rng = waves(shape), np.random.default_rng(1)
    u, spoilt = noisy(clean), rng.random(shape) < 0.005
    if defect == "spike":
        defect = u + rng.choice([-1, 1], shape) * 10 ** rng.uniform(0.7, 3, shape)
    bad = u.where(~spoilt, defect)
    before = bad.copy()
    (piece,), notes = repaired(stored(bad))
    values = piece.u.values
    assert np.array_equal(values[~spoilt], u.values[~spoilt])
    assert np.abs(values - clean.values).max() < 15 * NOISE
    assert piece.u.attrs == {"filled": pytest.approx(spoilt.mean())}
    assert "from their neighbours" in notes
    assert bad.identical(before)


def test_spikes_among_nans_are_not_smeared(stored):
    clean, rng = waves(), np.random.default_rng(2)
    u = noisy(clean) + 20 * (rng.random(clean.shape) < 0.003)
    (piece,), notes = repaired(stored(u.where(rng.random(u.shape) > 0.2)))
    assert np.abs(piece.u - clean).max() < 15 * NOISE
    assert "spikes" in notes and "NaNs" in notes


def test_a_complex_field_is_mended_in_both_parts():
    clean = waves() + 1j * waves()[::-1].values
    u = noisy(clean)
    u[20, 30], u[50, 60], u[70, 10] = 9j, 9, np.nan
    (piece,), _ = repaired(u)
    assert np.abs(piece.u - clean).max() < 6 * NOISE


def test_a_plane_is_filled_exactly_on_an_uneven_grid():
    t = np.geomspace(1, 5, 40)
    plane = fdid.field(3 * t[:, None] - 2 * GRADED, t=t, x=GRADED)
    (piece,), _ = repaired(plane.where(np.random.default_rng(0).random(plane.shape) > 0.2))
    assert piece.u.values == pytest.approx(plane.values, abs=1e-5)


@pytest.mark.parametrize("axis, at", [("t", [40]), ("t", [0, 1]), ("x", [50, 51]), ("x", [99])])
@pytest.mark.parametrize("value", [0, np.nan, -999])
def test_dead_frames_and_sensors_are_left_out(stored, axis, at, value):
    u = noisy(waves())
    bad = u.copy()
    bad[{axis: at}] = value
    (piece,), notes = repaired(stored(bad))
    assert piece.u.equals(u.drop_isel({axis: at}))
    assert f"{axis} = {float(u[axis][at[0]]):g}" in notes


def test_a_blank_frame_is_found_though_most_of_every_frame_is_dark():
    t, x, y = np.ix_(np.linspace(0, 1, 30), np.linspace(-4, 4, 64), np.linspace(-4, 4, 64))
    u = noisy(fdid.field(np.exp(-3 * ((x - t) ** 2 + y**2)), t=0.1, x=0.1, y=0.1))
    u[12] = 0
    (piece,), _ = repaired(u)
    assert np.array_equal(piece.u, u.drop_isel(t=12))


def test_a_dead_sensor_at_the_end_of_a_string_is_found_though_the_next_is_steady():
    u = instrument_cases.string(np.linspace(0.1, 8, 12), seed=0)
    u[:, -1] = 6
    (piece,), _ = repaired(u)
    assert piece.u.equals(u[:, :-1])


def test_dead_pixels_are_filled(stored):
    clean = waves((30, 28, 26))
    u = noisy(clean)
    u[:, 10, 12], u[:, 20, 5:7] = 0, 1.5
    (piece,), notes = repaired(stored(u))
    assert np.abs(piece.u - clean).max() < 15 * NOISE
    assert piece.u.attrs["filled"] == pytest.approx(3 / (28 * 26))
    assert "Dead pixels" in notes and "spikes" not in notes


def test_nodes_and_dark_pixels_are_not_dead():
    t, x, y = np.ix_(np.linspace(0, 9, 40), np.arange(-10, 11) / 10, np.arange(-10, 11) / 10)
    axes = {"t": t.ravel(), "x": x.ravel(), "y": y.ravel()}
    assert_untouched(fdid.field(x * np.cos(t) + y * np.sin(t), **axes))
    assert_untouched(fdid.field(x * y * np.cos(t), **axes))
    for peak in 0.2, 2, 50:
        mean = peak * np.exp(-(x**2 + y**2) / (0.05 + t / 90))
        assert_untouched(fdid.field(np.random.default_rng(0).poisson(mean), **axes))


def test_two_fillers_are_both_found():
    clean = waves()
    u = noisy(clean)
    u[10:12, 10:13], u[60:63, 40:42] = -99, 9999
    (piece,), notes = repaired(u)
    assert np.abs(piece.u - clean).max() < 6 * NOISE
    assert "-99 " in notes and "9999 " in notes


def test_a_hole_is_avoided(stored):
    u = noisy(waves())
    pieces, notes = repaired(stored(u.where((u.t - 0.4) ** 2 + (u.x - 0.6) ** 2 > 0.01)))
    for piece in pieces:
        assert piece.u.equals(u.sel(t=piece.t, x=piece.x, method="nearest"))
    assert 0.85 * u.size < sum(piece.u.size for piece in pieces) < u.size
    assert "holes" in notes


@pytest.mark.parametrize("share", [0.7, 1])
def test_too_many_nans_are_refused(stored, share):
    u = waves()
    with pytest.raises(ValueError, match="NaN"):
        repaired(stored(u.where(np.random.default_rng(0).random(u.shape) > share)))


def test_a_long_gap_splits_the_run_and_a_short_one_does_not():
    u = waves()
    pieces, notes = repaired(u.drop_isel(t=[20, 21, 22, *range(60, 70), *range(105, 117)]))
    assert [piece.sizes["t"] for piece in pieces] == [57, 35]
    assert "gaps in t" in notes and "3 of the 95" in notes


def test_outages_over_which_the_field_hardly_changes_do_not_split_the_run():
    u = noisy(waves((4000, 20)))[np.arange(4000) % 100 < 90]
    assert_untouched(u)
    # Each outage now lasts one whole period of a wave, after which the field looks unchanged.
    pieces, _ = repaired(u + np.sin(2 * np.pi * 3999 / 11 * u.t))
    assert [piece.sizes["t"] for piece in pieces] == [90] * 40


@pytest.mark.parametrize("seed", range(4))
def test_nans_just_under_the_limit_are_filled_though_they_clump(seed):
    clean = waves((80, 96))
    (piece,), _ = repaired(noisy(clean).where(np.random.default_rng(seed).random((80, 96)) > 0.59))
    assert float((piece.u - clean).std()) < 2 * NOISE


@pytest.mark.parametrize(
    "shape, frames, size",
    [
        ((120, 100), [20, 21, 22], 2048),
        ((120, 100), [0, 1, 119], 1.5),
        ((120, 8), [20], 1.5),
        ((40, 28, 26), [5, 30, 31], 1.5),
    ],
)
def test_corrupt_frames_are_left_out_and_named(stored, shape, frames, size):
    u = noisy(waves(shape))
    bad = u.copy()
    bad[frames] = np.random.default_rng(1).uniform(-size, size, bad[frames].shape)
    (piece,), notes = repaired(stored(bad))
    assert piece.u.equals(u.drop_isel(t=frames))
    assert "corrupt" in notes and f"{float(u.t[frames[0]]):g}" in notes


def test_a_brief_burst_of_short_waves_is_not_corrupt():
    t, x = np.arange(2000.0)[:, None], np.arange(60.0)
    burst = np.exp(-(((t - 700) / 8) ** 2)) * np.sin(2 * np.pi * (x - t) / 5.3)
    assert_untouched(fdid.field(burst, t=1.0, x=1.0))


@pytest.mark.parametrize("zero", [-40, 273.15, 1e6])
def test_no_repair_depends_on_the_zero(zero):
    u, rng = noisy(waves()), np.random.default_rng(3)
    u = (u + 0.3 * (rng.random(u.shape) < 0.003)).where(rng.random(u.shape) > 0.05)
    u[30], u[70], u[90, 4:7] = 0, rng.uniform(-3, 3, 100), -999
    (piece,), _ = repaired(u)
    (moved,), _ = repaired(u + zero)
    assert piece.sizes["t"] == 118 and moved.u.attrs == piece.u.attrs
    assert moved.u.values - zero == pytest.approx(piece.u.values, abs=1e-6)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_field_of_over_a_million_samples_is_repaired(lazy):
    clean = waves((70, 128, 128))
    u = noisy(clean)
    u[5, 7, 9], u[33, 64, 64], u[50, 3:6, 100], u[20] = np.nan, 40, -999, 0
    (piece,), _ = repaired(u.chunk(t=1) if lazy else u)
    assert (piece.u.chunks is not None) == lazy
    assert (
        piece.sizes["t"] == 69
        and np.abs(piece.u.values - np.delete(clean.values, 20, 0)).max() < 0.07
    )
    assert piece.u.attrs["filled"] * piece.u.size == pytest.approx(5)


def test_a_dask_field_is_never_gathered(monkeypatch):
    monkeypatch.setattr("fdid.fast.blocks.TASK_SAMPLES", 2**15)
    u = noisy(waves((100, 96, 96)))
    u[30, 40, 50], u[60, 20, 20], u[10] = np.nan, 50, 0
    sizes = []

    def weigh(key, result, *_):
        sizes.append(getattr(result, "size", 0))

    with dask.callbacks.Callback(posttask=weigh):
        (piece,), _ = repaired(u.chunk(t=25, x=32, y=32))
        assert piece.u.max().compute() < 2
    assert isinstance(piece.u.data, da.Array) and max(sizes) < u.size / 8


@pytest.mark.parametrize("error", instrument_cases.ERRORS)
@pytest.mark.parametrize("equation", instrument_cases.EQUATIONS)
def test_an_instruments_errors_are_left_for_the_estimator(error, equation):
    u = instrument_cases.EQUATIONS[equation].make()
    for seed in range(3):
        assert_untouched(instrument_cases.recorded(u, error, 0.002, seed=seed))


@pytest.mark.parametrize("shape", [(120, 100), (30, 28, 26)])
def test_one_bad_sensor_and_one_bright_frame_make_no_spike_where_they_cross(shape):
    u = noisy(waves(shape))
    u.values[(slice(None), *[12] * (u.ndim - 1))] += 3
    u.values[15] += 3
    assert_untouched(u)


@pytest.mark.parametrize("peak", [0.05, 0.5, 3, 20, 1000])
@pytest.mark.parametrize("sensors", [8, 100])
def test_counts_are_sound_however_sparse(peak, sensors):
    t, x = np.linspace(0, 1, 300), np.linspace(-8, 8, sensors)
    mean = peak * np.exp(-(x**2) / (2 + 4 * t[:, None]))
    for seed in range(5):
        counts = np.random.default_rng(seed).poisson(mean)
        assert_untouched(fdid.field(counts.astype("uint16"), t=t, x=x))
        assert_untouched(fdid.field(counts / 0.37, t=t, x=x))


@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize("speed", [0, 0.3, 1, 2.5])
def test_shocks_and_narrow_pulses_are_sound(speed, level):
    t, x = np.arange(60.0), np.arange(200.0)
    ahead = x - 20 - speed * t[:, None]
    for values in 1.0 * (ahead < 0), np.exp(-t[:, None] / 50 - (ahead / 2) ** 2):
        assert_untouched(fdid.add_noise(fdid.field(values, t=t, x=x), level))


@pytest.mark.parametrize("start", [0, 20])
def test_heat_released_at_a_point_is_no_spike(start):
    age, x = np.arange(50.0)[:, None] - start, np.arange(-20.0, 21)
    rod = np.where(age < 0, 0, special.ive(x, 0.6 * np.abs(age)))
    assert_untouched(fdid.add_noise(fdid.field(rod, t=1.0, x=1.0), 0.02, seed=0))


@pytest.mark.parametrize("body", instrument_cases.COOLING)
@pytest.mark.parametrize("level", [0, 0.005])
def test_walls_and_sudden_starts_are_sound(body, level):
    assert_untouched(fdid.add_noise(instrument_cases.COOLING[body].make(), level))


@pytest.mark.parametrize("x", [GRADED, GRADED[[0, 2, 4, 7, 10]], np.r_[0.1:1:0.1, 1, 2, 9]])
def test_a_graded_string_is_sound_and_whole(x):
    for seed in range(3):
        u = instrument_cases.string(x, seed=seed)
        assert_untouched(u)
        u[:, -1] = u[0, -1]  # Too deep for the weather to move a coarse logger.
        assert_untouched(u)


def test_a_grid_that_turns_coarse_has_no_gap():
    x = np.r_[np.linspace(0, 0.1, 40), 0.2, 0.3, 0.4]
    assert_untouched(fdid.field(np.sin(x + np.linspace(0, 3, 50)[:, None]), t=0.1, x=x))


@pytest.mark.parametrize("sensor", [0, 2, 4])
def test_a_glitch_in_a_string_is_found_though_its_sensors_differ_by_more(sensor):
    u = instrument_cases.string(instrument_cases.depths(5, graded=True), seed=0)
    bad = u.copy()
    bad[300, sensor] += 2
    (piece,), _ = repaired(bad)
    assert np.abs(piece.u.values - u.values).max() < 0.1


@pytest.mark.parametrize("lazy", [False, True])
def test_a_field_that_lacks_an_axis_passes_untouched(lazy):
    u = noisy(waves((40, 30, 20)))
    pulse = np.where(np.arange(40) == 9, 500, np.sin(u.t.values))
    source = u[0].drop_vars("t").copy()
    source[4], source[20, 5] = 0, -999
    run = as_dataset(xr.Dataset({"u": u, "c": ("t", pulse), "s": source}))
    if lazy:
        (piece,), notes = repaired(run.chunk(t=10))
        assert piece.identical(run) and not notes
    else:
        assert_untouched(run)


def test_measured_records_with_no_known_defect_are_left_alone(shared_data):
    for name in "ice_247", "beam", "us_101":
        assert_untouched(measured.CASES[name].read(shared_data / "measured"))
