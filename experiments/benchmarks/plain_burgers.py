"""The paper's DNS as a competent user would script it: one LU, snapshots kept in memory."""

import json
import time

import numpy as np

from experiments.finite_elements import MPI, PETSc, dolfinx, ufl

_NU, _CELLS, _DT, _STEPS = 1e-3, 1024, 1e-4, 10_000


def run_plain_burgers() -> dict[str, object]:
    """The "seconds" of the time loop, and the "final" field from left to right."""
    fem, mesh = dolfinx.fem, dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, _CELLS)
    V = fem.functionspace(mesh, ("Lagrange", 1))
    u, trial, v = fem.Function(V), ufl.TrialFunction(V), ufl.TestFunction(V)
    u.interpolate(lambda x: 1.0 * ((x[0] > 1e-9) & (x[0] <= 0.5 + 1e-9)))
    ends = fem.locate_dofs_geometrical(V, lambda x: np.isclose(np.abs(x[0] - 0.5), 0.5))
    condition = fem.dirichletbc(0.0, ends, V)
    L = fem.form((u * v - _DT * (_NU * u.dx(0) * v.dx(0) + u * u.dx(0) * v)) * ufl.dx)
    mass = fem.petsc.assemble_matrix(fem.form(trial * v * ufl.dx), [condition])
    mass.assemble()
    solver = PETSc.KSP().create(mesh.comm)
    solver.setOperators(mass)
    solver.setType("preonly")
    solver.pc.setType("lu")
    b, snapshots = fem.petsc.create_vector(V), [u.x.petsc_vec.copy()]

    start = time.perf_counter()
    for step in range(1, _STEPS + 1):
        with b.localForm() as local:
            local.set(0.0)
        fem.petsc.assemble_vector(b, L)
        b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        fem.petsc.set_bc(b, [condition])
        solver.solve(b, u.x.petsc_vec)
        u.x.scatter_forward()
        if step % 100 == 0:
            snapshots.append(u.x.petsc_vec.copy())
    seconds = time.perf_counter() - start

    owned = zip(V.tabulate_dof_coordinates()[:, 0], snapshots[-1].array_r, strict=False)
    return {"seconds": seconds, "final": [u for _, u in sorted(mesh.comm.allreduce(list(owned)))]}


if __name__ == "__main__":
    result = run_plain_burgers()
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
