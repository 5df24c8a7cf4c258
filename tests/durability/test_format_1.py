"""Run folders that release 0.1 wrote open whole. Never write `format-1` again: migrate it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adrom
import rom
from tests.support import run_adrom

STORED = Path(__file__).with_name("format-1")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def stored_summary(folder):
    (path,) = folder.glob("roms/*/result.json")
    return json.loads(path.read_text())["summary"]


@pytest.mark.parametrize("name", ["burgers", "cavity", "grid", "mass"])
def test_the_stored_snapshots_give_the_stored_basis(stored, name):
    before = adrom.load_reduction(stored / name)
    after = adrom.run_pod(stored / name, before.modes)
    assert_allclose(after.eigenvalues, before.eigenvalues, atol=1e-12 * before.eigenvalues[0])
    assert_allclose(after.reference.coefficients, before.reference.coefficients, atol=1e-10)


@pytest.mark.parametrize("name", ["burgers", "cavity"])
def test_a_saved_model_repeats_its_series(stored, name):
    (folder,) = (stored / name / "roms").iterdir()
    series = np.genfromtxt(folder / "series.csv", delimiter=",", names=True)
    outputs = rom.load_model(folder / "model.h5").run().outputs()
    for column in series.dtype.names:
        assert_allclose(outputs[column], series[column], atol=1e-12)


@pytest.mark.parametrize("name", ["burgers", "cavity"])
def test_the_stored_operators_give_the_stored_errors(stored, name):
    before = stored_summary(stored / name)
    settings = {key: before[key] for key in ("model", "modes", "noise", "seed")}
    after = adrom.run_rom(stored / name, **settings, **before["parameters"]).summary
    for key in ("error", "projection_error", "error_filtered", "drag_max"):
        if before.get(key) is not None:
            assert after[key] == pytest.approx(before[key], rel=1e-9)


def test_the_stored_winner_is_auto(stored):
    winner = json.loads((stored / "burgers/compare/r3/ranking.json").read_text())["models"][0]
    summary = adrom.run_rom(stored / "burgers", "auto", 3).summary
    assert (summary["model"], summary["error"]) == (winner["model"], pytest.approx(winner["error"]))


@pytest.mark.parametrize("name", ["burgers", "cavity"])
def test_a_stored_run_extends_to_what_a_new_one_gives(stored, name):
    old, new = adrom.RunFolder(stored / name), adrom.RunFolder(stored / "new")
    case = old.case
    adrom.run_dns(case, old, resume=True, t_end=2 * case.time.t_end)
    adrom.run_dns(case, new, t_end=2 * case.time.t_end, snapshots=9)
    assert_allclose(old.store.snapshots()[:, :], new.store.snapshots()[:, :], atol=1e-10)


def test_the_stored_results_reach_the_report_and_the_export(stored):
    run_adrom("report", stored / "burgers")
    page = (stored / "burgers" / "report.html").read_text()
    assert "data-driven" in page
    assert f"{stored_summary(stored / 'burgers')['error']:.4g}" in page
    run_adrom("export", stored / "cavity")
    assert list((stored / "cavity" / "paraview").glob("*efr*"))
