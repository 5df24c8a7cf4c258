"""The load of a unit drop in pressure from an inlet to the outlet."""

import numpy as np

from fom.backend.libraries import compile_form, dolfinx, ufl
from fom.errors import InputError
from fom.given.outline import Outline
from fom.spaces.space import Space


def pressure_load(
    space: Space, outline: Outline, periodic: str, inlet: np.ndarray | None, ends: list[np.ndarray]
) -> tuple[np.ndarray, str]:
    """(rows,) and a sentence on where it acts. `inlet` and the open `ends` mask the outline."""
    if inlet is None and periodic:
        axis = "xyz".index(periodic[0])
        gradient = np.eye(space.components)[axis] / np.ptp(outline.points[:, axis])
        force = np.tile(gradient, len(space.rows) // space.components)
        return space.apply_mass(force), f"The pressure drops over one period in {periodic[0]}."
    if inlet is None:
        if len(ends) != 2:
            raise InputError(
                f"a pressure drop needs an inlet and an outlet, and the flow crosses {len(ends)} "
                "free part(s) of the boundary. Name the inlet with --inlet, as in --inlet x=0"
            )
        one, other = (outline.points[end].mean(axis=0) for end in ends)
        apart = other - one
        inlet = ends[0] if apart[np.abs(apart).argmax()] > 0 else ends[1]
    normal, test = ufl.FacetNormal(space.domain.mesh), ufl.TestFunction(space.V)
    pushes = dolfinx.fem.assemble_vector(compile_form(-ufl.inner(normal, test) * ufl.ds))
    pushes.scatter_reverse(dolfinx.la.InsertMode.add)
    load = space.to_rows(pushes.array) * outline.scatter(outline.with_corners(inlet))
    return load, f"The pressure drops from the inlet {outline.describe(inlet)}."
