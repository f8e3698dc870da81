"""Least-cost paths from an evader's sources: betweenness, without linear algebra."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpuint._arrays import Bools, Floats, Ints, pointers
from gpuint.chain.routing import Ends, Walker, count_hops, leads_closer, slack
from gpuint.model.arcs import Arcs


class Tight(NamedTuple):
    """The tight arcs that the sources can reach, sorted by tail, over nodes numbered afresh."""

    ptr: Ints  # [nodes + 1]
    head: Ints  # [arcs]
    arc: Ints  # [arcs] the number in the whole network
    dist: Floats  # [nodes]
    start: Floats  # [nodes] the share of each source that still has a path
    target: int
    flat: bool  # whether some arc may gain no distance


class Paths:
    """Finds one evader's least-cost paths, afresh for each plan. A plan is given as its arcs."""

    def __init__(self, walker: Walker, spread: Callable[..., Any]) -> None:
        """``spread`` is ``loops.spread_over_paths``, in the form in which the backend runs it."""
        self._walker, self._spread, self.nbytes = walker, spread, 0

    def _length(self, hit: Ints) -> Floats:
        mask = np.zeros(len(self._walker.arcs), bool)
        mask[hit] = True
        return self._walker.length(mask)

    def source_distances(self, hit: Ints) -> Floats:
        walker = self._walker
        return walker.arcs.distances_to(walker.target, self._length(hit))[walker.sources]

    def tight(self, hit: Ints) -> Tight:
        walker, arcs, length = self._walker, self._walker.arcs, self._length(hit)
        dist = arcs.distances_to(walker.target, length)
        used = slack(length, Ends.of(arcs, dist)) == 0
        inside = arcs.reached(walker.sources, used) & np.isfinite(dist)
        inside[walker.target] = True
        used &= inside[arcs.tail]
        node = np.cumsum(inside, dtype=np.int32) - 1
        ptr = np.append(pointers(used)[arcs.out_ptr[:-1][inside]], used.sum())
        head, target = node[arcs.head[used]], int(node[walker.target])
        return Tight(ptr, head, np.flatnonzero(used), dist[inside], walker.start()[inside], target, True)

    def cut(self, hit: Ints) -> float:
        """The share of sources with no path left."""
        return float(self._walker.shares @ np.isinf(self.source_distances(hit)))

    def betweenness(self, hit: Ints) -> tuple[Ints, Floats]:
        """Some arcs, among them all on least-cost paths, and the share of those paths that uses each."""
        tight = self.tight(hit)
        for kept in _leading_closer(tight) if tight.flat else [None]:
            ptr, head, arc = tight[:3]
            if kept is not None:
                ptr, head, arc = pointers(kept)[ptr], head[kept], arc[kept]
            nodes, share = len(tight.dist), np.zeros(len(head))
            scratch = np.zeros(nodes, np.int32), np.zeros(nodes, np.int32), np.zeros(nodes), np.zeros(nodes, np.int32)
            if self._spread(ptr, head, tight.start.copy(), share, *scratch):
                return arc, share
        raise AssertionError("arcs that lower the hops cannot form a cycle")


def _leading_closer(tight: Tight) -> list[Bools | None]:
    """The arcs that lead closer. At the very edge of the tolerance they can form a cycle, so a stricter set follows."""
    nodes = len(tight.dist)
    tail = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(tight.ptr))
    dist, extra = Ends(tight.dist[tail], tight.dist[tight.head]), np.zeros(len(tail))
    if leads_closer(extra, dist, None).all():
        return [None]
    part = Arcs(nodes, tail, tight.head, tight.arc, np.zeros(nodes, bool))
    hops = Ends.of(part, count_hops(part, tight.target, extra))
    return [leads_closer(extra, dist, hops), hops.head < hops.tail]
