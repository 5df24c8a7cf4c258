"""Records polynomial flows on many spaces and reads them back, alone or under mpiexec."""

import sys
from pathlib import Path

import numpy as np

import adrom
from fom.backend.libraries import MPI, basix, dolfinx

TIMES = (0.0, 0.5, 2.0)


def flow(x, t, degree):
    """On the face x₀ = 0 it is steady and not zero."""
    return 1 + x[::-1] + np.arange(1, len(x) + 1)[:, None] * t * x[0] ** degree


def lagrange(mesh, degree, **options):
    shape = (mesh.geometry.dim,)
    return basix.ufl.element("Lagrange", mesh.basix_cell(), degree, shape=shape, **options)


def plain(mesh, degree, **options):
    V = dolfinx.fem.functionspace(mesh, lagrange(mesh, degree, **options))
    dofs = dolfinx.fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0))
    return dolfinx.fem.Function(V), [dolfinx.fem.dirichletbc(dolfinx.fem.Function(V), dofs)]


def mixed(mesh):
    pressure = basix.ufl.element("Lagrange", mesh.basix_cell(), 1)
    W = dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element([pressure, lagrange(mesh, 2)]))
    bcs = []
    for part in (W.sub(0), W.sub(1)):
        V = part.collapse()[0]
        dofs = dolfinx.fem.locate_dofs_geometrical((part, V), lambda x: np.isclose(x[0], 0))
        bcs.append(dolfinx.fem.dirichletbc(dolfinx.fem.Function(V), dofs, part))
    return dolfinx.fem.Function(W).sub(1), bcs


def square(comm, shape="triangle", ghosts="shared_facet"):
    kind, mode = dolfinx.mesh.CellType[shape], dolfinx.mesh.GhostMode[ghosts]
    return dolfinx.mesh.create_unit_square(comm, 4, 3, kind, ghost_mode=mode)


def refined(mesh):
    mesh.topology.create_entities(1)
    return dolfinx.mesh.refine(mesh)[0]


def left_half(mesh):
    cells = dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[0] < 0.51)
    return dolfinx.mesh.create_submesh(mesh, 2, cells)[0]


SPACES = {
    "line": lambda comm: plain(dolfinx.mesh.create_unit_interval(comm, 7), 1),
    "mixed": lambda comm: mixed(square(comm)),
    "quadrilaterals": lambda comm: plain(square(comm, "quadrilateral", "none"), 2),
    "equispaced": lambda comm: plain(
        square(comm), 3, lagrange_variant=basix.LagrangeVariant.equispaced
    ),
    "tetrahedra": lambda comm: plain(dolfinx.mesh.create_unit_cube(comm, 2, 2, 1), 2),
    "refined": lambda comm: plain(refined(square(comm)), 2),
    "submesh": lambda comm: plain(left_half(square(comm)), 2),
}


def record_and_restore(name, folder, comm):
    u, bcs = SPACES[name](comm)
    dim, degree = u.ufl_shape[0], u.ufl_element().degree
    with adrom.Recorder(u, folder, nu=0.1, bcs=bcs) as recorder:
        for t in TIMES:
            u.interpolate(lambda x, t=t: flow(x[:dim], t, degree))
            recorder.record(t)
    last, run = u.x.array.copy(), adrom.RunFolder(folder, comm)
    u.x.array[:] = 0
    state = adrom.run_pod(run).reference.coefficients[-1]
    assert adrom.to_function(folder, state, into=u) is u
    np.testing.assert_allclose(u.x.array, last, atol=1e-12)


def record_driven_channel(folder, comm):
    """u = y sin 3t + y (1 − y) t, with the force that makes it exact on elements of degree 2."""
    mesh = dolfinx.mesh.create_unit_square(comm, 3, 3)
    u = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (2,))))
    walls = dolfinx.fem.locate_dofs_geometrical(
        u.function_space, lambda x: x[1] * (1 - x[1]) < 1e-9
    )
    drives = {"force": ["3*y*cos(3*t) + y*(1 - y)", 0], "pressure_drop": "0.2*t"}
    bcs = [dolfinx.fem.dirichletbc(u, walls)]
    with adrom.Recorder(u, folder, nu=0.1, bcs=bcs, **drives) as recorder:
        for t in np.linspace(0, 1, 21):
            u.interpolate(lambda x, t=t: [x[1] * (np.sin(3 * t) + (1 - x[1]) * t), 0 * x[0]])
            recorder.record(t)
    run = adrom.RunFolder(folder, comm)
    assert run.record["imported"]["periodic_axes"] == "x"
    assert run.case.data.input_names() == ["boundary_1", "force_1", "force_2", "pressure_drop"]
    space = run.physics.space
    x, y = np.repeat(space.coordinates(), 2, axis=0).T
    filtered = run.physics.prefilter(0.2)((np.sin(2 * np.pi * x) * np.sin(np.pi * y))[:, None])
    x, y, filtered = (np.concatenate(comm.allgather(each)) for each in (x, y, filtered))
    assert np.abs(filtered[x * (1 - x) < 1e-9]).max() < 0.02  # with free sides it is over 0.1
    assert adrom.run_rom(run, "g", 1).summary["relative_error"] < 1e-4


if __name__ == "__main__":
    record_driven_channel(Path(sys.argv[1], "channel"), MPI.COMM_WORLD)
    for each in SPACES:
        record_and_restore(each, Path(sys.argv[1], each), MPI.COMM_WORLD)
