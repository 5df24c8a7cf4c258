"""Fields on 2D and 3D meshes. Every cell type holds a polynomial whose integrals are known."""

import meshio
import numpy as np
import pytest
import scipy.io

import adrom
from fom.backend.libraries import MPI, dolfinx
from fom.errors import InputError
from tests.adrom.importing.samples import T, U, X, as_text, assert_is_sample, imported, stored

TIMES = np.array([0.0, 0.5, 2.0, 3.0])


def flow(points, t, degree=1):
    """u_i = (1 + t) x_i^degree + i, on points (nodes, dimension)."""
    return (1 + t) * points**degree + np.arange(points.shape[1])


def assert_is_flow(run, dimension, degree=1):
    times, points, values = stored(run)
    np.testing.assert_allclose(times, TIMES)
    assert points.shape[1] == dimension
    np.testing.assert_allclose(values, [flow(points, t, degree) for t in TIMES], atol=1e-13)
    # The eigenvalues add up to Σ ∫ |u|² over the unit square or cube, if the cells are right.
    a, i = 1 + TIMES[:, None], np.arange(dimension)
    energy = np.sum(a**2 / (2 * degree + 1) + 2 * a * i / (degree + 1) + i**2)
    block = values.reshape(len(times), -1).T
    np.testing.assert_allclose(np.sum(block * run.physics.space.apply_mass(block)), energy, 1e-12)


def unit_mesh(shape):
    kind = dolfinx.mesh.CellType[shape]
    if shape in ("triangle", "quadrilateral"):
        return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 3, 2, kind)
    return dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 1, 2, kind)


def write_with_dolfinx(file, mesh, degree):
    dim = mesh.geometry.dim
    u, p = (
        dolfinx.fem.Function(
            dolfinx.fem.functionspace(mesh, ("Lagrange", degree, shape)), name=name
        )
        for name, shape in (("velocity", (dim,)), ("p", ()))
    )
    for t in TIMES:
        u.interpolate(lambda x, t=t: flow(x[:dim].T, t, degree).T)
        if isinstance(file, dolfinx.io.XDMFFile):
            file.write_function(u, t)
            file.write_function(p, t)
        else:
            file.write_function([u, p], t)


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_dolfinx_xdmf_and_second_degree_vtk(tmp_path, shape):
    mesh = unit_mesh(shape)
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "flow.xdmf", "w") as file:
        file.write_mesh(mesh)
        write_with_dolfinx(file, mesh, 1)
    with dolfinx.io.VTKFile(mesh.comm, tmp_path / "flow.pvd", "w") as file:
        write_with_dolfinx(file, mesh, 2)
    assert_is_flow(imported(tmp_path / "flow.xdmf"), mesh.geometry.dim)
    assert_is_flow(imported(tmp_path / "flow.pvd"), mesh.geometry.dim, 2)


POINTS = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.4, 0.6]])
CELLS = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
FLOW = np.array([flow(POINTS, t) for t in TIMES])


def padded(array):
    return np.pad(array, [(0, 0), (0, 1)])


def write_vtus(folder, points=POINTS, cells=CELLS, values=FLOW, name="u"):
    for step, field in zip((8, 9, 10, 11), values, strict=True):
        mesh = meshio.Mesh(padded(points), [("triangle", cells)], {name: padded(field)})
        mesh.write(folder / f"{name}_{step}.vtu")
    np.savetxt(folder / "t.txt", TIMES)
    return {"times": folder / "t.txt"}


@pytest.mark.parametrize("storage", ["HDF", "XML"])
def test_meshio_xdmf_with_an_unused_point(tmp_path, monkeypatch, storage):
    monkeypatch.chdir(tmp_path)
    points = np.vstack([[0.5, 0.1], POINTS])
    with meshio.xdmf.TimeSeriesWriter("flow.xdmf", storage) as file:
        file.write_points_cells(padded(points), [("triangle", CELLS + 1)])
        for t in TIMES[::-1]:
            file.write_data(t, {"f": padded(flow(points, t)), "p": points[:, 0]})
    assert_is_flow(imported(tmp_path / "flow.xdmf"), 2)


def test_vtu_folder_and_pattern_in_natural_order(tmp_path):
    (folder := tmp_path / "steps").mkdir()
    hints = write_vtus(folder)
    assert_is_flow(imported(folder, **hints), 2)
    write_vtus(folder, name="w")
    with pytest.raises(InputError, match="several series"):
        imported(folder, **hints)
    assert_is_flow(imported(folder / "u_*.vtu", **hints), 2)
    with pytest.raises(InputError, match="--dt"):
        imported(folder / "u_*.vtu")


def test_repeated_points_and_ghost_cells_are_merged(tmp_path):
    nodes = np.vstack([CELLS, CELLS[:1]]).ravel()
    values, cells = FLOW[:, nodes], np.arange(15).reshape(5, 3)
    run = imported(tmp_path / "*.vtu", **write_vtus(tmp_path, POINTS[nodes], cells, values))
    assert_is_flow(run, 2)
    assert len(stored(run)[1]) == 5
    values[2, 5] += 0.1
    with pytest.raises(InputError, match=r"jumps by 0\.1 at \[0\.4, 0\.6"):
        imported(tmp_path / "*.vtu", **write_vtus(tmp_path, POINTS[nodes], cells, values))


