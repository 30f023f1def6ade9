"""The rules of `graph.selection`, from shards. The coordinator sees only sums and best scores."""

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.graph.selection import EIGENVALUE_TOLERANCE, edge_weight_sums
from fmp_actors.graph.subgraphs import to_scipy, where
from fmp_actors.kernels.noise import uniform_by_node
from fmp_actors.krylov.lanczos import Lanczos
from fmp_actors.layout.shards.commands import Found, Select
from fmp_actors.layout.shards.local_graph import LocalGraph
from fmp_actors.layout.shards.stripping import SharedCore

#: Between restarts, each of which holds a vector. A judgement.
_LANCZOS_STEPS = 20
_LANCZOS_RESTARTS = 20  # a judgement


def select(local: LocalGraph, command: Select) -> Coroutine[Found]:
    shared = SharedCore(local, np.zeros(len(local.numbers), bool), command.rounds)
    chosen: list[int] = []
    while len(chosen) < command.k:
        yield from shared.settle()  # fringes that are too deep to strip only blur the scores
        candidates = shared.alive & local.mine
        if not (yield from local.group.max(candidates.any())):
            break
        scores = yield from _scores(shared, command.rule)
        best = yield from local.group.max(scores[candidates].max(initial=-np.inf))
        tied = local.numbers[candidates & (scores == best)].astype(float)
        chosen.append(int(-(yield from local.group.max(-tied.min(initial=np.inf)))))
        shared.remove(local.numbers == chosen[-1])
    return Found(np.array(chosen, np.int64))


def _scores(shared: SharedCore, rule: str) -> Coroutine[Floats]:
    if rule == "spectral":
        return (yield from _leading_eigenvector(shared))
    return edge_weight_sums(shared.graph, shared.alive) * (-1 if rule == "worst" else 1)


def _leading_eigenvector(shared: SharedCore) -> Coroutine[Floats]:
    """Of |R| on the core, by Lanczos steps that start again from their best vector."""
    local = shared.local
    own = where(shared.alive & local.mine)
    R = abs(to_scipy(shared.graph)[own])
    spread = np.zeros(len(local.numbers))
    R.data /= (yield from local.group.max(R.data.max(initial=0))) or 1.0
    vector = uniform_by_node(local.numbers[own], seed=0) + 0.5
    vector /= np.sqrt((yield from local.group.sum(vector @ vector)))

    def multiply(x: Floats) -> Coroutine[Floats]:
        spread[own] = x
        return R @ (yield from local.with_ghosts(spread))

    for _ in range(_LANCZOS_RESTARTS):
        lanczos = Lanczos(multiply, local.group, vector, kept=_LANCZOS_STEPS)
        for _ in range(_LANCZOS_STEPS):
            value, residual = yield from lanczos.step()
            if done := residual <= EIGENVALUE_TOLERANCE * value:
                break
        vector = lanczos.vector()
        if done:
            break
    spread[own] = np.abs(vector).round(12)
    return spread
