"""MATLAB, NumPy and HDF5 files."""

import pickle

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import adrom
from fom.errors import InputError
from tests.adrom.importing.samples import (
    T,
    U,
    X,
    as_text,
    assert_is_sample,
    eigenvalues,
    imported,
    line_mass,
    save_hdf5,
    save_matlab_73,
    stored,
    wide_rows,
)

WRITERS = {
    "v4.mat": lambda path, arrays: scipy.io.savemat(path, arrays, format="4"),
    "v5.mat": lambda path, arrays: scipy.io.savemat(path, arrays, oned_as="column"),
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"run": arrays | {"note": "hi"}}),
    "v73.mat": save_matlab_73,
    "data.npz": lambda path, arrays: np.savez(path, **arrays),
    "data.h5": save_hdf5,
    "groups.hdf5": lambda path, arrays: save_hdf5(path, {f"a/b/{k}": v for k, v in arrays.items()}),
}
SQUARE = {"x": X[:7], "t": T, "u": U[:, :7]}


def npz(folder, **arrays):
    np.savez(folder / "data.npz", **arrays)
    return folder / "data.npz"


@pytest.mark.parametrize("axes", ["tx", "xt"])
@pytest.mark.parametrize("name", [*WRITERS, "bare.npy", "wide.csv"])
def test_each_format_and_orientation_gives_the_same_eigenvalues(tmp_path, name, axes):
    path, u, hints = tmp_path / name, U if axes == "tx" else U.T, {}
    if name == "bare.npy":
        np.save(path, u)
        np.save(tmp_path / "x.npy", X)
        np.savetxt(tmp_path / "t.txt", T)
        hints = {"grid": tmp_path / "x.npy", "times": tmp_path / "t.txt"}
    elif name == "wide.csv":
        path.write_text(as_text(wide_rows() if axes == "tx" else wide_rows("x", T, X, u)))
    else:
        WRITERS[name](path, {"X": X, "Time": T, "Usol": u})
    run = imported(path, **hints)
    assert_is_sample(run)
    found = adrom.run_pod(run).eigenvalues[:3]
    np.testing.assert_allclose(found, eigenvalues(U, line_mass(X), times=T), rtol=1e-12)


@settings(max_examples=10)
@given(st.permutations(range(len(T))), st.permutations(range(len(X))), st.booleans())
def test_the_order_of_times_and_nodes_does_not_matter(tmp_path_factory, times, nodes, transposed):
    u = U[np.ix_(times, nodes)]
    path = npz(tmp_path_factory.mktemp("order"), x=X[nodes], t=T[times], u=u.T if transposed else u)
    assert_is_sample(imported(path))


@pytest.mark.parametrize(
    "arrays",
    [
        {"x": X[None], "t": T[:, None], "u": U[..., None]},
        {"x": X, "t": T, "X": U.T},
        {"xx": np.meshgrid(X, T)[0], "tt": np.meshgrid(X, T)[1], "uu": U},
        {"x-coordinate": X, "t-coordinate": T, "tensor": U[None]},
        {"x": X, "t": T, "u": U.astype(">f8")},
        {"x": X, "t": np.append(T, T[2]), "u": np.vstack([U, U[2]])},
        {"x": X, "t": T} | {f"u_{5 * i}": row for i, row in enumerate(U)},
        {"x": X, "t": T, "u": U, "settings": np.array({"a": 1}), "M": np.array(12)},
    ],
    ids=["padded", "dmd", "meshgrid", "pdebench", "big-endian", "restart", "steps", "extras"],
)
def test_habits_of_saving(tmp_path, arrays):
    assert_is_sample(imported(npz(tmp_path, **arrays)))


def test_a_cell_array_of_snapshots(tmp_path):
    cells = np.empty(len(T), object)
    cells[:] = list(U)
    scipy.io.savemat(tmp_path / "cells.mat", {"x": X, "t": T, "u": cells})
    assert_is_sample(imported(tmp_path / "cells.mat"))


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat", "data.h5"])
def test_an_imaginary_part_of_round_off_is_dropped(tmp_path, name):
    WRITERS[name](tmp_path / name, {"x": X, "t": T, "u": U + 1e-13j})
    assert_is_sample(imported(tmp_path / name))


