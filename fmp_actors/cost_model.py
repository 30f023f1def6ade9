"""The constants from which time and memory are predicted.

An entry is a node or a link, which is one end of an edge. The times were fitted by hand to the
phases of the workloads in docs/benchmarks.md, on two cores. Only the ratios between them choose a
method or an ordering. The sizes count the arrays that are alive at a run's peak, and were then
rounded to agree with examples/benchmarks/memory.py, which holds each prediction against a measured
peak.
"""

# Seconds.

FLOPS_PER_SECOND = 5e10  # of dense products
FOREST_SECONDS_PER_ENTRY = 6e-8  # to check, order and sweep a forest
SECONDS_PER_GAIN = 7e-9  # to carry one gain of one node up a forest and down again
SWEEP_SECONDS_PER_MESSAGE = 2e-9  # for one number on one edge, in one loopy sweep
ANALYSIS_SECONDS_PER_ENTRY = 1.5e-7  # to order a graph quickly, and to find its fronts
LEVELS_SECONDS_PER_ENTRY = 1e-7  # to try one way of ordering it, and to count the arithmetic
DEGREE_SECONDS_PER_ENTRY = 1.2e-7
METIS_SECONDS_PER_ENTRY = 8e-7
SECONDS_PER_FRONT = 1e-6  # beside its entries and its arithmetic
SECONDS_PER_FRONT_ENTRY = 2e-9  # to clear it, add it to its parent, and read it back
SECONDS_PER_FACTOR_ENTRY = 2e-8  # to assemble and copy it, up and down
SCRATCH_SECONDS_PER_BYTE = 1e-9  # to write it once, and to read it back for each sweep
SAMPLED_SECONDS_PER_ENTRY = 2e-6  # all of `sampled`, on a model like `cube`
CG_SECONDS_PER_NODE = 4e-9  # for one column in one iteration of conjugate gradients
CG_SECONDS_PER_LINK = 2.5e-10
DRAW_SECONDS_PER_NODE = 6e-11  # for each step of the polynomial, and each byte of a draw's floats
DRAW_SECONDS_PER_LINK = 2.2e-11
DRAW_SECONDS_PER_ROW = 8e-9  # to take one draw through one row of a window, beside its arithmetic
DRAW_SECONDS_PER_FACTOR_ENTRY = 3e-10

# Bytes.

BYTES_PER_PARTITION = 30_000  # the objects of its party and of a branch, however few its nodes
MODEL_BYTES_PER_LINK = 24  # in the scaled graph, and in its block
MODEL_BYTES_PER_NODE = 190  # its place in those, its means, variances and probe, and their copies
ANALYSIS_BYTES_PER_LINK = 16  # the copies of the graph that the ordering and the sweeps make
ANALYSIS_BYTES_PER_FRONT = 64
LOOPY_BYTES_PER_LINK = 28  # the precision messages, and the slots of the replies
CG_BYTES_PER_NODE = 64  # for each potential of conjugate gradients
PROPAGATION_BYTES_PER_NODE = 32  # for each potential of loopy BP, beside its messages
GHOST_BYTES = 48  # for each potential: another partition's node, and the batches that bring it
QUESTION_BYTES_PER_NODE = 80  # for each potential of a question that conjugate gradients answer
SHARD_BYTES_PER_ENTRY = 28  # the least that a shard and its block take
SHARD_BYTES_PER_NODE = 40  # its number, owner, scale and potential, beside its row
BLOCK_BYTES_PER_NODE = 40  # its number, scale and potential, and where its rows start
SWEPT_BYTES_PER_NODE = 100  # its potentials, pivot, moments and probe, and their copies
GATHERED_BYTES_PER_NODE = 64  # its number, scale and moments, as they arrive and in order
SAMPLED_BYTES_PER_NODE = 40  # its cell, the two terms of its variance, and its error
WINDOW_BYTES_PER_NODE = 1200  # four copies of a batch of draws, in doubles, and its analysis
