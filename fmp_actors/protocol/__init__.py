"""Feedback message passing between partitions and a coordinator.

The nodes are split into the feedback set F, which the `Coordinator` owns, and the remainder T,
which the `Partition`s share. With G = J_T⁻¹J_TF the gains and μ^T = J_T⁻¹h_T the partial means:

1. The partitions solve J_T for G and μ^T, exchanging boundary messages directly.
2. Each sends the coordinator its `Share` of -J_FT·G and -J_FT·μ^T.
3. The coordinator adds the shares to J_F and h_F, in partition order, and solves for μ_F and P_F.
4. It broadcasts them, and the partitions correct: μ = μ^T - G·μ_F and P_ii = P^T_ii + g_iᵀP_F g_i.

`exact` does step 1 with a `ForestRemainder`, and `approx` and `lbp` with a `LoopyRemainder`.

`sampled` gives each small window of the graph a feedback set of its own: see `sampled`.

`nested` repeats the four steps up a `Tree`. Its F separates the partitions, so they exchange no
boundary messages. Between them and the coordinator lie branches, each of which owns the separator
between its two halves. Every party there is a `NestedParty`: the coordinator of those below it,
and a partition to the one above.

`comm` says how parties talk. Of the `commands`, `Eliminate` comes first, and the others then run on
the state that it leaves. Loopy sweeps need global sums to know when to stop, and the coordinator
adds those up too.

For a model in shards, the parties first prepare their blocks among themselves: see `layout.shards`.

Where J is ill-conditioned, they refine their means together: see `refinement`.

All parties work on J scaled to a unit diagonal, and report in the model's own units.
"""
