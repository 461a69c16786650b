"""The command line, on files made here and on other people's."""

import json
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from scipy.special import erfc

import fdid
from fdid import cli
from fdid.derivatives import Central, Polynomial
from fdid.io import assembly, stored

TRUTH = {"u*u_x": -1, "u_xx": 0.1}


def burgers(strength=30, points=128):
    """The Cole-Hopf hump, which solves u_t = -u u_x + 0.1 u_xx."""
    t, x = np.linspace(1, 5, 80), np.linspace(-3, 5, points)
    z = x / np.sqrt(0.4 * t[:, None])
    u = (
        np.sqrt(0.1 / np.pi / t[:, None])
        * strength
        * np.exp(-(z**2))
        / (1 + strength * erfc(z) / 2)
    )
    return fdid.field(u, t=t, x=x)


def save(path, u, **others):
    scipy.io.savemat(path, {"usol": u.values, "t": u.t.values, "x": u.x.values, **others})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("burgers.mat", burgers())
    return tmp_path


@pytest.fixture
def run(capsys):
    def command(*words):
        status = cli.main(["identify", *map(str, words)])
        return status, *capsys.readouterr()

    return command


@pytest.fixture
def result(run):
    def command(*words):
        status, out, err = run(*words, "--json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return command


def coefficients(found):
    pairs = found["coefficients"].items()
    return {term: complex(**c) if isinstance(c, dict) else c for term, c in pairs}


@pytest.mark.parametrize(
    "method, options",
    [
        ("identify", []),
        ("identify", ["--n-terms", 2, "--keep", "u_xx"]),
        ("fit", ["--method", "fit", "--terms", "u*u_x, u_xx"]),
        ("fdi", ["--method", "fdi", "--n-terms", 2]),
        ("fdi", ["--method", "fdi", "--terms", "u", "u*u_x", "u_x,u_xx"]),
        ("pde_find", ["--method", "pde_find", "--n-terms", 2]),
    ],
)
def test_each_method_finds_the_equation(result, method, options):
    found = result("burgers.mat", *options)
    assert found["method"] == method and found["lhs"] == "u_t"
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.01)


def test_the_json_object_has_its_documented_keys(result):
    found = result("burgers.mat")
    keys = "format_version equation lhs coefficients stderr support_rates warnings notes noise"
    keys += (
        " residual method alternatives fields axes assumptions simulations verdict warning_codes"
    )
    assert set(found) == set(keys.split())
    assert found["fields"] == ["u"] and found["axes"] == ["t", "x"]
    assert found["format_version"] == 1 and set(found["stderr"]) == set(TRUTH)
    assert "'usol'" in found["assumptions"]["burgers.mat"][0]


def test_all_that_the_method_says_is_printed_and_json_stays_valid(run, result, monkeypatch):
    def identify(data, **options):
        print("chatter")
        assert not options
        said = {"warnings": ["A doubt."], "notes": ["A repair."], "residual": np.nan}
        return fdid.Equation("u_t", {"u_xx": 0.5}, stderr={"u_xx": 0.01}, **said)

    monkeypatch.setattr(fdid, "identify", identify)
    lines = run("burgers.mat")[1].splitlines()
    assert lines[0] == "u_t = (0.5000 ± 0.01) u_xx"
    assert {"Warning: A doubt.", "Note: A repair.", "  u is 'usol', with axes (t, x)."} < set(lines)
    assert result("burgers.mat")["residual"] is None


@pytest.mark.parametrize(
    "words, settings",
    [
        ("--modes t=6,x=8 --trim 9", {"modes": {"t": 6, "x": 8}, "trim": 9}),
        ("--width 3 --stride 2 --high-width 7", {"derivative": Central(3, 2, 7)}),
        ("--width 11 --degree t=4,x=6", {"derivative": Polynomial(11, {"t": 4, "x": 6})}),
        ("--derivative polynomial --modes 7", {"derivative": Polynomial(), "modes": 7}),
    ],
)
def test_settings_reach_fdi(result, words, settings):
    found = result("burgers.mat", "--method", "fdi", "--n-terms", 2, *words.split())
    expected = fdid.fdi(burgers(), n_terms=2, **settings)
    assert found["coefficients"] == pytest.approx(expected.coefficients, rel=1e-9)


def test_several_files_are_runs_of_one_equation(result):
    burgers(strength=5, points=100).to_dataframe().to_csv("weak.csv")
    found = result("burgers.mat", "weak.csv")
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.01)
    assert list(found["assumptions"]) == ["burgers.mat", "weak.csv"]


