"""A flag or a heading decides. Otherwise a column is guessed only where there is no doubt."""

import random

import networkx as nx
import numpy as np
import pytest

import fmp_actors as fmp
from tests.cli.fields import expected, means, moments_by_name
from tests.oracle import assert_close

TOWNS = ["Aven", "Belon", "Conleau", "Doëlan"]
ROAD = nx.path_graph(TOWNS)
ROAD_EDGES = "Aven Belon\nBelon Conleau\nConleau Doëlan\n"
ROAD_GAL = (
    "0 4 road NAME\nAven 1\nBelon\nBelon 2\nAven Conleau\n"
    "Conleau 2\nBelon Doëlan\nDoëlan 1\nConleau\n"
)
CHAIN = nx.path_graph([1, 2, 3, 4])
CHAIN_EDGES = "1 2\n2 3\n3 4\n"
DEPTHS = list(zip(TOWNS, (7, 11, 2, 30), strict=True))
SHUFFLED = "town,depth\nConleau,2\nAven,7\nDoëlan,30\nBelon,11\n"


def test_names_match_whatever_their_case_and_spacing(smoothed, saved):
    table = saved('harbour,depth\nconleau,2\n" AVEN ",7\nDOËLAN,30\nbelon,11\n', "t.csv")
    smoothed(expected(ROAD, DEPTHS), saved(ROAD_GAL, "g.gal"), table)


def test_letter_case_never_merges_two_nodes(smoothed, refused, saved):
    graph = saved("ab c\nc AB\n", "g.txt")
    G = nx.path_graph(["ab", "c", "AB"])
    smoothed(expected(G, [("AB", 1), ("c", 5)]), graph, saved("node,t\nAB,1\nC,5\n", "t.csv"))
    assert "no node Ab" in refused("smooth", graph, saved("node,t\nAb,1\nc,5\n", "t.csv"))


@pytest.mark.parametrize(
    "places",
    [
        "x,y,harbour\n0,0,Aven\n1,0,Belon\n3,0,Conleau\n6,0,Doëlan\n",
        "0 0 Aven\n1 0 Belon\n3 0 Conleau\n6 0 Doëlan\n",
        "height,x,y,kind,name\n4,0,0,a,Aven\n3,1,0,a,Belon\n2,3,0,b,Conleau\n1,6,0,b,Doëlan\n",
    ],
)
def test_positions_keep_their_names_in_any_column(smoothed, saved, places):
    arguments = [saved(places, "p.csv"), saved(SHUFFLED, "t.csv"), "--neighbours", 1]
    assert "named by the column" in smoothed(expected(ROAD, DEPTHS), *arguments)


def test_readings_may_use_either_of_the_positions_numbers(smoothed, saved):
    places = saved("id,site,x,y\n1,4,0,0\n2,3,1,0\n3,2,3,0\n4,1,6,0\n", "p.csv")
    table = saved("site,t\n4,9\n2,5\n", "t.csv")
    smoothed(expected(CHAIN, [(1, 9), (3, 5)]), places, table, "--neighbours", 1)


def test_a_coordinate_is_no_node_number(smoothed, refused, saved):
    line = saved("x,y,lead\n2,0,70\n1,0,50\n0,0,10\n", "line.csv")
    truth = expected(nx.path_graph(3), enumerate([70, 50, 10]))
    smoothed(truth, line, line, "--radius", 1, "--value", "lead")
    arguments = [saved("0 1\n1 2\n", "g.txt"), line, "--value", "lead"]
    assert "--node or --by-row" in refused("smooth", *arguments)
    smoothed(truth, *arguments, "--by-row")


def test_readings_without_names_are_matched_by_their_coordinates(smoothed, refused, saved):
    places = saved("x,y\n2,0\n1,0\n0,0\n", "p.csv")
    table = saved("y,lead,x\n0,10,0\n0,70,2\n0,50,1\n", "t.csv")
    smoothed(expected(nx.path_graph(3), enumerate([70, 50, 10])), places, table, "--radius", 1)
    elsewhere = saved("x,y,lead\n.5,0,10\n2.5,0,70\n1.5,0,50\n", "t.csv")
    assert "--by-row" in refused("smooth", places, elsewhere, "--radius", 1, "--value", "lead")


