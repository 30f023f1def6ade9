"""What Ray records for its autoscaler, of either version.

Ray has a public call to write the cluster's one request, but none to read it or the answer.
"""

import json
from typing import Any, NamedTuple, TypeAlias

from ray.autoscaler.v2.utils import is_autoscaler_v2
from ray.core.generated import autoscaler_pb2
from ray.experimental import internal_kv

Bundle: TypeAlias = dict[str, float]  # resources that one node must offer together

_TIMEOUT_SECONDS = 10  # as in Ray's own calls


class Status(NamedTuple):
    requested: list[Bundle]  # by anyone
    launching: bool = False  # nodes are on their way
    refused: bool = False  # version 2 launches nothing for a request that it cannot meet in full


def read_status() -> Status:
    return _of_version_2() if is_autoscaler_v2() else _of_version_1()


def _of_version_1() -> Status:
    read = internal_kv._internal_kv_get  # noqa: SLF001
    requested = json.loads(read(b"autoscaler_resource_request") or "[]")
    report = json.loads(read(b"__autoscaling_status") or "{}").get("autoscaler_report", {})
    return Status(requested, bool(report.get("pending_nodes") or report.get("pending_launches")))


def _of_version_2() -> Status:
    client = internal_kv.internal_kv_get_gcs_client()
    reply = autoscaler_pb2.GetClusterStatusReply()  # type: ignore[attr-defined]
    reply.ParseFromString(client.get_cluster_status(timeout_s=_TIMEOUT_SECONDS))
    state = reply.autoscaling_state
    requested = _bundles(reply.cluster_resource_state.cluster_resource_constraints)
    refused = _bundles(state.infeasible_cluster_resource_constraints)
    launching = bool(state.pending_instances or state.pending_instance_requests)
    # A refusal of another length is that of an earlier request.
    return Status(requested, launching, refused=0 < len(refused) == len(requested))


def _bundles(constraints: list[Any]) -> list[Bundle]:
    return [
        dict(group.request.resources_bundle)
        for constraint in constraints
        for group in constraint.resource_requests
        for _ in range(group.count)
    ]
