"""A folder into which each partition writes the results of its own shard."""

import os
from functools import partial
from typing import Any

import numpy as np

from fmp_actors.comm.tree import Tree
from fmp_actors.errors import FmpError, InputError
from fmp_actors.formats.tables.readers.parquet import names_parquet
from fmp_actors.layout.shards import commands
from fmp_actors.layout.source import Layout
from fmp_actors.protocol.commands import Marginals, Moments
from fmp_actors.runtime.driver import Driver
from fmp_actors.store import results
from fmp_actors.store.folder import Folder, Location
from fmp_actors.store.shards import ShardedModel, shards_of


class OutputFolder:
    def __init__(
        self, model: ShardedModel, location: Location, checkpoint: Location | None
    ) -> None:
        if checkpoint is not None:
            _require_apart(Folder(location), Folder(checkpoint))
        first_label = shards_of(model).first_label
        self._fields = {"nodes": model.n, "first_label": first_label}
        self.draft = results.new_draft(location, first_label)

    def find_variances(self, driver: Driver) -> None:
        """The partitions keep theirs. Only those of the feedback nodes come here."""
        tree = driver.tree
        orders = [Marginals(party >= tree.partitions) for party in range(len(tree.addresses))]
        self._of_feedback = Moments(
            *map(np.concatenate, zip(*driver.ask_each(orders), strict=True))
        )

    def write(
        self, driver: Driver, layout: Layout[commands.Assignment], summary: dict[str, Any]
    ) -> results.StoredResults:
        write = partial(results.write_one, self.draft)
        mean, variance, _ = self._of_feedback
        count = layout.tree.partitions
        orders = [
            commands.Store(
                write, own.feedback, Moments(mean[own.positions], variance[own.positions])
            )
            for own in layout.parts[:count] + layout.parts[-1:]
        ]
        records = []
        for record in driver.ask_each(orders, Tree.flat(count))[:-1]:
            if isinstance(record, FmpError):
                raise record
            records.append(record)
        self.draft.publish(records, self._fields | summary)
        return results.StoredResults(self.draft.folder.url)


def _require_apart(output: Folder, checkpoint: Folder) -> None:
    """Each has its own manifest, and readers of a table take any visible name for a part."""
    outer, inner = (
        f"{os.path.realpath(each.url) if each.is_local else each.url.rstrip('/')}/"
        for each in (output, checkpoint)
    )
    visible = inner.startswith(outer) and not inner.removeprefix(outer).startswith((".", "_"))
    if inner == outer or (visible and names_parquet(output.url)):
        raise InputError(
            f"The checkpoint {checkpoint} would spoil the results in {output}. Name a folder "
            "outside them."
        )