def test_single_precision_noise_leaves_the_ends_fixed(tmp_path):
    u = (U + 300).astype("f4")
    u[::2, 0] = np.nextafter(u[0, 0], np.float32(400))
    run = imported(npz(tmp_path, x=X, t=T, u=u))
    assert run.record["imported"]["dirichlet_dofs"] == 2
    assert_is_sample(run, u=u)


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat"])
def test_a_square_array_needs_its_axes_as_matlab_shows_them(tmp_path, name):
    WRITERS[name](tmp_path / name, SQUARE)
    with pytest.raises(InputError, match="--axes tx or --axes xt"):
        imported(tmp_path / name)
    assert_is_sample(imported(tmp_path / name, axes="tx", periodic=False), **SQUARE)


def test_two_runs_in_one_file_need_a_choice_and_keep_their_own_times(tmp_path):
    path = tmp_path / "two.h5"
    save_hdf5(path, {"x": X, "a/t": 2 * T, "a/u": 2 * U, "b/t": T, "b/u": U, "b/nu": 0.25})
    with pytest.raises(InputError, match=r"a/u .* b/u .* --field"):
        imported(path)
    run = imported(path, None, field="b/u")
    assert_is_sample(run)
    assert run.case.data.nu == 0.25


def test_a_bare_array_assumes_a_grid_and_times_for_a_pod_alone(tmp_path, caplog):
    np.save(path := tmp_path / "u.npy", U)
    for hints, flag in [
        ({}, "--axes"),
        ({"axes": "tx"}, "--dt"),
        ({"axes": "tx", "dt": 1}, "--int"),
    ]:
        with pytest.raises(InputError, match=flag):
            imported(path, **hints)
    run = imported(path, axes="tx", dt=0.5, interval=(-1, 2), t_start=1)
    assert_is_sample(run, x=np.linspace(-1, 2, 12), t=np.arange(2, 7) / 2, u=U[2:])
    run = imported(path, None, axes="tx")
    assert_is_sample(run, x=np.linspace(0, 1, 12), t=np.arange(7))
    assert "uniform one on [0, 1]" in caplog.text and "taking 0, 1, 2" in caplog.text
    with pytest.raises(InputError, match="--nu"):
        adrom.run_rom(run, "g")


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat", "struct.mat", "m.npz", "m.mtx", "m.txt"])
def test_a_mass_matrix_alone_gives_a_pod(tmp_path, name):
    mass, path = scipy.sparse.csr_array(line_mass(X)), tmp_path / name
    if name in WRITERS:
        WRITERS[name](path, {"M": mass, "snapshots": U.T})
        run = imported(path)
    else:
        write = {"m.npz": scipy.sparse.save_npz, "m.mtx": scipy.io.mmwrite}.get(name)
        write(path, mass) if write else np.savetxt(path, mass.toarray())
        run = imported(npz(tmp_path, u=U), mass=path)
    found = adrom.run_pod(run).eigenvalues[:3]
    np.testing.assert_allclose(found, eigenvalues(U, line_mass(X)), rtol=1e-12)
    with pytest.raises(InputError, match="no grid or mesh"):
        adrom.run_rom(run, "g")


def test_periodic_data_is_the_same_with_and_without_its_repeated_end(tmp_path):
    x = np.linspace(0, 2 * np.pi, 33)
    u = np.sin(x - 3 * T[:, None]) + 0.3 * np.cos(2 * x + T[:, None])
    run = imported(npz(tmp_path, x=x, t=T, u=u))
    assert run.case.data.periodic
    path = npz(tmp_path, x=x[:-1], t=T, u=u[:, :-1])
    with pytest.raises(InputError, match="--periodic or --no-periodic"):
        imported(path)
    assert_is_sample(imported(path, periodic=True), x=x, u=u)
    run = imported(npz(tmp_path, t=T, u=u[:, :-1]), periodic=True, interval=(0, 2 * np.pi))
    assert_is_sample(run, x=x, u=u)
    shift = np.roll(np.eye(32), 1, axis=0)
    circulant = (4 * np.eye(32) + shift + shift.T) * x[1] / 6
    found = adrom.run_pod(run).eigenvalues[:3]
    np.testing.assert_allclose(found, eigenvalues(u[:, :-1], circulant, times=T), rtol=1e-12)


