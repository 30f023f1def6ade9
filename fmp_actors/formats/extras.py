"""Libraries that only some files need."""

import importlib
from types import ModuleType

from fmp_actors.errors import InputError


def require_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or raise InputError with the command that installs it.

    `extra` is its group in pyproject.toml. `purpose` starts the message: "Reading a GeoTIFF".
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(
            f"{purpose} needs {package}, which could not be imported ({error}). Install it with "
            f"`python -m pip install {package}`, or with `python -m pip install '.[{extra}]'` in "
            "a checkout of fmp-actors."
        ) from error
