"""FGMRES with a block preconditioner, in memory proportional to the unknowns."""

from collections.abc import Mapping
from typing import Any

from fom.backend.libraries import PETSc
from fom.flow.stokes.options import PREFIX, petsc_options
from fom.flow.stokes.system import SaddleSystem, restricted


def _incomplete(block: str, ranks: int) -> dict[str, object]:
    """Factors with no fill, which are nearly exact where the mass term dominates."""
    if ranks == 1:
        return {f"{block}_ksp_type": "preonly", f"{block}_pc_type": "icc"}
    # Without an overlap, the couplings lost between ranks cost iterations, more with each rank.
    return {
        f"{block}_ksp_type": "preonly",
        f"{block}_pc_type": "asm",
        f"{block}_sub_pc_type": "icc",
    }


def multigrid_options(block: str, threshold: float) -> dict[str, object]:
    return {
        f"{block}_ksp_type": "preonly",
        f"{block}_pc_type": "gamg",
        f"{block}_pc_gamg_threshold": threshold,
        f"{block}_pc_gamg_aggressive_coarsening": 0,
        f"{block}_mg_levels_pc_type": "sor",
        f"{block}_pc_gamg_coarse_eq_limit": 500,
    }


_OUTER = {"ksp_type": "fgmres", "ksp_gmres_restart": 50, "ksp_max_it": 2000, "pc_type": "python"}
# Past this ratio of A's diagonal to that of its mass term, incomplete factors are too weak.
_VISCOUS_RATIO = 20


def configure_iterative(system: SaddleSystem, options: Mapping[str, object]) -> Any:
    """A KSP with its preconditioner set up."""
    krylov = PETSc.KSP().create(system.A.comm)
    krylov.setOptionsPrefix(PREFIX)
    krylov.setOperators(system.nest())
    ranks = krylov.comm.size
    # A threshold copes with the flat cells of boundary layers. But most couplings of quadratic
    # elements in 3D fall below it, and the coarse matrices then fill in.
    velocity = (
        multigrid_options("velocity", 0) if _is_viscous(system) else _incomplete("velocity", ranks)
    )
    defaults = _OUTER | velocity | multigrid_options("laplacian", 0.05) | _incomplete("mass", ranks)
    with petsc_options(defaults, options):
        krylov.setFromOptions()
        if krylov.pc.getType() == "python":
            krylov.pc.setPythonContext(_BlockTriangular(system))
        krylov.setUp()
    return krylov


def _is_viscous(system: SaddleSystem) -> bool:
    inertia = system.mass * system.mass_diagonal / system.A.getDiagonal()
    return inertia.min()[1] < 1 / _VISCOUS_RATIO


class _BlockTriangular:
    """The inverse of [[A, Bᵀ], [0, −Σ]], with Cahouet and Chabard's Schur complement.

    Σ⁻¹ ≈ (mass L⁻¹ + stiffness Q⁻¹)/s², from the pressure's Laplacian L and mass matrix Q,
    holds for any mesh size, time step and viscosity.
    """

    def __init__(self, system: SaddleSystem) -> None:
        block = system.A
        if system.has_grad_div and _is_viscous(system):  # multigrid needs the components apart
            uncoupled = system.operators.velocity_matrix(system.mass, system.stiffness)
            block = restricted(uncoupled, system.constraints.basis.matrix)
        self._gradient, self._velocity = system.Bt, _create_block("velocity", block)
        self._schur: list[tuple[float, Any]] = []
        weight = -1 / system.pressure_scale**2
        if system.mass:
            laplacian = _create_block("laplacian", _pressure_laplacian(system))
            self._schur.append((weight * system.mass, laplacian))
        if system.stiffness:
            mass = _create_block("mass", system.constraints.pressure_matrix(1, 0))
            self._schur.append((weight * system.stiffness, mass))
        self._u, self._load = system.A.createVecs()
        self._p, self._continuity, self._term = (system.B.createVecLeft() for _ in range(3))

    def apply(self, _: Any, b: Any, x: Any) -> None:
        free = self._u.local_size
        self._continuity.array_w[:] = b.array_r[free:]
        self._p.zeroEntries()
        for weight, block in self._schur:
            block.solve(self._continuity, self._term)
            self._p.axpy(weight, self._term)
        self._gradient.mult(self._p, self._load)
        self._load.array[:] = b.array_r[:free] - self._load.array_r
        self._velocity.solve(self._load, self._u)
        x.array_w[:free], x.array_w[free:] = self._u.array_r, self._p.array_r


def _pressure_laplacian(system: SaddleSystem) -> Any:
    """The Laplacian, with the penalty that B M⁻¹Bᵀ puts on the pressure at an outflow.

    Bᵀ1 vanishes except there, so the penalty is the row sum of B diag(M)⁻¹Bᵀ.
    """
    laplacian = system.constraints.pressure_matrix(0, 1)
    if system.is_enclosed:
        laplacian.axpy(
            1.0,
            system.pinned(laplacian.getDiagonal().max()[1]),
            structure=PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN,
        )
        return laplacian
    penalty, flux = system.Bt.createVecs()
    penalty.set(1.0)
    system.Bt.mult(penalty, flux)
    flux.pointwiseDivide(flux, system.mass_diagonal)
    system.B.mult(flux, penalty)
    penalty.array[:] = penalty.array_r.clip(min=0) / system.pressure_scale**2
    laplacian.setDiagonal(penalty, addv=True)
    return laplacian


def _create_block(name: str, matrix: Any) -> Any:
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOptionsPrefix(f"{PREFIX}{name}_")
    solver.setOperators(matrix)
    solver.setFromOptions()
    solver.setUp()
    # Multigrid reads its smoothers' options only when it is first applied.
    x, b = matrix.createVecs()
    b.set(1.0)
    solver.solve(b, x)
    return solver
