"""The one way in: from a path to its `Dataset`."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from adrom.importing.arrays.assembly import read_arrays
from adrom.importing.arrays.file_series import list_array_files
from adrom.importing.arrays.formats import is_text
from adrom.importing.checks import require_file
from adrom.importing.dataset import Dataset, Steps
from adrom.importing.frames import Step
from adrom.importing.hints import Hints
from adrom.importing.paths import is_adios, is_pattern, list_files, step_numbers
from adrom.importing.series import read_series
from adrom.importing.steps import fenics, nek, vtk, vtx, xdmf
from adrom.importing.steps.mesh_files import read_mesh
from adrom.importing.text import point_tables, tecplot
from adrom.importing.text.tecplot_zones import is_tecplot
from fom.errors import InputError

logger = logging.getLogger("adrom")


def read(path: Path, hints: Hints) -> Dataset:
    """What a file, a folder or a pattern of files holds."""
    if components := _component_files(path, hints):
        return _side_by_side([_read_one(*each) for each in components], hints)
    return _read_one(path, hints)


def _read_one(path: Path, hints: Hints) -> Dataset:
    files = list_files(path)
    steps, hints = _list_steps(files, hints)
    if steps is None:
        data = read_arrays(path, list_array_files(files, hints), hints)
    else:
        data = read_series(path, steps, hints)
    if data.times is None and len(files) > 2 and (numbers := step_numbers(files)):
        gaps = np.diff(numbers)
        if np.ptp(gaps) > 0.01 * gaps.mean():
            before = int(np.argmax(np.abs(gaps - np.median(gaps))))
            logger.warning(
                f"The files are numbered unevenly ({numbers[before + 1]:g} follows "
                f"{numbers[before]:g}), but their times are taken as even. Give --times."
            )
    return data


def _list_steps(files: list[Path], hints: Hints) -> tuple[list[Step] | None, Hints]:
    """The steps of files that bring their own points, or None, and the hints that are left."""
    file, suffix = files[0], files[0].suffix.lower()
    if is_adios(file):
        return [step for each in files for step in vtx.list_steps(each)], hints
    if suffix in vtk.SUFFIXES:
        return vtk.list_steps(files), hints
    if suffix in xdmf.SUFFIXES:
        return [step for each in files for step in xdmf.list_steps(each, hints)], hints
    if nek.is_nek(file):
        return nek.list_steps(files), hints
    if fenics.has_functions(file):
        mesh = None if hints.mesh is None else read_mesh(Path(hints.mesh))
        steps = [step for each in files for step in fenics.list_steps(each, hints, mesh)]
        return steps, replace(hints, mesh=None)
    if not is_text(file, hints):
        return None, hints
    if is_tecplot(file):
        return tecplot.list_steps(files, hints)
    return point_tables.list_steps(files, hints)


def _component_files(path: Path, hints: Hints) -> list[tuple[Path, Hints]]:
    """The files of --field vx.npy,vy.npy, which may be patterns or FILE:NAME, and lie by `path`."""
    parts, found = (hints.field or "").split(","), []
    folder = path if path.is_dir() else path.parent
    for part in map(str.strip, parts):
        file, _, name = part.rpartition(":")
        options = [
            (base / f, n) for f, n in ((part, ""), (file, name)) for base in (folder, Path())
        ]
        for source, field in options:
            if "." in source.name and (source.is_file() or ("*" in part and is_pattern(source))):
                found.append((source, replace(hints, field=field or None)))
                break
        else:
            if found:
                require_file(folder / part)
            return []
    if not (path.exists() or is_pattern(path)):
        require_file(path)
    return found


def _side_by_side(parts: list[Dataset], hints: Hints) -> Dataset:
    first = parts[0]
    for other in parts[1:]:
        for what, is_same in {
            "number of snapshots": len(other.values) == len(first.values),
            "size": len(other.values[0]) == len(first.values[0]),
            "times": np.array_equal(other.times, first.times),  # type: ignore[arg-type]
            "points": np.array_equal(other.points, first.points),  # type: ignore[arg-type]
        }.items():
            if not is_same:
                raise InputError(f"the components {hints.field} differ in {what}. Check --field")
    values = Steps(len(first.values), lambda i: np.hstack([part.values[i] for part in parts]))
    return replace(first, field=",".join(part.field for part in parts), values=values)
