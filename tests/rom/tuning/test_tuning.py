from dataclasses import replace

import numpy as np
import pytest

import rom
from rom.models import registry
from rom.tuning.objectives import spectrum_error, statistics_error
from rom.tuning.search import minimise
from tests.rom.sines import Sines, random_reduction

OPERATORS = random_reduction(4, centred=False)[-1]
TIMES = np.linspace(0, 0.3, 13)


def made_by(model, start=(1.0, -0.5, 0.3, 0.2)):
    """Training data that is exactly a model's trajectory."""
    states = rom.Simulation(model, start, TIMES, 1e-3, "rk4").run().states
    rates = np.array([model.rhs(0, a) for a in states])
    return rom.Reference(TIMES, states, np.zeros(len(TIMES)), model.nu, rates)


def training_on(*runs):
    return rom.Training(OPERATORS, runs, 1e-3, "rk4")


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_CLOSURES", dict(registry._CLOSURES))


def test_tuning_recovers_the_closure_that_made_the_data():
    truth = rom.create_model("eddy-viscosity", OPERATORS, nu_t=0.04, cutoff=2)
    training = training_on(made_by(truth), made_by(truth.with_nu(0.06)))
    ranking = rom.rank_closures(training, ["g", "leray", "eddy-viscosity"])
    assert [entry.model.name for entry in ranking][::2] == ["eddy-viscosity", "g"]
    assert ranking[0].model.parameters == {"nu_t": pytest.approx(0.04, rel=0.03), "cutoff": 2}
    assert ranking[0].warnings == []


def test_fixed_parameters_stay():
    training = training_on(
        made_by(rom.create_model("time-relaxation", OPERATORS, delta=0.1, chi=3))
    )
    parameters = rom.tune("time-relaxation", training, delta=0.1).model.parameters
    assert parameters == {"filter": "differential", "delta": 0.1, "chi": pytest.approx(3, rel=0.03)}


def test_diverging_candidates_lose_and_an_optimum_on_the_edge_warns(own_registry):
    @rom.closure("growth", gain=lambda scales: rom.Range(1.0, 1e4))
    def growth(operators, gain):
        return rom.galerkin(operators).plus(gain * np.eye(operators.modes))

    @rom.closure("explosion")
    def explosion(operators):
        return growth(operators, 1e4)

    ranking = rom.rank_closures(
        training_on(made_by(rom.galerkin(OPERATORS))), ["explosion", "growth"]
    )
    assert [entry.model.name for entry in ranking] == ["growth", "explosion"]
    assert np.inf in [score for _, score in ranking[0].trials]
    assert "gain = 1 lies on the edge" in ranking[0].warnings[0]
    assert ranking[1].score == np.inf


@pytest.mark.parametrize("run_count", [1, 3])
def test_a_fitted_closure_is_scored_on_what_it_has_not_seen(own_registry, run_count):
    seen = []

    @rom.closure("spy")
    def spy(operators, data):
        seen.append({(run.nu, t) for run in data for t in run.times})
        return rom.galerkin(operators)

    runs = [made_by(rom.galerkin(OPERATORS).with_nu(0.03 + k / 100)) for k in range(run_count)]
    rom.tune("spy", training_on(*runs))
    *folds, final = seen
    held_out = [final - fold for fold in folds]
    assert len(final) == run_count * len(TIMES) == sum(map(len, held_out))
    assert len(folds) == 3 and set.union(*held_out) == final


def test_a_built_in_closure_cannot_be_replaced(own_registry):
    with pytest.raises(rom.InputError, match="already"):
        rom.closure("leray")(lambda operators: rom.galerkin(operators))


def test_rates_hold_the_modes_that_a_rom_drops():
    sines, snapshots = Sines(8), np.random.default_rng(0).normal(size=(8, 5))
    modes = np.eye(8, 3)
    operators = rom.project_operators(sines, modes, 0.1)
    reference = rom.project_snapshots(sines, modes, snapshots, np.arange(5), 0.1)
    rates = rom.with_rates(reference, sines, modes, snapshots, operators).rates
    expected = [(-0.1 * sines.wavenumbers**2 * u - sines.b(u, u))[:3] for u in snapshots.T]
    np.testing.assert_allclose(rates, expected)


