import subprocess
import sys
from dataclasses import replace

import pytest

from fom.backend.libraries import MPI
from fom.errors import InputError, SolverError
from fom.flow import BodyForce, Boundary, Channel, Flow, Forces, Solver
from fom.problems import create_mesh, create_stepper
from fom.spaces.mesh import distribute
from tests.fom.flow.support import OUTFLOW, WALL, built_in, moving, run

CAVITY = Flow(0.1, "square", {"ymax": moving(1, 0), "default": WALL}, cells=4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(CAVITY, nu=0), "nu must be a positive"),
        (lambda: replace(CAVITY, scheme="rk4"), "bdf2, bdf3, steady"),
        (lambda: replace(CAVITY, mesh="pipe"), "channel-2d"),
        (lambda: replace(CAVITY, pressure_points=((0, 0),)), "two points"),
        (lambda: replace(CAVITY, initial=("__import__('os')", 0)), "not allowed"),
        (lambda: Boundary("velocity"), "needs values"),
        (lambda: Boundary("wall", (1, 0)), "takes no velocity"),
        (lambda: moving(1, 0, amplitude="x * t"), "t alone"),
        (lambda: Channel(length=0.3), "from both ends"),
        (lambda: Solver(tolerance=2), "between 0 and 1"),
    ],
)
def test_settings_are_refused_when_they_are_read(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"boundaries": {"ymx": WALL}}, "mean 'ymax'"),
        ({"boundaries": {"xmin": WALL, "xmax": WALL, "ymin": WALL}}, r"4 boundary facets \(ymax\)"),
        ({"boundaries": {"default": moving(1, 0, 0)}}, "3 components.*2D"),
        ({"boundaries": {"xmin": moving(1, 0), "default": WALL}}, "net flux"),
        ({"boundaries": {"xmin": moving("log(y)", 0), "default": OUTFLOW}}, "not finite"),
        ({"body_force": BodyForce((1,))}, "body force has 1 components"),
        ({"forces": Forces("wing")}, "no boundary 'wing'"),
        ({"pressure_points": ((0, 0), (0, 1.2))}, "outside the fluid"),
        ({"pressure_points": ((0, 0), (0, 0, 0))}, "needs 2 coordinates"),
        ({"mesh": "channel-2d", "cells": 30}, "multiple of 4"),
        ({"solver": Solver(petsc={"ksp_type": "gmrez"})}, "gmrez"),
        ({"solver": Solver("iterative", petsc={"velocity_pc_type": "jakobi"})}, "jakobi"),
    ],
)
def test_settings_that_do_not_fit_are_refused_before_the_first_step(changes, message):
    with pytest.raises(InputError, match=message):
        run(replace(CAVITY, **changes), 0.01, 0)


def test_a_folded_cell_is_refused():
    mesh = create_mesh(CAVITY)
    mesh.points[abs(mesh.points).sum(1).argmin()] = 0.7, 0.7
    with pytest.raises(InputError, match="flat or folded"):
        create_stepper(CAVITY, distribute(mesh, MPI.COMM_SELF), 0.01)


def test_a_misspelt_petsc_option_is_pointed_out(caplog):
    run(
        replace(CAVITY, solver=Solver("iterative", petsc={"ksp_max_itt": 3, "ksp_max_it": 99})),
        0.01,
    )
    assert "the options ksp_max_itt in" in caplog.text


def test_a_step_past_the_cfl_limit_is_reported_with_its_time():
    with pytest.raises(SolverError, match=r"CFL number .* at t = 0\.02, .* Lower dt"):
        run(built_in("dfg-2d-2", cells=8), 0.02, 1)


def test_the_cfl_number_counts_node_spacings():
    flow = Flow(0.1, "square", {"default": moving(3, 1)}, cells=4, initial=(3, 1))
    assert run(flow, 0.01, 1).observe()["cfl"] == pytest.approx((3 + 1) * 0.01 / 0.25)


def test_a_blow_up_is_reported_even_with_no_cfl_limit():
    with pytest.raises(SolverError, match="t = "):
        run(built_in("dfg-2d-2", cells=8, cfl_limit=1e308), 0.02, 200)


def test_a_linear_solver_that_does_not_converge_is_reported():
    with pytest.raises(SolverError, match=r"t = 0.*DIVERGED.*after 2 iterations"):
        run(replace(CAVITY, solver=Solver("iterative", petsc={"ksp_max_it": 2})), 0.01)


def test_newton_reports_that_it_finds_no_steady_state():
    with pytest.raises(SolverError, match="Newton"):
        run(replace(CAVITY, scheme="steady", nu=1e-7))


def test_a_case_is_read_without_dolfinx():
    code = "import sys, fom.flow; assert not {'dolfinx', 'gmsh', 'mpi4py'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
