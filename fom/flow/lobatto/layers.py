"""Factors of a pressure matrix, one layer at a time where the mesh is extruded.

On such a mesh the matrix is A ⊗ M + B ⊗ K, with M and K along the axis. Their common eigenvectors
leave one plane problem for each layer, whose factors are small. A mesh that is not extruded counts
as a single layer.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from fom.backend.libraries import PETSc
from fom.backend.parallel import share
from fom.flow.stokes.direct import dissection

_SAME = 1e-9  # of the mesh's extent, for coordinates


def find_layers(points: np.ndarray, axis: int) -> np.ndarray | None:
    """Each point's place in a grid (columns, layers) along `axis`, if they form one."""
    ranks = []
    for x in points.T:
        order = np.argsort(x)
        steps = np.diff(x[order], prepend=x.min()) > _SAME * np.ptp(x)
        ranks.append(np.cumsum(steps)[np.argsort(order)])
    layers = ranks.pop(axis)
    columns = np.unique(np.ravel_multi_index(ranks, np.max(ranks, 1) + 1), return_inverse=True)[1]
    is_grid = (columns.max() + 1) * (layers.max() + 1) == len(points)
    return np.stack([columns, layers]) if is_grid else None


class LayeredFactors:
    """Solves E x = b on all ranks, each of which takes some of the layers' modes.

    Args:
        grid: (2, unknowns), each unknown's column and layer, the same on every rank.
        is_singular: Whether E maps constants to zero. The level of x is then arbitrary.
    """

    def __init__(self, matrix: Any, grid: np.ndarray, is_singular: bool) -> None:
        self._comm = comm = matrix.comm.tompi4py()
        self._shape = columns, layers = tuple(grid.max(1) + 1)
        starts, indices, values = matrix.getValuesCSR()
        rows = np.repeat(np.arange(*matrix.owner_range), np.diff(starts))
        pairs = grid[0, rows] * columns + grid[0, indices]
        pattern = np.unique(np.concatenate(comm.allgather(np.unique(pairs))))
        places = np.searchsorted(pattern, pairs), grid[1, rows] * layers + grid[1, indices]
        blocks = scipy.sparse.csr_array((values, places), (len(pattern), layers**2))

        first, second = np.divmod(pattern, columns)
        # Two sums of blocks span them all: those of the diagonal, and the rest with the signs
        # of their traces.
        traces = comm.allreduce(blocks @ np.eye(layers).ravel())
        weights = np.stack([np.sign(traces) * (first != second), first == second])
        modes = scipy.linalg.eigh(*comm.allreduce(weights @ blocks).reshape(2, layers, layers))[1]
        self._modes = modes = comm.bcast(modes)
        planes = comm.allreduce(blocks @ (modes[:, None] * modes).reshape(layers**2, layers)).T
        if is_singular:
            planes[np.ptp(modes / np.abs(modes).max(0), axis=0).argmin(), 0] *= 2

        order = dissection(_sequential(planes[0], first, second))
        place, self._ours = np.argsort(order), share(layers, comm)
        shifts = columns * np.arange(len(self._ours))[:, None]
        self._inverse = PETSc.PC().create(PETSc.COMM_SELF)
        if len(self._ours):
            ours = _sequential(planes[self._ours], place[first] + shifts, place[second] + shifts)
            self._inverse.setOperators(ours)
            self._inverse.setType("cholesky")
            self._inverse.setFactorOrdering("natural")
            self._inverse.setFactorPivot(zeropivot=0.0)
            self._inverse.setUp()
            self._x, self._b = ours.createVecs()
        self._places = grid[1] * columns + place[grid[0]]
        self._own = self._places[slice(*matrix.owner_range)]
        self._counts = comm.allgather(len(self._own)), comm.allgather(len(self._ours) * columns)

    def solve(self, b: np.ndarray) -> np.ndarray:
        gathered, whole = np.empty(len(self._places)), np.empty(self._shape[::-1])
        self._comm.Allgatherv(b, [gathered, self._counts[0]])
        whole.ravel()[self._places] = gathered
        solved = gathered[:0]
        if len(self._ours):
            self._b.array_w[:] = (self._modes[:, self._ours].T @ whole).ravel()
            self._inverse.apply(self._b, self._x)
            solved = self._x.array_r
        self._comm.Allgatherv(solved, [whole, self._counts[1]])
        return (self._modes @ whole).take(self._own)


def _sequential(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Any:
    csr = scipy.sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())))
    indices = csr.indptr.astype(PETSc.IntType), csr.indices.astype(PETSc.IntType)
    matrix = PETSc.Mat().createAIJ(csr.shape, csr=(*indices, csr.data), comm=PETSc.COMM_SELF)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return matrix
