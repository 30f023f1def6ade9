"""The networks and choices that the tests of the protocols draw from."""

import networkx as nx
from hypothesis import strategies as st

import fmp_actors as fmp

GRID = fmp.gallery.grid(4)
GRID_RADIO = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
corrections = st.sampled_from(["gains", "bp"])
radios = st.sampled_from([{}, {}, {"medium": "csma"}, {"medium": "csma", "duty_cycle": 1}])
deliveries = st.sampled_from(["acknowledged", "best-effort"])


def unrelated_radio(n, seed):
    """Model neighbours are mostly a few hops apart on it."""
    return nx.compose(nx.random_labeled_tree(n, seed=seed), nx.gnm_random_graph(n, 2 * n, seed))
