"""The paper's Burgers DNS, and ensembles of its Algorithm 3 over noise seeds and mode signs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import adrom
import rom

MODES, DELTAS, NOISES = (5, 10, 15, 20), (0.04, 0.004), (0.1, 0.01)
# Not the forward Euler of the paper's text: these snapshots give its Table 5.
DNS: dict[str, Any] = {"scheme": "backward-euler", "dt": 1e-3}
ROM_STEP = 1e-4
# Four to a decade, and one so small that AD is all but ED.
MUS = np.array([1e-4, *np.logspace(-3, 0.5, 15)])


@dataclass(frozen=True)
class Scores:
    """Errors (models, members), with inf for a member that diverged.

    Attributes:
        filtered: Of the state w against the filtered DNS, which is the paper's score.
        unfiltered: Of the estimate D w against the DNS.
    """

    filtered: np.ndarray
    unfiltered: np.ndarray


class BurgersEnsemble:
    """ROMs on one DNS. A member keeps its signs and its noise in every model, so runs pair up."""

    def __init__(self, folder: Path, seed: int, members: int) -> None:
        self.run = adrom.RunFolder(folder)
        adrom.run_dns("burgers", self.run, resume=True, **DNS)
        self.reduction = adrom.run_pod(self.run, modes=max(MODES))
        self.fields = adrom.Fields(self.run, self.reduction)
        generators = [np.random.default_rng([seed, 1, member]) for member in range(members)]
        self.signs = np.array([each.choice((-1.0, 1.0), max(MODES)) for each in generators])
        self._seeds = [int(each.integers(2**63)) for each in generators]
        self._sweeps: dict[tuple[Any, ...], Scores] = {}

    def operators(self, r: int) -> rom.Operators:
        return self.reduction.operators.truncated(r)

    def reference(self, r: int) -> rom.Reference:
        return self.reduction.reference.truncated(r)

    def filter(self, r: int, delta: float) -> np.ndarray:
        operators = self.operators(r)
        return rom.differential_filter(operators.mode_mass, operators.mode_stiffness, delta)

    def model(self, name: str, r: int, **parameters: Any) -> rom.Model:
        return rom.create_model(name, self.operators(r), **parameters)

    def simulations(self, model: rom.Model, a: float) -> list[rom.Simulation]:
        """One for each member, or one alone without noise. Noise of −a flips a mode's sign."""
        reference = self.reference(model.modes)
        start = model, reference.coefficients[0], reference.times, ROM_STEP, "forward-euler"
        if a == 0:
            return [rom.Simulation(*start)]
        return [
            rom.Simulation(*start, noise=a * signs[: model.modes], seed=seed)
            for signs, seed in zip(self.signs, self._seeds, strict=True)
        ]

    def scores(self, models: Sequence[rom.Model], a: float) -> Scores:
        """Run all members of models that share r and δ, as one batch."""
        runs = rom.run_batch([each for model in models for each in self.simulations(model, a)])
        r, delta = models[0].modes, models[0].parameters.get("delta")
        dns = target = self.reference(r)
        if delta:
            target = adrom.filtered_reference(self.run, self.reduction, delta).truncated(r)
        errors = [
            (np.inf, np.inf)
            if run.diverged
            else (target.error(run.states), dns.error(run.coefficients))
            for run in runs
        ]
        return Scores(*np.transpose(errors).reshape(2, len(models), -1))

    def sweep(self, name: str, r: int, delta: float | None, a: float) -> Scores:
        """The scores of "g" (δ is None), "ed", or "ad" at each of MUS. Studies share them."""
        key = name, r, delta, a
        if key not in self._sweeps:
            radius = {"delta": delta} if delta else {}
            variants = [{"mu": mu} for mu in MUS] if name == "ad" else [{}]
            models = [self.model(name, r, **radius, **each) for each in variants]
            self._sweeps[key] = self.scores(models, a)
        return self._sweeps[key]

    def best_mus(self, r: int, delta: float, a: float) -> np.ndarray:
        """(members,) the paper's "optimal μ": tuned on the filtered DNS that it is scored on."""
        return MUS[self.sweep("ad", r, delta, a).filtered.argmin(axis=0)]
