"""How many CPUs this process may keep busy."""

import os

from fmp_actors.system.control_groups import cpu_quotas

# Those of OpenMP, of each BLAS that numpy is built with, and of numba.
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OMP_THREAD_LIMIT",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def cpu_count() -> int:
    """The threads that this process may run: `machine_cpus`, or fewer if the environment says."""
    # OpenMP allows a list, whose first number is for the outermost level.
    values = (os.environ.get(name, "").partition(",")[0].strip() for name in THREAD_VARIABLES)
    limits = [int(value) for value in values if value.isdecimal() and int(value) > 0]
    return min([machine_cpus(), *limits])


def machine_cpus() -> int:
    """The whole CPUs that the affinity mask and every quota leave to all our processes together."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(min([cores or 1, *cpu_quotas()])))
