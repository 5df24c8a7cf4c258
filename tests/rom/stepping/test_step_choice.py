from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rom
from tests.rom.stepping.models import random_model, riccati, wake

TIMES = np.linspace(0, 10, 21)


def true_error(simulation, dt, scheme):
    model, options = simulation.model, {"t_eval": TIMES, "rtol": 1e-10, "atol": 1e-12}
    exact = solve_ivp(
        model.rhs, (0, 10), simulation.initial, "LSODA", jac=model.jacobian, **options
    ).y.T
    states = simulation.run(dt=dt, scheme=scheme).states
    return np.linalg.norm(states - exact) / np.linalg.norm(exact - exact.mean(axis=0))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
def test_the_step_is_accurate_and_not_wasteful(tolerance):
    members = [rom.Simulation(wake(g), [0.3, 0, 0], TIMES, 1e-4) for g in np.linspace(0.1, 0.9, 20)]
    dt, scheme, error = rom.choose_step(members, tolerance)
    errors = [max(true_error(m, step, scheme) for m in members[::19]) for step in (dt, 2 * dt)]
    assert scheme == "rk4" and errors[0] < 1.1 * tolerance < errors[1]
    assert error == pytest.approx(errors[0], rel=0.2)


def test_a_stiff_viscous_term_does_not_set_the_step():
    model = random_model(5)
    model = replace(model, viscous=-np.geomspace(1, 1e5, 5)[:, None] * np.eye(5, 6))
    simulation = rom.Simulation(model, [1, 0.1, 0, 0, 0], TIMES, 1e-5, "rk4")
    dt, scheme, _ = rom.choose_step([simulation], 1e-4)
    assert scheme == "exponential-rk4" and dt > 100 * simulation.stability_limit()
    assert true_error(simulation, dt, scheme) < 2e-4


def test_chaos_and_blow_ups_end_the_search():
    lorenz = wake(0.5)
    lorenz = replace(lorenz, viscous=0 * lorenz.viscous, quadratic=0 * lorenz.quadratic)
    lorenz.linear[:, :3] = [[-10, 10, 0], [28, -1, 0], [0, 0, -8 / 3]]
    lorenz.quadratic[[1, 2], 0, [2, 1]] = -1, 1
    chaotic = rom.choose_step([rom.Simulation(lorenz, [1, 1, 20], 10 * TIMES, 0.01)])
    assert chaotic.error > 0.1 and 1e-3 < chaotic.dt < 0.01
    members = [rom.Simulation(riccati(), [start], TIMES, 0.01) for start in (1.0, -1.0)]
    assert rom.choose_step(members[:1]).error == np.inf
    assert rom.choose_step(members).error < 1e-3


def test_a_model_that_acts_once_a_step_keeps_its_step():
    model = replace(wake(0.5), after_step=0.99 * np.eye(3))
    assert rom.choose_step([rom.Simulation(model, [1, 0, 0], TIMES, 0.01)])[:2] == (
        0.01,
        "forward-euler",
    )


def test_only_an_inaccurate_default_scheme_is_warned_of(caplog):
    simulation = rom.Simulation(wake(0.5), [0.3, 0, 0], np.linspace(0, 10, 101), 0.01)
    simulation.run(dt=1e-4)
    simulation.run(scheme="forward-euler")
    assert not caplog.text
    simulation.run()
    assert 'scheme="rk4"' in caplog.text
