"""The options that are words. Kept apart, so that the command line can list them at once."""

from fmp_actors.solver.methods import METHODS

CHOICES = {
    "method": ("auto", *METHODS),
    "selection": ("weights", "spectral", "worst"),
    "backend": ("auto", "inline", "ray"),
    "schedule": ("inplace", "synchronous"),
    "correction": ("gains", "bp"),
    "inner": ("auto", "bp", "cg"),
}
