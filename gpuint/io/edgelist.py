"""From a table with one row for each edge to a network."""

import difflib
from typing import Any

from gpuint._errors import InputError, warn
from gpuint.io import columns
from gpuint.io.columns import Names, key
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.table import Table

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
TAILS, HEADS = zip(*_ENDS, strict=True)
COSTS = ("cost", "weight", "length", "traveltime", "time", "distance", "freeflowtime")

# For each optional column: its usual names, and what an empty cell counts as.
_OPTIONAL: dict[str, tuple[Names, float | None]] = {
    "evasion": (("evasion", "evasionprobability", "pevasion"), 1.0),
    "penalty": (("penalty",), None),
    "detection": (("detection", "detectionprobability", "pdetection"), 0.0),
    "price": (("price",), 1.0),
    "protected": (("protected", "protection"), 0.0),
    "probability": ((), None),
}


def header_marks(options: ReadOptions) -> list[Names]:
    return [(key(options.tail),) if options.tail else TAILS, (key(options.head),) if options.head else HEADS]


def find_ends(table: Table, options: ReadOptions) -> tuple[int, int]:
    keys = set(map(key, table.names))
    # A complete pair outranks a lone name, such as a column "source" that says where the data came from.
    pairs = [pair for pair in _ENDS if keys.issuperset(pair)] or _ENDS
    if table.headerless:
        pairs = [("column1", "column2")]
    tails, heads = zip(*pairs, strict=True)
    tail = columns.require(table.names, table.source, "from-node", tails, options.tail, "--from-column (tail=)")
    head = columns.require(table.names, table.source, "to-node", heads, options.head, "--to-column (head=)")
    if tail == head:
        raise InputError(f"{table.source}: the column {table.names[tail]!r} cannot be both ends. Name two columns.")
    return tail, head


def to_edges(table: Table, options: ReadOptions, ends: tuple[int, int] | None = None, **more: Any) -> EdgeList:
    tail, head = ends or find_ends(table, options)
    names = ["" if k in (tail, head) and ends else name for k, name in enumerate(table.names)]
    values, used = {}, {tail, head}
    for role, (known, default) in _OPTIONAL.items():
        flag = f"--{role}-column ({role}=)"
        column = columns.find(names, table.source, role, known, getattr(options, role), flag)
        if column is not None and (key(names[column]) != key(str(options.cost)) or getattr(options, role)):
            values[role] = table.flags(column) if role == "protected" else table.numbers(column, default)
            used.add(column)
    cost = _cost(table, names, options, used, "evasion" in values)
    evasion = values.pop("evasion", None)
    more = {"directed": options.directed is not False, "geographic": options.geographic} | more
    return EdgeList(table.where, *table.ends(tail, head), cost, evasion, columns=values, **more)


def _cost(table: Table, names: Names, options: ReadOptions, used: set[int], has_evasion: bool) -> Any:
    if options.cost is not None and not isinstance(options.cost, str):
        return options.cost
    others = [name for k, name in enumerate(names) if k not in used and name]
    known = tuple(others[:1]) if table.headerless and len(others) == 1 else COSTS
    column = columns.find(names, table.source, "cost", known, options.cost, "--cost (cost=)")
    if column is not None:
        return table.numbers(column)
    if not has_evasion or any(difflib.get_close_matches(key(name), COSTS, 1, 0.7) for name in others):
        raise InputError(
            f"{table.source} has no cost column. {columns.listing(names)} Name it with --cost (cost=), or give every "
            "edge a cost of 1 with --unit-cost (cost=1)."
        )
    if others:
        warn(f"{table.source} has no cost column, so the cost is -ln(evasion). To use a column, name it with --cost.")
    return None
