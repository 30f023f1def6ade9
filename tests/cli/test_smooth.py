import csv

import networkx as nx
import numpy as np
import pytest
from matplotlib.image import imread

from tests.cli.fields import expected

CHAIN = "3\n1 1 2\n2 2 1 3\n3 1 2\n"


@pytest.mark.parametrize(
    "table",
    [
        "node,value\n1,1.5\n3,-2\n",
        "Survey of 2014\r\n\r\nVALUE;Station\r\n1,5;1\r\nNA;2\r\n;\r\n-2;3\r\n".encode("utf-16"),
        'Survey,,\nsite,town,°C\n3,Brest,-2\n2,Arzal,\n1,"Ré, Île",15D-1\n'.encode("cp1252"),
        '"area" "t"\n"1" 3 -2\n"2" 1 1.5\n',
        "# node value\n001\t1.5\n3.0\t−2\n",
        "1 1,5\n3 -2,0\n",
        "t\n1.5\nNA\n-2\n",
        "node,2014\n1,1.5\n3,-2\n",
    ],
)
def test_a_table_is_read_however_it_was_saved(smoothed, saved, table):
    truth = expected(nx.path_graph([1, 2, 3]), [(1, 1.5), (3, -2)])
    smoothed(truth, saved(CHAIN, "g.graph"), saved(table, "t.csv"))


def test_rows_add_up_with_their_own_noise(smoothed, saved):
    truth = expected(nx.path_graph([1, 2, 3]), [(1, 7)] * 4 + [(1, 2), (3, 1)])
    table = saved("node,t,Noise\n1,7,0.5\n1,2,1\n3,1,1\n", "t.csv")
    assert "noise in 'Noise'" in smoothed(truth, saved(CHAIN, "g.graph"), table)


def test_names_stay_text_and_never_become_formulas(smoothed, saved):
    _, *moments = expected(nx.path_graph(3), [(0, 1), (1, 2)])
    graph = saved("from,to\n=A1,007\n007,é\n", "g.csv")
    table = saved("id,t\n=A1,1\n7,2\n", "t.csv")
    smoothed((["'=A1", "007", "é"], *moments), graph, table)


