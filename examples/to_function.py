"""A ROM's last state as a dolfinx.fem.Function: `python to_function.py RUN_FOLDER`."""

import sys

from mpi4py import MPI

# isort: split
import ufl
from dolfinx import fem

import adrom

folder = sys.argv[1]
trajectory = adrom.run_rom(folder, "g").trajectory
u = adrom.to_function(folder, trajectory.coefficients[-1], trajectory.times[-1])

comm = u.function_space.mesh.comm
energy = comm.allreduce(fem.assemble_scalar(fem.form(ufl.inner(u, u) / 2 * ufl.dx)), MPI.SUM)
if comm.rank == 0:
    print(f"kinetic energy at t = {trajectory.times[-1]:g}: {energy:.12g}")
