"""The settings that keep a Ray of our own on loopback, and out of the user's home."""

import os
import shutil
import site
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from fmp_actors.system.cpus import machine_cpus

_LONGEST_TEMPORARY_ROOT = 24  # Ray's socket paths add about 80 bytes, of the 107 allowed
_MARK = ".made-by-fmp-actors"
_CALLERS_HOME = "FMP_CALLERS_HOME"
_CALLERS_FOLDER = "FMP_CALLERS_FOLDER"
#: Under `uv run`, Ray would ship the private folder as the project, and no worker would start.
WITHOUT_UV_HOOK = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}


def private_folder() -> Path:
    root = tempfile.gettempdir()
    short = len(os.fsencode(root)) <= _LONGEST_TEMPORARY_ROOT
    folder = Path(tempfile.mkdtemp(prefix="fmp-", dir=root if short else "/tmp"))
    (folder / _MARK).write_text(folder.name)
    return folder


def remove_private_folder(folder: Path) -> None:
    """Only if it is still the one that `private_folder` made under that name."""
    with suppress(OSError):  # it has no mark, or has gone already
        if (folder / _MARK).read_bytes() == os.fsencode(folder.name):
            shutil.rmtree(folder, ignore_errors=True)  # which follows no link


def loopback_environment(folder: Path) -> dict[str, str]:
    """To be in force before Ray is imported. Makes `folder` the home of Ray's processes."""
    # Without this file, Ray asks cloud metadata addresses which provider it runs on.
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        "HOME": str(folder),
        _CALLERS_HOME: os.path.expanduser("~"),  # noqa: PTH111  (never raises)
        _CALLERS_FOLDER: str(Path.cwd()),
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")),  # noqa: PTH111
        # Without this, Ray finds its own address by opening a socket toward a public DNS server.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        **WITHOUT_UV_HOOK,
    }


def return_to_the_callers_folders() -> None:
    """Give a worker of our own Ray the user's home, with its credentials, and working folder.

    By now Ray has read all that it wants from the private home. On another Ray this does nothing.
    """
    if _CALLERS_HOME in os.environ:
        os.environ["HOME"] = os.environ[_CALLERS_HOME]
        with suppress(OSError):  # it may have been removed since; every Folder is absolute anyway
            os.chdir(os.environ[_CALLERS_FOLDER])


def loopback_arguments(folder: Path) -> dict[str, Any]:
    """For `ray.init`."""
    return {
        "address": "local",
        "num_cpus": machine_cpus(),
        "include_dashboard": False,
        "_node_ip_address": "127.0.0.1",
        "_temp_dir": str(folder),
    }
