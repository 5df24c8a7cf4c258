"""Inputs that jump and kink."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import rom
from adrom.runs.inputs import tabulate
from fom.expression import Expression
from tests.rom.stepping.models import driven_model

TIMES, START = np.linspace(0, 1, 5), np.linspace(-1, 1, 4)


def driven_by(text):
    return driven_model(4, tabulate([Expression(text)], 0, 1, len(TIMES)))


def exact_states(model, text, breaks):
    """By SciPy, for v = w − B s, which is continuous and needs no s'."""
    formula, linear = Expression(text), model.linear + model.nu * model.viscous
    lift, edges = linear[:, -1], np.union1d(TIMES, breaks)

    def slope(t, v, low, high):
        (s,) = formula.over_time(np.clip([t], low + 1e-14, high - 1e-14))
        x = np.array([*(v + lift * s), 1, s, 0])
        return (linear + model.quadratic @ x) @ x

    v = {0: START - lift * formula.over_time(TIMES)[0]}
    for span in pairwise(edges):
        v[span[1]] = solve_ivp(
            slope, span, v[span[0]], "DOP853", args=span, rtol=1e-12, atol=1e-12
        ).y[:, -1]
    return np.array([v[t] for t in TIMES]) + np.outer(formula.over_time(TIMES), lift)


@pytest.mark.parametrize(
    ("text", "breaks"),
    [
        ("where(t < 0.5, 0.5, 1 + t)", []),  # on an output
        ("where(t <= 0.5, 0.5, 1 + t)", []),
        ("sign(t - 0.5)", []),
        ("(t > 0) + (t >= 1)", []),
        ("sin(3 * t) * (t < 0.4137) + abs(t - 0.77)", [0.4137, 0.77]),  # between steps
        ("100 * (0.3 < t < 0.3001)", [0.3, 0.3001]),  # within one
        ("min(max(1e4 * (t - 0.3), 0), 1)", [0.3, 0.3001]),
        ("t % 0.3", [0.3, 0.6, 0.9]),
    ],
)
def test_the_schemes_keep_their_order_through_breaks(text, breaks):
    model = driven_by(text)
    exact, steps = exact_states(model, text, breaks), 0.25 / np.array([5, 11, 23])

    def errors(scheme):
        runs = [rom.Simulation(model, START, TIMES, dt, scheme).run() for dt in steps]
        return np.array([np.abs(run.states - exact).max() for run in runs])

    assert np.polyfit(np.log(steps), np.log(errors("forward-euler")), 1)[0] > 0.85
    assert np.all(errors("rk4") < 2 * steps**4)
    assert np.all(errors("exponential-rk4") < 0.1 * steps**2)


def test_a_smooth_rise_within_one_step_arrives_whole():
    exact = exact_states(driven_by("t > 0.4137"), "t > 0.4137", [0.4137])
    model = driven_by("(1 + tanh(1e5 * (t - 0.4137))) / 2")
    for dt in 0.01, 0.007:
        run = rom.Simulation(model, START, TIMES, dt, "rk4").run()
        np.testing.assert_allclose(run.states, exact, atol=dt / 2)


@pytest.mark.parametrize("scheme", ["forward-euler", "rk4"])
def test_a_step_that_is_cut_is_filtered_once(scheme):
    model = driven_by("(t > 0.31) + abs(t - 0.62) + (t < 0.5)")
    zeros = {key: 0 * getattr(model, key) for key in ("linear", "viscous", "quadratic")}
    model = replace(model, **zeros, after_step=0.9 * np.eye(4))
    run = rom.Simulation(model, START, TIMES, 0.05, scheme).run()
    np.testing.assert_allclose(run.states, np.outer(0.9 ** (20 * TIMES), START))


def test_a_saved_model_keeps_its_jumps(tmp_path):
    simulation = rom.Simulation(driven_by("t > 0.31"), START, TIMES, 0.05, "rk4")
    rom.save_model(tmp_path / "model.h5", simulation)
    loaded = rom.load_model(tmp_path / "model.h5")
    np.testing.assert_array_equal(loaded.run().states, simulation.run().states)


def test_inputs_on_a_break():
    table = tabulate([Expression("where(t < 0.25, t, 2 * t) + 4 * max(t - 0.5, 0)")], 0, 1, 5)
    expected = [[1, 0, 1], [1, 0.5, 2], [1, 1, 2], [1, 2.5, 6], [1, 4, 6]]
    np.testing.assert_allclose(table.inputs(TIMES), expected, atol=1e-9)
    assert (list(table.breaks), list(table.jumps)) == ([0.25, 0.5], [0.25])


@given(st.lists(st.integers(2, 7), min_size=1, max_size=4), st.integers(0, 99))
def test_each_piece_is_scipys_spline(sizes, seed):
    random = np.random.default_rng(seed)
    grids = [k + np.linspace(0, 1, size) ** 1.5 for k, size in enumerate(sizes)]
    values = [random.normal(size=(size, 2)) for size in sizes]
    table = rom.Amplitudes(np.concatenate(grids), np.vstack(values))
    for grid, piece in zip(grids, values, strict=True):
        times, spline = grid[0] + random.random(9), CubicSpline(grid, piece)
        expected = np.hstack([spline(times), spline(times, 1)])
        np.testing.assert_allclose(table.inputs(times)[:, 1:], expected, atol=1e-10)


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("3", 1),
        ("sin(2 * pi * 40 * t)", 100),  # every sample of an even grid of 4,001 is zero
        ("1e-9 * sin(t^2)", 60),
        ("1 + exp(-(1e4 * (t - 0.7))^2)", 1),
        ("sqrt(t)", 1e-6),
    ],
)
def test_a_table_follows_its_formula(text, end):
    formula, times = Expression(text), np.random.default_rng(0).uniform(0, end, 20_000)
    exact, found = formula.over_time(times), tabulate([formula], 0, end, 11).inputs(times)[:, 1]
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-6 * np.ptp(exact))


def test_thousands_of_kinks_are_summed_exactly():
    """w' = s + s' for a zigzag s between 0 and 1, with 100 kinks in each step."""
    model = driven_by("abs(2 * ((1000 * t) % 1) - 1)")
    linear = np.zeros_like(model.linear)
    linear[:, -2:] = 1
    model = replace(model, linear=linear, viscous=0 * linear, quadratic=0 * model.quadratic)
    run = rom.Simulation(model, START, TIMES, 0.05, "rk4").run()
    np.testing.assert_allclose(run.states, START + TIMES[:, None] / 2, atol=1e-11)
