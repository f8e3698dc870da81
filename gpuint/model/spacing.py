"""Which candidates are too close to each other: a trip could leave one and enter the other for less than a cost."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Bools, Floats, Ints, expand, pointers
from gpuint.model.arcs import Arcs
from gpuint.model.candidates import Candidates
from gpuint.model.network import topology

_TIE = 1e-12
"""A sum of costs that is this close to the spacing is not under it: 0.1 + 0.2 ties with 0.3."""


class _Direction:
    """The arcs as they run, or all turned round. Nobody goes on from a zone."""

    def __init__(self, arcs: Arcs, cost: Floats, owner: Ints) -> None:
        self.arcs, self.cost, self.owner = arcs, cost[arcs.edge], owner[arcs.edge]
        self._graph: Any = arcs.forward(np.where(arcs.zone[arcs.tail], np.inf, self.cost))

    def nodes_near(self, node: int, limit: float) -> Ints:
        first, stop = self.arcs.out_ptr[node : node + 2]
        self._graph.data[first:stop] = self.cost[first:stop]  # even a zone can be left
        found = np.flatnonzero(csgraph.dijkstra(self._graph, indices=node, limit=limit) < limit)
        self._graph.data[first:stop] = np.inf if self.arcs.zone[node] else self.cost[first:stop]
        return found

    def owners_near(self, candidate: int, limit: float) -> Ints:
        """Walks that never turn straight back are searched among the arcs that a plain search has found near."""
        arcs, own = self.arcs, np.flatnonzero(self.owner == candidate)
        if not len(own):
            return own
        reached = csgraph.dijkstra(self._graph, indices=arcs.head[own], min_only=True, limit=limit) < limit
        nodes = np.flatnonzero(reached & ~arcs.zone)
        near = np.union1d(own, expand(arcs.out_ptr[nodes], arcs.out_ptr[nodes + 1])[1])
        head = arcs.head[near]
        before, after = expand(arcs.out_ptr[head], arcs.out_ptr[head + (reached[head] & ~arcs.zone[head])])
        onward = arcs.head[after] != arcs.tail[near[before]]
        before, after = before[onward], np.searchsorted(near, after[onward]).astype(np.int32)
        cost = np.where(self.owner[near] == candidate, 0.0, self.cost[near])[before]
        ptr = pointers(np.bincount(before, minlength=len(near))).astype(np.int32)
        graph = csr_array((cost, after, ptr), (len(near),) * 2)
        return self.owner[near[csgraph.dijkstra(graph, indices=np.searchsorted(near, own), min_only=True) < limit]]


class Spacing:
    """A candidate's neighbours are searched when they are first asked for. With a ``least`` of 0 there are none."""

    def __init__(self, candidates: Candidates, least: float) -> None:
        self._candidates, self._limit, self._near = candidates, least * (1 - _TIE), dict[int, frozenset[int]]()

    def __bool__(self) -> bool:
        return self._limit > 0

    @cached_property
    def _directions(self) -> list[_Direction]:
        shape = topology(self._candidates.network)
        arcs, cost, number = shape.arcs, shape.by_arc(shape.cost, shape.reverse_cost), np.arange(len(shape.arcs))
        ends = (arcs.tail, arcs.head), (arcs.head, arcs.tail)
        return [_Direction(Arcs(arcs.nodes, *each, number, arcs.zone), cost, self._candidates.owner) for each in ends]

    def near(self, candidate: int) -> frozenset[int]:
        """The others that are too close to it."""
        if self and candidate not in self._near:
            search = _Direction.nodes_near if self._candidates.kind == "nodes" else _Direction.owners_near
            found = np.concatenate([search(each, candidate, self._limit) for each in self._directions])
            self._near[candidate] = frozenset(found.tolist()) - {candidate}
        return self._near.get(candidate, frozenset())

    def bar_near(self, mask: Bools, plan: Iterable[int]) -> Bools:
        """Clear, in place, the candidates that are too close to a member."""
        for member in plan if self else ():
            mask[list(self.near(member))] = False
        return mask

    def clash(self, plan: Sequence[int]) -> tuple[int, int] | None:
        """Two members that are too close, if any are."""
        pairs = (
            (one, other) for k, one in enumerate(plan[:-1]) for other in self.near(one).intersection(plan[k + 1 :])
        )
        return next(pairs, None) if self else None


def in_a_row(candidates: Candidates, plan: Sequence[int], ends: Ints) -> list[tuple[int, int]]:
    """Pairs of members of which one leads straight into the other, and not at one of the nodes ``ends``."""
    arcs, stops, pairs = topology(candidates.network).arcs, set(ends.tolist()), dict[tuple[int, int], None]()
    own = np.flatnonzero(np.isin(candidates.owner, plan))
    which, after = expand(arcs.out_ptr[arcs.head[own]], arcs.out_ptr[arcs.head[own] + 1])
    linked = np.isin(after, own) & (arcs.head[after] != arcs.tail[own[which]])
    for before, onward in zip(own[which[linked]].tolist(), after[linked].tolist(), strict=True):
        one, other = sorted(candidates.owner[[before, onward]].tolist(), key=list(plan).index)
        if one != other and int(arcs.head[before]) not in stops:
            pairs[one, other] = None
    return sorted(pairs, key=lambda pair: [list(plan).index(each) for each in pair])
