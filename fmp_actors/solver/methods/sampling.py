"""The driver's part of `sampled`: choosing the windows, and drawing until the accuracy is met."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fmp_actors import cost_model
from fmp_actors.comm.commands import Answer, Command
from fmp_actors.errors import ConvergenceError, ResourceError
from fmp_actors.model.names import count_of
from fmp_actors.protocol.sampled.commands import GROUP, Design, Sample, Trial, TryWindows
from fmp_actors.protocol.sampled.square_root import LOOSEST
from fmp_actors.solver import verdicts
from fmp_actors.solver.methods.error_estimate import ErrorEstimate, Measured, percent
from fmp_actors.solver.methods.method import Context
from fmp_actors.solver.methods.sampling_error import MEAN_DEVIATION, CheckNodes
from fmp_actors.solver.planning.plan import Problem
from fmp_actors.solver.queries.queries import Queries
from fmp_actors.system.memory import require_memory
from fmp_actors.system.threads import thread_count

BATCH_NODES = 8192  # of the cells that are eliminated together: their factor stays in the cache
_MOST_DRAWS_AT_ONCE = 32  # that are made together. More are no faster
_DRAWS_IN_VAIN = 128  # for the best result, where the accuracy is out of reach. A judgement
_BRIEF = 0.3  # seconds, which is about what a further trial takes
_TRIED_NODES = 16_000  # in a trial, or else four cells. A judgement
_TRIED_SHARE = 0.1  # of the model, beyond which a trial has fewer than four. A judgement
_CHECK_NODES = 256  # fewer would add to the uncertainty of the error
_BYTES_PER_PAIR = 16  # of check nodes: their correlation, and a power of it
_BYTES_PER_TERM = 32  # of one check node in one draw, with its copies


class _Option(NamedTuple):
    """One size of cells, with the sums of the partitions' trials."""

    size: int
    trial: Trial
    draws: int  # that the accuracy calls for
    held: int  # draws that one pass can hold
    at_once: int  # draws that are made together

    @property
    def window_seconds(self) -> float:
        return math.ceil(self.draws / self.held) * self.trial.seconds

    @property
    def seconds(self) -> float:
        return self.window_seconds + self.draws * self.trial.seconds_per_draw


