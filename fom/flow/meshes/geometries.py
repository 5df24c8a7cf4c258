"""The built-in geometries, meshed by Gmsh in structured blocks.

Blocks let the cells at the cylinder be thin across the boundary layer and long in the
direction of the flow, which allows a larger time step than isotropic cells of equal accuracy.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise, product

import gmsh
import numpy as np
from scipy.spatial import KDTree

from fom.errors import InputError
from fom.flow.meshes.gmsh_model import extract_mesh, gmsh_session
from fom.flow.settings import NEAR_WAKE, Channel
from fom.spaces.mesh_data import MeshData

HEIGHT, RADIUS, CYLINDER_Y = 0.41, 0.05, 0.2
_RING = 0.1  # half the side of the square that the ring of blocks round the cylinder fills
_RING_GROWTH = 6.0  # thickness of the ring's outermost cells over that of its innermost
_WALL_GROWTH = 2.5  # the same between the ring and the channel's walls
_SPAN_CLUSTERING = 0.5  # 0 spaces the layers along the axis evenly, 1 as Chebyshev points
_LAYER_WIDTH = 0.8  # along an open cylinder, over the size of the cells on the ring's square

Point = tuple[float, float]


class _Blocks:
    """Four-sided structured blocks in the plane z = ``z`` that share points and edges."""

    def __init__(self, z: float, tensor: bool) -> None:
        self.point = cache(lambda xy: gmsh.model.geo.addPoint(*xy, z))
        self.surfaces: list[tuple[int, int]] = []
        self._edges: dict[tuple[Point, Point], int] = {}
        self._tensor = tensor

    def edge(
        self, start: Point, end: Point, cells: int, growth: float = 1, centre: Point | None = None
    ) -> None:
        """A line, or an arc about ``centre``, whose last cell is ``growth`` times its first."""
        geo, a, b = gmsh.model.geo, self.point(start), self.point(end)
        tag = geo.addCircleArc(a, self.point(centre), b) if centre else geo.addLine(a, b)
        geo.mesh.setTransfiniteCurve(tag, cells + 1, coef=growth ** (1 / max(cells - 1, 1)))
        self._edges[start, end], self._edges[end, start] = tag, -tag

    def block(self, corners: list[Point], diagonals: str) -> None:
        """Fill the edges between ``corners``; ``diagonals`` is Gmsh's pattern for triangles."""
        geo = gmsh.model.geo
        loop = geo.addCurveLoop([self._edges[ends] for ends in pairwise([*corners, corners[0]])])
        surface = geo.addPlaneSurface([loop])
        geo.mesh.setTransfiniteSurface(surface, diagonals, [self.point(c) for c in corners])
        if self._tensor:
            geo.mesh.setRecombine(2, surface)
        self.surfaces.append((2, surface))

    def grid(
        self,
        xs: list[float],
        ys: list[float],
        x_cells: list[tuple[int, float]],
        y_cells: list[tuple[int, float]],
        hole: tuple[int, int] | None = None,
    ) -> None:
        """Rectangles between the lines ``xs`` and ``ys``, with (cells, growth) for each span."""
        for ((x0, x1), division), y in product(zip(pairwise(xs), x_cells, strict=True), ys):
            self.edge((x0, y), (x1, y), *division)
        for ((y0, y1), division), x in product(zip(pairwise(ys), y_cells, strict=True), xs):
            self.edge((x, y0), (x, y1), *division)
        for (i, (x0, x1)), (j, (y0, y1)) in product(
            enumerate(pairwise(xs)), enumerate(pairwise(ys))
        ):
            if (i, j) != hole:
                # Diagonals run into the domain's corners: a cell with all its vertices on the
                # boundary would leave a pressure unknown without an equation.
                diagonals = "Right" if (i == 0) == (j == 0) else "Left"
                self.block([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], diagonals)

    def ring(self, centre: Point, radius: float, half: float, side: int, growth: float) -> None:
        """Four blocks between a circle and the grid's square hole, whose side is 2 `half`."""
        (x, y), signs = centre, [(-1, -1), (1, -1), (1, 1), (-1, 1)]
        square = [(x + half * i, y + half * j) for i, j in signs]
        shrink = radius / (half * math.sqrt(2))
        circle = [(x + shrink * (a - x), y + shrink * (b - y)) for a, b in square]
        for k in range(4):
            self.edge(circle[k], square[k], math.ceil(0.75 * side), growth)
            self.edge(circle[k - 1], circle[k], side, centre=centre)
        for k in range(4):
            self.block([circle[k - 1], square[k - 1], square[k], circle[k]], "AlternateLeft")

    def extrude(self, depth: float, fractions: np.ndarray) -> None:
        """Sweep the blocks along z, in layers that end at ``fractions`` of the depth."""
        layers = [1] * len(fractions)
        gmsh.model.geo.extrude(self.surfaces, 0, 0, depth, layers, list(fractions), self._tensor)


