"""What tuning minimises: a distance between a ROM's coefficients and a DNS."""

import numpy as np

from rom.basis.reference import Reference

# A ROM can drift long after its training window, and running it on needs no data.
STATISTICS_WINDOWS = 6


def trajectory_error(reference: Reference, coefficients: np.ndarray) -> float:
    """The root mean square L² error at the snapshot times."""
    return reference.error(coefficients)


def statistics_error(reference: Reference, coefficients: np.ndarray) -> float:
    """The relative mismatch of means and spreads, for flows whose trajectories cannot be followed.

    It is the root sum of squares of four terms: the mean and the standard deviation of the
    fluctuation energy, over the DNS's mean energy; and the coefficients' means and standard
    deviations, over the DNS's root mean square norm. The run may be longer than the DNS.
    """
    energy, target = 0.5 * np.sum(coefficients**2, axis=1), reference.fluctuation_energy()
    of_energy = np.array([energy.mean() - target.mean(), energy.std() - target.std()])
    means = coefficients.mean(axis=0) - reference.coefficients.mean(axis=0)
    spreads = coefficients.std(axis=0) - reference.coefficients.std(axis=0)
    of_coefficients = np.sum(means**2 + spreads**2) / (2 * target.mean())
    return float(np.sqrt(np.sum(of_energy**2) / target.mean() ** 2 + of_coefficients))


OBJECTIVES = {"trajectory": trajectory_error, "statistics": statistics_error}