def test_inner_nodes_with_equal_ends_are_not_taken_for_periodic(tmp_path):
    x = np.linspace(0, 1, 33)[1:-1]
    with pytest.raises(InputError, match="--no-periodic"):
        imported(npz(tmp_path, x=x, t=T, u=np.outer(np.exp(-T), np.sin(np.pi * x))))


def test_a_moving_end_is_left_free(tmp_path):
    run = imported(npz(tmp_path, x=X, t=T, u=U + 1 + np.outer(5 * T, X)))
    np.testing.assert_array_equal(run.store.open_space().read("dirichlet")[[0, -1]], [1, np.nan])


def with_value(array, place, value):
    changed = array.copy()
    changed[place] = value
    return changed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"u": with_value(U, (3, 5), np.inf)}, "'u' at t = 0.3 holds inf at index 5"),
        ({"t": with_value(T, 2, np.inf)}, r"'t' holds inf at index \[2\]"),
        ({"u": U + 0.1j}, "complex"),
        ({"u": U[:, :-1]}, r"7 × 11\) does not fit 7 times and 12 nodes"),
        ({"t": with_value(T, 2, T[1])}, "snapshots 1 and 2"),
        ({"x": with_value(X, 4, X[3])}, "nodes 3 and 4"),
        ({"u": 0 * U}, "zero everywhere"),
        ({"u": U[0]}, "two or more snapshots"),
        ({"usol": U}, "--field"),
        ({"x": np.outer(X, X)}, "neither the axes of a grid nor a list of points"),
        ({"u": np.array([[1.0], [1.0, 2.0]], object)}, "pickle"),
        ({"nu": -1.0}, "nu must be"),
        ({"x": None, "M": np.triu(line_mass(X))}, "not symmetric"),
        ({"x": None, "M": -line_mass(X)}, "not positive definite"),
        ({"x": None, "M": 1.001 * np.eye(12) - 1}, "negative energy"),
    ],
)
def test_bad_arrays_are_refused_and_the_old_run_is_kept(tmp_path, changes, message):
    run = imported(npz(tmp_path, x=X, t=T, u=U))
    arrays = {k: v for k, v in ({"x": X, "t": T, "u": U} | changes).items() if v is not None}
    with pytest.raises(InputError, match=message):
        imported(npz(tmp_path, **arrays), None)
    assert_is_sample(run)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_no_pickle_is_loaded(tmp_path):
    trap = Trap(tmp_path / "sprung")
    np.save(tmp_path / "a.npy", np.array([trap], object))
    np.savez(tmp_path / "b.npz", u=np.array([trap], object))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(InputError, match="pickle"):
            imported(tmp_path / name)
    assert not trap.path.exists()


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_named(tmp_path, name):
    WRITERS[name](path := tmp_path / name, {"x": X, "t": T, "u": U})
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        imported(path)


def test_a_declared_size_is_refused_before_it_is_read(tmp_path):
    shape = (10**6, 10**7)
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("u", shape, "f8", chunks=(1, 1024))
    with (tmp_path / "huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match=r"80,00\d\.\d GB of disk"):
        imported(tmp_path / "huge.h5", axes="tx", dt=1)
    with pytest.raises(InputError, match=r"huge\.npy is truncated"):
        imported(tmp_path / "huge.npy")
    assert not (tmp_path / "imported").exists()


def test_an_import_replaces_no_run_unasked_and_never_its_own_source(tmp_path):
    run = imported(path := npz(tmp_path, x=X, t=T, u=U))
    with pytest.raises(InputError, match="--overwrite"):
        adrom.run_import(path, run.path)
    with pytest.raises(InputError, match="would remove"):
        adrom.run_import(run.path / "dns" / "space.h5", run.path, overwrite=True)
    inside = path.rename(run.path / "dns" / path.name)
    adrom.run_import(inside, run.path, overwrite=True)
    assert inside.exists() and len(stored(run)[0]) == len(T)
