"""Snapshots from a user's own DOLFINx time loop, and ROM states back as Functions."""

import contextlib
import logging
import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from adrom.cases.case import Case, RomSettings
from adrom.cases.schema import to_table
from adrom.runs.fields import Fields
from adrom.runs.folder import Folder, RunFolder
from adrom.runs.stored_basis import load_reduction
from fom.backend.libraries import MPI
from fom.errors import InputError, SolverError, require_finite
from fom.given.boundary import SteadyRows
from fom.given.function import GivenFunction
from fom.given.mesh import gather_mesh
from fom.given.problem import GivenData

logger = logging.getLogger("adrom")


class Recorder:
    """Keeps a Function's values as the snapshots of a run folder. Collective over its mesh.

    Each snapshot is on disk when `record` returns, so a crash loses none. Use the recorder in a
    `with` block, or call `close` at the end.

    Args:
        function: A continuous Lagrange Function that the time loop updates in place, or the
            velocity `w.sub(0)` of a mixed one.
        nu: The viscosity. Without it there is a POD, but no ROM.
        bcs: The Dirichlet conditions. By default, the boundary values that stay the same.
        train_end: Build the basis and tune on t ≤ this alone.
        overwrite: Replace the run in `out`.
    """

    def __init__(
        self,
        function: Any,
        out: Folder,
        nu: float | None = None,
        *,
        bcs: Sequence[Any] | None = None,
        train_end: float | None = None,
        overwrite: bool = False,
    ) -> None:
        self._given = GivenFunction(function)
        space, source = self._given.space, Path(sys.argv[0]).name or "Python"
        candidates = None if bcs is None else self._given.constrained_rows(bcs)
        self._steady = SteadyRows(space, candidates, np.dtype(float))
        self._run = RunFolder(out, space.comm)
        case = Case(
            name=self._run.path.resolve().name,
            description=f"Snapshots of {function.name} recorded by {source}",
            data=GivenData(source, None if nu is None else float(nu)),
            rom=RomSettings(train_end=None if train_end is None else float(train_end)),
        )
        self._run.require_free(overwrite, resumable=False)
        mesh = gather_mesh(space.domain.mesh)
        with contextlib.ExitStack() as held:
            held.enter_context(self._run.locked())
            self._run.start(case, overwrite)
            self._run.store.write_mesh(mesh)
            self._lock: contextlib.ExitStack | None = held.pop_all()
        self._count, self._time, self._dirichlet = 0, -math.inf, np.empty(0)

    def record(self, t: float) -> None:
        """Keep the Function's present values as the snapshot at time t."""
        if self._lock is None:
            raise InputError("this recorder is closed. Call record inside its `with` block")
        require_finite(t=(t := float(t)))
        if t <= self._time:
            raise InputError(f"t = {t:g} is not after the last snapshot's {self._time:g}")
        rows = self._given.read()
        if not self._on_all_ranks(np.isfinite(rows).all()):
            raise SolverError(f"the field is not finite at t = {t:g}. Earlier snapshots are kept")
        self._steady.observe(rows)
        self._keep_boundary()
        self._run.store.write_snapshot(self._count, t, rows)
        self._count, self._time = self._count + 1, t

    def close(self) -> None:
        """Mark the run as finished, and let go of its folder."""
        if self._lock is None:
            return
        with self._lock:
            self._lock = None
            if self._count:
                if (warning := self._steady.warning()) and self._run.comm.rank == 0:
                    logger.warning(warning)
                self._run.update(status="finished")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()
        elif self._lock is not None:  # nothing collective: the failure may be this rank's alone
            self._lock.close()
            self._lock = None

    def _keep_boundary(self) -> None:
        """Before each snapshot, so that the folder is whole whenever the program dies."""
        values = self._steady.values()
        if self._on_all_ranks(self._count and np.array_equal(values, self._dirichlet, True)):
            return
        self._run.store.write_space(self._given.space, dirichlet=values)
        self._dirichlet, case = values, self._run.case
        settings = replace(case.rom, center=self._steady.needs_centring())
        self._run.update(case=to_table(replace(case, rom=settings)))

    def _on_all_ranks(self, holds: Any) -> bool:
        return self._run.comm.allreduce(bool(holds), MPI.LAND)


def to_function(folder: Folder, coefficients: Any, t: float = 0.0, *, into: Any = None) -> Any:
    """The `dolfinx.fem.Function` of a ROM state, with its mean and boundary values. Collective.

    Args:
        coefficients: (r,) on the run's basis: a row of `Trajectory.coefficients`, or
            `model.decode @ w` for a model's state w.
        t: The state's time, which matters where the boundary values depend on it.
        into: A Function of yours, on the mesh that was recorded, to fill and return. By default
            a new one is made on the folder's own copy of the mesh.
    """
    given = None if into is None else GivenFunction(into)
    if given:
        run = RunFolder(folder, given.space.comm)
    else:
        run = folder if isinstance(folder, RunFolder) else RunFolder(folder)
    reduction, state = load_reduction(run), np.asarray(coefficients, dtype=float)
    if not run.store.has_mesh:
        raise InputError(f"{run.path} has a mass matrix but no mesh. Import it with one")
    if state.ndim != 1 or len(state) > reduction.modes:
        raise InputError(
            f"coefficients must be one state of up to {reduction.modes} numbers, not an array of "
            f"shape {state.shape}"
        )
    if given:
        _require_same_space(run, given)
    space = given.space if given else run.physics.space
    rows = Fields(run, reduction, space.rows).reconstruct(np.array([t]), state[None])[:, 0]
    if given is None:
        return space.create_function(rows)
    given.write(rows)
    return into


def _require_same_space(run: RunFolder, given: GivenFunction) -> None:
    stored, space = run.store.open_space(), given.space
    nodes = range(space.rows.start // space.components, space.rows.stop // space.components)
    components = stored.attributes["components"]
    sizes = stored.entries["coordinates"].shape[0] * components, components
    if sizes != (space.size, space.components) or not given.lies_at(
        stored.read("coordinates", nodes, run.comm)
    ):
        raise InputError(
            f"`into` is not on the mesh and element of {run.path}. Leave it out, and carry the "
            "result over with Function.interpolate_nonmatching"
        )
