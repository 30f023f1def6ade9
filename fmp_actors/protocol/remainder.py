"""A partition's part of T: the paper's FMP, around any solver for J_T."""

from abc import ABC, abstractmethod

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.comm.reports import Convergence
from fmp_actors.elimination.numeric import Edges
from fmp_actors.protocol.block import Block, Settings
from fmp_actors.protocol.coupling import Coupling, corrected_means, corrected_variances
from fmp_actors.protocol.messages import Share


class Remainder(ABC):
    """Solutions have rows for the ghosts too."""

    convergence = Convergence()  #: of the last solve
    probe_residual = 0.0  #: ‖z - Jx‖² on these rows, where the means are found by iteration
    partial_variance: Floats
    _rough = False

    def __init__(self, block: Block, settings: Settings, group: Group) -> None:
        self.block = block
        self.settings = settings
        self.group = group
        self.n = len(block.nodes)

    @property
    def _coupling(self) -> Coupling:
        return Coupling(self.block.coupling, self.block.touched, self.settings.k)

    @abstractmethod
    def solve_first(self, X: Floats) -> Coroutine[Floats]:
        """J_T⁻¹X, and the partial variances. May overwrite X."""

    @abstractmethod
    def solve_again(self, X: Floats, rough: bool) -> Coroutine[Floats]:
        """J_T⁻¹X. May overwrite X."""

    def eliminate(self, h: Floats) -> Coroutine[Share]:
        """Find the gains and the partial means. The last column of h is the probe."""
        k = self.settings.k
        X = self.with_ghosts(h, first_column=k)
        self._coupling.write_gain_potentials(X)
        X = yield from self.solve_first(X)
        self.G = X[:, :k]
        self._partial_means = X[:, k:]
        self._h = h
        return self._coupling.share(X)

    def reduce(self, h: Floats, rough: bool) -> Coroutine[Share]:
        """Find the partial means for new potentials."""
        self._partial_means = yield from self.solve_again(self.with_ghosts(h), rough)
        self._h = h
        self._rough = rough
        return Share(self.block.touched, self._coupling.terms(self._partial_means))

    def correct(self, feedback_means: Floats) -> Coroutine[Floats]:
        """The means for the potentials last given."""
        return (yield from self.correct_with_ghosts(feedback_means))[: self.n]

    def correct_with_ghosts(self, feedback_means: Floats) -> Coroutine[Floats]:
        if self.settings.second_pass and self.convergence.reached:
            return (yield from self.solve_again(self.revised(feedback_means), self._rough))
        return corrected_means(self._partial_means, self.G, feedback_means)

    def variances(self, feedback_covariance: Floats) -> Floats:
        n = self.n
        return corrected_variances(self.partial_variance[:n], self.G[:n], feedback_covariance)

    def revised(self, feedback_means: Floats) -> Floats:
        return self._coupling.revise(self.with_ghosts(self._h), feedback_means)

    def with_ghosts(self, h: Floats, first_column: int = 0) -> Floats:
        X = np.zeros((self.n + len(self.block.ghosts), first_column + h.shape[1]))
        X[: self.n, first_column:] = h
        return X

    def importance(self) -> Floats:
        """A guess, up to a factor, at the error of each variance."""
        return np.zeros(self.n)

    # These need a factor of J_T. The driver asks them only of a method that says it has one.

    def log_determinant(self) -> float:
        return np.nan

    def edge_covariances(self, feedback_covariance: Floats) -> Edges:
        """Ends count through the own nodes, then the ghosts, then the touched feedback nodes."""
        raise NotImplementedError

    def draw(self, noise: Floats, feedback_draws: Floats) -> Coroutine[Floats]:
        raise NotImplementedError
