"""A bar on standard error, which appears only when a run takes a while."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from fmp_actors.runtime.progress import Progress
from fmp_actors.system import compiler_notice

_DELAY_SECONDS = 0.7  # a judgement: a quicker run needs no bar
_PHASES = {
    "start": "Starting",
    "actors": "Starting the actors",
    "plan": "Choosing the feedback nodes",
    "eliminate": "Passing messages",
    "refine": "Refining the means",
    "constrain": "Imposing the constraints",
    "trial": "Choosing the windows",
    "sample": "Drawing samples",
    "variances": "Correcting the variances",
    "check": "Measuring the error",
    "write": "Writing the results",
    "query": "Solving",
    "fit": "Fitting",
    "read": "Reading the parts",
    "number": "Numbering the nodes",
    "build": "Building the model",
    "coarsen": "Finding the neighbours",
    "divide": "Dividing the graph",
    "assemble": "Writing the shards",
}


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(bar_width=20),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=None, note="")

    def show(state: Progress) -> None:
        note = f"iteration {state.iteration}" if state.iteration else ""
        if state.residual is not None:
            note += f", residual {state.residual:.0e}"
        # A total of None makes the bar pulse. One above 1 keeps rich from stopping the clock.
        bar.tasks[0].total = None if state.fraction is None else 1.001
        bar.update(task, description=_PHASES[state.phase], completed=state.fraction or 0, note=note)

    timer = threading.Timer(_DELAY_SECONDS, bar.start)
    timer.start()
    try:
        with compiler_notice.shown():
            yield show
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
