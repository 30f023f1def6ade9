"""Dividing a graph among partitions: aggregate, contract, cut and refine."""
