"""What a method would cost, from the structure alone, and the terms that methods share."""

from dataclasses import dataclass
from typing import NamedTuple

from fmp_actors import cost_model
from fmp_actors.cost import Cost


class Size(NamedTuple):
    nodes: int
    links: int  # off-diagonal entries: two for each edge
    largest_degree: int = 0
    ghosts: int = 0  # summed over the partitions, where those are known before planning
    held: int = 0  # bytes that the parties of shards keep, for as long as another plan may follow
    gathered: int = 0  # bytes that the driver needs for the results, beyond those of any plan

    @property
    def entries(self) -> int:
        return self.nodes + self.links


@dataclass(frozen=True)
class FactorShape:
    ordering: str  # the heuristic that won, for the party with the most work
    fill: int  # the entries of the Cholesky factor
    largest_front: int  # the side of the largest dense block


class Prediction(NamedTuple):
    method: str
    cost: Cost
    k: int
    lower_bound: bool = False  # the method was given up before its cost was known
    peak: int = 0  # bytes in one process
    loads: tuple[int, ...] = ()  # bytes on each machine, where it is known what each will host
    operations: float = 0.0  # that the elimination will tick off, where that is known
    obstacle: str | None = None  # what rules the method out, whatever the memory
    per_iteration: bool = False  # the seconds are those of one
    factor: FactorShape | None = None  # where an order of elimination was found
    disks: tuple[int, ...] = ()  # bytes of scratch on each machine, where the factors go there
    with_scratch: "Prediction | None" = None  # the same plan with its factors there


def least_nested(size: Size, front: int = 0) -> Prediction:
    """With a dense block of side `front`, held as a factor and as a covariance."""
    seconds = cost_model.ANALYSIS_SECONDS_PER_ENTRY * size.entries
    seconds += front**3 / cost_model.FLOPS_PER_SECOND
    block = 16 * front**2
    return Prediction(
        "nested", Cost(seconds, block + model_bytes(size, freed_for=block)), 0, True, peak=block
    )


def dense_system_bytes(k: int, processes: int) -> int:
    """The coordinator's copies of it; and in each other process a share, and P_F."""
    return 8 * (3 + 2 * processes) * k**2


def model_bytes(size: Size, freed_for: int = 0) -> int:
    """An exact plan is the last, so its own arrays take the place of what was held for planning."""
    rows = cost_model.MODEL_BYTES_PER_NODE * size.nodes
    links = cost_model.MODEL_BYTES_PER_LINK * size.links
    if size.held and freed_for:  # the scaled graph goes too, and only the blocks stay
        links //= 2
    return rows + links + max(0, size.held - freed_for)


def model_bytes_with_scratch(size: Size) -> int:
    """From shards, the sweeps' arrays take the place of what was held for planning."""
    if not size.held:
        return model_bytes(size)
    blocks = cost_model.BLOCK_BYTES_PER_NODE * size.nodes
    blocks += cost_model.MODEL_BYTES_PER_LINK * size.links // 2
    return blocks + max(size.held, cost_model.SWEPT_BYTES_PER_NODE * size.nodes)
