"""Where a file's values go on a mesh of Lagrange cells."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from scipy.sparse import csr_array

from fom.spaces.finite_volumes import Links
from fom.spaces.mesh_data import MeshData

type Kind = Literal["prescribed", "free"] | None


@dataclass(frozen=True, eq=False)
class Part:
    """The nodes of a named piece of the boundary, and what the source says of their values."""

    nodes: np.ndarray
    kind: Kind = None


@dataclass(frozen=True, eq=False)
class Placement:
    """A mesh, and the linear map to its nodes from the *sites* at which a file has values.

    Attributes:
        spread: (nodes, sites).
        weights: (nodes,) of the inner product, where they replace the mesh's mass matrix.
        links: The faces between the nodes, where those are the centres of finite volumes.
        has_boundary_values: False where the values on the mesh's boundary are only estimates.
        periodic: The axes along which the placing has joined the two sides, such as "xy".
    """

    mesh: MeshData
    spread: csr_array
    weights: np.ndarray | None = None
    parts: dict[str, Part] = field(default_factory=dict)
    has_boundary_values: bool = True
    periodic: str = ""
    links: Links | None = None

    def without_unused_nodes(self) -> Self:
        used = np.unique(self.mesh.cells)
        number = np.full(len(self.mesh.points), -1)
        number[used] = np.arange(len(used))
        parts = {
            name: replace(part, nodes=number[np.intersect1d(part.nodes, used)])
            for name, part in self.parts.items()
        }
        return replace(
            self,
            mesh=replace(self.mesh, points=self.mesh.points[used], cells=number[self.mesh.cells]),
            spread=self.spread[used],
            weights=None if self.weights is None else self.weights[used],
            parts=parts,
            links=self.links and replace(self.links, nodes=number[self.links.nodes]),
        )


def selection(chosen: np.ndarray, sites: int) -> csr_array:
    """The spread that gives node i the value of site `chosen[i]`."""
    count = len(chosen)
    return csr_array((np.ones(count), chosen, np.arange(count + 1)), shape=(count, sites))


def incidence(lists: np.ndarray, count: int) -> csr_array:
    """(rows, count) with 1 for each number that a row lists. Rows may be padded with −1."""
    rows, places = np.nonzero(lists >= 0)
    matrix = csr_array((np.ones(len(rows)), (rows, lists[rows, places])), (len(lists), count))
    return pattern(matrix)


def pattern(matrix: csr_array) -> csr_array:
    return csr_array(matrix != 0).astype(float)


def averaging(weights: csr_array) -> csr_array:
    """The matrix with each row scaled to the sum 1. Empty rows stay empty."""
    sums = weights.sum(axis=1)
    return csr_array(weights / np.where(sums > 0, sums, 1)[:, None])


def simplex_volumes(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    dimension = points.shape[1]
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    return np.abs(np.linalg.det(edges)) / (2 if dimension == 2 else 6)


def simplex_mesh(points: np.ndarray, simplices: np.ndarray) -> MeshData:
    return MeshData(points, simplices, "triangle" if points.shape[1] == 2 else "tetrahedron")
