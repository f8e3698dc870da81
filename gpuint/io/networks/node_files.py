"""Node files: where nodes lie, and which zones they belong to."""

import os
import re
from collections import defaultdict
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Ints
from gpuint.io.input_files import read_bytes, to_utf8
from gpuint.io.networks import dimacs, tntp
from gpuint.io.networks.detection import detect
from gpuint.io.options import ReadOptions
from gpuint.io.tables import columns
from gpuint.model.coordinates import find_nodes
from gpuint.model.labels import Labels, plain_id
from gpuint.stored.files import FilePath

_NODES, _X, _Y = ("node", "nodeid", "id", "label", "name", "osmid"), ("x", "xcoord"), ("y", "ycoord")
_LON, _LAT = ("lon", "lng", "long", "longitude"), ("lat", "latitude")
_ZONES = ("zoneid", "zone", "taz", "tazid")
_SIBLINGS = (
    (r"(.*)[-_]net(?:work)?(.*)\.tntp", r"{}nodes?(?:{})?\.tntp"),
    (r"(usa-road-)[dt](.*)\.gr", r"{}[dt]{}\.co"),  # the challenge has one file of coordinates for both costs
    (r"(.*)()\.gr", r"{}{}\.co"),
)
_GMNS_SIBLINGS = ((r"(.*)links?(.*\.csv)", r"{}nodes?{}"),)


class NodeFile(NamedTuple):
    points: dict[Any, tuple[float, float]]
    degrees: bool  # whether the file says so
    zones: dict[Any, Any]  # for each node that has one
    centroids: list[Any]


def sibling_nodes(path: FilePath, *, gmns: bool = False) -> Path | None:
    """The node file beside a TNTP or DIMACS network, or beside GMNS links. Case, plurals and gzip may differ."""
    name, folder = Path(path).name.lower().removesuffix(".gz"), Path(path).parent
    for own, other in _GMNS_SIBLINGS if gmns else _SIBLINGS:
        parts = re.fullmatch(own, name)
        if parts and os.access(folder, os.R_OK):
            stem = "[-_ ]?".join(map(re.escape, re.sub("[-_ ]", "", parts[1]))) + "[-_ ]?"
            wanted = other.format(stem, re.escape(parts[2])) + r"(\.gz)?"
            found = [each for each in folder.iterdir() if re.fullmatch(wanted, each.name.lower()) and each.is_file()]
            if found:
                return max(sorted(found), key=lambda each: SequenceMatcher(None, each.name, Path(path).name).ratio())
    return None


def read_nodes(path: FilePath, options: ReadOptions) -> NodeFile:
    source, data = str(path), read_bytes(path)
    kind = detect(path, data)
    if kind in ("dimacs", "tntp"):
        text = to_utf8(data, source, None, labels_matter=False)
        points, degrees = (
            dimacs.coordinates(text, source) if kind == "dimacs" else (tntp.coordinates(text, source), False)
        )
        return NodeFile(points, degrees, {}, [])
    from gpuint.io.tables.parse import parse_table
    from gpuint.io.tables.table import TRUE

    table = parse_table(data, source, [_X + _LON + _ZONES, _Y + _LAT + _ZONES], options)
    keys = [columns.key(name) for name in table.names]
    degrees = bool(set(keys) & {*_LON, *_LAT})
    known = [[name for name in _NODES if name in keys][:1] or _NODES, *((_LON, _LAT) if degrees else (_X, _Y))]
    if table.headerless:
        known = [("column1",), ("column2",), ("column3",)]
    nodes = table.labels(columns.require(table.names, source, "node", known[0]))

    def column(*names: str) -> dict[str, str]:
        found = next((keys.index(name) for name in names if name in keys), None)
        return {} if found is None else dict(zip(nodes, table.texts(found), strict=True))

    zones, points = {node: plain_id(zone) for node, zone in column(*_ZONES).items() if zone}, {}
    if not zones or set(keys) & {*known[1], *known[2]}:
        x, y = (columns.require(table.names, source, *each) for each in zip("xy", known[1:], strict=True))
        axes = (table.degrees(k, np.nan) if degrees else table.numbers(k, np.nan, quietly=True) for k in (x, y))
        points = dict(zip(nodes, zip(*(axis.tolist() for axis in axes), strict=True), strict=True))
    centroids = [node for node, text in column("nodetype").items() if "centroid" in text.lower()]
    centroids += [node for node, text in column("iscentroid", "centroid").items() if text.lower() in TRUE]
    return NodeFile(points, degrees, zones, centroids)


def nodes_by_zone(file: NodeFile, labels: Labels) -> dict[Any, Ints]:
    """Where each zone's trips start and end: at its centroids if it has any, and else at all its nodes."""
    members, centroids, marked = defaultdict[Any, list[int]](list), defaultdict(list), set(file.centroids)
    for node, (label, zone) in zip(find_nodes(labels, file.zones), file.zones.items(), strict=True):
        members[zone] += [] if node is None else [node]
        if node is not None and label in marked:
            centroids[zone].append(node)
    return {zone: np.unique(np.array(centroids.get(zone, nodes), np.int64)) for zone, nodes in members.items()}
