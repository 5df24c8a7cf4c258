"""Which reader a file of arrays needs, and arrays that a flag points to."""

from pathlib import Path

import h5py

from adrom.importing.arrays.hdf5 import list_hdf5
from adrom.importing.arrays.matlab import list_matlab
from adrom.importing.arrays.numpy_files import list_matrix_market, list_npy, list_npz
from adrom.importing.hints import Hints, Source
from adrom.importing.text.layouts import list_table
from adrom.importing.text.table import read_table
from adrom.importing.variables import (
    Variable,
    find_named,
    find_usual,
    in_memory,
    listing,
    with_series_stacked,
)
from fom.errors import InputError

_BY_START = {
    b"\x93NUMPY": list_npy,
    b"PK": list_npz,
    b"MATLAB": list_matlab,
    b"%%MatrixMarket": list_matrix_market,
}
# For a file too damaged to show its format, so that the message names the one it should have.
_BY_SUFFIX = {
    ".npy": list_npy,
    ".npz": list_npz,
    ".mat": list_matlab,
    ".h5": list_hdf5,
    ".hdf5": list_hdf5,
}


def list_variables(path: Path, hints: Hints) -> list[Variable]:
    """The arrays in the file of the snapshots."""
    variables = _list_binary(path)
    return list_table(read_table(path, hints.decimal), hints) if variables is None else variables


def find_source(
    source: Source, part: str, flag: str, variables: list[Variable], hints: Hints
) -> Variable:
    """The array of a flag's NAME, among `variables`, or of its FILE or FILE:NAME."""
    file, _, name = str(source).rpartition(":")
    if Path(source).is_file():
        file, name = str(source), ""
    elif not Path(file).is_file():
        return find_named(variables, str(source), flag)
    held = _list_binary(Path(file))
    if held is None:
        table = read_table(Path(file), hints.decimal)
        held = table.named_columns() or [in_memory(Path(file).stem, table.numbers())]
    if name:
        return find_named(held, name, flag)
    if found := held[0] if len(held) == 1 else find_usual(held, part, flag):
        return found
    raise InputError(f"{file} holds {listing(held)}. Choose with {flag} {file}:NAME")


def _list_binary(path: Path) -> list[Variable] | None:
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise InputError(f"{path} is empty. Save or copy it again")
    if start[0] == 0x80 or path.suffix.lower() in (".pkl", ".pickle"):
        raise InputError(
            f"{path} is a pickle, which is never loaded as it can run code. Save plain arrays: "
            "np.savez(file, x=x, t=t, u=u)"
        )
    by_start = (reader for mark, reader in _BY_START.items() if start.startswith(mark))
    reader = (
        list_hdf5 if h5py.is_hdf5(path) else next(by_start, _BY_SUFFIX.get(path.suffix.lower()))
    )
    return with_series_stacked(reader(path)) if reader else None
