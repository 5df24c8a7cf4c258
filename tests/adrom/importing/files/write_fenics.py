"""Writes fenics/ with legacy FEniCS 2019.2, which is Debian's python3-dolfin.

/usr/bin/python3 write_fenics.py && mpirun -n 2 /usr/bin/python3 write_fenics.py
"""

from pathlib import Path

import dolfin as d
import numpy as np

FOLDER = Path(__file__).parent / "fenics"
TIMES = (0.0, 0.5, 2.0, 3.0)
WORLD = d.MPI.comm_world


def flow(space, degree, name="velocity"):
    """u_i = (1 + t) x_i^degree + i at each time. Any further part of the space holds 7."""
    u = d.Function(space, name=name)
    dimension = space.mesh().geometry().dim()
    x = space.tabulate_dof_coordinates()
    velocity = space.sub(0) if space.sub(0).num_sub_spaces() else space
    first = space.dofmap().ownership_range()[0]
    for t in TIMES:
        values = np.full(u.vector().local_size(), 7.0)
        for i in range(dimension):
            dofs = np.array(velocity.sub(i).dofmap().dofs()) - first
            values[dofs] = (1 + t) * x[dofs, i] ** degree + i
        u.vector().set_local(values)
        u.vector().apply("insert")
        yield u, t


def write_hdf5(name, space, degree):
    with d.HDF5File(WORLD, str(FOLDER / name), "w") as file:
        file.write(space.mesh(), "/mesh")
        for u, t in flow(space, degree):
            file.write(u, "/velocity", t)


def write_checkpoints(name, space, degree):
    with d.XDMFFile(WORLD, str(FOLDER / name)) as file:
        for u, t in flow(space, degree):
            file.write_checkpoint(u, "velocity", t, append=t > 0)


square = d.UnitSquareMesh(3, 2)
linear, quadratic = (d.VectorFunctionSpace(square, "P", degree) for degree in (1, 2))
if WORLD.size > 1:
    write_hdf5("two_ranks.h5", quadratic, 2)
    write_checkpoints("checkpoints.xdmf", quadratic, 2)
else:
    write_hdf5("tetrahedra.h5", d.VectorFunctionSpace(d.UnitCubeMesh(1, 1, 2), "P", 2), 2)
    pair = quadratic.ufl_element() * d.FiniteElement("P", d.triangle, 1)
    write_hdf5("taylor_hood.h5", d.FunctionSpace(square, pair), 2)
    write_hdf5("on_cells.h5", d.VectorFunctionSpace(square, "DG", 0), 1)
    with d.HDF5File(WORLD, str(FOLDER / "no_mesh.h5"), "w") as file:
        for step, (u, _) in enumerate(flow(linear, 1), start=8):
            file.write(u, f"/u_{step}")
    with d.XDMFFile(WORLD, str(FOLDER / "plain.xdmf")) as file:
        file.parameters["rewrite_function_mesh"] = False
        for u, t in flow(linear, 1):
            file.write(u, t, d.XDMFFile.Encoding.ASCII)
    counted = d.File(str(FOLDER / "counted.pvd"), "compressed")
    for u, _ in flow(linear, 1):
        counted << u
