"""What can be asked of a model once it is eliminated, with or without constraints."""
