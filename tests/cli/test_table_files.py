"""Workbooks and Parquet serve wherever a table does, and other formats are named."""

import io
import re
import sys
import zipfile

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import fmp_actors as fmp
from tests.cli.fields import expected, means

ROAD = nx.path_graph(["Aven", "Belon", "Conleau"])
TRUTH = expected(ROAD, [("Aven", 1.234), ("Conleau", 2.5)])
EDGES = [["from", "to"], ["Aven", "Belon"], ["Belon", "Conleau"]]
DEPTHS = [["town", "depth"], ["Conleau", 2.5], ["Belon", None], ["Aven", 1.234]]
PLACES = [["x", "y", "town"], [0, 0, "Aven"], [1, 0, "Belon"], [3, 0, "Conleau"]]
ENTRIES = [["i", "j", "value"], [1, 1, 2], [2, 2, 4]]
POTENTIAL = [["node", "h"], [2, 8], [1, 3]]


def workbook(name, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(name)
    return name


def as_workbook(name, rows):
    return workbook(f"{name}.xlsx", data=[["Survey of the coast"], [], *rows])


def as_parquet(name, rows):
    pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(f"{name}.parquet")
    return f"{name}.parquet"


@pytest.fixture
def road(saved):
    return saved("Aven Belon\nBelon Conleau\n", "road.txt")


@pytest.mark.parametrize("save", [as_workbook, as_parquet])
def test_every_table_may_be_a_workbook_or_parquet(smoothed, fmp_command, save):
    smoothed(TRUTH, save("edges", EDGES), save("depths", DEPTHS))
    smoothed(TRUTH, save("places", PLACES), save("depths", DEPTHS), "--neighbours", 1)
    files = [save("J", ENTRIES), "--potential", save("h", POTENTIAL)]
    output = fmp_command("solve", *files, "--partitions", save("parts", [["part"], [0], [1]]))[1]
    assert means(output) == pytest.approx([1.5, 2])


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([["Depths"], [], *([None, *row] for row in DEPTHS)], ["A1:C1"]),
        ([["Source", "Harbour office"], ["Year", 2020], [], *DEPTHS], []),
        ([["Year:", 2020], *DEPTHS], []),
        ([*DEPTHS, [], ["Source: harbour office"], ["* at low tide"]], []),
        ([["town", 2020], *DEPTHS[1:]], []),
        (
            [
                ["Place", None, "Sea"],
                ["town", "coast", "depth\n(m)"],
                ["Aven", "S", 1.234],
                ["Conleau", "S", 2.5],
            ],
            ["A1:B1"],
        ),
        ([["town", "depth"], ["Conleau", " 2.5 "], ["Belon", "#N/A"], ["Aven", 1.234]], []),
        ([["town", "depth"], ["Conleau", "2,5"], ["Aven", 1.234]], []),
    ],
)
def test_a_workbook_is_read_as_people_lay_it_out(smoothed, road, rows, merged):
    smoothed(TRUTH, road, workbook("t.xlsx", merged, data=rows))


def test_a_merged_cell_counts_for_each_of_its_rows(smoothed, road):
    book = workbook(
        "t.xlsx", ["B2:B3"], data=[["town", "depth"], ["Aven", 4], ["Belon"], ["Conleau", 9]]
    )
    smoothed(expected(ROAD, [("Aven", 4), ("Belon", 4), ("Conleau", 9)]), road, book)


def test_a_formula_gives_its_result_and_is_refused_without_one(smoothed, refused, road, tmp_path):
    book = workbook("t.xlsx", data=[*DEPTHS[:1], ["Conleau", "=5/2"], *DEPTHS[2:]])
    assert "row 2: '=5/2' is not a number" in refused("smooth", road, book)

    def with_result(result):
        with zipfile.ZipFile(book) as old, zipfile.ZipFile("saved.xlsx", "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%s</v>" % result, old.read(name))
                )
        return "saved.xlsx"

    smoothed(TRUTH, road, with_result(b"2.5"))
    assert "open the workbook and save it" in refused("smooth", road, with_result(b"0"))


def test_an_error_in_a_cell_is_reported_with_its_sheet_and_row(refused, road):
    book = workbook("t.xlsx", tides=[*DEPTHS, ["Belon", "#DIV/0!"]])
    assert "sheet 'tides', row 5: '#DIV/0!'" in refused("smooth", road, book)


def test_a_sheet_is_chosen_only_if_no_other_has_a_table(smoothed, refused, road):
    book = workbook("t.xlsx", about=[["Depths at low tide"], ["From the office"]], depths=DEPTHS)
    assert "sheet 'depths'" in smoothed(TRUTH, road, book)
    book = workbook("t.xlsx", edges=EDGES, depths=DEPTHS)
    assert "'edges', 'depths'. Choose one with --sheet" in refused("smooth", road, book)
    assert "no sheet 'tides'" in refused("smooth", road, book, "--sheet", "tides")
    assert "0 workbooks" in refused("smooth", road, road, "--sheet", "depths")
    smoothed(TRUTH, road, book, "--sheet", "Depths")
    smoothed(TRUTH, as_workbook("edges", EDGES), book, "--sheet", "depths")
    smoothed(TRUTH, book, book, "--sheet", 1, "--sheet", "depths")


