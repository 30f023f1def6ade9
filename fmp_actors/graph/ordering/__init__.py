"""Elimination orders, and the tree of fronts that an order gives."""
