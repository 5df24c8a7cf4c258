"""A DOLFINx, a compiler or a launcher that will not do gets one message with its cure."""

import sys

import numpy as np
import pytest

from fom import InputError, SolverError
from fom.backend import libraries
from fom.backend.launch import world
from fom.backend.libraries import MPI, compile_form, dolfinx, ufl
from fom.backend.loading import load_dolfinx
from fom.backend.parallel import SERIAL


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("default_scalar_type", np.complex128, "complex128 numbers.*dolfinx-real-mode"),
        ("default_scalar_type", np.float32, "float32 numbers"),
        ("__version__", "0.9.0", "needs DOLFINx 0.11, and found version 0.9.0.*pip install"),
        ("__version__", "0.110.0", "found version 0.110.0"),
    ],
)
def test_another_build_is_refused(monkeypatch, name, value, message):
    monkeypatch.setattr(dolfinx, name, value)
    with pytest.raises(InputError, match=message):
        load_dolfinx()


def test_a_build_without_petsc_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "dolfinx.fem.petsc", None)
    with pytest.raises(InputError, match=r"does not load.*pip install"):
        load_dolfinx()


@pytest.mark.parametrize("compiler", ["false", "no-such-compiler"])
def test_a_failed_compile_names_the_cure_and_spoils_no_cache(monkeypatch, tmp_path, compiler):
    monkeypatch.setattr(libraries, "code_cache", lambda: tmp_path)
    mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2)
    form = ufl.SpatialCoordinate(mesh)[0] * ufl.dx
    with monkeypatch.context() as broken, pytest.raises(SolverError, match="needs a C compiler"):
        broken.setenv("CC", compiler)
        compile_form(form)
    assert dolfinx.fem.assemble_scalar(compile_form(form)) == pytest.approx(0.5)


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE"])
def test_tasks_that_mpi_does_not_connect_are_refused(monkeypatch, variable):
    monkeypatch.setenv(variable, "4")
    with pytest.raises(InputError, match=f"4 tasks, but MPI connects 1.*{variable}"):
        world()


def test_mpiexec_inside_a_slurm_step_counts_its_own_ranks(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setenv("PMI_SIZE", "1")
    assert world() is SERIAL
