"""A data set from named arrays."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adrom.importing.arrays.axes import Lengths, load_arranged
from adrom.importing.arrays.formats import find_source, list_variables
from adrom.importing.arrays.grids import as_cells, as_points, as_vector, tensor_mesh
from adrom.importing.checks import describe_shape
from adrom.importing.dataset import CellBlocks, Dataset
from adrom.importing.hints import Hints, Source
from adrom.importing.mass import load_mass
from adrom.importing.steps.assembly import read_mesh
from adrom.importing.variables import (
    USUAL_NAMES,
    Variable,
    find_named,
    find_usual,
    listing,
    only,
    plain_name,
)
from fom.errors import InputError

logger = logging.getLogger("adrom")

type Find = Callable[[str, str, Source | None], Variable | None]


class _Space(NamedTuple):
    points: np.ndarray | None = None
    cells: CellBlocks | None = None
    mass: Any = None


def read_arrays(path: Path, hints: Hints) -> Dataset:
    variables = list_variables(path, hints)
    fields = _find_fields(path, variables, hints)
    others = [each for each in variables if each not in fields]

    def find(part: str, flag: str, source: Source | None) -> Variable | None:
        if source is None:
            found = find_usual(others, part, flag, near=fields[0])
        else:
            found = find_source(source, part, flag, others, hints)
        if found:
            logger.info(f"Read {part} from '{found.name}' ({describe_shape(found.shape)}).")
        return found

    clock = None if hints.dt else find("t", "--times", hints.times)
    times = as_vector(clock) if clock else None
    space, lengths = _find_space(find, hints)
    if not hints.field and space.cells and space.points is not None:
        siblings = (find_usual(others, part, "--field", near=fields[0]) for part in "vw")
        alike = [each for each in siblings if each and each.shape == fields[0].shape]
        fields += alike[: np.count_nonzero(np.ptp(space.points, axis=0)) - 1]
    lengths = {"t": None if times is None else len(times), **lengths}
    parts = [load_arranged(each, lengths, hints.axes) for each in fields]
    for each, (values, axes) in zip(fields, parts, strict=True):
        logger.info(f"Read the field from '{each.name}' ({describe_shape(each.shape)}) as {axes}.")
        if values.shape[:2] != parts[0][0].shape[:2]:
            raise InputError(f"the components {listing(fields)} differ in size. Check --field")
    viscosity = find_usual([each for each in others if not each.extents], "nu", "--nu", fields[0])
    return Dataset(
        field=",".join(each.name for each in fields),
        values=np.concatenate([part for part, _ in parts], axis=2),
        times=times,
        nu=viscosity.load().item() if viscosity else None,
        **space._asdict(),
    )


def _find_fields(path: Path, variables: list[Variable], hints: Hints) -> list[Variable]:
    if hints.field:
        return [find_named(variables, name, "--field") for name in hints.field.split(",")]
    matrices = [each for each in variables if len(each.extents) > 1]
    if usual := find_usual(matrices, "field", "--field"):
        return [usual]
    taken = frozenset().union(*(USUAL_NAMES[part] for part in ("t", "x", "cells", "mass")))
    if found := [each for each in matrices if plain_name(each.name) not in taken] or matrices:
        return [only(found, "the snapshots", "--field")]
    raise InputError(
        f"{path} has no array with two or more snapshots. It holds: {listing(variables)}"
    )


def _find_space(find: Find, hints: Hints) -> tuple[_Space, Lengths]:
    """The grid, mesh or mass matrix, and the lengths that it gives the field's axes."""
    if hints.mesh is not None:
        points, cells = read_mesh(Path(hints.mesh))
        return _Space(points, cells), {"x": len(points)}
    sources = dict(zip("xyz", hints.grids, strict=False)) or dict.fromkeys("xyz")
    grid = None if hints.interval or hints.mass else find("x", "--grid", sources.pop("x"))
    if grid is None:
        found = None if hints.interval else find("mass", "--mass", hints.mass)
        mass = load_mass(found) if found and found.extents else None
        return _Space(mass=mass), {"x": None if mass is None else mass.shape[0]}
    others = {part: find(part, "--grid", source) for part, source in sources.items()}
    coordinates = {"x": grid} | {part: v for part, v in others.items() if v and v.extents}
    connectivity = find("cells", "--cells", hints.cells)
    if connectivity and (hints.cells or len(connectivity.extents) == 2):
        points = as_points(list(coordinates.values()))
        return _Space(points, as_cells(connectivity, points)), {"x": len(points)}
    lines = {part: as_vector(found) for part, found in coordinates.items()}
    lengths: Lengths = {part: len(line) for part, line in lines.items()}
    if len(lines) == 1:
        return _Space(lines["x"][:, None]), lengths
    return _Space(*tensor_mesh(lines)), lengths
