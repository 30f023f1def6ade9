"""The methods, one record for each."""

from fmp_actors.solver.methods.exact import EXACT
from fmp_actors.solver.methods.loopy import APPROX, LBP
from fmp_actors.solver.methods.nested import NESTED
from fmp_actors.solver.methods.sampled import SAMPLED

METHODS = {method.name: method for method in (EXACT, NESTED, SAMPLED, APPROX, LBP)}
