import numpy as np
import pytest

import rom
from adrom.runs.inputs import tabulate
from fom.expression import Expression
from rom.stepping.settling import run_and_repeat
from tests.rom.stepping.models import riccati, wake

TIMES = np.linspace(0, 200, 5301)


def simulation(growth, start=0.1, inputs=None, **more):
    amplitudes = tabulate([Expression(inputs)], 0, 200, 1) if inputs else None
    model = wake(growth, amplitudes=amplitudes)
    return rom.Simulation(model, [start, 0, 0], TIMES, 0.01, "rk4", **more)


def test_each_member_stops_within_the_tolerance_of_its_own_cycle():
    growths = [0.9, 0.3, 0.1, 0.03]
    members = [simulation(growth) for growth in growths]
    runs = rom.run_until_settled(members, 1e-3)
    assert runs[0].times[-1] < runs[2].times[-1] < runs[3].times[-1] < TIMES[-1]
    for growth, member, run in zip(growths, members, runs, strict=True):
        assert run.settled and run.period == pytest.approx(1, rel=1e-4)
        assert np.hypot(*run.states[-1, :2]) == pytest.approx(growth**0.5, rel=1e-3)
        np.testing.assert_array_equal(run.states, member.run().states[: len(run.times)])


@pytest.mark.parametrize(("growth", "inputs"), [(0.9, None), (0.9, "sin(2 * pi * t)"), (-0.5, "1")])
def test_a_settled_run_is_continued_as_it_would_have_gone_on(growth, inputs):
    member = simulation(growth, inputs=inputs)
    coarse, fine = rom.run_until_settled([member, member], [1e-2, 1e-4])
    assert coarse.times[-1] <= fine.times[-1] < TIMES[-1] / 2
    (whole,) = run_and_repeat([member], 1e-4)
    np.testing.assert_array_equal(whole.states[: len(fine.times)], fine.states)
    np.testing.assert_allclose(whole.states, member.run().states, atol=1e-4)


def test_a_cycle_of_many_outputs_is_found_and_repeated():
    member = simulation(0.9).changed(times=np.linspace(0, 40, 16_001))
    (run,) = run_and_repeat([member], 1e-4)
    assert run.period == pytest.approx(1, rel=1e-4)
    np.testing.assert_allclose(run.states, member.run().states, atol=1e-4)


def test_harmonics_that_the_outputs_hardly_resolve_do_not_hide_a_cycle():
    (run,) = rom.run_until_settled([simulation(0.9, inputs="sin(2 * pi * 9 * t) / 2")])
    assert run.times[-1] < TIMES[-1] / 2 and run.period == pytest.approx(1, rel=1e-4)


def test_a_steady_state_counts_only_where_it_is_stable():
    stable, unstable = rom.run_until_settled(
        [simulation(-0.5, inputs="1"), simulation(0.7, 1e-20, inputs="1")]
    )
    assert (stable.settled, stable.period) == (True, None) and stable.times[-1] < 40
    np.testing.assert_allclose(stable.states[-1], [0, 0, 0.2], atol=2e-4)
    assert np.hypot(*unstable.states[-1, :2]) == pytest.approx(0.5**0.5, rel=1e-3)


@pytest.mark.parametrize("growth", [-0.5, 0.9])
@pytest.mark.parametrize("inputs", ["1 + (190 < t < 190.01)", "1 + t / 2000"])
def test_no_run_stops_before_its_inputs_change(growth, inputs):
    (run,) = rom.run_until_settled([simulation(growth, inputs=inputs)])
    assert run.times[-1] > 190


def test_a_run_settles_to_the_period_of_its_inputs():
    (circle,) = rom.run_until_settled([simulation(0.9, inputs="sin(2 * pi * t) / 2")])
    assert circle.settled and circle.period == pytest.approx(1, rel=1e-4)


def test_noise_and_blow_ups_are_as_in_a_plain_run():
    members = [simulation(0.9, noise=1e-9), rom.Simulation(riccati(), [0.02], TIMES, 0.01, "rk4")]
    for member, run in zip(members, rom.run_until_settled(members), strict=True):
        assert not run.settled and run.diverged_at == pytest.approx(member.run().diverged_at)
        np.testing.assert_array_equal(run.states, member.run().states)
