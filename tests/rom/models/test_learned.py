"""opinf, dmd and the calibrated G-ROM, against systems that SciPy integrates."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import rom
from rom.models.own_operators import without_equation
from rom.tuning.training import safe_step

TINY = {"ridge": 1e-10, "quadratic_ridge": 1e-10}


def lorenz(t, a, rho=28.0):
    return [10 * (a[1] - a[0]), a[0] * (rho - a[2]) - a[1], a[0] * a[1] - 8 / 3 * a[2]]


def run_of(rhs, start, times, nu=None, amplitudes=None):
    path = solve_ivp(rhs, times[[0, -1]], start, "DOP853", times, rtol=1e-10, atol=1e-12).y.T
    return rom.Reference(times, path, np.zeros(len(times)), nu, amplitudes=amplitudes)


def bare(r, amplitudes=None, nu=None):
    lifts = 1 + (amplitudes.count if amplitudes else 0)
    return without_equation(np.diag([1.0] * r + [0.0] * lifts), nu, amplitudes)


def lorenz_operators(rho):
    Q = np.zeros((3, 3, 3))
    Q[1, 0, 2], Q[2, 0, 1] = -1, 1
    return rom.create_operators(np.zeros(3), [[-10, 10, 0], [rho, -1, 0], [0, 0, -8 / 3]], Q)


def forecast(model, run, dt=0.01):
    simulation = rom.Simulation(model.for_run(run), run.coefficients[0], run.times, dt, "rk4")
    return simulation.run().coefficients


def harmonics(times):
    phases = np.outer(times, [1, 2, 3])
    sizes = np.tile([1, 0.3, 0.1], 2)
    states = 0.2 + sizes * np.hstack([np.cos(phases), np.sin(phases)])
    return rom.Reference(times, states, np.zeros(len(times)), None)


def uneven(end, count):
    gaps = np.random.default_rng(0).uniform(0.3, 1.7, count)
    return np.cumsum([0, *gaps]) * end / gaps.sum()


@pytest.mark.parametrize("times", [np.linspace(0, 8, 81), uneven(8, 100)], ids=["even", "uneven"])
def test_opinf_finds_the_lorenz_system_from_seven_snapshots_to_a_turn(times):
    model = rom.create_model("opinf", bare(3), [run_of(lorenz, [-5, -7, 20], times)], **TINY)
    state = np.array([3.0, -8.0, 12.0])
    assert_allclose(model.rhs(0, state), lorenz(0, state), atol=0.02)


@pytest.mark.parametrize("ridge", [1e-10, 1e-3])
def test_the_quadratic_term_conserves_energy_whatever_the_data(ridge):
    random = np.random.default_rng(1)
    run = rom.Reference(np.arange(30.0), random.normal(size=(30, 5)), np.zeros(30), None)
    model = rom.create_model("opinf", bare(5), [run], ridge=ridge, quadratic_ridge=ridge)
    Q, a = model.quadratic[:, :5, :5], random.normal(size=5)
    assert abs(a @ Q @ a @ a) < 1e-12 * np.abs(Q).sum()


@pytest.mark.parametrize("name", ["dmd", "opinf"])
@pytest.mark.parametrize(
    ("times", "noise", "bound"),
    [
        (np.linspace(0, 25, 26), 0, 0.01),
        (uneven(25, 60), 0, 0.01),
        (np.linspace(0, 25, 200), 0.02, 0.1),
    ],
    ids=["coarse", "uneven", "noisy"],
)
def test_a_tuned_model_keeps_its_phase_for_four_more_windows(name, times, noise, bound):
    run = harmonics(times)
    errors = noise * np.random.default_rng(0).normal(size=run.coefficients.shape)
    run = replace(run, coefficients=run.coefficients + errors)
    training = rom.Training(bare(6), [run], safe_step(bare(6), run), "rk4")
    later = harmonics(np.linspace(0, 125, 300))
    assert later.relative_error(forecast(rom.tune(name, training).model, later)) < bound


def test_refining_takes_the_drift_out_of_a_noisy_fit():
    run, later = harmonics(np.linspace(0, 25, 80)), harmonics(np.linspace(0, 125, 300))
    errors = 0.01 * np.random.default_rng(0).normal(size=run.coefficients.shape)
    data, ridges = (
        [replace(run, coefficients=run.coefficients + errors)],
        {"ridge": 1e-4, "quadratic_ridge": 1.0},
    )
    plain, refined = (
        later.relative_error(
            forecast(rom.create_model("opinf", bare(6), data, refine=k, **ridges), later)
        )
        for k in (0, 1)
    )
    assert refined < min(0.03, plain / 3)


@pytest.mark.parametrize(("name", "coupling"), [("dmd", 0.0), ("opinf", 0.5)])
def test_inputs_are_learned_from_runs_with_their_own_and_follow_a_new_signal(name, coupling):
    def driven(frequency):
        def rhs(t, a):
            s, rate = np.sin(frequency * t), frequency * np.cos(frequency * t)
            return [-0.5 * a[0] + 2 * a[1] + s + 1, -2 * a[0] - a[1] + coupling * s * a[0] - rate]

        table = np.linspace(0, 10, 2001)
        amplitudes = rom.Amplitudes(table, np.sin(frequency * table)[:, None])
        return run_of(rhs, [1, 0], np.linspace(0, 10, 51), amplitudes=amplitudes)

    runs, unseen = [driven(1.0), driven(3.0)], driven(1.7)
    ridges = TINY if name == "opinf" else {"ridge": 1e-10}
    model = rom.create_model(name, bare(2, runs[0].amplitudes), runs, **ridges)
    assert unseen.relative_error(forecast(model, unseen)) < 2e-3


@pytest.mark.parametrize("name", ["dmd", "opinf"])
def test_the_units_of_time_and_field_do_not_matter(name):
    run = run_of(lambda t, a: lorenz(t, a, rho=15), [1, 1, 1], np.linspace(0, 3, 60))
    other = replace(run, times=1e-4 * run.times, coefficients=1e3 * run.coefficients)
    ridges = dict.fromkeys(TINY if name == "opinf" else ["ridge"], 1e-2)
    ours, theirs = (rom.create_model(name, bare(3), [each], **ridges) for each in (run, other))
    state = run.coefficients[9]
    assert_allclose(theirs.rhs(0, 1e3 * state), 1e7 * ours.rhs(0, state), rtol=1e-5)


def test_calibration_mends_a_wrong_term_of_ones_own_operators():
    run, state = run_of(lorenz, [-5, -7, 20], np.linspace(0, 4, 101)), np.array([3.0, -8.0, 12.0])
    assert_allclose(rom.galerkin(lorenz_operators(28)).rhs(0, state), lorenz(0, state))
    model = rom.create_model("calibrated", lorenz_operators(20), [run], **TINY)
    assert_allclose(model.rhs(0, state), lorenz(0, state), atol=0.01)


def test_own_operators_follow_nu_where_it_is_given_and_serve_the_filters():
    S, C = np.diag([1.0, 4.0]), np.array([1.0, 0.0])
    turn, Q, a = np.array([[0.0, 1], [-1, 0]]), np.zeros((2, 2, 2)), np.array([0.3, -2.0])
    for given in ({"stiffness": S}, {}):
        operators = rom.create_operators(C, turn - 0.1 * S, Q, nu=0.1, **given)
        assert_allclose(rom.galerkin(operators).with_nu(0.3).rhs(0, a), C + (turn - 0.3 * S) @ a)
    exact = rom.create_model("ed", operators, delta=0.5)
    assert_allclose(exact.decode @ exact.rhs(0, exact.encode @ a), C + (turn - 0.1 * S) @ a)
    with pytest.raises(rom.InputError, match="knows no nu"):
        rom.galerkin(rom.create_operators(C, turn, Q)).with_nu(0.3)
    with pytest.raises(rom.InputError, match=r"quadratic has the shape \(2, 4\)"):
        rom.create_operators(C, turn, Q.reshape(2, 4))


def test_a_saved_learned_model_still_refuses_another_nu(tmp_path):
    run = replace(harmonics(np.linspace(0, 9, 40)), nu=0.1)
    model = rom.create_model("dmd", bare(6, nu=0.1), [run], ridge=1e-8)
    rom.save_model(tmp_path / "m.h5", rom.Simulation(model, run.coefficients[0], run.times, 0.01))
    assert not rom.load_model(tmp_path / "m.h5").run(nu=0.1).diverged
    with pytest.raises(rom.InputError, match="knows no nu"):
        rom.load_model(tmp_path / "m.h5").run(nu=0.2)


@pytest.mark.parametrize("seed", range(8))
def test_any_data_and_ridge_give_a_finite_model(seed):
    random = np.random.default_rng(seed)
    count, r = random.integers(2, 25), random.integers(1, 7)
    times = np.cumsum(10 ** random.uniform(-4 * (seed % 2), 0, count))
    states = random.standard_cauchy((count, r)) * 10 ** random.uniform(-8, 3, r)
    data, ridge = (
        [rom.Reference(times, states, np.zeros(count), None)],
        10 ** random.uniform(-20, 0),
    )
    for name, more in (("dmd", {}), ("opinf", {"quadratic_ridge": ridge})):
        model = rom.create_model(name, bare(r), data, ridge=ridge, refine=1, **more)
        assert np.isfinite(model.linear).all() and np.isfinite(model.quadratic).all()
