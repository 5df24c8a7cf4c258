"""On the basis sin(jπx), M = I/2 and S = diag((jπ)²)/2, so every operator is a known diagonal."""

import numpy as np
import pytest

import rom

DELTA, MU, TAU, N = 0.08, 0.03, 0.7, 6
K2 = (np.pi * np.arange(1, 17)) ** 2
MASS, STIFFNESS = np.eye(16) / 2, np.diag(K2) / 2
g = 1 / (1 + DELTA**2 * K2)

CLOSED_FORMS = {
    "exact": 1 / g,
    "lavrentiev": 1 / (g + MU),
    "modified-lavrentiev": 1 / ((1 - MU) * g + MU),
    "tikhonov": g / (g**2 + MU),
    "van-cittert": 1 / g + (1 - TAU * g) ** N * (1 - 1 / g),
    "landweber": 1 / g + (1 - TAU * g**2) ** N * (1 - 1 / g),
}


@pytest.mark.parametrize("method", CLOSED_FORMS)
@pytest.mark.parametrize("skew", [0.0, 0.2])
def test_closed_form_in_any_basis_of_the_sines(method, skew):
    change = np.eye(16) + skew * np.random.default_rng(0).normal(size=(16, 16))
    mass, stiffness = change.T @ MASS @ change, change.T @ STIFFNESS @ change
    G = rom.differential_filter(mass, stiffness, DELTA)
    D = rom.deconvolve(G, method, mu=MU, iterations=N, tau=TAU, mass=mass)
    on_sines = change @ D @ np.linalg.inv(change)
    np.testing.assert_allclose(on_sines, np.diag(CLOSED_FORMS[method]), atol=1e-9)


def test_h1_penalty():
    D = rom.deconvolve(np.diag(g), "tikhonov", mu=MU, mass=MASS, penalty=STIFFNESS)
    np.testing.assert_allclose(D, np.diag(g / (g**2 + MU * K2)), atol=1e-13)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_filter_transfer_function(order):
    G = rom.differential_filter(MASS, STIFFNESS, DELTA, order)
    np.testing.assert_allclose(G, np.diag(1 / (1 + (DELTA**2 * K2) ** order)), atol=1e-14)


def test_condition_numbers():
    assert rom.condition_number(MASS, STIFFNESS, DELTA) == pytest.approx(g[0] / g[-1])
    expected = (1 + MU / g[-1]) / (1 + MU / g[0])
    assert rom.condition_number(MASS, STIFFNESS, DELTA, MU, norm=1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "tikonov", "mu": 1}, "Did you mean 'tikhonov'"),
        ({}, "needs mu"),
        ({"mu": -1}, "mu must be"),
        ({"method": "landweber", "tau": 2.5}, "tau must"),
        ({"method": "exact"}, "no exact inverse"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(rom.InputError, match=cause):
        rom.deconvolve(rom.projection_filter(4, 2), **arguments)
