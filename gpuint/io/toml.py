"""TOML files that people write: evaders and sweep specs."""

import tomllib
from typing import Any

from gpuint.common.errors import InputError
from gpuint.io.input_files import read_text
from gpuint.stored import files


def read_toml(path: files.FilePath) -> dict[str, Any]:
    """The file's content. One that states no ``format`` has format 1."""
    try:
        data = tomllib.loads(read_text(path).decode())
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct it; text needs straight quotes.") from None
    files.check_format(data.pop("format", 1), str(path))
    return data


def tables(data: dict[str, Any], name: str, where: str) -> list[dict[str, Any]]:
    """The ``[[name]]`` tables, of which there must be at least one."""
    found = data.get(name, [])
    found = [found] if isinstance(found, dict) else found
    if not found or not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
        raise InputError(f"{where} needs at least one [[{name}]] table.")
    return found
