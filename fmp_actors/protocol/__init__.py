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
between its two halves. Every party there is a `NestedMember`: the coordinator of those below it,
and a partition to the one above.

A party is a deterministic state machine: `deliver` takes an `Envelope` and returns the envelopes to
send. It knows nothing of processes, clocks or files. Inside, its behaviour is a script, a generator
that yields whenever it needs a message. Its `Post` holds early messages back and drops repeated
ones, so neither the order of delivery nor a repeat can change one bit of the answer.

A driver sends every party the same kind of `Command` and collects one `Report` from each. It relays
nothing. `Eliminate` comes first; the other commands then run on the state that it leaves. Loopy
sweeps also need global sums to know when to stop, and the coordinator adds those up too.

For a model in shards, the parties first prepare their blocks among themselves: see `preparation`.

Where J is ill-conditioned, they refine their means together: see `refinement`.

All parties work on J scaled to a unit diagonal, and report in the model's own units.
"""
