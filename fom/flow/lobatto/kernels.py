"""The flow's terms on one cell, for `fom.backend.lanes` to compile.

u is (nodes, d) and p is (vertices, 1). x holds the nodes too or, for a prism, those of `PRISM`.
`share` is the cell's share of γ. The geometry is worked out anew each time, since that takes less
than to fetch it from memory.
"""

from typing import Any

import numpy as np

from fom.spaces.lobatto import lobatto_rule

# Of a cell whose third direction is straight along z: the nodes of its base, and one of its top.
PRISM = np.append(np.flatnonzero(lobatto_rule(3).points[:, 2] == 0), 4)


def momentum(x: np.ndarray, u: np.ndarray, p: np.ndarray, share: Any, nu: Any, gamma: Any) -> Any:
    """N(u) + (ν S + γ D) u + Gᵀp but for N's boundary term, and the CFL number of a unit step.

    N is ½((u·∇)u, v) − ½((u·∇)v, u) + ½(∇·u, u·v̄ − ū·v), which vanishes for v = u under any rule.
    `fom.flow.convection` says what the bars are for.
    """
    _, weights, derivatives, corners = lobatto_rule(x.shape[1])
    terms, divergence, rate = np.zeros_like(u), np.zeros(len(u), object), 0.0
    gamma *= share.item()
    pressures = _divergence_table(x.shape[1])
    for a, weight in enumerate(weights):
        cofactors, volume = _geometry(x, a)
        inverse, slopes, crossing = 1 / volume, derivatives[:, a] @ u, cofactors @ u[a]
        carrier = crossing * (weight / 2)
        flux = _viscous_flux(cofactors, slopes, nu, gamma, inverse * weight)
        terms += derivatives[:, a].T @ (flux - np.outer(carrier, u[a]))
        terms[a] += carrier @ slopes + (pressures[:, a] @ p[:, 0]) @ cofactors
        divergence += crossing @ (derivatives[:, :, a] * weights / 2)
        rate = (np.abs(crossing).sum() * inverse).maximum(rate)
    vertices = corners.shape[1]
    terms -= divergence[:, None] * (corners @ u[:vertices])
    terms[:vertices] += corners.T @ (divergence[:, None] * u)
    return terms, 2 * rate


def viscous(x: np.ndarray, u: np.ndarray, share: Any, nu: Any, gamma: Any) -> Any:
    """(ν S + γ D) u."""
    _, weights, derivatives, _ = lobatto_rule(x.shape[1])
    terms, gamma = np.zeros_like(u), gamma * share.item()
    for a, weight in enumerate(weights):
        cofactors, volume = _geometry(x, a)
        flux = _viscous_flux(cofactors, derivatives[:, a] @ u, nu, gamma, float(weight) / volume)
        terms += derivatives[:, a].T @ flux
    return terms, None


def divergence(x: np.ndarray, u: np.ndarray) -> Any:
    """G u."""
    table = _divergence_table(x.shape[1])
    return sum((_geometry(x, a)[0] @ u[a]) @ table[:, a] for a in range(len(u))), None


def gradient(x: np.ndarray, p: np.ndarray) -> Any:
    """Gᵀp."""
    table = _divergence_table(x.shape[1]).swapaxes(0, 1)
    return np.array([(row @ p[:, 0]) @ _geometry(x, a)[0] for a, row in enumerate(table)]), None


def _divergence_table(dimension: int) -> np.ndarray:
    """(d, nodes, vertices), from the fluxes across the reference directions to −(q, ∇·u)."""
    _, weights, derivatives, corners = lobatto_rule(dimension)
    table = -derivatives.mT @ (weights[:, None] * corners)
    return np.where(np.abs(table) > 1e-12, table, 0)


def _geometry(x: np.ndarray, node: int) -> tuple[np.ndarray, Any]:
    """J ∂ξ_k/∂x_j as (k, j), and the Jacobian's determinant J."""
    points, _, derivatives, _ = lobatto_rule(x.shape[1])
    if len(x) == len(PRISM):  # its zeros spare half of all the products
        below = (points == points[node] * (1, 1, 0)).all(1).argmax()
        tangents = np.zeros((3, 3), object)
        tangents[:2, :2] = derivatives[:2, below, PRISM[:-1]] @ x[:-1, :2]
        tangents[2, 2] = x[-1, 2] - x[0, 2]
    else:
        tangents = derivatives[:, node] @ x
    if len(tangents) == 2:
        cofactors = tangents[::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    else:
        left, right = tangents[[1, 2, 0]], tangents[[2, 0, 1]]
        cofactors = (
            left[:, [1, 2, 0]] * right[:, [2, 0, 1]] - left[:, [2, 0, 1]] * right[:, [1, 2, 0]]
        )
    return cofactors, cofactors[0] @ tangents[0]


def _viscous_flux(cofactors: Any, slopes: Any, nu: Any, gamma: Any, scale: Any) -> np.ndarray:
    gradient = cofactors.T @ slopes
    stress = gradient * (nu * scale) + np.eye(len(gradient)) * (gradient.trace() * (gamma * scale))
    return cofactors @ stress
