"""A table as a warehouse exports it, read with a task for each part."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from fmp_actors.formats.tables.cells.numbers import decimal_mark, proven_marks
from fmp_actors.formats.tables.source import TablePart, TableSource, note_passed_rows
from fmp_actors.formats.tables.table import Table
from fmp_actors.splitting.executor import ByBucket, ShuffleExecutor
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleOutput

_MOST_NOTES = 3  # from the batches of one table, which tend to say the same

#: Takes a batch and the rows before it in its part. It hands the rows on, and returns its findings.
BatchTask: TypeAlias = Callable[[Bucket, Table, int], tuple[ShuffleFile, Any]]


def read_export(
    executor: ShuffleExecutor,
    source: TableSource,
    task: BatchTask,
    columns: Sequence[int],
    keys: int,
) -> tuple[ShuffleOutput, list[Any]]:
    """The files and the findings of all batches, in order. After the `keys` come numbers."""
    sample = source.sample
    like = replace(_noting_in([], sample), cells={}, places={}, decimal_marks=proven_marks(sample))
    arguments = ByBucket(source.parts), like, columns, keys, executor.usual_rows // 2, task
    written, findings, marks, notes, passed = executor.step(
        _read_part, len(source.parts), *arguments, peak=executor.usual_peak
    )
    for note in list(dict.fromkeys(notes))[:_MOST_NOTES]:
        sample.options.note(note)
    note_passed_rows(sample, sum(passed, Counter()))
    # Each batch settles its own decimal mark, so one might take 1.234 for what it is not.
    first: dict[int, tuple[str, int]] = {}
    for column, mark, origin in marks:
        expected, earlier = first.setdefault(column, (mark, origin))
        if mark != expected:
            raise sample.fault_at(
                origin,
                f"from here, the column {sample.name(column)} seems to have the decimal mark "
                f"'{mark}', but '{expected}' from {sample.where(earlier)}. Use just one mark, and "
                f"give it in {sample.options.flag('decimal')}.",
            )
    return written, findings


def _read_part(
    bucket: Bucket,
    part: TablePart,
    like: Table,
    columns: Sequence[int],
    keys: int,
    rows: int,
    task: BatchTask,
) -> tuple[list[ShuffleFile], list[Any], list[tuple[int, str, int]], list[str], Counter[str]]:
    notes: list[str] = []
    passed: Counter[str] = Counter()
    results, marks, done = [], [], 0
    for batch in part.batches(_noting_in(notes, like), columns, rows, passed):
        results.append(task(bucket, batch, done))
        marks += [(c, m, batch.origins[0]) for c in columns[keys:] if (m := decimal_mark(batch, c))]
        done += len(batch)
    files, findings = ([result[item] for result in results] for item in range(2))
    return files, findings, marks, notes[:_MOST_NOTES], passed


def _noting_in(notes: list[str], table: Table) -> Table:
    """The table's own notes may go where no task can follow."""
    return replace(table, options=replace(table.options, note=notes.append))
