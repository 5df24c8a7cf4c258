"""The import: read, check, and only then write."""

import logging
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from adrom.cases.case import Case, RomSettings
from adrom.importing.dataset import Dataset
from adrom.importing.hints import Hints
from adrom.importing.line import line_mesh
from adrom.importing.mass import require_positive_energy
from adrom.importing.meshes import connect
from adrom.importing.reader import read
from adrom.importing.timeline import with_ordered_times
from adrom.runs.folder import Folder, RunFolder, as_run
from adrom.support.capacity import require_snapshot_room
from adrom.support.progress import progress
from fom.backend.parallel import SERIAL, from_root
from fom.errors import InputError
from fom.given.problem import GivenData
from fom.storage.store import Store

logger = logging.getLogger("adrom")

# The snapshots as (times, rows), what to say of their space, and how to store that space.
type Layout = tuple[np.ndarray, dict[str, Any], Callable[[Store], None]]


def run_import(
    file: str | PathLike[str],
    out: Folder,
    nu: float | None = None,
    *,
    train_end: float | None = None,
    overwrite: bool = False,
    **hints: Any,
) -> dict[str, Any]:
    """Make the run folder `out` from your own snapshots. Under MPI, rank 0 does the work.

    Args:
        file: A .mat, .npy, .npz, HDF5, CSV, XDMF or .pvd file, or a folder or pattern of .vtu.
        nu: The viscosity. Without one there is a POD, but no ROM.
        train_end: Build the basis and tune on t ≤ this alone.
        overwrite: Replace the run in `out`.
        hints: The flags of `adrom import`, such as field, axes, grid, times and periodic.

    Returns:
        What was understood: "field", "snapshots", "t_start", "t_end", "dofs", "nu" and more.
    """
    run, given = as_run(out), Hints(**hints)
    alone = RunFolder(run.path, SERIAL)
    return from_root(run.comm, lambda: _import(Path(file), alone, nu, train_end, overwrite, given))


def _import(
    path: Path,
    run: RunFolder,
    nu: float | None,
    train_end: float | None,
    overwrite: bool,
    hints: Hints,
) -> dict[str, Any]:
    run.require_free(overwrite, resumable=False)
    if run.would_remove(path):
        raise InputError(f"a new run in {run.path} would remove {path}. Choose another --out")
    data = read(path, hints)
    data = replace(data, values=np.array(list(data.values)))
    nu = _choose_viscosity(nu, data.nu)
    data = with_ordered_times(data, hints, needs_scale=nu is not None and data.mass is None)
    assert data.times is not None
    if not data.values.any():
        raise InputError(f"'{data.field}' is zero everywhere. Choose another with --field")
    if train_end is not None and train_end < data.times[1]:
        raise InputError(f"--train-end must leave two snapshots: {data.times[1]:g} or later")
    rows, facts, write_space = (
        _on_mesh(data, hints, nu is not None) if data.mass is None else _with_mass(data)
    )
    case = Case(
        name=path.stem.strip("*?_-") or "imported",
        description=f"{len(rows)} snapshots of {data.field} from {path.name}",
        data=GivenData(str(path), nu, facts.get("periodic", False)),
        rom=RomSettings(center=facts.get("center", False), train_end=train_end),
    )
    summary = {"field": data.field, "snapshots": len(rows), "dofs": rows.shape[1], "nu": nu}
    summary |= {"t_start": float(data.times[0]), "t_end": float(data.times[-1]), **facts}
    require_snapshot_room(len(rows), rows.shape[1], run.path)

    with run.locked(), progress("Import", len(rows)) as report_done:
        run.start(case, overwrite)
        write_space(run.store)
        for index, (time, snapshot) in enumerate(zip(data.times, rows, strict=True)):
            run.store.write_snapshot(index, float(time), snapshot)
            report_done(index + 1)
        run.update(status="finished", imported=summary)
    return summary


def _choose_viscosity(given: float | None, in_file: float | None) -> float | None:
    if in_file is not None and given is None:
        logger.info(f"Read nu = {in_file:g} from the file.")
        return in_file
    if given is None:
        logger.warning("There is no --nu, so there will be a POD but no ROM.")
    elif in_file is not None and not np.isclose(given, in_file, rtol=1e-3, atol=0):
        logger.warning(f"The file has nu = {in_file:g}. Using --nu {given:g}.")
    return given


def _with_mass(data: Dataset) -> Layout:
    require_positive_energy(data.mass, data.values)
    logger.warning("There is a mass matrix but no grid or mesh, so a POD but no ROM.")
    mass = scipy.sparse.kron(data.mass, scipy.sparse.eye_array(data.values.shape[2]), "csr")
    rows = data.values.reshape(len(data.values), -1)
    return rows, {"space": "mass matrix"}, lambda store: store.write_mass_matrix(mass)


def _on_mesh(data: Dataset, hints: Hints, needs_scale: bool) -> Layout:
    points, mesh, values, periodic = data.points, None, data.values, False
    if points is not None and data.cells is not None:
        points, mesh, values = connect(points, data.cells, values)
    if mesh is None:
        x = None if points is None else points[:, 0]
        mesh, values, periodic = line_mesh(x, values, hints, needs_scale)
    elif hints.periodic:
        raise InputError("--periodic is for 1D grids alone: drop it")

    from fom.given.boundary import SteadyRows
    from fom.given.mesh import create_nodal_space

    (dimension, components), precision = (mesh.points.shape[1], values.shape[2]), values.dtype
    if components != dimension:
        logger.warning(f"The field has {components} component(s) in {dimension}D: a POD, no ROM.")
    space, nodes = create_nodal_space(mesh, components)
    rows = values.take(nodes, axis=1).reshape(len(values), -1)
    steady = SteadyRows(space, np.zeros(space.size, bool) if periodic else None, precision)
    for snapshot in rows:
        steady.observe(snapshot)
    if warning := steady.warning():
        logger.warning(f"{warning} See --t-start{' and --periodic' * (dimension == 1)}.")

    def write(store: Store) -> None:
        store.write_mesh(mesh)
        store.write_space(space, dirichlet=steady.values())

    box = np.column_stack([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    box[np.abs(box) < 1e-12 * np.ptp(box)] = 0
    facts = {
        "space": f"degree {mesh.degree} on {len(mesh.cells)} {mesh.cell_type} cells",
        "domain": " × ".join(f"[{low:.6g}, {high:.6g}]" for low, high in box),
        "components": components,
        "dirichlet_dofs": int(np.isfinite(steady.values()).sum()),
        "periodic": periodic,
        "center": steady.needs_centring(),
    }
    return rows, facts, write
