"""What the cells of a column mean: numbers, and the names of nodes."""
