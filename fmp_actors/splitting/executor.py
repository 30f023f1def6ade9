"""Where the steps of a shuffle run, and within how much memory."""

import math
import re
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import partial
from typing import Any

import pyarrow as pa

from fmp_actors.cost import format_bytes
from fmp_actors.errors import InputError, ResourceError
from fmp_actors.model.amounts import require_count
from fmp_actors.runtime.backends import open_ray, uses_ray
from fmp_actors.runtime.machine import Needs, local_capacity, machine_capacity
from fmp_actors.runtime.progress import Phases
from fmp_actors.runtime.ray.on_ray import RayRuntime
from fmp_actors.solver.options import Options
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleOutput
from fmp_actors.store.folder import Draft, Location
from fmp_actors.store.scratch import Scratch
from fmp_actors.store.shards import new_draft
from fmp_actors.system.heap import make_room
from fmp_actors.system.memory import require_memory

#: Python with numpy, scipy, numba, pyarrow and Ray, as measured, and rounded up.
IDLE_BYTES = 350_000_000
#: Less `memory` than this and the idle size together is taken to be for the data alone.
_SMALL_ROOM = 100_000_000
_LEAST_ROOM = 10_000_000  # a judgement: smaller buckets would cost much time and save nothing
#: A task's peak over the bytes that it reads, with its sorts and copies. Measured on `grid`.
_EXPANSION = 5
_BYTES_PER_ROW = 32  # of a link in its widest form
#: A judgement: larger buckets are no faster, until there are so many that each batch is tiny.
_USUAL_ROWS = 2_000_000
_MANY_BUCKETS = 64
_BYTES_PER_BATCH = 64
#: Of the input. A judgement: that is about a minute's work for one core, which repays Ray's start.
_BYTES_FOR_RAY = 200_000_000
_BYTES_PER_CPU = 50_000_000  # of the input, for which a cluster is asked for a CPU; a judgement
_MOST_CPUS = 256  # a judgement
_SCRATCH = "_scratch-"


class ByBucket(list[Any]):
    """An argument of a step, of which each task gets its own item."""