def create_channel(dimension: int, cells: int, tensor: bool, channel: Channel) -> MeshData:
    """The Schäfer–Turek channel with ``cells`` curved cells round the cylinder."""
    side = _side_of(cells)
    centre = x, y = channel.cylinder_x, CYLINDER_Y
    xs, ys = [0, x - _RING, x + _RING, channel.length], [0, y - _RING, y + _RING, HEIGHT]

    def graded(length: float, growth: float) -> int:
        return _graded(length, 2 * _RING / side, growth)

    wall_growth = _WALL_GROWTH if channel.graded_walls else 1
    upstream_growth, wall_cells = 1 + 8 * xs[1], graded(_RING, 1 / wall_growth)
    x_cells = [
        (graded(xs[1], upstream_growth), 1 / upstream_growth),
        (side, 1),
        (graded(xs[3] - xs[2], channel.stretch), channel.stretch),
    ]
    y_cells = [(wall_cells, wall_growth), (side, 1), (wall_cells, 1 / wall_growth)]

    def name(low: np.ndarray, high: np.ndarray) -> str:
        if high[0] - low[0] < 1e-5:
            return "inlet" if low[0] < x else "outlet"
        return "cylinder" if np.hypot(*(low + high)[:2] / 2 - centre) < RADIUS else "walls"

    with gmsh_session():
        blocks = _Blocks(0, tensor)
        blocks.grid(xs, ys, x_cells, y_cells, hole=(1, 1))
        blocks.ring(centre, RADIUS, _RING, side, _RING_GROWTH)
        if dimension == 3:
            even = np.linspace(0, 1, max(2, round(channel.layers * cells)) + 1)[1:]
            clustered = (1 - np.cos(np.pi * even)) / 2
            blocks.extrude(
                HEIGHT, even + channel.graded_walls * _SPAN_CLUSTERING * (clustered - even)
            )
        return _generate(dimension, 2, name)


def create_open_cylinder(
    extent: Sequence[tuple[float, float]], cells: int, tensor: bool
) -> MeshData:
    """A box round a cylinder of diameter 1 along the z axis, with fine cells in its near wake."""
    side, ((left, right), (bottom, top), *span) = _side_of(cells), extent
    xs, ys, size = [left, -1, 1, NEAR_WAKE, right], [bottom, -1, 1, top], 2 / side

    def away(length: float, first: float, spread: float, direction: int = 1) -> tuple[int, float]:
        growth = 1 + spread * length
        return _graded(length, first, growth), growth**direction

    near = away(NEAR_WAKE - 1, size, 0.2)
    x_cells = [away(-1 - left, size, 2.5, -1), (side, 1), near]
    x_cells.append(away(right - NEAR_WAKE, size * near[1], 0.3))
    y_cells = [away(-1 - bottom, size, 1.8, -1), (side, 1), away(top - 1, size, 1.8)]

    def name(low: np.ndarray, high: np.ndarray) -> str:
        if (high - low)[: len(extent)].min() > 1e-5:
            return "cylinder"
        axis = int((high - low)[: len(extent)].argmin())
        names = ("inlet", "outlet"), ("sides", "sides"), ("zmin", "zmax")
        return names[axis][int(low[axis] > extent[axis][0] + 1e-5)]

    with gmsh_session():
        blocks = _Blocks(span[0][0] if span else 0, tensor)
        blocks.grid(xs, ys, x_cells, y_cells, hole=(1, 1))
        blocks.ring((0, 0), 0.5, 1, side, _RING_GROWTH)
        for low, high in span:
            layers = max(2, round((high - low) / (_LAYER_WIDTH * size)))
            blocks.extrude(high - low, np.linspace(0, 1, layers + 1)[1:])
        mesh = _generate(len(extent), 2, name)
    if span:  # Gmsh places each layer's nodes on the curved wall anew, to 1e-9
        base = mesh.points[np.isclose(mesh.points[:, 2], span[0][0], 0, 1e-6 * size), :2]
        mesh.points[:, :2] = base[KDTree(base).query(mesh.points[:, :2])[1]]
    return mesh


def _side_of(cells: int) -> int:
    if cells < 8 or cells % 4:
        raise InputError(
            f"cells counts those round the cylinder: use a multiple of 4 from 8 up, not {cells}"
        )
    return cells // 4


def _graded(length: float, first: float, growth: float) -> int:
    """How many cells fill ``length``, from the size ``first`` to ``growth`` times that."""
    mean_size = first * ((growth - 1) / math.log(growth) if growth != 1 else 1)
    return max(1, round(length / mean_size))


def create_box(dimension: int, cells: int, tensor: bool) -> MeshData:
    """[-1, 1]² or [-1, 1]³ with ``cells`` cells a side; boundaries xmin, xmax, ymin, …"""
    if cells < 2:
        raise InputError(f"cells counts the cells along a side: use at least 2, not {cells}.")
    lines = [-1, 2 * (cells // 2) / cells - 1, 1]
    halves = [(cells // 2, 1.0), (cells - cells // 2, 1.0)]

    def name(low: np.ndarray, high: np.ndarray) -> str:
        axis = int((high - low)[:dimension].argmin())
        return "xyz"[axis] + ("min" if low[axis] < 0 else "max")

    with gmsh_session():
        blocks = _Blocks(-1 if dimension == 3 else 0, tensor)
        blocks.grid(lines, lines, halves, halves)
        if dimension == 3:
            blocks.extrude(2, np.linspace(0, 1, cells + 1)[1:])
        return _generate(dimension, 1, name)


def _generate(
    dimension: int, degree: int, name: Callable[[np.ndarray, np.ndarray], str]
) -> MeshData:
    """Mesh the model; ``name`` gives a boundary patch its name from its bounding box."""
    model = gmsh.model
    model.geo.synchronize()
    groups: dict[str, list[int]] = {}
    for dim, patch in model.getBoundary(model.getEntities(dimension), oriented=False):
        low, high = np.reshape(model.getBoundingBox(dim, patch), (2, 3))
        groups.setdefault(name(low, high), []).append(patch)
    for group, patches in groups.items():
        model.addPhysicalGroup(dimension - 1, patches, name=group)
    model.mesh.generate(dimension)
    model.mesh.setOrder(degree)
    return extract_mesh()
