"""The condition numbers of the deconvolutions on Burgers' POD modes: Table 5."""

import itertools
from dataclasses import replace

import numpy as np

import rom
from experiments.paper import Cell, Finding, Setting, published
from experiments.paper.burgers import DELTAS, MODES, NOISES
from experiments.paper.cells import count_inside, listed, number, typical

# (r, δ) → a round μ that was inferred from the published K_AD
INFERRED_MUS = {(10, 0.04): 0.09, (15, 0.04): 0.7, (20, 0.04): 1.0}


def study(setting: Setting) -> list[Finding]:
    burgers, a = setting.burgers, max(NOISES)

    def condition(r: int, delta: float, mu: float | None, norm: int) -> float:
        operators = burgers.operators(r)
        return rom.condition_number(operators.mode_mass, operators.mode_stiffness, delta, mu, norm)

    cells: dict[int, list[Cell]] = {1: [], 2: []}
    for r, delta, norm in itertools.product(MODES, DELTAS, cells):
        paper, suffix = (published.TABLE_5[r, delta], "") if norm == 1 else ({}, "_2")
        ed = Cell(f"K_ED{suffix}", r, delta, paper=paper.get("K_ED"))
        mus = burgers.best_mus(r, delta, a)
        ad = Cell(f"K_AD{suffix}", r, delta, typical(mus), a, paper.get("K_AD"))
        hundredths = [100 * condition(r, delta, mu, norm) for mu in mus]
        low, high = float(np.floor(min(hundredths))) / 100, float(np.ceil(max(hundredths))) / 100
        cells[norm] += [
            replace(ed, ours=condition(r, delta, None, norm)),
            replace(ad, ours=condition(r, delta, ad.mu, norm), low=low, high=high),
        ]

    inside, compared = count_inside(cells[1])
    inferred = ", ".join(
        f"{condition(r, delta, mu, 2):.2f} at r = {r}, δ = {delta}, μ = {mu:g}"
        for (r, delta), mu in INFERRED_MUS.items()
    )
    text = [
        "Condition numbers in the 1-norm, which gives the published K_ED. The 2-norm of the "
        "paper's formula is the last column. The paper does not give the μ behind K_AD. We take "
        f"the members' best μ from Table 4 at a = {a}: K_AD at their median, and its range, "
        f"widened to the paper's two decimals. {inside} of the {compared} published values lie "
        "inside.",
        f"The published K_AD may be in the 2-norm, where round values of μ give {inferred}.",
    ]
    rows = listed(cells[1], {"2-norm": [number(cell.ours, 4) for cell in cells[2]]})
    title = "Table 5: Burgers condition numbers"
    return [Finding(title, text, "table5", cells[1] + cells[2], rows)]
