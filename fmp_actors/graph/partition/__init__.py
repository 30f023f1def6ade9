"""Dividing a graph among partitions. Start with `partitioning`, which chooses the way.

| Step | File |
|---|---|
| Aggregate the nodes into clusters | `aggregation` |
| Contract each cluster to a node | `coarsening` |
| Cut the graph, or the coarse one | `bisection`, and `graph.metis` |
| Refine, where the graph is spread over tasks | `label_propagation` |
| Turn the cut edges into a vertex separator | `separators` |

`partition_tree` arranges the partitions for nested dissection, and `cells` makes the overlapping
subdomains of `sampled`.
"""
