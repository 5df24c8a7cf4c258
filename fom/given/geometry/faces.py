"""Cells of any shape, known by their faces. In 2D the faces are edges."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from fom.given.geometry.placement import averaging, incidence, pattern

type Blocks = list[tuple[str, np.ndarray]]  # shapes as below, and nodes in VTK's order

_CORNERS = {"triangle": 3, "quadrilateral": 4}  # further nodes only curve the cell
_FACES = {
    "tetrahedron": [[0, 1, 2], [0, 1, 3], [1, 2, 3], [0, 2, 3]],
    "pyramid": [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "hexahedron": [
        *([0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4]),
        *([1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]),
    ],
}


@dataclass(frozen=True, eq=False)
class Faces:
    """Each face once for each of its cells.

    Attributes:
        nodes: (faces, most nodes) in turn round the face, padded with −1.
        cells: (faces,) the cell of each, among `cell_count`. A cell may have none.
    """

    nodes: np.ndarray
    cells: np.ndarray
    cell_count: int

    def chosen(self, faces: np.ndarray) -> Self:
        return type(self)(self.nodes[faces], self.cells[faces], self.cell_count)

    def of_cells(self) -> csr_array:
        """(cells, faces) with 1 where the face is the cell's."""
        return csr_array(incidence(self.cells[:, None], self.cell_count).T)

    def cell_nodes(self, node_count: int) -> csr_array:
        """(cells, nodes) with 1 where the node is the cell's."""
        return pattern(self.of_cells() @ incidence(self.nodes, node_count))

    def numbers(self) -> np.ndarray:
        """(faces,) from 0 on, and equal for the two sides of a face."""
        keys = np.sort(self.nodes, axis=1)
        order = np.lexsort(keys.T)
        is_new = np.append(False, np.diff(keys[order], axis=0).any(axis=1))
        numbers = np.empty(len(keys), int)
        numbers[order] = np.cumsum(is_new)
        return numbers


def cell_count(shape: str, nodes: np.ndarray) -> int:
    return int(nodes[:, 0].max()) + 1 if shape == "polyhedron" else len(nodes)


def faces_of(blocks: Blocks) -> Faces:
    """The cells are numbered through the blocks. A polyhedron's row is its number and a face."""
    lists, owners, start = [], [], 0
    for shape, nodes in blocks:
        if shape == "polyhedron":
            lists.append(nodes[:, 1:])
            owners.append(start + nodes[:, 0])
        elif shape in _FACES:
            lists += [nodes[:, face] for face in _FACES[shape]]
            owners += [start + np.arange(len(nodes))] * len(_FACES[shape])
        else:
            rows, edges = edges_round(nodes[:, : _CORNERS.get(shape)])
            lists.append(edges)
            owners.append(start + rows)
        start += cell_count(shape, nodes)
    return Faces(stack_padded(lists), np.concatenate(owners), start)


def stack_padded(lists: list[np.ndarray]) -> np.ndarray:
    width = max(each.shape[1] for each in lists)
    return np.vstack(
        [np.pad(each, ((0, 0), (0, width - each.shape[1])), constant_values=-1) for each in lists]
    )


def edges_round(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's polygon (edges,), and its two nodes (edges, 2)."""
    is_node = polygons >= 0
    rows, places = np.nonzero(is_node)
    following = (places + 1) % is_node.sum(axis=1)[rows]
    return rows, np.column_stack([polygons[rows, places], polygons[rows, following]])


def node_means(points: np.ndarray, lists: np.ndarray) -> np.ndarray:
    return averaging(incidence(lists, len(points))) @ points


def volumes_and_centroids(points: np.ndarray, faces: Faces) -> tuple[np.ndarray, np.ndarray]:
    """Of each cell, as the sum of the pyramids on its faces. Finite volume codes do the same."""
    dimension, of_cells = points.shape[1], faces.of_cells()
    areas, centroids = areas_and_centroids(points, faces.nodes)
    apexes = (averaging(of_cells) @ centroids)[faces.cells]
    pyramids = np.abs(np.sum(areas * (centroids - apexes), axis=1)) / dimension
    centres = (dimension * centroids + apexes) / (dimension + 1)
    return of_cells @ pyramids, averaging(csr_array(of_cells * pyramids)) @ centres


def areas_and_centroids(points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Area vectors of either sign. A face may be warped, so it is a fan round its middle."""
    middles = node_means(points, faces)
    if points.shape[1] == 2:
        return (points[faces[:, 1]] - points[faces[:, 0]])[:, ::-1] * [1, -1], middles
    areas, moments, sizes = np.zeros_like(middles), np.zeros_like(middles), np.zeros(len(faces))
    counts = (faces >= 0).sum(axis=1)
    for place in range(faces.shape[1]):
        rows = np.flatnonzero(counts > place)
        one = points[faces[rows, place]] - middles[rows]
        other = points[faces[rows, (place + 1) % counts[rows]]] - middles[rows]
        area = np.cross(one, other) / 2
        size = np.linalg.norm(area, axis=1)
        areas[rows] += area
        sizes[rows] += size
        moments[rows] += size[:, None] * (one + other) / 3
    return areas, middles + moments / np.where(sizes > 0, sizes, 1)[:, None]
