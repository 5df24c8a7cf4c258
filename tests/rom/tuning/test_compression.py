from dataclasses import replace

import numpy as np
import pytest

import rom
from tests.rom.stepping.models import random_model

MODES, TIMES = 36, np.linspace(0, 2, 41)
STEP = rom.Amplitudes(np.array([0, 0.73, 0.73, 2]), np.array([[0.0], [0.5], [1], [1]]))


def training(rank=None, unit=1.0, error=1e-2, **changes):
    """Three runs of a model whose tensor in w has this rank, and a DNS `error` away from each."""
    model, random = random_model(MODES, amplitudes=STEP), np.random.default_rng(1)
    quadratic = model.quadratic.copy()
    quadratic[:, -1] = quadratic[:, :, -1] = 0
    if rank:
        factors = random.normal(size=(3, rank, MODES)) / MODES**0.5
        quadratic[:, :MODES, :MODES] = np.einsum("ki,kj,kl->ijl", *factors)
    scale = np.append(np.full(MODES, 1 / unit), np.ones(3))
    terms = {"linear": model.linear * scale, "quadratic": quadratic * np.outer(scale, scale)}
    terms = {key: unit * value for key, value in terms.items()}
    model = replace(model, **terms, viscous=-np.eye(MODES, MODES + 3), **changes)
    start = unit * random.normal(size=MODES) / 2
    runs = [rom.Simulation(model.with_nu(nu), start, TIMES, 0.01, "rk4") for nu in (0.5, 1, 2)]
    remainders = np.full(len(TIMES), (unit * error) ** 2)
    return runs, [rom.Reference(TIMES, s.run().coefficients, remainders, s.model.nu) for s in runs]


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_auto_keeps_an_unseen_run_within_a_fifth_of_the_error(unit):
    runs, references = training(rank=10, unit=unit)
    compressed = rom.compress(runs, references)
    assert compressed.summary["form"] == "cp" and compressed.summary["bytes"] < 0.25
    assert not compressed.warnings and f"rank {compressed.summary['rank']}" in str(compressed)
    exact, cheap = (runs[0].run(model=m, nu=0.8) for m in (runs[0].model, compressed.model))
    assert 0 < cheap.distance(exact) < 0.2 * 1e-2 * unit


@pytest.mark.parametrize(("error", "form"), [(1e-5, "single"), (1e-10, "exact")])
def test_auto_falls_back_where_the_rom_is_too_good_to_compress(error, form):
    assert rom.compress(*training(error=error)).summary["form"] == form


def test_a_family_of_runs_makes_a_rank_far_more_accurate_between_the_training_runs():
    runs, references = training()
    family = [runs[0].changed(nu=nu) for nu in np.linspace(0.5, 2, 20)]
    exact = runs[0].run(nu=0.8)
    alone, helped = (rom.compress(runs, references, 40, family=each) for each in ([], family))
    misses = [runs[0].run(model=each.model, nu=0.8).distance(exact) for each in (alone, helped)]
    assert misses[1] < misses[0] / 3


def test_the_effect_counts_members_of_the_family_that_were_not_fitted_to():
    runs, references = training()
    family = [runs[0].changed(nu=nu) for nu in np.linspace(0.5, 2, 20)]
    assert not rom.compress(runs, references, 40, family=family).warnings
    family[2] = family[2].changed(initial=family[2].initial[::-1])
    assert rom.compress(runs, references, 40, family=family).warnings


def test_a_rank_that_is_too_low_is_warned_of():
    assert "Raise the rank" in rom.compress(*training(), 2).warnings[0]


@pytest.fixture(scope="module")
def compressed():
    runs, references = training(after_step=0.999 * np.eye(MODES))
    return runs[0].changed(model=rom.compress(runs, references, "30").model)


@pytest.mark.parametrize("factored", [True, False])
@pytest.mark.parametrize(
    "changes", [{}, {"scheme": "forward-euler", "noise": 0.01}, {"scheme": "exponential-rk4"}]
)
def test_the_cheap_forms_step_the_model_that_they_carry(compressed, factored, changes):
    model = compressed.model if factored else replace(compressed.model, factors=None)
    plain = replace(model, factors=None, single_precision=False)
    members = [compressed.changed(model=model, nu=0.5 + k / 50, **changes) for k in range(50)]
    batch = rom.run_batch(members, 1)
    for member, run in zip(members[::7], batch[::7], strict=True):
        np.testing.assert_array_equal(run.states, member.run().states)
        assert 0 < run.distance(member.run(model=plain.with_nu(member.model.nu))) < 1e-5


def test_a_model_that_is_changed_afterwards_drops_its_factors(compressed):
    model = compressed.model.convecting(0.5 * np.eye(MODES))
    expected = compressed.run(model=replace(model, factors=None))
    np.testing.assert_array_equal(compressed.run(model=model).states, expected.states)


def test_the_form_is_saved(compressed, tmp_path):
    rom.save_model(tmp_path / "model.h5", compressed)
    loaded = rom.load_model(tmp_path / "model.h5")
    np.testing.assert_array_equal(loaded.run().states, compressed.run().states)


@pytest.mark.parametrize("form", ["fast", 0, 2.5, 10**9])
def test_bad_forms(form):
    with pytest.raises(rom.InputError, match="rank"):
        rom.compress([], [], form)
