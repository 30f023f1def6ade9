"""`solve` and `Solver` with other thresholds than the product's own."""

from fmp_actors.solver.options import Options
from fmp_actors.solver.solver import solver_with
from fmp_actors.thresholds import Thresholds


class Tuned:
    """It stands in for the package itself."""

    def __init__(self, **thresholds):
        self._thresholds = Thresholds(**thresholds)

    def Solver(self, model, **options):
        return solver_with(model, Options(**options, thresholds=self._thresholds))

    def solve(self, model, **options):
        with self.Solver(model, **options) as solver:
            return solver.marginals()
