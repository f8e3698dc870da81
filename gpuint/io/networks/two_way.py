"""From a table's directions and costs to edges that run one way or both."""

from typing import Any

import numpy as np

from gpuint.common.arrays import Ints
from gpuint.common.text import excerpt
from gpuint.io.networks.costs import CLOSE_IT, CostColumns, pgrouting_pair, read_pair
from gpuint.io.networks.directions import Way, read_directions
from gpuint.io.networks.listed_twice import listed_twice
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.tables.columns import Names
from gpuint.io.tables.table import Table
from gpuint.model.network import risk


def _read(table: Table, names: Names, options: ReadOptions, costs: CostColumns) -> tuple[Any, Any, Ints | None, str]:
    """The costs in each direction and the way that each row runs, as far as the table has them; and from where."""
    pair = costs if costs.backward is not None else None if options.direction else pgrouting_pair(names)
    forward: Any = None
    backward: Any = None
    way: Any = None
    told = []
    if pair is not None and pair.forward is not None and pair.backward is not None:
        forward, backward, way = read_pair(table, pair)
        told.append(f"columns {excerpt(names[pair.forward])} and {excerpt(names[pair.backward])} for the two ways")
    signed = way is not None and (way != Way.BOTH).any() and not (options.direction or options.direction_values)
    given = None if signed else read_directions(table, names, options)
    if given is not None:
        way = given.way if way is None else way & given.way
        told.append(f"column {excerpt(given.column)} with {given.legend}")
    elif way is not None:  # then an empty cost means no arc
        way = way & ~(np.uint8(Way.BACKWARD) * np.isnan(backward))
        way &= ~(np.uint8(Way.FORWARD) * (np.isnan(forward) & ~np.isnan(backward)))
    if costs.backward is None:
        forward, backward = None if costs.forward is None else table.numbers(costs.forward, cure=CLOSE_IT), None
    for column, values, side in zip(costs, (forward, backward), (Way.FORWARD, Way.BACKWARD), strict=True):
        if column is not None and backward is not None and (missing := np.isnan(values) & (way & side > 0)).any():
            table.refuse(column, missing, ", but the road runs that way. Fill in a number, or -1 if it does not.")
    return forward, backward, way, " and ".join(told)


def orient(edges: EdgeList, table: Table, names: Names, options: ReadOptions, costs: CostColumns) -> None:
    """Give the edges the table's costs and directions. A row that runs only backwards has its ends exchanged."""
    tail, head, cost, evasion = edges.arguments
    forward, backward, way, told = _read(table, names, options, costs)
    cost = cost if forward is None else forward
    if way is None:
        edges.arguments = tail, head, cost, evasion
        return
    two_way, turned, closed = (way == each for each in (Way.BOTH, Way.BACKWARD, Way.CLOSED))
    twins = listed_twice(tail.numbers, head.numbers, two_way, cost if np.ndim(cost) else None, backward)
    two_way = two_way & ~twins
    if turned.any():
        ends = (np.where(turned, one.numbers, other.numbers) for one, other in ((head, tail), (tail, head)))
        tail, head = (tail._replace(numbers=numbers) for numbers in ends)
        cost = cost if backward is None else np.where(turned, backward, cost)
    if closed.any():
        cost = np.where(closed, np.inf, risk(np.clip(evasion, 0, 1)) if cost is None else cost)
    edges.arguments = tail, head, cost, evasion
    edges.options["directed"], edges.turned = ~two_way, turned
    if backward is not None:
        edges.options["reverse_cost"] = np.where(two_way, backward, np.inf)
    counts = {"two-way": two_way, "turned round": turned, "closed": closed}
    found = [f"{count:,} {name}" for name, rows in counts.items() if (count := np.count_nonzero(rows))]
    outcome = f". Of {len(way):,} rows: {', '.join(found)}" if found else ". No row changes"
    if twins.any():
        outcome += f"; {np.count_nonzero(twins):,} stay one-way, as the file lists both directions"
    (table.changes if found else edges.notes).append(f"read {told}{outcome}")
