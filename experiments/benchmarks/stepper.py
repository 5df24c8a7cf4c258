"""The ROM stepper against opinf, a NumPy loop and the bare matrix product."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import adrom
import rom
from experiments.benchmarks.measure import Row, duration, medians, on_threads, require_agreement

_DT, _STEPS, _MEMBERS = 1e-4, 10_000, 64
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
        yield _against_opinf(reduction, modes)
    operators, data = reduction.operators.truncated(20), reduction.training_runs[0].truncated(20)
    plain = rom.Simulation(rom.galerkin(operators), data.coefficients[0], data.times, _DT)
    yield from _closures(plain, data)
    yield from _batches(plain)


def _against_opinf(reduction: adrom.Reduction, modes: int) -> Row:
    """All three keep the state of every step."""
    import opinf

    model = rom.galerkin(reduction.operators.truncated(modes))
    start = reduction.reference.coefficients[0, :modes]
    ours = rom.Simulation(model, start, _DT * np.arange(_STEPS + 1), _DT)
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
    works = ours.run, lambda: peer.predict(start, _STEPS + 1), numpy_loop
    us, them, loop = medians(*works, repeats=9 if modes <= 20 else 3)
    detail = f"adrom {duration(us)}, opinf {duration(them)}, NumPy loop {duration(loop)}"
    target = 25 if modes == 20 else None
    return Row(
        f"One ROM run, r = {modes}, 10,000 steps", detail, them / us, "× opinf's speed", target
    )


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
    r, operators = plain.model.modes, plain.model.operators
    ensemble = [plain.changed(noise=0.01, seed=seed) for seed in range(_MEMBERS)]
    models = (
        rom.create_model("leray", operators, delta=d) for d in np.geomspace(1e-3, 0.1, _MEMBERS)
    )
    sweep = [plain.changed(model=model) for model in models]
    random, terms = np.random.default_rng(0), (r + 1) * (r + 2) // 2
    matrix, features = random.normal(size=(r, terms)), random.normal(size=(terms, _MEMBERS))
    out = np.empty((r, _MEMBERS))

    def bare_product() -> None:
        for _ in range(_STEPS):
            np.dot(matrix, features, out)

    us, limit = medians(lambda: rom.run_batch(ensemble, 1), bare_product, repeats=9)
    detail = f"a member: adrom {duration(us / _MEMBERS)}, product {duration(limit / _MEMBERS)}"
    yield Row(
        "Ensemble of 64 with noise, r = 20", detail, us / limit, "× the bare product", None, 1.5
    )
    yield _on_two_cores("Ensemble", ensemble)
    yield _on_two_cores("Parameter sweep", sweep)


def _on_two_cores(label: str, batch: list[rom.Simulation]) -> Row:
    alone, paired = ([run.states for run in rom.run_batch(batch, n)] for n in (1, 2))
    require_agreement(f"{label} on two threads", paired, alone, 0.0)
    matrix = np.ones((1200, 1200))
    products = partial(on_threads, lambda: matrix @ matrix)
    works = (partial(work, n) for work in (partial(rom.run_batch, batch), products) for n in (1, 2))
    one, two, bare_one, bare_two = medians(*works, repeats=41)
    detail = (
        f"{duration(one)} on one, {duration(two)} on two; "
        f"independent matrix products gain {bare_one / bare_two:.3g}×"
    )
    return Row(f"{label} of 64 on two cores", detail, one / two, "× one core's speed", 1.7)
