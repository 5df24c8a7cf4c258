"""Run as a script, this file checks the same integrals and numbering on several ranks."""

import sys

import numpy as np
import pytest

from fom.backend.libraries import MPI, dolfinx
from fom.spaces.mesh import Domain
from fom.spaces.space import Space

CELLS = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def unit_space(cell, comm):
    kind, dimension = getattr(dolfinx.mesh.CellType, cell), 2 + (cell in CELLS[2:])
    create = dolfinx.mesh.create_unit_square if dimension == 2 else dolfinx.mesh.create_unit_cube
    return Space(Domain(create(comm, *(4, 3, 2)[:dimension], kind), {}), 2, dimension)


def check_integrals(space):
    """For u = (x², y², z²): ∫|u|² = d/5, ∫|∇u|² = 4d/3 and ∫(u·∇)u·u = d/3."""
    u, d, total = (space.coordinates() ** 2).reshape(-1, 1), space.components, space.comm.allreduce
    convection = sum(np.einsum("q,qdk,qcdk,qck", w, v, g, v) for w, v, g in space.quadrature(u))
    assert total(np.vdot(u, space.apply_mass(u))) == pytest.approx(d / 5, rel=1e-12)
    assert total(np.vdot(u, space.apply_stiffness(u))) == pytest.approx(4 * d / 3, rel=1e-12)
    assert total(convection) == pytest.approx(d / 3, rel=1e-12)
    np.testing.assert_array_equal(space.to_rows(space.from_rows(u)), u)


@pytest.mark.parametrize("cell", CELLS[:3])
def test_integrals_of_a_quadratic_field(cell):
    check_integrals(unit_space(cell, MPI.COMM_SELF))


def test_rows_mean_the_same_on_three_ranks():
    from tests.support import run_python

    assert run_python(__file__, "triangle", "tetrahedron", ranks=3).stdout.count("checked") == 6


if __name__ == "__main__":
    for cell in sys.argv[1:]:
        spread, alone = unit_space(cell, MPI.COMM_WORLD), unit_space(cell, MPI.COMM_SELF)
        check_integrals(spread)
        gathered = np.vstack(spread.comm.allgather(spread.coordinates()))
        np.testing.assert_allclose(gathered, alone.coordinates(), atol=1e-14)
        print("checked")
