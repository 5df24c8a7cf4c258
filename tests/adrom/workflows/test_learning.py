"""Every import gets a ROM, and one that misses the equation is told why."""

import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import adrom
import rom
from tests.support import ROOT, run_python, strict_json

X, NU = np.linspace(0, 1, 65), 0.05


def burgers(times):
    """An exact solution, by the Cole–Hopf transform."""
    decay = np.exp(-NU * np.pi**2 * times)[:, None]
    return 2 * NU * np.pi * decay * np.sin(np.pi * X) / (1.2 + decay * np.cos(np.pi * X))


def waves(times):
    """Two standing waves on a steady field: no solution of our equation."""
    parts = ((1, np.cos(3 * times)), (2, np.sin(3 * times)), (3, 1 + 0 * times))
    return sum(np.outer(signal, np.sin(k * np.pi * X)) for k, signal in parts)


@pytest.fixture
def imported(tmp_path):
    def run(times, values, nu=None, out="run", **options):
        np.savez(tmp_path / "data.npz", x=X, t=times, u=values)
        adrom.run_import(tmp_path / "data.npz", tmp_path / out, nu, overwrite=True, **options)
        return tmp_path / out

    return run


@pytest.mark.parametrize(
    ("times", "noise"),
    [
        (np.linspace(0, 2, 41), 0),
        (np.linspace(0, 12, 6), 0),
        (2 * np.linspace(0, 1, 30) ** 2, 0),
        (np.linspace(0, 2, 201), 1e-3),
    ],
    ids=["fine", "coarse", "uneven", "noisy"],
)
def test_data_that_obeys_the_equation_gets_no_warning(imported, times, noise):
    errors = noise * np.sin(np.pi * X) * np.random.default_rng(0).normal(size=(len(times), len(X)))
    assert adrom.run_pod(imported(times, burgers(times) + errors, NU), 3).warnings == []


def test_our_own_dns_has_a_small_mismatch_on_any_count_of_modes(small_run):
    assert all(adrom.run_pod(small_run, modes).mismatch < 0.01 for modes in (2, 12))


@pytest.mark.parametrize(
    ("stretch", "nu", "cures"),
    [
        (20, NU, {"--dt": 0.05}),
        (1, 3 * NU, {"--nu": NU}),
        (0.1, NU / 4, {"--dt": 0.05, "--nu": NU}),
    ],
)
def test_the_time_step_or_viscosity_that_would_fit_is_named(imported, stretch, nu, cures):
    times = np.linspace(0, 2, 41)
    (warning,) = adrom.run_pod(imported(stretch * times, burgers(times), nu)).warnings
    named = {flag: float(value) for flag, value in re.findall(r"(--\w+) ([\d.]*\d)", warning)}
    assert named == pytest.approx(cures, rel=0.03)


def test_a_missing_drive_is_named_by_every_command(imported, cli):
    times = np.linspace(0, 8, 81)
    run = imported(times, waves(times), NU)
    for command in (["pod"], ["rom", "--model", "g"], ["compare", "--models", "g"], ["report"]):
        printed = cli(*command, run, "--json")
        warning = strict_json(printed.out)["warnings"][0]
        assert "--force" in warning and warning in printed.err
    assert "a drive is missing" in (run / "report.html").read_text()


def test_data_with_no_viscosity_gets_a_rom_a_ranking_and_a_report(imported, cli):
    times = np.linspace(0, 20, 101)
    run = imported(times, waves(times), train_end=6)
    summary = strict_json(cli("rom", run, "--json").out)
    assert summary["relative_error_beyond"] < 1e-3
    assert (summary["nu"], summary["warnings"]) == (None, [])
    assert re.search(r"mean +\S+ +1 ", cli("compare", run).out)
    cli("report", run)
    assert "Import it again with --nu" in cli("rom", run, "--model", "g", status=2).err
    assert "knows no nu" in cli("rom", run, "--nu", 0.1, status=2).err


def test_a_mass_matrix_is_enough_even_against_another_run(tmp_path):
    times = np.linspace(0, 6, 41)
    for name, shift in (("run", 0), ("other", 0.7)):
        arrays = {
            "M": scipy.sparse.eye_array(len(X)).tocsc(),
            "u": waves(times + shift),
            "t": times,
        }
        scipy.io.savemat(tmp_path / f"{name}.mat", arrays)
        adrom.run_import(tmp_path / f"{name}.mat", tmp_path / name)
    summary = adrom.run_compare(tmp_path / "run", against=tmp_path / "other")
    assert {entry["model"] for entry in summary["models"]} == {"opinf", "dmd"}
    assert summary["relative_error"] < 1e-3


def test_a_model_that_knows_no_nu_is_never_chosen_for_another(imported):
    times, few = np.linspace(0, 8, 61), ["g", "dmd"]
    run, other = (imported(times, waves(times), nu, out) for nu, out in ((NU, "a"), (0.1, "b")))
    summary = adrom.run_compare(run, models=few)
    assert summary["models"][0]["model"] == "dmd"
    assert rom.load_model(summary["best_with_nu"]).model.name == "g"
    chosen = [adrom.run_rom(run, "auto", nu=nu).summary["model"] for nu in (None, NU, 0.1)]
    assert chosen == ["dmd", "dmd", "g"]
    assert list(adrom.run_compare(run, against=other, models=few)["left_out"]) == ["dmd"]


def test_too_short_a_window_is_said_by_compare_and_by_auto(imported):
    times = np.linspace(0, 1, 12)
    run = imported(times, waves(times))
    assert "too short" in adrom.run_rom(run, "auto").summary["warnings"][0]
    assert "too short" in adrom.run_compare(run)["warnings"][0]


def test_a_fit_to_noise_is_not_passed_off_as_a_forecast(imported):
    times = 0.1 * np.arange(24)
    run = imported(times, np.sin(np.pi * X) * np.random.default_rng(0).normal(size=(24, len(X))))
    assert "held out" in adrom.run_rom(run, "dmd", 6).summary["warnings"][0]


def test_the_example_closes_ones_own_operators():
    lines = run_python(ROOT / "examples" / "own_operators.py", cwd=ROOT).stdout.splitlines()
    errors = {line.split()[0]: float(line.split()[-1]) for line in lines}
    assert errors["time-relaxation"] < errors["g"] / 2
