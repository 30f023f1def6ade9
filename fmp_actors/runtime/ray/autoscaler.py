"""The cluster's one request for nodes, and its autoscaler's answer, in either of Ray's versions.

Ray has a public call to write that request, but none to read it or the answer.
"""

import json
import threading
from collections import Counter
from typing import Any, NamedTuple

import ray
from ray.autoscaler.sdk import request_resources
from ray.autoscaler.v2.utils import is_autoscaler_v2
from ray.core.generated import autoscaler_pb2, common_pb2
from ray.experimental import internal_kv

_TIMEOUT_SECONDS = 10  # as in Ray's own calls
#: For the actor that speaks for a Ray Client, which has to start first. A judgement.
_PROXY_SECONDS = 60
_ON_THE_HEAD = {"node:__internal_head__": 0.001}
_NOT_IN = common_pb2.LABEL_OPERATOR_NOT_IN  # type: ignore[attr-defined]

_ONE_WRITER = threading.Lock()


class Bundle(NamedTuple):
    """Resources that one node must offer together, and the labels that it must have."""

    resources: frozenset[tuple[str, float]]
    labels: frozenset[tuple[str, str]] = frozenset()


class AutoscalerStatus(NamedTuple):
    requested: Counter[Bundle]  # by anyone
    launching: bool = False  # nodes are on their way
    refused: bool = False  # version 2 launches nothing for a request that it cannot meet in full


class Autoscaler:
    def status(self) -> AutoscalerStatus:
        return _of_version_2() if is_autoscaler_v2() else _of_version_1()

    def replace(self, old: Counter[Bundle], new: Counter[Bundle]) -> None:
        """Change one part of the request, and leave the parts of others as they are."""
        with _ONE_WRITER:
            bundles = list((self.status().requested - old + new).elements())
            request_resources(
                bundles=[dict(bundle.resources) for bundle in bundles],
                bundle_label_selectors=[dict(bundle.labels) for bundle in bundles],
            )

    def close(self) -> None:
        pass


class AutoscalerProxy(Autoscaler):
    """For a Ray Client, which cannot reach Ray's control store. An actor on the head does."""

    def __init__(self) -> None:
        self._actor: Any = None

    def status(self) -> AutoscalerStatus:
        return self._call("status")

    def replace(self, old: Counter[Bundle], new: Counter[Bundle]) -> None:
        self._call("replace", old, new)

    def close(self) -> None:
        if self._actor is not None:
            ray.kill(self._actor)
            self._actor = None

    def _call(self, method: str, *arguments: object) -> Any:
        if self._actor is None:
            actor = ray.remote(Autoscaler).options(num_cpus=0, resources=_ON_THE_HEAD)
            self._actor = actor.remote()
        return ray.get(getattr(self._actor, method).remote(*arguments), timeout=_PROXY_SECONDS)


def open_autoscaler() -> Autoscaler:
    """That of the Ray which this process has joined."""
    return AutoscalerProxy() if is_client() else Autoscaler()


def is_client() -> bool:
    return internal_kv.internal_kv_get_gcs_client() is None


def _of_version_1() -> AutoscalerStatus:
    read = internal_kv._internal_kv_get  # noqa: SLF001
    requested = json.loads(read(b"autoscaler_resource_request") or "[]")
    report = json.loads(read(b"__autoscaling_status") or "{}").get("autoscaler_report", {})
    return AutoscalerStatus(
        Counter(Bundle(frozenset(resources.items())) for resources in requested),
        launching=bool(report.get("pending_nodes") or report.get("pending_launches")),
    )


def _of_version_2() -> AutoscalerStatus:
    client = internal_kv.internal_kv_get_gcs_client()
    reply = autoscaler_pb2.GetClusterStatusReply()  # type: ignore[attr-defined]
    reply.ParseFromString(client.get_cluster_status(timeout_s=_TIMEOUT_SECONDS))
    state = reply.autoscaling_state
    requested = _bundles(reply.cluster_resource_state.cluster_resource_constraints)
    refused = _bundles(state.infeasible_cluster_resource_constraints)  # perhaps an earlier request
    launching = bool(state.pending_instances or state.pending_instance_requests)
    return AutoscalerStatus(requested, launching, refused=bool(refused) and refused == requested)


def _bundles(constraints: list[Any]) -> Counter[Bundle]:
    bundles: Counter[Bundle] = Counter()
    for group in (group for constraint in constraints for group in constraint.resource_requests):
        resources = frozenset(group.request.resources_bundle.items())
        labels = frozenset(
            (constraint.label_key, _selector(constraint))
            for selector in group.request.label_selectors
            for constraint in selector.label_constraints
        )
        bundles[Bundle(resources, labels)] += group.count
    return bundles


def _selector(constraint: Any) -> str:
    """In the words that `request_resources` takes."""
    values = sorted(constraint.label_values)
    matches = values[0] if len(values) == 1 else f"in({','.join(values)})"
    return f"!{matches}" if constraint.operator == _NOT_IN else matches
