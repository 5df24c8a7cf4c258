"""Loads h5py so that it works beside the DOLFINx wheel, whichever is imported first."""

import os
import sys

# The wheel makes its own HDF5 global, and a later h5py would bind to that and fail.
_flags = sys.getdlopenflags()
if "dolfinx_solver" in sys.modules or "petsc4py.PETSc" in sys.modules:
    sys.setdlopenflags(_flags | getattr(os, "RTLD_DEEPBIND", 0))
try:
    import h5py
finally:
    sys.setdlopenflags(_flags)

__all__ = ["h5py"]
