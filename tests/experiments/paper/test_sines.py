"""The sine basis's closed forms against quadrature, and the summary of an ensemble."""

from dataclasses import replace

import numpy as np
import pytest

from experiments.paper import Cell
from experiments.paper.sines import LARGE, SMALL


@pytest.mark.parametrize("signal", [SMALL, LARGE])
def test_matrices_and_projection_are_those_of_interpolated_sines(signal):
    nodes, waves = np.linspace(0, 1, 129), np.pi * np.arange(1, signal.modes + 1)
    points, weights = np.polynomial.legendre.leggauss(8)
    x, weights = (nodes[:-1, None] + (points + 1) / 256).ravel(), np.tile(weights / 256, 128)
    nodal = np.sin(np.outer(waves, nodes))
    values, slopes = np.array([np.interp(x, nodes, row) for row in nodal]), 128 * np.diff(nodal)
    mass, u = (
        values * weights @ values.T,
        sum(c * np.sin(j * np.pi * x) for j, c in signal.terms.items()),
    )
    assert signal.mass == pytest.approx(mass, abs=1e-12)
    assert signal.stiffness == pytest.approx(slopes @ slopes.T / 128, abs=1e-8)
    assert signal.projection == pytest.approx(
        np.linalg.solve(mass, values * weights @ u), abs=1e-11
    )


def test_exact_sines_amplify_noise_by_the_inverse_filter():
    signal, noise = replace(SMALL, cells=None), np.full((1, 16), 1e-3)
    gain = 1 + (0.4 * np.pi * np.arange(1, 17)) ** 2
    assert signal.condition_number(0.4) == pytest.approx(gain[-1] / gain[0])
    error = signal.errors(signal.recover(0.4, noise, "exact"))
    assert error == pytest.approx(1e-3 * np.linalg.norm(gain) / 2**0.5)


def test_diverged_members_stay_in_the_median_and_the_range():
    members = np.array([1.0, 2.0, 3.0, np.inf, np.inf])
    cell = Cell("ED", paper=np.inf).of(members)
    assert (cell.ours, cell.low, cell.high, cell.diverged, cell.inside) == (3, 1, np.inf, 2, True)
    assert Cell("ED", paper=np.inf).of(members[:3]).inside is False
    assert Cell("ED", paper=0.5).of(members).inside is False


def test_coverage_takes_the_central_part():
    cell = Cell("AD").of(np.arange(1001.0), coverage=0.99)
    assert (cell.low, cell.ours, cell.high) == (5, 500, 995)
