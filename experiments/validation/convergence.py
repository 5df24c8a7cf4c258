"""Rates of convergence in space to Ethier and Steinman's exact three-dimensional flow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from adrom import load_case
from experiments.finite_elements import dolfinx, ufl
from experiments.validation.check import Check, between
from fom import solve_flow

_STEPS, _DT = 10, 5e-3  # the error in time is then far below that in space


def check_ethier_steinman(work: Path, data: Path) -> Iterator[Check]:
    rates = measure_rates((4, 6, 8, 12))
    yield between("order of the velocity in L²", rates["velocity"], 2.8, 3.3)
    yield between("order of the velocity in H¹", rates["gradient"], 1.9, 2.3)
    yield between("order of the pressure in L²", rates["pressure"], 1.8, 2.7)


def measure_rates(resolutions: Sequence[int]) -> dict[str, float]:
    """The slope of each error against the mesh size, fitted over ``resolutions``."""
    errors = [_measure_errors(cells) for cells in resolutions]
    slopes = np.polyfit(np.log(resolutions), np.log(errors), 1)[0]
    return dict(zip(("velocity", "gradient", "pressure"), (-slopes).tolist(), strict=True))


def _measure_errors(cells: int) -> np.ndarray:
    built_in = load_case("ethier-steinman").flow
    assert built_in is not None
    flow = replace(built_in, cells=cells)
    u, p = solve_flow(flow, _DT, _STEPS)
    mesh = u.function_space.mesh

    a, d = np.pi / 4, np.pi / 2
    x, y, z = ufl.SpatialCoordinate(mesh)
    components = [
        ufl.exp(a * r) * ufl.sin(a * s + d * t) + ufl.exp(a * t) * ufl.cos(a * r + d * s)
        for r, s, t in ((x, y, z), (y, z, x), (z, x, y))
    ]
    exact = -a * math.exp(-flow.nu * d**2 * _STEPS * _DT) * ufl.as_vector(components)
    # In a Beltrami flow p + |u|²/2 is constant.
    head = p + ufl.inner(exact, exact) / 2

    def integrate(integrand: object) -> float:
        form = dolfinx.fem.form(integrand * ufl.dx(degree=6))
        return float(dolfinx.fem.assemble_scalar(form))

    error = u - exact
    mean_head = dolfinx.fem.Constant(mesh, integrate(head) / 8)
    squares = ufl.inner(error, error), ufl.inner(ufl.grad(error), ufl.grad(error))
    return np.sqrt([integrate(square) for square in (*squares, (head - mean_head) ** 2)])
