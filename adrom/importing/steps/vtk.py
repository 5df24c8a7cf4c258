"""Series of VTK files: a .pvd collection, a folder or a pattern."""

import glob
import re
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from adrom.importing.checks import reading, require_room
from adrom.importing.steps.frames import Frame
from adrom.importing.variables import USUAL_NAMES, in_memory, plain_name
from fom.errors import InputError

SUFFIXES = (".pvd", ".pvtu", ".vtu", ".vtk")
_HEAD = 4096  # bytes that hold a file's version and its count of points

type Step = tuple[float | None, list[Path]]  # its time, and the files of its pieces


def list_steps(path: Path) -> list[Step]:
    files = sorted(path.iterdir() if path.is_dir() else _matching(path), key=_natural_order)
    for suffix in SUFFIXES:  # a collection or a parallel file goes before the files that it lists
        if found := [file for file in files if file.suffix.lower() == suffix]:
            break
    else:
        raise InputError(f"{path} names no {', '.join(SUFFIXES)} files. Check the path")
    stems = {re.sub(r"-?[\d.]+(e[-+]?\d+)?", "*", file.stem) + suffix for file in found}
    if len(stems) > 1 or (suffix == ".pvd" and len(found) > 1):
        raise InputError(
            f"{path} holds several series: {', '.join(sorted(stems))}. Give one, in quotes"
        )
    if suffix != ".pvd":
        return [(None, [file]) for file in found]
    steps: dict[str, dict[str, Path]] = {}
    with reading(found[0], "a ParaView collection"):
        for entry in ElementTree.parse(found[0]).iterfind(".//DataSet"):
            pieces = steps.setdefault(entry.attrib["timestep"], {})
            file = found[0].parent / entry.attrib["file"].replace("\\", "/")
            if pieces.setdefault(entry.get("part", ""), file) != file:
                raise InputError(
                    f"{found[0]} lists two files for t = {entry.get('timestep')}. Remove one"
                )
        return [(float(time), list(pieces.values())) for time, pieces in steps.items()]


def read_step(time: float | None, files: list[Path]) -> Frame:
    """The pieces of one step side by side. The points that they share are merged later."""
    meshes = [read_with_meshio(piece) for file in files for piece in _pieces(file)]
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    with reading(files[0], "a VTK file whose pieces hold the same fields"):
        names = [name for name in meshes[0].point_data if not name.startswith("vtk")]
        fields = {name: np.concatenate([m.point_data[name] for m in meshes]) for name in names}
    stamps = [v for k, v in meshes[0].field_data.items() if plain_name(k) in USUAL_NAMES["t"]]
    return Frame(
        str(files[0]),
        float(np.ravel(stamps[0])[0]) if stamps and time is None else time,
        np.concatenate([mesh.points for mesh in meshes]),
        [
            (block.type, block.data + start)
            for mesh, start in zip(meshes, starts, strict=False)
            for block in mesh.cells
        ],
        [in_memory(name, array) for name, array in fields.items()],
        [name for name in meshes[0].cell_data if not name.startswith("vtk")],
    )


def read_with_meshio(path: Path) -> Any:
    import meshio

    if not path.is_file():
        raise InputError(f"{path} is missing. Restore it, or check the path")
    with reading(path, "an unstructured mesh that meshio reads"):
        if path.suffix.lower() != ".vtu":
            return meshio.read(path, "gmsh" if path.suffix.lower() == ".msh" else None)
        with path.open("rb") as file:
            head = file.read(_HEAD)
        if count := re.search(rb'NumberOfPoints="\s*(\d+)', head):
            require_room([int(count[1]), 3], f"the points of {path}")
        # meshio refuses version 2, which DOLFINx and ParaView write. Its layout is that of 1.0.
        older = re.sub(rb'(<VTKFile[^>]* version=")2\.\d', rb"\g<1>1.0", head)
        if older == head:
            return meshio.vtu.read(path)
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, path.name)).write_bytes(older + path.read_bytes()[_HEAD:])
            return meshio.vtu.read(copy)


def _pieces(path: Path) -> list[Path]:
    if path.suffix.lower() != ".pvtu":
        return [path]
    with reading(path, "a parallel VTK file"):
        pieces = ElementTree.parse(path).iterfind(".//Piece")
        return [path.parent / piece.attrib["Source"] for piece in pieces]


def _matching(pattern: Path) -> list[Path]:
    return [pattern] if pattern.exists() else list(map(Path, glob.glob(str(pattern))))  # noqa: PTH207


def _natural_order(path: Path) -> list[Any]:
    """So that u_9 goes before u_10, and u_0.25 before u_0.5."""
    parts = re.split(r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)", str(path))
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]
