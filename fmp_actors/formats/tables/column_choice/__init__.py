"""The one rule by which the columns of any table get their roles.

1. An option that names a column decides. `ColumnRoles` starts from those.
2. Then a heading decides. `headings` lists them. Without a header, the usual order does.
3. Otherwise a column is guessed only if the table has no other plausible reading. If it has, the
   error lists the candidates and names the flag that chooses among them.

It follows that rows are never matched by order beside a column of names, that numbers are taken
for nodes only if nothing else could name those and the numbers have no other use, and that a
column with dirty cells stays a candidate. Each function gives one role, and returns its columns.
"""
