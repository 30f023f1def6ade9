"""Writing a file so that it appears whole or not at all."""

import io
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

from fmp_actors.errors import InputError

_DRAFT = re.compile(r"(?P<folder>.*/)?\.(?P<name>[^/]+)\.fmp-[0-9a-f]{12}\.part", re.DOTALL)
_LONGEST_NAME = 56  # characters of up to 4 bytes, so that a draft's name stays within 255


def writable_path(
    path: str | os.PathLike[str], suffixes: Sequence[str], inputs: Sequence[Path | None] = ()
) -> Path:
    """Refuse a path that cannot work. It is cheap, so call it before a long run too."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: the name must end in {' or '.join(suffixes)}.")
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long)
        raise InputError(f"Cannot write {path}: it is a folder.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: the folder {path.parent} is missing or read-only.")
    if any(source and os.path.realpath(source) == os.path.realpath(path) for source in inputs):
        raise InputError(f"Cannot write {path}: it is an input of this run. Choose another name.")
    return path


def final_name(name: str) -> str:
    """That of the file which this one is a draft of. If it is no draft, its own."""
    return _DRAFT.sub(r"\g<folder>\g<name>", name) if _DRAFT.fullmatch(name) else name


@contextmanager
def replacing(
    path: Path, sidecars: Sequence[Path] = (), through_links: bool = True
) -> Iterator[BinaryIO]:
    """Yields a new file, which takes the place of `path` only if all goes well.

    `sidecars` describe the earlier file, and go with it. A name that the user gave is followed
    through a link, as an ordinary write would be. One of our own is not, since what it points to
    belongs to another folder.
    """
    try:
        target = Path(os.path.realpath(path)) if through_links else path
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is a folder, a pipe or a device.")
        name = target.name[:_LONGEST_NAME]
        older = _drafts_of(name, target.parent)
        draft = target.with_name(f".{name}.fmp-{secrets.token_hex(6)}.part")
        with ExitStack() as stack:
            with draft.open("xb") as file:
                stack.callback(draft.unlink, missing_ok=True)
                _lock(file, stack)
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists() and not target.is_symlink():
                shutil.copymode(target, draft)
            for sidecar in sidecars:
                sidecar.unlink(missing_ok=True)
            draft.replace(target)
    except OSError as error:
        which = f" ({error.filename})" if error.filename in map(str, sidecars) else ""
        raise InputError(f"Cannot write {path}: {error.strerror or error}{which}.") from error
    for each in older:  # one that is gone by now, or is another user's, is not ours to remove
        with suppress(OSError), each.open("r+b") as file, ExitStack() as stack:
            if _lock(file, stack):  # so its writer was killed
                each.unlink()


def _drafts_of(name: str, folder: Path) -> list[Path]:
    names = os.listdir(folder) if os.access(folder, os.R_OK) else []  # noqa: PTH208  (quicker)
    drafts = (each for each in names if each.startswith(f".{name}."))
    return [folder / each for each in drafts if final_name(each) == name]


def _lock(file: BinaryIO, stack: ExitStack) -> bool:
    """Until the stack closes. False if another holds it, or the file system has no locks."""
    if sys.platform == "win32":
        return False
    import fcntl

    stack.callback(os.close, held := os.dup(file.fileno()))
    try:
        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


@contextmanager
def replacing_text(path: Path) -> Iterator[TextIO]:
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        yield text
        text.detach()
