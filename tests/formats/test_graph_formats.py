import io
import tarfile
import textwrap

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import fmp_actors as fmp
from tests.oracle import graphs

CHAIN = {(1, 2): 1, (2, 3): 1}


def weights(G):
    return {tuple(sorted(ends)): weight for *ends, weight in G.edges(data="weight", default=1)}


def graphml(body, keys="", kind="undirected"):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}'
        f'<graph edgedefault="{kind}">{body}</graph></graphml>'
    )


def edge(u, v, value=None):
    data = "" if value is None else f'<data key="k">{value}</data>'
    return f'<edge source="{u}" target="{v}">{data}</edge>'


def key(name, more="", inside=""):
    return f'<key id="k" attr.name="{name}" attr.type="double" {more}>{inside}</key>'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_nested_graph_keeps_its_nodes_and_edges(saved, encoding):
    inner = f'<graph><node id="é"/><node id="q"/>{edge("é", "q")}</graph>'
    content = graphml(f'<node id="box">{inner}</node><node id="r"/>{edge("r", "q")}')
    G = fmp.load_graph(saved(content.encode(encoding)))
    assert (list(G), weights(G)) == (["box", "é", "q", "r"], {("q", "é"): 1, ("q", "r"): 1})


@pytest.mark.parametrize(
    ("keys", "option", "expected"),
    [
        (key("WEIGHT", inside="<default>3</default>"), None, [2.5, 3]),
        (key("weight", 'for="all"', "<default>3</default>"), None, [2.5, 3]),
        (key("weight", 'for="edge"'), None, [2.5, 1]),
        (key("weight", 'for="edge"'), "none", [1, 1]),
        (key("length", 'for="edge"'), None, [1, 1]),
        (key("length", 'for="edge"'), "Length", [2.5, 1]),
    ],
)
def test_graphml_weights_follow_their_key(saved, keys, option, expected):
    path = saved(graphml(edge(1, 2, 2.5) + edge(2, 3), keys))
    assert list(weights(fmp.load_graph(path, weights=option)).values()) == expected


@pytest.mark.parametrize(("kind", "total"), [(nx.MultiGraph, 7), (nx.MultiDiGraph, 3.5)])
def test_parallel_edges_add_up_and_two_ways_count_once(tmp_path, kind, total):
    G = kind()
    G.add_weighted_edges_from([(1, 2, 1), (1, 2, 2.5), (2, 1, 3.5)])
    nx.write_graphml(G, tmp_path / "g")
    assert weights(fmp.load_graph(tmp_path / "g")) == {(1, 2): total}


@given(G=graphs(), width=st.integers(3, 200), first=st.sampled_from([0, 1]))
def test_inla_may_break_its_lines_anywhere(tmp_path_factory, G, width, first):
    G = nx.convert_node_labels_to_integers(nx.disjoint_union(G, nx.path_graph(3)), first)
    numbers = [len(G), *(each for i in G for each in (i, len(G[i]), *G[i]))]
    path = tmp_path_factory.getbasetemp() / "wrapped"
    path.write_text(textwrap.fill(" ".join(map(str, numbers)), width))
    found = fmp.load_graph(path)
    assert (list(found), weights(found)) == (list(G), weights(G))


@pytest.mark.parametrize("name", ["near.gwt", "near"])
@pytest.mark.parametrize("header", ["0 4 towns.shp ID", "1 4 towns.shp ID", "4"])
def test_gwt_numbers_are_weights_only_on_request(saved, name, header):
    path = saved(f"{header}\n1 2 7.5\n2 1 7.5\n4 2 0\n", name)
    G = fmp.load_graph(path)
    assert (list(G), weights(G)) == ([1, 2, 3, 4], {(1, 2): 1, (2, 4): 1})
    assert weights(fmp.load_graph(path, weights="file")) == {(1, 2): 7.5}


def test_a_first_edge_from_node_1_is_no_header(saved):
    path = saved("1 3 0.5\n2 3 0.25\n", "edges.gwt")
    assert weights(fmp.load_graph(path)) == {(1, 3): 0.5, (2, 3): 0.25}
    with pytest.raises(fmp.InputError, match="expected the number of nodes"):
        fmp.load_graph(path, format="gwt")


