"""Each writes an Arrow table as a real program does, and returns where it is."""

import duckdb
import openpyxl
import pyarrow.dataset


def by_duckdb(options):
    """`{first}` is the table's first column."""

    def write(table, path):
        with duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False}) as db:
            db.register("t", table)
            db.execute(f"copy t to '{path}' ({options.format(first=table.column_names[0])})")
        return path

    return write


def by_pandas(**options):
    def write(table, path):
        table.to_pandas().to_csv(path, index=False, **options)
        return path

    return write


def by_pyarrow(format):
    def write(table, path):
        rows = {"max_rows_per_file": 7, "max_rows_per_group": 3}
        pyarrow.dataset.write_dataset(table, path, format=format, use_threads=False, **rows)
        return path

    return write


def as_workbook(table, path):
    """With long keys as text, as Excel needs them."""
    book = openpyxl.Workbook()
    for row in (["A survey"], [], table.column_names, *map(dict.values, table.to_pylist())):
        book.active.append([str(c) if isinstance(c, int) and abs(c) > 2**53 else c for c in row])
    book.save(path)
    return path


FORMS = {
    "DuckDB's CSV": by_duckdb("format csv"),
    "DuckDB's gzipped TSV": by_duckdb("format csv, delimiter '\t', compression gzip"),
    "Hive's text": by_duckdb("format csv, delimiter '\x01', nullstr '\\N'"),
    "DuckDB's Parquet": by_duckdb("format parquet"),
    "Parquet by its first column": by_duckdb("format parquet, partition_by ({first})"),
    "CSV by its first column": by_duckdb("format csv, partition_by ({first})"),
    "Arrow's Parquet parts": by_pyarrow("parquet"),
    "Arrow's CSV parts": by_pyarrow("csv"),
    "a German spreadsheet's CSV": by_pandas(sep=";", decimal=",", encoding="utf-8-sig"),
    "Excel's Unicode text": by_pandas(sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "R's table": by_pandas(sep=" ", quoting=2, na_rep="NA"),
    "a workbook": as_workbook,
}
