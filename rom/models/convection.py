"""The convection form b(w, u, v) = ((w·∇)u, v), and its energy-conserving variants.

A discretisation that is `skew_symmetric` adds ½(∇·w, u·v + u·v̄ − ū·v), where ū is its
`vertex_part(u)`. One whose quadrature is too short for the product rule has a
`split_quadrature(block)` in its place. That yields carriers W (q, m, k), values U (q, c, k), and
weighted slopes F and B (q, c, m, k), with b(ψ_j, ψ_k, ψ_i) = ½ Σ W_j (F_k U_i − B_i U_k).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rom.basis.discretisation import Discretisation, total
from rom.checks import InputError

_PRODUCT_ENTRIES = 2**16  # of the pointwise products that are held at once, to stay in cache


def project_convection(
    discretisation: Discretisation, block: np.ndarray, tests: np.ndarray, size: int
) -> np.ndarray:
    """b(ψ_j, ψ_k, ψ_i) for the columns i in `tests` of `block`, and its first `size` j and k."""
    tensor = np.zeros((len(tests), size, size))
    if split := getattr(discretisation, "split_quadrature", None):
        for carriers, values, forward, backward in split(block):
            carriers = carriers[..., :size] / 2
            tensor += _contract(values.take(tests, axis=2), carriers, forward[..., :size])
            tensor -= _contract(values[..., :size], carriers, backward.take(tests, axis=3)).T
        return total(discretisation, tensor)
    for weights, values, gradients in discretisation.quadrature(block):
        _require_velocity(gradients)
        weighted = values.take(tests, axis=2) * weights[:, None, None]
        tensor += _contract(weighted, values[..., :size], gradients[..., :size])
    if getattr(discretisation, "skew_symmetric", False):
        tensor += _skew_terms(discretisation, block, tests, size)
    return total(discretisation, tensor)


def convection_of(discretisation: Discretisation, fields: np.ndarray, modes: np.ndarray) -> Any:
    """(T, r), this rank's share of b(u, u, φ_i) for each of the T `fields` u."""
    r, block = modes.shape[1], np.hstack([modes, fields])
    terms = np.zeros((fields.shape[1], r))

    def add(left: np.ndarray, right: np.ndarray) -> None:
        terms[:] += left.reshape(-1, len(terms)).T @ right.reshape(-1, r)

    if split := getattr(discretisation, "split_quadrature", None):
        for carriers, values, forward, backward in split(block):
            carriers = carriers[..., r:] / 2
            add(np.einsum("qmt,qcmt->qct", carriers, forward[..., r:]), values[..., :r])
            add(-carriers[:, None] * values[:, :, None, r:], backward[..., :r])
        return terms
    for weights, values, gradients in discretisation.quadrature(block):
        _require_velocity(gradients)
        convection = np.einsum("qdt,qcdt->qct", values[..., r:], gradients[..., r:])
        add(convection, values[..., :r] * weights[:, None, None])
    if getattr(discretisation, "skew_symmetric", False):
        for halves, values, coarse in _skew_quadrature(discretisation, block):
            for trial, test in (values - coarse, values), (values, coarse):
                add(halves[:, None, r:] * trial[..., r:], test[..., :r])
    return terms


def divergence_of(gradients: np.ndarray) -> np.ndarray:
    """(q, k), from gradients (q, c, d, k)."""
    return np.einsum("qddk->qk", gradients)


def _contract(values: np.ndarray, carriers: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """(i, j, k), the sum of values[q, c, i] carriers[q, m, j] slopes[q, c, m, k]."""
    count, components, directions, width = slopes.shape
    tensor = np.zeros((width * carriers.shape[2], values.shape[2]))
    # Rows (c, k) and columns m, so that a point's products take one matrix product.
    slopes = slopes.transpose(0, 1, 3, 2).reshape(count, -1, directions)
    stride = max(128, _PRODUCT_ENTRIES // len(tensor)) // components
    for start in range(0, count, stride):
        points = slice(start, start + stride)
        products = slopes[points] @ carriers[points]  # (q, c k, j)
        tensor += products.reshape(-1, len(tensor)).T @ values[points].reshape(-1, values.shape[2])
    return tensor.reshape(width, carriers.shape[2], -1).T


def _require_velocity(gradients: np.ndarray) -> None:
    """Convection needs a field that can carry itself."""
    _, components, dimensions, _ = gradients.shape
    if components != dimensions:
        raise InputError(
            f"a ROM needs a velocity with {dimensions} components, and this field has {components}"
        )


def _skew_quadrature(discretisation: Any, block: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """½ weights ∇·ψ (q, k), then the values (q, c, k) of ψ and of its vertex part, by chunks."""
    count, both = block.shape[1], np.hstack([block, discretisation.vertex_part(block)])
    for weights, values, gradients in discretisation.quadrature(both):
        halves = weights[:, None] / 2 * divergence_of(gradients[..., :count])
        yield halves, values[..., :count], values[..., count:]


def _skew_terms(
    discretisation: Discretisation, block: np.ndarray, tests: np.ndarray, size: int
) -> np.ndarray:
    """This rank's share of ½(∇·ψ_j, (ψ_k − ψ̄_k)·ψ_i + ψ_k·ψ̄_i)."""
    terms = np.zeros((size, len(tests) * size))
    stride = max(128, _PRODUCT_ENTRIES // size**2)
    for halves, values, coarse in _skew_quadrature(discretisation, block):
        left = np.concatenate([values, coarse], axis=1).take(tests, axis=2).mT
        right = np.concatenate([values - coarse, values], axis=1)[..., :size]
        for start in range(0, len(halves), stride):
            points = slice(start, start + stride)
            products = left[points] @ right[points]  # (q, i, k)
            terms += halves[points, :size].T @ products.reshape(len(products), -1)
    return terms.reshape(size, len(tests), size).swapaxes(0, 1)
