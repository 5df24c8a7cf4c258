"""A data set from a series of meshes with fields."""

import logging
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from adrom.importing.arrays.formats import find_source
from adrom.importing.arrays.grids import as_vector
from adrom.importing.checks import as_real, require_room
from adrom.importing.dataset import CellBlocks, Dataset
from adrom.importing.hints import Hints
from adrom.importing.steps import vtk
from adrom.importing.steps.frames import Frame
from adrom.importing.steps.xdmf import read_xdmf
from adrom.importing.variables import find_named, find_usual, only
from fom.errors import InputError

_XDMF = (".xdmf", ".xmf")

logger = logging.getLogger("adrom")


def is_series(path: Path) -> bool:
    return not path.is_file() or path.suffix.lower() in _XDMF + vtk.SUFFIXES


def read_series(path: Path, hints: Hints) -> Dataset:
    for flag in ("grid", "interval", "cells", "mesh", "mass", "axes"):
        if getattr(hints, flag) is not None:
            raise InputError(f"{path} brings its own mesh: drop --{flag}")
    frames: Iterable[Frame]
    if path.suffix.lower() in _XDMF:
        every = read_xdmf(path)
        names = _choose_fields(every, hints)
        frames = _joined_by_time(every, names)
        first, count = frames[0], len(frames)
    else:
        steps = vtk.list_steps(path)
        if not steps:
            raise InputError(f"{path} lists no time steps. Write it again")
        first, count = vtk.read_step(*steps[0]), len(steps)
        names = _choose_fields([first], hints)
        frames = chain([first], (vtk.read_step(*step) for step in steps[1:]))
    logger.info(f"Read the field from {' and '.join(map(repr, names))} in {count} step(s).")

    width = _values(first, first, names).shape[1]
    require_room([count, len(first.points), width], f"the snapshots in {path}")
    stamps, values = zip(*((f.time, _values(f, first, names)) for f in frames), strict=True)
    times = None if None in stamps or hints.dt else as_real(np.array(stamps), "the list of times")
    if hints.times is not None:
        times = as_vector(find_source(hints.times, "t", "--times", [], hints))
        if len(times) != count:
            raise InputError(f"--times has {len(times)} values for {count} steps. Give one each")
    return Dataset(",".join(names), np.stack(values), times, first.points, first.cells)


def read_mesh(path: Path) -> tuple[np.ndarray, CellBlocks]:
    """A mesh file's points, in the file's order, and its cells."""
    if path.suffix.lower() in _XDMF:
        frame = read_xdmf(path)[0]
        return frame.points, frame.cells
    mesh = vtk.read_with_meshio(path)
    return mesh.points, [(block.type, block.data) for block in mesh.cells]


def _choose_fields(frames: list[Frame], hints: Hints) -> list[str]:
    fields = list({each.name: each for frame in frames for each in frame.fields}.values())
    on_cells = sorted({name for frame in frames for name in frame.cell_fields})
    wanted = hints.field.split(",") if hints.field else []
    usual = None if wanted else find_usual(fields, "field", "--field")
    if not fields or set(wanted) & set(on_cells) - {each.name for each in fields}:
        held = f", only {', '.join(on_cells)} on cells or as a checkpoint" if on_cells else ""
        raise InputError(
            f"{frames[0].place} has no such field at its points{held}. Save nodal values, as "
            "ParaView's Cell Data to Point Data makes them"
        )
    if wanted:
        return [find_named(fields, name, "--field").name for name in wanted]
    vectors = [each for each in fields if len(each.extents) > 1]
    chosen = usual or only(vectors or fields, "the snapshots", "--field")
    if usual and not vectors:  # components that were saved one by one
        siblings = (find_usual(fields, part, "--field") for part in "vw")
        return [usual.name, *(each.name for each in siblings if each)]
    return [chosen.name]


def _joined_by_time(frames: list[Frame], names: list[str]) -> list[Frame]:
    """One frame for each step of the first field, with the others from their own series."""
    series = [[f for f in frames if any(v.name == name for v in f.fields)] for name in names]
    if any([f.time for f in other] != [f.time for f in series[0]] for other in series):
        raise InputError(f"{' and '.join(names)} have different times. Check --field")
    for first, *others in zip(*series, strict=True):
        first.fields.extend([v for other in others if other is not first for v in other.fields])
    return series[0]


def _values(frame: Frame, first: Frame, names: list[str]) -> np.ndarray:
    """(nodes, components) of one step."""
    if not np.array_equal(frame.points, first.points, equal_nan=True):
        raise InputError(
            f"the mesh of {frame.place} differs from that of {first.place}. A basis needs one "
            "mesh: interpolate the snapshots to it"
        )
    try:
        arrays = [find_named(frame.fields, name, "--field").load() for name in names]
        return np.hstack([array.reshape(len(first.points), -1) for array in arrays])
    except ValueError as error:
        raise InputError(f"{frame.place}: {error}") from None
