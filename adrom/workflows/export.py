"""A run's DNS, modes and ROMs as files for ParaView."""

import shutil
from pathlib import Path
from typing import Any

from adrom.report.export_series import FieldSeries, Frames, list_series
from adrom.runs.folder import Folder, RunFolder, as_run
from adrom.support.capacity import require_disk
from adrom.support.ownership import remove_written, require_replaceable
from adrom.support.progress import progress
from fom.backend.parallel import from_root, on_root
from fom.errors import InputError
from rom.checks import require_count

_FILE_OVERHEAD = 6000  # bytes of one time's HDF5 header and XML


def run_export(folder: Folder, every: int = 1) -> dict[str, Any]:
    """Write the fields of all that a run folder holds to its paraview/, alone or on all ranks.

    An earlier export is replaced once the new one is whole. Other files there are left alone.

    Args:
        every: Keep every so many of the snapshot times, and the last.

    Returns:
        The XDMF "files", how many "times" the DNS's has, and the "bytes" of the whole export.
    """
    run = as_run(folder)
    require_count("every", every, 1)
    if run.record and not run.store.has_mesh:
        raise InputError(
            f"{run.path} has a mass matrix but no grid or mesh to show fields on. "
            "Import the data with one"
        )
    from fom.storage.paraview import DATA, FieldWriter

    target, series = run.path / "paraview", list_series(run, every)
    staging, files = target / ".partial", [target / f"{each.name}.xdmf" for each in series]
    with run.locked(".export.lock"):
        on_root(run.comm, lambda: require_replaceable(*files, target / DATA / "mesh.h5"))
        on_root(run.comm, lambda: shutil.rmtree(staging, ignore_errors=True))
        try:
            writer = FieldWriter(run.physics.space, staging)
            components = run.physics.space.components
            on_root(run.comm, lambda: _require_room(run, series, writer.nodes, components))
            for each in series:
                writer.write(each.name, _with_progress(run, each))
            size = from_root(run.comm, lambda: sum(f.stat().st_size for f in staging.rglob("*.*")))
            on_root(run.comm, lambda: _publish(staging, target / DATA))
        finally:
            if run.comm.rank == 0:
                shutil.rmtree(staging, ignore_errors=True)
    return {"files": list(map(str, files)), "times": series[0].count, "bytes": size}


def _require_room(run: RunFolder, series: list[FieldSeries], nodes: int, components: int) -> None:
    width = 1 if components == 1 else max(3, components)
    size = sum(
        each.count * (8 * nodes * (width * each.fields + each.pressures) + _FILE_OVERHEAD)
        for each in series
    )
    require_disk(size, run.path, "this export", "Keep fewer times with --every, or free space")


def _with_progress(run: RunFolder, series: FieldSeries) -> Frames:
    with progress(series.name, series.count, run.comm) as report_done:
        for done, frame in enumerate(series.frames, 1):
            yield frame
            report_done(done)


def _publish(staging: Path, data: Path) -> None:
    """Put the new export's files in the place of the old one's."""
    moves = {new: data.parent / new.relative_to(staging) for new in staging.rglob("*.*")}
    moves = {new: place for new, place in moves.items() if new.is_file()}
    require_replaceable(*moves.values())
    remove_written(data, *data.parent.glob("*.xdmf"))
    for new, place in moves.items():
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(new, place)
