"""PETSc options that belong to one solver alone."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from fom.backend.libraries import PETSc

PREFIX = "flow_"


@contextmanager
def petsc_options(defaults: Mapping[str, object], given: Mapping[str, object]) -> Iterator[None]:
    """Put options under `PREFIX` while a solver is set up. PETSC_OPTIONS wins over both."""
    database = PETSc.Options(PREFIX)
    given = {key.lstrip("-"): value for key, value in given.items()}
    merged = {**defaults, **given}
    added = [key for key in merged if not database.hasName(key)]
    for key in added:
        database[key] = merged[key]
    try:
        yield
        if unused := [key for key in given if not PETSc.Options().used(PREFIX + key)]:
            logging.getLogger("adrom").warning(
                f"PETSc did not use the options {', '.join(unused)} in [flow.solver.petsc]."
            )
    finally:
        for key in added:
            del database[key]