def test_runs_along_an_axis(result, run):
    u = burgers()
    save("runs.mat", u, usol=np.stack([0 * u, u, burgers(strength=5)]))
    words = "runs.mat", "--axes", "run,t,x"
    found = result(*words, "--crop", "run=1:", "--simulate")
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.01)
    assert list(found["simulations"]) == ["runs.mat, run 1", "runs.mat, run 2"]
    assert "--crop run=0:0" in run(*words, "--method", "fdi")[2]
    found = result(*words, "--method", "fdi", "--n-terms", 2, "--crop", "run=2:2")
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.01)


def test_a_file_for_each_field_and_a_crop(result):
    u = burgers()
    flow = u**2 / 2 - 0.1 * u.differentiate("x")
    np.savetxt("density.txt", u.where(u.x < 4.5, 9))  # the last sensors are faulty
    np.savetxt("flow.txt", flow)
    grid = "--axes", "t,x", "--dt", 4 / 79, "--dx", 8 / 127, "--crop", "x=:7"
    found = result(*grid, "--method", "fit", "--terms", "q_x", "u=density.txt", "q=flow.txt")
    assert found["coefficients"] == pytest.approx({"q_x": -1}, rel=0.01)


@pytest.mark.parametrize("method", ["identify", "fit"])
@pytest.mark.parametrize(
    "words, passed",
    [
        ("", {}),
        ("--noise 0.02", {"noise": 0.02}),
        ("--varying x", {"varying": "x"}),
        ("--varying u_x=t --varying (u_x)_x=x", {"varying": {"u_x": "t", "(u_x)_x": "x"}}),
    ],
)
def test_noise_and_varying_are_passed_only_when_given(result, monkeypatch, method, words, passed):
    def solve(data, terms, lhs=None, **others):
        assert others == passed
        return fdid.Equation("u_t", {"u_x": 1.0})

    monkeypatch.setattr(fdid, method, solve)
    assert result("burgers.mat", "--method", method, "--terms", "u_x", *words.split())["lhs"]


def test_a_known_noise_level_is_used(result):
    save("noisy.mat", burgers() + 0.01 * np.random.default_rng(0).normal(size=(80, 128)))
    found = result("noisy.mat", "--method", "fit", "--terms", "u*u_x,u_xx", "--noise", 0.0105)
    assert found["noise"] == pytest.approx(0.0105)
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.05)


def test_a_varying_coefficient_is_reported(result, run):
    t, x = np.linspace(0, 2, 80), np.linspace(-5, 8, 128)
    travelled = t + t**2 / 4  # at the speed 1 + t/2, whose mean is 1.5
    save("drift.mat", fdid.field(np.exp(-((x - travelled[:, None]) ** 2)), t=t, x=x))
    words = "drift.mat", "--method", "fit", "--terms", "u_x", "--varying", "u_x=t"
    expected = fdid.fit(fdid.load("drift.mat"), ["u_x"], varying={"u_x": "t"})
    found = result(*words)
    assert found["coefficients"] == pytest.approx({"u_x": -1.5}, rel=0.02)
    assert found["format_version"] == 2
    assert set(found["profiles"]["u_x"]) == {"axis", "coordinates", "values", "stderr"}
    assert found["profiles"]["u_x"]["values"] == pytest.approx(-1 - t / 2, rel=0.03)
    assert run(*words)[1].startswith(str(replace(expected, warnings=[])))


def test_refine_fits_through_the_solver(result):
    save("noisy.mat", fdid.add_noise(burgers(strength=10)[::2, ::2], 0.05))
    found = result("noisy.mat", "--method", "fit", "--terms", "u*u_x,u_xx", "--refine")
    u = fdid.load("noisy.mat")
    expected = fdid.refine(fdid.fit(u, ["u*u_x", "u_xx"]), u)
    assert found["method"] == expected.method != "fit"
    assert found["coefficients"] == pytest.approx(expected.coefficients)
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.05)


def test_a_refusal_to_refine_does_not_lose_the_equation(result, monkeypatch):
    def refuse(equation, data):
        raise ValueError("The solution blows up.")

    monkeypatch.setattr(fdid, "refine", refuse, raising=False)
    found = result("burgers.mat", "--method", "fit", "--terms", "u*u_x,u_xx", "--refine")
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.01)
    assert "not refined: The solution blows up." in found["warnings"][-1]


