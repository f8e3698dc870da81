"""The net, node and trips files of the Transportation Networks for Research collection."""

import math
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.errors import InputError, warn
from gpuint.common.text import excerpt
from gpuint.io.input_files import lines
from gpuint.io.networks.scalars import integer, real
from gpuint.io.options import DIRECTION_OPTIONS, EdgeList, ReadOptions
from gpuint.io.tables import columns
from gpuint.model.file_details import ListedTexts
from gpuint.model.network import COLUMNS, check_size

_STANDARD = ("init_node", "term_node", "capacity", "length", "free_flow_time")
_FURTHER = ("b", "power", "speed", "toll", "link_type")
_TIME = _STANDARD.index("free_flow_time")


class _File(NamedTuple):
    source: str
    metadata: dict[str, tuple[int, str]]
    heading: str  # the last comment above the data
    rows: list[tuple[int, str]]

    @classmethod
    def of(cls, data: bytes, source: str) -> "_File":
        metadata, heading, rows = {}, "", list[tuple[int, str]]()
        for number, line in lines(data):
            if line[0] == "<":
                name, _, value = line[1:].partition(">")
                metadata[" ".join(name.upper().split())] = number, value.partition("~")[0].strip()
            elif line[0] != "~":
                rows.append((number, line))
            elif not rows and len(line.split()) > 4:
                heading = line[1:]
        return cls(source, metadata, heading, rows)

    def declared(self, name: str, default: int) -> int:
        number, value = self.metadata.get(name, (0, ""))
        return integer(value, f"{self.source}, line {number}") if value else default


def parse(data: bytes, source: str, options: ReadOptions) -> EdgeList:
    options.refuse(source, "tail", "head", *DIRECTION_OPTIONS)
    file = _File.of(data, source)
    nodes, declared = file.declared("NUMBER OF NODES", 0), file.declared("NUMBER OF LINKS", 0)
    check_size(nodes, declared, f"{source}: the header")
    _refuse_other_kinds(file)
    if len(file.rows) < max(declared, 1):
        raise InputError(
            f"{source} declares {declared} links but holds {len(file.rows)}. It looks truncated: copy it again, or "
            "correct <NUMBER OF LINKS>."
        )
    if len(file.rows) > declared > 0:
        warn(f"{source} declares {declared} links but holds {len(file.rows)}. All of them are used.")
    names, cells = _split(file)

    def place(edge: int) -> str:
        return f"{source}, line {file.rows[edge][0]}"

    def values(role: str, chosen: str) -> list[float]:
        k = columns.require(names, source, role, (), chosen)
        texts = (row[k] if k < len(row) else "" for row in cells)
        return [math.inf if k == _TIME and not text else real(text, place(edge)) for edge, text in enumerate(texts)]

    ends = np.array([[integer(text, place(edge)) for text in row[:2]] for edge, row in enumerate(cells)], np.int64)
    chosen = _STANDARD[_TIME] if options.cost is None else options.cost
    cost = values("cost", chosen) if isinstance(chosen, str) else chosen
    extra = {role: values(role, getattr(options, role)) for role in ("evasion", *COLUMNS) if getattr(options, role)}
    zones = np.unique(ends[ends < file.declared("FIRST THRU NODE", -(2**62))]).tolist()
    more = {"directed": options.directed is not False, "geographic": options.geographic}
    edges = EdgeList(place, *ends.T, cost, extra.pop("evasion", None), zones=zones, columns=extra, **more)
    further = enumerate(names[len(_STANDARD) :], len(_STANDARD))
    edges.details.attributes = {
        name: ListedTexts([row[k] if k < len(row) else "" for row in cells]) for k, name in further
    }
    edges.provenance["declared_nodes"] = nodes
    if (count := file.declared("NUMBER OF ZONES", 0)) < (nodes or ends.max()):  # else every node is a real junction
        edges.centroids = np.unique(ends[ends <= count]).tolist()
    return edges


