"""Splitting a model into shards.

A model in memory is split by METIS (`models`), and a Matrix Market file by ranges of rows
(`matrix_market`). Large tables and existing shards are split with no process holding all the edges.
Their nodes are dealt into buckets, each small enough for one task. The work goes in steps, in which
each bucket's task reads what the others sent it in the step before (`shuffle`, `executor`).

    keys        give each key an id, and each node the number that a small table would give it
    edges       read the edges of `fmp smooth`, and `values` its readings or a potential
    entries     read the entries of J; `regrouping` reads them from shards
    rows        add the entries up, to the rows of J in each bucket
    levels      join neighbours into clusters, level by level, until METIS can hold the graph
    division    divide that graph, and improve the cut on the way back through the levels
    assembly    send each row to its shard

With B buckets, the node in place p of bucket b has the id p·B + b.
"""
