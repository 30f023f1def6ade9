"""The one rule by which the columns of any table get their roles.

1. An option that names a column decides. `ColumnRoles` starts from those.
2. Then a heading decides. `headings` lists them. Without a header, the usual order does.
3. Otherwise a column is guessed only if the table has no other plausible reading. If it has, the
   error lists the candidates and names the flag that chooses among them.

It follows that rows are never matched by order beside a column of names, that numbers are taken
for nodes only if nothing else could name those and the numbers have no other use, and that a
column with dirty cells stays a candidate. Each function gives one role, and returns its columns.
"""

from fmp_actors.formats.tables.column_choice.coordinates import coordinate_columns, headed_axes
from fmp_actors.formats.tables.column_choice.edges import end_columns, weight_column
from fmp_actors.formats.tables.column_choice.nodes import (
    Naming,
    best_naming,
    node_column,
    own_name_column,
)
from fmp_actors.formats.tables.column_choice.values import noise_column, value_column

__all__ = [
    "Naming",
    "best_naming",
    "coordinate_columns",
    "end_columns",
    "headed_axes",
    "node_column",
    "noise_column",
    "own_name_column",
    "value_column",
    "weight_column",
]
