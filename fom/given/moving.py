"""Dirichlet values that change in time, as a few shapes times their amplitudes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fom.given.drives import numbered
from fom.given.history import SKETCHES

MOST_SHAPES = SKETCHES - 2
_NEGLIGIBLE = 1e-4  # of the first singular value: what files with five digits leave
_MINOR = 0.1
_GAP = 1e-3  # between singular values: prescribed shapes end abruptly, and a flow's own fade away
_MOST_GUESSED = 4


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of the outline. `rows` (nodes, components) is True where its values move.

    Of values that are estimates, only the large shapes count.
    """

    name: str | None
    rows: np.ndarray
    is_exact: bool = True


@dataclass(frozen=True, eq=False)
class Motion:
    """Values on the outline as `steady` + `shapes` @ amplitudes.

    Attributes:
        steady: (nodes, components), and NaN off the pieces.
        shapes: (nodes, components, m).
        amplitudes: m names, each with (times,).
        places: For each name, the piece on which it was found.
        peaks: For each name, the node and the component whose value it is.
    """

    steady: np.ndarray
    shapes: np.ndarray
    amplitudes: dict[str, np.ndarray]
    places: dict[str, Piece]
    peaks: dict[str, np.ndarray]


def shape_count(sketch: np.ndarray, tolerance: float, is_exact: bool = True) -> int:
    """The rank of some rows' sketch (rows, SKETCHES), in which values have this round-off."""
    sizes = np.linalg.svd(sketch, compute_uv=False)
    floor = max(
        (_NEGLIGIBLE if is_exact else _MINOR) * sizes[0], 0.1 * tolerance * np.sqrt(sketch.size)
    )
    return max(1, int(np.sum(sizes > floor)))


def looks_prescribed(sketch: np.ndarray, field_sizes: np.ndarray, tolerance: float) -> bool:
    """Whether some rows move in very few shapes, while the field (its singular values) does not."""
    count, sizes = shape_count(sketch, tolerance), np.linalg.svd(sketch, compute_uv=False)
    if count > _MOST_GUESSED or len(sizes) <= count + 1:
        return False
    is_richer = field_sizes[count] > 10 * _NEGLIGIBLE * field_sizes[0]
    return bool(is_richer and sizes[count] < _GAP * sizes[count - 1])


def moves_with(rows: np.ndarray, sketch: np.ndarray, tolerance: float) -> np.ndarray:
    """Whether each of `rows` (..., SKETCHES) follows the amplitudes of another `sketch`."""
    span = np.linalg.svd(sketch, full_matrices=False)[2][: shape_count(sketch, tolerance)]
    misses = np.abs(rows - rows @ span.T @ span).max(axis=-1)
    return misses <= max(_NEGLIGIBLE * np.abs(sketch).max(), tolerance)


def trace(
    pieces: list[Piece], sketch: np.ndarray, tolerance: float, snapshots: Iterable[np.ndarray]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each piece's orthonormal shapes (rows, k), and the snapshots' coefficients (times, k)."""
    bases = []
    for piece in pieces:
        count = shape_count(sketch[piece.rows], tolerance, piece.is_exact)
        bases.append(np.linalg.svd(sketch[piece.rows], full_matrices=False)[0][:, :count])
    paired = list(zip(pieces, bases, strict=True))
    series = [[values[piece.rows] @ basis for piece, basis in paired] for values in snapshots]
    return [(basis, np.array([each[i] for each in series])) for i, basis in enumerate(bases)]


def combine(
    pieces: list[Piece], traces: list[tuple[np.ndarray, np.ndarray]], mean: np.ndarray
) -> Motion:
    """Pieces that move together share their amplitudes, as an inlet and its outlet must.

    An amplitude is one of the boundary's values, at a peak, so that of a lid is the lid's speed.
    """
    amplitudes: dict[str, np.ndarray] = {}
    places, peaks, unnamed = {}, {}, 0
    for piece, (basis, series) in zip(pieces, traces, strict=True):
        centred = series - series.mean(axis=0)
        known = _centred(amplitudes, len(series))
        rest = centred - known @ np.linalg.lstsq(known, centred)[0]
        _, sizes, directions = np.linalg.svd(rest, full_matrices=False)
        new = directions[sizes > 0.3 * _NEGLIGIBLE * np.linalg.norm(centred, 2)]
        if piece.name is None:
            names = [f"boundary_{unnamed + number + 1}" for number in range(len(new))]
            unnamed += len(new)
        else:
            names = numbered(piece.name, len(new))
        for name, row in zip(names, _peaks(basis @ new.T), strict=True):
            while name in amplitudes or name.startswith(("force", "pressure_drop")):
                name = f"boundary_{name}"
            amplitudes[name] = mean[piece.rows][row] + centred @ basis[row]
            places[name], peaks[name] = piece, np.argwhere(piece.rows)[row]

    steady, shapes = np.full(mean.shape, np.nan), np.zeros((*mean.shape, len(amplitudes)))
    levels = np.array([values.mean() for values in amplitudes.values()])
    for piece, (basis, series) in zip(pieces, traces, strict=True):
        fit = np.linalg.lstsq(_centred(amplitudes, len(series)), series - series.mean(axis=0))[0]
        shapes[piece.rows] = basis @ fit.T
        steady[piece.rows] = mean[piece.rows] - shapes[piece.rows] @ levels
    return Motion(steady, shapes, amplitudes, places, peaks)


def _peaks(shapes: np.ndarray) -> list[int]:
    """A row for each of the orthonormal shapes (rows, k), whose values together tell them apart."""
    rows = []
    for _ in range(shapes.shape[1]):
        sizes = np.linalg.norm(shapes, axis=1)
        # The first of equal peaks, so that round-off does not choose.
        rows.append(row := int(np.argmax(sizes > 0.999 * sizes.max())))
        shapes = shapes - np.outer(shapes @ shapes[row], shapes[row]) / sizes[row] ** 2
    return sorted(rows)


def _centred(amplitudes: dict[str, np.ndarray], times: int) -> np.ndarray:
    columns = np.reshape(list(amplitudes.values()), (len(amplitudes), times)).T
    return columns - columns.mean(axis=0)
