"""Methods that know a symmetric matrix only by its products, as an `Operator`.

Each is one partition's part, and all partitions of the operator's group run it in step.
"""
