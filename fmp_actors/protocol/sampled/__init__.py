"""`sampled`: variances that are exact within windows, with a correction from random draws.

Take a window T around some nodes, and let all the other nodes be its feedback set. Then

    P_ii = P^T_ii + g_iᵀP_F g_i = P^T_ii + E[(g_iᵀx_F)²],   for x ~ N(0, J⁻¹).

The first term comes from eliminating the window. The second is averaged over N draws, so it alone
is noisy, with a relative deviation of √(2/N). Each node takes its variance from the window of its
own cell, well inside which it lies, and where the second term is small.

    square_root   draws, as J^-½·z. They need only boundary messages
    halo          the rows of other partitions into which windows reach
    windows       both terms, for a batch of windows
    parties       the means by conjugate gradients, and the answers to `commands`

This is the Rao-Blackwellised Monte Carlo of Sidén, Lindgren, Bolin and Villani.
"""
