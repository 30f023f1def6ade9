"""The tables of one run: which sheet each is on, and what the summary says about them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmp_actors.errors import InputError

if TYPE_CHECKING:
    from fmp_actors.formats.tables.options import TableOptions
    from fmp_actors.model.names import Labels


class Tables:
    """`paths` are the run's files by their parts, in the order in which --sheet counts them."""

    def __init__(
        self, sheets: Sequence[str] | None, decimal: str | None, **paths: str | Path | None
    ) -> None:
        from fmp_actors.formats.tables.options import TableOptions
        from fmp_actors.formats.tables.readers.parts import has_parts
        from fmp_actors.formats.tables.readers.workbooks import sheet_of_each

        self.notes: list[str] = []
        self._shared = TableOptions(
            decimal=decimal, flags=as_flags("sheet", "decimal"), note=self.notes.append
        )
        self._paths = paths
        files = [None if path is None or has_parts(path) else Path(path) for path in paths.values()]
        self._sheets = dict(zip(paths, sheet_of_each(files, sheets or ()), strict=True))

    def options(
        self, part: str, flags: dict[str, str] | None = None, **given: Any
    ) -> "TableOptions":
        """Each of `given` came from the flag of its own name, unless `flags` spells another."""
        spelled = {**self._shared.flags, **as_flags(*given), **(flags or {})}
        return replace(self._shared, sheet=self._sheets[part], flags=spelled, **given)

    def edge_options(self, ends: str | None) -> "TableOptions":
        return self.options("graph", as_flags("weights"), ends=column_list(ends))

    def potential_options(
        self, node: str | None, value: str | None, by_row: bool
    ) -> "TableOptions":
        if self._paths["potential"] is None and (node, value, by_row) != (None, None, False):
            raise InputError("--node, --value and --by-row are for a table in --potential.")
        return self.options("potential", node=node, value=value, by_row=by_row)

    def partition_numbers(self, value: str | None, labels: "Labels") -> Any:
        """What --partitions gives: nothing, a count, or each node's number from a file."""
        from fmp_actors.formats.tables.vectors import read_vector

        if (path := partition_file(value)) is None:
            return None if value is None else int(value)
        numbers = read_vector(path, labels, self.options("partitions"))
        if (numbers % 1).any() or abs(numbers).max() > 2**53:
            raise InputError(f"{value} must give each node's partition as a whole number.")
        return numbers.astype(int)


def as_flags(*names: str) -> dict[str, str]:
    return {name: f"--{name.replace('_', '-')}" for name in names}


def partition_file(value: str | None) -> Path | None:
    return None if value is None or value.removeprefix("-").isdecimal() else Path(value)


def column_list(names: str | None) -> list[str] | None:
    return None if names is None else names.split(",")
