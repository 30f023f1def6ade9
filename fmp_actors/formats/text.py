"""The one place where bytes become text, and text becomes numbers."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Literal, Protocol, TextIO, cast

from fmp_actors.errors import InputError
from fmp_actors.system.memory import require_memory

MOST_UNPACKING = 1100  # zlib cannot shrink anything further
_BYTES_AT_ONCE = 2**24
_GZIP_MAGIC = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)", re.ASCII)
_SPELLINGS = str.maketrans({"d": "e", "−": "-"})  # Fortran's exponent, and a typeset minus
_BLANKS = str.maketrans(',;"\x1a', "    ")


class File(Protocol):
    """A path, or a file in an object store."""

    @property
    def name(self) -> str: ...

    def open(self, mode: Literal["rb"], /) -> Any: ...


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are taken for Windows-1252. Digits are the same in any code page."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fmp-windows", _as_windows_text)


@contextmanager
def open_bytes(path: File) -> Iterator[BinaryIO]:
    """Gzipped or not."""
    try:
        if isinstance(path, Path) and path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"Cannot read {path}: it is a pipe or a device. Save it to a file.")
        with path.open("rb") as file:
            zipped = file.peek(2).startswith(_GZIP_MAGIC)
            yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if zipped else file
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', '') or error}."
        ) from error


@contextmanager
def open_seekable(path: File) -> Iterator[tuple[BinaryIO, int]]:
    """With its size. A gzipped file is unpacked into memory."""
    with open_bytes(path) as file:
        whole = _unpacked(path, file) if isinstance(file, gzip.GzipFile) else file
        size = whole.seek(0, io.SEEK_END)
        whole.seek(0)
        yield whole, size


def _unpacked(path: File, file: BinaryIO) -> BinaryIO:
    """Only its end tells its size, so as much again as has been read must stay free for its use."""
    whole = io.BytesIO()
    while whole.write(file.read(_BYTES_AT_ONCE)):
        require_memory(whole.tell(), f"Unpacking more of {path}", "Unpack it with `gunzip`")
    return whole


def believable(path: Path, count: int) -> int:
    """A header's count of numbers in a text, or 0 if the file is too short to hold them.

    Such a file is left to its reader, which allocates only for what it finds, and names the fault.
    """
    return (
        count if count <= path.stat().st_size * (MOST_UNPACKING if is_gzipped(path) else 1) else 0
    )


def is_gzipped(path: File) -> bool:
    with open_bytes(path) as file:
        return isinstance(file, gzip.GzipFile)


def suffix_of(path: File) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def first_bytes(path: File) -> bytes:
    with open_bytes(path) as file:
        return file.read(256)


def is_text(path: File) -> bool:
    return _encoding(first_bytes(path)) is not None


@contextmanager
def open_text(path: File) -> Iterator[TextIO]:
    """With any line ending, and without a byte-order mark."""
    if (encoding := _encoding(first_bytes(path))) is None:
        raise InputError(f"{path} is neither text nor a binary format that can be read here.")
    with open_bytes(path) as file, io.TextIOWrapper(file, encoding, "fmp-windows") as text:
        yield text


def _encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" not in start:
        return "utf-8-sig"
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return None


def to_number(text: str) -> float | None:
    """None unless all of the text is one number."""
    if _NUMBER.fullmatch(text):
        return float(text)
    text = text.lower().translate(_SPELLINGS)
    return float(text) if _NUMBER.fullmatch(text) else None


def token_lines(path: File) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and words, blank lines included, and comments left out."""
    with open_text(path) as file:
        for number, line in enumerate(file, 1):
            if not line.lstrip().startswith(("%", "#")):
                yield number, line.translate(_BLANKS).split()


def whole_number(text: str) -> int | None:
    """Of digits alone, or as R writes a round one: 1e+05."""
    if text.isascii() and text.isdigit():
        return int(text) if len(text) < 100 else None
    return int(float(text)) if re.fullmatch(r"[1-9]e\+[01][0-9]", text) else None


def at_line(path: File, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "…")
