"""The files that releases wrote, and what a folder holds."""

from pathlib import Path


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


RELEASED = Path(__file__).parent / "formats/released"
MODEL = {"J": [[2, -1], [-1, 2]], "h": [1, 4], "labels": ("north", "south")}
