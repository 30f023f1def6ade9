"""A study as tables: every run, every frame, and a summary."""

from typing import TextIO

from fmp_actors.formats.results import csv_cell, write_rows
from fmp_actors.sensors.radio.frames import Sent
from fmp_actors.sensors.studies.figures import FIGURES, SUMMARISED
from fmp_actors.sensors.studies.samples import CaseSample
from fmp_actors.sensors.studies.scenario import Scenario
from fmp_actors.sensors.studies.study import Replication

_KEY = (
    "Averages over all seeds, ± their 95% intervals. Errors are over the motes with an\n"
    "answer: in standard deviations for the means, and relative for the variances."
)


def write_runs(file: TextIO, replications: list[Replication], swept: list[str]) -> None:
    """A row for each epoch. Those of one run share its number."""
    write_rows(file, [map(csv_cell, ["run", "method", *swept, "seed", *FIGURES, "epoch"])])
    for number, (case, seed, _, first) in enumerate(replications):
        settings = [number, case.protocol["method"], *map(case.value, swept), seed]
        for epoch, run in enumerate((first, *first.epochs)):
            cells = [*settings, *(figure(run) for figure in FIGURES.values()), epoch]
            write_rows(file, [map(_cell, cells)])


def write_trace(file: TextIO, replications: list[Replication]) -> None:
    write_rows(file, [["run", *Sent._fields]])
    for number, (*_, first) in enumerate(replications):
        frames = (sent for run in (first, *first.epochs) for sent in run.trace or ())
        for sent in sorted(frames, key=lambda sent: sent.start):
            write_rows(file, [map(_cell, [number, *sent])])


def _cell(value: object) -> str:
    return "" if value is None or value != value else csv_cell(value)


def summary(samples: list[CaseSample], scenario: Scenario) -> str:
    rows = [["", "converged", *SUMMARISED.values()]]
    notes = [_KEY]
    if scenario.accuracy is not None:
        notes.append(
            f"Each method has the setting of least energy whose mean error is within "
            f"{scenario.accuracy:g}."
        )
    for sample in samples:
        name = sample.name(scenario.swept)
        figures = (str(sample.interval(figure)) for figure in SUMMARISED)
        rows.append([name, f"{sample.converged} of {sample.planned}", *figures])
        if trouble := _trouble(sample, scenario.accuracy):
            notes.append(f"{name}: {trouble}")
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join([*("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), *notes])


def _trouble(sample: CaseSample, accuracy: float | None) -> str | None:
    if failed := next((run for run in sample.runs if not run.converged), None):
        answers = f"{failed.answered.sum():,} of {len(failed.labels):,} motes answered"
        return f"{failed.outcome}{', and the survivors finished' * failed.repaired} ({answers})"
    if len(sample.runs) < sample.planned:
        return "an earlier epoch broke off"
    if accuracy is not None and not sample.reaches(accuracy):
        return "no setting reached the accuracy, and this came nearest"
    return None
