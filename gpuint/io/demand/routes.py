"""Observed routes, from files and from Python."""

import csv
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from gpuint.common.errors import InputError, notify, warn
from gpuint.common.text import excerpt
from gpuint.io.input_files import lines, read_bytes, to_utf8
from gpuint.io.options import ReadOptions
from gpuint.io.tables import columns
from gpuint.io.tables.header import COMMENT_MARKS, SEARCHED_ROWS

if TYPE_CHECKING:
    from gpuint.io.tables.table import Table

_TRIPS = (
    *(name + more for name in ("trip", "route", "path", "track", "agent", "vehicle") for more in ("", "id", "no")),
    "id",
)
_NODES = ("node", "nodeid", "junction", "osmid")
_NUMBERS, _IDS = ("edge", "edgenumber"), ("edgeid", "link", "linkid", "roadid", "segmentid")
_FROM, _TO = (
    [name + more for name in names for more in ("", "node", "nodeid")]
    for names in (("from", "source", "u", "tail"), ("to", "target", "v", "head"))
)
_NODE_LISTS = ("nodesequence", "nodes")
_EDGE_LISTS = ("linksequence", "edgesequence", "links", "edges", "cpath", "opath")
"""The map matcher fmm writes the whole route as ``cpath``, and a link for each GPS point as ``opath``."""
_ORDERS = ("sequence", "seq", "step", "order", "seqno", "sequenceno", "position", "pathseq")
_PLACES = (*_NODES, *_NUMBERS, *_IDS, *_FROM, *_NODE_LISTS, *_EDGE_LISTS)


class Route(NamedTuple):
    """It has nodes, edges or both."""

    name: str
    nodes: Sequence[Any] | None
    edges: Sequence[Any] | None = None
    by_id: bool = False  # whether the edges go by their owner's ids, where the network has any


def routes_in(given: Any, by_edge: bool, options: ReadOptions) -> list[Route]:
    """``by_edge`` says what plain lists hold. A table's header says so itself."""
    if isinstance(given, str | os.PathLike):
        routes = _without_repeats(_from_file(str(given), by_edge, options))
    elif hasattr(given, "iloc") and hasattr(given, "columns"):
        from gpuint.io.tables.pandas_table import FrameTable

        routes = _without_repeats(_from_table(FrameTable(given, None, "The table of routes")))
    elif isinstance(given, Iterable):
        named = given.items() if hasattr(given, "items") else enumerate(given)
        routes = [_listed(f"Trip {name!r}", each, by_edge) for name, each in named]
    else:
        raise InputError(f"Expected routes or their file, not {type(given).__name__}.")
    if not routes:
        raise InputError("There are no routes. Give at least one.")
    return routes


def _without_repeats(routes: list[Route]) -> list[Route]:
    once = [
        route if route.nodes is None or route.edges else route._replace(nodes=[own for own, _ in groupby(route.nodes)])
        for route in routes
    ]
    if repeats := sum(len(old.nodes or ()) - len(new.nodes or ()) for old, new in zip(routes, once, strict=True)):
        notify(f"The routes repeat a node {repeats:,} times in a row, as for each GPS point. Each counts once.")
    return once


def _listed(name: str, items: Any, by_edge: bool) -> Route:
    if isinstance(items, str | bytes | Mapping) or not isinstance(items, Iterable):
        raise InputError(f"{name} is {items!r}. Give each route as a list of nodes, such as [['s', 'a', 't']].")
    items = items.tolist() if hasattr(items, "tolist") else list(items)
    return Route(name, None, items) if by_edge else Route(name, items)


def _from_file(source: str, by_edge: bool, options: ReadOptions) -> list[Route]:
    from gpuint.io.tables.parse import parse_table

    data = read_bytes(source)
    if not data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        data, options = to_utf8(data, source, options.encoding), ReadOptions(decimal=options.decimal)
        if not any(map(_is_header, islice(lines(data), SEARCHED_ROWS))):
            return list(_from_lines(data, source, by_edge))
    return _from_table(parse_table(data, source, [_PLACES], options))


def _is_header(line: tuple[int, str]) -> bool:
    keys = set(map(columns.key, re.split(r"[,;|\t]" if re.search(r"[,;|\t]", line[1]) else " ", line[1])))
    return bool(
        keys & {*_NODE_LISTS, *_EDGE_LISTS, *_NODES, *_NUMBERS, *_IDS} and line[1][0] not in COMMENT_MARKS
    ) or bool(keys & set(_TRIPS) and keys & set(_PLACES))


