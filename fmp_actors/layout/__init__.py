"""Which party holds which nodes, and the block of rows that each is given.

A `Source` is a model with the searches that suit where it lies. They return the same `Layout`:

    memory   the driver searches the whole graph
    shards   the parties search among themselves, and no process holds the whole graph

From there on there is one path. `block_builder` cuts every block, in the driver or in a party, and
an `InstalledModel` turns the parties' answers into arrays by node.
"""
