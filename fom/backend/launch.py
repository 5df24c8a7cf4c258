"""The job that a launcher started. Imports no MPI unless it is in use."""

import os
import sys

from fom.backend.parallel import SERIAL, Comm

_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_in_parallel() -> bool:
    """Whether a launcher such as mpiexec or srun started this process among others."""
    sizes = [os.environ[name] for name in _SIZE_VARIABLES if name in os.environ]
    return sizes[0] != "1" if sizes else "PMIX_RANK" in os.environ


def world() -> Comm:
    """All ranks of this job. A lone process is spared the cost of starting MPI."""
    loaded = sys.modules.get("mpi4py.MPI")
    if not (loaded.COMM_WORLD.size > 1 if loaded else launched_in_parallel()):
        return SERIAL
    from fom.backend.libraries import MPI

    return MPI.COMM_WORLD