def test_numbers_beside_names_are_nodes_only_when_the_user_says_so(smoothed, refused, saved):
    table = saved("harbour,depth,order\nAven,7,3\nBelon,11,2\nConleau,2,4\nDoëlan,30,1\n", "t.csv")
    arguments = [saved(CHAIN_EDGES, "g.txt"), table, "--value", "depth"]
    message = refused("smooth", *arguments)
    assert all(word in message for word in ("'harbour'", "'order'", "--node", "--by-row"))
    smoothed(expected(CHAIN, enumerate([7, 11, 2, 30], 1)), *arguments, "--by-row")
    smoothed(expected(CHAIN, enumerate([30, 11, 7, 2], 1)), *arguments, "--node", "order")


def test_codes_that_cannot_match_by_chance_need_no_flag(smoothed, saved):
    table = saved("harbour,insee,depth\nBelon,29150,11\nAven,29217,7\n", "t.csv")
    truth = expected(nx.path_graph([29150, 29217]), [(29150, 11), (29217, 7)])
    smoothed(truth, saved("29150 29217\n", "g.txt"), table)


@pytest.mark.parametrize(
    "table",
    [
        "depth\n1\n2\n2\n3\n",
        "date,depth\n2024-01-01,1\n2024-01-02,2\n2024-01-03,2\n2024-01-04,3\n",
        "country,depth,remark\nFR,1,\nFR,2,average\nFR,2,\nFR,3,\n",
    ],
)
def test_rows_are_matched_in_order_where_nothing_could_name_them(smoothed, saved, table):
    truth = expected(CHAIN, enumerate([1, 2, 2, 3], 1))
    assert "row order" in smoothed(truth, saved(CHAIN_EDGES, "g.txt"), saved(table, "t.csv"))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (("3.5%", "4%"), "'3.5%' is not a number"),
        (("<0.1", "<0.2"), "'<0.1' is not a number"),
        (("12 mm", "7 mm"), "'12 mm' is not a number"),
        (("#DIV/0!", "#REF!"), "'#DIV/0!' is not a number"),
        (("deep", "shallow"), "'year', 'share'"),
    ],
)
def test_a_dirty_column_is_never_passed_over_for_a_clean_one(refused, saved, cells, cause):
    table = saved("town,year,share\nAven,1999,{}\nBelon,1999,{}\n".format(*cells), "t.csv")
    assert cause in refused("smooth", saved(ROAD_EDGES, "g.txt"), table)


def test_a_lone_dirty_column_is_reported_with_its_line(refused, saved):
    table = saved("town,share\nAven,3.5%\nBelon,4%\n", "t.csv")
    assert "line 2: '3.5%' is not a number" in refused("smooth", saved(ROAD_EDGES, "g.txt"), table)


def test_a_column_has_one_role(smoothed, refused, saved):
    table = saved("well,x,y,z\nAven,0,0,7\nBelon,1,0,900\nConleau,3,0,8\nDoëlan,6,0,901\n", "t.csv")
    truth = expected(ROAD, zip(TOWNS, (7, 900, 8, 901), strict=True))
    smoothed(truth, table, table, "--neighbours", 1, "--value", "z")
    smoothed(truth, table, "--neighbours", 1)
    flags = ["--neighbours", 1, "--value", "z", "--coordinates", "x,y,z"]
    assert "both values and coordinates" in refused("smooth", table, *flags)
    flags = ["--value", "z", "--noise-column", "z"]
    assert "both values and noise" in refused("smooth", saved(ROAD_EDGES, "g.txt"), table, *flags)


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("lon_dd,lat_dd", ["--coordinates", "lat_dd,lon_dd"]),
        ("lon_dd,lat_dd", []),
        ("decimalLongitude,decimalLatitude", []),
        ("Station Long (°),Station Lat (°)", []),
    ],
)
def test_degrees_give_kilometres_across_the_date_line(smoothed, saved, header, flags):
    places = saved(f"buoy,{header}\na,179.8,10\nb,-179.7,10\nc,175,10\n", "p.csv")  # 55 and 526 km
    G = nx.Graph({"a": ["b"], "b": [], "c": []})
    table = saved("buoy,t\na,3\nc,9\n", "t.csv")
    summary = smoothed(expected(G, [("a", 3), ("c", 9)]), places, table, "--radius", 60, *flags)
    assert "distances in km" in summary


