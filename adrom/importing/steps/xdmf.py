"""XDMF time series.

meshio reads only the last series in a file, and DOLFINx writes one for each function, so the
few XML elements are read here.
"""

from functools import cache, partial
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from adrom.importing.checks import reading, require_room
from adrom.importing.dataset import CellBlocks
from adrom.importing.steps.frames import Frame
from adrom.importing.variables import Variable
from fom.errors import InputError

_KIND = "an XDMF file with its data files beside it"


def read_xdmf(path: Path) -> list[Frame]:
    """A frame for each grid of each time series, or with no series the mesh alone."""
    with reading(path, _KIND):
        root = ElementTree.parse(path).getroot()
        read_points = cache(lambda geometry: _read_points(path, geometry))
        read_cells = cache(lambda topology: _read_cells(path, topology))
        # A step with no mesh of its own includes the file's first.
        shared = root.findall(".//Grid[Geometry][Topology]")[0]

        def frame(grid: Element, time: float | None) -> Frame:
            mesh = shared if grid.find("Geometry") is None else grid
            attributes = grid.findall("Attribute")
            nodal = [each for each in attributes if each.get("Center", "Node") == "Node"]
            return Frame(
                str(path) if time is None else f"{path} at t = {time:g}",
                time,
                read_points(mesh.findall("Geometry")[0]),
                read_cells(mesh.findall("Topology")[0]),
                [_variable(path, each.attrib["Name"], each) for each in nodal],
                [each.attrib["Name"] for each in attributes if each not in nodal],
            )

        frames = [
            frame(grid, time)
            for series in root.iterfind(".//Grid[@CollectionType='Temporal']")
            for grid, time in zip(series.findall("Grid"), _times(path, series), strict=True)
        ]
        return frames or [frame(shared, None)]


def _times(path: Path, series: Element) -> list[float | None]:
    if (listed := series.find("Time[@TimeType='List']/DataItem")) is not None:
        return list(_read(path, listed).ravel().tolist())
    stamps = (grid.find("Time[@Value]") for grid in series.findall("Grid"))
    return [None if stamp is None else float(stamp.attrib["Value"]) for stamp in stamps]


def _read_points(path: Path, geometry: Element) -> np.ndarray:
    kind = geometry.get("GeometryType") or geometry.get("Type", "XYZ")
    if kind not in ("X", "XY", "XYZ"):
        raise InputError(f"{path} has a geometry of type {kind}. Save it as an unstructured grid")
    return _read(path, geometry.findall("DataItem")[0]).reshape(-1, len(kind))


def _read_cells(path: Path, topology: Element) -> CellBlocks:
    kind = topology.get("TopologyType") or topology.attrib["Type"]
    nodes = _read(path, topology.findall("DataItem")[0]).astype(np.int64)
    if kind == "Mixed":
        from meshio.xdmf.common import translate_mixed_cells

        return [(block.type, block.data) for block in translate_mixed_cells(nodes.ravel())]
    count = int(topology.get("NumberOfElements", len(nodes)))
    return [(kind, nodes.reshape(count, -1) - int(topology.get("BaseOffset", 0)))]


def _variable(path: Path, name: str, attribute: Element) -> Variable:
    item = attribute.findall("DataItem")[0]
    return Variable(name, _shape(item), partial(_read, path, item))


def _shape(item: Element) -> tuple[int, ...]:
    return tuple(map(int, item.attrib["Dimensions"].split()))


def _read(path: Path, item: Element) -> np.ndarray:
    shape, text, storage = _shape(item), (item.text or "").strip(), item.get("Format", "XML")
    require_room(shape, f"an array in {path}")
    with reading(path, _KIND):
        if storage == "XML":
            return np.array(text.split(), dtype=float).reshape(shape)
        if storage != "HDF":
            raise InputError(f"{path} keeps its data as {storage}. Save it with HDF5 or XML data")
        file, name = text.rsplit(":", 1)
        with h5py.File(path.parent / file, "r", locking=False) as store:
            require_room(store[name].shape, f"'{name}' in {file}")
            return store[name][()].reshape(shape)
