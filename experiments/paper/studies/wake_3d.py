"""The paper's closing expectation, on a turbulent wake: every closure beyond its training."""

import math
from typing import Any

from experiments.paper import Cell, Finding, Setting
from experiments.paper.cells import Table
from experiments.paper.wake import plots
from experiments.paper.wake.data import Wake, load_wake
from experiments.paper.wake.models import AUTHORS, MODES, WINDOWS, Entry, rank, searched
from experiments.paper.wake.statistics import Statistics, of_coefficients, of_dns

_COLUMNS = {
    "energy_ratio": ("energy", ".3f"),
    "strouhal": ("St", ".4f"),
    "mean_error": ("mean profile", ".3f"),
    "stress_error": ("stresses", ".3f"),
    "drag": ("mean drag", ".3f"),
    "lift_rms": ("rms lift", ".3f"),
}

type Row = dict[str, Any]


def study(setting: Setting) -> list[Finding]:
    return findings(load_wake(), MODES)


def findings(wake: Wake, modes: tuple[int, ...], names: list[str] | None = None) -> list[Finding]:
    """The DNS, then the ranking of the closures `names`, or of all, at each of `modes`."""
    known = len(wake.rates)
    dns, beyond = of_dns(wake, slice(known, None)), wake.coefficients[known:]
    found = [_of_the_dns(wake, dns)]
    for r in modes:
        projection, entries = (
            of_coefficients(wake, beyond[:, :r]),
            rank(wake, r, searched(r), names),
        )
        references = [{"modes": r, "model": "projection"} | _measure(projection, dns, projection)]
        for name, part in _windows(wake).items():
            ours = of_coefficients(wake, wake.coefficients[part, :r])
            references.append({"modes": r, "model": f"projection, {name}"})
            references[-1] |= _measure(ours, dns, projection)
        models = [_row(entry, r, dns, projection) for entry in entries]
        rows = [{"model": "DNS"} | _measure(dns, dns, projection), *references, *models]
        found.append(
            Finding(
                f"The turbulent wake, r = {r}",
                [_HOW_TO_READ, _verdict(models)],
                f"wake-3d-r{r}",
                _cells(rows, r),
                _table(rows),
                [plots.statistics(wake, r, dns, projection, entries)],
                {"projections": references, "models": models},
            )
        )
    return found


_HOW_TO_READ = (
    "Each ROM starts at the training window's first snapshot, and is measured beyond its last. "
    "Energy is the fluctuation energy over that of the DNS's projection. The mean profile and the "
    "Reynolds stresses are errors relative to the DNS's, on the two lines of the plot. St is the "
    "peak of the probe's spectrum. Rows for a range of t show the scatter between windows. Models "
    "are in the order that the training window gave, and the score is the one on which their "
    f"parameters were chosen there. ad-authors has δ = {AUTHORS['delta']} and μ = {AUTHORS['mu']}, "
    f"and is not tuned. A bounded model stays so for {WINDOWS} windows."
)


def _of_the_dns(wake: Wake, dns: Statistics) -> Finding:
    parts = {"beyond training": dns} | {k: of_dns(wake, v) for k, v in _windows(wake).items()}
    rows = [{"model": name} | _measure(each, dns, dns) for name, each in parts.items()]
    record = wake.record
    text = (
        f"cylinder-1000 has {record['dofs']:,} unknowns, and ripples of {record['ripples']:.2f} "
        f"where a resolved run has under 0.08. Grad-div takes {record['grad_div_share']:.0%} of "
        "the energy that it dissipates. The basis and the tuning see t = "
        f"{wake.times[0]:g} to {record['train_end']:g} alone. Energy is about that window's mean."
    )
    summary = {key: record[key] for key in ("dofs", "steps", "ripples", "grad_div_share")}
    summary |= {key: rows[0][key] for key in ("strouhal", "drag", "lift_rms")}
    table, results = _table(rows, "DNS"), {"dns": summary, "windows": rows[1:]}
    title, figures = "The turbulent wake at Re = 1000", [plots.history(wake)]
    return Finding(title, [text], "wake-3d-dns", _cells(rows), table, figures, results)


def _windows(wake: Wake) -> dict[str, slice]:
    """The training window, and the later ones of its length."""
    length, times = len(wake.rates) - 1, wake.times
    starts = range(0, len(times) - length, length)
    return {f"t = {times[k]:g} to {times[k + length]:g}": slice(k, k + length + 1) for k in starts}


def _measure(ours: Statistics, dns: Statistics, projection: Statistics) -> Row:
    return {
        "energy_ratio": ours.energy / projection.energy,
        "strouhal": ours.strouhal,
        "mean_error": ours.mean_error(dns),
        "stress_error": ours.stress_error(dns),
        "drag": ours.drag,
        "lift_rms": ours.lift_rms,
    }


def _row(entry: Entry, r: int, dns: Statistics, projection: Statistics) -> Row:
    ours = entry.statistics
    row = {"modes": r, "model": entry.name, "parameters": entry.parameters}
    row |= {"training_error": entry.score, "diverged": ours is None, "bounded": entry.is_bounded}
    return row | (dict.fromkeys(_COLUMNS) if ours is None else _measure(ours, dns, projection))


def _verdict(models: list[Row]) -> str:
    def energy(row: Row) -> str:
        return "diverges" if row["diverged"] else f"has {row['energy_ratio']:.3g}"

    named = ", ".join(
        f"{row['model']} {energy(row)}"
        for row in models
        if row["model"] in ("g", "ed", "ad", "ad-authors")
    )
    first = f"{models[0]['model']} {energy(models[0])}"
    return f"Of the projection's energy, the first-ranked {first}; {named}."


def _table(rows: list[Row], head: str = "model") -> Table:
    has_models = "bounded" in rows[-1]
    table = [[head, *(label for label, _ in _COLUMNS.values())] + ["score", "bounded"] * has_models]
    for row in rows:
        line = [
            "diverged" if row[k] is None else format(row[k], f) for k, (_, f) in _COLUMNS.items()
        ]
        if "bounded" in row:
            line += [f"{row['training_error']:.3g}", "yes" if row["bounded"] else "no"]
        table.append([row["model"], *line] + [""] * (len(table[0]) - len(line) - 1))
    return table


def _cells(rows: list[Row], r: int | None = None) -> list[Cell]:
    return [
        Cell(f"{row['model']}: {key}", r, ours=math.inf if row[key] is None else row[key])
        for row in rows
        for key in _COLUMNS
    ]
