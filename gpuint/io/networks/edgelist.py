"""From a table with one row for each edge to a network."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuint.common.arrays import Bools, Floats
from gpuint.common.errors import InputError
from gpuint.io.networks.costs import CLOSE_IT, find_costs
from gpuint.io.networks.two_way import orient
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.tables import columns
from gpuint.io.tables.columns import Names, key
from gpuint.io.tables.header import is_number
from gpuint.io.tables.table import Table
from gpuint.model.file_details import Texts
from gpuint.model.labels import Numbered

_PAIRS = (
    ("source", "target"),
    ("from", "to"),
    ("u", "v"),
    ("start", "end"),
    ("tail", "head"),
    ("origin", "destination"),
    ("src", "dst"),
    ("init", "term"),
)
_ENDS = [(tail + more, head + more) for tail, head in _PAIRS for more in ("", "node", "id", "nodeid")]
_ENDS += [("node1", "node2"), ("anode", "bnode")]
_RARE_ENDS = [("fnode", "tnode"), ("fjnctid", "tjnctid")]
TAILS, HEADS = zip(*_ENDS, strict=True)
ID_COLUMNS = (
    "linkid",
    "edgeid",
    "roadid",
    "segmentid",
    "id",
    "osmid",
    "osmwayid",
    "linearid",
    "gid",
    "objectid",
    "fid",
)
_NAMES = ("name", "streetname", "roadname", "street", "fullname", "stname", "fullstname", "linkname", "ref")
_OSM_IDS = ("osmid", "osmwayid")
OSM_CREDIT = "\u00a9 OpenStreetMap contributors"
_LINK_TYPES = ("linktype", "linktypename", "facilitytype")

# For each optional column: its usual names, and what an empty cell counts as.
_OPTIONAL: dict[str, tuple[Names, float | None]] = {
    "evasion": (("evasion", "evasionprobability", "pevasion"), 1.0),
    "penalty": (("penalty",), None),
    "detection": (("detection", "detectionprobability", "pdetection"), 0.0),
    "price": (("price",), 1.0),
    "protected": (("protected", "protection"), 0.0),
    "probability": ((), None),
}
_CURES = {"penalty": ": 0 where interdiction adds nothing, or inf where it removes the edge"}


def header_marks(options: ReadOptions) -> list[Names]:
    return [(key(options.tail),) if options.tail else TAILS, (key(options.head),) if options.head else HEADS]


def complete_pairs(keys: set[str]) -> list[tuple[str, str]]:
    return [pair for pair in _ENDS if keys.issuperset(pair)] or [pair for pair in _RARE_ENDS if keys.issuperset(pair)]


def find_ends(table: Table, options: ReadOptions) -> tuple[int, int]:
    keys = set(map(key, table.names))
    # A complete pair outranks a lone name, such as a column "source" that says where the data came from.
    pairs = complete_pairs(keys) or _ENDS
    if pairs == [("from", "to"), ("u", "v")] and "oneway" in keys:  # OSMnx's undirected edges: u and v have no order
        pairs = pairs[:1]
    if table.headerless:
        pairs = [("column1", "column2")]
        if options.tail is None and not options.as_written and _starts_with_row_numbers(table, options):
            raise InputError(
                f"{table.source} has no header, and its first column only counts the rows. Name the ends: probably "
                "--from-column column2 --to-column column3 (tail=, head=); or column1 and column2, if those are nodes."
            )
    tails, heads = zip(*pairs, strict=True)
    tail = columns.require(table.names, table.source, "from-node", tails, options.tail, "--from-column (tail=)")
    head = columns.require(table.names, table.source, "to-node", heads, options.head, "--to-column (head=)")
    if tail == head:
        raise InputError(f"{table.source}: the column {table.names[tail]!r} cannot be both ends. Name two columns.")
    return tail, head


def _starts_with_row_numbers(table: Table, options: ReadOptions) -> bool:
    """A chain 0-1, 1-2, 2-3 counts its rows too. So the third column must be free to be an end, and look like one."""
    third_is_cost = options.cost == "column3" or (len(table.names) == 3 and options.cost is None)
    if len(table.names) < 3 or len(table) < 3 or third_is_cost:
        return False
    start = [table.kept(column).at([0, 1, 2]) for column in range(3)]
    if not all(cell.isdecimal() for cell in start[0]) or int(start[0][2]) - int(start[0][0]) != 2:
        return False
    first, second, third = map(table.integers, range(3))
    if first is None or (np.diff(first) != 1).any() or (second is not None and (second[:-1] == first[1:]).all()):
        return False
    return third is not None or not any(map(is_number, start[2]))


def to_edges(
    table: Table,
    options: ReadOptions,
    ends: tuple[int, int] | None = None,
    *,
    labels: tuple[Numbered, Numbered] | None = None,
    lengths: Floats | None = None,
    **more: Any,
) -> EdgeList:
    """``labels`` stand in for the columns of the ends, and ``lengths`` for that of the costs.

    A format that states ``directed`` in ``more`` leaves no say to the columns, unless all its edges are directed.
    """
    tail, head = ends or ((-1, -1) if labels else find_ends(table, options))
    names = ["" if k in (tail, head) and ends else name for k, name in enumerate(table.names)]
    values, used = {}, {tail, head}
    for role, (known, default) in _OPTIONAL.items():
        flag = f"--{role}-column ({role}=)"
        column = columns.find(names, table.source, role, known, getattr(options, role), flag)
        if column is not None and (key(names[column]) != key(str(options.cost)) or getattr(options, role)):
            cure = _CURES.get(role, "")
            values[role] = table.flags(column) if role == "protected" else table.numbers(column, default, cure=cure)
            used.add(column)
    costs = find_costs(
        table, names, options if lengths is None else replace(options, cost=1), used, "evasion" in values
    )
    evasion, cost = values.pop("evasion", None), None if isinstance(options.cost, str) else options.cost
    more = {"directed": options.directed is not False, "geographic": options.geographic} | more
    labels = labels or table.ends(tail, head, as_written=bool(options.as_written))
    edges = EdgeList(table.where, *labels, cost if lengths is None else lengths, evasion, columns=values, **more)
    free = ["" if k in used else name for k, name in enumerate(names)]
    if not options.heeds_no_direction and (more["directed"] is True or options.direction or options.reverse_cost):
        orient(edges, table, free, options, costs)
    elif costs.forward is not None:
        edges.arguments = *labels, table.numbers(costs.forward, cure=CLOSE_IT), evasion
    if costs.forward is not None:
        edges.cost_column, edges.details.unit = costs.forward, columns.unit_in(names[costs.forward])
    edges.changes, edges.details.connector = table.changes, _marked(table, free)
    describe(edges, {name: table.kept(k) for k, name in enumerate(free) if name and k not in costs})
    return edges


def describe(edges: EdgeList, attributes: dict[str, Texts]) -> None:
    """Keep the other columns, and find the names and ids among them."""
    known, by_key = edges.details, {key(name): texts for name, texts in attributes.items()}
    known.attributes = attributes
    known.ids, known.names = (
        next((by_key[name] for name in usual if name in by_key), None) for usual in (ID_COLUMNS, _NAMES)
    )
    edges.provenance |= {"credit": OSM_CREDIT} if by_key.keys() & set(_OSM_IDS) else {}


def _marked(table: Table, names: Names) -> Bools | None:
    """The links whose type is a centroid connector."""
    for column in (column for column, name in enumerate(names) if key(name) in _LINK_TYPES):
        types, rows = table.distinct(column)
        if any(marks := ["centroid" in each.lower() for each in types]):
            return np.take(marks, rows)
    return None
