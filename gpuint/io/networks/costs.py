"""A table's cost column, and its partner for the way back."""

import difflib
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import InputError, warn
from gpuint.io.networks.directions import Way
from gpuint.io.options import ReadOptions
from gpuint.io.tables import columns
from gpuint.io.tables.columns import Names, key
from gpuint.io.tables.table import Table

COSTS = ("cost", "weight", "length", "traveltime", "time", "distance", "freeflowtime")
CLOSE_IT = "; for a closed edge, write inf"

_SIDES = (
    *(("", back) for back in ("reverse", "rev", "backward", "back")),
    *(("ab", "ba"), ("ft", "tf"), ("forward", "backward"), ("forward", "reverse"), ("fwd", "bwd"), ("fwd", "rev")),
)
"""What stands before or after the names of a forward and a backward cost."""
_OSM2PO_ONE_WAY = 1e6
"""The reverse cost that osm2po gives a one-way road."""


class CostColumns(NamedTuple):
    forward: int | None
    backward: int | None


def _partner(names: Names, column: int) -> int | None:
    keys, own = [key(name) for name in names], key(names[column])
    wanted = {back + own.removeprefix(side) for side, back in _SIDES if own.startswith(side)}
    wanted |= {own.removesuffix(side) + back for side, back in _SIDES if own.endswith(side)}
    wanted |= {"rcost", "reverseco"} if own == "cost" else set()  # the latter as a shapefile cuts it
    return next((k for k, name in enumerate(keys) if name in wanted), None)


def _forward_sides(names: Names, stems: Names) -> list[str]:
    """The names like ``time_ab`` that have a partner."""
    wanted = {each for stem in stems for side, _ in _SIDES if side for each in (side + stem, stem + side)}
    return [key(name) for k, name in enumerate(names) if key(name) in wanted and _partner(names, k) is not None]


def has_costs(names: Names, options: ReadOptions) -> bool:
    """Whether the table or the options give the costs, in a column or as evasion."""
    if options.cost is not None and not isinstance(options.cost, str):
        return True
    keys, stems = set(map(key, names)), COSTS if options.cost is None else [key(options.cost)]
    evasion = options.cost is None and (options.evasion is not None or any("evasion" in each for each in keys))
    return bool(keys & set(stems) or _forward_sides(names, stems) or evasion)


def find_costs(table: Table, names: Names, options: ReadOptions, used: set[int], has_evasion: bool) -> CostColumns:
    """No forward column means one cost for all edges, or costs from the evasion probabilities."""
    if options.cost is not None and not isinstance(options.cost, str):
        if options.reverse_cost is not None:
            raise InputError("A column of reverse costs needs a column of costs. Name it with --cost (cost=).")
        return CostColumns(None, None)
    keys, chosen = set(map(key, names)), options.cost
    others = [name for k, name in enumerate(names) if k not in used and name]
    known: Names = tuple(others[:1]) if table.headerless and len(others) == 1 else COSTS
    stems = COSTS if chosen is None else [key(chosen)]
    if not keys & set(stems) and not options.heeds_no_direction and (sides := _forward_sides(names, stems)):
        known, chosen = sides, None
    column = columns.find(names, table.source, "cost", known, chosen, "--cost (cost=)")
    if column is None:
        _check_without_costs(table, names, others, has_evasion and options.reverse_cost is None)
    if column is None or options.heeds_no_direction:
        return CostColumns(column, None)
    if options.reverse_cost is None:
        return CostColumns(column, _partner(names, column))
    return CostColumns(column, columns.require(names, table.source, "reverse cost", (), options.reverse_cost))


def _check_without_costs(table: Table, names: Names, others: Names, has_evasion: bool) -> None:
    if not has_evasion or any(difflib.get_close_matches(key(name), COSTS, 1, 0.7) for name in others):
        raise InputError(
            f"{table.source} has no cost column. {columns.listing(names)} Name it with --cost (cost=), or give every "
            "edge a cost of 1 with --unit-cost (cost=1)."
        )
    if others:
        warn(f"{table.source} has no cost column, so the cost is -ln(evasion). To use a column, name it with --cost.")


def pgrouting_pair(names: Names) -> CostColumns | None:
    """``cost`` and ``reverse_cost`` say which arcs exist even where another column is the cost."""
    forward = next((k for k, name in enumerate(names) if key(name) == "cost"), None)
    backward = None if forward is None else _partner(names, forward)
    return None if backward is None else CostColumns(forward, backward)


def read_pair(table: Table, pair: CostColumns) -> tuple[Floats, Floats, Ints]:
    """Both costs, NaN where empty; and the ways that they leave open, as a negative cost means no arc."""
    forward, backward = (table.numbers(column, np.nan, quietly=True) for column in pair if column is not None)
    marked: Any = (backward == _OSM2PO_ONE_WAY) & (forward < _OSM2PO_ONE_WAY / 1000)
    way = np.uint8(Way.FORWARD) * ~(forward < 0) + np.uint8(Way.BACKWARD) * ~((backward < 0) | marked)
    return forward, backward, way
