"""The ED-ROM against the AD-ROM in space and time: Figure 3."""

import numpy as np

from adrom import Plot
from experiments.paper import Finding, Setting
from experiments.paper.style import COLOURS, create_figure

MODES, DELTA, NOISE = (10, 15, 20), 0.04, 0.1
PROFILE_TIME = 0.5
LIMITS = -1.0, 2.0


def study(setting: Setting) -> list[Finding]:
    burgers = setting.burgers
    physics, snapshots = burgers.run.physics, burgers.fields.snapshots
    x, times = physics.space.coordinates()[:, 0], snapshots.times
    moment = int(np.abs(times - PROFILE_TIME).argmin())
    target = physics.prefilter(DELTA)(snapshots[:, moment : moment + 1])

    figure = create_figure(8.0)
    panels = figure.subplots(len(MODES), 3, sharex=True)
    for (*maps, profile), r in zip(panels, MODES, strict=True):
        errors = burgers.sweep("ad", r, DELTA, NOISE).filtered.min(axis=0)
        member = np.argsort(errors)[len(errors) // 2]
        mu = burgers.best_mus(r, DELTA, NOISE)[member]
        models = burgers.model("ed", r, delta=DELTA), burgers.model("ad", r, delta=DELTA, mu=mu)
        profile.plot(x, target, color="black", linewidth=2, label="filtered DNS")
        for axes, model, colour in zip(maps, models, (COLOURS[2], COLOURS[0]), strict=True):
            run = burgers.simulations(model, NOISE)[member].run()
            field, label = burgers.fields.reconstruct(times, run.states), model.name.upper()
            image = axes.imshow(field.T, origin="lower", extent=(x[0], x[-1], times[0], times[-1]))
            image.set_clim(*LIMITS)
            note = f", μ = {mu:.2g}" if model.name == "ad" else ""
            axes.set(title=f"{label}-ROM, r = {r}{note}", ylabel="t", aspect="auto")
            if run.diverged:
                axes.text(
                    0.5, 0.94, f"diverged at t = {run.diverged_at:.2f}", ha="center", va="top"
                )
            profile.plot(x, field[:, moment], color=colour, linewidth=1.3, label=label)
        profile.set(title=f"r = {r}, t = {times[moment]:g}", ylabel="w")
    for axes in panels[-1]:
        axes.set_xlabel("x")
    figure.legend(handles=list(panels[0, 2].lines), loc="outside lower right", ncols=3)
    figure.colorbar(image, ax=panels[:, :2], label="w", extend="both", aspect=45)

    text = (
        f"The filtered field w at δ = {DELTA} and a = {NOISE}. Each row shows the member whose AD "
        "error is the median, with its μ from Table 4. Both models get the same noise."
    )
    caption = "Figure 3. The ED-ROM, the AD-ROM, and their profiles against the filtered DNS."
    return [Finding("Figure 3: ED against AD", [text], plots=[Plot("figure3", caption, figure)])]
