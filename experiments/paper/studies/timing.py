"""CPU times of the DNS and the ROMs, all by forward Euler with the same step."""

import tempfile
import time
from collections.abc import Callable
from functools import partial

import adrom
from experiments.paper import Finding, Setting, published
from experiments.paper.burgers import MODES, NOISES, ROM_STEP
from experiments.paper.cells import number

PARAMETERS = {"g": {}, "ed": {"delta": 0.04}, "ad": {"delta": 0.04, "mu": 0.1}}
REPEATS = 5


def study(setting: Setting) -> list[Finding]:
    burgers, a = setting.burgers, min(NOISES)
    with tempfile.TemporaryDirectory() as folder:
        dns = _cpu_seconds(partial(adrom.run_dns, "burgers", folder, dt=ROM_STEP))
    rows = [
        ["model", "r", "paper (s)", "ours (s)", "DNS / model"],
        ["DNS", "", f"about {published.DNS_SECONDS}", number(dns, 3), "1"],
    ]
    for r in MODES:
        for name, parameters in PARAMETERS.items():
            simulation = burgers.simulations(burgers.model(name, r, **parameters), a)[0]
            seconds = min(_cpu_seconds(simulation.run) for _ in range(REPEATS))
            paper = f"about {published.ROM_SECONDS}"
            rows.append([name.upper(), str(r), paper, number(seconds, 2), f"{dns / seconds:.0f}"])
    text = (
        f"CPU seconds on one core for the run to t = 1, by forward Euler with Δt = {ROM_STEP:g}. "
        "The DNS is timed once, with its set-up and snapshots. A ROM's time is the least of "
        f"{REPEATS} runs with noise, without the POD and projection. The paper's times are from "
        "another machine and code."
    )
    return [Finding("CPU times", [text], rows=rows)]


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.thread_time()  # not the process's, which counts idle BLAS threads as they spin
    work()
    return time.thread_time() - start
