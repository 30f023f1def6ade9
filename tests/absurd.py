"""For programs that ask for absurd sizes under a cap on memory."""

import json
import resource

import psutil

import fmp_actors as fmp


def print_endings(calls, room):
    """Each call may take that many further bytes. It comes with what its refusal must say."""
    for name, (call, expected) in calls.items():
        cap = psutil.Process().memory_info().vms + room
        resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))
        try:
            call()
            ending = None
        except Exception as error:
            ending = [isinstance(error, fmp.FmpError), f"{type(error).__name__}: {error}"]
        print(json.dumps([name, expected, ending]), flush=True)
