import networkx as nx
import numpy as np
import pytest

from fmp_actors.sensors import Network
from fmp_actors.sensors.radio.links import RadioLinks
from fmp_actors.sensors.radio.routes import Routes


@pytest.mark.parametrize("roots", [[0], [27], [5, 40, 63]])
@pytest.mark.parametrize("deliveries", [[1.0], [1.0, 1.0, 0.5]])
def test_among_equal_routes_a_mote_takes_the_nearest_and_then_the_highest_parent(roots, deliveries):
    G = nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 8))
    random = np.random.default_rng(0)
    for _, _, edge in G.edges(data=True):
        edge["delivery"] = random.choice(deliveries)
        edge["weight"] = edge["delivery"] ** -2  # a frame and its acknowledgement
    distance = nx.multi_source_dijkstra_path_length(G, roots)

    def parent(mote):
        return min(G[mote], key=lambda j: (distance[j] + G[j][mote]["weight"], distance[j], -j))

    tree = Routes(RadioLinks(Network(G), range(64))).tree(roots)
    assert tree.parent == [-1 if mote in roots else parent(mote) for mote in range(64)]
