"""A user's own DOLFINx Function, seen in rows layout."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fom.backend.libraries import MPI, basix, dolfinx
from fom.errors import InputError
from fom.spaces.mesh import Domain
from fom.spaces.space import Space


class GivenFunction:
    """Moves values between rows and a continuous Lagrange Function, which may be `w.sub(0)`.

    Values pass through a Function of adrom's own element on the same mesh, so the user's dof
    numbering and Lagrange variant do not matter. The methods are collective.
    """

    def __init__(self, function: Any) -> None:
        _require_lagrange(function)
        self._function, V = function, function.function_space
        degree, shape = V.element.basix_element.degree, function.ufl_shape
        standard = dolfinx.fem.functionspace(V.mesh, ("Lagrange", degree, shape))
        self.space = Space(Domain(V.mesh, {}), degree, int(np.prod(shape)), standard)
        self._standard = dolfinx.fem.Function(standard)

    def read(self) -> np.ndarray:
        return self._rows_of(self._function)

    def write(self, rows: np.ndarray) -> None:
        self._standard.x.array[:] = self.space.from_rows(rows)
        self._function.interpolate(self._standard)
        self._function.x.scatter_forward()

    def constrained_rows(self, bcs: Sequence[Any]) -> np.ndarray:
        """(rows,) True where one of the conditions holds. Those on other fields are passed over."""
        V = self._function.function_space
        ours = [bc for bc in bcs if V._cpp_object.contains(bc.function_space)]
        if bcs and not ours:
            raise InputError(
                "none of the bcs is on the recorded Function's space. For a mixed space record "
                "w.sub(0) itself, or leave bcs out"
            )
        marks = np.zeros_like(self._function.x.array)
        for bc in ours:
            marks[bc.dof_indices()[0]] = 1
        if V.component():
            V, (dofs,) = V.collapse()
            marks = marks[dofs]
        indicator = dolfinx.fem.Function(V)
        indicator.x.array[:] = marks
        return np.isclose(self._rows_of(indicator), 1)

    def lies_at(self, coordinates: np.ndarray) -> bool:
        """Whether the nodes of this rank's rows have these coordinates, on every rank."""
        ours = self.space.coordinates()
        tolerance = 1e-10 * np.abs(ours).max(initial=0)
        same = ours.shape == coordinates.shape and np.allclose(ours, coordinates, 0, tolerance)
        return self.space.comm.allreduce(same, MPI.LAND)

    def _rows_of(self, function: Any) -> np.ndarray:
        function.x.scatter_forward()
        self._standard.interpolate(function)
        return self.space.to_rows(self._standard.x.array)


def _require_lagrange(function: Any) -> None:
    if not isinstance(function, dolfinx.fem.Function):
        raise InputError(
            f"expected a dolfinx.fem.Function, not {type(function).__name__}. For the velocity of "
            "a mixed space, pass w.sub(0)"
        )
    element, mesh = function.function_space.ufl_element(), function.function_space.mesh
    if element.is_mixed:
        raise InputError("the Function is in a mixed space. Pass its velocity, as in w.sub(0)")
    is_lagrange = element.element_family == basix.ElementFamily.P and not element.discontinuous
    if not is_lagrange or len(function.ufl_shape) > 1:
        raise InputError(
            "the Function is not a continuous Lagrange scalar or vector. Interpolate it into one"
        )
    if function.x.array.dtype != np.float64 or mesh.geometry.x.dtype != np.float64:
        raise InputError("the Function and its mesh must be real and in double precision")
    if mesh.topology.dim != mesh.geometry.dim:
        raise InputError(
            f"the mesh is {mesh.topology.dim}D in {mesh.geometry.dim}D space. Create it with "
            f"gdim = {mesh.topology.dim}"
        )
