"""The searches of a model in memory, which the driver makes alone."""
