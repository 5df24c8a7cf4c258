"""Lavrentiev's regularisation: Algorithm 2, Tables 2 and 3, Figure 2 and the r = 100 example."""

from adrom import Plot
from experiments.paper import Cell, Finding, Setting, published
from experiments.paper.cells import count_inside
from experiments.paper.sine_tables import condition_cell, error_cell, grid_figure, on_both_bases
from experiments.paper.sines import (
    DELTAS,
    DRAWS,
    LARGE,
    LARGE_DELTA,
    LARGE_MU,
    NOISE,
    SMALL,
    Signal,
)

MUS = (0.1, 0.01, 0.001)


def study(setting: Setting) -> list[Finding]:
    return [_errors(setting), _condition_numbers(), _large_basis(setting)]


def _errors(setting: Setting) -> Finding:
    draws = setting.draws(DRAWS, SMALL.modes)
    cells, rows = on_both_bases(
        SMALL,
        lambda signal: [
            error_cell(signal, delta, mu, NOISE, draws, published.TABLE_2[delta][mu])
            for delta in DELTAS
            for mu in (None, *MUS)
        ],
    )
    inside, compared = count_inside(cells)
    ed = {cell.delta: cell.ours for cell in cells if cell.quantity == "ED"}
    worse = [c for c in cells if c.quantity == "AD" and c.ours > ed[c.delta]]
    losses = "; ".join(f"δ = {cell.delta}, μ = {cell.mu}" for cell in worse) or "no entry"
    text = (
        "L² errors of ED and of Lavrentiev's approximate deconvolution (AD): the median and "
        f"central 99% of {DRAWS:,} draws. {inside} of the {compared} published errors lie inside. "
        f"AD is worse than ED at {losses}."
    )
    panels = [
        (
            f"δ = {delta}, μ = {mu}",
            SMALL.recover(delta, NOISE * draws[0], "exact"),
            SMALL.recover(delta, NOISE * draws[0], "lavrentiev", mu=mu),
        )
        for delta in DELTAS
        for mu in MUS
    ]
    caption = f"Figure 2. ED and AD of the same noisy signal, a = {NOISE}."
    plot = Plot("figure2", caption, grid_figure(SMALL, panels, ("ED", "AD")))
    return Finding("Table 2: approximate deconvolution", [text], "table2", cells, rows, [plot])


def _condition_numbers() -> Finding:
    cells, rows = on_both_bases(
        SMALL,
        lambda signal: [
            condition_cell(signal, delta, mu, published.TABLE_3[delta][mu])
            for delta in DELTAS
            for mu in (None, *MUS)
        ],
    )
    text = "K_ED is the condition number of M + δ²S, and K_AD that of (1 + μ)M + μδ²S."
    return Finding("Table 3: condition numbers", [text], "table3", cells, rows)


def _large_basis(setting: Setting) -> Finding:
    draws, paper = setting.draws(DRAWS, LARGE.modes), published.LARGE_BASIS

    def cells_of(signal: Signal) -> list[Cell]:
        return [
            error_cell(signal, LARGE_DELTA, None, NOISE, draws, paper["ED"]),
            error_cell(signal, LARGE_DELTA, LARGE_MU, NOISE, draws, paper["AD"]),
            condition_cell(signal, LARGE_DELTA, None, paper["K_ED"]),
            condition_cell(signal, LARGE_DELTA, LARGE_MU, paper["K_AD"]),
        ]

    text = (
        "The signal is sin πx + 0.1 sin 50πx + 0.1 sin 100πx. The paper gives neither δ nor μ: "
        f"we take δ = {LARGE_DELTA} and μ = {LARGE_MU} from those of its tables, because they "
        "give its two condition numbers."
    )
    return Finding(
        "The example with r = 100", [text], "large-basis", *on_both_bases(LARGE, cells_of)
    )
