"""From routes as people and map matchers list them to the nodes and edges of their steps."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from gpuint.common.errors import InputError, notify, warn
from gpuint.io.demand.routes import GAP, Route
from gpuint.io.networks.edgelist import ID_COLUMNS
from gpuint.io.tables.columns import key
from gpuint.model.file_details import AS_AT_FIRST
from gpuint.model.labels import plain_id
from gpuint.model.network import Network, details, edges_by_id, is_first_reading, topology

Traced = tuple[list[int], list[list[int]] | None]
"""A trip's nodes, and if it tells its edges, those that each step may have crossed."""


class _Fault(Exception):
    """What is wrong with a trip."""


class _NodeNumbers(dict[Any, int]):
    """Each label is looked up once. One that is no node is -1."""

    def __init__(self, network: Network) -> None:
        self._find = topology(network).labels.find

    def __missing__(self, label: Any) -> int:
        node = self._find(label)
        if node is None and isinstance(label, str):  # the apostrophe that keeps a spreadsheet from running it
            node = self._find(label.removeprefix("'"))
        self[label] = -1 if node is None else node
        return self[label]


def _id(given: Any) -> Any:
    return given if type(given) is int else plain_id(str(given).removeprefix("'"))


class Tracer:
    """``faults`` has, for each trip that cannot be used, a faulty step and what is wrong with it."""

    def __init__(self, network: Network, routes: list[Route]) -> None:
        self.network, self._routes, self._shape = network, routes, topology(network)
        self._numbers, self._repeats, self.faults = _NodeNumbers(network), 0, dict[int, str]()

    def trace_all(self) -> list[Traced]:
        traced = [self._trace(trip, route) for trip, route in enumerate(self._routes)]
        if self._repeats:
            notify(
                f"The routes repeat a link {self._repeats:,} times in a row, as a map matcher does for each "
                "GPS point. Each counts once."
            )
        return traced

    def _trace(self, trip: int, route: Route) -> Traced:
        try:
            edges = None if route.edges is None else list(self._edges(route))
            if route.nodes is None:
                nodes, edges = self._by_edges(edges or [], route.by_id)
            else:
                nodes, edges = self._by_nodes(route.nodes) if edges is None else (self._nodes(route.nodes), edges)
            if len(nodes) < 2:
                raise _Fault("it has no step; a route needs two nodes or more.")
        except _Fault as fault:
            self.faults[trip] = str(fault)
            return [], None
        return nodes, edges

    def _by_edges(self, edges: list[list[int]], by_id: bool) -> Traced:
        """A repeated id is one passage, unless only a U-turn or the next piece of its road makes sense of the route."""
        runs = [(own, len(list(run))) for own, run in groupby(edges)]
        once = [own for own, _ in runs]
        pieces = [own for own, count in runs for _ in range(count if len(own) > 1 else 1)]
        readings, faults = [pieces, once, edges] if by_id else [edges, once], []
        if is_first_reading(self.network) and by_id and len(pieces) < len(edges):
            warn(f"The old reading takes a link that a route repeats for a U-turn, {AS_AT_FIRST}")
            readings = [edges]
        for reading in readings if len(once) < len(edges) else [edges]:
            try:
                nodes = self._along(reading)
            except _Fault as fault:
                faults.append(fault)
            else:
                self._repeats += len(edges) - len(reading)
                return nodes, reading
        raise faults[0]

    def _by_nodes(self, labels: Any) -> Traced:
        """A router also lists an extract's nodes between junctions. They tell parallel roads apart."""
        inner = [self._edge_through(label) for label in labels] if details(self.network).passed else []
        if not any(edge >= 0 for edge in inner):
            return self._nodes(labels), None
        at = [k for k, edge in enumerate(inner) if edge < 0]
        listed = self._nodes([labels[k] for k in at])
        steps = [(k, pair) for k, pair in enumerate(pairwise(listed)) if pair[0] != pair[1]]
        edges = [sorted(set(inner[at[k] + 1 : at[k + 1]])) or self._direct(*pair) for k, pair in steps]
        return [*listed[:1], *(pair[1] for _, pair in steps)], edges

    def _edge_through(self, label: Any) -> int:
        ids, edges = details(self.network).passed or np.zeros((2, 0), int)
        if not isinstance(own := _id(label), int) or abs(own) >= 2**63:
            return -1
        at = int(ids.searchsorted(own))
        return int(edges[at]) if at < len(ids) and ids[at] == own else -1

    @cached_property
    def _bent(self) -> set[int]:
        return set((details(self.network).passed or np.zeros((2, 0), int))[1].tolist())

    def _direct(self, tail: int, head: int) -> list[int]:
        """Of the edges between two nodes, those with no node between, if there are any."""
        arcs = self._shape.arcs
        out = slice(arcs.out_ptr[tail], arcs.out_ptr[tail + 1])
        edges = arcs.edge[out][arcs.head[out] == head].tolist()
        return [edge for edge in edges if edge not in self._bent] or edges

    def _nodes(self, labels: Any) -> list[int]:
        try:
            nodes = list(map(self._numbers.__getitem__, labels))
        except TypeError:
            nodes = [self._numbers[label] if isinstance(label, Hashable) else -1 for label in labels]
        if -1 not in nodes:
            return nodes
        at = nodes.index(-1)
        if labels[at] is GAP:
            raise _Fault(f"step {at} starts at {labels[at + 1]!r}, but the one before ends at {labels[at - 1]!r}.")
        if not self.faults:  # only the first is shown, and finding the nearest labels takes time
            try:
                self.network.index(labels[at])
            except InputError as error:
                raise _Fault(f"step {max(1, at)}. {error}") from None
        raise _Fault(f"step {max(1, at)} has the node {labels[at]!r}, which is not in the network.")

    @cached_property
    def _by_id(self) -> dict[Any, list[int]]:
        """By the network's ids, unless another of its columns of ids has more of those in the routes."""
        listed = {_id(given) for route in self._routes if route.by_id for given in route.edges or ()}
        best = edges_by_id(self.network)
        for name, texts in details(self.network).attributes.items() if listed - best.keys() else ():
            if key(name) in ID_COLUMNS:
                other = edges_by_id(self.network, texts)
                if len(listed & other.keys()) > len(listed & best.keys()):
                    notify(f"The routes' links are looked up in the network's column {name!r}.")
                    best = other
        return best

    def _edges(self, route: Route) -> Iterator[list[int]]:
        for number, given in enumerate(() if route.edges is None else route.edges, 1):
            name = _id(given)
            if route.by_id and self._by_id:
                if name not in self._by_id:
                    raise _Fault(f"step {number} has the id {given!r}, which no edge has.")
                yield self._by_id[name]
            elif isinstance(name, int) and 0 <= name < self.network.n_edges:
                yield [name]
            else:
                last = self.network.n_edges - 1
                raise _Fault(f"step {number} has the edge {given!r}, but edges are numbered from 0 to {last}.")

    def _ends(self, edges: list[int]) -> set[tuple[int, int]]:
        shape = self._shape
        ends = [(shape.tail.item(edge), shape.head.item(edge), shape.two_way.item(edge)) for edge in edges]
        return {pair for tail, head, both in ends for pair in ((tail, head), (head, tail))[: 1 + both]}

    def _along(self, edges: list[list[int]]) -> list[int]:
        """The one sequence of nodes that these edges join."""
        before: list[dict[int, list[int]]] = []  # for each step, the nodes where it may end, and where it then starts
        for number, own in enumerate(edges, 1):
            before.append(defaultdict(list))
            for tail, head in self._ends(own):
                if number == 1 or tail in before[-2]:
                    before[-1][head].append(tail)
            if not before[-1]:
                raise _Fault(f"step {number}, edge {own[0]}, does not start where the step before ends.")
        path = [list(before[-1])] if before else []
        for starts in reversed(before):
            path.append(starts[path[-1][0]])
        if any(len(nodes) > 1 for nodes in path):
            raise _Fault("its edges do not tell which way it goes; give its nodes.")
        return [nodes[0] for nodes in reversed(path)]
