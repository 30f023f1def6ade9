"""Undoing what Ray's start did to the surroundings of a worker process."""

import os
from contextlib import suppress

import psutil
import ray

from fmp_actors.runtime.ray.embedded import return_to_the_callers_folders
from fmp_actors.runtime.ray.serialization import Serialized, pack, unpack
from fmp_actors.system.cpus import THREAD_VARIABLES


def run_task(job: Serialized) -> Serialized:
    return_to_the_callers_folders()
    return pack(unpack(job)())


def drop_rays_thread_limit() -> None:
    """Ray sets OMP_NUM_THREADS=1 in an actor that reserves no CPU, unless the user has set it.

    The user's own value comes from the job's runtime environment or from the node's.
    """
    users = set(ray.get_runtime_context().runtime_env.env_vars()) | _variables_of_the_node()
    for name in set(THREAD_VARIABLES) - users:
        if os.environ.get(name) == "1":
            del os.environ[name]


def _variables_of_the_node() -> set[str]:
    """The raylet's. This process's own first environment is overwritten by Ray's process title."""
    with suppress(psutil.Error):
        for ancestor in psutil.Process().parents():
            if ancestor.name().startswith("raylet"):
                return set(ancestor.environ())
    return set(THREAD_VARIABLES)  # who set them is unknown, so they stay
