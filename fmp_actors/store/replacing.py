"""Putting the files of one folder in the place of another's."""

from contextlib import suppress
from pathlib import Path
from typing import Any

#: An empty file, with which Hadoop and Spark mark a folder as whole.
SUCCESS = "_SUCCESS"


def swap(new: Path, target: Path) -> None:
    """The earlier folder, if there is one, ends up under the name of the new one."""
    if not target.exists():
        new.rename(target)
        return
    earlier = target.rename(new.with_name(f"{new.name}-earlier"))
    try:
        new.rename(target)
    except BaseException:
        earlier.rename(target)
        raise
    earlier.rename(new)


def copy_over(files: Any, source: str, target: str, last: str) -> None:
    """In an fsspec file system. Both folders may have a file named `last`, but share no other."""
    files.invalidate_cache()
    source, target = (path.rstrip("/") for path in (source, target))
    earlier, new = (
        {name.removeprefix(path) for name in files.find(path)} for path in (target, source)
    )
    marks = earlier & {f"/{SUCCESS}"}
    try:
        for name in marks:
            files.rm_file(target + name)
        for name in sorted(new - {f"/{SUCCESS}"}, key=lambda name: name.endswith(last)):
            files.cp_file(source + name, target + name)
    except BaseException:
        for name in new - earlier:
            with suppress(Exception):
                files.rm_file(target + name)
        for name in marks:
            files.pipe_file(target + name, b"")
        raise
    for name in earlier - new:
        files.rm_file(target + name)
    files.pipe_file(f"{target}/{SUCCESS}", b"")