def test_a_bare_array_is_read_with_axes_and_spacings(result):
    np.save("u.npy", burgers().values.T)
    grid = "--axes", "x,t", "--dt", 4 / 79, "--dx", 8 / 127
    found = result("--method", "fit", *grid, "--terms", "u*u_x,u_xx", "u.npy")
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.01)


def test_variables_that_the_terms_name_are_loaded(result):
    u = burgers()
    save("forced.mat", u, S=3 * u.values * u.differentiate("x").values)
    found = result("forced.mat", "--method", "fdi", "--terms", "u,u_xx,S,sin(u)", "--n-terms", 2)
    assert found["coefficients"] == pytest.approx({"u_xx": 0.1, "S": -1 / 3}, rel=0.03)


def test_the_verdict_and_every_warning_are_printed(run, monkeypatch):
    doubts = [f"Doubt {n}." for n in range(5)]
    found = fdid.Equation("u_t", {"u_xx": 0.5}, warnings=doubts, verdict="undetermined")
    monkeypatch.setattr(fdid, "identify", lambda *_, **__: found)
    lines = run("burgers.mat")[1].splitlines()
    assert lines[1].startswith("Verdict: undetermined.")
    assert [line for line in lines if "Doubt" in line] == [f"Warning: {d}" for d in doubts]


@pytest.mark.parametrize("options", ["", "--method fdi --n-terms 1"])
def test_a_system_gives_an_equation_for_each_side(result, run, folder, options):
    t, x = np.linspace(0, 2, 60), np.linspace(-8, 8, 96)
    right, left = np.exp(-((x - t[:, None]) ** 2)), np.exp(-((x + t[:, None] - 1) ** 2) / 2)
    np.savez("sound.npz", u=right + left, v=2 * (right - left), t=t, x=x)
    words = "sound.npz", "--lhs", "u_t,v_t", "--terms", "u,v,u_x,v_x", *options.split()
    found = result(*words, "--simulate", "--plot", "check.png")
    assert set(found) == {"system_version", "equations", "assumptions", "simulations"}
    first, second = map(fdid.Equation.from_dict, found["equations"])
    assert first.lhs == "u_t" and first.coefficients == pytest.approx({"v_x": -0.5}, rel=0.01)
    assert second.lhs == "v_t" and second.coefficients == pytest.approx({"u_x": -2}, rel=0.01)
    assert found["simulations"]["sound.npz"]["error"] < 0.02
    drawn = {path.stem for path in folder.glob("*.png")}
    assert drawn == {"check-u_t", "check-v_t", "check-simulation"}
    printed = run(*words)[1].splitlines()
    assert [line[:3] for line in printed if line[3:6] == " = "] == ["u_t", "v_t"]


def test_frames_in_a_folder_or_named_one_by_one(result, run, folder):
    (folder / "frames").mkdir()
    for n, frame in enumerate(burgers()):
        frame.to_dataframe()[["u"]].to_csv(f"frames/{n}.csv")
    files = sorted(folder.glob("frames/*"))
    for source in ["frames"], files:
        found = result(*source, "--dt", 4 / 79, "--method", "fdi", "--n-terms", 2)
        assert found["coefficients"] == pytest.approx(TRUTH, rel=0.01)
    assert "from 0.csv to 2.csv" in run(files[0], *files[2:], "--dt", 1)[2]


def test_coordinates_may_be_listed(result):
    u = burgers()
    np.savez("bare.npz", u=u, clock=u.t)
    coords = f"x={','.join(map(str, u.x.values))},t=clock"
    found = result("bare.npz", "--coords", coords, "--method", "fdi", "--n-terms", 2)
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.01)


