"""Cells of any type as the text that a person would have typed, and which of them are missing."""

from __future__ import annotations

import uuid
from collections.abc import Iterable
from contextlib import suppress

from fmp_actors.arrays import Flags
from fmp_actors.formats.tables.arrow import TEXT, mapped, matching, pa, pc, to_arrow, to_numpy
from fmp_actors.formats.tables.cells.numerals import MISSING

#: What stands for a value that has no text, such as a geometry.
OPAQUE = "(binary)"
#: In a column of text, this character of private use starts each cell that is `Verbatim`.
VERBATIM = "\U0010fffd"


class Verbatim(str):
    """Its file leaves it in no doubt: a number that is stored as one, or "NA" in quotes."""


def as_column(cells: Iterable[str]) -> pa.Array:
    return to_arrow(VERBATIM + c if type(c) is Verbatim else c for c in cells)


def as_texts(cells: pa.Array) -> pa.Array:
    """With "" for null. Nothing passes through Python's types, which lack some dates."""
    kind = cells.type
    if kind == TEXT:
        marked = pc.any(pc.starts_with(cells, VERBATIM)).as_py()
        return pc.utf8_ltrim(cells, VERBATIM) if marked else cells
    if pa.types.is_floating(kind):
        cells = cells.cast("float64")
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**53))
        cells = pc.if_else(whole, cells.cast("int64", safe=False).cast(TEXT), cells.cast(TEXT))
    elif kind == pa.binary(16):
        values = cells.to_pylist()
        if not all(each.isascii() and each.decode().isprintable() for each in filter(None, values)):
            cells = pa.array([each and str(uuid.UUID(bytes=each)) for each in values], TEXT)
    try:
        texts = cells.cast(TEXT)
    except pa.ArrowException:
        texts = pc.if_else(cells.is_valid(), OPAQUE, "").cast(TEXT)
    if pa.types.is_decimal(kind):
        texts = pc.replace_substring_regex(texts, r"^0\.?E.*", "0")
    elif pa.types.is_temporal(kind):
        texts = pc.replace_substring_regex(texts, r"( 00:00:00)?(\.0+)?$", "")
    return without_nulls(pc.ascii_upper(texts) if kind == "bool" else texts)


def without_nulls(texts: pa.Array) -> pa.Array:
    return texts.fill_null(to_arrow([""])[0]) if texts.type == TEXT and texts.null_count else texts


def as_numbers_if_plain(texts: pa.Array) -> pa.Array:
    """If they are whole, and spelled just as they would be printed, so that nothing is lost."""
    with suppress(pa.ArrowInvalid):
        texts[:1].cast("int64")  # which spares a column of words the long way to its failure
        if (numbers := texts.cast("int64")).cast(TEXT).equals(texts):
            return numbers
    return texts


def are_missing(cells: pa.Array) -> Flags:
    """Empty, or a word such as NULL that says so."""
    if cells.type != TEXT:
        return to_numpy(cells.is_null(nan_is_null=True))
    return to_numpy(pc.is_in(pc.ascii_lower(cells), to_arrow(MISSING)))


def concatenated(columns: list[pa.Array]) -> pa.Array:
    """As text, if no other type holds them all."""
    with suppress(pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):
        schemas = [pa.schema([("cells", kind)]) for kind in {column.type for column in columns}]
        kind = pa.unify_schemas(schemas, promote_options="permissive")[0].type
        return without_nulls(pa.concat_arrays([column.cast(kind) for column in columns]))
    return pa.concat_arrays([each if each.type == TEXT else _as_stored(each) for each in columns])


def _as_stored(cells: pa.Array) -> pa.Array:
    return mapped(texts := as_texts(cells), matching(texts, r".*\..*"), VERBATIM.__add__)
