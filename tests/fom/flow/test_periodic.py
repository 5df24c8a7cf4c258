"""Periodic boundaries, against exact flows."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adrom
from fom import Flow, InputError, Schedule
from fom.backend.libraries import MPI
from fom.flow import BodyForce, Boundary, Solver
from fom.problems import create_mesh, create_physics, create_stepper
from fom.spaces.mesh import distribute
from tests.fom.flow.support import SLIP, WALL, built_in, moving, run, velocity_error, velocity_rows
from tests.support import run_adrom

NU, END = 0.05, 0.2


def joined(axes):
    return {f"{axis}min": Boundary("periodic", partner=f"{axis}max") for axis in axes}


# Taylor and Green's vortices, carried across both pairs of sides by a uniform stream.
DRIFTING = Flow(
    NU,
    "square",
    joined("xy"),
    "bdf3",
    initial=("1 + sin(x + 0.3) * cos(y)", "0.5 - cos(x + 0.3) * sin(y)"),
    extent=((0, 2 * np.pi),) * 2,
)


def drifted(x, y):
    x, y, decay = x + 0.3 - END, y - END / 2, np.exp(-2 * NU * END)
    return 1 + decay * np.sin(x) * np.cos(y), 0.5 - decay * np.cos(x) * np.sin(y)


@pytest.mark.parametrize("shape", ["simplex", "tensor"])
def test_drifting_vortices_converge_at_third_order(shape):
    flows = (replace(DRIFTING, nu=NU, cells=cells, cell_shape=shape) for cells in (16, 32))
    coarse, fine = (velocity_error(run(flow, END / 10, 10), drifted) for flow in flows)
    assert np.log2(coarse / fine) > 2.8


@pytest.mark.parametrize(("shape", "method"), [("simplex", "direct"), ("tensor", "iterative")])
def test_a_beltrami_flow_decays_in_a_cube_with_all_sides_joined(shape, method):
    initial = "sin(z) + cos(y)", "sin(x) + cos(z)", "sin(y) + cos(x)"
    flow = Flow(0.5, "cube", joined("xyz"), "bdf3", 4, shape, initial=initial)
    flow = replace(flow, extent=((1, 1 + 2 * np.pi),) * 3, solver=Solver(method))

    def exact(x, y, z):
        pairs = (z, y), (x, z), (y, x)
        return [np.exp(-0.5 * END) * (np.sin(a) + np.cos(b)) for a, b in pairs]

    coarse, fine = (velocity_error(run(replace(flow, cells=n), END / 5, 5), exact) for n in (4, 6))
    assert fine < coarse / 1.5**2


@pytest.mark.parametrize(
    ("top", "profile"),
    [(moving(2, 0), lambda y: 2 + y - y**2), (SLIP, lambda y: (1 + y) * (3 - y))],
)
def test_a_steady_channel_is_exact_beside_walls_and_slip(top, profile):
    boundaries = joined("x") | {"ymin": WALL, "ymax": top}
    flow = Flow(0.5, "square", boundaries, "steady", 3, body_force=BodyForce((1, 0)), grading=3)
    assert velocity_error(run(flow), lambda x, y: (profile(y), 0)) < 1e-8


def test_steady_flow_with_no_wall_keeps_its_momentum():
    flow = built_in("kolmogorov", nu=1.0, scheme="steady", cells=16, initial=(0.25, 0))
    assert velocity_error(run(flow), lambda x, y: (0.25 + np.sin(4 * y) / 16, 0)) < 2e-3


def test_the_filter_and_the_pressure_are_periodic():
    flow = replace(DRIFTING, cells=16)
    stepper = run(flow, END, 0)
    physics, u = create_physics(flow, stepper.space.domain), velocity_rows(stepper)[:, None]
    mean = np.resize([1, 0.5], u.shape)
    assert_allclose(physics.prefilter(0.5)(u), mean + (u - mean) / (1 + 2 * 0.5**2), atol=3e-3)
    pressure = physics.pressure(u[:, 0], 0.0)
    x, y, _ = pressure.function_space.tabulate_dof_coordinates().T
    assert_allclose(pressure.x.array, (np.cos(2 * x + 0.6) + np.cos(2 * y)) / 4, atol=0.04)


def test_two_ranks_give_the_run_of_one_and_the_full_rom_gives_it_back(tmp_path):
    force = BodyForce(("sin(2 * y)", "cos(x)"), "cos(t)")
    flow = replace(DRIFTING, cells=3, body_force=force, grading=(2, 1))
    (case := tmp_path / "case.toml").write_text(
        adrom.Case(flow=flow, time=Schedule(0.005, 2.0, 101)).to_toml()
    )
    adrom.run_dns(case, tmp_path / "one")
    run_adrom("dns", case, "--out", tmp_path / "two", "--t-end", 0.04, "--snapshots", 3, ranks=2)
    one, two = (adrom.RunFolder(tmp_path / name).store.snapshots() for name in ("one", "two"))
    assert_allclose(two[:, :], one[:, :3], atol=1e-11)
    # The field's norm is 8. Past 20 modes, the rest are round-off.
    assert adrom.run_rom(tmp_path / "one", "g", 20).summary["error"] < 2e-5


def test_a_mesh_that_does_not_match_is_refused_with_its_worst_node():
    flow = Flow(1.0, "square", joined("x") | {"default": WALL}, cells=4)
    mesh = create_mesh(flow)
    mesh.points[np.hypot(*(mesh.points - (1, 0.5)).T).argmin(), 1] += 0.02
    with pytest.raises(InputError, match=r"worst node is at \(-?1, 0.52?\) on 'xm..', 0.02 from"):
        create_stepper(flow, distribute(mesh, MPI.COMM_SELF), 0.01)


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        (joined("x") | {"xmax": WALL, "default": WALL}, "has a condition already"),
        ({"xmin": Boundary("periodic", partner="ymax"), "default": WALL}, "do not match"),
        ({"xmin": Boundary("periodic", partner="right"), "default": WALL}, "no boundary 'right'"),
        (joined("x") | {"ymin": WALL, "ymax": moving("x", 0)}, "period of the domain"),
    ],
)
def test_conditions_that_cannot_be_periodic_are_refused(boundaries, message):
    with pytest.raises(InputError, match=message):
        run(Flow(1.0, "square", boundaries, cells=4), 0.01)


def test_a_box_takes_its_extent_and_grading():
    flow = replace(DRIFTING, cells=40, extent=((0, 3), (-5, 1)), grading=(9, 1))
    x, y = (np.unique(axis.round(9)) for axis in create_mesh(flow).points.T)
    assert_allclose([x[0], x[-1], y[0], y[-1]], [0, 3, -5, 1])
    assert_allclose(np.diff(y), 0.15)
    assert np.diff(x).max() / np.diff(x).min() == pytest.approx(9, rel=0.1)
