import numpy as np
import pytest

import rom
from rom.stepping.batch import Batch
from rom.stepping.schemes import like_euler_steps
from rom.tuning.screening import Screening
from tests.rom.sines import random_reduction
from tests.rom.stepping.models import wake

TIMES = np.linspace(0, 0.2, 21)


def test_one_long_step_has_the_error_of_many_euler_steps():
    simulation = rom.Simulation(wake(0.5), np.ones(3), np.linspace(0, 1, 11), 1e-3, "forward-euler")
    euler, batch = simulation.run().states, Batch()
    batch.add(simulation.model, np.ones(3), simulation.times, 0.01, like_euler_steps(10), 0.0, 0)
    ((states, *_),) = batch.run(1)
    own_error = np.abs(euler - simulation.run(scheme="rk4").states).max()
    assert np.abs(states - euler).max() < 1e-3 * own_error


@pytest.fixture(scope="module", params=["forward-euler", "rk4"])
def training(request):
    operators = random_reduction(5)[-1]
    truth = rom.create_model("time-relaxation", operators, delta=0.1, chi=3.0)
    states = rom.Simulation(truth, np.full(5, 0.3), TIMES, 1e-4, "rk4").run().states
    run = rom.Reference(TIMES, states, np.full(len(TIMES), 1e-5), operators.nu)
    return rom.Training(operators, [run], 1e-4, request.param)


@pytest.mark.parametrize(
    ("name", "strengths"), [("time-relaxation", [0.1, 50, 5e3, 1e6]), ("efr", [1e-4, 0.02, 1.0])]
)
def test_long_steps_give_the_same_scores(training, name, strengths):
    assert training.screening.saves_time
    candidates = [{"delta": 0.2, "chi": chi} for chi in strengths]
    rough, true = (training.scores(name, candidates, screens) for screens in (True, False))
    assert rough == pytest.approx(true, rel=2e-3)


def test_tuning_reports_the_score_of_the_models_own_step(training):
    tuned = rom.tune("time-relaxation", training, filter="differential", delta=0.1)
    assert tuned.model.parameters["chi"] == pytest.approx(3, rel=0.05)
    assert [tuned.score] == training.scores("time-relaxation", [tuned.model.parameters])


def test_no_step_is_lengthened_that_is_needed():
    simulation = rom.Simulation(wake(0.5), np.ones(3), 100 * TIMES, 0.1, "rk4")
    run = rom.Reference(simulation.times, simulation.run().states, np.full(21, 1e-6), 0.5)
    assert not Screening([simulation], [run]).saves_time