def _from_lines(data: bytes, source: str, by_edge: bool) -> Iterator[Route]:
    rows = [row for row in lines(data) if not re.match(r'(?i)[#%]|"?sep=', row[1])]
    counts = {mark: sum(mark in line for _, line in rows) for mark in ("->", "\t", ";", ",", "|")}
    mark = max(counts, key=counts.__getitem__) if any(counts.values()) else " "
    for number, line in rows:
        try:
            cells = (
                line.split(mark) if mark == "->" else next(csv.reader([line], delimiter=mark, skipinitialspace=True))
            )
        except csv.Error as error:
            raise InputError(f"{source}, line {number}: {error}. Correct it.") from None
        if items := [cell.strip() for cell in cells if cell.strip()]:
            yield _listed(f"{source}, the trip on line {number}", items, by_edge)


def _from_table(table: "Table") -> list[Route]:
    keys = list(map(columns.key, table.names))

    def column(names: Sequence[str]) -> int | None:
        return next((keys.index(name) for name in names if name in keys), None)

    trip, node, order = column(_TRIPS), column(_NODES), column(_ORDERS)
    if (weight := column(("volume", "count", "weight", "flow"))) is not None:
        warn(f"{table.source}: the column {table.names[weight]!r} is not used. Each route counts as one observation.")
    if (listed := column((*_NODE_LISTS, *_EDGE_LISTS))) is not None:
        return _from_lists(table, listed)
    edge, ends = column((*_NUMBERS, *_IDS)), [each for each in (column(_FROM), column(_TO)) if each is not None]
    if trip is None or (node is None and edge is None and len(ends) < 2):
        raise InputError(
            f"{table.source} needs the columns trip, and node or edge. {columns.listing(table.names)} Rename them."
        )
    rows_of, trips = defaultdict(list), table.texts(trip)
    if "" in trips:
        raise InputError(f"{table.where(trips.index(''))}: the trip has no id. Give it on every row.")
    place = range(len(table)) if order is None else table.numbers(order).tolist()
    for row in sorted(range(len(table)), key=place.__getitem__):
        rows_of[trips[row]].append(row)
    cells = {
        each: table.texts(each) if each == edge else table.labels(each)
        for each in (edge, *([node] if node is not None else ends))
        if each is not None
    }
    routes, repeats = [], 0
    for name, rows in rows_of.items():
        if twice := [row for before, row in pairwise(rows) if place[before] == place[row]]:
            raise InputError(
                f"{table.where(twice[0])}: trip {excerpt(name)} has this step twice. Number each step once."
            )
        values = [[texts[row] for texts in cells.values()] for row in rows]
        again = [
            k > 0 and values[k] == values[k - 1] and (node is not None or len(ends) == 2) for k in range(len(rows))
        ]
        once, repeats = [row for row, same in zip(rows, again, strict=True) if not same], repeats + sum(again)
        own = {each: [texts[row] for row in once] for each, texts in cells.items()}
        nodes = own[node] if node is not None else _chain(*(own[each] for each in ends)) if len(ends) == 2 else None
        edges = None if edge is None else [text for text in own[edge] if text]
        edges = edges if nodes is None or edges is None or len(edges) == len(nodes) - 1 else None
        routes.append(
            Route(f"{table.source}, trip {excerpt(name)}", nodes, edges, edge is not None and keys[edge] in _IDS)
        )
    if repeats:
        notify(f"{table.source}: {repeats:,} rows repeat the one before, as for each GPS point, and count once.")
    return routes


GAP = object()
"""Stands among a route's nodes where one row does not start at the end of the row before."""


def _chain(tails: list[str], heads: list[str]) -> list[Any]:
    nodes: list[Any] = tails[:1]
    for tail, head in zip(tails, heads, strict=True):
        nodes += [head] if tail == nodes[-1] else [GAP, tail, head]
    return nodes


def _from_lists(table: "Table", column: int) -> list[Route]:
    name, routes = columns.key(table.names[column]), []
    for where, cell in zip(table.places(), table.texts(column), strict=True):
        parts = re.split("[;,|]" if re.search("[;,|]", cell) else r"\s+", cell.strip("[]"))
        items = [part.strip().strip("'\"") for part in parts if part.strip()]
        routes.append(_listed(where, items, name in _EDGE_LISTS)._replace(by_id=not name.startswith(("node", "edge"))))
    return routes
