"""A program that plays the autoscaler of a loopback cluster, and prints what it was asked for."""

import json
import subprocess
import sys

import ray
from ray.autoscaler.sdk import request_resources
from ray.autoscaler.v2.sdk import get_cluster_status
from ray.autoscaler.v2.utils import is_autoscaler_v2
from ray.cluster_utils import Cluster
from ray.experimental.internal_kv import _internal_kv_get

from tests.cluster import NODE, eventually

ANOTHER_USERS = {"GPU": 1}


def demand():
    if not is_autoscaler_v2():
        return json.loads(_internal_kv_get(b"autoscaler_resource_request"))
    demands = get_cluster_status(cluster.address).resource_demands.cluster_constraint_demand
    return [g.bundle for each in demands for g in each.bundles_by_count for _ in range(g.count)]


def start_a_run():
    command = ["solve", "shards", "-o", "results", "--address", cluster.address]
    run = subprocess.Popen([sys.executable, "-m", "fmp_actors", *command])
    assert eventually(lambda: len(demand()) > 1)
    return run


cluster = Cluster()
cluster.add_node(include_dashboard=False, **NODE | {"num_cpus": 0})
try:
    ray.init(cluster.address, _node_ip_address="127.0.0.1", log_to_driver=False)
    request_resources(bundles=[ANOTHER_USERS])
    seen = {"version": 1 + is_autoscaler_v2()}

    with start_a_run() as run:
        run.kill()
    eventually(lambda: len(demand()) == 1)
    seen["after a kill"] = demand()

    with start_a_run() as run:
        seen["asked"] = demand()
        cluster.add_node(**NODE | {"num_cpus": 2})
    seen |= {"status": run.returncode, "after the run": demand()}
    print(json.dumps(seen))
finally:
    ray.shutdown()
    cluster.shutdown()