@pytest.mark.parametrize("heading", ["se", "SE", "std. error", "stdev", "depth_se", "sd (m)"])
def test_a_standard_error_is_the_noise(smoothed, saved, heading):
    table = saved(f"town,depth,{heading}\nAven,7,4\nDoëlan,30,4\n", "t.csv")
    truth = expected(ROAD, [("Aven", 7), ("Doëlan", 30)], noise=4)
    assert f"noise in '{heading}'" in smoothed(truth, saved(ROAD_EDGES, "g.txt"), table)


def test_the_only_numbers_are_the_readings_whatever_their_heading(smoothed, saved):
    table = saved("town,Se\nAven,7\n", "selenium.csv")
    smoothed(expected(ROAD, [("Aven", 7)]), saved(ROAD_EDGES, "g.txt"), table)


@pytest.mark.parametrize("last", ["Total,9", "AVERAGE,3", "Grand total:,9"])
def test_a_row_of_totals_is_no_reading(refused, saved, last):
    table = saved(f"town,depth\np,2\nq,3\nr,4\n{last}\n", "t.csv")
    message = refused("smooth", saved(CHAIN_EDGES, "g.txt"), table, "--by-row")
    assert "line 5" in message
    assert "summary" in message


def test_one_table_serves_for_positions_and_readings(smoothed, saved):
    table = saved(
        "t,lat,lon,remark,buoy\n4,50,1,,a\n,50,2,lost,b\n9,50,4,,c\n6,50,1,,a\n", "buoys.csv"
    )
    truth = expected(nx.path_graph("abc"), [("a", 4), ("a", 6), ("c", 9)])
    summary = smoothed(truth, table, "--neighbours", 1)
    for part in ("from the column 't'", "'lon', 'lat'", "km", "named by the column 'buoy'"):
        assert part in summary
    assert "unused: the column 'remark'" in summary


def test_whole_readings_in_the_first_column_do_not_become_names(refused, saved):
    table = saved("lead,x,y,height\n70,0,0,1.5\n50,1,0,2.5\n", "t.csv")
    assert "'lead', 'height'. Choose one with --value" in refused("smooth", table, "--radius", 1)


@pytest.mark.parametrize(
    "edges",
    [
        "town,neighbour\nAven,Belon\nBelon,Conleau\nConleau,Doëlan\n",
        "source,from,to\nmap,Aven,Belon\nmap,Belon,Conleau\nsurvey,Conleau,Doëlan\n",
        "weight,a,b\n1,Aven,Belon\n1,Belon,Conleau\n1,Conleau,Doëlan\n",
        "road,a,b,w\nD1,Aven,Belon,1\nD2,Belon,Conleau,1\nD3,Conleau,Doëlan,1\n",
    ],
)
def test_the_ends_of_edges_are_found_in_any_columns(smoothed, saved, edges):
    summary = smoothed(expected(ROAD, DEPTHS), saved(edges, "g.csv"), saved(SHUFFLED, "t.csv"))
    assert "edges between the columns" in summary


def test_doubtful_ends_and_weights_are_asked_for(smoothed, refused, saved):
    edges = (
        "a,b,via,km,lanes\nAven,Belon,Doëlan,4,2\nBelon,Conleau,Aven,5,2\nConleau,Doëlan,Aven,6,2\n"
    )
    files = [saved(edges, "g.csv"), saved(SHUFFLED, "t.csv")]
    assert "--ends" in refused("smooth", *files)
    assert "'km', 'lanes'" in refused("smooth", *files, "--ends", "a,b")
    smoothed(expected(ROAD, DEPTHS), *files, "--ends", "a,b", "--weights", "none")
    flags = ["--ends", "a,b", "--weights", "lanes", "--coupling", 0.5]
    smoothed(expected(ROAD, DEPTHS), *files, *flags)
    dirty = saved("from,to,length\nAven,Belon,4 km\nBelon,Conleau,5 km\n", "g.csv")
    assert "'4 km' is not a number" in refused("smooth", dirty, files[1])


def test_a_potential_follows_the_same_rule(fmp_command, refused, saved):
    table = saved("order,town,load\n2,Aven,8\n1,Belon,4\n", "h.csv")
    arguments = ["solve", saved("i,j,value\n1,1,2\n2,2,4\n", "J.csv"), "--potential", table]
    assert "--node or --by-row" in refused(*arguments)
    _, output, summary = fmp_command(*arguments, "--node", "order")
    assert means(output) == pytest.approx([2, 2])
    assert "unused: the column 'town'" in summary
    output = fmp_command(*arguments, "--by-row", "--value", "load")[1]
    assert means(output) == pytest.approx([4, 1])


