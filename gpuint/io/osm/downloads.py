"""What osmium does not read of the files from Overpass and JOSM: JSON, remarks, and objects marked for deletion."""

import bz2
import gzip
import html
import json
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gpuint.common.errors import warn
from gpuint.io.input_files import read_text
from gpuint.io.osm import opl

_CHUNK_BYTES = 1 << 22
_TO_DELETE = re.compile(rb"<(node|way|relation)\s[^>]*?\baction\s*=\s*[\"']delete[\"'][^>]*>")
_ID = re.compile(rb"\sid\s*=\s*[\"'](-?\d+)")
_FIRST_NODES = 1_000
"""Where ways carry their nodes' positions, one of the first few in a chunk shows it."""


class Marks(NamedTuple):
    deleted: set[str]  # as OPL names them, such as w10
    located: bool  # whether ways carry their nodes' positions


def _check_remark(path: Path, remark: str) -> None:
    if re.search(r"(?i)error|timed out|out of memory", remark):
        said = remark.strip()[:200].rstrip(".")
        warn(
            f"{path}: the download broke off, so roads may be missing. Overpass says: {said}. "
            "Download it again with a longer [timeout:], or for a smaller area."
        )


def _chunks(path: Path, packing: str) -> Iterator[bytes]:
    """Each ends between two elements, and none within a remark."""
    opener: Any = {".gz": gzip.open, ".bz2": bz2.open}.get(packing, open)
    rest = b""
    with opener(path, "rb") as file:
        while more := file.read(_CHUNK_BYTES):
            chunk = rest + more
            cut = max(0, chunk.rfind(b"<", 0, len(chunk) - 1000))
            cut = max(0, chunk.rfind(b"<", 0, cut)) if chunk.startswith(b"</remark", cut) else cut
            yield chunk[: cut or None]
            rest = chunk[cut:] if cut else b""
    yield rest


def marks_in_xml(path: Path, packing: str) -> Marks:
    deleted, located = set[str](), False
    try:
        for chunk in _chunks(path, packing):
            for found in _TO_DELETE.finditer(chunk) if b"action" in chunk and b"delete" in chunk else ():
                deleted |= {(found[1][:1] + own).decode() for own in _ID.findall(found[0])}
            if not located and (first := chunk.find(b"<nd ")) >= 0:
                located = bool(re.search(rb"<nd\s[^>]*lat", chunk[first : first + 30 * _FIRST_NODES]))
            for remark in re.findall(rb"<remark>([^<]*)", chunk) if b"<remark>" in chunk else ():
                _check_remark(path, html.unescape(remark.decode(errors="replace")))
    except (OSError, EOFError, zlib.error) as error:
        raise opl.damaged(path, error) from None
    return Marks(deleted, located)


def _position(point: Any, gap: str) -> str:
    known = point and point.get("lon") is not None
    return f"x{float(point['lon'])!r}{gap}y{float(point['lat'])!r}" if known else f"x{gap}y"


def _line(element: dict[str, Any]) -> str:
    kind, tags = element["type"], element.get("tags", {})
    if kind == "node":
        parts = _position(element, " ")
    elif kind == "way":
        points = element.get("geometry") or [None] * len(element.get("nodes", ()))
        nodes = zip(element.get("nodes") or [0] * len(points), points, strict=True)
        parts = "N" + ",".join(f"n{int(node)}{_position(point, '')}" for node, point in nodes)
    elif kind == "relation":
        members = element.get("members", ())
        parts = "M" + ",".join(f"{own['type'][0]}{int(own['ref'])}@{opl.escaped(own['role'])}" for own in members)
    else:  # such as an area, or a count
        return ""
    listed = ",".join(f"{opl.escaped(key)}={opl.escaped(value)}" for key, value in tags.items())
    state = f"v{int(element.get('version', 0))} d{'V' if element.get('visible', True) else 'D'}"
    return f"{kind[0]}{int(element['id'])} {state} T{listed} {parts}\n"


def json_to_opl(path: Path, copy: Path) -> Marks:
    text = read_text(path)
    try:
        data = json.loads(text)
        _check_remark(path, str(data.get("remark", "")))
        with copy.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(map(_line, data["elements"]))
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError, RecursionError) as error:
        raise opl.damaged(path, error) from None
    return Marks(set(), True)
