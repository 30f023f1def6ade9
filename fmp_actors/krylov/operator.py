"""What a Krylov method needs of a matrix."""

from typing import Protocol

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.ghost_exchange import GhostRoutes, exchange_ghosts
from fmp_actors.comm.group import Group
from fmp_actors.kernels import chebyshev
from fmp_actors.kernels import conjugate_gradients as cg
from fmp_actors.kernels.sparse import Graph, write_residual
from fmp_actors.system.threads import over_rows


class Operator(Protocol):
    """A partition's rows of a symmetric A. Vectors are columns, and X has rows for the ghosts too.

    The operator brings those up to date. It also takes the sums that go with a product, since that
    saves a pass over the arrays. They are over its own rows, with an entry for each column.
    """

    group: Group
    rows: int
    ghosts: int

    def multiply(self, X: Floats, out: Floats) -> Coroutine[Floats]:
        """out = AX. Returns x·x and x·Ax."""

    def residual(self, B: Floats, X: Floats, out: Floats) -> Coroutine[Floats]:
        """out = B - AX. Returns r·r and x·x."""

    def recur(self, factors: Floats, Z: Floats, X: Floats, out: Floats) -> Coroutine[None]:
        """out = aZ + bX + c(A - I)X - out, for the factors a, b and c."""


class GraphOperator:
    """I + graph: the rows of J, once that is scaled to a unit diagonal."""

    def __init__(self, graph: Graph, group: Group, routes: GhostRoutes) -> None:
        self.graph = graph
        self.group = group
        self.rows = graph.size
        self.ghosts = sum(map(len, routes.incoming.values()))
        self.routes = routes

    def multiply(self, X: Floats, out: Floats) -> Coroutine[Floats]:
        yield from exchange_ghosts(self.group.comm, (self.routes, X))
        return cg.multiply(self.graph, X, out)

    def residual(self, B: Floats, X: Floats, out: Floats) -> Coroutine[Floats]:
        yield from exchange_ghosts(self.group.comm, (self.routes, X))
        return write_residual(self.graph, B, X, out)

    def recur(self, factors: Floats, Z: Floats, X: Floats, out: Floats) -> Coroutine[None]:
        yield from exchange_ghosts(self.group.comm, (self.routes, X))
        over_rows(chebyshev.step, self.rows, self.graph, factors, Z, X, out)
