"""Loads h5py so that it works beside the DOLFINx wheel, whichever is imported first."""

import importlib.util
import os
import sys

if importlib.util.find_spec("dolfinx_solver") is not None:
    # The wheel makes its own HDF5 global, and a later h5py would bind to that and fail.
    _flags = sys.getdlopenflags()
    sys.setdlopenflags(_flags | os.RTLD_DEEPBIND)
    try:
        import h5py  # noqa: F401
    finally:
        sys.setdlopenflags(_flags)
