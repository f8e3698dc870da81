"""Many short routes from one source to one target, out of two searches."""

from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Floats, Ints, group

_TIE_BREAK = 1e-9


def flattened(routes: list[list[int]]) -> tuple[Ints, Ints]:
    """For each arc of each route, the route's number and the arc."""
    counts = np.array(list(map(len, routes)), np.int64)
    return np.repeat(np.arange(len(routes)), counts), np.fromiter(chain.from_iterable(routes), np.int64)


class Digraph:
    """Lengths come with each search. Adding ``tie_break`` makes routes differ, and favours those with few arcs."""

    def __init__(self, tail: Ints, head: Ints, nodes: int, source: int, target: int) -> None:
        self.tail, self.head, self.nodes, self.source, self.target = tail, head, nodes, source, target
        self.tie_break = np.random.default_rng(0).uniform(0.5, 1, len(tail)) * _TIE_BREAK
        self._ways = []
        for start, end, root in ((tail, head, source), (head, tail, target)):
            ptr, order = group(start, nodes)
            matrix = csr_array((np.zeros(len(tail)), end[order].astype(np.int32), ptr), (nodes, nodes))
            self._ways.append((matrix, order, root))

    def _search(self, way: int, length: Floats, limit: float) -> Any:
        matrix, order, root = self._ways[way]
        matrix.data = length[order]
        return csgraph.dijkstra(matrix, indices=root, return_predecessors=True, limit=limit)

    def distances(self, length: Floats) -> tuple[Floats, Floats]:
        """From the source, and to the target."""
        return self._search(0, length, np.inf)[0], self._search(1, length, np.inf)[0]

    def _tree(self, length: Floats, start: Ints, end: Ints, distance: Floats, parent: Ints) -> Ints:
        """For each node the arc by which the search reached it, or -1."""
        arcs, result = np.flatnonzero(parent[end] == start), np.full(self.nodes, -1)
        arcs = arcs[distance[start[arcs]] + length[arcs] == distance[end[arcs]]]
        result[end[arcs]] = arcs
        return result

    def routes(self, length: Floats, limit: float, most: int) -> list[list[int]]:
        """The arcs of some routes below the limit: the shortest, and then the shortest over a node that is in none."""
        since, before = self._search(0, length, limit)
        if not since[self.target] < limit:
            return []
        until, after = self._search(1, length, limit)
        ways = (
            (self._tree(length, self.tail, self.head, since, before).item, self.tail.item, self.source),
            (self._tree(length, self.head, self.tail, until, after).item, self.head.item, self.target),
        )
        through, found, seen = since + until, list[list[int]](), set[int]()
        nodes = np.flatnonzero(through < limit)
        nodes = nodes[np.argsort(through[nodes], kind="stable")]
        for first in nodes[np.diff(through[nodes], prepend=-np.inf) > 1e-13 * limit].tolist():
            if first in seen:
                continue
            route, whole = [], True
            for step, end, root in ways:
                node = first
                while (arc := step(node)) >= 0:
                    route.append(arc)
                    seen.add(node := end(arc))
                whole &= node == root
            found += [route] * whole
            if len(found) == most:
                break
        return found
