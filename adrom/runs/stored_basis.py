"""A run's basis and reduced operators, as they are kept in its folder."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

import rom
from adrom.runs.diagnosis import diagnose
from adrom.runs.folder import Folder, RunFolder, as_run
from adrom.support.ownership import require_replaceable
from fom.backend.parallel import from_root, on_root, share
from fom.errors import InputError
from fom.storage.arrays import open_arrays, write_arrays
from rom.archive import read_archive, write_archive
from rom.basis.reference import reference_from
from rom.models.own_operators import without_equation
from rom.stepping.saving import operators_from


@dataclass(frozen=True, eq=False)
class Reduction:
    """All of a POD but the modes themselves, whose size is the mesh's.

    Attributes:
        eigenvalues: Of Y Yᵀ M, descending.
        orthonormality: max |ΦᵀMΦ − I|.
        reference: All of the run's snapshots on the modes, those past the training window too.
        training_runs: The training window of the run, and of each pooled run.
        center: Whether the mean was subtracted.
        pool: The pooled runs' folders, relative to the run's.
        mismatch: Of the training snapshots with the equation, where that can be told.
    """

    eigenvalues: np.ndarray
    orthonormality: float
    projected: rom.Operators
    reference: rom.Reference
    training_runs: list[rom.Reference]
    center: bool
    pool: list[str]
    fingerprints: list[str]  # of the snapshots of the run and of each pooled run
    identity: str  # equal for bases that differ in their count of modes alone
    lacks: str  # why the operators hold no equation
    asked_end: float | None  # of the training windows, where it replaced the cases'
    memory: float
    seconds: float
    mismatch: float | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def modes(self) -> int:
        return self.reference.coefficients.shape[1]

    @property
    def operators(self) -> rom.Operators:
        return self.projected

    @property
    def train_end(self) -> float:
        """The last time of the run's training window."""
        return float(self.training_runs[0].times[-1])

    def summary(self) -> dict[str, Any]:
        return {
            "modes": self.modes,
            "energy": float(self.eigenvalues[: self.modes].sum() / self.eigenvalues.sum()),
            "orthonormality": self.orthonormality,
            "snapshots": sum(len(run.times) for run in self.training_runs),
            "center": self.center,
            "equation_mismatch": self.mismatch,
            "warnings": self.warnings,
            "seconds": self.seconds,
            "eigenvalues": self.eigenvalues,
        }


def save_reduction(
    run: RunFolder, reduction: Reduction, modes: np.ndarray, lifts: np.ndarray, mean: np.ndarray
) -> None:
    folder = run.path / "pod"
    tree = asdict(reduction)
    tree["training_runs"] = {str(index): part for index, part in enumerate(tree["training_runs"])}
    on_root(run.comm, lambda: require_replaceable(folder / "operators.h5"))
    on_root(run.comm, lambda: folder.mkdir(exist_ok=True))
    arrays = {"modes": modes, "lifts": lifts, "mean": mean}
    write_arrays(folder / "modes.h5", "modes", {"identity": reduction.identity}, arrays, run.comm)
    on_root(run.comm, lambda: write_archive(folder / "operators.h5", "operators", tree))


def has_reduction(run: RunFolder) -> bool:
    run.require_run()
    return from_root(run.comm, (run.path / "pod" / "operators.h5").exists)


def load_reduction(folder: Folder) -> Reduction:
    """The reduction that `run_pod` kept. One that is older than its snapshots is refused."""
    run = as_run(folder)
    path = run.path / "pod" / "operators.h5"
    if not has_reduction(run):
        raise InputError(f"{run.path} has no basis yet. Run `adrom pod {run.path}`")
    tree = from_root(run.comm, lambda: read_archive(path, "operators"))
    windows = tree["training_runs"]
    tree["training_runs"] = [reference_from(windows[str(i)]) for i in range(len(windows))]
    tree["reference"] = reference_from(tree["reference"])
    tree["projected"] = tree["projected"] and operators_from(tree["projected"])
    reduction = Reduction(**tree) if "warnings" in tree else _from_format_1(run, tree)

    pooled = (RunFolder(run.path / other, run.comm) for other in reduction.pool)
    for each, fingerprint in zip([run, *pooled], reduction.fingerprints, strict=True):
        # A folder stays whole without the runs that were pooled into it.
        if each.holds_run() and each.store.snapshots().fingerprint != fingerprint:
            raise InputError(
                f"the basis in {run.path} is older than the snapshots in {each.path}. "
                f"Run `adrom pod {run.path}` again"
            )
    return reduction


def _from_format_1(run: RunFolder, tree: dict[str, Any]) -> Reduction:
    """What that format lacks is taken on the modes."""
    reference = tree["reference"]
    gram = np.diag([*np.ones(reference.coefficients.shape[1]), 0.0])
    operators = tree["projected"] = tree["projected"] or without_equation(gram, reference.nu)
    reduction = Reduction(**tree)
    x = operators.amplitudes.extend(reference.times, reference.coefficients)
    x -= _reduced_mean(reduction)
    deviations = np.sum((x @ operators.gram) * x, axis=1) + reference.remainders
    mismatch, warnings = diagnose(run, operators, reduction.training_runs[0])
    reference = replace(reference, deviations=deviations)
    return replace(reduction, reference=reference, mismatch=mismatch, warnings=warnings)


def _reduced_mean(reduction: Reduction) -> np.ndarray:
    """The training mean of the coefficients and inputs."""
    inputs = reduction.operators.amplitudes
    windows = [inputs.extend(run.times, run.coefficients) for run in reduction.training_runs]
    return np.vstack(windows).mean(axis=0)


def load_training_mean(run: RunFolder, reduction: Reduction, rows: range) -> np.ndarray:
    """(rows,) the mean over time of the whole training snapshots."""
    file = from_root(run.comm, lambda: open_arrays(run.path / "pod" / "modes.h5", "modes"))
    if "mean" in file.entries:
        return file.read("mean", rows, run.comm)
    fields = np.hstack(load_modes(run, reduction, rows))
    return fields @ _reduced_mean(reduction)[: fields.shape[1]]


def load_modes(
    run: RunFolder, reduction: Reduction, rows: range | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The modes (rows, r) and lifts (rows, 1 + m). Lift 0 holds the mean, if there is one."""
    file = from_root(run.comm, lambda: open_arrays(run.path / "pod" / "modes.h5", "modes"))
    size, count = file.entries["modes"].shape
    if (file.attributes["identity"], count) != (reduction.identity, reduction.modes):
        raise InputError(f"the last POD in {run.path} was cut short. Run `adrom pod` again")
    rows = share(size, run.comm) if rows is None else rows
    return file.read("modes", rows, run.comm), file.read("lifts", rows, run.comm)