def test_a_line_in_vtu_files(tmp_path):
    cells = [("line", np.column_stack([range(11), range(1, 12)]))]
    for step, u in enumerate(U):
        meshio.Mesh(np.outer(X, [1, 0, 0]), cells, {"u": u}).write(tmp_path / f"{step}.vtu")
    entries = "".join(f'<DataSet timestep="{t}" file="{i}.vtu"/>' for i, t in enumerate(T))
    (tmp_path / "u.pvd").write_text(f"<VTKFile><Collection>{entries}</Collection></VTKFile>")
    assert_is_sample(imported(tmp_path / "u.pvd"))
    (tmp_path / "3.vtu").write_bytes((tmp_path / "3.vtu").read_bytes()[:500])
    with pytest.raises(InputError, match=r"3\.vtu is truncated"):
        imported(tmp_path / "u.pvd")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cells": CELLS + 1}, "nodes 1 to 5, but there are 5"),
        ({"cells": np.vstack([CELLS, [0, 1, 1]])}, "cell 4.* flat"),
        ({"values": (FLOW + 1) * [[[1]], [[1]], [[np.inf]], [[1]]]}, "t = 2 holds inf"),
    ],
)
def test_bad_meshes_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path / "*.vtu", **write_vtus(tmp_path, **changes))


def test_moving_meshes_are_refused(tmp_path):
    hints, cells = write_vtus(tmp_path), [("triangle", CELLS)]
    meshio.Mesh(padded(POINTS * 2), cells, {"u": padded(FLOW[0])}).write(tmp_path / "u_9.vtu")
    with pytest.raises(InputError, match=r"mesh of .*u_9\.vtu differs"):
        imported(tmp_path / "*.vtu", **hints)


def test_arrays_with_matlab_cells_or_a_mesh_file(tmp_path):
    arrays = {"nodes": POINTS.T, "elements": CELLS + 1.0, "t": TIMES}
    scipy.io.savemat(tmp_path / "a.mat", arrays | {"u": FLOW[..., 0].T, "v": FLOW[..., 1].T})
    assert_is_flow(imported(tmp_path / "a.mat"), 2)

    meshio.Mesh(POINTS, [("line", [[0, 1]]), ("triangle", CELLS)]).write(tmp_path / "mesh.xdmf")
    np.savez(path := tmp_path / "b.npz", t=TIMES, u=FLOW.transpose(2, 1, 0).reshape(10, 4))
    with pytest.raises(InputError, match="--axes xct or --axes cxt"):
        imported(path, mesh=tmp_path / "mesh.xdmf")
    assert_is_flow(imported(path, mesh=tmp_path / "mesh.xdmf", axes="cxt"), 2)


def test_a_tensor_grid_as_arrays_and_in_long_form(tmp_path):
    x, y = np.linspace(0, 1, 5) ** 2, np.linspace(1, 0, 6)
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    values = np.array([flow(points, t) for t in TIMES])
    np.savez(tmp_path / "a.npz", x=x, y=y, t=TIMES, u=values.reshape(4, 6, 5, 2))
    assert_is_flow(imported(tmp_path / "a.npz"), 2)
    rows = [[t, *point, *flow(point[None], t)[0]] for t in TIMES for point in points]
    (tmp_path / "b.csv").write_text(as_text([["t", "x", "y", "u", "v"], *rows]))
    assert_is_flow(imported(tmp_path / "b.csv"), 2)


def test_a_scalar_in_2d_has_a_pod_and_says_what_a_rom_lacks(tmp_path):
    np.savez(tmp_path / "a.npz", points=POINTS, cells=CELLS, t=TIMES, u=FLOW[..., 0])
    run = imported(tmp_path / "a.npz")
    energy = len(TIMES) * np.average((1 + TIMES) ** 2, weights=np.gradient(TIMES)) / 3
    np.testing.assert_allclose(adrom.run_pod(run).eigenvalues[0], energy)
    with pytest.raises(InputError, match="2 components"):
        adrom.run_rom(run, "g")


def test_the_rom_of_an_imported_exact_flow_follows_it(tmp_path):
    """Plane Couette flow with a decaying wave solves Navier–Stokes with no pressure."""
    nu, x, y, t = 0.1, np.linspace(0, 1, 3), np.linspace(0, 1, 65), np.linspace(0, 1, 11)
    u = y + np.outer(np.exp(-nu * np.pi**2 * t), np.sin(np.pi * y))
    u = np.repeat(u[:, None], len(x), axis=1)
    np.savez(tmp_path / "a.npz", x=x, y=y, t=t, u=u, v=0 * u)
    run = imported(tmp_path / "a.npz", nu)
    assert run.case.rom.center
    # P1's decay rate is off by (π h)² / 12 = 2e-4, and the wave's norm is below 1.
    assert adrom.run_rom(run, "g").summary["error"] < 2e-4
