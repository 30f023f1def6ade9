"""The driver's side of each method. `method.Method` says what a new one must have."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fmp_actors.solver.methods.method import Method

#: Where each is defined, so that the command line can list them without importing any.
METHODS = {
    "exact": "exact:Exact",
    "nested": "nested:Nested",
    "sampled": "sampled:Sampled",
    "approx": "loopy:Approx",
    "lbp": "loopy:Lbp",
}


def method_named(name: str) -> "type[Method]":
    return resolve_name(f"{__name__}.{METHODS[name]}")
