"""Reading a network from any supported file."""

import os
import re
from pathlib import Path
from typing import Any

from gpuint._errors import InputError
from gpuint.io import columns, dimacs, tntp
from gpuint.io.network import Network, build
from gpuint.io.options import ReadOptions
from gpuint.io.store import FilePath
from gpuint.io.text import marked_encoding, read_bytes, to_utf8

_SUFFIXES = {".gr": "dimacs", ".co": "dimacs", ".tntp": "tntp", ".graphml": "graphml", ".xlsx": "xlsx", ".csv": "csv"}
_SIGNS = {
    "graphml": r"\s*<(\?xml|graphml)",
    "tntp": r"(\s*~.*\n)*\s*<number of",
    "dimacs": r"(c(\s.*)?\n|\n)*p (sp|aux) ",
}
_NODES, _X, _Y = ("node", "id", "nodeid", "label", "name", "osmid"), ("x", "xcoord"), ("y", "ycoord")
_LON, _LAT = ("lon", "lng", "long", "longitude"), ("lat", "latitude")


def read_network(
    path: FilePath, cost: str | float | None = None, *, coordinates: FilePath | None = None, **options: Any
) -> Network:
    """Read an edge list (CSV, TSV, white space, xlsx), GraphML, DIMACS ``.gr`` or TNTP; text may be gzipped.

    ``cost`` names a column, or is one number for all edges. ``tail``, ``head``, ``evasion``, ``penalty``,
    ``detection``, ``price``, ``protected`` and ``probability`` name columns too. ``directed=False`` makes each edge
    two-way. ``coordinates`` is a file of node positions, and ``geographic`` says whether they are degrees. ``format``,
    ``encoding``, ``delimiter``, ``decimal`` and ``sheet`` settle what the file leaves open.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the name of a file, not {type(path).__name__}.")
    settings, source, data = ReadOptions.of(options | {"cost": cost}, "read_network"), str(path), read_bytes(path)
    kind = settings.format or detect(path, data)
    more = {} if coordinates is None else _coordinates(coordinates, settings)
    if kind in ("dimacs", "tntp"):
        text = to_utf8(data, source, settings.encoding, labels_matter=False)
        edges = (dimacs.parse if kind == "dimacs" else tntp.parse)(text, source, settings, **more)
    elif kind == "graphml":
        from gpuint.io import graphml

        edges = graphml.parse(data, source, settings, **more)
    else:
        from gpuint.io import edgelist, tables

        table = tables.parse_table(data, source, edgelist.header_marks(settings), settings)
        edges = edgelist.to_edges(table, settings, **more)
    edges.provenance |= {"file": source, "format": kind, "options": settings.given()}
    return build(edges)


def detect(path: FilePath, data: bytes) -> str:
    """The format, by the file's name and otherwise by how it starts."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    start = data[:4096].decode(marked_encoding(data) or "utf-8", "ignore").replace("\r", "\n").lower()
    start = "\n".join(line.strip() for line in start.split("\n") if line.strip())
    return next((kind for kind, sign in _SIGNS.items() if re.match(sign, start)), "csv")


def sibling_coordinates(path: FilePath) -> Path | None:
    """The node file that lies beside a TNTP or DIMACS network, if there is one."""
    name = Path(path).name.removesuffix(".gz")
    other = re.sub(r"\.gr$", ".co", re.sub(r"(?i)_net\.tntp$", "_node.tntp", name))
    options = [Path(path).with_name(other + ending) for ending in ("", ".gz")] if other != name else []
    return next((option for option in options if option.is_file()), None)


def _coordinates(path: FilePath, network_options: ReadOptions) -> dict[str, Any]:
    source, data = str(path), read_bytes(path)
    kind = detect(path, data)
    if kind in ("dimacs", "tntp"):
        text = to_utf8(data, source, None, labels_matter=False)
        return {"coordinates": (dimacs.coordinates if kind == "dimacs" else tntp.coordinates)(text, source)}
    from gpuint.io.tables import parse_table

    table = parse_table(data, source, [_X + _LON, _Y + _LAT], network_options.for_other_files())
    keys = [columns.key(name) for name in table.names]
    degrees = bool(set(keys) & {*_LON, *_LAT})
    known = [[name for name in _NODES if name in keys][:1] or _NODES, *((_LON, _LAT) if degrees else (_X, _Y))]
    if table.headerless:
        known = [("column1",), ("column2",), ("column3",)]
    node, x, y = (columns.require(table.names, source, *each) for each in zip(("node", "x", "y"), known, strict=True))
    points = zip(*(table.numbers(axis, float("nan"), quietly=True).tolist() for axis in (x, y)), strict=True)
    stated = {"geographic": True} if degrees and network_options.geographic is None else {}
    return {"coordinates": dict(zip(table.labels(node), points, strict=True))} | stated
