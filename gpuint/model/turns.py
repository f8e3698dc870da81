"""Turns: what it costs to go on from one arc to the next."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpuint.common import checks
from gpuint.common.arrays import Bools, Floats, Ints, expand
from gpuint.common.errors import InputError
from gpuint.common.lazy import converter
from gpuint.model.arcs import Arcs
from gpuint.model.identity import Immutable, digest
from gpuint.model.labels import plain_id
from gpuint.model.network import Network, details, edges_by_id, topology


class ListedTurn(NamedTuple):
    where: str
    before: Any  # a node; or the id of an edge
    via: Any  # may be None between edges
    after: Any
    cost: float | None  # None if it is only listed as possible
    between_edges: bool


class Turns(Immutable):
    """Gives an evader a memory of the edge that it came by, and a cost for each way of going on. ``inf`` forbids.

    A turn costs what ``table`` says; else ``u_turn`` if it leads straight back, and else nothing. ``table`` is a
    mapping from the nodes ``(from, via, to)`` to a cost, rows of those four, or a frame or file with those columns or
    with those of a GMNS movement table. With ``only_listed``, a junction that is in the table has no other turns.

    >>> from gpuint import Evader, LeastCost, Network, Problem, Solver
    >>> roads, walker = Network(["s", "a"], ["a", "t"], 1.0, directed=False), Evader("s", "t", LeastCost(0))
    >>> [round(Solver(Problem(roads, walker, turns=turns)).value()) for turns in (None, Turns(1), Turns())]
    [4, 6, 2]
    """

    def __init__(self, u_turn: float = math.inf, table: Any = None, *, only_listed: bool = False) -> None:
        if only_listed and table is None:
            raise InputError("Allowing only the listed turns needs a table of them (--turns, table=).")
        self._listed: tuple[ListedTurn, ...] = (
            () if table is None else (*converter("networks.turn_tables:listed_in")(table),)
        )
        self.u_turn, self.only_listed = checks.number(u_turn, "u_turn", infinite=True), bool(only_listed)

    @property
    def table(self) -> list[tuple[Any, Any, Any, float | None]]:
        """The listed turns: from, via, to and cost."""
        return [(each.before, each.via, each.after, each.cost) for each in self._listed]

    def __repr__(self) -> str:
        return f"Turns(u_turn={self.u_turn}, <{len(self._listed)} listed>)"


def listed_turns(turns: Turns) -> tuple[ListedTurn, ...]:
    return turns._listed  # noqa: SLF001


def with_u_turn(turns: Turns, u_turn: float) -> Turns:
    result = copy.copy(turns)
    vars(result)["u_turn"] = float(u_turn)
    return result


class LineGraph:
    """Every turn that is allowed, as a pair of a network's arcs. Nobody goes on from a zone."""

    def __init__(self, network: Network, turns: Turns) -> None:
        self._network, arcs = network, topology(network).arcs
        first = arcs.out_ptr[arcs.head]
        before, after = expand(first, np.where(arcs.zone[arcs.head], first, arcs.out_ptr[arcs.head + 1]))
        u_turn = arcs.head[after] == arcs.tail[before]
        cost, own = np.where(u_turn, turns.u_turn, 0.0), _own_costs(network, turns, before, after)
        barred = _restricted(network, before, after)
        cost[barred] = np.inf
        cost[list(own)] = list(own.values())
        u_turn[list(own)] = False
        allowed = cost < np.inf
        self.before, self.after = before[allowed].astype(np.int32), after[allowed].astype(np.int32)
        self.cost: Floats = cost[allowed]
        self.pays_u_turn: Bools = u_turn[allowed]
        self.can_cut_off = barred.any() or math.inf in own.values()  # a path that repeats no node has no U-turn
        self.derived: dict[str, Any] = {}  # what other modules have worked out from it

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.before, self.after, self.cost)

    @cached_property
    def _graph(self) -> Arcs:
        count = len(topology(self._network).arcs)
        return Arcs(count, self.before, self.after, self.after, np.zeros(count, bool))

    def reaching(self, target: int, by_risk: bool) -> Bools:
        """The network's nodes with a route to ``target``."""
        arcs, graph = topology(self._network).arcs, self._graph
        passable = self._network.evasion[arcs.edge] > 0 if by_risk else np.ones(len(arcs), bool)
        last = arcs.in_arc[arcs.in_ptr[target] : arcs.in_ptr[target + 1]]
        found = graph.reaching_any(last[passable[last]], passable[graph.tail] if by_risk else None)
        result = np.zeros(arcs.nodes, bool)
        result[arcs.tail[found]] = result[target] = True
        return result


def line_graph(network: Network, turns: Turns) -> LineGraph:
    """A network remembers the last one, since a problem is rebuilt for each ``lam``."""
    memory = topology(network).derived
    known = memory.get("turns")
    if known is None or known[0] is not turns:
        known = memory["turns"] = turns, LineGraph(network, turns)
    return known[1]


def turns_on(network: Network, turns: Turns | None) -> Turns | None:
    """A network that was read with its turn restrictions always has turns."""
    if turns is not None or details(network).restrictions is None:
        return turns
    return topology(network).derived.setdefault("usual turns", Turns())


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
