"""The reduced model's hooks, checked by `Space`'s own quadrature and by a UFL divergence."""

from dataclasses import replace

import numpy as np
import pytest

from fom.backend.libraries import compile_form, dolfinx, ufl
from fom.errors import InputError
from fom.flow import BodyForce, Solver
from fom.problems import create_physics
from tests.fom.flow.support import built_in, moving, run, velocity_rows

DT, STEPS, PULSE = 5e-4, 120, "1 + sin(9 * t)"


@pytest.fixture(scope="module", params=["direct", "iterative"])
def driven(request):
    """A channel with a pulsing inflow, a spinning cylinder and a growing body force."""
    flow = built_in("dfg-2d-2", cells=12, nu=0.01, solver=Solver(request.param, 1e-11))
    flow = replace(flow, convection="convective", grad_div=0.0)  # the form that is written out here
    boundaries = flow.boundaries | {
        "inlet": moving("20 * y * (0.41 - y)", 0, amplitude=PULSE),
        "cylinder": moving("10 * (0.2 - y)", "10 * (x - 0.2)"),
    }
    flow = replace(flow, boundaries=boundaries, body_force=BodyForce(("y", "3 * x"), "t"))
    stepper = run(flow, DT, STEPS)
    return flow, stepper, create_physics(flow, stepper.space.domain)


def divergence(space, rows):
    q = ufl.TestFunction(dolfinx.fem.functionspace(space.V.mesh, ("Lagrange", 1)))
    form = compile_form(q * ufl.div(space.create_function(rows)) * ufl.dx(degree=6))
    return np.abs(dolfinx.fem.assemble_vector(form).array).max()


def dirichlet_rows(space):
    x, y = space.coordinates().T
    on_cylinder = np.hypot(x - 0.2, y - 0.2) < 0.05 + 1e-9
    return np.repeat(on_cylinder | (x < 1e-9) | (y < 1e-9) | (y > 0.41 - 1e-9), 2)


def amplitudes(flow):
    return np.array([1, *(a.over_time(np.array([DT * STEPS]))[0] for a in flow.amplitudes())])


def test_lifts_are_solenoidal_and_carry_the_boundary_values(driven):
    flow, stepper, physics = driven
    lifts, fixed = physics.lifts(), dirichlet_rows(physics.space)
    assert lifts.shape[1] == 3
    assert (
        max(divergence(physics.space, lift) for lift in (*lifts.T, velocity_rows(stepper))) < 1e-9
    )
    np.testing.assert_allclose(
        (lifts @ amplitudes(flow))[fixed], velocity_rows(stepper)[fixed], atol=1e-12
    )


def test_loads_integrate_the_body_force(driven):
    flow, _, physics = driven
    hole = np.pi * 0.05**2
    integrals = 2.2 * 0.41**2 / 2 - 0.2 * hole, 3 * (0.41 * 2.2**2 / 2 - 0.2 * hole)
    totals = (physics.loads() @ amplitudes(flow)).reshape(-1, 2).sum(0)
    np.testing.assert_allclose(totals, DT * STEPS * np.array(integrals), rtol=1e-5)


def test_probes_give_the_outputs_without_the_pressure(driven):
    flow, stepper, physics = driven
    space, state = physics.space, stepper.state()
    u, old, older = (space.to_rows(state[f"velocity_{k}"][1]) for k in range(3))
    acceleration = (3 * u - 4 * old + older) / (2 * DT)
    assert physics.probes().keys() == {"drag", "lift", "pressure_difference"}
    for name, v in physics.probes().items():
        output = v @ physics.loads() @ amplitudes(flow)
        for w, values, gradients in space.quadrature(np.column_stack([u, acceleration, v])):
            inertia = values[..., 1] + np.einsum("qij,qj->qi", gradients[..., 0], values[..., 0])
            output -= np.einsum("q,qi,qi", w, inertia, values[..., 2])
            output -= flow.nu * np.einsum("q,qij,qij", w, gradients[..., 0], gradients[..., 2])
        assert output == pytest.approx(stepper.observe()[name], rel=1e-3)


def test_the_pressure_of_a_snapshot_is_that_of_the_run(driven):
    _, stepper, physics = driven
    expected = stepper.state()["pressure_0"][1]
    found = physics.pressure(velocity_rows(stepper), DT * STEPS).x.array
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


def test_the_filter_solves_its_weak_form_and_keeps_the_constraints(driven):
    _, stepper, physics = driven
    space, delta, u = physics.space, 0.03, velocity_rows(stepper)
    filtered, twice = physics.prefilter(delta)(np.column_stack([u, 2 * u])).T
    np.testing.assert_allclose(twice, 2 * filtered, atol=1e-8)
    np.testing.assert_allclose(
        filtered[dirichlet_rows(space)], u[dirichlet_rows(space)], atol=1e-12
    )
    assert divergence(space, filtered) < 1e-9
    # Any solenoidal field with no boundary values is a test function.
    v = u - physics.lifts() @ amplitudes(driven[0])
    change = v @ space.apply_mass((u - filtered)[:, None])
    assert change > 1e-4
    assert change == pytest.approx(
        delta**2 * v @ space.apply_stiffness(filtered[:, None]), rel=1e-5
    )


def test_a_profile_with_t_runs_but_has_no_lift():
    flow = built_in("dfg-2d-2", cells=8)
    profile = "y * (0.41 - y)"
    inflows = moving(f"{profile} * ({PULSE})", 0), moving(profile, 0, amplitude=PULSE)
    flows = [replace(flow, boundaries=flow.boundaries | {"inlet": inlet}) for inlet in inflows]
    inside, outside = (run(f, 0.01, 3) for f in flows)
    np.testing.assert_allclose(velocity_rows(inside), velocity_rows(outside), atol=1e-13)
    with pytest.raises(InputError, match="amplitude"):
        create_physics(flows[0], inside.space.domain).lifts()
