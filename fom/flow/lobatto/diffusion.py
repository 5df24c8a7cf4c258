"""Polynomials in the viscous operator, in place of solves with it.

They take no inner products, so they are linear, and the same on any number of ranks.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from fom.flow.lobatto.terms import Terms
from fom.flow.operators import Operators

_LANCZOS_STEPS = 25
EXPLICIT = 0.3  # the largest τ λ for which viscosity can be explicit
_MARGIN = 0.8


def largest_rate(operators: Operators, terms: Terms, nu: float, gamma: float) -> float:
    """A bound on the eigenvalues λ of M⁻¹(ν S + γ D) among admissible velocities."""
    space, before = operators.velocity, np.zeros(operators.velocity_size)
    noise = np.cos(np.arange(space.rows.start, space.rows.stop) ** 2.0)  # for any partition
    vector = terms.accelerate(space.from_rows(noise)[: len(before)] * terms.mass**0.5)
    diagonal: list[float] = []
    beside = []
    for _ in range(_LANCZOS_STEPS):
        beside.append(size := math.sqrt(operators.dot(vector, terms.mass * vector)))
        if size <= 1e-9 * max(diagonal, default=0.0):
            break
        vector /= size
        image = terms.accelerate(terms.viscous(vector, nu, gamma))
        diagonal.append(operators.dot(vector, terms.mass * image))
        vector, before = image - diagonal[-1] * vector - size * before, vector
    largest = scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[1 : len(diagonal)])[-1]
    return 2 ** (math.ceil(16 * math.log2(1.03 * largest)) / 16)  # which round-off cannot move


def implicit_interval(stiffness: float) -> tuple[float, float, int]:
    """(low, high, degree) for `chebyshev` on 1 + X, where X has eigenvalues up to `stiffness`.

    The error's polynomial has its first root at 1. So smooth fields are solved for exactly, and
    the scheme keeps its order.
    """
    if stiffness <= EXPLICIT:
        return 1.0, 1.0, 1
    high, degree = 1 + stiffness, 2
    # Past this share of its extrapolation, a mode that flips at each step of BDF3 would grow.
    left = _MARGIN * (1 + 29 / 11 / high) / 7
    while True:
        radius = stiffness / (1 + math.cos(math.pi / (2 * degree)))
        middle = high - radius
        if middle > radius and left * math.cosh(degree * math.acosh(middle / radius)) >= 1:
            return middle - radius, high, degree
        degree += 1


def chebyshev(
    operator: Callable[[np.ndarray], np.ndarray],
    b: np.ndarray,
    low: float,
    high: float,
    degree: int,
) -> np.ndarray:
    """Approximate A⁻¹b with degree − 1 products, for eigenvalues in [low, high]. It uses up `b`."""
    if degree == 1:
        return b
    middle, radius = (high + low) / 2, (high - low) / 2
    # Each change is kept as `size` times a vector, which spares a pass over it.
    change, size, ratio = b.copy(), 1 / middle, radius / middle
    solution = size * change
    for _ in range(degree - 1):
        _add(b, -size, operator(change))
        ratio, earlier = 1 / (2 * middle / radius - ratio), ratio
        size *= ratio * earlier
        _add(change, 2 * ratio / radius / size, b)
        _add(solution, size, change)
    return solution


def _add(total: np.ndarray, weight: float, term: np.ndarray) -> None:
    if len(total):
        scipy.linalg.blas.daxpy(term, total, a=weight)
