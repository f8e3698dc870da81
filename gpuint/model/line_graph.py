"""Every turn that is allowed on a network, and what it costs."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints, expand, pointers
from gpuint.common.errors import InputError
from gpuint.model.arcs import Arcs
from gpuint.model.identity import digest
from gpuint.model.labels import plain_id
from gpuint.model.network import Network, details, edges_by_id, topology
from gpuint.model.turns import ListedTurn, Turns, listed_turns


class LineGraph:
    """A turn leads from one state to another. Nobody goes on from a zone.

    The first states are the network's arcs, each as the one just crossed. A restriction that leads over a way needs a
    longer memory, so each beginning of it is one more state.
    """

    def __init__(self, network: Network, turns: Turns) -> None:
        self.roads = arcs = topology(network).arcs
        first = arcs.out_ptr[arcs.head]
        before, after = expand(first, np.where(arcs.zone[arcs.head], first, arcs.out_ptr[arcs.head + 1]))
        u_turn = arcs.head[after] == arcs.tail[before]
        cost, own = np.where(u_turn, turns.u_turn, 0.0), _own_costs(network, turns, before, after)
        barred = _restricted(network, before, after)
        cost[barred] = np.inf
        cost[list(own)] = list(own.values())
        u_turn[list(own)] = False
        turn, routes = np.flatnonzero(cost < np.inf), _forbidden_routes(network)
        self.arc, self.before, self.after, kept = _with_memory(len(arcs), before[turn], after[turn], routes)
        self.cost: Floats = cost[turn[kept]]
        self.pays_u_turn: Bools = u_turn[turn[kept]]
        # A path that repeats no node has no U-turn.
        self.can_cut_off = bool(barred.any() or math.inf in own.values() or routes)
        self.derived: dict[Any, Any] = {}  # what other modules have worked out from it

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.before, self.after, self.cost)

    @cached_property
    def graph(self) -> Arcs:
        return Arcs(len(self.arc), self.before, self.after, self.after, np.zeros(len(self.arc), bool))

    def states_of(self, arcs: Ints) -> Ints:
        count = len(self.roads)
        return np.append(arcs, count + np.flatnonzero(np.isin(self.arc[count:], arcs)))


def line_graph(network: Network, turns: Turns) -> LineGraph:
    """A network remembers the last one, since a problem is rebuilt for each ``lam``."""
    memory = topology(network).derived
    known = memory.get("turns")
    if known is None or known[0] is not turns:
        known = memory["turns"] = turns, LineGraph(network, turns)
    return known[1]


def _forbidden_routes(network: Network) -> set[tuple[int, ...]]:
    """As arcs."""
    arcs = topology(network).arcs

    def arc(tail: int, edge: int) -> int:
        first, stop = arcs.out_ptr[tail : tail + 2].tolist()
        return first + arcs.edge[first:stop].tolist().index(edge)

    return {tuple(arc(*step) for step in route) for route in details(network).forbidden_routes}


def _with_memory(count: int, before: Ints, after: Ints, routes: set[tuple[int, ...]]) -> tuple[Ints, Ints, Ints, Ints]:
    """Each state's arc; and the turns between states, with the turn between arcs that each of them is.

    As in Aho and Corasick's automaton, a state is the longest end of the walk with which a forbidden route begins.
    """
    beginnings = sorted({route[:size] for route in routes for size in range(2, len(route))})
    number, ptr = {walk: count + k for k, walk in enumerate(beginnings)}, pointers(np.bincount(before, minlength=count))
    leads_to, added = after.astype(np.int32), []
    for walk in [*{route[:1] for route in routes}, *beginnings]:
        for turn in range(ptr[walk[-1]], ptr[walk[-1] + 1]):
            ends = [(*walk[start:], int(after[turn])) for start in range(len(walk))]
            state = next((number[end] for end in ends if end in number), after[turn])
            if len(walk) == 1:
                leads_to[turn] = state
            elif routes.isdisjoint(ends):
                added.append((number[walk], state, turn))
    more = np.array(added, np.int32).reshape(-1, 3).T
    arc = np.append(np.arange(count), [walk[-1] for walk in beginnings]).astype(np.int32)
    own: list[Ints] = [before, leads_to, np.arange(len(before))]
    before, after, turns = (np.append(*pair).astype(np.int32) for pair in zip(own, more, strict=True))
    return arc, before, after, turns


def _restricted(network: Network, before: Ints, after: Ints) -> Bools:
    arcs, listed, barred = topology(network).arcs, details(network).restrictions, np.zeros(len(before), bool)
    if listed is not None:
        near, known = np.flatnonzero(np.isin(arcs.head[before], listed[:, 1])), set(map(tuple, listed.tolist()))
        turns = np.column_stack([arcs.edge[before[near]], arcs.head[before[near]], arcs.edge[after[near]]])
        barred[near] = [tuple(turn) in known for turn in turns.tolist()]
    return barred


def _own_costs(network: Network, turns: Turns, before: Ints, after: Ints) -> dict[int, float]:
    """The costs that the table gives, by position among the turns. One between edges outranks one between nodes."""
    arcs, listed = topology(network).arcs, _resolve(network, listed_turns(turns))
    junctions = np.zeros(arcs.nodes, bool)
    junctions[[via for _, _, via, _ in listed]] = True
    near = np.flatnonzero(junctions[arcs.head[before]])
    a, b, own = before[near], after[near], {}
    ends = (each.tolist() for each in (near, arcs.tail[a], arcs.head[a], arcs.head[b], arcs.edge[a], arcs.edge[b]))
    for turn, start, via, end, edge_in, edge_out in zip(*ends, strict=True):
        found = [listed[key] for key in ((True, edge_in, via, edge_out), (False, start, via, end)) if key in listed]
        costs = [each.cost for each in found if each.cost is not None] or [math.inf] * (turns.only_listed and not found)
        if costs:
            own[turn] = costs[0]
    return own


Key = tuple[bool, int, int, int]
"""Whether the first and last numbers are edges or nodes; then from, via and to."""


def _resolve(network: Network, listed: tuple[ListedTurn, ...]) -> dict[Key, ListedTurn]:
    result: dict[Key, ListedTurn] = {}
    by_nodes = [turn for turn in listed if not turn.between_edges]
    by_edges = [turn for turn in listed if turn.between_edges]
    for key, turn in (*_between_nodes(network, by_nodes), *_between_edges(network, by_edges)):
        other = result.setdefault(key, turn)
        if other.cost is None:
            result[key] = turn
        elif turn.cost not in (None, other.cost):
            raise InputError(f"{turn.where}: {_name(turn)} has another cost at {other.where}. List it once.")
    return result


def _name(turn: ListedTurn) -> str:
    kind, via = "edge " * turn.between_edges, "" if turn.via is None else f" via {turn.via!r}"
    return f"the turn from {kind}{turn.before!r}{via} to {kind}{turn.after!r}"


def _node(network: Network, turn: ListedTurn, label: Any) -> int:
    try:
        return network.index(label)
    except InputError as error:
        raise InputError(f"{turn.where}: {_name(turn)} does not exist. {error}") from None


def _between_nodes(network: Network, listed: list[ListedTurn]) -> Iterator[tuple[Key, ListedTurn]]:
    nodes = [[_node(network, turn, label) for label in turn[1:4]] for turn in listed]
    edges = topology(network).edges_between(pair for i, j, k in nodes for pair in ((i, j), (j, k))) if nodes else {}
    for turn, (i, j, k) in zip(listed, nodes, strict=True):
        for pair, labels in (((i, j), turn[1:3]), ((j, k), turn[2:4])):
            if not edges[pair]:
                raise InputError(
                    f"{turn.where}: {_name(turn)} does not exist, as no edge leads from {labels[0]!r} to "
                    f"{labels[1]!r}. Check the order of from, via and to, or delete it."
                )
        yield (False, i, j, k), turn


def _between_edges(network: Network, listed: list[ListedTurn]) -> Iterator[tuple[Key, ListedTurn]]:
    shape, edges = topology(network), edges_by_id(network) if listed else {}
    if listed and not edges:
        raise InputError(
            f"{listed[0].where}: the turns name edges by their ids, and the network has none. Give it a column "
            "link_id, or list the turns as nodes: from, via and to."
        )

    def at_nodes(own_id: Any, near: Ints, far: Ints) -> dict[int, list[int]]:
        found = defaultdict(list)
        for edge in edges.get(plain_id(own_id), ()):
            for node in (near[edge], far[edge]) if shape.two_way[edge] else (near[edge],):
                found[int(node)].append(edge)
        return found

    for turn in listed:
        entering, leaving = at_nodes(turn.before, shape.head, shape.tail), at_nodes(turn.after, shape.tail, shape.head)
        vias = entering.keys() & leaving.keys()
        vias = vias if turn.via is None else vias & {_node(network, turn, turn.via)}
        if not vias:
            reason = (
                "the first does not lead to where the second starts" if entering and leaving else "an id is unknown"
            )
            raise InputError(f"{turn.where}: {_name(turn)} does not exist, as {reason}. Correct it, or delete it.")
        yield from (((True, a, via, b), turn) for via in vias for a in entering[via] for b in leaving[via])
