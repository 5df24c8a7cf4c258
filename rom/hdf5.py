"""h5py, loaded safely in a program that has imported the DOLFINx wheel."""

import importlib.util
import os
import sys

__all__ = ["h5py"]

if importlib.util.find_spec("dolfinx_solver") is None:
    import h5py
else:  # that wheel makes its own HDF5 global, and h5py would bind to it and fail
    _flags = sys.getdlopenflags()
    sys.setdlopenflags(_flags | os.RTLD_DEEPBIND)
    try:
        import h5py
    finally:
        sys.setdlopenflags(_flags)
