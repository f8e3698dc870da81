"""Least-cost paths from an evader's sources: betweenness, without linear algebra."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from gpuint._arrays import Bools, Floats, Ints, pointers
from gpuint.chain.loops import spread_over_paths
from gpuint.chain.routing import TIGHT, Ends, Walker, count_hops, leads_closer, slack
from gpuint.chain.step import Compiler
from gpuint.model.arcs import Arcs

_NARROWED_ABOVE = 20_000


class Region(NamedTuple):
    """A part of the network, numbered afresh. Its ``arcs.edge`` holds arc numbers of the whole network."""

    arcs: Arcs
    sources: Ints
    target: int


class Paths:
    """Follows one evader's least-cost paths from plan to plan.

    Interdiction only lengthens arcs. So if a plan raises no source's distance by more than ``width``, all its
    least-cost paths lie in the *corridor*: the arcs on paths that were at most ``width`` longer than the best to
    begin with. On a large network only the corridor is searched, and it is widened when the condition fails.
    """

    def __init__(self, walker: Walker, compiler: Compiler) -> None:
        self._walker, self._spread = walker, compiler(spread_over_paths)
        arcs = walker.arcs
        self._base_dist = arcs.distances_to(walker.target, self._base_length())
        self._detour: Floats | None = None
        self._searched = -1.0
        self._narrow(0.0 if len(arcs) > _NARROWED_ABOVE else np.inf)

    @property
    def nbytes(self) -> int:
        return 16 * self._walker.arcs.nodes + 40 * len(self._region.arcs)

    def _base_length(self) -> Floats:
        walker = self._walker
        return np.where(walker.arcs.permitted(walker.target), walker.lengths.free, np.inf)

    def corridor(self, width: float) -> Ints:
        """The arcs between nodes that lie on a path at most ``width`` longer than its source's best."""
        walker, arcs = self._walker, self._walker.arcs
        limit = width + 1e6 * TIGHT * (width + self._base_dist[walker.sources].max())  # room for tight slack
        if self._detour is None or limit > self._searched:
            self._searched = 2 * limit
            extra = arcs.forward(slack(self._base_length(), Ends.of(arcs, self._base_dist)))
            self._detour = csgraph.dijkstra(extra, indices=walker.sources, min_only=True, limit=self._searched)
        inside = np.isfinite(self._detour) & (self._detour <= limit)
        leaving = np.flatnonzero(np.repeat(inside, np.diff(arcs.out_ptr)))
        return leaving[inside[arcs.head[leaving]]].astype(np.int32)

    def _narrow(self, width: float) -> None:
        walker, arcs = self._walker, self._walker.arcs
        kept = np.arange(len(arcs), dtype=np.int32) if np.isinf(width) else self.corridor(width)
        inside = np.zeros(arcs.nodes, bool)
        inside[arcs.tail[kept]] = inside[arcs.head[kept]] = True
        node = np.cumsum(inside, dtype=np.int32) - 1
        part = Arcs(int(node[-1]) + 1, node[arcs.tail[kept]], node[arcs.head[kept]], kept, arcs.zone[inside])
        self._width, self._region = width, Region(part, node[walker.sources], int(node[walker.target]))
        self._length = np.where(part.permitted(self._region.target), walker.lengths.free[part.edge], np.inf)
        self._dist = self._base_dist[inside]
        self._hit = np.zeros(len(part), bool)

    def _follow(self, hit: Bools) -> Floats:
        """Bring the region's lengths and distances up to this plan, and return the sources' distances."""
        walker = self._walker
        while True:
            part, sources, target = self._region
            now = hit[part.edge] & walker.reacts
            changed = np.flatnonzero(now != self._hit)
            changed = changed[part.permitted(target)[changed]]
            whole = part.edge[changed]
            self._length[changed] = np.where(now[changed], walker.lengths.hit[whole], walker.lengths.free[whole])
            self._hit = now
            if not now[changed].all() or not all(map(self._keeps_distance, part.tail[changed])):
                self._dist = part.distances_to(target, self._length)
            rise = float((self._dist[sources] - self._base_dist[walker.sources]).max())
            if rise <= self._width:
                return self._dist[sources]
            self._narrow(self._wider(rise))

    def _wider(self, rise: float) -> float:
        """The rise inside a corridor overstates the true one, so grow step by step rather than jump to it."""
        lengths, farthest = self._length[np.isfinite(self._length)], self._base_dist[self._walker.sources].max()
        width = max(2 * self._width, 2 * float(lengths.mean()) if len(lengths) else 0.0)
        return width if 0 < width < farthest else 2 * rise

    def _keeps_distance(self, node: int) -> bool:
        part = self._region.arcs
        out = slice(part.out_ptr[node], part.out_ptr[node + 1])
        beyond, here = self._dist[part.head[out]], self._dist[node]
        return bool(((self._length[out] + beyond == here) & (beyond < here)).any())

    def cut(self, hit: Bools) -> float:
        """The share of sources with no path left."""
        return float(self._walker.shares @ np.isinf(self._follow(hit)))

    def betweenness(self, hit: Bools) -> tuple[Ints, Floats]:
        """The arcs on least-cost paths, and the share of those paths that uses each."""
        alive = np.isfinite(self._follow(hit))
        part, sources, target = self._region
        dist = Ends.of(part, self._dist)
        extra = slack(self._length, dist)
        used = (extra == 0) & leads_closer(extra, dist, None)
        hops = None
        if (used != (extra == 0)).any():
            hops = Ends.of(part, count_hops(part, target, extra))
            used = (extra == 0) & leads_closer(extra, dist, hops)
        share = self._spread_over(used, sources[alive], self._walker.shares[alive])
        if share is None and hops is not None:
            # Arcs at the very edge of the tolerance can lead closer in a circle. Fewer hops cannot.
            used &= hops.head < hops.tail
            share = self._spread_over(used, sources[alive], self._walker.shares[alive])
        assert share is not None
        return part.edge[used][share > 0], share[share > 0]

    def _spread_over(self, used: Bools, sources: Ints, shares: Floats) -> Floats | None:
        part = self._region.arcs
        head, flow = part.head[used], np.zeros(part.nodes)
        flow[sources] = shares
        share, waiting = np.zeros(len(head)), np.bincount(head, minlength=part.nodes)
        scratch = np.zeros(part.nodes, np.int32), np.zeros(part.nodes), np.zeros(part.nodes, np.int32)
        return share if self._spread(pointers(used)[part.out_ptr], head, flow, share, waiting, *scratch) else None
