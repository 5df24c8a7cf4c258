"""HDF5 files, and MATLAB's version 7.3, which is one."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from adrom.importing.checks import reading, require_room
from adrom.importing.variables import Variable, in_memory

_KIND = "an HDF5 file"


def list_hdf5(path: Path) -> list[Variable]:
    """Numeric datasets, sparse matrices and the root's numeric attributes."""
    variables: list[Variable] = []

    def visit(name: str, item: Any) -> None:
        if name.startswith("#"):  # MATLAB's bookkeeping
            return
        if shape := _sparse_shape(item):
            variables.append(Variable(name, shape, partial(_read_sparse, path, name), None, True))
        elif _is_numeric(item) and not _sparse_shape(item.parent):
            shape = item.shape[::-1] if "MATLAB_class" in item.attrs else item.shape
            variables.append(Variable(name, shape, partial(_read_dense, path, name)))

    with reading(path, _KIND), h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)
        attributes = {name: np.asarray(file.attrs[name]) for name in file.attrs if name not in file}
    return variables + [in_memory(k, v) for k, v in attributes.items() if v.dtype.kind in "iuf"]


def _is_numeric(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None or "MATLAB_empty" in item.attrs:
        return False
    is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
    return not is_text and (item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag"))


def _sparse_shape(item: Any) -> tuple[int, int] | None:
    if isinstance(item, h5py.Group):
        if "MATLAB_sparse" in item.attrs:
            return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        if {"data", "indices", "indptr"} <= item.keys():
            return (len(item["indptr"]) - 1,) * 2
    return None


def _read_dense(path: Path, name: str) -> np.ndarray:
    with reading(path, _KIND), h5py.File(path, "r", locking=False) as file:
        array = np.asarray(file[name][()])
        array = array["real"] + 1j * array["imag"] if array.dtype.names else array
        return array.T if "MATLAB_class" in file[name].attrs else array


def _read_sparse(path: Path, name: str) -> Any:
    with reading(path, _KIND), h5py.File(path, "r", locking=False) as file:
        group = file[name]
        keys = ("data", "ir", "jc") if "jc" in group else ("data", "indices", "indptr")
        for key in keys:
            require_room(group[key].shape, f"'{name}/{key}'")
        data, indices, starts = (group[key][()] for key in keys)
        layout = scipy.sparse.csc_array if "jc" in group else scipy.sparse.csr_array
        matrix = layout((data, indices.astype(int), starts.astype(int)), _sparse_shape(group))
        matrix.check_format(full_check=True)
        return matrix
