"""What a ROM loses by leaving out `damp_backflow`, the one term of the DNS that it lacks."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import rom
from adrom import Fields, RunFolder, run_dns, run_pod
from experiments.finite_elements import dolfinx, ufl
from experiments.validation.check import Check, between

_MODES = 16, 48
_STARTS, _HORIZON, _SUBSTEPS = 4, 28, 10  # forecasts, over so many snapshots: one shedding period

type Rate = Callable[[np.ndarray], np.ndarray]


def check_backflow(work: Path, data: Path) -> Iterator[Check]:
    work = work.with_name("rom-wake")  # whose long DNS it shares
    result = run_dns("cylinder-2d", work, resume=True)
    yield between("warnings of the coarse mesh", len(result["warnings"]), 1, 1)
    yield from compare_forecasts(RunFolder(work))


def compare_forecasts(run: RunFolder) -> Iterator[Check]:
    """The G-ROM's error with the term, evaluated on the mesh at every stage, and without."""
    reduction = run_pod(run, max(_MODES))
    fields = Fields(run, reduction)
    for r in _MODES:
        yield _compare(fields, r)


def _compare(fields: Fields, r: int) -> Check:
    reference, damping = fields.reduction.reference, _create_damping(fields.run, fields, r)
    plain = partial(rom.galerkin(fields.reduction.operators.truncated(r)).rhs, 0.0)
    exact, spacing = reference.coefficients[:, :r], reference.times[1] - reference.times[0]
    without = _forecast_error(plain, exact, spacing)
    with_it = _forecast_error(lambda a: plain(a) - damping(a), exact, spacing)
    term, whole = (np.linalg.norm([rate(a) for a in exact]) for rate in (damping, plain))
    print(f"  r = {r}: {term / whole:.2%} of da/dt; error {without:.4g}, with it {with_it:.4g}")
    return between(f"error without it over with it, r = {r}", without / with_it, 0.95, 1.05)


def _create_damping(run: RunFolder, fields: Fields, r: int) -> Rate:
    """a ↦ ½ ∫ max(−u·n, 0) u·φ ds over the outlet."""
    space = run.physics.space
    mesh, facets = space.domain.mesh, space.domain.boundaries["outlet"]
    marks = dolfinx.mesh.meshtags(mesh, 1, facets, np.ones_like(facets))
    u, ds = dolfinx.fem.Function(space.V), ufl.ds(1, domain=mesh, subdomain_data=marks, degree=6)
    entering = ufl.max_value(-ufl.dot(u, ufl.FacetNormal(mesh)), 0)
    form = dolfinx.fem.form(entering / 2 * ufl.dot(u, ufl.TestFunction(space.V)) * ds)
    nodes = dolfinx.fem.locate_dofs_topological(space.V, 1, facets)
    dofs = (2 * nodes[:, None] + np.arange(2)).ravel()
    modes, mean = (
        space.from_rows(part)[dofs] for part in (fields.modes[:, :r], fields.lifts[:, 0])
    )

    def damping(a: np.ndarray) -> np.ndarray:
        u.x.array[dofs] = mean + modes @ a
        return dolfinx.fem.assemble_vector(form).array[dofs] @ modes

    return damping


def _forecast_error(rate: Rate, exact: np.ndarray, spacing: float) -> float:
    """The root mean square miss after RK4 forecasts, over that of the coefficients."""
    h, misses = spacing / _SUBSTEPS, []
    for start in np.linspace(0, len(exact) - 1 - _HORIZON, _STARTS).astype(int):
        a = exact[start]
        for _ in range(_HORIZON * _SUBSTEPS):
            k1 = rate(a)
            k2 = rate(a + h / 2 * k1)
            k3 = rate(a + h / 2 * k2)
            a = a + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(a + h * k3))
        misses.append(np.sum((a - exact[start + _HORIZON]) ** 2))
    return float(np.sqrt(np.mean(misses) / np.mean(np.sum(exact**2, axis=1))))
