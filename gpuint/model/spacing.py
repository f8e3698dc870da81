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


def _walks(arcs: Arcs, cost: Floats) -> Any:
    """A graph of the arcs, in which each step costs the arc that it leaves, and none leads straight back."""
    first = arcs.out_ptr[arcs.head]
    before, after = expand(first, np.where(arcs.zone[arcs.head], first, arcs.out_ptr[arcs.head + 1]))
    onward = arcs.head[after] != arcs.tail[before]
    ptr = pointers(np.bincount(before[onward], minlength=len(arcs))).astype(np.int32)
    return csr_array((cost[before[onward]], after[onward].astype(np.int32), ptr), (len(arcs),) * 2)


def _reached(graph: Any, starts: Ints, leaving: Floats, limit: float) -> Ints:
    """What lies under the limit, when the steps out of the ``starts`` cost that instead."""
    steps = expand(graph.indptr[starts], graph.indptr[starts + 1])[1]
    usual, graph.data[steps] = graph.data[steps], leaving
    try:
        return np.flatnonzero(csgraph.dijkstra(graph, indices=starts, min_only=True, limit=limit) < limit)
    finally:
        graph.data[steps] = usual


class Spacing:
    """A candidate's neighbours are searched when they are first asked for. With a ``least`` of 0 there are none."""

    def __init__(self, candidates: Candidates, least: float) -> None:
        self._candidates, self._limit, self._near = candidates, least * (1 - _TIE), dict[tuple[int, bool], Ints]()

    def __bool__(self) -> bool:
        return self._limit > 0

    @cached_property
    def _graphs(self) -> list[tuple[Arcs, Floats, Any]]:
        """As the arcs run, and with all turned round. Their ``edge`` is the number that they have in the network."""
        shape, found = topology(self._candidates.network), []
        roads, costs = shape.arcs, shape.by_arc(shape.cost, shape.reverse_cost)
        for ends in ((roads.tail, roads.head), (roads.head, roads.tail)):
            arcs = Arcs(roads.nodes, *ends, np.arange(len(roads)), roads.zone)
            cost, of_nodes = costs[arcs.edge], self._candidates.kind == "nodes"
            found.append(
                (
                    arcs,
                    cost,
                    arcs.forward(np.where(arcs.zone[arcs.tail], np.inf, cost)) if of_nodes else _walks(arcs, cost),
                )
            )
        return found

    def _beyond(self, candidate: int, backward: bool) -> Ints:
        """The others that are too close after it, or before it, in ascending order."""
        if (candidate, backward) not in self._near:
            (arcs, cost, graph), close = self._graphs[backward], np.zeros(self._candidates.count, bool)
            if self._candidates.kind == "nodes":  # even a zone can be left
                leaving = cost[arcs.out_ptr[candidate] : arcs.out_ptr[candidate + 1]]
                close[_reached(graph, np.array([candidate]), leaving, self._limit)] = True
            elif len(own := np.flatnonzero((owner := self._candidates.owner[arcs.edge]) == candidate)):
                close[owner[_reached(graph, own, np.zeros(1), self._limit)]] = True
            close[candidate] = False
            self._near[candidate, backward] = np.flatnonzero(close).astype(np.int32)
        return self._near[candidate, backward]

    def near(self, candidate: int) -> Ints:
        """The others that are too close to it; some stand twice."""
        return np.append(self._beyond(candidate, False), self._beyond(candidate, True))

    def bar_near(self, mask: Bools, plan: Iterable[int]) -> Bools:
        """Clear, in place, the candidates that are too close to a member."""
        for member in plan if self else ():
            mask[self.near(member)] = False
        return mask

    def clashes(self, plan: Sequence[int]) -> bool:
        """Whether any two members are too close."""
        return bool(self) and len(plan) > 1 and any(np.isin(plan, self._beyond(each, False)).any() for each in plan)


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