def test_a_public_gwt_file_gives_each_point_its_four_nearest(data):
    path = data / "regions/baltim_k4.gwt"
    pairs = np.loadtxt(path, int, skiprows=1)[:, :2].tolist()
    G = fmp.load_graph(path)
    assert (list(G), weights(G)) == (list(range(1, 212)), weights(nx.Graph(pairs)))


@pytest.mark.parametrize(
    "write",
    [
        lambda file, W: scipy.io.mmwrite(file, W),
        lambda file, W: scipy.io.savemat(file, {"W": W}),
        lambda file, W: file.write(b"3\n1 2 1\n2 1 0.5\n2 3 0.5\n3 2 1\n"),
    ],
)
def test_row_standardised_weights_are_named_and_their_pattern_is_usable(saved, write):
    write(file := io.BytesIO(), sp.coo_array([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]]))
    path = saved(file.getvalue())
    with pytest.raises(fmp.InputError, match=r"nodes [12] and [12] .*row-stand.*--weights none"):
        fmp.load_graph(path, weights="file")
    assert weights(fmp.load_graph(path, weights="none")) == CHAIN


def test_a_row_standardised_table_is_refused_by_its_own_names(saved):
    path = saved(",p,q,r,s\np,0,1,0,0\nq,0.33,0,0.33,0.33\nr,0,1,0,0\ns,0,1,0,0\n", "W.csv")
    with pytest.raises(fmp.InputError, match=r"nodes q and p .*row-standardised"):
        fmp.load_graph(path)
    star = weights(nx.star_graph("qprs"))
    assert weights(fmp.load_graph(path, weights="none")) == star


@pytest.mark.parametrize(
    ("content", "option", "cause"),
    [
        (graphml(edge(1, 2) + "</graph><graph>" + edge(3, 4)), None, "holds 2 graphs"),
        (graphml('<hyperedge><endpoint node="1"/></hyperedge>'), None, "hyperedges"),
        (graphml(edge(1, 2, "1,5"), key("weight")), None, "1 - 2 has the weight '1,5'"),
        (graphml(edge(1, 2, 5)), None, "no <key> declares 'k'"),
        (graphml(edge(1, 2), key("length")), "cost", "no attribute 'cost'.*'length'"),
        ("3 1 1 2 2 2 1 3 3 1", None, "a neighbour of node 3.*the end of the file"),
        ("3 1 1 2 2 2 1 3 3 1 1", None, "node 2 lists node 3, which does not list it"),
        ("0 3 map ID\na b 1\nb a 1\n", None, "announces 3 nodes, but the lines name 2"),
        ("2 1\n2\n1\n", "cost", "no named weights"),
    ],
)
def test_what_cannot_be_read_whole_is_refused(saved, content, option, cause):
    with pytest.raises(fmp.InputError, match=cause):
        fmp.load_graph(saved(content), weights=option)


def tar_archive():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("J/J.mtx"))
    return file.getvalue()


FOREIGN = {
    "GML.*read_gml": "\n".join(nx.generate_gml(nx.path_graph(3))),
    "Pajek.*read_pajek": "\n".join(nx.generate_pajek(nx.path_graph("abc"))),
    "GEXF.*read_gexf": "\n".join(nx.generate_gexf(nx.path_graph(3))),
    "graph6.*read_graph6": nx.to_graph6_bytes(nx.path_graph(3)),
    "DOT.*read_dot": "// roads\nstrict graph G {\n a -- b\n}",
    "DIMACS.*awk": "c roads\np sp 2 1\na 1 2 7\n",
    "JSON.*node_link_graph": '{"directed": false, "nodes": [], "edges": []}',
    "GeoJSON.*libpysal": '{"type": "FeatureCollection", "features": []}',
    "shapefile.*libpysal": b"\0\0\x27\x0a" + bytes(96),
    "HDF5.*h5py": b"\x89HDF\r\n\x1a\n" + bytes(96),
    "R data.*writeMM": b"X\n\0\0\0\3" + bytes(96),
    "tar archive.*tar xf": tar_archive(),
    "raster.*fmp smooth": "ncols 1\nnrows 1\n",
}


@pytest.mark.parametrize("load", [fmp.load, fmp.load_graph])
@pytest.mark.parametrize("cause", FOREIGN)
def test_a_format_that_is_not_read_is_named_with_a_way_to_convert_it(saved, load, cause):
    with pytest.raises(fmp.InputError, match=cause):
        load(saved(FOREIGN[cause], "file"))
