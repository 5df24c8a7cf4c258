"""The maps from the reference cell to a mesh's cells."""

from typing import Any

import numpy as np

from fom.backend.libraries import basix
from fom.errors import InputError


def compute_jacobians(mesh: Any, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
    """J[cell, point, i, k] = ∂x_i/∂ξ_k at the reference ``points`` (n, d)."""
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    derivatives = element.tabulate(1, np.ascontiguousarray(points))[1:, :, :, 0]
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells], : mesh.topology.dim]
    return np.einsum("kqn,cni->cqik", derivatives, nodes, optimize=True)


def require_valid_cells(mesh: Any) -> None:
    """Refuse flat or folded cells, in which the Jacobian's determinant reaches zero."""
    points, _ = basix.make_quadrature(mesh.basix_cell(), 4)
    determinants = np.linalg.det(compute_jacobians(mesh, slice(None), points))
    is_invalid = ~(determinants.min(1) * determinants.max(1) > 0)
    if count := mesh.comm.allreduce(int(is_invalid.sum())):
        raise InputError(
            f"{count} cells of the mesh are flat or folded. Mesh it again, with smaller cells "
            "where the boundary is curved"
        )
