"""The maps from the reference cell to a mesh's cells."""

from typing import Any

import numpy as np


def compute_jacobians(mesh: Any, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
    """J[cell, point, i, k] = ∂x_i/∂ξ_k at the reference ``points`` (n, d)."""
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    derivatives = element.tabulate(1, np.ascontiguousarray(points))[1:, :, :, 0]
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells], : mesh.topology.dim]
    return np.einsum("kqn,cni->cqik", derivatives, nodes, optimize=True)
