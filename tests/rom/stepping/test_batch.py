import _thread
import threading
from dataclasses import replace

import numpy as np
import pytest

import rom
from rom.stepping import batch, stepper
from tests.rom.stepping.models import driven_model, random_model, with_inputs

GRID = np.linspace(0, 1, 51)
SCHEMES = ["forward-euler", "rk4", "exponential-rk4"]


def wave(frequency):
    return rom.Amplitudes(GRID, np.sin(frequency * GRID)[:, None])


@pytest.fixture
def lanes(monkeypatch):
    """The sizes of the groups that are stepped."""
    sizes = []

    def counted(members, *rest):
        sizes.append(len(members))
        return stepper.step_together(members, *rest)

    monkeypatch.setattr(batch, "step_together", counted)
    return sizes


def assert_equal_to_single_runs(members, runs):
    for member, run in zip(members, runs, strict=True):
        assert not run.diverged
        np.testing.assert_array_equal(run.states, member.run().states)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("modes", [5, 37])
def test_a_sweep_shares_its_tensor_and_equals_single_runs(lanes, modes, scheme):
    members = []
    for k in range(24):  # each model is built afresh, so only its numbers show what is shared
        model = driven_model(modes, wave(k)).with_nu(0.1 + k).plus(-0.1 * k * np.eye(modes))
        members.append(rom.Simulation(model, np.full(modes, k / 24), GRID[:6], 0.01, scheme))
    runs = [rom.run_batch(members, threads) for threads in (1, 3)]
    assert min(lanes) >= 8
    for each in runs:
        assert_equal_to_single_runs(members, each)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_small_models_are_stepped_together_though_they_share_nothing(lanes, scheme):
    models = [replace(random_model(6, k), after_step=(1 - k / 99) * np.eye(6)) for k in range(13)]
    members = [rom.Simulation(model, np.ones(6), GRID[:6], 0.01, scheme) for model in models]
    runs = rom.run_batch(members, 1)
    assert lanes == [8, 5]
    assert_equal_to_single_runs(members, runs)


@pytest.mark.parametrize(("scheme", "noise"), [("rk4", 0.1), ("exponential-rk4", 0)])
def test_where_a_run_pauses_changes_no_bit(monkeypatch, scheme, noise):
    step = rom.Amplitudes(np.array([0, 0.33, 0.33, 1]), np.array([[0.0], [1], [3], [2]]))
    model = with_inputs(driven_model(7, wave(1)), step)
    simulation = rom.Simulation(model, np.ones(7), GRID[::10], 0.01, scheme, noise)
    whole = simulation.run().states
    monkeypatch.setattr(stepper, "_PRODUCTS", 1e4)
    np.testing.assert_array_equal(simulation.run().states, whole)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_stops_runs_that_would_take_hours(threads):
    model = random_model(30)
    still = replace(model, linear=0 * model.linear, viscous=0 * model.viscous)
    endless = rom.Simulation(replace(still, quadratic=0 * model.quadratic), np.ones(30), [0, 1], 1)
    endless.run()
    before = threading.active_count()
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        rom.run_batch([endless.changed(dt=1e-10)] * 40, threads)
    timer.join()
    assert threading.active_count() == before
