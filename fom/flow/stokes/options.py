"""PETSc options that belong to one solver alone."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from fom.backend import PETSc

PREFIX = "flow_"


@contextmanager
def petsc_options(*layers: Mapping[str, object]) -> Iterator[None]:
    """Put options under `PREFIX` for a while. Later layers win, and PETSC_OPTIONS over all."""
    database = PETSc.Options(PREFIX)
    merged = {key.lstrip("-"): value for layer in layers for key, value in layer.items()}
    added = [key for key in merged if not database.hasName(key)]
    for key in added:
        database[key] = merged[key]
    try:
        yield
    finally:
        for key in added:
            del database[key]