def test_python_takes_sheets_and_the_decimal_mark(tmp_path, saved):
    book = workbook(tmp_path / "all.xlsx", edges=EDGES, J=ENTRIES, h=POTENTIAL)
    assert list(fmp.load_graph(book, sheet="edges").edges) == list(ROAD.edges)
    assert fmp.load(book, book, sheet=["J", "h"]).h.tolist() == [3, 8]
    potential = saved("node;h\n1;1.200\n2;340\n", "h.csv")
    assert fmp.load(book, potential, sheet="J", decimal=",").h.tolist() == [1200, 340]
    with pytest.raises(fmp.InputError, match="`sheet`"):
        fmp.load(book)


@pytest.mark.parametrize("index", [pd.RangeIndex(3, 0, -1, name="node"), pd.Index([3, 2, 1])])
def test_the_index_of_a_parquet_frame_names_the_nodes(smoothed, saved, index):
    pd.DataFrame({"depth": [2.5, None, 7.0]}, index).to_parquet("t.parquet")
    truth = expected(nx.path_graph([1, 2, 3]), [(3, 2.5), (1, 7)])
    smoothed(truth, saved("1 2\n2 3\n", "g.txt"), "t.parquet")


@pytest.mark.parametrize("save", [as_workbook, as_parquet])
def test_a_damaged_file_is_named(refused, road, saved, tmp_path, save):
    table = save("t", DEPTHS)
    whole = (tmp_path / table).read_bytes()
    assert "damaged" in refused("smooth", road, saved(whole[: len(whole) // 2], f"half-{table}"))


def test_a_missing_library_is_named(refused, road, monkeypatch):
    table = as_workbook("t", DEPTHS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert re.search(r"pip install openpyxl.*\.\[workbooks]", refused("smooth", road, table))


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), "")
    return file.getvalue()


FOREIGN = {
    "t.xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), ".xls workbook.*save it as .xlsx"),
    "web.xls": ("<html><table><tr><td>1", "web page.*read_html"),
    "t.ods": (zipped("content.xml"), "OpenDocument.*save it as .xlsx"),
    "t.xlsb": (zipped("xl/workbook.bin"), ".xlsb.*save it as .xlsx"),
    "t.zip": (zipped("t.csv"), "zip archive.*Unpack"),
    "t.shp": (b"\0\0\x27\x0a" + bytes(99), "shapefile.*ogr2ogr"),
    "t.dbf": (b"\x03\x7c\x01\x01" + bytes(99), "dBASE.*CSV"),
    "t.feather": (b"ARROW1" + bytes(99), "Feather.*read_feather"),
    "t.json": ('[{"town": "Aven", "depth": 1}]', "JSON.*read_json"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_format_that_is_not_read_is_named_with_a_way_to_convert_it(refused, road, saved, name):
    content, advice = FOREIGN[name]
    file = saved(content, name)
    for arguments in (["smooth", road, file], ["smooth", file, road], ["solve", file]):
        assert re.search(advice, refused(*arguments))


@pytest.mark.parametrize(
    "table",
    [
        'town,"depth\n(m)",remark\nConleau,2.5,"silted,\nsee ""log"""\nAven,1.234,\n',
        'town,depth,remark\nConleau,2.5,3" pipe\nAven,1.234,\n',
        "sep=;\ntown;depth\nConleau;2.5\nAven;1.234\n",
        "town,depth\n,fathoms\nConleau,2.5\nAven,1.234\n",
        "town,depth\n-,[m]\nConleau,2.5\nAven,1.234\n",
        "#,town,depth\n1,Conleau,2.5\n2,Aven,1.234\n",
        "Source,Office\nYear,2020\n\ntown,depth\nConleau,2.5\nAven,1.234\n\nNote: at low tide\n",
    ],
)
def test_text_is_read_as_spreadsheets_export_it(smoothed, road, saved, table):
    smoothed(TRUTH, road, saved(table, "t.csv"))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("Aven,1\n\ntown,depth\nBelon,2\n", "line 3: 'depth' is not a number"),
        ("town,depth\n", "no rows of data"),
        ("town,depth\nAven,m\nBelon,2\nConleau,3\n", "line 2: 'm' is not a number"),
        ('town,depth\n"Aven,1\nBelon,2\n', "line 2: a quotation mark"),
        ("town,depth\nAven,1\n\ntown,depth\nBelon,2\n", "line 4: 'depth' is not a number"),
    ],
)
def test_no_row_of_data_is_lost_without_a_word(refused, road, saved, table, cause):
    assert re.search(cause, refused("smooth", road, saved(table, "t.csv")))


def test_a_square_matrix_is_put_in_the_order_of_its_rows(saved):
    model = fmp.load(saved("b,name,remark,A\n-1,a,old,2\n3,b,,-1\n", "J.csv"))
    assert (model.J.toarray().tolist(), list(model.labels)) == ([[2, -1], [-1, 3]], ["a", "b"])


def test_a_scenario_takes_the_same_tables(fmp_command, saved):
    links = [["prr", "rssi", "to", "from"]]
    links += [[1, -60, *pair] for a, b in ROAD.edges for pair in ((a, b), (b, a))]
    workbook("site.xlsx", places=PLACES, depths=[*DEPTHS, ["Belon", -9999]])
    scenario = (
        '[layout]\nfile = "site.xlsx"\nsheet = "places"\nnode = "town"\n'
        f'[radio]\ntable = "{as_parquet("links", links)}"\n'
        '[model]\nneighbours = 1\nreadings = "site.xlsx"\nsheet = "depths"\n'
    )
    assert "nodata" in fmp_command("simulate", saved(scenario, "s.toml"))[2]
    status, _, notes = fmp_command("simulate", saved(scenario + "nodata = -9999\n", "s.toml"))
    assert status == 0, notes
    assert "2 readings from the column 'depth', matched by the column 'town'" in notes
