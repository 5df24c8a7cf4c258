"""The commutation error against closed forms on sines."""

import numpy as np
import pytest

import rom

SIZE, MODES = 12, 5
J = np.arange(1, SIZE + 1)
# (∂φ_j, φ_i) for φ_j = √2 sin jπx is 4ij / (i² − j²) where i + j is odd, and otherwise zero.
ODD = (J[:, None] + J) % 2 == 1
COUPLING = np.where(ODD, 4 * np.outer(J, J) / np.where(ODD, J[:, None] ** 2 - J**2, 1), 0)
FIELDS = np.random.default_rng(0).standard_normal((SIZE, 3))


class Sines:
    """Coefficients of √2 sin jπx, with Gauss points that come in two chunks."""

    comm, rows = None, range(SIZE)

    def apply_mass(self, block):
        return block

    def apply_stiffness(self, block):
        return (np.pi * J[:, None]) ** 2 * block

    def quadrature(self, block):
        points, weights = np.polynomial.legendre.leggauss(40)
        for start in (0.0, 0.5):
            phases = np.pi * np.outer(start + (points + 1) / 4, J)
            values, slopes = np.sin(phases) @ block, np.pi * J * np.cos(phases) @ block
            yield weights / 4, 2**0.5 * values[:, None], 2**0.5 * slopes[:, None, None]


def derivative(kind, modes=None):
    modes = np.eye(SIZE)[:, :MODES] if modes is None else modes
    return rom.project_derivative(Sines(), modes, FIELDS, kind)


def gains(delta):
    return 1 / (1 + (delta * np.pi * J[:MODES]) ** 2)


def test_gradient_error_has_its_closed_form():
    g = gains(0.1)
    kept = np.r_[g, np.zeros(SIZE - MODES)]
    expected = (COUPLING[:MODES] * (g[:, None] - kept)) @ FIELDS
    gradient = derivative("gradient")
    assert gradient.commutation_error(np.diag(g))[0] == pytest.approx(expected.T)
    size = np.linalg.norm(g[:, None] * COUPLING[:MODES] @ FIELDS)
    assert gradient.relative_error(np.diag(g)) == pytest.approx(np.linalg.norm(expected) / size)


def test_within_the_span_it_falls_as_delta_squared():
    gradient, deltas = derivative("gradient").within_span(), [1e-3, 5e-4, 2.5e-4]
    errors = [gradient.relative_error(np.diag(gains(delta))) for delta in deltas]
    assert np.polyfit(np.log(deltas), np.log(errors), 1)[0] == pytest.approx(2, abs=1e-3)


def test_the_laplacian_errs_by_truncation_alone():
    modes = np.linalg.qr(np.random.default_rng(1).standard_normal((SIZE, MODES)))[0]
    S = np.diag((np.pi * J) ** 2)
    G = np.linalg.inv(np.eye(MODES) + 0.01 * modes.T @ S @ modes)
    laplacian = derivative("laplacian", modes)
    expected = -G @ modes.T @ S @ (FIELDS - modes @ modes.T @ FIELDS)
    assert laplacian.commutation_error(G)[0] == pytest.approx(expected.T)
    assert laplacian.within_span().relative_error(G) < 1e-13


def test_truncating_equals_projecting_on_fewer_modes():
    G = np.diag(gains(0.1))
    truncated = derivative("gradient", np.eye(SIZE)).truncated(MODES)
    assert truncated.commutation_error(G) == pytest.approx(
        derivative("gradient").commutation_error(G)
    )


def test_bad_input_is_refused():
    with pytest.raises(rom.InputError, match="Did you mean 'laplacian'"):
        derivative("laplace")
    with pytest.raises(rom.InputError, match="Truncate"):
        derivative("gradient").commutation_error(np.eye(2))
    with pytest.raises(rom.InputError, match="fields must have shape"):
        rom.project_derivative(Sines(), np.eye(SIZE), FIELDS[:, 0])
