"""Loads h5py safely in a program that has imported the DOLFINx wheel."""

import os
import sys

if "dolfinx_solver" in sys.modules:
    # That wheel makes its own HDF5 global, and h5py would bind to it and fail.
    _flags = sys.getdlopenflags()
    sys.setdlopenflags(_flags | os.RTLD_DEEPBIND)
    try:
        import h5py
    finally:
        sys.setdlopenflags(_flags)
else:
    import h5py

__all__ = ["h5py"]
