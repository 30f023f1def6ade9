"""Folders of shards, results and checkpoints, on a disk or in an object store.

Only what this package wrote is ever removed, file by file, and that is checked just beforehand. A
folder goes only when it is empty. These are all the places that remove or replace a file:

- `folder.Draft`: the files that the earlier manifest lists, and those that a run has `claims` to.
- `result_tables.TableDraft`: the same for Parquet parts, and the empty `_SUCCESS`.
- `checkpoints`: older saves, which this process wrote or which open as saves.
- `scratch.Scratch`: the files that it named, in a folder that one run made.
- `formats.atomic.replacing`: the output that the user named, GDAL's sidecars of it, and its drafts
  whose writers are dead. The output `X.mtx` includes `X.potential.txt`.

All else lies in temporary folders that a run makes for itself.
"""
