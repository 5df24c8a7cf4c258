"""Jumps, compression and the step's warning, through the commands."""

import json

import numpy as np
import pytest

import adrom
import rom

STEP = """
[flow]
nu = 0.05
mesh = "square"
cells = 4
[flow.boundaries]
xmin = { type = "velocity", velocity = ["1 - y^2", 0], amplitude = "where(JUMP, 0.5, 1)" }
xmax = { type = "outflow" }
default = { type = "wall" }
[time]
dt = 0.005
t_end = 1.0
snapshots = 26
"""


@pytest.mark.parametrize("jump", ["t < 0.4", "t < 0.4137"])
def test_a_jump_in_the_inflow_costs_no_accuracy_at_any_step(tmp_path, jump):
    (tmp_path / "case.toml").write_text(STEP.replace("JUMP", jump))
    adrom.run_dns(tmp_path / "case.toml", folder := tmp_path / "run")
    for model, parameters in ("g", {}), ("ed", {"delta": 0.1}):
        coarse, fine = (
            adrom.run_rom(folder, model, 8, dt=dt, **parameters) for dt in (0.02, 0.001)
        )
        assert coarse.summary["error"] == pytest.approx(fine.summary["error"], rel=1e-2)
        assert coarse.summary["relative_error"] < 0.02
    energy = rom.load_model(coarse.summary["file"]).run().outputs()["kinetic_energy"]
    dns = adrom.RunFolder(folder).series()
    times = coarse.trajectory.times
    kept = (times > 0) & (times != 0.4)  # the DNS's row is that of the step into the jump
    expected = np.interp(times[kept], dns["time"], dns["kinetic_energy"])
    np.testing.assert_allclose(energy[kept], expected, rtol=0.01)


@pytest.fixture(scope="module")
def burgers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("burgers") / "run"
    adrom.run_dns("burgers", folder, cells=256, nu=2e-3, dt=5e-4)
    return folder


def test_compression_is_reported_saved_and_kept_apart(burgers, cli):
    def run(*flags):
        flags = "--model", "g", "--modes", 32, "--scheme", "rk4", "--dt", 2e-3, "--json", *flags
        return json.loads(cli("rom", burgers, *flags).out)

    exact, auto, low = run(), run("--compress", "auto"), run("--compress", 12)
    assert (exact["compression"]["form"], auto["compression"]["form"]) == ("exact", "cp")
    assert auto["error"] == pytest.approx(exact["error"], rel=0.2) and not auto["warnings"]
    assert rom.load_model(auto["file"]).model.factors.shape[1] == auto["compression"]["rank"]
    assert len({exact["file"], auto["file"], low["file"]}) == 3
    assert "Raise the rank" in low["warnings"][0]
    assert "auto, off or a rank" in cli("rom", burgers, "--compress", "yes", status=2).err


def test_a_coarse_euler_step_is_warned_of(burgers):
    coarse, fine = (adrom.run_rom(burgers, "g", 10, dt=dt).summary for dt in (2e-3, 1e-4))
    assert "--scheme rk4" in coarse["warnings"][0] and not fine["warnings"]
