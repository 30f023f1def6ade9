"""Workbooks as other programs leave them, and as a careless click does."""

import datetime
import re
import tracemalloc
import warnings
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Font

import fmp_actors as fmp

ROWS = [["i", "j", "value"], [1, 1, 2], [2, 2, 4.5]]


@pytest.fixture
def workbook(tmp_path):
    """`edits` are patterns in the sheet's XML, with what replaces each."""

    def save(rows=ROWS, prepare=lambda sheet: None, edits=()):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        prepare(book.active)
        book.save(tmp_path / "plain.xlsx")
        path = tmp_path / "J.xlsx"
        with zipfile.ZipFile(tmp_path / "plain.xlsx") as old, zipfile.ZipFile(path, "w") as new:
            for name in old.namelist():
                text = old.read(name).decode()
                for pattern, replacement in edits if "worksheets/" in name else ():
                    text, count = re.subn(pattern, replacement, text)
                    assert count
                new.writestr(name, text)
        return path

    return save


def test_an_empty_cell_with_a_style_costs_nothing(workbook):
    fmp.load(workbook())  # for its imports
    path = workbook(prepare=lambda sheet: setattr(sheet["E40000"], "font", Font(bold=True)))
    tracemalloc.start()
    try:
        assert fmp.load(path).J.diagonal().tolist() == [2, 4.5]
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_a_sheet_that_is_too_large_is_refused_before_it_is_spread_out(workbook, monkeypatch):
    monkeypatch.setattr("fmp_actors.system.memory.own_memory", lambda: 10_000_000)
    rows = [ROWS[0], *([i, i, 1] for i in range(100))]
    with pytest.raises(fmp.ResourceError, match="101 rows by 16,384"):
        fmp.load(workbook(rows, lambda sheet: sheet.cell(1, 16384, "x")))


def test_a_placeholder_is_no_result_beside_a_formula_that_has_one(workbook):
    rows = [["from", "to", "weight"], [1, 2, "=1+1"], [2, 3, "=2+2"]]
    empty = "<v ?/>|<v></v>"
    edits = [(rf"(1\+1</f>)({empty})", r"\1<v>2</v>"), (empty, "<v>0</v>")]
    with pytest.raises(fmp.InputError, match=r"row 3: '=2\+2'.*open the workbook"):
        fmp.load_graph(workbook(rows, edits=edits))


def test_dates_rich_text_and_cells_without_addresses_are_read(workbook):
    days = [datetime.datetime(2024, 2, day) for day in (28, 29)]
    rich = '<c t="inlineStr"><is><r><t>le</t></r><r><t>ap</t></r><rPh><t>x</t></rPh></is></c>'
    edits = [(r'<c r="B3".*?</c>', rich), (r' r="\w+"', "")]
    G = fmp.load_graph(workbook([["from", "to"], days, [days[1], 0]], edits=edits))
    assert list(G.edges) == [("2024-02-28", "2024-02-29"), ("2024-02-29", "leap")]


def test_reading_a_table_neither_warns_nor_touches_the_warning_filters(
    workbook, saved, monkeypatch
):
    validation = '<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    paths = workbook(edits=[("</worksheet>", validation)]), saved("1 1 2\n2 2 4.5\n", "J.txt")
    for path in paths:
        fmp.load(path)  # libraries may touch them as they are imported
        with monkeypatch.context() as patch:
            patch.delattr(warnings, "catch_warnings")
            assert fmp.load(path).J.diagonal().tolist() == [2, 4.5]
