"""The trips of a problem, and their shortest routes under a plan."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.chain.routing import route
from gpuint.common.arrays import Bools, Floats, Ints, expand, group, pointers
from gpuint.model.evaders import LeastRisk
from gpuint.model.trips import IndexedEvader
from gpuint.proof.digraph import Digraph

_TIED_ROUTES = 2_000
"""Evaders that do not react may have so many more routes than sources: enough for ties, and too few for straying."""
_DISTANCES_AT_ONCE = 1 << 20
"""A tenth of a second's searches, after which the clock and Ctrl-C get a turn."""


class Walks(NamedTuple):
    """Routes as lists of arcs: each entry is a trip and one of its arcs, in no order."""

    trip: Ints
    arc: Ints


def minds_objective(each: IndexedEvader, by_cost: bool) -> bool:
    """Whether it reacts, and prefers the routes that are worst for the objective."""
    return each.evader.reactive and isinstance(each.evader.model, LeastRisk) != by_cost


def is_sharp(each: IndexedEvader, by_cost: bool) -> bool:
    """Whether it takes only those."""
    return minds_objective(each, by_cost) and getattr(each.evader.model, "lam", 0) == math.inf


def fixed_routes(data: ArcData) -> tuple[Floats, Walks] | None:
    """The weight and the arcs of every route that an evader takes without reacting; None if there are too many."""
    arcs, blind = data.arcs, [each for each in data.evaders if not each.evader.reactive]
    weights, trips, taken, spare, count = (
        [np.zeros(0)],
        [np.zeros(0, np.int64)],
        [np.zeros(0, np.int64)],
        _TIED_ROUTES,
        0,
    )
    for each in blind:
        prob = route(Batch(data, [each]), data.hit(())).prob[0]
        used = np.flatnonzero(prob > 0)
        ptr, node, share = np.searchsorted(used, arcs.out_ptr), each.sources, each.weight * each.shares
        steps, spare = list[tuple[Ints, Ints]](), spare + len(node)
        while (
            going := np.flatnonzero(node != each.target)
        ).size:  # all routes grow together; one that has arrived waits
            which, place = expand(ptr[node[going]], ptr[node[going] + 1])
            done = np.flatnonzero(node == each.target)
            parent, arc = np.append(going[which], done), np.append(used[place], np.full(len(done), -1))
            if len(parent) > spare or len(steps) >= arcs.nodes:
                return None
            node, share = (
                np.where(arc < 0, each.target, arcs.head[arc]),
                share[parent] * np.where(arc < 0, 1.0, prob[arc]),
            )
            steps.append((parent, arc))
        at = own = np.arange(len(node))
        for parent, arc in reversed(steps):
            trips.append(count + own[arc[at] >= 0])
            taken.append(arc[at][arc[at] >= 0])
            at = parent[at]
        weights.append(share)
        spare, count = spare - len(node), count + len(node)
    return np.concatenate(weights), Walks(np.concatenate(trips), np.concatenate(taken))


class Trips:
    """Those with a fixed route come first. The others share one graph, in which arcs enter a copy of each zone."""

    def __init__(self, data: ArcData, fixed: tuple[Floats, Walks], poll: Callable[[], None]) -> None:
        arcs, sharp = data.arcs, [each for each in data.evaders if each.evader.reactive]
        (weight, self.fixed), self._poll, self._tail = fixed, poll, arcs.tail
        self.weight = np.concatenate([weight, *(each.weight * each.shares for each in sharp)])
        self.first_free, counts = len(weight), np.array([len(each.sources) for each in sharp], np.int64)
        self._first, self._evader = pointers(counts), np.repeat(np.arange(len(sharp)), counts)
        self._source = np.concatenate([np.zeros(0, np.int64), *(each.sources for each in sharp)])
        entry = arcs.entries()
        self._roots, self._head, self._size = (
            entry[[each.target for each in sharp]],
            entry[arcs.head],
            int(entry.max()) + 1,
        )
        in_ptr, self._in_arc = group(self._head, self._size)
        self._graph = csr_array((np.zeros(len(arcs)), arcs.tail[self._in_arc], in_ptr), (self._size,) * 2)
        self._out_ptr = arcs.out_ptr

    def __len__(self) -> int:
        return len(self.weight)

    def only_trip(self) -> Digraph | None:
        """Its graph, if there is just one, and that has no fixed route."""
        if self.first_free or len(self) != 1 or self._source[0] == self._roots[0]:
            return None
        return Digraph(self._tail, self._head, self._size, int(self._source[0]), int(self._roots[0]))

    def _searches(self, length: Floats) -> Iterator[tuple[Ints, Ints, Floats, Ints]]:
        """For some evaders at a time: their trips, each one's row, and the distances and next nodes."""
        self._graph.data, size = length[self._in_arc], max(1, _DISTANCES_AT_ONCE // self._size)
        for first in range(0, len(self._roots), size):
            self._poll()
            found: Any = csgraph.dijkstra(
                self._graph, indices=self._roots[first : first + size], return_predecessors=True
            )
            trips = np.arange(self._first[first], self._first[min(first + size, len(self._roots))])
            yield trips, self._evader[trips] - first, found[0], found[1]

    def shortest(self, length: Floats, wanted: Bools | None = None) -> tuple[Floats, Walks]:
        """The lengths of the trips that have no fixed route, and a shortest route of those that are ``wanted``."""
        result, owners, tails, heads = np.empty(len(self._source)), *([np.zeros(0, np.int64)] for _ in range(3))
        for trips, row, dist, onward in self._searches(length):
            result[trips] = dist[row, self._source[trips]]
            kept = np.zeros(len(trips), bool) if wanted is None else wanted[self.first_free + trips]
            trips, start, onward = trips[kept], row[kept] * self._size, onward.ravel()
            node = self._source[trips]
            while len(node):
                after = onward[start + node]
                if after.min() < 0:
                    trips, start, node, after = (each[after >= 0] for each in (trips, start, node, after))
                owners.append(trips)
                tails.append(node)
                heads.append(node := after)
        return result, Walks(
            self.first_free + np.concatenate(owners),
            self._between(np.concatenate(tails), np.concatenate(heads), length),
        )

    def route_of(self, trip: int, length: Floats) -> Ints | None:
        """The arcs of one trip's shortest route, if it has one."""
        self._poll()
        self._graph.data, own = length[self._in_arc], trip - self.first_free
        onward = csgraph.dijkstra(self._graph, indices=self._roots[self._evader[own]], return_predecessors=True)[1]
        nodes = [int(self._source[own])]
        while (node := onward.item(nodes[-1])) >= 0:
            nodes.append(node)
        return self._between(np.array(nodes[:-1]), np.array(nodes[1:]), length) if len(nodes) > 1 else None

    def _between(self, tail: Ints, head: Ints, length: Floats) -> Ints:
        """The shortest of the arcs from each tail to its head."""
        step, arc = expand(self._out_ptr[tail], self._out_ptr[tail + 1])
        joins = self._head[arc] == head[step]
        step, arc = step[joins], arc[joins]
        return (
            arc
            if len(arc) == len(tail)
            else arc[np.lexsort((length[arc], step))][np.searchsorted(step, np.arange(len(tail)))]
        )
