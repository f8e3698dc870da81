"""The libraries of the extra ``gis``, imported when they are first needed."""

import importlib
from typing import Any

from gpuint.common.errors import InputError


def optional(module: str) -> Any:
    """None if it is not installed."""
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


def needed(module: str, job: str) -> Any:
    found = optional(module)
    if found is None:
        raise InputError(
            f'{job} needs {module}, which comes with the extra gis. In gpuint\'s folder, run: pip install ".[gis]" '
            "(that is gpuint[gis])."
        )
    return found
