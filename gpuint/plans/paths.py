"""Least-cost paths from an evader's sources: betweenness, without linear algebra."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gpuint.chain.batch import Batch
from gpuint.chain.routing import Ends, count_hops, leads_closer, slack
from gpuint.chain.step import Routing
from gpuint.common.arrays import Bools, Floats, Ints, pointers
from gpuint.model.arcs import Arcs

Spread = Callable[..., bool]
"""``loops.spread_over_paths``, in the form in which the solver runs it."""


class Paths(Protocol):
    """The least-cost paths of a batch. A plan is given as its arcs."""

    @property
    def nbytes(self) -> int: ...

    def cut(self, hit: Ints) -> Floats:
        """Each evader's share of sources with no path left."""

    def betweenness(self, hit: Ints) -> tuple[Ints, Ints, Floats]:
        """Evaders, arcs, and the share of that evader's paths which uses that arc. Pairs left out have none."""


class Tight(NamedTuple):
    """The tight arcs that the sources can reach, sorted by tail, over nodes numbered afresh."""

    ptr: Ints  # [nodes + 1]
    head: Ints  # [arcs]
    arc: Ints  # [arcs] the number in the whole network
    dist: Floats  # [nodes]
    start: Floats  # [nodes] the share of each source that still has a path
    target: int
    flat: bool  # whether some arc may gain no distance


def _mask(arcs: Arcs, hit: Ints) -> Bools:
    mask = np.zeros(len(arcs), bool)
    mask[hit] = True
    return mask


def _shares(spread: Spread, ptr: Ints, head: Ints, start: Floats) -> Floats | None:
    """What crosses each arc of a DAG; None if it is not one."""
    nodes, share = len(start), np.zeros(len(head))
    scratch = np.zeros(nodes, np.int32), np.zeros(nodes, np.int32), np.zeros(nodes), np.zeros(nodes, np.int32)
    return share if spread(nodes, ptr, head, start.copy(), share, *scratch) else None


class EvaderPaths:
    """Finds the least-cost paths of a batch of one, afresh for each plan."""

    def __init__(self, batch: Batch, spread: Spread) -> None:
        self._batch, self._evader, self._spread, self.nbytes = batch, batch.evaders[0], spread, 0

    def _length(self, hit: Ints) -> Floats:
        return self._batch.length(_mask(self._batch.arcs, hit))[0]

    def source_distances(self, hit: Ints) -> Floats:
        return self._batch.arcs.distances_to(self._evader.target, self._length(hit))[self._evader.sources]

    def tight(self, hit: Ints) -> Tight:
        evader, arcs, length = self._evader, self._batch.arcs, self._length(hit)
        dist = arcs.distances_to(evader.target, length)
        used = slack(length, Ends.of(arcs, dist)) == 0
        inside = arcs.reached(evader.sources, used) & np.isfinite(dist)
        inside[evader.target] = True
        used &= inside[arcs.tail]
        node = np.cumsum(inside, dtype=np.int32) - 1
        ptr = np.append(pointers(used)[arcs.out_ptr[:-1][inside]], used.sum())
        head, target = node[arcs.head[used]], int(node[evader.target])
        return Tight(ptr, head, np.flatnonzero(used), dist[inside], self._batch.start()[0, inside], target, True)

    def cut(self, hit: Ints) -> float:
        return float(self._evader.shares @ np.isinf(self.source_distances(hit)))

    def betweenness(self, hit: Ints) -> tuple[Ints, Floats]:
        tight = self.tight(hit)
        for kept in _leading_closer(tight) if tight.flat else [None]:
            ptr, head, arc = tight[:3]
            if kept is not None:
                ptr, head, arc = pointers(kept)[ptr], head[kept], arc[kept]
            share = _shares(self._spread, ptr, head, tight.start)
            if share is not None:
                return arc, share
        raise AssertionError("arcs that lower the hops cannot form a cycle")


class SeparatePaths:
    """Takes the evaders one at a time."""

    def __init__(self, each: Sequence[EvaderPaths]) -> None:
        self._each, self.nbytes = each, sum(paths.nbytes for paths in each)

    def cut(self, hit: Ints) -> Floats:
        return np.array([paths.cut(hit) for paths in self._each])

    def betweenness(self, hit: Ints) -> tuple[Ints, Ints, Floats]:
        arcs, shares = zip(*(paths.betweenness(hit) for paths in self._each), strict=True)
        return np.repeat(np.arange(len(arcs)), list(map(len, arcs))), np.concatenate(arcs), np.concatenate(shares)


class BatchPaths:
    """Routes the whole batch afresh for each plan, and lays its evaders' DAGs side by side as one."""

    nbytes = 0

    def __init__(self, batch: Batch, route: Callable[[Batch, Bools], Routing], spread: Spread) -> None:
        self._batch, self._route, self._spread = batch.on_least_cost_paths(), route, spread

    def cut(self, hit: Ints) -> Floats:
        return self._batch.mean_at_sources(np.isinf(self._route(self._batch, _mask(self._batch.arcs, hit)).dist))

    def betweenness(self, hit: Ints) -> tuple[Ints, Ints, Floats]:
        batch, arcs = self._batch, self._batch.arcs
        evader, arc = np.nonzero(self._route(batch, _mask(arcs, hit)).prob)
        tail, head = ((evader * arcs.nodes + end[arc]).astype(np.int32) for end in (arcs.tail, arcs.head))
        ptr = pointers(np.bincount(tail, minlength=len(batch) * arcs.nodes))
        share = _shares(self._spread, ptr, head, batch.start().ravel())
        if share is None:
            return SeparatePaths([EvaderPaths(batch.single(e), self._spread) for e in range(len(batch))]).betweenness(
                hit
            )
        return evader, arc, share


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
