from dataclasses import replace

import numpy as np
import pytest

from fom.backend.libraries import MPI
from fom.flow import Flow, Solver
from fom.flow.discretisation import Discretisation
from fom.problems import create_mesh
from fom.spaces.mesh import distribute
from tests.fom.flow.support import WALL, built_in, moving, run, velocity_rows

CAVITY = Flow(0.02, "square", {"ymax": moving("1 - x^2", 0), "default": WALL}, cells=8)
SOLVERS = {
    "iterative": Solver("iterative", tolerance=1e-11),
    "mumps": Solver("direct", petsc={"pc_type": "lu"}),
    "own blocks": Solver(
        "iterative", 1e-11, {"velocity_ksp_type": "preonly", "velocity_pc_type": "lu"}
    ),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["channel", "enclosed", "steady"])
def test_every_solver_gives_the_flow_of_the_default(name, solver):
    flow = {
        "channel": built_in("dfg-2d-2", cells=12),
        "enclosed": replace(CAVITY, pressure_points=((0.5, 0.9), (0, 0))),
        "steady": replace(CAVITY, scheme="steady", solver=Solver(tolerance=1e-11)),
    }[name]
    changed = replace(flow, solver=replace(SOLVERS[solver], tolerance=1e-11))
    expected, found = (run(f, 2e-3, 4) for f in (flow, changed))
    np.testing.assert_allclose(velocity_rows(found), velocity_rows(expected), atol=1e-7)
    for key in expected.observe().keys() - {"iterations"}:
        assert found.observe()[key] == pytest.approx(expected.observe()[key], abs=1e-5)


@pytest.mark.parametrize("nu", [1e-3, 10.0])
def test_iterations_do_not_grow_under_refinement(nu):
    def iterations(cells):
        flow = built_in("dfg-2d-2", nu=nu, cells=cells, solver=Solver("iterative"))
        return run(flow, 0.02 / cells, 2).observe()["iterations"]

    assert iterations(48) <= 1.5 * iterations(16)


def test_multigrid_does_not_fill_in_on_quadratic_hexahedra():
    flow = built_in("cylinder-3d", cells=16, solver=Solver("iterative"))
    problem = Discretisation(flow, distribute(create_mesh(flow), MPI.COMM_SELF))
    multigrid = problem.create_solver(0, 1)._krylov.pc.getPythonContext()._velocity.pc
    *coarse, fine = (
        multigrid.getMGSmoother(level).getOperators()[0].getInfo()["nz_used"]
        for level in range(multigrid.getMGLevels())
    )
    assert 0 < sum(coarse) < fine
