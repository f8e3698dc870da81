"""Observed routes laid on a network: the arcs that each of their steps may have crossed."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from gpuint.common.arrays import Bools, Ints, expand, pointers
from gpuint.common.errors import InputError
from gpuint.io.demand.evaders import Sketch
from gpuint.io.demand.routes import GAP, Route
from gpuint.model.labels import plain_id
from gpuint.model.network import Network, edges_by_id, topology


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


class Observed:
    """Steps lie in the order of their trips. Each has *options*: all the arcs out of the node where it starts.

    ``faults`` has, for each trip that cannot be used, a faulty step and what is wrong with it.
    """

    def __init__(self, network: Network, routes: list[Route]) -> None:
        self.network, self.routes, self._shape = network, routes, topology(network)
        self.faults: dict[int, str] = {}
        self._numbers, arcs = _NodeNumbers(network), self._shape.arcs
        traced = [self._trace(trip, route) for trip, route in enumerate(routes)]
        count = np.array([max(0, len(nodes) - 1) for nodes, _ in traced])
        self.trip, self._first = np.repeat(np.arange(len(routes)), count), pointers(count)
        nodes = np.fromiter(chain.from_iterable(nodes for nodes, _ in traced), np.int32)
        at = np.arange(len(self.trip)) + (np.cumsum(count > 0) - 1)[self.trip]
        self.tail, self.head = nodes[at], nodes[at + 1]
        self.starts = np.arange(len(at)) == self._first[self.trip]
        self.target = self.head[self._first[self.trip + 1] - 1]
        self.step, self.arc = expand(arcs.out_ptr[self.tail], arcs.out_ptr[self.tail + 1])  # [options]
        self.taken: Bools = arcs.head[self.arc] == self.head[self.step]
        self._keep_named_edges([edges for _, edges in traced])
        self.refuse(self.tail == self.target, "leaves the trip's last node, where the model's trips end")
        self.refuse(self.without(self.taken), "is no open edge in that direction")

    def without(self, options: Bools) -> Bools:
        """The steps that have none of these options."""
        return np.bincount(self.step[options], minlength=len(self.trip)) == 0

    def refuse(self, steps: Bools, reason: str) -> None:
        bad, labels = np.flatnonzero(steps), self._shape.labels
        for step in bad[np.unique(self.trip[bad], return_index=True)[1]].tolist():
            trip, ends = int(self.trip[step]), f"from {labels[self.tail[step]]!r} to {labels[self.head[step]]!r}"
            number = step - int(self._first[trip]) + 1
            self.faults.setdefault(trip, f"step {number}, {ends}, {reason}.")

    @property
    def sound(self) -> Bools:
        """The steps of the trips that have no fault."""
        return ~np.isin(self.trip, list(self.faults)) if self.faults else np.ones(len(self.trip), bool)

    @property
    def first_fault(self) -> str:
        trip = min(self.faults)
        return f"{self.routes[trip].name}: {self.faults[trip]}"

    def sketches(self) -> list[Sketch]:
        """An evader for each target, with the trips' sources."""
        first, labels, sources = self.starts & self.sound, self._shape.labels, defaultdict[int, Counter[Any]](Counter)
        for source, target in zip(self.tail[first].tolist(), self.target[first].tolist(), strict=True):
            sources[target][labels[source]] += 1
        return [Sketch("", dict(each), labels[target], each.total()) for target, each in sources.items()]

    def _trace(self, trip: int, route: Route) -> tuple[list[int], list[list[int]] | None]:
        """The trip's nodes, and if it names edges, those that each step may have crossed."""
        try:
            edges = None if route.edges is None else list(self._edges(route))
            nodes = self._along(edges or []) if route.nodes is None else self._nodes(route.nodes)
            if len(nodes) < 2:
                raise _Fault("it has no step; a route needs two nodes or more.")
        except _Fault as fault:
            self.faults[trip] = str(fault)
            return [], None
        return nodes, edges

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
        return edges_by_id(self.network)

    def _edges(self, route: Route) -> Iterator[list[int]]:
        for number, given in enumerate(() if route.edges is None else route.edges, 1):
            name = given if type(given) is int else plain_id(str(given).removeprefix("'"))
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

    def _keep_named_edges(self, edges: list[list[list[int]] | None]) -> None:
        named, count = np.array([each is not None for each in edges])[self.trip], self.network.n_edges
        if named.any():
            steps = zip(np.flatnonzero(named).tolist(), chain.from_iterable(filter(None, edges)), strict=True)
            wanted: Ints = np.array([step * count + edge for step, own in steps for edge in own])
            doubtful = np.flatnonzero(self.taken & named[self.step])
            self.taken[doubtful] = np.isin(
                self.step[doubtful] * count + self._shape.arcs.edge[self.arc[doubtful]], wanted
            )