def _refuse_other_kinds(file: _File) -> None:
    first = file.rows[0][1] if file.rows else ""
    words, cure = (first if first[:1].isalpha() else file.heading).lower().split(), "Give the _net.tntp file"
    if "TOTAL OD FLOW" in file.metadata or words[:1] == ["origin"]:
        raise InputError(f"{file.source} is a trip table. {cure} as the network, and this one as --trips.")
    if {"volume", "flow"} & set(words) and not re.search("capacity|length|free", " ".join(words)):
        raise InputError(f"{file.source} is a flow file, which holds the result of a traffic assignment. {cure}.")
    if words[1:3] == ["x", "y"]:
        raise InputError(f"{file.source} is a node file. {cure} as the network, and this one as --coordinates.")


def _split(file: _File) -> tuple[list[str], list[list[str]]]:
    """The column names and each link's cells. Between tabs a cell can be empty, and must not shift the others."""
    heading = file.heading.strip().rstrip("; \t")
    named = [name.strip() for name in heading.split("\t" if "\t" in heading else None) if name.strip()]
    texts = [line.partition("~")[0].rstrip("; \t") for _, line in file.rows]
    cells = [text.split() for text in texts]
    usual = max((count, width) for width, count in Counter(map(len, cells)).items())[1]
    widest = max(len(named), *map(len, cells))
    for edge, text in enumerate(texts):
        tabbed = [cell.strip() for cell in text.split("\t")]
        aligned = len(tabbed) <= widest and [cell for cell in tabbed if cell] == cells[edge]
        if aligned:
            cells[edge] = tabbed
        closed = aligned and ("\t;" in file.rows[edge][1].replace(" ", "") and len(tabbed) >= _TIME)
        if len(cells[edge]) < max(usual, len(_STANDARD)) and not closed:
            raise InputError(
                f"{file.source}, line {file.rows[edge][0]}: expected {max(usual, len(_STANDARD))} values in "
                f"{excerpt(text)}. Correct it, or copy the file again if it is truncated."
            )
    further = named[len(_STANDARD) :] if len(named) >= usual and ("\t" in heading or len(named) == usual) else _FURTHER
    return [*_STANDARD, *further], cells


def coordinates(data: bytes, source: str) -> dict[Any, tuple[float, float]]:
    points = {}
    for position, (number, line) in enumerate(_File.of(data, source).rows):
        where, words = f"{source}, line {number}", line.replace(";", " ").split()
        if position == 0 and line[0].isalpha():
            continue
        if len(words) < 3:
            raise InputError(f"{where}: expected a node, x and y, not {excerpt(line)}. Correct it.")
        points[integer(words[0], where)] = real(words[1], where), real(words[2], where)
    if not points:
        raise InputError(f"{source} holds no coordinates. Check that it is the right file.")
    return points


def trips(data: bytes, source: str) -> list[tuple[Any, Any, float, str]]:
    """Origin, destination, demand and place in the file of every pair with some demand."""
    file, origin, found = _File.of(data, source), None, []
    if "NUMBER OF LINKS" in file.metadata:
        raise InputError(f"{source} lists links, not trips. Give the _trips.tntp file.")
    for number, line in file.rows:
        where = f"{source}, line {number}"
        if start := re.match(r"(?i)origin\s*([^\s;]*)", line):
            origin, line = integer(start[1], where), line[start.end() :]
        for entry in filter(str.strip, line.partition("~")[0].split(";")):
            destination, colon, demand = map(str.strip, entry.partition(":"))
            if origin is None or not colon:
                raise InputError(
                    f"{where}: expected 'Origin N' and then 'DESTINATION : DEMAND;', not {excerpt(entry)}."
                )
            if flow := real(demand, where):
                found.append((origin, integer(destination, where), flow, where))
    number, stated = file.metadata.get("TOTAL OD FLOW", (0, ""))
    total = sum(trip[2] for trip in found)
    if stated and abs(total - real(stated, f"{source}, line {number}")) > 1e-3 * abs(total):
        warn(f"{source} declares a total flow of {stated} but holds {total:g}. It may be truncated.")
    return found
