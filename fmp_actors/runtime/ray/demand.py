"""Asking an autoscaling cluster for nodes, and waiting for them."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import ray

from fmp_actors.cost import format_bytes
from fmp_actors.errors import ClusterError
from fmp_actors.runtime.machine import Needs, node_capacity
from fmp_actors.runtime.ray.autoscaler import Autoscaler, AutoscalerStatus, Bundle, is_client

#: Without news, for a cluster that has no CPU, or no room for lost actors. A judgement.
NODE_SECONDS = 120
#: Without news, for any other: three turns of Ray's autoscaler. A fixed cluster never has any.
_ANSWER_SECONDS = 15
#: Even while nodes are being launched. A judgement: a cloud's machines take two to five minutes.
_LONGEST_SECONDS = 600
_POLL_SECONDS = 0.5
#: A node declares all its memory, of which Ray's own processes take some. A judgement.
_HEADROOM = 1.25
#: Bytes that any node is taken to have. A judgement.
_SMALLEST_NODE = 1_000_000_000
#: The autoscaler packs them one by one, at every turn. A judgement.
_MOST_BUNDLES = 4096

_log = logging.getLogger(__name__)


class NodeRequest(NamedTuple):
    """So many equal bundles."""

    size: int
    cpus: float  # of each; never 0, or a head without CPUs would count
    memory: int  # of each

    @property
    def bundles(self) -> Counter[Bundle]:
        resources = frozenset({"CPU": self.cpus, "memory": self.memory}.items())
        return +Counter({Bundle(resources): self.size})


_NOTHING = NodeRequest(0, 0, 0)


class Demand:
    """One run's part of the cluster's request."""

    def __init__(self, autoscaler: Autoscaler) -> None:
        self._autoscaler = autoscaler
        self.needs = Needs(cpus=1, memory=0)
        self._asked = _NOTHING
        # The autoscaler tells neither its limit nor its nodes' sizes. Its refusals lower these.
        self._most_cpus = _MOST_BUNDLES
        self._largest_bundle = math.inf  # bytes
        self._failure: str | None = None  # why the last change of the request was not made

    def request(self, needs: Needs) -> None:
        self.needs = needs
        cpus = min(needs.cpus, self._most_cpus)
        share = math.ceil(needs.memory / cpus)
        if share <= self._largest_bundle:  # each partition then gets a node that can hold it
            memory = min(_HEADROOM * share, self._largest_bundle)
            self._ask(NodeRequest(cpus, 1, math.ceil(memory)))
            return
        pieces = min(math.ceil(share / self._largest_bundle), _MOST_BUNDLES // cpus)
        fraction = math.floor(1e4 / pieces) / 1e4  # Ray counts ten-thousandths of a CPU
        self._ask(NodeRequest(cpus * pieces, fraction, math.ceil(share / pieces)))

    def withdraw(self) -> str | None:
        """Returns why the request still stands, if it does."""
        self._ask(_NOTHING)
        self._autoscaler.close()
        return self._failure if self._asked.size else None

    def await_nodes(self, until: Callable[[], bool] | None = None) -> None:
        """Until that holds, or else the request is met, or there is no sign of growing."""
        start = last_news = time.monotonic()
        before = _declared()
        told = None
        while True:
            declared = _declared()
            if until() if until else self._is_met(declared):
                break
            timeout = NODE_SECONDS if until else self._timeout(declared)
            status = self._status()
            if status.launching or declared != before:
                last_news = time.monotonic()
            # Version 1 never refuses. It passes over a bundle that fits none of its nodes.
            ignored = time.monotonic() >= last_news + _ANSWER_SECONDS
            if (status.refused or ignored) and self._ask_for_less(status.refused):
                last_news = time.monotonic()
            before = declared
            end = min(last_news + timeout, start + _LONGEST_SECONDS)
            if time.monotonic() >= end:
                break
            if told != (told := self._describe_wait(declared, status.launching)):
                _log.info("Waiting for nodes, for up to %.0f s. %s", end - time.monotonic(), told)
            time.sleep(_POLL_SECONDS)
        if not declared.cpus:
            raise ClusterError(self._explain_no_nodes(time.monotonic() - start))

    def _ask_for_less(self, refused: bool) -> bool:
        """Bundles without headroom, then in pieces, then fewer. Returns whether it did."""
        size, cpus, memory = before = self._asked
        known = [node_capacity(node).memory for node in working_nodes()]
        if memory > max([_SMALLEST_NODE, *known]) and self._largest_bundle > _SMALLEST_NODE:
            share = math.ceil(self.needs.memory / min(self.needs.cpus, self._most_cpus))
            may_fit = share < memory and share <= max(known, default=share)
            self._largest_bundle = share if may_fit else _SMALLEST_NODE
            self.request(self.needs)
        if self._asked == before and refused and size > 1:
            self._most_cpus = max(1, int(size * 3 // 4 * cpus))
            self._ask(NodeRequest(size * 3 // 4, cpus, memory))
        return self._asked != before

    def _is_met(self, declared: Needs) -> bool:
        size, cpus, memory = self._asked
        return declared.cpus >= max(1, size * cpus) and declared.memory >= size * memory

    def _timeout(self, declared: Needs) -> float:
        if not declared.cpus:
            return NODE_SECONDS
        worth_it = self.needs.is_long or declared.memory < self.needs.memory
        return _ANSWER_SECONDS if worth_it else 0

    def _ask(self, request: NodeRequest) -> None:
        if request == self._asked:
            return
        try:
            self._autoscaler.replace(self._asked.bundles, request.bundles)
        except Exception as error:  # the records are Ray's own affair, and a run needs none
            self._failure = f"{type(error).__name__}: {str(error).strip()}"
        else:
            self._asked, self._failure = request, None

    def _status(self) -> AutoscalerStatus:
        try:
            return self._autoscaler.status() if self._asked.size else AutoscalerStatus(Counter())
        except Exception:  # no news, then; the next poll tries again
            return AutoscalerStatus(Counter())

    def _describe_wait(self, declared: Needs, launching: bool) -> str:
        size, cpus, memory = self._asked
        return (
            f"The cluster has {declared.cpus} of the {size * cpus:.0f} CPUs that were asked for, "
            f"and {format_bytes(declared.memory)} of {format_bytes(size * memory)}."
        ) + " More are being launched." * launching

    def _explain_no_nodes(self, seconds: float) -> str:
        waited = f"The Ray cluster had no node with a CPU for {seconds:.0f} s"
        if self._failure:
            return (
                f"{waited}, and its autoscaler could not be asked for one ({self._failure}). "
                "Start a worker."
            )
        asked = (
            f", after it was asked for {min(self.needs.cpus, _MOST_BUNDLES):,} and for "
            f"{format_bytes(self.needs.memory)} of memory"
        )
        return (
            f"{waited}{asked if self._asked.size else ''}. Start a worker, or see in `ray status` "
            "why its autoscaler adds none."
        )


def working_nodes() -> list[dict[str, Any]]:
    """A node without CPUs, as many heads are, is not for work. A draining one takes none."""
    # A Ray Client cannot ask. It finds out when such a node refuses an actor.
    draining = {} if is_client() else ray._private.state.state.get_draining_nodes()  # noqa: SLF001
    nodes = (node for node in ray.nodes() if node["NodeID"] not in draining)
    return [node for node in nodes if node["Alive"] and node["Resources"].get("CPU")]


def _declared() -> Needs:
    nodes = [node_capacity(node) for node in working_nodes()]
    return Needs(sum(node.cpus for node in nodes), sum(node.memory for node in nodes))
