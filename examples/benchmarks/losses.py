"""What a loss repeats, what being ready for one costs, and a run whose nodes keep being replaced.

python examples/benchmarks/losses.py repeated|ready|nested|sampled
"""

import argparse
import logging
import os
import signal
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import psutil
from running import running_ray

import fmp_actors as fmp
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.ray.embedded import loopback_environment
from fmp_actors.runtime.ray.on_ray import RayRuntime

PARTITIONS = 8


def require_same(result, expected):
    if (
        result.variance.tobytes() != expected.variance.tobytes()
        or result.mean.tobytes() != expected.mean.tobytes()
    ):
        sys.exit("A loss changed the answer.")


def actors():
    import ray

    living = ray._private.state.actors(actor_state_name="ALIVE").values()  # noqa: SLF001
    return {each["Name"].rpartition("-")[0]: each for each in living if each["Name"]}


def cpu_seconds(actor):
    return sum(psutil.Process(actor["Pid"]).cpu_times()[:2])


def repeated(shards, folder):
    """The actor is lost when all its work is done, and the next question needs it back."""
    print("| Checkpoint | Lost | The whole run | Repeated | Share | With its successor's start |")
    print("|---|---|---|---|---|---|")
    for checkpoint in (None, folder / "saves"):
        with (
            fmp.Solver(shards, method="nested", backend="ray", checkpoint=checkpoint) as solver,
        ):
            whole = solver.marginals().work.seconds
            with_starts = sum(map(cpu_seconds, actors().values()))
            expected = solver.covariance([0])
            victim = f"partition-{whole[:-1].argmax()}"
            timeline = solver._engine._computation.method.context.driver.timeline  # noqa: SLF001
            once = timeline.work(PARTITIONS).seconds.sum()
            solver.covariance([0])
            before = timeline.work(PARTITIONS).seconds.sum()
            question = before - once
            spent = {name: cpu_seconds(each) for name, each in actors().items() if name != victim}
            os.kill(actors()[victim]["Pid"], signal.SIGKILL)
            if solver.covariance([0]) != expected:
                sys.exit("A loss changed the answer.")
            again = timeline.work(PARTITIONS).seconds.sum() - before - question
            all_again = sum(map(cpu_seconds, actors().values())) - sum(spent.values()) - question
        print(
            f"| {'yes' if checkpoint else 'no'} | {victim} | {whole.sum():.1f} s | {again:.2f} s | "
            f"{again / whole.sum():.1%} | {all_again / with_starts:.1%} |",
            flush=True,
        )


def ready(shards, folder):
    """Beside the same run with no message kept. The best of three, in turns."""
    runs = {False: [], True: []}
    for keeps in (False, True) * 3:
        peak = 0
        with (
            patch.object(RayRuntime, "may_lose", keeps),
            fmp.Solver(shards, method="nested", backend="ray", output=folder / "results") as solver,
        ):
            result = solver.marginals()
            for each in actors().values():
                status = Path(f"/proc/{each['Pid']}/status").read_text()
                peak += 1024 * int(status.partition("VmHWM:")[2].split()[0])
        seconds = sum(result.timings.values()) - result.timings["actors"]
        runs[keeps].append((seconds, peak, result.work.memory.sum()))
    without, kept = ([min(each) for each in zip(*runs[keeps], strict=True)] for keeps in runs)
    print("| | Keeping nothing | Ready for a loss | More |\n|---|---|---|---|")
    for name, unit, a, b in zip(
        ("Seconds", "GB in the actors' processes", "GB in their arrays"),
        (1, 1e9, 1e9),
        without,
        kept,
        strict=True,
    ):
        print(f"| {name} | {a / unit:.2f} | {b / unit:.2f} | {b / a - 1:+.1%} |", flush=True)


@contextmanager
def spot_cluster(memory):
    """A head and two workers, neither of which could hold the run. A successor comes in 20 s."""
    with (
        tempfile.TemporaryDirectory(prefix="fmp-", dir="/tmp", ignore_cleanup_errors=True) as home,
        patch.dict(os.environ, loopback_environment(Path(home)) | {"RAY_TMPDIR": home}),
    ):
        import ray
        from ray.cluster_utils import Cluster

        node = {"node_ip_address": "127.0.0.1", "object_store_memory": 200 * 2**20}
        cluster = Cluster(shutdown_at_exit=False)  # or only the main thread could add a node
        cluster.add_node(num_cpus=0, include_dashboard=False, **node)
        workers, coming = [], []

        def add_a_worker():
            workers.append(cluster.add_node(num_cpus=1, memory=memory, wait=False, **node))

        add_a_worker()
        add_a_worker()
        ray.init(
            cluster.address,
            _node_ip_address="127.0.0.1",
            logging_level="ERROR",
            log_to_driver=False,
        )

        def replace_the_older():
            for timer in coming:
                timer.join()
            old = workers.pop(0)
            for each in actors().values():
                if each["Address"]["NodeID"] == old.node_id:
                    with suppress(ProcessLookupError):
                        os.kill(each["Pid"], signal.SIGKILL)
            cluster.remove_node(old, allow_graceful=False)
            coming.append(threading.Timer(20, add_a_worker))
            coming[-1].start()

        try:
            yield cluster.address, replace_the_older
        finally:
            for timer in coming:
                timer.join()
            ray.shutdown()
            cluster.shutdown()


@contextmanager
def ending_nodes(replace_a_node, ended):
    """Ten in all: one as each step of the run begins, and the next during the recovery."""
    ask, replace = Driver.ask_each, RayRuntime.replace

    def end_one():
        if len(ended) < 10:
            ended.append(replace_a_node())

    def ask_and_end_one(driver, commands, *tree):
        kind = commands[0]
        if kind.leaves is not None or (kind.prepares and len(ended) < 4):
            end_one()
        return ask(driver, commands, *tree)

    def replace_and_end_another(runtime, parties):
        replace(runtime, parties)
        if len(ended) % 2:
            end_one()

    with (
        patch.object(Driver, "ask_each", ask_and_end_one),
        patch.object(RayRuntime, "replace", replace_and_end_another),
    ):
        yield


def nodes(method, folder):
    """With a checkpoint, and the default of `max_restarts`."""
    shards = fmp.shard(
        fmp.gallery.grid(500) if method == "nested" else fmp.gallery.cube(36), folder / "shards", 4
    )
    with spot_cluster(memory=900_000_000) as (address, replace_a_node):
        expected = fmp.solve(shards, method=method, address=address, checkpoint=folder / "calm")
        with ending_nodes(replace_a_node, ended := []):
            result = fmp.solve(shards, method=method, address=address, checkpoint=folder / "saves")
    require_same(result, expected)
    print(f"{method}: {len(ended)} nodes ended, {result.restarts} restarts, and the same answer")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1500)
    parser.add_argument("part", choices=["repeated", "ready", "nested", "sampled"])
    logging.basicConfig(format="%(asctime)s %(message).150s")
    logging.getLogger("fmp_actors.runtime.recovery").setLevel("INFO")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if arguments.part in ("nested", "sampled"):
            nodes(arguments.part, Path(name))
        else:
            shards = fmp.shard(fmp.gallery.grid(arguments.side), f"{name}/shards", PARTITIONS)
            with running_ray():
                {"repeated": repeated, "ready": ready}[arguments.part](shards, Path(name))
