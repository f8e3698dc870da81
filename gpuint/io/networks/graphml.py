"""GraphML, as OSMnx and NetworkX save it. It is read here so that edges keep the order of the file."""

import re
from collections import defaultdict
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from gpuint.common.errors import InputError
from gpuint.io.input_files import to_utf8
from gpuint.io.layers.geometry import Geometry
from gpuint.io.layers.rows import for_mode
from gpuint.io.networks.converters import locate
from gpuint.io.networks.edgelist import to_edges
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.tables.arrow_texts import ArrowTexts, trimmed
from gpuint.io.tables.table import Table
from gpuint.model import crs

_NODE_NAMES = ("name", "label", "Name", "Label", "id")
"""igraph and Gephi number their nodes, and keep the names in an attribute."""


class _Content:
    def __init__(self, source: str) -> None:
        self.source = source
        self.names: dict[str, str] = {}
        self.edge_defaults: dict[str, str] = {}
        self.nodes: dict[str, dict[str, str]] = {}
        self.ends: tuple[list[str], list[str]] = ([], [])
        self.attributes: dict[str, dict[int, str]] = defaultdict(dict)
        self.ids: dict[int, str] = {}
        self.graphs: list[dict[str, str]] = []
        self.directions: list[str] = []

    def _data(self, element: Element) -> dict[str, str]:
        found = {child.get("key", ""): child.text or "" for child in element if _tag(child) == "data"}
        return {self.names.get(key, key): text for key, text in found.items()}

    def take(self, element: Element) -> None:
        tag = _tag(element)
        if tag == "key":
            name = self.names[element.get("id", "")] = element.get("attr.name") or element.get("id", "")
            for child in element if element.get("for", "all") in ("edge", "all") else ():
                if _tag(child) == "default":
                    self.edge_defaults[name] = child.text or ""
        elif tag == "node":
            self.nodes[element.get("id", "")] = self._data(element)
        elif tag == "edge":
            for name, text in self._data(element).items():
                self.attributes[name][len(self.ends[0])] = text
            if element.get("id"):
                self.ids[len(self.ends[0])] = element.get("id", "")
            self.ends[0].append(element.get("source", ""))
            self.ends[1].append(element.get("target", ""))
            self.directions.append(element.get("directed", "").strip().lower())
        elif tag == "graph":
            self.graphs.append(self._data(element) | {"edgedefault": element.get("edgedefault", "undirected")})
        elif tag == "hyperedge":
            raise InputError(f"{self.source} has hyperedges. Replace them with ordinary edges.")
        if tag in ("node", "edge"):
            element.clear()

    def directed(self) -> bool | list[bool]:
        """For all edges, or for each where they differ."""
        default = self.graphs[0]["edgedefault"].strip().lower() == "directed"
        each = [given in ("true", "1") if given else default for given in self.directions]
        return each if len(set(each)) > 1 else each[0]


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def parse(data: bytes, source: str, options: ReadOptions) -> EdgeList:
    options.refuse(source, "tail", "head")
    declared = re.match(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w.-]+)", data)
    text = to_utf8(data, source, options.encoding or (declared[1].decode() if declared else None)).lstrip()
    content = _Content(source)
    try:
        for _, element in iterparse(BytesIO(re.sub(rb"\A<\?xml[^>]*>", b"", text))):
            content.take(element)
    except ParseError as error:
        raise InputError(f"{source} is not well-formed XML ({error}). Copy it again if it is truncated.") from None
    except DefusedXmlException:
        raise InputError(f"{source} defines XML entities, which can inflate without end. Save it without.") from None
    if len(content.graphs) != 1 or not content.ends[0]:
        raise InputError(f"{source} must be GraphML with one graph that has edges. Save it with OSMnx or NetworkX.")
    names, edges = list(content.edge_defaults | content.attributes), range(len(content.ends[0]))
    cells = [[content.attributes[name].get(k, content.edge_defaults.get(name, "")) for k in edges] for name in names]
    table = Table(
        source,
        ["source", "target", *names],
        [*content.ends, *cells],
        lambda k: f"edge {k} ({content.ends[0][k]!r} -> {content.ends[1][k]!r})",
        decimal=options.decimal,
    )
    table, rows = for_mode(table, options)
    directed, kept = content.directed(), edges if rows is None else rows.tolist()
    directed = directed if isinstance(directed, bool) else [directed[row] for row in kept]
    points, geographic = locate(content.nodes.items(), content.graphs[0].get("crs"))
    found: dict[str, Any] = {
        "directed": directed if options.directed is None else options.directed,
        "coordinates": points,
        "geographic": geographic if options.geographic is None else options.geographic,
    }
    shapes = Geometry(table.kept(names.index("geometry") + 2), source).for_drawing if "geometry" in names else None
    result = to_edges(table, options, (0, 1), **found)
    result.details.geometry, result.details.crs = shapes, crs.stated(content.graphs[0].get("crs")) if points else None
    result.aliases = {node: [data[n].strip() for n in _NODE_NAMES if n in data] for node, data in content.nodes.items()}
    if result.details.ids is None and len(set(content.ids.values())) == len(edges):  # NetworkX repeats its keys there
        result.details.ids = ArrowTexts(trimmed([content.ids[row] for row in kept]))
    result.rows = rows
    return result
