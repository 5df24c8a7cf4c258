import numpy as np
import pytest
from numpy.testing import assert_allclose

import rom

SPACE = rom.MassMatrix(np.diag([1.0, 2.0, 0.5, 1.5]))
CROWDED = np.concatenate([np.linspace(0, 0.1, 400, endpoint=False), np.linspace(0.1, 1, 200)])


def field(times):
    return np.array([np.exp(-20 * times), np.sin(3 * times), times**2, 1 + 0 * times])


def test_even_and_rounded_times_have_no_weights():
    assert rom.time_weights(np.linspace(3, 4, 7)) is None
    assert rom.time_weights(np.linspace(0, 1, 7).round(3)) is None


@pytest.mark.parametrize("center", [False, True])
def test_a_weight_of_two_is_a_repeated_snapshot(center):
    snapshots, counts = np.random.default_rng(0).normal(size=(4, 6)), [2, 1, 1, 3, 1, 1]
    ours = rom.compute_pod(snapshots, SPACE, 3, center=center, weights=counts)
    theirs = rom.compute_pod(np.repeat(snapshots, counts, axis=1), SPACE, 3, center=center)
    assert_allclose(ours.eigenvalues / 6, theirs.eigenvalues / 9)
    assert_allclose(np.abs(ours.modes), np.abs(theirs.modes))
    assert_allclose(ours.mean, theirs.mean)


def test_crowded_times_give_the_basis_and_the_error_of_even_ones():
    errors = []
    for times in (np.linspace(0, 1, 2000), CROWDED):
        basis = rom.compute_pod(field(times), SPACE, 2, weights=rom.time_weights(times))
        reference = rom.project_snapshots(SPACE, basis.modes, field(times), times, 1.0)
        errors.append([reference.projection_error, reference.error(0.9 * reference.coefficients)])
    assert_allclose(*errors, rtol=0.01)
