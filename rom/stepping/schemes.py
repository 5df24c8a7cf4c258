"""The time schemes, and the forms of a model that they step."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from rom.models.model import Model


@dataclass(frozen=True, eq=False)
class Scheme:
    """A scheme in which each stage starts from the slope of the one before it.

    Attributes:
        stages: Each stage's time as a fraction of the step, and its weight.
        real_axis_limit: The stable part of the real axis, for the viscous term.
        is_exponential: Whether the viscous term is integrated exactly.
    """

    stages: np.ndarray
    real_axis_limit: float
    is_exponential: bool = False


_RK4 = np.array([[0.0, 1 / 6], [0.5, 1 / 3], [0.5, 1 / 3], [1.0, 1 / 6]])
SCHEMES = {
    "forward-euler": Scheme(np.array([[0.0, 1.0]]), 2.0),
    "rk4": Scheme(_RK4, 2.785),
    "exponential-rk4": Scheme(_RK4, np.inf, is_exponential=True),
}


@functools.lru_cache
def like_euler_steps(count: float) -> Scheme:
    """RK4's stages, weighted so that one step equals `count` Euler steps up to third order.

    It has their error too, at 4/count of their cost.
    """
    k = 1 / count
    # The sums over the stages that multiply f, f'f, f''(f, f)/2 and f'f'f in a step's series.
    conditions = [[1, 1, 1, 1], [0, 1 / 2, 1 / 2, 1], [0, 1 / 4, 1 / 4, 1], [0, 0, 1 / 4, 1 / 2]]
    targets = 1, (1 - k) / 2, (1 - k) * (2 - k) / 6, (1 - k) * (1 - 2 * k) / 6
    weights = np.linalg.solve(conditions, targets)
    return replace(SCHEMES["rk4"], stages=np.column_stack([_RK4[:, 0], weights]))


def with_map_folded(model: Model, dt: float) -> Model:
    """With equal Euler steps a map is free: P (w + Δt f) = w + Δt (P f + (P − I) w/Δt)."""
    after, r = model.after_step, model.modes
    assert after is not None
    linear = after @ model.linear
    linear[:, :r] += (after - np.eye(r)) / dt
    quadratic = (after @ model.quadratic.reshape(r, -1)).reshape(model.quadratic.shape)
    viscous = after @ model.viscous
    return replace(model, linear=linear, viscous=viscous, quadratic=quadratic, after_step=None)


class ViscousAxes:
    """The orthonormal axes in which a model's viscous term is diagonal.

    Attributes:
        axes: (r, r), in columns.
        rates: (r,) the diagonal, for ν = 1. What is not symmetric stays with the other terms.
    """

    def __init__(self, model: Model) -> None:
        r = model.modes
        self.rates, self.axes = np.linalg.eigh((model.viscous[:, :r] + model.viscous[:, :r].T) / 2)
        self._extended = np.eye(model.linear.shape[1])
        self._extended[:r, :r] = self.axes
        self._viscous = self.axes.T @ model.viscous @ self._extended
        self._viscous[range(r), range(r)] -= self.rates
        turned = self._extended.T @ model.quadratic @ self._extended
        self._quadratic = np.tensordot(self.axes.T, turned, 1)
        self._factors = None if model.factors is None else model.factors @ self.axes

    def rest_of(self, model: Model) -> Model:
        """The model in these axes, less the diagonal. It has the tensor that they were made for."""
        after = model.after_step
        return replace(
            model,
            linear=self.axes.T @ model.linear @ self._extended,
            viscous=self._viscous,
            quadratic=self._quadratic,
            factors=self._factors,
            after_step=None if after is None else self.axes.T @ after @ self.axes,
        )
