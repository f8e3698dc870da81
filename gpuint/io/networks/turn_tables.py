"""Tables of turns."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from gpuint.common import checks
from gpuint.common.errors import InputError, notify, warn
from gpuint.io.input_files import read_bytes
from gpuint.io.options import ReadOptions
from gpuint.io.tables import columns
from gpuint.model.file_details import AS_AT_FIRST
from gpuint.model.network import Network, is_first_reading
from gpuint.model.turns import ListedTurn, Turns, turns_on
from gpuint.stored.files import FilePath

if TYPE_CHECKING:
    from gpuint.io.tables.table import Table

_NODES = [
    [name + more for name in names for more in ("", "node", "nodeid", "id")]
    for names in (("from", "a", "i", "source"), ("via", "b", "j", "at", "through", "thru"), ("to", "c", "k", "target"))
]
_EDGES = [
    [side + kind + more for side in sides for kind in ("link", "edge") for more in ("id", "")]
    for sides in (("ib", "from", "in"), ("ob", "to", "out"))
]
_COSTS = ("cost", "penalty", "turncost", "turnpenalty", "delay", "time")


class _FirstRead(NamedTuple):
    path: FilePath


def turns_for(network: Network, u_turn: float | None, table: Any, only_listed: bool) -> Turns | None:
    """From the flags, or the keys of a sweep."""
    if u_turn is None and table is None and not only_listed:
        return turns_on(network, None)
    if isinstance(table, str | os.PathLike) and is_first_reading(network):
        table = _FirstRead(table)
    return Turns(math.inf if u_turn is None else u_turn, table, only_listed=only_listed)


def listed_in(table: Any) -> Iterator[ListedTurn]:
    if isinstance(table, str | os.PathLike | _FirstRead):
        from gpuint.io.tables.parse import parse_table

        path = table.path if isinstance(table, _FirstRead) else table
        marks = [[*_NODES[0], *_EDGES[0]], [*_NODES[2], *_EDGES[1]]]
        found = parse_table(read_bytes(path), str(path), marks, ReadOptions())
        if isinstance(table, _FirstRead) and found.headerless and len(found.names) > 4:
            warn(f"{path}: the old reading takes the fourth of {len(found.names)} columns for the cost, {AS_AT_FIRST}")
            found.names = found.names[:4]
        yield from _from_table(found)
    elif hasattr(table, "iloc") and hasattr(table, "columns"):
        from gpuint.io.tables.pandas_table import FrameTable

        yield from _from_table(FrameTable(table, None, "The table of turns")) if len(table) else ()
    elif isinstance(table, Iterable):
        for number, row in enumerate(table.items() if isinstance(table, Mapping) else table):
            yield _from_row(row, f"Turn {number}", isinstance(table, Mapping))
    else:
        raise InputError(f"Expected a table of turns or its file, not {type(table).__name__}.")


def _from_row(row: Any, where: str, keyed: bool) -> ListedTurn:
    try:
        before, via, after, cost = (*row[0], row[1]) if keyed else row
    except (TypeError, ValueError):
        raise InputError(f"{where} is {row!r}. Give three nodes, from, via and to, and a cost.") from None
    return ListedTurn(where, before, via, after, checks.number(cost, f"{where}: the cost", infinite=True), False)


def _from_table(table: "Table") -> Iterator[ListedTurn]:
    names, source = table.names, table.source
    keys = set(map(columns.key, names))
    between_edges = all(keys & set(side) for side in _EDGES)
    known = [_EDGES[0], [*_NODES[1], "node", "nodeid"], _EDGES[1], _COSTS] if between_edges else [*_NODES, _COSTS]
    if table.headerless:
        if len(names) != 4:
            raise InputError(
                f"{source} has {len(names)} columns and no header, so nothing tells which is the cost. Name them in a "
                "first line, with from, via, to and cost among them. In Cube's files the fourth is a set: "
                "from via to set cost."
            )
        known = [[f"column{k}"] for k in (1, 2, 3, 4)]
    roles = dict(zip(("from", "via", "to", "cost"), known, strict=True))
    movements = "iblinkid" in keys  # GMNS lists the turns that are possible, and need not give them a cost
    optional = ("via", "cost")[: between_edges + movements]
    found = {
        role: (columns.find if role in optional else columns.require)(names, source, role, own)
        for role, own in roles.items()
    }
    before, via, after = (
        [None] * len(table) if (column := found[role]) is None else table.labels(column)
        for role in ("from", "via", "to")
    )
    costs = [None] * len(table) if found["cost"] is None else _costs(table, found["cost"], movements)
    if movements:
        notify(
            f"{source}: a movement's penalty is added to the cost as it stands, though GMNS gives it in seconds. Turns "
            "that it leaves out are forbidden only with --only-listed-turns (only_listed=True)."
        )
    for where, *ends, cost in zip(table.places(), before, via, after, costs, strict=True):
        yield ListedTurn(where, ends[0], ends[1], ends[2], cost, between_edges)


def _costs(table: "Table", column: int, may_be_empty: bool) -> list[float | None]:
    values = table.numbers(column, math.nan if may_be_empty else None, quietly=True, cure=", or inf to forbid the turn")
    if (values < 0).any():
        table.refuse(column, values < 0, ", which is below 0. To forbid a turn, write inf.")
    return [None if math.isnan(value) else value for value in values.tolist()]
