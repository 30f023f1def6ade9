"""Exports as they are really written get the same verdict, whether read whole or in batches."""

import re
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import fmp_actors as fmp
from tests.cli.fields import moments_by_name
from tests.splitting.exports import write

CHAIN = {"e": "from,to\n1,2\n2,3\n"}
READ = {"r": "node,value\n1,3\n3,7\n"}
MEANS = [4, 5, 6]  # of that chain with those readings


@pytest.fixture(params=["whole", "in batches"])
def run(request, fmp_command):
    """The means by their nodes' names, or None for a refusal; and what the user is told."""

    def run(*flags):
        if request.param == "whole":
            status, output, told = fmp_command("smooth", "e", "r", *flags)
        else:
            status, output, told = fmp_command("shard", "e", "r", "--stream", "-o", "s", *flags)
            output = output if status else fmp_command("solve", "s")[1]
        assert status in (0, 2), told
        means = {name: round(mean, 9) for name, (mean, _) in moments_by_name(output).items()}
        return None if status else means, told

    return run


def export(query, name, options="format parquet"):
    with duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False}) as db:
        db.execute(f"copy ({query}) to '{name}' ({options})")


def by_name(*names):
    return dict(zip(map(str, names), MEANS, strict=True))


@pytest.mark.parametrize("null", ["", "NA", "NULL", "\\N", "None", "nan"])
@pytest.mark.parametrize("flags", [[], ["--format", "edges"]])
def test_no_neighbour_is_no_node(run, null, flags):
    rows = "values ('a', 'b'), ('isle', null), ('reef', null)"
    export(f"from ({rows}) t(src, dst)", "e", f"format csv, nullstr '{null}'")
    write({"r": "node,value\na,1\nisle,100\nreef,200\n"})
    means, told = run(*flags)
    assert means is None and "line 3: the column 'dst' names no node" in told


@pytest.mark.parametrize(
    "edges",
    ['"from","to"\n"ZA","NA"\n"NA","Nan"\n', {"from": ["ZA", "NA"], "to": ["NA", "Nan"]}],
)
def test_namibia_is_a_node_where_its_file_says_so(run, edges):
    write({"e": edges, "r": "node,value\nZA,3\nNA,NA\nNan,7\n"})
    means, told = run()
    assert means == by_name("ZA", "NA", "Nan") and "NA is the name of a node" in told


@pytest.mark.parametrize("options", ["format parquet", "format csv"])
def test_a_column_that_is_empty_at_first_still_counts(run, options):
    write(CHAIN)
    blank = "select 2 as id, null::double as depth, 2020 as year from range(1500)"
    rows = "values (1, 3, 2021), (3, 7, 2021)"
    export(f"{blank} union all from ({rows})", "r", f"{options}, partition_by (year)")
    assert run()[0] == by_name(1, 2, 3)
    Path("r").rename("by year")
    export(f"{blank} union all from ({rows})", "r", options)
    means, told = run()
    assert means is None and "'depth', 'year'. Choose one with --value" in told


def test_weights_that_only_later_parts_have_do_not_vanish(run):
    write(READ | {"e/0": {"src": [1], "dst": [2]}, "e/1": {"src": [2], "dst": [3], "weight": [9]}})
    means, told = run()
    assert means is None and "e/0 needs one column headed 'weight'" in told
    assert run("--weights", "none")[0] == by_name(1, 2, 3)


@pytest.mark.parametrize("ends", ["src, dst", "u, v"])
def test_an_end_may_be_in_the_names_of_folders(run, ends):
    write(READ)
    rows = f"from (values (1, 2, 1), (2, 3, 1)) t({ends}, weight)"
    export(rows, "e", f"format parquet, partition_by ({ends.partition(',')[0]})")
    means, told = run()
    assert means == by_name(1, 2, 3) and "weighted by the column 'weight'" in told


def test_an_end_in_a_folders_name_is_asked_about_where_no_heading_tells(run):
    write(READ | {"e/u=1/a": "v,lanes\n2,2\n", "e/u=2/a": "v,lanes\n3,1\n"})
    assert "could be in any of the columns 'v', 'lanes', 'u'" in run()[1]
    Path("e").rename("headed")
    write({"e/src=1/a": "2,2\n", "e/src=2/a": "3,1\n"})
    assert "'src' in its folder's name, and no header" in run()[1]


