"""BLAS threads under MPI."""

import os

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_LOCAL_RANK_VARIABLES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")


def share_cores(ranks: int) -> None:
    """Give each of a job's ranks its share of the node's cores, unless the user has chosen."""
    if ranks == 1 or any(name in os.environ for name in _THREAD_VARIABLES):
        return
    from threadpoolctl import threadpool_limits

    stated = [os.environ[name] for name in _LOCAL_RANK_VARIABLES if name in os.environ]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    threads = max(1, cores // (int(stated[0]) if stated else ranks))
    threadpool_limits(threads)
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))  # for libraries loaded later