@pytest.mark.parametrize(
    ("table", "flags", "cause"),
    [
        ("node,t\n0,1\n1,1\n2,1\n", ["--drop-unknown"], "--shift 1"),
        ("node,t\n1,1\n7,1\n", [], "line 3: the graph has no node 7"),
        ("node,t\n1,x\n2,1\n3,1\n", [], "line 2: 'x' is not a number"),
        ("node,t\n1,1\n,1\n", [], "line 3: the column 'node' names no node"),
        ("node,t\n1,1,5\n2,1\n3,1\n", [], "line 2: there are 3 cells"),
        ('node,t\n1,"1,234"\n', [], "decimals or thousands"),
        ("node,a,b\n1,1,2\n", [], "'a', 'b'. Choose one with --value"),
        ("node,a\n1,1\n", ["--value", "b"], "no column 'b'"),
        ("node,t,sd\n1,1,0\n", [], "line 2: the noise must be above 0"),
        ("t\n1\n2\n", [], "2 rows and no column of the graph's 3 nodes"),
        ("count,t\n1,.5\n1,.5\n2,.5\n", [], "--node or --by-row"),
        ("town,t\nBrest,1.5\nArzal,\nAuray,-2\n", [], "--by-row"),
        ("region,t\na,1\nb,1\nc,1\n", [], "--by-row"),
        ("node,t\n1,NA\n", [], "No reading reaches nodes 1, 2 and 3"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(fmp_command, saved, table, flags, cause):
    status, output, errors = fmp_command("smooth", saved(CHAIN, "g"), saved(table, "t"), *flags)
    assert (status, output) == (2, "")
    assert cause in errors


def test_rows_are_not_matched_to_the_chance_order_of_named_edges(fmp_command, saved):
    status, _, errors = fmp_command("smooth", saved("a b\nb c\n", "g"), saved("1\n2\n3\n", "t"))
    assert (status, "no order" in errors) == (2, True)


def test_names_that_differ_only_in_case_are_pointed_out(fmp_command, saved):
    summary = fmp_command("smooth", saved("Ré b\nb RÉ\n", "g"), saved("node,t\nb,1\n", "t"))[2]
    assert "'Ré' and 'RÉ' were taken for different nodes" in summary


def test_distances_on_the_globe_are_in_kilometres(smoothed, saved):
    places = saved("id,lat,lon\na,60,0\nb,60,1.5\nc,61,0\n", "p.csv")  # 83 and 111 km from a
    G = nx.Graph({"a": ["b"], "b": [], "c": []})
    table = saved("id,t\na,1\nc,2\n", "t.csv")
    smoothed(expected(G, [("a", 1), ("c", 2)]), places, table, "--radius", 100)


def test_a_raster_comes_back_in_its_shape_and_is_drawn(fmp_command):
    np.save("raster.npy", [[1, np.nan, 9], [np.nan, 2, np.nan]])
    np.save("mask.npy", [[True, True, False], [True, True, True]])
    flags = ["--mask", "mask.npy", "--noise", 0.5, "-o", "out.npz", "--plot", "out.png"]
    assert fmp_command("smooth", "raster.npy", *flags)[0] == 0
    G = nx.grid_2d_graph(2, 3)
    G.remove_node((0, 2))
    mean = np.insert(expected(G, [((0, 0), 1), ((1, 1), 2)], 0.5)[1], 2, np.nan)
    np.testing.assert_allclose(np.load("out.npz")["mean"], mean.reshape(2, 3))
    assert imread("out.png").std() > 0.1


@pytest.mark.parametrize(("name", "node", "value"), [("Germany", 0, 2), ("Scotland", 3, 0)])
def test_regions_that_count_from_zero_need_the_shift(
    smoothed, fmp_command, data, name, node, value
):
    graph = data / f"regions/{name.lower()}.graph"
    table = data / f"regions/{name}.txt"
    records = [list(map(int, line.split())) for line in graph.read_text().splitlines()[1:]]
    G = nx.Graph({record[0]: record[2:] for record in sorted(records)})
    rows = np.loadtxt(table, skiprows=1)
    arguments = [graph, table, "--value", value + 1]
    smoothed(expected(G, rows[:, [node, value]] + [1, 0]), *arguments, "--shift", 1)
    status, _, errors = fmp_command("smooth", *arguments)
    assert (status, "numbers its nodes from 0" in errors) == (2, True)


def test_scotlands_islands_are_named_when_they_have_no_reading(fmp_command, saved, data):
    errors = fmp_command("smooth", data / "regions/scotland.graph", saved("node,t\n1,2\n"))[2]
    assert "No reading reaches nodes 6, 8 and 11" in errors


def test_mexico_is_matched_by_row_order(smoothed, fmp_command, data):
    graph = data / "regions/mexico.gal"
    table = data / "regions/mexico.csv"
    lines = [list(map(int, line.split())) for line in graph.read_text().splitlines()]
    records = sorted(zip(lines[1::2], lines[2::2], strict=True))  # four are out of order
    G = nx.Graph({node: neighbours for (node, _), neighbours in records})
    values = np.loadtxt(table, delimiter=",", skiprows=1, usecols=7)
    arguments = [graph, table, "--value", "pcgdp2000"]
    assert "--by-row" in fmp_command("smooth", *arguments)[2]  # the graph has no states' names
    summary = smoothed(expected(G, enumerate(values)), *arguments, "--by-row")
    assert "matched by row order" in summary


def within(points, radius):
    return nx.random_geometric_graph(list(points), radius, pos=points)


def test_molenes_unknown_stations_and_empty_readings_are_named(smoothed, fmp_command, data):
    stations, table = (data / f"sensors/molene_{name}.csv" for name in ("stations", "temperature"))
    rows = list(csv.reader(stations.read_text("utf-8").splitlines()))[1:]
    G = within({row[0]: (float(row[4]), float(row[5])) for row in rows}, 450)
    rows = list(csv.reader(table.read_text().splitlines()))[1:]
    readings = [(name, float(kelvin)) for name, kelvin in rows if kelvin and name in G]
    arguments = [stations, table, "--radius", 450]
    status, _, errors = fmp_command("smooth", *arguments)
    assert status == 2
    for text in (errors, smoothed(expected(G, readings), *arguments, "--drop-unknown")):
        assert all(name in text for name, kelvin in rows if not kelvin or name not in G)


def test_the_intel_motes_are_positions_and_never_edges(smoothed, fmp_command, saved, data):
    motes = data / "sensors/intel_lab_motes.txt"
    table = saved("mote,t\n1,19\n50,23\n")
    G = within({int(name): (x, y) for name, x, y in np.loadtxt(motes)}, 7.1)
    smoothed(expected(G, [(1, 19), (50, 23)]), motes, table, "--radius", 7.1)
    assert "--neighbours or --radius" in fmp_command("smooth", motes, table)[2]
