"""Step control, on flows whose error is all from time stepping, and on one that is unstable."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adrom
from fom import Flow, InputError, Schedule, SolverError
from fom.flow import BodyForce
from tests.fom.flow.support import OUTFLOW, SLIP, WALL, built_in, moving
from tests.support import run_adrom

# At this step the CFL number stays under 1, and yet the scheme is unstable near the cylinder.
WAKE = adrom.Case(flow=built_in("dfg-2d-2", cells=16, nu=4e-4), time=Schedule(2.5e-3, 1.0, 5))


def run(folder, flow, *schedule, **settings):
    summary = adrom.run_dns(adrom.Case(flow=flow, time=Schedule(*schedule, **settings)), folder)
    return summary, adrom.RunFolder(folder)


def fields(folder):
    return adrom.RunFolder(folder).store.snapshots()[:, :]


def shear(g, rate, scheme="bdf3"):
    """u = g(t) (y², 1), which lies in the finite element space."""
    force = BodyForce((f"({rate}) * y^2 + 2 * ({g})^2 * y - 0.2 * ({g})", rate))
    boundaries = {"default": moving("y^2", 1, amplitude=g)}
    return Flow(0.1, "square", boundaries, scheme, 3, initial=(f"({g}) * y^2", g), body_force=force)


def shear_error(folder, g):
    snapshots, (_, y) = folder.store.snapshots(), folder.store.open_space().read("coordinates").T
    return np.abs(snapshots[:, :][::2] - np.outer(y**2, g(snapshots.times))).max()


@pytest.fixture(scope="module")
def wake(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wake")
    return adrom.run_dns(WAKE, folder), folder


def test_an_unstable_step_is_shortened_or_if_fixed_is_an_error(wake, tmp_path):
    summary, folder = wake
    fine = adrom.run_dns(WAKE, tmp_path / "fine", dt=6.25e-4, fixed_step=True)
    assert summary["dt_min"] < summary["dt_max"] == WAKE.time.dt
    assert summary["steps"] < 0.5 * fine["steps"]
    assert summary["lift"] == pytest.approx(fine["lift"], abs=2e-3)
    assert_allclose(fields(folder)[:, -1], fields(tmp_path / "fine")[:, -1], atol=5e-3)
    assert adrom.RunFolder(folder).store.snapshots().times.tolist() == [0, 0.25, 0.5, 0.75, 1]
    with pytest.raises(SolverError, match="is unstable"):
        adrom.run_dns(WAKE, tmp_path / "fixed", fixed_step=True)


def test_resuming_on_other_ranks_gives_the_same_steps(wake, tmp_path):
    (tmp_path / "wake.toml").write_text(WAKE.to_toml())
    case, out = tmp_path / "wake.toml", tmp_path / "run"
    run_adrom("dns", case, "--out", out, "--t-end", 0.25, "--snapshots", 2, ranks=2)
    adrom.run_dns(case, out, resume=True, t_end=1.0)
    ours, theirs = (adrom.RunFolder(each).series()["time"] for each in (out, wake[1]))
    assert_allclose(ours, theirs, rtol=1e-12)
    assert_allclose(fields(out), fields(wake[1]), atol=1e-9)


def test_a_run_that_needs_no_shortening_is_that_of_the_fixed_step(tmp_path):
    flow = built_in("dfg-2d-2", cells=8)
    summary, _ = run(tmp_path / "free", flow, 2e-3, 0.1, 3)
    run(tmp_path / "fixed", flow, 2e-3, 0.1, 3, fixed_step=True)
    assert summary["steps"] == 50
    assert np.array_equal(fields(tmp_path / "free"), fields(tmp_path / "fixed"))


@pytest.mark.parametrize(("scheme", "order"), [("bdf2", 2), ("bdf3", 3)])
def test_changing_steps_keep_the_order(tmp_path, scheme, order):
    flow = shear("1 + sin(3 * t^2) / 2", "3 * t * cos(3 * t^2)", scheme)
    steps, errors = [], []
    for tolerance in 10.0 ** (1 - 2 * order), 10.0 ** (-1 - 2 * order):
        summary, folder = run(tmp_path / str(tolerance), flow, "auto", 2, 3, tolerance=tolerance)
        assert summary["dt_max"] > 2 * summary["dt_min"]
        steps.append(summary["steps"])
        errors.append(shear_error(folder, lambda t: 1 + np.sin(3 * t**2) / 2))
    assert np.log(errors[0] / errors[1]) / np.log(steps[1] / steps[0]) > order - 0.3


@pytest.mark.parametrize("dt", ["auto", 4.0])
def test_a_pulse_in_a_quiet_flow_is_not_stepped_over(tmp_path, dt):
    force = BodyForce((1, 0), "exp(-((t - 5.3) / 0.05)^2)")
    flow = Flow(1.0, "square", {"xmin": OUTFLOW, "xmax": OUTFLOW, "default": SLIP}, cells=2)
    _, folder = run(tmp_path, replace(flow, body_force=force), dt, 8, 3)
    assert_allclose(fields(folder)[::2, -1], 0.05 * np.sqrt(np.pi), rtol=1e-3)


def test_a_step_far_too_long_for_a_decay_is_shortened_from_the_start(tmp_path):
    sides = {"xmin": OUTFLOW, "xmax": OUTFLOW, "default": WALL}
    flow = Flow(1.0, "square", sides, "bdf3", 6, initial=("1e-3 * cos(pi * y / 2)", 0))
    _, folder = run(tmp_path, flow, 0.5, 1.0, 3)
    peaks = fields(folder).max(0)
    assert_allclose(peaks, 1e-3 * np.exp(-(np.pi**2) / 4 * np.array([0, 0.5, 1])), rtol=3e-3)


def jet(profile, amplitude=None):
    inflow = moving(f"where(y > 0, 4 * y * (1 - y), 0) * {profile}", 0, amplitude=amplitude)
    return Flow(0.05, "square", {"xmin": inflow, "xmax": OUTFLOW, "default": WALL}, "bdf3", 4)


@pytest.mark.parametrize("jumped", ["t >= 0.5", "t > 0.5", "t > 0.4321", "t > 0"])
def test_a_jump_costs_few_steps_and_no_accuracy(tmp_path, jumped):
    flow = jet(1, f"1 + ({jumped})")
    summary, folder = run(tmp_path / "run", flow, 0.01, 1.0, 3)
    run(tmp_path / "fine", flow, 0.002, 1.0, 3)
    assert summary["steps"] <= 102
    assert_allclose(fields(folder)[:, -1], fields(tmp_path / "fine")[:, -1], atol=3e-3)
    # Each snapshot has the boundary values of its own time, as a ROM's lifts expect.
    x, y = folder.store.open_space().read("coordinates").T
    expected = flow.amplitudes()[0].over_time(np.array([0, 0.5, 1]))
    assert_allclose(fields(folder)[2 * np.hypot(x + 1, y - 0.5).argmin()], expected)


@pytest.mark.parametrize("size", [0.003, 0.02, 1])
def test_a_jump_inside_a_profile_is_passed_too(tmp_path, size):
    jump = f"(1 + {size} * (t > 0.4321))"
    summary, hidden = run(tmp_path / "hidden", jet(jump), 0.01, 1.0, 3)
    _, known = run(tmp_path / "known", jet(1, jump), 0.01, 1.0, 3)
    assert summary["steps"] < 250
    assert (np.diff(hidden.series()["time"]) > 0).all()
    assert_allclose(fields(hidden), fields(known), atol=3e-3)


def test_a_fixed_step_that_is_stable_but_coarse_warns(tmp_path):
    flow = shear("1 + sin(9 * t) / 2", "4.5 * cos(9 * t)")
    summary, _ = run(tmp_path, flow, 0.04, 2.0, 3, fixed_step=True)
    assert any("times the tolerance" in warning for warning in summary["warnings"])


def test_auto_is_a_fixed_stable_step_for_burgers(tmp_path):
    settings = {"nu": 0.02, "cells": 48, "t_end": 0.4, "snapshots": 4}
    adrom.run_dns("burgers", tmp_path / "auto", dt="auto", **settings)
    adrom.run_dns("burgers", tmp_path / "auto", dt="auto", resume=True)
    adrom.run_dns("burgers", tmp_path / "fine", dt=0.4 / 3000, **settings)
    assert_allclose(fields(tmp_path / "auto"), fields(tmp_path / "fine"), atol=0.02)


def test_schedules_state_their_limits():
    with pytest.raises(InputError, match="at most 1,000,000 snapshots"):
        Schedule(1e-4, 1.0, 1_000_000_000)
    with pytest.raises(InputError, match="needs a number"):
        Schedule("auto", 1.0, fixed_step=True)
    assert Schedule("auto", 1.0, 4, 0.1).extended(1.6).snapshots == 6
