"""Rules that protect candidates: by a column's value, and by nearness to where trips start or end."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Bools, Ints
from gpuint.common.errors import InputError, warn
from gpuint.model.labels import plain_id
from gpuint.model.legs import Legs
from gpuint.model.network import Network, details

_SHORTENED = 10
"""The length to which a shapefile cuts the names of columns."""
_SAME = {"true": "yes", "false": "no", 1: "yes", 0: "no"}


def _plain(value: Any) -> Any:
    text = plain_id(str(value).strip().strip("'\"").casefold())
    return _SAME.get(text, text)


def _listed(cell: str, marks: str) -> set[Any]:
    """A cell as a whole, and its items: OSMnx writes ``['a', 'b']``, and OpenStreetMap ``a;b``."""
    items = re.split(",", cell[1:-1]) if cell[:1] + cell[-1:] == "[]" else re.split(marks, cell)
    return set(map(_plain, [cell, *items]))


def _column(network: Network, name: str) -> str:
    names = details(network).attributes
    for spelt in (str, lambda each: re.sub(r"[\W_]", "", each.casefold()), lambda each: each.casefold()[:_SHORTENED]):
        if len(found := [each for each in names if spelt(each) == spelt(name)]) == 1:
            return found[0]
    has = f"Its columns are: {', '.join(map(repr, list(names)[:40]))}." if names else "It has only its ends and costs."
    raise InputError(f"The network has no column {name!r} to protect edges by. {has}")


def edges_where(network: Network, rules: Mapping[str, Any]) -> Bools:
    """The edges that have any of the values in any of the columns, whatever the case."""
    if not isinstance(rules, Mapping) or not all(isinstance(name, str) for name in rules):
        raise InputError(f"protect_where maps columns to values, as in {{'highway': 'motorway'}}, not {rules!r}.")
    mask = np.zeros(network.n_edges, bool)
    for name, given in rules.items():
        cells, rows = details(network).attributes[_column(network, name)].distinct()
        held = [_listed(cell, ";") for cell in cells]
        for value in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
            whole = any(_plain(value) in each for each in held)
            for part in [value] if whole else str(value).split(","):
                match = np.array([_plain(part) in each for each in held])[rows]
                mask |= match
                if not match.any():
                    common = ", ".join(
                        repr(cells[k][:40]) for k in np.argsort(-np.bincount(rows), kind="stable")[:12] if k in rows
                    )
                    warn(f"No edge has {part!r} in the column {name!r}, so that protects nothing. It has: {common}.")
    return mask


def nodes_within(legs: Legs, cost: float, sources: Ints, targets: Ints) -> Bools:
    """Those that a source reaches for that cost, or that reach a target for it. No path passes through a zone."""
    arcs, length, near = legs.arcs, legs.costs(), np.zeros(legs.arcs.nodes, bool)
    backward = arcs.in_ptr, arcs.in_tail, arcs.head[arcs.in_arc], length[arcs.in_arc]
    for roots, (ptr, far, own, step) in ((sources, (arcs.out_ptr, arcs.head, arcs.tail, length)), (targets, backward)):
        barred = arcs.zone.copy()
        barred[roots] = False
        graph = csr_array((np.where(barred[own], np.inf, step), far, ptr), (arcs.nodes,) * 2)
        near |= csgraph.dijkstra(graph, indices=np.unique(roots), min_only=True, limit=cost * (1 + 1e-12)) < np.inf
    return near
