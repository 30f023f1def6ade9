"""Which files in a folder may be removed.

A file is ours while a manifest lists it. A run also has files that no manifest lists: its new ones
until it publishes, and the earlier ones afterwards. So it first writes a claim to them, by which
the next run can tidy up if this one is killed.
"""

import json
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from fmp_actors.formats.atomic import final_name

if TYPE_CHECKING:
    from fmp_actors.store.folder import Folder, Record

_FORMAT = {"format": "fmp-claim", "version": 1}
_CLAIM = re.compile(r"\.?fmp-unfinished-(?P<token>[0-9a-f]{8})\.(json|parquet)")
_NUMBERED = re.compile(r"(shard|result|part)-[0-9]{5,}-(?P<token>[0-9a-f]{8})\.(npz|parquet)")


def token_in(name: str) -> str | None:
    """That of the run which gives its files such a name."""
    match = _NUMBERED.fullmatch(final_name(name).rpartition("/")[2])
    return match["token"] if match else None


def write_claim(folder: "Folder", name: str, records: list["Record"]) -> None:
    """To the files of these records, and to those that bear the token in `name`."""
    folder.write(name, json.dumps(_FORMAT | {"files": records}).encode())


def read_claims(folder: "Folder", names: Iterable[str]) -> dict[str, list["Record"]]:
    """The records of each claim among these files."""
    claims: dict[str, list[Record]] = {}
    for name in names:
        if _CLAIM.fullmatch(name):
            try:
                claim = json.loads(folder.read(name))
            except ValueError:  # another's file, or one that its run has removed by now
                continue
            if isinstance(claim, dict) and _FORMAT.items() <= claim.items():
                claims[name] = claim["files"]
        elif _CLAIM.fullmatch(final_name(name)):  # its run was killed while writing it
            claims[name] = []
    return claims


def claimed(folder: "Folder", sizes: dict[str, int], claims: dict[str, list["Record"]]) -> set[str]:
    """Those of the files in `sizes` that the claims cover."""
    tokens = {match["token"] for name in claims if (match := _CLAIM.fullmatch(name))}
    records = [record for each in claims.values() for record in each]
    return {name for name in sizes if token_in(name) in tokens} | unchanged(folder, sizes, records)


def unchanged(folder: "Folder", sizes: dict[str, int], records: list["Record"]) -> set[str]:
    """The files that are still those of the records. A name without a token proves nothing."""
    return {
        name
        for record in records
        if (name := record["file"]) in sizes and record.get("bytes", sizes[name]) == sizes[name]
        if token_in(name) or folder.checksum(name) == str(record.get("sha256")).lower()
    }
