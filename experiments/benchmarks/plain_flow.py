"""DFG 2D-2 as a competent user would script it in DOLFINx: the baseline for our flow solver.

Curved P2/P1 triangles on a graded mesh, BDF2 with extrapolated convection, one MUMPS
factorisation, forms compiled once, and forces from the residual.
"""

import time
from typing import Any

import gmsh
import numpy as np

import adrom
from experiments.finite_elements import MPI, PETSc, basix, dolfinx, ufl

_NU, _HEIGHT = 1e-3, 0.41
_FORCE_SCALE = 2 / 0.1  # 2 / (U² D)


def run_plain_flow(t_end: float = 8.0, dt: float = 5e-4) -> dict[str, Any]:
    """Run from rest on one process.

    Returns "dofs", "steps", the "seconds" and "cpu_seconds" of the time loop, and the force
    summary that `adrom dns` gives.
    """
    fem, mesh = dolfinx.fem, _create_mesh()
    P2 = basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))
    P1 = basix.ufl.element("Lagrange", "triangle", 1)
    W = fem.functionspace(mesh, basix.ufl.mixed_element([P2, P1]))
    V, _ = W.sub(0).collapse()

    def on_cylinder(x: np.ndarray) -> np.ndarray:
        return np.hypot(x[0] - 0.2, x[1] - 0.2) < 0.051

    def is_fixed(x: np.ndarray) -> np.ndarray:
        return (x[0] < 1e-9) | (x[1] < 1e-9) | (x[1] > _HEIGHT - 1e-9) | on_cylinder(x)

    def facets(where: Any) -> np.ndarray:
        return dolfinx.mesh.locate_entities_boundary(mesh, 1, where)

    inflow = fem.Function(V)
    inflow.interpolate(
        lambda x: ((x[0] < 1e-9) * 6 * x[1] * (_HEIGHT - x[1]) / _HEIGHT**2, 0 * x[0])
    )
    fixed = fem.locate_dofs_topological((W.sub(0), V), 1, facets(is_fixed))
    condition = fem.dirichletbc(inflow, fixed, W.sub(0))
    body = [fem.locate_dofs_topological(W.sub(0).sub(k), 1, facets(on_cylinder)) for k in (0, 1)]

    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    new, old, older = (fem.Function(W) for _ in range(3))
    u1, u2 = ufl.split(old)[0], ufl.split(older)[0]
    step_size, guess, dx = fem.Constant(mesh, dt), 2 * u1 - u2, ufl.dx(degree=5)
    a = 1.5 / step_size * ufl.inner(u, v) + _NU * ufl.inner(ufl.grad(u), ufl.grad(v))
    a = fem.form((a - p * ufl.div(v) - q * ufl.div(u)) * dx)
    L = fem.form(ufl.inner((2 * u1 - 0.5 * u2) / step_size - ufl.grad(guess) * guess, v) * dx)

    matrix, free_matrix = fem.petsc.assemble_matrix(a, [condition]), fem.petsc.assemble_matrix(a)
    matrix.assemble()
    free_matrix.assemble()
    solver = PETSc.KSP().create(mesh.comm)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.pc.setType("lu")
    solver.pc.setFactorSolverType("mumps")
    solver.setErrorIfNotConverged(True)
    b, lifting, product = (new.x.petsc_vec.duplicate() for _ in range(3))
    lifting.zeroEntries()
    fem.petsc.apply_lifting(lifting, [a], [[condition]])

    steps = round(t_end / dt)
    forces = np.empty((steps, 2))
    start = time.perf_counter(), time.process_time()
    for step in range(steps):
        b.zeroEntries()
        fem.petsc.assemble_vector(b, L)
        loads = [b.array_r[dofs].sum() for dofs in body]
        b.axpy(1.0, lifting)
        condition.set(b.array_w)
        solver.solve(b, new.x.petsc_vec)
        free_matrix.mult(new.x.petsc_vec, product)
        forces[step] = np.subtract(loads, [product.array_r[dofs].sum() for dofs in body])
        older.x.array[:] = old.x.array if step else new.x.array
        old.x.array[:] = new.x.array
    seconds, cpu_seconds = time.perf_counter() - start[0], time.process_time() - start[1]

    drag, lift = _FORCE_SCALE * forces.T
    series = {"time": dt * np.arange(1, steps + 1), "drag": drag, "lift": lift}
    cost = {"dofs": b.size, "steps": steps, "seconds": seconds, "cpu_seconds": cpu_seconds}
    return cost | adrom.load_case("dfg-2d-2").problem.summarise(series)


def _create_mesh() -> Any:
    """About 19,000 unknowns, in cells that grow with the distance from the cylinder."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        shapes = gmsh.model.occ
        channel, disk = (
            shapes.addRectangle(0, 0, 0, 2.2, _HEIGHT),
            shapes.addDisk(0.2, 0.2, 0, 0.05, 0.05),
        )
        fluid, _ = shapes.cut([(2, channel)], [(2, disk)])
        shapes.synchronize()
        gmsh.model.addPhysicalGroup(2, [fluid[0][1]])
        size = gmsh.model.mesh.field.add("MathEval")
        distance = "(Sqrt((x - 0.2)^2 + (y - 0.2)^2) - 0.05)"
        gmsh.model.mesh.field.setString(size, "F", f"Min(0.005 + 0.1 * {distance}, 0.031)")
        gmsh.model.mesh.field.setAsBackgroundMesh(size)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(2)
        return dolfinx.io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, gdim=2).mesh
    finally:
        gmsh.finalize()
