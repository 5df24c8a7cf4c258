"""One small 1D data set, its eigenvalues by hand, and ways to save it."""

import h5py
import numpy as np
import scipy.sparse

import adrom

X = np.linspace(0, 1, 12) ** 1.5
T = np.array([0.0, 0.1, 0.25, 0.3, 0.5, 0.75, 1.0])
U = sum(np.outer(np.cos(k * k * T) / k, np.sin(k * np.pi * X)) for k in (1, 2, 3))
U[:, [0, -1]] = 0


def line_mass(x):
    h = np.diff(x)
    return np.diag(np.append(h, 0) + np.append(0, h)) / 3 + (np.diag(h, 1) + np.diag(h, -1)) / 6


def eigenvalues(u, mass, count=3, times=None):
    if times is not None:
        spans = np.gradient(times)
        u = u * np.sqrt(spans / spans.mean())[:, None]
    return np.linalg.eigvalsh(u @ mass @ u.T)[::-1][:count]


def imported(path, nu=0.1, **hints):
    """The run folder of a file."""
    out = path.parent / "imported"
    adrom.run_import(path, out, nu, overwrite=True, **hints)
    return adrom.RunFolder(out)


def stored(run):
    """Times, coordinates and (times, nodes, components) values, read as docs/formats.md says."""
    files = sorted((run.path / "dns" / "snapshots").glob("*.h5"))
    with h5py.File(run.path / "dns" / "space.h5") as space:
        points = space["coordinates"][()]
    times, values = [], []
    for path in files:
        with h5py.File(path) as file:
            times.append(file.attrs["time"])
            values.append(file["u"][()].reshape(len(points), -1))
    return np.array(times), points, np.array(values)


def assert_is_sample(run, tolerance=1e-14, x=X, t=T, u=U):
    times, points, values = stored(run)
    np.testing.assert_allclose(times, t, rtol=0, atol=tolerance)
    np.testing.assert_allclose(points[:, 0], x, rtol=0, atol=tolerance)
    np.testing.assert_allclose(values[..., 0], u, rtol=0, atol=tolerance)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_matlab_73(path, arrays):
    """The layout of MATLAB's -v7.3: a 512-byte preamble, reversed axes, its own sparse groups."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if scipy.sparse.issparse(array):
                csc, group = array.tocsc(), file.create_group(name)
                group.update(data=csc.data, ir=csc.indices.astype("u8"), jc=csc.indptr.astype("u8"))
                group.attrs["MATLAB_sparse"] = np.uint64(csc.shape[0])
            else:
                data = np.atleast_2d(array).T
                if np.iscomplexobj(data):
                    data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
                file[name] = data
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def wide_rows(corner="t", x=X, t=T, u=U):
    return [[corner, *x], *([time, *row] for time, row in zip(t, u, strict=True))]


def long_rows(header=("x", "t", "u")):
    return [list(header), *([x, t, U[i, j]] for i, t in enumerate(T) for j, x in enumerate(X))]


def as_text(rows, delimiter=",", cell=str):
    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)
