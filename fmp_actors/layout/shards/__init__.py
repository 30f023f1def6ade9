"""From shards to the blocks of the protocol, with no process holding the whole graph.

The parties are `ShardPartition`s, and `ShardBranch`es for the branches and the coordinator. On the
driver's commands they do among themselves what the driver does alone for a model in memory:

    Survey       read the shard, find who owns each neighbour, check symmetry, scale
    BreakCycles  find a feedback vertex set, for `exact`
    Select       pick k feedback nodes, for `approx`
    Separate     find the hubs, the tree and its separators, for `nested`
    Predict      tell what the elimination would cost, for a given feedback set
    TakeRole     cut a block for a given feedback set, and act as a `SolverParty`

Like the rest of the protocol this does no I/O of its own: what reads and writes is handed in.
"""
