"""How far the ROM filter and differentiation are from commuting, against δ and r."""

import itertools

import numpy as np

import rom
from adrom import Plot
from experiments.paper import Cell, Finding, Setting
from experiments.paper.burgers import MODES
from experiments.paper.cells import pivoted
from experiments.paper.style import COLOURS, create_figure

DELTAS = (0.0004, 0.001, 0.002, 0.004, 0.01, 0.02, 0.04, 0.1, 0.2, 0.4)
SHOWN = (0.004, 0.04, 0.4)
TITLES = {
    "gradient_in_span": "∂/∂x of the projected DNS",
    "gradient": "∂/∂x of the DNS",
    "viscous_share": "viscous term / closure term",
    "flux_share": "flux term / closure term",
}


def study(setting: Setting) -> list[Finding]:
    burgers = setting.burgers
    basis, u = (burgers.run.physics.space, burgers.fields.modes), burgers.fields.snapshots[:, :]
    whole = [
        rom.project_derivative(*basis, u, "gradient"),
        rom.project_derivative(*basis, u, "laplacian"),
        rom.project_derivative(*basis, u**2 / 2, "gradient"),  # the flux, interpolated at the nodes
    ]
    cells, norm = [], np.linalg.norm
    for r, delta in itertools.product(MODES, DELTAS):
        gradient, laplacian, flux = (each.truncated(r) for each in whole)
        G, operators = burgers.filter(r, delta), burgers.operators(r)
        filtered = gradient.coefficients @ G.T
        resolved = np.einsum("ijk,tj,tk->ti", operators.convection[:r, :r, :r], filtered, filtered)
        closure = norm(flux.projected[0] @ G.T - resolved)
        values = {
            "gradient_in_span": gradient.within_span().relative_error(G),
            "gradient": gradient.relative_error(G),
            "laplacian": laplacian.relative_error(G),
            "viscous_share": operators.nu * norm(laplacian.commutation_error(G)) / closure,
            "flux_share": norm(flux.commutation_error(G)) / closure,
        }
        cells += [Cell(name, r, delta, ours=float(value)) for name, value in values.items()]

    figure = create_figure(3.4)
    panels = figure.subplots(1, len(TITLES), sharey=True)
    for axes, (name, title) in zip(panels, TITLES.items(), strict=True):
        for r, colour in zip(MODES, COLOURS, strict=False):
            curve = [cell.ours for cell in cells if (cell.quantity, cell.r) == (name, r)]
            axes.loglog(DELTAS, curve, ".-", color=colour, label=f"r = {r}")
        axes.set_title(title, fontsize=10)
        axes.set_xlabel("δ")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(MODES))
    figure.supylabel("relative commutation error", fontsize=10)

    text = [
        "E = G P ∂u − P ∂(G P u) over the DNS's snapshots, where P projects on r modes. The first "
        "three columns are ‖E‖ / ‖G P ∂u‖: for ∂/∂x of the projected snapshots, and for ∂/∂x and "
        "the Laplacian of the whole ones. Within the modes' span the filter commutes with the "
        "Laplacian exactly, so that error comes from truncation alone.",
        "The last two set E, in the viscous term and in the derivative of the flux u²/2, against "
        "the closure term G P ∂(u²/2) − P ∂(ū²/2) that the AD-ROM models. Our AD-ROM filters the "
        "convection after differentiating, so it commits the first of these and not the second.",
    ]
    plot = Plot("commutation", "The commutation error against δ and r.", figure)
    rows = pivoted([cell for cell in cells if cell.delta in SHOWN])
    return [Finding("The commutation error", text, "commutation", cells, rows, [plot])]
