"""The one linear problem behind time steps, Newton steps, lifts and filters."""

from fom.flow.stokes.solver import StokesSolver

__all__ = ["StokesSolver"]
