"""Asking an autoscaling cluster for nodes, and waiting for them."""

import math
import threading
import time
from contextlib import suppress
from typing import Any

import ray
from ray.autoscaler.sdk import request_resources

from fmp_actors.cost import format_bytes
from fmp_actors.errors import ClusterError
from fmp_actors.runtime.machine import Needs, node_capacity
from fmp_actors.runtime.ray.autoscaler import Bundle, Status, read_status

#: Without news, for a cluster that has no CPU at all. A judgement.
_FIRST_NODE_SECONDS = 120
#: Without news, for any other: three turns of Ray's autoscaler. A fixed cluster never has any.
_ANSWER_SECONDS = 15
#: Even while nodes are being launched. A judgement: a cloud's machines take two to five minutes.
_LONGEST_SECONDS = 600
_POLL_SECONDS = 0.5
#: A node declares all its memory, of which Ray's own processes take some. A judgement.
_HEADROOM = 1.25

_ONE_WRITER = threading.Lock()


class Demand:
    """One run's part of the cluster's request. It leaves the parts of others as they are."""

    def __init__(self) -> None:
        self._needs = Needs(cpus=1, memory=0)
        self._bundles: list[Bundle] = []
        self._most_cpus = math.inf

    def request(self, needs: Needs) -> None:
        self._needs = needs
        cpus = int(min(needs.cpus, self._most_cpus))
        self._replace([{"CPU": 1, "memory": math.ceil(_HEADROOM * needs.memory / cpus)}] * cpus)

    def withdraw(self) -> None:
        self._replace([])

    def await_nodes(self) -> None:
        """Until the cluster has what was asked for, or shows no sign of getting it."""
        start = last_news = time.monotonic()
        before = _declared()
        while not self._is_met(declared := _declared()):
            status = _status()
            if status.refused and len(self._bundles) > 1:
                self._most_cpus = len(self._bundles) * 3 // 4
                self._replace(self._bundles[: self._most_cpus])
                last_news = time.monotonic()
            elif status.launching or declared != before:
                last_news = time.monotonic()
            before = declared
            end = min(last_news + self._patience(declared), start + _LONGEST_SECONDS)
            if time.monotonic() >= end:
                break
            time.sleep(_POLL_SECONDS)
        if not declared.cpus:
            raise ClusterError(
                f"The Ray cluster had no node with a CPU for {time.monotonic() - start:.0f} s, "
                f"after it was asked for {self._needs.cpus:,} and for "
                f"{format_bytes(self._needs.memory)} of memory. Start a worker, or see in `ray "
                "status` why its autoscaler adds none."
            )

    def _is_met(self, declared: Needs) -> bool:
        memory = sum(bundle["memory"] for bundle in self._bundles)
        return declared.cpus >= max(1, len(self._bundles)) and declared.memory >= memory

    def _patience(self, declared: Needs) -> float:
        if not declared.cpus:
            return _FIRST_NODE_SECONDS
        worth_it = self._needs.is_long or declared.memory < self._needs.memory
        return _ANSWER_SECONDS if worth_it else 0

    def _replace(self, bundles: list[Bundle]) -> None:
        if bundles == self._bundles:
            return
        with _ONE_WRITER, suppress(Exception):  # a run needs no autoscaler: see `_status`
            others = _status().requested
            for bundle in self._bundles:
                if bundle in others:
                    others.remove(bundle)
            request_resources(bundles=others + bundles)
        self._bundles = bundles


def working_nodes() -> list[dict[str, Any]]:
    """A node without CPUs, as a head often is, is not meant for work."""
    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]


def _declared() -> Needs:
    nodes = [node_capacity(node) for node in working_nodes()]
    return Needs(sum(node.cpus for node in nodes), sum(node.memory for node in nodes))


def _status() -> Status:
    try:
        return read_status()
    except Exception:  # a Ray Client cannot read it, and its layout is Ray's own affair
        return Status([])
