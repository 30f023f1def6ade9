"""What the parties of a plan must agree on, beyond their blocks."""

import numpy as np

from fmp_actors.protocol.block import Settings
from fmp_actors.protocol.monitor import OpenSaves
from fmp_actors.protocol.roles import Roles
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning.plan import Plan, Problem
from fmp_actors.store.checkpoints import CheckpointFolder

#: Message entries that a sweep updates in the time of one exchange. A judgement.
_ROUND_WORK = 2_000_000
_MOST_SWEEPS = 7  # on a grid, more between two exchanges saved no iterations
#: Sweeps times the share of cut edges, beyond which they work on old messages. A judgement.
_STALE_SHARE = 0.3


def roles_for(plan: Plan, problem: Problem, options: Options, watched: bool) -> Roles:
    """For an iterative method, this claims the checkpoint folder if there is one."""
    layout = plan.layout
    partitions = layout.tree.partitions
    iterative = not plan.method.factors
    in_place = iterative and problem.message_copies == 1
    k = len(layout.feedback)
    sweep_work = (problem.source.size.links + 1) * (k + 3) / partitions
    settings = Settings(
        partitions=partitions,
        k=k,
        iterative=iterative,
        tol=float(options.tol),
        max_iter=int(options.max_iter),
        damping=float(options.damping),
        schedule=options.schedule,
        correction=options.correction,
        inner=options.inner_solver(),
        sweeps_per_exchange=_sweeps(sweep_work, problem.source.cut_fraction(layout))
        if in_place and partitions > 1
        else 1,
        # On a large partition, testing for convergence costs as much as a sweep.
        exchanges_per_test=2 if in_place and sweep_work > _ROUND_WORK else 1,
        accuracy=options.wanted_accuracy(),
        checkpoints=_open_checkpoints(problem, options) if plan.method.propagates else None,
        watched=watched,
    )
    return Roles(plan.method.party, settings)


def _sweeps(sweep_work: float, cut: float) -> int:
    """More than one pays when a sweep is cheaper than an exchange and few edges are cut."""
    worthwhile = min(_ROUND_WORK / sweep_work, _STALE_SHARE / max(cut, 1e-3))
    return int(np.clip(worthwhile, 1, _MOST_SWEEPS))


def _open_checkpoints(problem: Problem, options: Options) -> OpenSaves | None:
    if options.checkpoint is None:
        return None
    source = problem.source
    identity = {
        "model": source.fingerprint(),
        "method": options.method,
        "selection": options.selection,
        "schedule": options.schedule,
        "correction": options.correction,
        "k": problem.k,
        "feedback": None if source.given is None else source.given.tolist(),
        "partitions": source.partitions,
        "tol": float(options.tol),
        "damping": float(options.damping),
        "inner": options.inner_solver(),
    }
    return CheckpointFolder(options.checkpoint, identity)
