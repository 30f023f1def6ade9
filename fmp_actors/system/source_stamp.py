"""A stamp of all the source code that can go into a module's kernels.

numba checks a cached kernel against its own file alone. It would go on running old machine code
after a change to a kernel that this one calls, or to a constant or a tuple that it imports.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from fmp_actors([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_stamp(file: Path) -> str:
    """A hash of the file, and of all that it imports from this package, directly or not."""
    reached = [file]
    for importer in reached:
        reached += [imported for imported in _imports(importer) if imported not in reached]
    return hashlib.sha256(b"".join(map(_source, reached))).hexdigest()


@cache
def _imports(file: Path) -> list[Path]:
    candidates = []
    for module, names in _IMPORT.findall(_source(file)):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        if place.is_dir():
            candidates.append(place / "__init__.py")
            candidates += [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            candidates.append(place.with_suffix(".py"))
    return [candidate for candidate in dict.fromkeys(candidates) if candidate.is_file()]


@cache
def _source(file: Path) -> bytes:
    return file.read_bytes()