def test_statistics_ignore_phase_and_see_amplitude():
    phase = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    circle = np.column_stack([np.cos(phase), np.sin(phase)])
    reference = rom.Reference(phase, circle, np.zeros(50), 1.0)
    assert statistics_error(reference, np.tile(-circle, (3, 1))) < 1e-12
    assert statistics_error(reference, 1.1 * circle) == pytest.approx(np.hypot(0.21, 0.1))
    assert statistics_error(replace(reference, remainders=np.ones(50)), circle) == pytest.approx(
        0.5
    )


def circling(frequency, times):
    return np.column_stack([np.cos(frequency * times), np.sin(frequency * times)])


@pytest.mark.parametrize("frequency", [1.0, 0.98, 1.3])
def test_the_spectrum_sees_a_frequency_by_its_relative_error(frequency):
    times = np.linspace(0, 50, 200)
    reference = rom.Reference(times, circling(1.0, times), np.zeros(200), 1.0)
    longer = circling(frequency, times[1] * np.arange(1000) + 0.7)
    assert spectrum_error(reference, longer) == pytest.approx(abs(frequency - 1), abs=1e-3)


def turning_training(coefficients, times):
    turn = np.array([[0.0, -1], [1, 0]])
    operators = rom.create_operators(np.zeros(2), 0.9 * turn, np.zeros((2, 2, 2)))
    run = rom.Reference(times, coefficients, np.zeros(len(times)), None)

    @rom.closure("faster", by=lambda scales: rom.Range(1e-3, 1.0))
    def faster(operators, by):
        return rom.galerkin(operators).plus(by * turn)

    return rom.Training(operators, [run], 0.05, "rk4", "statistics")


def test_statistics_tune_a_frequency_that_means_and_spreads_cannot_see(own_registry):
    times = np.linspace(0, 16 * np.pi, 128, endpoint=False)
    first, _ = rom.rank_closures(turning_training(circling(1.0, times), times), ["g", "faster"])
    assert first.model.parameters == {"by": pytest.approx(0.1, rel=0.02)}


def test_a_gain_within_the_sampling_noise_goes_to_the_simpler_model(own_registry):
    times = np.linspace(0, 16 * np.pi, 128, endpoint=False)
    swelling = (1 + 0.5 * np.sin(times / 8))[:, None] * circling(0.91, times)
    first, second = rom.rank_closures(turning_training(swelling, times), ["faster", "g"])
    assert first.model.name == "g" and second.score < first.score


def test_a_model_whose_statistics_depend_on_its_start_scores_its_worst(own_registry):
    """It keeps any amplitude. The first snapshot has the usual one, and the last 1.5 times that."""
    times = np.linspace(0, 16 * np.pi, 128, endpoint=False)
    sizes = np.append(np.ones(127), 1.5)
    training = turning_training(sizes[:, None] * circling(0.9, times), times)
    assert training.scores("g", [{}])[0] < 0.15
    assert rom.tune("g", training).score == pytest.approx(np.hypot(1.25, 0.5), rel=0.05)


def test_searches_share_their_rounds_and_each_finds_a_minimum_beside_a_cliff():
    target, tried, rounds = np.array([0.37, 0.81, 0.12]), [[], [], []], []

    def scores_of(requests):
        rounds.append({objective for objective, _ in requests})
        found = []
        for objective, points in requests:
            distances = np.linalg.norm(points - target[: objective + 1], axis=1)
            found.append(np.where(points[:, 0] > 0.4, np.inf, distances))
            tried[objective].extend(found[-1])
        return found

    minimise(scores_of, [1, 2, 3])
    assert max(map(min, tried)) < 5e-3
    assert rounds[0] == rounds[1] == {0, 1, 2}


@pytest.mark.parametrize("count", [3, 4, 5])
def test_statistics_take_the_fewest_snapshots_that_tuning_does(count):
    run = made_by(rom.galerkin(OPERATORS)).at(slice(count))
    training = rom.Training(OPERATORS, [run], 1e-3, "rk4", "statistics")
    assert all(np.isfinite(tuned.score) for tuned in rom.rank_closures(training, ["g", "dmd"]))
