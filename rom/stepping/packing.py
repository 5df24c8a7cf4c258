"""A model's numbers in the order in which the compiled stepper reads them."""

import functools

import numpy as np

from rom.models.model import Model

PANEL_WIDTHS = range(4, 33, 4)
GROUP = 8  # members of an ensemble that are stepped together
_CACHE_LINE = 64


def panel_shape(modes: int) -> tuple[int, int]:
    """The count and width of the panels that hold the rows, with the least padding."""
    count = -(-modes // PANEL_WIDTHS[-1])
    return count, next(width for width in PANEL_WIDTHS if width * count >= modes)


def pack_rhs(model: Model) -> np.ndarray:
    """The table of c + Σ_i z_i (X_i + Σ_{j≥i} Q_ij z_j) + Σ_i Y_i η_i.

    z is x + η less the constant input, which is folded into c and X. X also holds the linear
    term, and Y takes the noise back out of it.
    """
    r, linear = model.modes, model.linear + model.nu * model.viscous
    n = linear.shape[1]
    pairs = model.quadratic + model.quadratic.swapaxes(1, 2)
    pairs[:, range(n), range(n)] /= 2
    pairs[:, :, r] += linear
    return _as_panels(np.hstack([pairs.reshape(r, -1).take(_order(r, n), 1), -linear[:, :r]]))


def pack_matrix(matrix: np.ndarray) -> np.ndarray:
    """The table of a plain product: no constant, no z, and the matrix as Y."""
    return _as_panels(np.hstack([np.zeros((len(matrix), 1)), matrix]))


def aligned_zeros(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(size + _CACHE_LINE // 8)
    return memory[-memory.ctypes.data % _CACHE_LINE // 8 :][:size]


@functools.cache
def _order(r: int, n: int) -> np.ndarray:
    varying = [i for i in range(n) if i != r]
    rows = (i * n + j for at, i in enumerate(varying) for j in [r, *varying[at:]])
    return np.array([r * n + r, *rows])


def _as_panels(columns: np.ndarray) -> np.ndarray:
    count, width = panel_shape(len(columns))
    table = aligned_zeros(count * width * columns.shape[1])
    for index, panel in enumerate(table.reshape(count, -1, width)):
        rows = columns[index * width : (index + 1) * width]
        panel[:, : len(rows)] = rows.T
    return table
