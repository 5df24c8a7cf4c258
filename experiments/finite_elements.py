"""DOLFINx and its companions, imported as the manual tells a user's script to."""

# isort: skip_file
import contextlib

import fom  # noqa: F401  (h5py before DOLFINx)

with contextlib.suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401  (the wheel's MPI before the bindings)

import basix.ufl
import dolfinx.fem.petsc
import ufl
from mpi4py import MPI
from petsc4py import PETSc

__all__ = ["MPI", "PETSc", "basix", "dolfinx", "ufl"]
