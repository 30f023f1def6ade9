"""Help for the commands that have many options, with the few that most people need first."""

from typing import Any

from typer.core import TyperCommand

_OWN = "Options for the input"  # any that are not listed
_GROUPS = {
    "Arguments": "",
    "Common options": "potential fit noise output intervals plot accuracy memory help",
    _OWN: "",
    "Options for the output": "as_json progress log positions positions_node positions_by_row",
    "Options for large runs": "partitions backend address scratch checkpoint max_restarts",
    "Options for the method": "method feedback check seed tol max_iter",
    "Options for approx and lbp": "k selection damping schedule correction inner",
}


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        """The types are click's, of which some versions of typer have a private copy."""
        group_of = {name: title for title, names in _GROUPS.items() for name in names.split()}
        records: dict[str, list[tuple[str, str]]] = {title: [] for title in _GROUPS}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                unlisted = "Arguments" if parameter.param_type_name == "argument" else _OWN
                records[group_of.get(str(parameter.name), unlisted)].append(record)
        for title, rows in records.items():
            with formatter.section(title):
                formatter.write_dl(rows)
