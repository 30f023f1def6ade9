"""The operations that the planned order takes, beside those of AMD's order and of METIS's."""

import numpy as np
import pymetis
import scipy.sparse as sp

from fmp_actors.elimination.ordering import arrange
from fmp_actors.graph.subgraphs import from_adjacency
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning import planner
from fmp_actors.solver.start import check_start


def planned_order(model):
    """Of `nested`, over all its parties in turn."""
    options = Options(method="nested")
    runtime = InlineRuntime()
    source = check_start(model, options).source(Driver(runtime))
    layout = planner.choose(planner.pose(source, options, runtime), options).plan.layout
    parties = zip(
        source.describe(layout)[0], (each.structure.symbolic for each in layout.parts), strict=True
    )
    return np.concatenate([nodes[each.order[: each.size]] for nodes, each in parties])


def beside_amd_and_metis(model):
    from cvxopt import amd, spmatrix

    graph = from_adjacency(sp.csr_array(sp.triu(model.J, 1) + sp.tril(model.J, -1)))
    lower = sp.tril(model.J).tocoo()
    by_amd = amd.order(spmatrix(lower.data, lower.row.astype(int), lower.col.astype(int)))
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices.astype(np.int64))
    by_metis, _ = pymetis.nested_dissection(adjacency)
    ours, *theirs = (
        arrange(graph, model.n, np.array(order, np.int32).ravel()).arithmetic
        for order in (planned_order(model), by_amd, by_metis)
    )
    return ours / min(theirs)
