"""The options that are words. Kept apart, so that the command line can list them at once."""

CHOICES = {
    "method": ("auto", "exact", "nested", "sampled", "approx", "lbp"),
    "selection": ("weights", "spectral", "worst"),
    "backend": ("auto", "inline", "ray"),
    "schedule": ("inplace", "synchronous"),
    "correction": ("gains", "bp"),
    "inner": ("auto", "bp", "cg"),
}
