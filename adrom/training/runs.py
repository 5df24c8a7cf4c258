"""The runs of a training so far, on their common mesh."""

from collections.abc import Mapping

import numpy as np

import rom
from adrom.cases.case import Case
from adrom.prediction.conditions import conditions_at
from adrom.runs.folder import RunFolder
from adrom.runs.inputs import tabulate
from adrom.training.bases import Workshop
from adrom.training.samples import (
    Sample,
    open_sample,
    require_same_equations,
    require_same_flow,
    require_same_rule,
)
from fom.errors import InputError
from fom.problems import create_physics
from rom.tuning.parameter_space import Box


class TrainingRuns:
    """`shop` exists from the first run on. The methods are collective."""

    shop: Workshop

    def __init__(self, case: Case, names: list[str], box: Box) -> None:
        self.case, self.names, self.box = case, names, box
        self.samples: list[Sample] = []
        self.tours: list[Sample] = []  # under time signals: in every basis, and never scored
        self._stored = rom.Amplitudes()  # the inputs of given data, which are the first run's

    @property
    def points(self) -> np.ndarray:
        return np.array([[s.point.parameters[name] for name in self.names] for s in self.samples])

    def add(self, run: RunFolder, values: Mapping[str, float]) -> None:
        if not run.store.has_mesh:
            raise InputError(f"{run.path} has a mass matrix but no mesh. Import it with one")
        require_same_equations(self.case, run)
        if not self.samples:
            self._begin_with(run)
        elif run.store.layout() != (first := self.samples[0].run).store.layout():
            raise InputError(f"{run.path} and {first.path} are on different meshes or spaces")
        require_same_rule(self.shop.physics, run)
        times = run.store.snapshots().times if self.case.data else None
        point = conditions_at(self.case, self._stored, times, values)
        sample = open_sample(run, point, self.shop.space)
        require_same_flow(sample, self.shop.drives)
        self.samples.append(sample)

    def add_tour(
        self, run: RunFolder, values: Mapping[str, float], signals: Mapping[str, str]
    ) -> None:
        fixed = {name: value for name, value in values.items() if name not in signals}
        times = run.store.snapshots().times
        point = conditions_at(self.case, self._stored, times[len(times) // 5 :], fixed, signals)
        self.tours.append(open_sample(run, point, self.shop.space))

    def _begin_with(self, run: RunFolder) -> None:
        if not self.case.data:
            physics = create_physics(self.case.problem, run.store.create_domain())
        elif self.case.data.nu is None:
            raise InputError('[data] needs the viscosity, as in nu = "0.1 / re"')
        else:
            physics, times = run.physics, run.store.snapshots().times
            self._stored = tabulate(run.case.problem.amplitudes(), times[0], times[-1], len(times))
        self.shop = Workshop(self.case, physics, self.names, self.box, self.samples, self.tours)
