"""Sparse factorisations of the saddle point system."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from fom.backend.libraries import PETSc
from fom.flow.stokes.options import PREFIX, petsc_options
from fom.flow.stokes.system import SaddleSystem

# Up to so many unknowns, by dimension, the fronts are too small for MUMPS: its overhead for each
# makes a solve several times slower than PETSc's plain one, even with a copy on every rank.
_PLAIN_UNKNOWNS = {2: 200_000, 3: 0}
_MUMPS = {
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 80,  # room for the pivots that the zero block delays
}


def configure_direct(system: SaddleSystem, options: Mapping[str, object]) -> Any:
    """A KSP that holds the factors."""
    typical_diagonal = system.A.getDiagonal().sum() / system.A.size[0]
    matrix = system.nest(system.pinned(-typical_diagonal)).convert("aij")
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    krylov = PETSc.KSP().create(matrix.comm)
    krylov.setOptionsPrefix(PREFIX)
    krylov.setOperators(matrix)
    krylov.setType("preonly")
    defaults = _MUMPS
    if matrix.size[0] <= _PLAIN_UNKNOWNS[system.operators.dimension] and not options:
        factors = _PlainFactors(matrix)
        if factors.is_accurate():
            krylov.pc.setType("python")
            krylov.pc.setPythonContext(factors)
            defaults = {}
    with petsc_options(defaults, options):
        krylov.setFromOptions()
        krylov.setUp()
    return krylov


class _PlainFactors:
    """LDLᵀ of the whole matrix on every rank, without pivoting, as a PETSc preconditioner."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        everything = PETSc.IS().createStride(matrix.size[0], comm=PETSc.COMM_SELF)
        whole = matrix.createSubMatrices(everything)[0]
        order = _elimination_order(whole)
        permutation = PETSc.IS().createGeneral(order, comm=PETSc.COMM_SELF)
        self._inverse = PETSc.PC().create(PETSc.COMM_SELF)
        self._inverse.setOperators(whole.permute(permutation, permutation))
        self._inverse.setType("cholesky")
        self._inverse.setFactorOrdering("natural")
        self._inverse.setFactorPivot(zeropivot=0.0)
        self._inverse.setUp()
        self._x, self._b = whole.createVecs()
        self._gather = PETSc.Scatter().create(matrix.createVecLeft(), permutation, self._b, None)
        self._own = np.argsort(order)[slice(*matrix.owner_range)]

    def apply(self, _: Any, b: Any, x: Any) -> None:
        self._gather.scatter(b, self._b)
        self._inverse.apply(self._b, self._x)
        self._x.array_r.take(self._own, out=x.array_w)

    def is_accurate(self) -> bool:
        """Whether the order met no vanishing pivot, which nothing guarantees beforehand."""
        x, b = self._matrix.createVecs()
        residual = b.duplicate()
        x.array_w[:] = np.cos(np.arange(*x.owner_range))
        self._matrix.mult(x, b)
        self.apply(None, b, x)
        self._matrix.mult(x, residual)
        return (residual - b).norm() < 1e-11 * b.norm()


def _elimination_order(matrix: Any) -> np.ndarray:
    """Nested dissection, with each pressure put off until its pivot has filled in.

    That is so once the velocities that it is most strongly coupled to are eliminated.
    """
    place = np.argsort(matrix.getOrdering("metisnd")[0].indices).astype(float)
    starts, columns, values = matrix.getValuesCSR()
    pressures = np.flatnonzero(matrix.getDiagonal().array_r <= 0)
    rows = abs(scipy.sparse.csr_array((values, columns, starts))[pressures]).tocoo()
    is_strong = rows.data >= 0.6 * rows.max(axis=1).toarray().ravel()[rows.row]
    np.maximum.at(place, pressures[rows.row[is_strong]], place[rows.col[is_strong]] + 0.5)
    return np.argsort(place, kind="stable").astype(PETSc.IntType)