def test_a_row_of_potentials_is_matched_by_its_headings(fmp_command, saved):
    model = saved("a a 1\nb b 1\nc c 1\nd d 1\n", "J.txt")
    output = fmp_command("solve", model, "--potential", saved("d,A,c,b\n4,1,3,2\n", "h.csv"))[1]
    assert means(output) == pytest.approx([1, 2, 3, 4])


def test_positions_for_a_picture_follow_the_same_rule(fmp_command, refused, saved):
    places = saved("x,y,town\n0,0,Aven\n1,0,Belon\n", "p.csv")
    model = saved("i,j,value\n1,1,2\n2,2,4\n", "J.csv")
    arguments = ["solve", model, "--positions", places, "--plot", "map.svg"]
    assert "--positions-node or --positions-by-row" in refused(*arguments)
    status, _, summary = fmp_command(*arguments, "--positions-by-row")
    assert (status, "unused: the column 'town'" in summary) == (0, True)


def shuffled(rng, columns, recased):
    """As CSV, with rows and columns in any order, and headings and some names in any case."""

    def recase(text):
        return rng.choice([str.upper, str.lower, str.title])(text)

    headings = rng.sample(list(columns), len(columns))
    count = len(columns[headings[0]])
    rows = [
        [recase(columns[h][row]) if h in recased else str(columns[h][row]) for h in headings]
        for row in rng.sample(range(count), count)
    ]
    return "".join(",".join(row) + "\n" for row in [list(map(recase, headings)), *rows])


@pytest.mark.slow
@pytest.mark.parametrize("source", ["named edges", "numbered edges", "positions", "one table"])
def test_a_shuffled_table_gives_the_clean_result_or_a_question(fmp_command, saved, source):
    answered = 0
    for seed in range(40):
        rng = random.Random(seed)
        n = rng.randint(4, 7)
        words = [f"port {letter}" for letter in "abcdefg"[:n]]
        names = [str(i + 1) for i in range(n)] if source == "numbered edges" else words
        values = rng.choice([rng.sample(range(1, n + 1), n), [rng.random() for _ in names]])
        places = {"x": [i * (i + 1) // 2 for i in range(n)], "y": [0] * n}  # each nearest the last
        decoys = {
            "rank": rng.sample(range(1, n + 1), n),
            "year": [2020] * n,
            "share": [f"{i}.5%" for i in range(n)],
            "keeper": [f"keeper {i}" for i in range(n)],
        }
        key = rng.choice(["node", "name", "harbour"])
        readings = {key: names, "depth": values} | dict(rng.sample(list(decoys.items()), seed % 3))
        flags = ["--value", "depth"] * rng.randint(0, 1)
        if source == "one table":
            readings = {
                h: cells for h, cells in readings.items() if (h, key) != ("keeper", "harbour")
            }
            files = [saved(shuffled(rng, readings | places, [key]), "t.csv")]
        else:
            edges = {"from": names[:-1], "to": names[1:], "weight": [1] * (n - 1)}
            placed = {"name": names, "height": decoys["rank"], **places}
            graph = shuffled(rng, placed if source == "positions" else edges, [])
            files = [saved(graph, "g.csv"), saved(shuffled(rng, readings, [key]), "t.csv")]
        flags += [] if "edges" in source else ["--neighbours", 1]

        status, output, message = fmp_command("smooth", *files, *flags)
        if status:
            assert status == 2
            assert "--node" in message or "--value" in message, seed
            continue
        found = {name.lower(): moments for name, moments in moments_by_name(output).items()}
        _, *truth = expected(nx.path_graph(names), zip(names, values, strict=True))
        assert_close(np.array([found[name] for name in names]), np.column_stack(truth))
        answered += 1
    assert answered >= 15  # refusing everything is no way to pass


@pytest.mark.parametrize(
    ("edges", "nodes"),
    [
        ("town a\na 2B\n", ["town", "a", "2B"]),
        ("i j\nj k\n", ["i", "j", "k"]),
        ("a,b,kind\n1,2,road\n1,3,rail\n1,4,road\n1,5,road\n", [1, 2, 3, 4, 5]),
    ],
)
def test_nodes_that_resemble_headings_stay_nodes(saved, edges, nodes):
    assert list(fmp.load_graph(saved(edges, "g.txt"))) == nodes
