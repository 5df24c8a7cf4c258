"""The ROM stepper against opinf, a NumPy loop and the bare matrix product."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import adrom
import rom
from experiments.benchmarks.measure import (
    Row,
    adrom_json,
    duration,
    medians,
    on_threads,
    python_json,
    require_agreement,
)

_DT, _STEPS, _MEMBERS, _EULER = 1e-4, 10_000, 64, "forward-euler"
_COMPRESSED_TARGETS = {50: 20, 100: 15}
_SWEEP, _SWEEP_MODES, _SWEEP_STEPS = 200, 80, 500
_FILTER, _DECONVOLUTION = {"delta": 0.01}, {"delta": 0.01, "mu": 0.01}
_CLOSURES: dict[str, dict[str, Any]] = {
    "g": {},
    "ad": _DECONVOLUTION,
    "ed": _FILTER,
    "stabilised-ad": _DECONVOLUTION | {"chi": 0.5},
    "leray": _FILTER,
    "ad-leray": _DECONVOLUTION,
    "efr": _FILTER | {"chi": 0.5},
    "time-relaxation": _FILTER | {"chi": 0.5},
    "ad-time-relaxation": _DECONVOLUTION | {"chi": 0.5},
    "eddy-viscosity": {"nu_t": 1e-3},
    "data-driven": {"ridge": 1e-2},
}


def measure(folder: Path) -> Iterator[Row]:
    adrom.run_dns("burgers", folder)
    reduction = adrom.run_pod(folder, modes=100)
    for modes in (5, 10, 20, 50, 100):
        yield from _against_opinf(reduction, modes)
    operators, data = reduction.operators.truncated(20), reduction.training_runs[0].truncated(20)
    plain = rom.Simulation(rom.galerkin(operators), data.coefficients[0], data.times, _DT, _EULER)
    yield from _closures(plain, data)
    yield from _batches(plain)
    yield from _viscosity_sweep(reduction)
    yield _compare(folder)


def _against_opinf(reduction: adrom.Reduction, modes: int) -> Iterator[Row]:
    """All keep the state of every step."""
    import opinf

    model = rom.galerkin(reduction.operators.truncated(modes))
    start = reduction.reference.coefficients[0, :modes]
    ours = rom.Simulation(model, start, _DT * np.arange(_STEPS + 1), _DT, _EULER)
    linear = np.eye(modes) + _DT * model.nu * model.viscous[:, :modes]
    quadratic = _DT * model.quadratic[:, :modes, :modes].reshape(modes, -1)
    terms = opinf.operators.LinearOperator(linear), opinf.operators.QuadraticOperator(quadratic)
    peer = opinf.models.DiscreteModel(list(terms))
    packed, (i, j) = terms[1].entries, np.tril_indices(modes)

    def numpy_loop() -> np.ndarray:
        states = np.empty((_STEPS + 1, modes))
        states[0] = a = start
        for step in range(_STEPS):
            states[step + 1] = a = linear @ a + packed @ (a[i] * a[j])
        return states

    states = ours.run().states
    require_agreement("opinf", states, peer.predict(start, _STEPS + 1).T, 1e-9)
    require_agreement("NumPy loop", states, numpy_loop(), 1e-9)
    works = [ours.run, lambda: peer.predict(start, _STEPS + 1), numpy_loop]
    if modes in _COMPRESSED_TARGETS:
        compressed, summary = rom.compress([ours], [reduction.reference.truncated(modes)])
        works.append(ours.changed(model=compressed).run)
    us, them, loop, *cheap = medians(*works, repeats=9 if modes <= 20 else 3)
    detail = f"adrom {duration(us)}, opinf {duration(them)}, NumPy loop {duration(loop)}"
    target = 25 if modes == 20 else None
    unit = "× opinf's speed"
    yield Row(f"One ROM run, r = {modes}, 10,000 steps", detail, them / us, unit, target)
    for seconds in cheap:
        detail = (
            f"adrom {duration(seconds)}; {summary['form']}, rank {summary['rank']}, "
            f"with an effect of {summary['effect']:.2g}× the ROM's error"
        )
        work = f"The same with --compress auto, r = {modes}"
        yield Row(work, detail, them / seconds, unit, _COMPRESSED_TARGETS[modes])


def _closures(plain: rom.Simulation, data: rom.Reference) -> Iterator[Row]:
    runs = {}
    for name, chosen in _CLOSURES.items():
        runs[name] = plain.changed(
            model=rom.create_model(name, plain.model.operators, [data], **chosen)
        )
        if runs[name].run().diverged:
            raise RuntimeError(f"{name} diverged, so its time means nothing")
    seconds = dict(zip(runs, medians(*(run.run for run in runs.values()), repeats=51), strict=True))
    for label, name in (
        ("AD-ROM", "ad"),
        ("Slowest closure", max(seconds, key=seconds.__getitem__)),
    ):
        detail = f"{name} {duration(seconds[name])}, g {duration(seconds['g'])}"
        yield Row(
            f"{label}, r = 20",
            detail,
            seconds[name] / seconds["g"],
            "× the G-ROM's time",
            None,
            1.1,
        )


def _batches(plain: rom.Simulation) -> Iterator[Row]:
    operators = plain.model.operators
    ensemble = [plain.changed(noise=0.01, seed=seed) for seed in range(_MEMBERS)]
    models = (
        rom.create_model("leray", operators, delta=d) for d in np.geomspace(1e-3, 0.1, _MEMBERS)
    )
    sweep = [plain.changed(model=model) for model in models]
    yield _against_product("Ensemble of 64 with noise, r = 20", ensemble, _STEPS, 1.5, 9)
    yield _on_two_cores("Ensemble of 64", ensemble, 1.7, 41)
    yield _on_two_cores("Parameter sweep of 64", sweep, 1.7, 41)


def _viscosity_sweep(reduction: adrom.Reduction) -> Iterator[Row]:
    """With the exact tensor, which is what the bare product multiplies by."""
    model = rom.galerkin(reduction.operators.truncated(_SWEEP_MODES))
    start = reduction.reference.coefficients[0, :_SWEEP_MODES]
    first = rom.Simulation(model, start, _DT * np.arange(0, _SWEEP_STEPS + 1, 50), _DT, _EULER)
    sweep = [first.changed(nu=nu) for nu in np.geomspace(1e-3, 1e-2, _SWEEP)]
    require_agreement("The sweep", rom.run_batch(sweep)[-1].states, sweep[-1].run().states, 0.0)
    label = f"Sweep of {_SWEEP} values of nu, r = {_SWEEP_MODES}"
    yield _against_product(label, sweep, _SWEEP_STEPS, 1.25, 3)
    yield _on_two_cores("That sweep", sweep, 1.8, 7)


def _against_product(
    label: str, batch: list[rom.Simulation], steps: int, target: float, repeats: int
) -> Row:
    r, members = batch[0].model.modes, len(batch)
    random, terms = np.random.default_rng(0), (r + 1) * (r + 2) // 2
    matrix, features = random.normal(size=(r, terms)), random.normal(size=(terms, members))
    out = np.empty((r, members))

    def bare_product() -> None:
        for _ in range(steps):
            np.dot(matrix, features, out)

    us, limit = medians(lambda: rom.run_batch(batch, 1), bare_product, repeats=repeats)
    detail = f"a member: adrom {duration(us / members)}, product {duration(limit / members)}"
    return Row(label, detail, us / limit, "× the bare product", None, target)


def _compare(folder: Path) -> Row:
    """Whole commands, from the start of Python. The peer has one thread, so adrom has too."""

    def ours() -> dict[str, float]:
        summary = adrom_json("compare", folder, "--modes", 10, "--models", ",".join(_CLOSURES))
        return {entry["model"]: entry["training_error"] for entry in summary["models"]}

    def plain() -> dict[str, float]:
        return python_json("-m", "experiments.benchmarks.plain_compare", folder, 10, *_CLOSURES)

    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
        found, theirs = ours(), plain()
        require_agreement("The plain search", [found[n] for n in theirs], [*theirs.values()], 1e-3)
        us, them = medians(ours, plain, repeats=3)
    detail = f"adrom {duration(us)}, each candidate alone at the case's step {duration(them)}"
    work = f"adrom compare, {len(_CLOSURES)} closures, r = 10, one core"
    return Row(work, detail, them / us, "× that search's speed", 3)


def _on_two_cores(label: str, batch: list[rom.Simulation], target: float, repeats: int) -> Row:
    alone, paired = ([run.states for run in rom.run_batch(batch, n)] for n in (1, 2))
    require_agreement(f"{label} on two threads", paired, alone, 0.0)
    matrix = np.ones((1200, 1200))
    products = partial(on_threads, lambda: matrix @ matrix)
    works = (partial(work, n) for work in (partial(rom.run_batch, batch), products) for n in (1, 2))
    one, two, bare_one, bare_two = medians(*works, repeats=repeats)
    detail = (
        f"{duration(one)} on one, {duration(two)} on two; "
        f"independent matrix products gain {bare_one / bare_two:.3g}×"
    )
    return Row(f"{label} on two cores", detail, one / two, "× one core's speed", target)