class ShuffleExecutor:
    """It runs each step's tasks one after another in this process, or on Ray."""

    def __init__(
        self,
        draft: Draft,
        scratch: Scratch,
        ray: RayRuntime | None,
        options: Options,
        phases: Phases,
    ) -> None:
        self.draft = draft
        self._scratch = scratch
        self._ray = ray
        self._phases = phases
        capacity = ray.capacity() if ray else local_capacity()._replace(cpus=1)
        self.memory = options.memory_bytes() or max(capacity.machines)  #: for any one process
        self.room = _room_in(self.memory)  #: what that leaves for the data
        shared = _room_in(min(self.memory, capacity.memory // capacity.cpus))
        # Half is left for buckets that are fuller than the mean.
        self._most_rows = shared // (2 * _EXPANSION * _BYTES_PER_ROW)
        self.usual_rows = min(_USUAL_ROWS, self._most_rows)
        self.usual_peak = _EXPANSION * _BYTES_PER_ROW * self.usual_rows

    def phase(self, name: str, tasks: int) -> AbstractContextManager[None]:
        return self._phases.phase(name, tasks)

    def buckets_for(self, rows: float, size: float = 0) -> int:
        """For that many links, or that many bytes if they take more."""
        rows = max(rows, size / _BYTES_PER_ROW)
        usual = min(math.ceil(rows / self.usual_rows), _MANY_BUCKETS)
        buckets = max(1, usual, math.ceil(rows / self._most_rows))
        require_exchange(buckets, buckets, "Allow each process more memory")
        return buckets

    def step(
        self, task: Callable[..., Any], buckets: int, *arguments: Any, peak: int | None = None
    ) -> Any:
        """Call `task(bucket, *arguments)` for each, with its own rows for any `ShuffleOutput`.

        It returns a tuple, and this returns one of the same length: a `ShuffleOutput` where the
        tasks gave files, or lists of them, and otherwise a list. `peak` is the memory of one task's
        data.
        """
        if peak is None:
            sizes = [each.sizes.max() for each in arguments if isinstance(each, ShuffleOutput)]
            self.require_room(peak := _EXPANSION * int(sum(sizes)))
        jobs = [
            partial(
                _run,
                task,
                Bucket(self._scratch, number, buckets),
                *(
                    each[number] if isinstance(each, ShuffleOutput | ByBucket) else each
                    for each in arguments
                ),
            )
            for number in range(buckets)
        ]
        results: list[Any] = [None] * buckets
        finished = (
            self._ray.run_tasks(jobs, IDLE_BYTES + peak)
            if self._ray
            else enumerate(job() for job in jobs)
        )
        for number, result in finished:
            results[number] = result
            self._phases.advanced(1)
        return tuple(map(self._collected, zip(*results, strict=True)))

    def require_room(self, size: int, what: str = "", remedy: str = "") -> None:
        if size > self.room:
            what = what or "The rows of a node with very many edges, and those beside them,"
            raise ResourceError(
                f"{what} would take about {format_bytes(size + self.memory - self.room)} in one "
                f"process, and {format_bytes(self.memory)} may be used. "
                + (f"{remedy}, or allow more memory." if remedy else "Allow more memory.")
            )

    def _collected(self, items: tuple[Any, ...]) -> ShuffleOutput | list[Any]:
        flat = [each for item in items for each in (item if type(item) is list else [item])]
        return (
            ShuffleOutput(self._scratch, flat)
            if flat and isinstance(flat[0], ShuffleFile)
            else flat
        )


@contextmanager
def open_executor(
    folder: Location, options: Options, input_bytes: int
) -> Iterator[ShuffleExecutor]:
    """Whatever happens, its files are gone afterwards, but for shards that were published."""
    phases = Phases(options.progress, options.tol)
    with phases.shown(), ExitStack() as stack:
        draft = stack.enter_context(new_draft(folder))
        for name in draft.folder.names():
            if re.fullmatch(f"{_SCRATCH}[0-9a-f]{{8}}", name):  # that of a run that was killed
                Scratch(draft.folder.place_of(name)).remove_all()
        on_ray = _wants_ray(options, input_bytes)
        if draft.folder.is_local or on_ray:  # a folder that every machine sees
            scratch = Scratch(draft.folder.place_of(_SCRATCH + secrets.token_hex(4)))
        else:
            scratch = Scratch(tempfile.mkdtemp(prefix="fmp-"))
        stack.callback(scratch.remove_all)
        scratch.create()
        with phases.phase("start"):
            cpus = min(math.ceil(input_bytes / _BYTES_PER_CPU), _MOST_CPUS)
            each = IDLE_BYTES + _EXPANSION * _BYTES_PER_ROW * _USUAL_ROWS
            needs = Needs(cpus, cpus * each, is_long=input_bytes > _BYTES_FOR_RAY)
            ray = stack.enter_context(closing(open_ray(options.address, needs))) if on_ray else None
            executor = ShuffleExecutor(draft, scratch, ray, options, phases)
        yield executor


def require_exchange(senders: int, recipients: int, remedy: str) -> None:
    """The driver keeps the place and the count of what each sends to each, in a few copies."""
    what = f"Passing rows from {senders:,} tasks to {recipients:,}"
    require_memory(_BYTES_PER_BATCH * senders * recipients, what, remedy)


def shard_count(options: Options) -> int:
    if not isinstance(count := options.partitions, str) and hasattr(count, "__len__"):
        raise InputError(
            "Each node's own shard number can be given only for a model that is read whole. Give "
            "a count of partitions."
        )
    require_count("partitions", count, 1)
    return int(count)  # type: ignore[arg-type]


def _wants_ray(options: Options, input_bytes: int) -> bool:
    here = machine_capacity()
    affordable = here.cpus > 1 and here.memory > 3 * IDLE_BYTES * (here.cpus + 2)
    large = input_bytes > _BYTES_FOR_RAY
    return uses_ray(options.backend, options.address, large and affordable, lambda: large)


def _room_in(memory: int) -> int:
    return max(memory - IDLE_BYTES, min(memory, _SMALL_ROOM), _LEAST_ROOM)


def _run(task: Callable[..., Any], *arguments: Any) -> Any:
    """What one task has freed must not count against the next."""
    result = task(*arguments)
    if pa.default_memory_pool().max_memory() > _LEAST_ROOM:
        pa.default_memory_pool().release_unused()
        make_room(IDLE_BYTES)
    return result
