"""Reduced order models: POD, projection, filters, closures, tuning and the saved model.

Nothing here needs DOLFINx. The names in `__all__` are the public interface.
"""

from rom.basis.amplitudes import Amplitudes
from rom.basis.discretisation import Discretisation, MassMatrix
from rom.basis.pod import Basis, compute_pod
from rom.basis.reference import Reference, project_snapshots, with_deviations
from rom.basis.weights import time_weights
from rom.checks import InputError
from rom.models import closures, learned  # noqa: F401  (registers the built-in closures)
from rom.models.commutation import Derivative, project_derivative
from rom.models.deconvolution import condition_number, deconvolve
from rom.models.filters import differential_filter, projection_filter
from rom.models.model import Model, galerkin
from rom.models.operators import Operators, project_convection, project_operators
from rom.models.own_operators import create_operators
from rom.models.ranges import Range, Scales
from rom.models.rates import with_rates
from rom.models.registry import closure, closure_names, create_model
from rom.models.regularisation_path import RegularisationPath
from rom.stepping.saving import load_model, save_model
from rom.stepping.settling import run_until_settled
from rom.stepping.simulation import Simulation, Trajectory, run_batch
from rom.stepping.step_choice import choose_step
from rom.tuning.compression import compress
from rom.tuning.ranking import Tuned, rank_closures, tune
from rom.tuning.training import Training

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
    "choose_step",
    "closure",
    "closure_names",
    "compress",
    "compute_pod",
    "condition_number",
    "create_model",
    "create_operators",
    "deconvolve",
    "differential_filter",
    "galerkin",
    "load_model",
    "project_convection",
    "project_derivative",
    "project_operators",
    "project_snapshots",
    "projection_filter",
    "rank_closures",
    "run_batch",
    "run_until_settled",
    "save_model",
    "time_weights",
    "tune",
    "with_deviations",
    "with_rates",
]
