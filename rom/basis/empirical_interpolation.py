"""The few rows from which any field of a small space can be rebuilt (DEIM)."""

import numpy as np

from rom.basis.discretisation import Discretisation, total


def interpolation_rows(
    discretisation: Discretisation, modes: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Choose one row for each of the k `modes`, where those before it interpolate it worst.

    Returns:
        At the chosen rows, and on every rank: `modes` (k, k), and `labels` (k, ...), such as
        coordinates. A field u of the modes' span is modes @ solve(the first, u at those rows).
    """
    count, comm = modes.shape[1], discretisation.comm
    table = np.hstack([modes, labels])
    chosen = np.empty((count, table.shape[1]))
    for k in range(count):
        misses = np.abs(modes[:, k] - modes[:, :k] @ np.linalg.solve(chosen[:k, :k], chosen[:k, k]))
        worst = misses.max(initial=-1.0)
        is_ours = comm is None or comm.rank == np.argmax(comm.allgather(worst))
        row = table[misses.argmax()] if is_ours else np.zeros(table.shape[1])
        chosen[k] = total(discretisation, row)
    return chosen[:, :count], chosen[:, count:]
