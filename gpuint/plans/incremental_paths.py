"""Least-cost paths, followed from plan to plan at far less than a Dijkstra run each.

Interdiction only lengthens arcs. So if a plan raises no source's distance by more than some width, all its least-cost
paths lie in the *corridor*: the nodes on paths that were at most that much longer than the best to begin with.
Distances are kept only there, only those that a changed arc supported are repaired, and the corridor is widened when
a source's distance outgrows it.
"""

from typing import NamedTuple

import numpy as np

from gpuint.chain.batch import Batch
from gpuint.chain.step import TIGHT
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.jit.decorators import kernel
from gpuint.jit.heap import drop_least, push
from gpuint.plans.distances import Adjacency, Search, repair_one
from gpuint.plans.paths import EvaderPaths, Spread, Tight

_MARGIN = 1e6 * TIGHT
"""The corridor is wider by this share of the distance, so that paths with slack within the tolerance stay inside."""
_WHOLE_ABOVE = 0.3
"""Once the corridor has this share of the nodes, growing it further costs more than leaving out the rest saves."""


class Corridor(NamedTuple):
    length: Floats  # [arcs] under the current plan
    dist: Floats  # [nodes] inf outside the corridor
    inside: Bools  # [nodes]
    listed: Ints  # [nodes] room for a list of nodes


class Frontier(NamedTuple):
    """The search from the sources that grows the corridor, which can be paused."""

    length: Floats  # [arcs] with no plan
    dist: Floats  # [nodes] with no plan
    detour: Floats  # [nodes] the least extra length of a path through the node
    key: Floats
    item: Ints


@kernel
def _widen(
    graph: Adjacency, corridor: Corridor, frontier: Frontier, size: int, width: float, most: int
) -> tuple[int, int]:
    """List the nodes that come inside, stopping after about ``most``. Returns their number and the heap's size."""
    key, item, detour, count, done = frontier.key, frontier.item, frontier.detour, 0, 0
    while size and key[0] <= width and count < most:
        node = item[0]
        size -= 1
        drop_least(key, item, size)
        if not corridor.inside[node]:
            corridor.inside[node], corridor.listed[count] = True, node
            count += 1
        while done < count:  # nodes reached without further detour need no heap
            at = corridor.listed[done]
            done += 1
            for arc in range(graph.out_ptr[at], graph.out_ptr[at + 1]):
                to = graph.head[arc]
                through = detour[at] + (frontier.length[arc] + frontier.dist[to] - frontier.dist[at])
                if through < detour[to]:
                    detour[to] = through
                    if through == detour[at]:
                        corridor.inside[to], corridor.listed[count] = True, to
                        count += 1
                    else:
                        push(key, item, size, through, graph.head[arc])
                        size += 1
    return count, size


@kernel
def _collect(
    graph: Adjacency, corridor: Corridor, count: int, number: Ints, ptr: Ints, head: Ints, arc: Ints
) -> tuple[int, bool]:
    """Follow tight arcs from the first ``count`` listed nodes. Returns the nodes found, and if any arc is flat."""
    dist, listed, done, arcs, flat = corridor.dist, corridor.listed, 0, 0, False
    while done < count:
        at = listed[done]
        here = dist[at]
        for out in range(graph.out_ptr[at], graph.out_ptr[at + 1]):
            to = graph.head[out]
            if corridor.length[out] + dist[to] - here <= TIGHT * here:
                if number[to] < 0:
                    number[to], listed[count] = count, to
                    count += 1
                head[arcs], arc[arcs] = number[to], out
                arcs += 1
                flat |= here - dist[to] <= TIGHT * here
        done += 1
        ptr[done] = arcs
    return count, flat


class CorridorPaths(EvaderPaths):
    def __init__(self, batch: Batch, graph: Adjacency, spread: Spread) -> None:
        super().__init__(batch, spread)
        evader = self._evader
        arcs, nodes, room = batch.arcs, batch.arcs.nodes, batch.arcs.nodes + len(batch.arcs)
        length = np.where(arcs.permitted(evader.target), batch.lengths.free, np.inf)
        self._graph = graph
        base = length, arcs.distances_to(evader.target, length), np.full(nodes, np.inf)
        self._frontier = frontier = Frontier(*base, np.empty(room), np.empty(room, np.int32))
        self._room = Search.empty(arcs, inside=False)
        self._corridor = Corridor(length.copy(), np.full(nodes, np.inf), self._room.inside, self._room.listed)
        self._waiting, self._hit = len(evader.sources), np.zeros(0, np.int64)
        frontier.key[: self._waiting] = frontier.detour[evader.sources] = 0
        frontier.item[: self._waiting] = evader.sources
        self._farthest, self._width = float(frontier.dist[evader.sources].max()), 0.0
        self._usual = float(np.median(batch.lengths.free[:: len(arcs) // 1000 + 1]))
        added = self._grow(0.0)
        self._corridor.dist[added] = frontier.dist[added]
        self.nbytes = 16 * len(arcs) + 60 * nodes

    def _grow(self, width: float) -> Ints:
        """Widen the corridor, to the whole network once it is much of it, and return the nodes that came in."""
        corridor, limit = self._corridor, width + _MARGIN * (width + self._farthest)
        most = int(_WHOLE_ABOVE * len(corridor.inside)) if width > 0 else len(corridor.inside)
        count, self._waiting = _widen(self._graph, corridor, self._frontier, self._waiting, limit, most)
        self._width = width
        if self._waiting and self._frontier.key[0] > limit:
            return corridor.listed[:count]
        rest = np.flatnonzero(~corridor.inside & (self._waiting > 0))
        corridor.listed[count : count + len(rest)], corridor.inside[rest], self._width = rest, True, np.inf
        return corridor.listed[: count + len(rest)]

    def _repair(self, tails: Ints) -> None:
        repair_one(self._graph, self._room, self._evader.target, *self._corridor[:2], tails.copy(), len(tails))

    def source_distances(self, hit: Ints) -> Floats:
        evader, corridor, base = self._evader, self._corridor, self._frontier
        batch = self._batch
        hit = hit[np.isfinite(base.length[hit]) & batch.reacts]
        corridor.length[self._hit] = base.length[self._hit]
        corridor.length[hit] = batch.lengths.hit[hit]
        tails, self._hit = np.unique(batch.arcs.tail[np.setxor1d(hit, self._hit)]), hit
        self._repair(tails)
        while (rise := float((corridor.dist[evader.sources] - base.dist[evader.sources]).max())) > self._width:
            # The rise inside a corridor overstates the true one, so it grows step by step rather than at once.
            width = max(1.5 * self._width, self._usual)
            self._repair(self._grow(min(width, rise) if 0 < width < self._farthest else rise))
        return corridor.dist[evader.sources]

    def tight(self, hit: Ints) -> Tight:
        evader, corridor = self._evader, self._corridor
        alive = np.isfinite(self.source_distances(hit))
        first = np.append(evader.target, evader.sources[alive])
        number = np.full(len(corridor.dist), -1, np.int32)
        number[first], corridor.listed[: len(first)] = np.arange(len(first)), first
        ptr, (head, arc) = np.zeros(len(number) + 1, np.int64), np.empty((2, len(corridor.length)), np.int32)
        nodes, flat = _collect(self._graph, corridor, len(first), number, ptr, head, arc)
        start = np.zeros(nodes)
        start[1 : len(first)] = evader.shares[alive]
        dist = corridor.dist[corridor.listed[:nodes]]
        return Tight(ptr[: nodes + 1], head[: ptr[nodes]], arc[: ptr[nodes]], dist, start, 0, flat)