class Sampling:
    """For parties that have found their means."""

    def __init__(
        self, problem: Problem, context: Context, queries: Queries, room: int, checked_at_once: int
    ) -> None:
        """`room` is the bytes that draws and windows may take."""
        options, driver, phases, _ = context
        self._thresholds = options.thresholds
        self._checked_at_once = checked_at_once
        self._source = problem.source
        self._options = options
        self._accuracy = options.wanted_accuracy()
        self._driver = driver
        self._queries = queries
        self._phases = phases
        self._n = problem.source.size.nodes
        self._checked = options.checked(self._n)
        self._check_nodes = min(self._n, max(_CHECK_NODES, self._checked))
        problem.budget.require_room(
            _BYTES_PER_PAIR * self._check_nodes**2 * (self._checked > _CHECK_NODES),
            f"A check of {self._checked:,} nodes",
            "Lower check",
        )
        self._room = room
        workers = max(thread_count(), problem.budget.workers or problem.source.partitions)
        self._window_room = int(self._thresholds.windows_share * self._room / workers)

    def forecasts(self, iterations: int) -> Iterator[float]:
        """The seconds that are left: at least, from the iterations for the means; then by trials.

        They are infinite if the accuracy is out of reach.
        """
        size = self._source.size
        # The check stops after half the iterations, and the fewest draws cost a few more columns.
        columns = (self._checked + GROUP) * iterations / 2
        least = columns * cost_model.CG_SECONDS_PER_NODE * size.nodes
        least += columns * cost_model.CG_SECONDS_PER_LINK * size.links
        yield least
        option = self._best
        yield least + option.seconds if option.draws <= self._most_draws else math.inf

    def run(self) -> Measured:
        option = self._best
        random = np.random.default_rng(self._options.seed)
        count = self._check_nodes
        cells = min(BATCH_NODES / option.size, self._window_room / option.trial.bytes_per_cell)
        design = Design(
            size=option.size,
            depth=option.trial.depth,
            cells_at_once=max(1, int(cells)),
            draws_at_once=option.at_once,
            check_nodes=random.choice(self._n, count, replace=False),
            seed=self._options.seed,
        )
        # A tenth of the deviation √(2/N), as a correction goes with the square of a draw.
        tolerance = min(LOOSEST, math.sqrt(2 / min(option.draws, self._most_draws)) / 20)
        passes: tuple[int, ...] = ()
        needed = option.draws
        wanted = needed if needed <= self._most_draws else min(_DRAWS_IN_VAIN, self._most_draws)
        while sum(passes) < wanted <= self._most_draws:
            size = _BYTES_PER_TERM * self._check_nodes * wanted
            require_memory(size, f"Judging {wanted:,} draws", "Ask for less accuracy")
            more = _split(wanted - sum(passes), option.held)
            passes += more
            work = (
                len(more) * option.trial.operations + sum(more) * option.trial.operations_per_draw
            )
            with self._phases.phase("sample", work):
                estimate, check_nodes = self._sample(Sample(design, passes, tolerance))
            if estimate.high > self._accuracy:
                needed = wanted = _whole(1.1 * sum(passes) * (estimate.high / self._accuracy) ** 2)
        shortfall = ""
        if estimate.high > self._accuracy:
            shortfall = (
                f"sampled has an error of {percent(estimate.mean)} after {sum(passes):,} draws. "
                f"To be sure of {percent(self._accuracy)} it would take about {needed:,}, and "
                f"max_iter allows {self._options.max_iter:,}. Raise that, or ask for less accuracy."
            )
        return self._check(
            design, check_nodes, tolerance, Measured(estimate, shortfall, sum(passes))
        )

    @property
    def _most_draws(self) -> int:
        return max(GROUP, self._options.max_iter // GROUP * GROUP)

    @cached_property
    def _best(self) -> _Option:
        """Larger windows need fewer draws, so they are tried for as long as draws cost the most."""
        options: list[_Option] = []
        size = self._thresholds.smallest_cell
        with self._phases.phase("trial"):
            while (option := self._try(size)) is not None:
                options.append(option)
                cheap = option.seconds < max(3 * option.window_seconds, _BRIEF)
                cheap |= option.draws <= self._thresholds.fewest_draws
                if size >= self._n or (cheap and option.draws <= self._most_draws):
                    break
                size *= 4
            while not options and (size := size // 4):
                options += filter(None, [self._try(size)])
        if not options:
            raise ResourceError("Not even the smallest window of sampled fits. Allow more memory.")
        return min(options, key=lambda each: (max(each.draws, self._most_draws), each.seconds))

    def _try(self, size: int) -> _Option | None:
        part = min(1.0, max(_TRIED_NODES / self._n, min(4 * size / self._n, _TRIED_SHARE)))
        trials = self._ask(TryWindows(size, part, self._window_room, self._options.seed))
        trial = Trial(*np.sum(trials, axis=0).tolist())._replace(
            depth=trials[0].depth, bytes_per_cell=max(each.bytes_per_cell for each in trials)
        )
        if trial.bytes_per_cell > self._window_room:
            return None
        cells = math.ceil(part * self._n / size)
        margin = self._thresholds.trial_margin * (1 + cells**-0.5)  # few say little
        error = margin * MEAN_DEVIATION * trial.shares / self._n
        draws = max(
            min(self._thresholds.fewest_draws, self._most_draws),
            _whole(2 * (error / self._accuracy) ** 2),
        )
        groups = int(
            (1 - self._thresholds.windows_share) * self._room / trial.bytes_per_draw / GROUP
        )
        at_once = min(max(1, groups // 4), _MOST_DRAWS_AT_ONCE // GROUP)
        held = max(1, groups - 3 * at_once)
        if self._options.checkpoint is not None:  # so that a rerun finds the same passes
            held, at_once = (2 ** (count.bit_length() - 1) for count in (held, at_once))
        return _Option(size, trial, draws, GROUP * held, GROUP * at_once)

    def _sample(self, command: Sample) -> tuple[ErrorEstimate, CheckNodes]:
        answers = self._ask(command)
        if len(broken := np.concatenate([answer.broken for answer in answers])):
            raise verdicts.singular(self._source.labels, np.unique(broken))
        order = np.argsort(np.concatenate([answer.positions for answer in answers]))
        check_nodes = CheckNodes(
            np.concatenate([answer.partial for answer in answers])[order],
            np.concatenate([answer.terms for answer in answers])[order],
        )
        share = sum(answer.shares for answer in answers) / self._n
        error = MEAN_DEVIATION * share * math.sqrt(2 / sum(command.passes))
        spread = check_nodes.spread()
        return ErrorEstimate(error, error / spread, error * spread, 0), check_nodes

    def _check(
        self, design: Design, check_nodes: CheckNodes, tolerance: float, measured: Measured
    ) -> Measured:
        """Hold the first few check nodes against variances that are solved for, one by one."""
        nodes = design.check_nodes[: self._checked]
        if not len(nodes):
            return measured
        try:
            with self._phases.phase("check"):
                exact, _ = self._queries.scaled_variances(nodes, self._checked_at_once)
        except ConvergenceError:  # the summary then says that nothing was checked
            return measured
        check_nodes = check_nodes.first(len(nodes))
        assert measured.estimate is not None
        estimate = measured.estimate._replace(sample=len(nodes))
        if not check_nodes.contradict(exact, self._accuracy, tolerance):
            return measured._replace(estimate=estimate)
        error = float(np.mean(abs(check_nodes.variance / exact - 1)))
        shortfall = (
            f"sampled expected an error of {percent(estimate.mean)}, but at "
            f"{count_of(len(nodes), 'node')} that were solved exactly it is {percent(error)}, in a "
            "way that chance does not explain. Do not trust its stated errors. Lower tol, or use "
            "the method nested."
        )
        error = max(error, estimate.mean)
        return Measured(ErrorEstimate(error, 0.0, math.inf, len(nodes)), shortfall, measured.draws)

    def _ask(self, command: Command[Answer]) -> list[Answer]:
        return self._queries.converged(self._driver.ask(command)[:-1])


def _whole(draws: float) -> int:
    return GROUP * math.ceil(draws / GROUP)


def _split(draws: int, most: int) -> tuple[int, ...]:
    return tuple(min(most, draws - done) for done in range(0, draws, most))
