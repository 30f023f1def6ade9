"""A Ray cluster of three nodes on this machine, on loopback alone."""

import os
import signal
import time
from contextlib import contextmanager

NODE = {
    "node_ip_address": "127.0.0.1",
    "num_cpus": 1,
    "object_store_memory": 100 * 2**20,
    "include_log_monitor": False,
}


class Cluster:
    def __init__(self):
        import ray
        from ray import cluster_utils

        self.ray = ray
        self._nodes = cluster_utils.Cluster()
        quick = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 400}
        self._nodes.add_node(include_dashboard=False, _system_config=quick, **NODE)
        self.address = self._nodes.address
        for _ in range(2):
            self.add_worker()
        ray.init(self.address, _node_ip_address="127.0.0.1", log_to_driver=False)

    def add_worker(self):
        self._nodes.add_node(**NODE)

    def kill_a_worker(self):
        """With its actors, which would otherwise go on answering for a moment."""
        node = next(iter(self._nodes.worker_nodes))
        actors = self.living_actors().values()
        for actor in actors:
            if actor["Address"]["NodeID"] == node.node_id:
                os.kill(actor["Pid"], signal.SIGKILL)
        self._nodes.remove_node(node, allow_graceful=False)

    @contextmanager
    def draining_a_worker(self):
        """As Ray does on SIGTERM. The node stays alive for as long as it has work."""
        node = next(iter(self._nodes.worker_nodes))
        there = self.ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy
        options = {"num_cpus": 0.1, "scheduling_strategy": there(node.node_id, soft=False)}
        holder = self.ray.remote(type("Holder", (), {})).options(**options).remote()
        self.ray.get(holder.__ray_ready__.remote())
        client = self.ray._raylet.GcsClient(address=self.address)
        assert client.drain_node(node.node_id, 2, "preempted", 2**62)[0]
        yield node.node_id
        self._nodes.remove_node(node, allow_graceful=False)
        self.replace_the_worker()

    def replace_the_worker(self):
        assert eventually(lambda: sum(node["Alive"] for node in self.ray.nodes()) == 2)
        self.add_worker()

    def living_actors(self):
        """By name, each with its "Pid" and "Address"."""
        actors = self.ray._private.state.actors(actor_state_name="ALIVE")
        return {actor["Name"]: actor for actor in actors.values()}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.ray.shutdown()
        self._nodes.shutdown()


@contextmanager
def lasting_runtime():
    """Its actors outlive each run, since starting them takes far longer than a test."""
    from fmp_actors.runtime.ray.on_ray import RayRuntime

    runtime = RayRuntime(None)
    close = runtime.close
    runtime.close = lambda: None
    yield runtime
    close()


def eventually(condition, seconds=60):
    """Whether the condition comes true. The limit only keeps a failure from hanging."""
    end = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > end:
            return False
        time.sleep(0.05)
    return True


def actors_of_this_run(cluster, others):
    actors = cluster.living_actors()
    return {name.rpartition("-")[0]: actors[name] for name in actors.keys() - others}
