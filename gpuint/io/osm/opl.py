"""An extract as OPL, osmium's format with a line for each object, in a temporary file.

Handing an object to Python takes osmium ten times as long as writing it. So it writes what is wanted, and that is read
in blocks. A line's fields are the id, the version, the visibility, the tags, and the nodes, members or position.
"""

import ctypes
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from gpuint.common.errors import InputError
from gpuint.stored.plain_names import inside, plainly_named

_BLOCK_BYTES = 1 << 22
_ESCAPED = re.compile("%([0-9a-f]+)%")


def header_of(osmium: Any, path: Path, kind: str, folder: Path) -> tuple[bool, bool]:
    """Whether a file says that it has several versions of objects, and that its ways carry their nodes' positions."""
    path = path.resolve()
    try:
        with inside(folder, str.isascii) as own, _reader(osmium, path, kind, own, osmium.osm.NOTHING) as reader:
            header = reader.header()
    except (RuntimeError, ValueError):  # copying it will say what is wrong
        return False, False
    features = [header.get(f"pbf_optional_feature_{k}") for k in range(8)]
    return bool(header.has_multiple_object_versions), "LocationsOnWays" in features


def _reader(osmium: Any, path: Path, kind: str, folder: Path, kinds: Any) -> Any:
    """On Windows osmium opens only names in the local code page."""
    return osmium.io.Reader(osmium.io.File(plainly_named(path, folder / "extract", str.isascii), kind), kinds)


def write(osmium: Any, path: Path, kind: str, copy: Path, kinds: Any, filters: list[Any], *, located: bool) -> None:
    """With ``located``, each of a way's nodes is followed by its position."""
    writer, form = None, f"opl,add_metadata=version,locations_on_ways={str(located).lower()}"
    copy.unlink(missing_ok=True)
    whole = path.resolve()
    try:
        with inside(copy.parent, str.isascii) as folder:
            reader = _reader(osmium, whole, kind, folder, kinds)
            writer = osmium.SimpleWriter(osmium.io.File(str(folder / copy.name), form))
        with reader, writer:
            osmium.apply(reader, *filters, writer)
    except (RuntimeError, ValueError, IndexError, OverflowError, osmium.InvalidLocationError) as error:
        if re.search("Write failed|Close failed|write to writer", str(error)) or copy.name in str(error):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(writer))  # freeing one that has failed aborts the process
            raise OSError(error) from None
        raise damaged(path, error) from None


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is truncated, damaged or no OpenStreetMap file ({str(error)[:200]}). Download it again.")


def blocks(copy: Path, *, of_nodes: bool) -> Iterator[bytes]:
    """Whole lines: those of the nodes, or all the others."""
    with copy.open("rb") as file:
        while block := file.read(_BLOCK_BYTES) + file.readline():
            nodes, lines = block.count(b"\nn") + block.startswith(b"n"), block.count(b"\n")
            if 0 < nodes < lines:
                yield b"".join(re.findall(rb"(?m)^n.*\n" if of_nodes else rb"(?m)^[^n].*\n", block))
            elif bool(nodes) == of_nodes:
                yield block


def plain(text: str) -> str:
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text) if "%" in text else text


def escaped(text: Any) -> str:
    return re.sub(r"[\x00-\x20,=@%\ud800-\udfff]", lambda found: f"%{ord(found[0]):x}%", str(text))


@lru_cache(maxsize=4096)
def _pair(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    return plain(key), plain(value)


def tags_in(field: str) -> dict[str, str]:
    return dict(map(_pair, field[1:].split(","))) if len(field) > 1 else {}
