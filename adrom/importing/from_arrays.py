from adrom.importing.arrays.assembly import read_arrays  # noqa: F401