def test_folders_that_only_sort_the_rows_take_no_role(run):
    write({"e/day=1/a": "a,b\n1,2\n", "e/day=2/a": "a,b\n2,3\n"})
    write({"r/region=w/batch=8/a": "key,value\n1,3\n", "r/region=e/batch=8/a": "key,value\n3,7\n"})
    assert run()[0] == by_name(1, 2, 3)


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("(k - 1)::decimal(38, 10)", [0, 1, 2]),
        (f"('{'0' * 31}' || k)::uuid", [f"00000000-0000-0000-0000-{k:012}" for k in (1, 2, 3)]),
        ("timestamp '2024-02-27' + to_days(k::int)", ["2024-02-28", "2024-02-29", "2024-03-01"]),
        ("(k * 1e11)::double", [10**11, 2 * 10**11, 3 * 10**11]),
        ("'%C3%89cole' || k", [f"%C3%89cole{k}" for k in (1, 2, 3)]),
        ("'#tag' || k", ["#tag1", "#tag2", "#tag3"]),
    ],
)
@pytest.mark.parametrize("options", ["format parquet", "format csv, quote ''"])
def test_keys_of_every_type_are_read(run, key, names, options):
    spelled = f"select k, {key} as key from range(1, 4) t(k)"
    pairs = f"from ({spelled}) a, ({spelled}) b where b.k = a.k + 1 order by a.k"
    export(f"select a.key as src, b.key as dst {pairs}", "e", options)
    export(f"select key as id, 2 * k + 1 as value from ({spelled}) where k <> 2", "r", options)
    means, told = run()
    assert means, told
    assert {name.removesuffix(" 00:00:00"): mean for name, mean in means.items()} == by_name(*names)


def test_unused_columns_are_not_converted(run):
    write(CHAIN)
    unused = (
        "'infinity'::date as until, '2024-01-01 00:00:00.123456789'::timestamp_ns as seen, "
        "'infinity'::timestamptz as ends, [1, 2] as tags, {'a': 1} as more, '\\xFF'::blob as shape"
    )
    export(f"select *, {unused} from (values (1, 3), (3, 7)) t(id, depth)", "r")
    assert run()[0] == by_name(1, 2, 3)


@pytest.mark.parametrize(
    ("line", "question"),
    [
        ("# checked twice", False),
        ("# checked, twice", False),
        ("# as a spreadsheet pads it,", False),
        ("#node,value", False),
        ("# 2,50", True),
        ("#2,50", True),
        ("% checked in, 2020", True),
    ],
)
def test_a_comment_that_could_be_a_row_is_asked_about(run, line, question):
    write(CHAIN | {"r": f"node,value\n1,3\n{line}\n3,7\n"})
    means, told = run()
    if question:
        assert means is None and "line 3: this could be a comment" in told
    else:
        assert means == by_name(1, 2, 3) and "r: passed over 1 row of comments" in told


@pytest.mark.parametrize("edges", ["# from, to,\n1, 2,\n2, 3,\n", "#a\n1 2\n#b\n#c\n2 3\n#d\n"])
def test_comments_stay_comments_where_no_row_is_a_header(run, edges):
    write(READ | {"e": edges})
    assert run()[0] == by_name(1, 2, 3)


def test_an_edge_that_was_commented_out_makes_no_node(run):
    write({"e": "from,to\na,b\n#b,d\nb,c\n", "r": "node,value\na,3\nc,7\n"})
    assert "line 3: this could be a comment, or a row that starts with '#b'" in run()[1]


def test_every_row_that_is_passed_over_is_counted(run):
    write({"e": "# a chain\n1 2\n2 2\n\n# the end\n2 3 # a remark\n"})
    write({"r": "Depths\n\nnode,value\n-,m\n1,3\n2,\n9,1\n9,2\n3,7\n\nSource: us\n"})
    means, told = run("--drop-unknown")
    assert means == by_name(1, 2, 3)
    for note in (
        "e: passed over 1 row above the data and 2 rows of comments or blanks",
        "e: passed over 1 row from a node to itself",
        "r: passed over 3 rows above the data, 1 row of comments or blanks and 1 row of footnotes",
        "the readings are empty for node 2, in 1 row",
        "dropped node 9, which the graph lacks, in 2 rows",
    ):
        assert note in told


