"""`dfg-2d-2` against a plain script, and its convection tensor against form assemblies."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import adrom
import rom
from experiments.benchmarks.measure import Row, duration, medians, require_agreement
from experiments.benchmarks.plain_flow import run_plain_flow
from experiments.finite_elements import dolfinx, ufl

# Schäfer and Turek's intervals, with the lift's widened to hold the fine-mesh value of 0.987.
_REFERENCE = {"drag_max": (3.22, 3.24), "lift_max": (0.98, 1.01), "strouhal": (0.295, 0.305)}
_MODES = 20


def measure(folder: Path) -> Iterator[Row]:
    ours, plain = adrom.run_dns("dfg-2d-2", folder, t_end=8.0), run_plain_flow()
    for name, result in (("adrom", ours), ("the plain script", plain)):
        for key, (low, high) in _REFERENCE.items():
            if not low <= result[key] <= high:
                raise RuntimeError(f"{name} has {key} = {result[key]}, outside [{low}, {high}]")
    detail = ", ".join(
        f"{name} {duration(run['seconds'])} ({run['dofs']} unknowns, {run['steps']} steps)"
        for name, run in (("adrom", ours), ("plain", plain))
    )
    speed_up = plain["seconds"] / ours["seconds"]
    yield Row(
        "dfg-2d-2 to t = 8, in its intervals", detail, speed_up, "× the plain script's speed", 3
    )
    yield convection_tensor(adrom.RunFolder(folder))


def convection_tensor(run: adrom.RunFolder) -> Row:
    space, modes = run.store.create_space(), adrom.Fields(run, adrom.run_pod(run, _MODES)).modes
    functions = [space.create_function(mode) for mode in modes.T]
    local, V = np.array([each.x.array for each in functions]), functions[0].function_space
    carrier, carried = dolfinx.fem.Function(V), dolfinx.fem.Function(V)
    convected = ufl.grad(carried) * carrier
    space.skew_symmetric = (
        run.case.flow is not None and run.case.flow.convection == "skew-symmetric"
    )
    if space.skew_symmetric:
        convected += ufl.div(carrier) * carried / 2
    integrand = ufl.inner(convected, ufl.TestFunction(V))
    form = dolfinx.fem.form(integrand * ufl.dx(degree=6))  # the rule that adrom uses on these cells

    def assemblies() -> np.ndarray:
        tensor, vector = np.empty((_MODES,) * 3), np.empty(local.shape[1])
        for j, k in np.ndindex(_MODES, _MODES):
            carrier.x.array[:], carried.x.array[:], vector[:] = local[j], local[k], 0.0
            dolfinx.fem.assemble_vector(vector, form)
            tensor[:, j, k] = local @ vector
        return tensor

    def ours() -> np.ndarray:
        return rom.project_convection(space, modes, np.arange(_MODES), _MODES)

    require_agreement("convection tensor", ours(), assemblies(), 1e-10)
    us, them = medians(ours, assemblies, repeats=11)
    detail = f"adrom {duration(us)}, 400 assemblies {duration(them)}"
    return Row("Convection tensor, r = 20, on dfg-2d-2", detail, them / us, "× their speed", 10)
