"""The rules for μ against closed forms for a diagonal filter, and against leave-one-out."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import rom

CANDIDATES = np.logspace(-8, 0, 401)
SPACING = CANDIDATES[1] / CANDIDATES[0]
GAINS = 1 / (1 + (0.4 * np.pi * np.arange(1, 33)) ** 2)
NOISE = 1e-3 * np.random.default_rng(0).standard_normal(32)
DATA = GAINS * np.exp(-np.arange(32.0)) + NOISE


def factors(method, mu):
    """The diagonal of D."""
    return GAINS / (GAINS**2 + mu) if method == "tikhonov" else 1 / (GAINS + mu)


def residual(method, mu):
    return np.linalg.norm((1 - GAINS * factors(method, mu)) * DATA)


@pytest.mark.parametrize("method", ["lavrentiev", "tikhonov"])
def test_discrepancy_is_the_last_candidate_before_the_root(method):
    level = np.linalg.norm(NOISE)
    root = scipy.optimize.brentq(lambda mu: residual(method, mu) - level, 1e-8, 1)
    mu = rom.RegularisationPath(np.diag(GAINS), CANDIDATES, method).discrepancy(DATA, level)
    assert mu <= root < mu * SPACING


def test_discrepancy_that_no_candidate_meets_takes_the_least():
    path = rom.RegularisationPath(np.diag(GAINS), CANDIDATES)
    assert path.discrepancy(DATA, 1e-30) == CANDIDATES[0]


def test_l_curve_finds_the_corner_of_the_analytic_curvature():
    mu = CANDIDATES[:, None]
    x = np.sum((mu * DATA / (GAINS**2 + mu)) ** 2, axis=1)
    y = np.sum((GAINS * DATA / (GAINS**2 + mu)) ** 2, axis=1)
    dy = np.sum(-2 * (GAINS * DATA) ** 2 / (GAINS**2 + mu) ** 3, axis=1)
    # Tikhonov's squared norms obey x' = −μ y', which removes the second derivatives.
    mu = CANDIDATES
    curvature = -x * y * (x * y / dy + mu * x + mu**2 * y) / (x**2 + (mu * y) ** 2) ** 1.5
    corner = CANDIDATES[curvature.argmax()]
    assert CANDIDATES[0] < corner < CANDIDATES[-1]
    found = rom.RegularisationPath(np.diag(GAINS), CANDIDATES, "tikhonov").l_curve(DATA)
    assert found == pytest.approx(corner, rel=1.01 * (SPACING - 1))


def test_gcv_is_leave_one_out_for_a_circulant_filter():
    n, generator = 24, np.random.default_rng(1)
    second = scipy.linalg.circulant(np.r_[2.0, -1, np.zeros(n - 3), -1])
    G = np.linalg.inv(np.eye(n) + 4 * second)
    data = G @ np.sin(2 * np.pi * np.arange(n) / n) + 0.05 * generator.standard_normal(n)
    candidates = np.logspace(-5, 0, 41)

    def left_out(mu, i):
        rows, values = np.delete(G, i, 0), np.delete(data, i)
        return G[i] @ np.linalg.solve(rows.T @ rows + mu * np.eye(n), rows.T @ values) - data[i]

    best = np.argmin([sum(left_out(mu, i) ** 2 for i in range(n)) for mu in candidates])
    assert 0 < best < len(candidates) - 1
    assert rom.RegularisationPath(G, candidates, "tikhonov").gcv(data) == candidates[best]


def test_norms_use_the_mass_and_the_penalty_and_average_a_series():
    generator = np.random.default_rng(2)
    mass, stiffness = (a @ a.T + np.eye(5) for a in generator.standard_normal((2, 5, 5)))
    G, series = rom.differential_filter(mass, stiffness, 0.7), generator.standard_normal((7, 5))
    path = rom.RegularisationPath(G, [0.01, 0.1, 1.0], "tikhonov", mass=mass, penalty=stiffness)
    u = np.linalg.solve(G.T @ mass @ G + 0.1 * stiffness, G.T @ mass @ series.T)
    misfit = G @ u - series.T
    assert path.residuals(series)[1] ** 2 == pytest.approx(np.trace(misfit.T @ mass @ misfit) / 7)
    assert path.sizes(series)[1] ** 2 == pytest.approx(np.trace(u.T @ stiffness @ u) / 7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: rom.RegularisationPath(np.eye(2), [1.0, 0.1, 0.01]), "increase"),
        (lambda _: rom.RegularisationPath(np.eye(2), [0.0, 0.1, 1.0]), "mu must be"),
        (lambda _: rom.RegularisationPath(np.eye(2), CANDIDATES, "landweber"), "tikhonov"),
        (lambda path: path.gcv(np.ones(3)), "shape"),
        (lambda path: path.gcv(np.array([1.0, np.nan])), "finite"),
        (lambda path: path.l_curve(np.zeros(2)), "no L-curve"),
        (lambda path: path.discrepancy(np.ones(2), 0.0), "noise_norm"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(rom.InputError, match=message):
        call(rom.RegularisationPath(np.eye(2) / 2, [0.01, 0.1, 1.0]))