@pytest.mark.parametrize("method", ["identify", "fdi"])
def test_plot_writes_a_figure(run, folder, method):
    assert run("burgers.mat", "--method", method, "--plot", "figure.png")[0] == 0
    assert (folder / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_a_figure_that_cannot_be_written_does_not_lose_the_result(run, folder):
    (folder / "taken.png").mkdir()
    status, out, err = run("burgers.mat", "--method", "fdi", "--plot", "taken.png")
    assert status == 2 and out.startswith("u_t = ") and "taken.png" in err


@pytest.mark.parametrize(
    "words, cause",
    [
        ("", "No file was named"),
        ("absent.mat", "no such file"),
        ("short.mat", "'x' has 100 values"),
        ("two.mat", "choose with --var"),
        ("two.mat --var usol,other", "--lhs usol_t"),
        ("tiny.mat --method fdi", "grid is too small"),
        ("burgers.mat --terms u_q", "Unknown term 'u_q'"),
        ("burgers.mat --terms u,w_x --method fdi", "Unknown term 'w_x'"),
        ("burgers.mat --terms ,", "--terms is empty"),
        ("burgers.mat --lhs v_t", "v_t"),
        ("burgers.mat --lhs u_t,u_t", "names a side twice"),
        ("burgers.mat --coords x=1,2,3", "has 3 values"),
        ("burgers.mat --n-terms 0", "--n-terms is 0"),
        ("burgers.mat --n-terms two", "--n-terms"),
        ("burgers.mat --method lasso", "--method"),
        ("burgers.mat --method fit", "needs the terms"),
        ("burgers.mat --modes 8", "use --method fdi"),
        ("burgers.mat --method fdi --keep u", "use --method identify"),
        ("burgers.mat --method fdi --modes many", "not like 10"),
        ("burgers.mat --method fdi --width 4", "odd number"),
        ("burgers.mat --method fdi --degree 4 --stride 2", "--stride does not apply"),
        ("burgers.mat s.nc --method fdi", "takes one run"),
        ("burgers.mat ./burgers.mat", "named twice"),
        ("s.nc ms.nc", "convert the runs to the same units"),
        ("burgers.mat --method fdi --noise 0.1", "use --method identify or fit"),
        ("burgers.mat --method pde_find --varying x", "--varying is not a setting"),
        ("burgers.mat --method fdi --refine", "--refine is not a setting"),
        ("burgers.mat --noise -1", "positive standard deviation"),
        ("burgers.mat --noise nan", "positive standard deviation"),
        ("burgers.mat --varying x,t", "give one axis"),
        ("burgers.mat --varying x --varying u_x=t", "give one axis"),
        ("burgers.mat --varying u_x", "give one axis"),
        ("burgers.mat --crop 1:2", "not like x=0.5:2"),
        ("burgers.mat --crop x=1", "not like x=0.5:2"),
        ("burgers.mat --crop x=50:60", "which go from -3 to 5"),
        ("burgers.mat --sheet A", "for workbooks"),
        ("burgers.mat q=two.mat", "write them as u="),
        ("u=burgers.mat u=two.mat", "write them as u="),
        ("u=burgers.mat q=tiny.mat", "not on the grid"),
        ("burgers.mat s.nc --terms q_x", "as in u=burgers.mat q=s.nc"),
        ("burgers.mat --dt 0", "positive spacing"),
        ("burgers.mat --coords x", "write --coords as"),
        ("burgers.mat --plot burgers.mat", "end the name in .png"),
        ("burgers.mat --plot nowhere/figure.png", "no such folder"),
    ],
)
def test_bad_input_gets_one_line_with_its_cause_and_a_remedy(run, words, cause):
    u = burgers()
    save("short.mat", u, x=np.arange(100))
    save("two.mat", u, other=u.values)
    save("tiny.mat", u[:4, :5])
    for unit in "s", "ms":
        u.assign_coords(t=u.t.assign_attrs(units=unit)).to_netcdf(f"{unit}.nc", engine="scipy")
    status, out, err = run(*words.split(), "--json")
    assert status == 2 and out == ""
    assert cause in err and "; " in err and err.count("\n") == 1


def test_a_missing_extra_names_the_pip_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = run("burgers.mat", "--scheduler", "unused")
    assert status == 2 and 'pip install "fdid[dask]"' in err


@pytest.mark.parametrize("method", ["identify", "fdi"])
@pytest.mark.parametrize("name", ["u.zarr", "u.nc"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_large_file_is_only_read_in_pieces(result, monkeypatch, name, method):
    u = burgers(points=512)
    u.chunk(t=20).to_zarr(name) if name == "u.zarr" else u.to_netcdf(name)
    monkeypatch.setattr(assembly, "LAZY_BYTES", u.nbytes // 2)
    monkeypatch.setattr(stored, "CHUNK_BYTES", u.nbytes // 4)
    monkeypatch.setattr(stored, "memory_limit", lambda: u.nbytes // 2)
    found = result(name, "--method", method, "--n-terms", 2)
    assert found["coefficients"] == pytest.approx(TRUTH, rel=0.01)
    assert "stays on disk" in found["assumptions"][name][-1]


def test_scheduler_moves_the_work_to_a_cluster(result):
    distributed = pytest.importorskip("distributed")
    burgers().to_netcdf("u.nc")
    alone = result("u.nc", "--n-terms", 2)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        found = result("u.nc", "--n-terms", 2, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert found["coefficients"] == pytest.approx(alone["coefficients"], rel=1e-6)


def test_a_scheduler_that_does_not_answer_is_reported(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cli.solving, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, err = run("burgers.mat", "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert status == 2 and "No Dask scheduler answered" in err


def test_ctrl_c_stops_cleanly(run, monkeypatch):
    monkeypatch.setattr(fdid, "identify", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("burgers.mat") == (130, "", "\nfdid: interrupted.\n")
    finally:
        signal.signal(signal.SIGINT, before)


def test_the_module_runs_as_a_program_on_an_ascii_terminal(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = subprocess.run([sys.executable, "-m", "fdid", "identify", "burgers.mat"], stdout=-1)
    assert done.returncode == 0 and done.stdout.startswith(b"u_t = ")


KELLER_SEGEL = "u,v,u*v,u_x,v_x,u_xx,v_xx,u*u_x,(u*v_x)_x,u^2"
SCHRODINGER = "u,u_x,u_xx,u_xxx,|u|^2*u,|u|^2*u_x,u^2,x*u,x^2*u,x*u_x"
OUTSIDE = {
    "burgers.mat --method fdi --n-terms 2": TRUTH,
    "kdv.mat --method fdi --n-terms 2": {"u*u_x": -6, "u_xxx": -1},
    "kuramoto_sivishinky.mat --method fdi --n-terms 3": {"u*u_x": -1, "u_xx": -1, "u_xxxx": -1},
    "burgers.mat": TRUTH,
    "wave.mat": {"u_xx": 1},
    "burgers_forced.mat --terms u,u_x,u_xx,u*u_x,S": TRUTH | {"S": 1},
    f"keller_segel.npz --terms {KELLER_SEGEL}": {"u_xx": 0.5, "(u*v_x)_x": -10},
    f"keller_segel.npz --lhs v_t --terms {KELLER_SEGEL}": {"v_xx": 0.5, "v": -0.05, "u": 0.1},
    f"nls.mat --terms {SCHRODINGER}": {"u_xx": 0.5j, "|u|^2*u": 1j},
    f"harmonic_osc.mat --terms {SCHRODINGER}": {"u_xx": 0.5j, "x^2*u": -0.5j},
}


@pytest.mark.parametrize("words", OUTSIDE, ids=lambda words: words[:32])
def test_outside_files_give_their_equations(result, shared_data, words):
    name, *options = words.split()
    found = result(shared_data / "simulated" / name, *options)
    assert coefficients(found) == pytest.approx(OUTSIDE[words], rel=0.01)


def test_the_flume_files_ask_for_their_grid(run, shared_data):
    status, _, err = run(shared_data / "measured/flume/train_1.mat")
    assert status == 2 and all(option in err for option in ("--axes", "--dt", "--dx"))


def test_simulate_reports_each_run_and_draws_the_first(result, run, folder):
    noisy = fdid.add_noise(burgers(strength=10), 0.1)
    save("noisy.mat", noisy.where(np.random.default_rng(0).random(noisy.shape) > 0.02))
    found = result("burgers.mat", "noisy.mat", "--simulate", "--plot", "figure.png")["simulations"]
    noise = np.linalg.norm(noisy - burgers(strength=10)) / np.linalg.norm(noisy)
    assert found["burgers.mat"]["error"] < 0.01
    assert found["noisy.mat"]["error"] == pytest.approx(noise, rel=0.15)
    assert (folder / "figure.png").exists() and (folder / "figure-simulation.png").exists()
    assert "Simulation of burgers.mat: differs" in run("burgers.mat", "--simulate")[1]
    assert result("burgers.mat")["simulations"] == {}


def test_the_boundary_of_a_simulation_can_be_chosen(result, run):
    found = result("burgers.mat", "--simulate", "--boundary", "data")["simulations"]["burgers.mat"]
    assert found["error"] < 0.01 and "periodic" not in found["notes"][0]
    assert "add --simulate" in run("burgers.mat", "--boundary", "data")[2]


def test_a_simulation_that_blows_up_does_not_lose_the_equation(run, folder):
    u = burgers()
    save("backwards.mat", u.copy(data=u.values[::-1]))
    status, out, _ = run("backwards.mat", "--simulate", "--plot", "figure.png")
    assert status == 0 and out.startswith("u_t = ")
    assert "Simulation of backwards.mat: failed" in out and "ill-posed" in out
    assert (folder / "figure.png").exists() and not (folder / "figure-simulation.png").exists()
