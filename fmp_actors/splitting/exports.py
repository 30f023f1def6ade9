"""A table as a warehouse exports it, read with a task for each part."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fmp_actors.arrays import Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles
from fmp_actors.formats.tables.large_tables import read_blocks, read_sample
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.readers.parts import Part, list_parts
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import File
from fmp_actors.splitting.executor import ByBucket, ShuffleExecutor
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleOutput
from fmp_actors.store.folder import Location

_LINE_BITS = 40  # of a row's origin; the others number its part
_MOST_NOTES = 3  # from the blocks of one table, which tend to say the same


class PartBatch(NamedTuple):
    table: Table
    columns: list[int]  # those that were asked for, as this part has them
    origins: Numbers  # of the rows, for `Export.fault`
    first_row: int  # in its part, from 0


#: Hands a block's rows on, and tells what the driver should know of them.
BatchReader: TypeAlias = Callable[[Bucket, PartBatch], tuple[ShuffleFile, Any]]


class Export(NamedTuple):
    name: str
    parts: list[Part]
    sample: Table

    @classmethod
    def at(cls, location: Location, options: TableOptions, has_columns: bool = True) -> "Export":
        """Reads only the sample. `has_columns` tells that there must be several."""
        parts = list_parts(location)
        sample = read_sample([part.file for part in parts], options, has_columns)
        name = PurePosixPath(location).name

        def note(line: str) -> None:
            options.note(line.replace(sample.path.name, name, 1))

        return cls(str(location), parts, replace(sample, options=replace(options, note=note)))

    @classmethod
    def of_values(cls, location: Location, options: TableOptions) -> "Export":
        """A column that the options name, and that it lacks, is an error at once."""
        export = cls.at(location, options, has_columns=options.node is not None)
        ColumnRoles(export.sample)
        return export

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def read(
        self,
        executor: ShuffleExecutor,
        reader: BatchReader,
        keys: Sequence[int],
        numbers: Sequence[int],
    ) -> tuple[ShuffleOutput, list[Any]]:
        """The files and the findings of all blocks, in order, for those columns of the sample."""
        sample = _noting_in([], self.sample)  # its own notes may go where no task can follow
        if sample.place in ("line", "row"):  # and not a workbook, whose sample is all of it
            sample = replace(sample, rows=sample.rows[:1], lines=sample.lines[:1])
        files = ByBucket(part.file for part in self.parts)
        rows = executor.usual_rows // 2
        arguments = files, sample, keys, numbers, rows, reader
        written, findings, marks, notes = executor.step(
            _read_part, len(files), *arguments, peak=executor.usual_peak
        )
        for note in notes[:_MOST_NOTES]:
            self.sample.options.note(note)
        self._require_one_mark(marks)
        return written, findings

    def where(self, origin: int) -> str:
        part, line = divmod(int(origin), 2**_LINE_BITS)
        return f"{self.parts[part].file}, {self.sample.place} {line}"

    def fault(self, origin: int, problem: str) -> InputError:
        return InputError(f"{self.where(origin)}: {problem}")

    def _require_one_mark(self, marks: list[tuple[int, str, int]]) -> None:
        """Each block settles its own decimal mark, so one might take 1.234 for what it is not."""
        first: dict[int, tuple[str, int]] = {}
        for column, mark, origin in marks:
            expected, earlier = first.setdefault(column, (mark, origin))
            if mark != expected:
                raise self.fault(
                    origin,
                    f"from here, the column {self.sample.name(column)} seems to have the decimal "
                    f"mark '{mark}', but '{expected}' from {self.where(earlier)}. Use just one "
                    f"mark, and give it in {self.sample.options.flag('decimal')}.",
                )


def _read_part(
    bucket: Bucket,
    file: File,
    sample: Table,
    keys: Sequence[int],
    numbers: Sequence[int],
    rows: int,
    reader: BatchReader,
) -> tuple[list[ShuffleFile], list[Any], list[tuple[int, str, int]], list[str]]:
    notes: list[str] = []
    sample = _noting_in(notes, sample)
    written = []
    findings = []
    marks = []
    done = 0
    for table, columns in read_blocks(file, sample, [*keys, *numbers], rows):
        origins = (bucket.number << _LINE_BITS) + _as_array(table.lines)
        result = reader(bucket, PartBatch(table, columns, origins, done))
        written.append(result[0])
        findings.append(result[1])
        for column, own in zip(numbers, columns[len(keys) :], strict=True):
            if mark := table.mark_in(own):
                marks.append((column, mark, int(origins[0])))
        done += len(origins)
    return written, findings, marks, notes[:_MOST_NOTES]


def _as_array(lines: Sequence[int]) -> Numbers:
    return np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.array(lines)


def _noting_in(notes: list[str], table: Table) -> Table:
    return replace(table, options=replace(table.options, note=notes.append))
