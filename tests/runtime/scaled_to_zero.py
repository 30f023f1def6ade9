"""A program that plays the autoscaler of a loopback cluster, and prints what it was asked for.

Its argument is how the run that finishes is started: "uv", or "client" for `ray://`.
"""

import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import ray
from ray.autoscaler.sdk import request_resources
from ray.autoscaler.v2.utils import is_autoscaler_v2
from ray.cluster_utils import Cluster
from ray.core.generated.autoscaler_pb2 import GetClusterStatusReply
from ray.experimental.internal_kv import _internal_kv_get, internal_kv_get_gcs_client

from tests.cluster import NODE, eventually

LABELS = {"zone": "north", "market": "!spot", "card": "in(a,b)", "rack": "!in(c,d)"}


def demand():
    """Each bundle's resources, and under the second autoscaler its labels."""
    if not is_autoscaler_v2():
        return json.loads(_internal_kv_get(b"autoscaler_resource_request"))
    reply = GetClusterStatusReply.FromString(internal_kv_get_gcs_client().get_cluster_status())
    return [
        dict(group.request.resources_bundle)
        | {
            label.label_key: [label.operator, *sorted(label.label_values)]
            for selector in group.request.label_selectors
            for label in selector.label_constraints
        }
        for constraint in reply.cluster_resource_state.cluster_resource_constraints
        for group in constraint.resource_requests
        for _ in range(group.count)
    ]


def start_a_run(address, *launcher, **options):
    command = ["-m", "fmp_actors", "solve", "shards", "-o", "results", "--address", address]
    options |= {"stderr": subprocess.PIPE, "text": True}
    for _ in range(3):  # on a busy machine, Ray may not let a newcomer in
        run = subprocess.Popen([*launcher, sys.executable, *command, "--log"], **options)
        eventually(lambda run=run: len(demand()) > 1 or run.poll() is not None, 120)
        if len(demand()) > 1:
            return run
        run.kill()
        if not re.search("could not be (joined|reached)", said := run.stderr.read()):
            break
    sys.exit(f"The autoscaler was never asked. The run said: {said}")


def start_under_uv():
    """Ray knows `uv run` by an ancestor's command line. Here that is a shell's."""
    Path("run").write_text('"$@"; exit $?')
    environment = {k: v for k, v in os.environ.items() if k != "RAY_ENABLE_UV_RUN_RUNTIME_ENV"}
    return start_a_run(cluster.address, "uv", "run", executable="/bin/sh", env=environment)


def start_as_a_client():
    return start_a_run(f"ray://127.0.0.1:{port}")


start = {"uv": start_under_uv, "client": start_as_a_client}[sys.argv[1]]
head = NODE | {"num_cpus": 0, "include_dashboard": False}
if start is start_as_a_client:
    with socket.create_server(("127.0.0.1", 0)) as free:
        head["ray_client_server_port"] = port = free.getsockname()[1]
cluster = Cluster()
cluster.add_node(**head)
try:
    ray.init(cluster.address, _node_ip_address="127.0.0.1", log_to_driver=False)
    request_resources(bundles=[{"GPU": 1}], bundle_label_selectors=[LABELS])
    seen = {"version": 1 + is_autoscaler_v2(), "another user's": demand()}

    with start_a_run(cluster.address) as run:
        run.kill()
    eventually(lambda: len(demand()) == 1)
    seen["after a kill"] = demand()

    with start() as run:
        seen["asked"] = demand()
        seen["wait"] = next(line for line in run.stderr if "Waiting" in line)  # no node till then
        cluster.add_node(**NODE | {"num_cpus": 2})
        sys.stderr.write(run.stderr.read())
    seen |= {"status": run.returncode, "after the run": demand()}
    print(json.dumps(seen))
finally:
    ray.shutdown()
    cluster.shutdown()
