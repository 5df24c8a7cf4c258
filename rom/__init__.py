"""Reduced order models: POD, projection, filters, closures, tuning and the saved model.

Nothing here needs DOLFINx. The names in `__all__` are the public interface.
"""

from rom import closures  # noqa: F401  (registers the built-in closures)
from rom.amplitudes import Amplitudes
from rom.checks import InputError
from rom.commutation import Derivative, project_derivative
from rom.deconvolution import condition_number, deconvolve
from rom.discretisation import Discretisation, MassMatrix
from rom.filters import differential_filter, projection_filter
from rom.model import Model, galerkin
from rom.operators import Operators, project_operators
from rom.parameter_choice import RegularisationPath
from rom.pod import Basis, compute_pod
from rom.ranges import Range, Scales
from rom.reference import Reference, project_snapshots, with_rates
from rom.registry import closure, closure_names, create_model
from rom.saving import load_model, save_model
from rom.simulation import Simulation, Trajectory, run_batch
from rom.tuning import Tuned, rank_closures, tune
from rom.validation import Training

__all__ = [
    "Amplitudes",
    "Basis",
    "Derivative",
    "Discretisation",
    "InputError",
    "MassMatrix",
    "Model",
    "Operators",
    "Range",
    "Reference",
    "RegularisationPath",
    "Scales",
    "Simulation",
    "Training",
    "Trajectory",
    "Tuned",
    "closure",
    "closure_names",
    "compute_pod",
    "condition_number",
    "create_model",
    "deconvolve",
    "differential_filter",
    "galerkin",
    "load_model",
    "project_derivative",
    "project_operators",
    "project_snapshots",
    "projection_filter",
    "rank_closures",
    "run_batch",
    "save_model",
    "tune",
    "with_rates",
]
