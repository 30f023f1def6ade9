"""Nested FMP within one process: the routine of every party, from a partition to the coordinator.

Tree-like fringes go first, by BP. The rest is dissected into a tree of dense fronts, each of which
treats its border as a feedback set. `symbolic` finds that structure, and `numeric` the numbers,
which `panels` keeps in memory or on a disk.
"""