def test_the_noise_of_a_row_that_is_dropped_does_not_matter(run):
    write(CHAIN | {"r": "node,value,sd\n1,3,1\n9,1,0\n3,7,1\n"})
    assert run("--drop-unknown")[0] == by_name(1, 2, 3)


def test_a_header_is_found_above_a_long_run_of_missing_values(run):
    write({"e": "from,to\na,b\nb,c\n", "r": "harbour,depth\n" + "b,\n" * 1200 + "a,3\nc,7\n" * 60})
    assert "120 readings from the column 'depth'" in run()[1]


def test_numpy_savetxt_is_read_with_its_whole_numbers_and_its_header(run, fmp_command):
    np.savetxt("e", [[11, 12], [12, 13]])
    np.savetxt("r", [[3, 11], [7, 13]], header="value, node")
    assert run()[0] == by_name(11, 12, 13)
    rows = [[11, 50, 1, 3], [12, 50, 2, np.nan], [13, 50, 4, 7]]
    np.savetxt("p", rows, header="id, lat, lon, temp")
    output = fmp_command("smooth", "p", "--coordinates", "lon,lat", "--neighbours", 1)[1]
    assert {name: round(m[0], 9) for name, m in moments_by_name(output).items()} == by_name(
        11, 12, 13
    )


def test_stations_with_no_values_are_said_to_have_none(fmp_command):
    write({"p": "x,y,value\n0,0,\n3,1,\n1,4,\n"})
    status, _, told = fmp_command("smooth", "p", "--cell", 1)
    assert status == 2 and "there are no readings" in told


def test_one_file_of_a_delta_table_is_refused(tmp_path):
    import deltalake

    deltalake.write_deltalake(tmp_path, pa.table({"src": [1], "dst": [2]}))
    with pytest.raises(fmp.InputError, match="Delta table"):
        fmp.load_graph(next(tmp_path.glob("*.parquet")))


def test_a_small_file_that_unpacks_beyond_the_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("fmp_actors.system.memory.own_memory", lambda: 10_000_000)
    parquet.write_table(pa.table(dict.fromkeys("ijv", pa.repeat(1, 10**6))), tmp_path / "J")
    with pytest.raises(fmp.ResourceError, match="fmp shard"):
        fmp.load(tmp_path / "J")


@pytest.mark.slow
def test_only_a_table_imports_pyarrow_and_none_imports_pandas(fmp_command):
    entries = {"i": [1, 2], "j": [1, 2], "value": [2.5, 3.5]}
    write(CHAIN | READ | {"J.parquet": entries, "J.csv": "i,j,value\n1,1,2.5\n2,2,3.5\n"})
    fmp_command("generate", "grid", "--side", 3, "-o", "J.mtx")
    code = """
        import sys, fmp_actors as fmp
        fmp.load("J.mtx")
        assert "pyarrow" not in sys.modules
        fmp.load("J.csv"), fmp.load("J.parquet"), fmp.load_graph("e")
        assert "pandas" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", re.sub("\n +", "\n", code)], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("gap", ["\t", " "])
@pytest.mark.parametrize("repeats", [1, 2000])
def test_a_remark_after_numbers_is_no_part_of_a_name(run, gap, repeats):
    write({"e": f"1{gap}2 # road\n2{gap}3 # rail\n" * repeats} | READ)
    assert run("--format", "edges")[0] == by_name(1, 2, 3)


def test_the_second_of_two_parquet_columns_with_one_name_can_be_chosen(run):
    write(CHAIN)
    parquet.write_table(pa.table([[1, 3], [50, 90], [3, 7]], names=["node", "t", "t"]), "r")
    assert run("--value", "3")[0] == by_name(1, 2, 3)


def test_an_adjacency_matrix_is_never_taken_for_edges(fmp_command):
    write({"e": "0,1,1\n1,0,1\n1,1,0\n", "r": "node,value\n0,3\n1,7\n"})
    status, _, told = fmp_command("shard", "e", "r", "--stream", "-o", "s")
    assert status == 2 and "cannot be read in pieces" in told
    assert "Wrote 3 nodes" in fmp_command("shard", "e", "r", "-o", "s", "--partitions", 1)[2]
