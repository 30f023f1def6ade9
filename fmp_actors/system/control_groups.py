"""The limits that Linux control groups put on this process, under version 1 or 2.

Containers set them on the group at the top of what they can see. Slurm and systemd set them
further down, and often on a parent of the process's own group, so every level counts.
"""

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

# Past memory.high a process is not killed, but it is slowed almost to a stop.
_MEMORY_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")  # Linux's names
# What the kernel cannot reclaim, as memory.stat names it under version 1 and under version 2.
_HELD = (("total_rss", "total_shmem"), ("anon", "shmem"))


@cache
def cpu_quotas() -> tuple[float, ...]:
    """How many CPUs' worth of time each level with a quota allows."""
    quotas = []
    for level in _levels("cpu"):
        words = _read(level / "cpu.max").split() or [
            _read(level / "cpu.cfs_quota_us"),
            _read(level / "cpu.cfs_period_us"),
        ]
        if all(word.isdigit() for word in words):  # no quota is written as "max" or -1
            quotas.append(int(words[0]) / int(words[1]))
    return tuple(quotas)


def memory_headrooms() -> Iterator[int]:
    """The bytes that each level with a limit has left."""
    for level in _levels("memory"):
        limits = [int(text) for name in _MEMORY_LIMITS if (text := _read(level / name)).isdigit()]
        if not limits:
            continue
        counts = dict(re.findall(r"(\w+) (\d+)", _read(level / "memory.stat")))
        if inherited := counts.get("hierarchical_memory_limit"):  # from levels out of sight too
            limits.append(int(inherited))
        held = max(sum(int(counts.get(name, 0)) for name in names) for names in _HELD)
        yield max(0, min(limits) - held)


@cache
def _levels(controller: str) -> tuple[Path, ...]:
    """The folders of this process's group and of all the groups above it."""
    groups: dict[str, PurePosixPath] = {}  # by controller, which under version 2 is ""
    for line in _read(Path("/proc/self/cgroup")).splitlines():
        _, controllers, path = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), PurePosixPath(path))
    wanted = controller if controller in groups else ""
    group = groups.get(wanted, PurePosixPath("/"))
    levels: list[Path] = []
    for top, folder in _mounts(wanted):
        visible = group.is_relative_to(top) and ".." not in group.parts
        below = group.relative_to(top) if visible else PurePosixPath()
        levels += [folder / path for path in (below, *below.parents)]
    return tuple(levels)


def _mounts(controller: str) -> Iterator[tuple[str, Path]]:
    """For each mount of the controller's tree, the group at its top and its folder. See proc(5)."""
    for line in _read(Path("/proc/self/mountinfo")).split("\n"):
        mount, _, source = line.partition(" - ")
        kind, *_, options = source.split(" ") if source else ("", "")
        if (kind == "cgroup" and controller in options.split(",")) or (
            kind == "cgroup2" and not controller
        ):
            top, folder = map(_unescaped, mount.split(" ")[3:5])
            yield top, Path(folder)


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:  # not Linux, or not a file of this version or level
        return ""
