"""Yᵀ M Y, for snapshots in memory or streamed under a budget."""

from collections.abc import Iterator

import numpy as np

from rom.basis.columns import DEFAULT_MEMORY, Columns, chunk_width, chunks
from rom.basis.discretisation import Discretisation, longest_rows, total

SMALL_PRODUCT = 10**6  # m n k up to which OpenBLAS multiplies without copying its operands
_NARROW_BAND, _SHALLOW, _WIDE_BAND = 24, 128, 96
_RESIDENT_SHARE = 0.6  # of the budget. The rest is for the chunk being read


def in_memory_if_small(
    snapshots: Columns, discretisation: Discretisation, memory: float
) -> Columns:
    """The snapshots as one row-major array if the budget allows, so that they are read once."""
    if not _fits(snapshots, discretisation, memory) or _is_row_major(snapshots):
        return snapshots
    whole = np.empty(snapshots.shape)
    for columns, chunk in chunks(snapshots, chunk_width(longest_rows(discretisation), memory)):
        whole[:, columns] = chunk
    return whole


def gram_matrix(
    snapshots: Columns, discretisation: Discretisation, memory: float = DEFAULT_MEMORY
) -> np.ndarray:
    """Only one triangle is computed, which halves the work."""
    upper = np.zeros((snapshots.shape[1],) * 2)
    is_alone = discretisation.comm is None or discretisation.comm.size == 1
    needs_no_copy = is_alone and _is_row_major(snapshots)
    if hasattr(discretisation, "mass_pieces") and (
        needs_no_copy or _fits(snapshots, discretisation, memory)
    ):
        whole = in_memory_if_small(snapshots, discretisation, memory)
        _sum_pieces(discretisation.mass_pieces(whole), upper)
    else:
        _stream(snapshots, discretisation, memory, upper)
    upper = np.triu(total(discretisation, upper))
    return upper + np.triu(upper, 1).T


def _sum_pieces(pieces: Iterator[tuple[np.ndarray, np.ndarray]], upper: np.ndarray) -> None:
    """Fill the triangle by bands of rows, in small products where there are few columns."""
    is_small = len(upper) * _NARROW_BAND * _SHALLOW <= SMALL_PRODUCT
    band = _NARROW_BAND if is_small else _WIDE_BAND
    strips = {at: upper[at : at + band, at:].copy() for at in range(0, len(upper), band)}
    for piece, weighted in pieces:
        depth = _SHALLOW * (SMALL_PRODUCT // (len(upper) * band * _SHALLOW)) or len(piece)
        for top in range(0, len(piece), depth):
            left, right = weighted[top : top + depth].T, piece[top : top + depth]
            for at, strip in strips.items():
                strip += left[at : at + band] @ right[:, at:]
    for at, strip in strips.items():
        upper[at : at + band, at:] = strip


def _stream(
    snapshots: Columns, discretisation: Discretisation, memory: float, upper: np.ndarray
) -> None:
    """Keep as many columns of M Y as the budget holds, and read all later columns past them."""
    rows = longest_rows(discretisation)
    width = chunk_width(rows, memory)
    resident = min(len(upper), width * max(1, int(_RESIDENT_SHARE * memory // (8 * rows * width))))
    weighted = np.empty((snapshots.shape[0], resident))
    for first in range(0, len(upper), resident):
        for columns, chunk in chunks(snapshots, width, first):
            held = min(columns.stop - first, resident)
            if columns.start < first + resident:
                weighted[:, columns.start - first : held] = discretisation.apply_mass(chunk)
            upper[first : first + held, columns] = (chunk.T @ weighted[:, :held]).T


def _fits(snapshots: Columns, discretisation: Discretisation, memory: float) -> bool:
    # Between ranks, rows are copied once to be sent and once to be received.
    copies = 1 if discretisation.comm is None or discretisation.comm.size == 1 else 3
    size = 8 * longest_rows(discretisation) * snapshots.shape[1]
    return copies * size <= _RESIDENT_SHARE * memory


def _is_row_major(matrix: Columns) -> bool:
    return isinstance(matrix, np.ndarray) and matrix.flags.c_contiguous and matrix.dtype == float
