"""The slack of every option that observed steps had. It takes one Dijkstra search for each target."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.analysis.likelihood import Likelihood
from gpuint.analysis.observed import Observed
from gpuint.chain.routing import Ends, leads_closer, slack
from gpuint.chain.step import TIGHT
from gpuint.common.arrays import Bools, Floats, Ints, group, pointers
from gpuint.model.line_graph import LineGraph, line_graph
from gpuint.model.network import topology
from gpuint.model.turns import Turns, listed_turns
from gpuint.solver.monitor import Monitor

_DISTANCES_AT_ONCE = 1 << 20
"""Enough to hide SciPy's checks of the graph, in 8 MB."""


class Choices:
    """``length`` is what the evader routes on, for each of the network's arcs.

    The searches run on a graph of states. Without turns those are the nodes, and a copy of each zone that arcs enter
    in its place. With turns they are the line graph's, and a root for each node that those at it lead to at no cost.
    """

    def __init__(
        self, seen: Observed, length: Floats, turns: Turns | None, forward_only: bool, *, heeds_turn_costs: bool
    ) -> None:
        self._heeds_turn_costs = heeds_turn_costs
        self._seen, self._length, self._forward_only = seen, length, forward_only
        self._arcs = arcs = topology(seen.network).arcs
        self._lines = None if turns is None else line_graph(seen.network, turns)
        self._targets, which = np.unique(seen.target, return_inverse=True)
        self._row = which[seen.step]  # [options]
        self._turn = np.full(len(seen.arc), -1)  # [options] its place in the line graph, if it is a turn
        self._allowed = np.ones(len(seen.arc), bool)
        self.u_turns = 0  # how many of the observed steps pay for one
        if turns is None or self._lines is None:
            entry = arcs.entries()
            self._tail, self._head, self._root = arcs.tail, entry[arcs.head], entry[self._targets]
            self._state, self._size = self._head[seen.arc], int(entry.max()) + 1
        else:
            states = len(self._lines.arc)
            self._tail, self._root = np.append(self._lines.before, np.arange(states)), states + self._targets
            self._head = np.append(self._lines.after, states + arcs.head[self._lines.arc])
            self._state, self._size = seen.arc, states + arcs.nodes
            self._find_turns(self._lines, any(turn.between_edges for turn in listed_turns(turns)))
        self._in_ptr, self._in_arc = group(self._head, self._size)

    def _find_turns(self, lines: LineGraph, edges_differ: bool) -> None:
        """Where states remember more than an arc, each round carries their memory one step along the trips."""
        seen, count = self._seen, len(self._arcs)
        crossed = np.zeros(len(seen.trip), np.int64)
        crossed[seen.step[seen.taken]] = seen.arc[seen.taken]
        turning = ~seen.starts[seen.step]
        known = np.append(lines.before.astype(np.int64) * count + lines.arc[lines.after], len(lines.arc) * count)
        before, state = None, crossed
        while before is None or (before != state).any():
            before, wanted = state, state[seen.step - 1] * count + seen.arc
            place = np.searchsorted(known, wanted)
            self._allowed = ~turning | (known[place] == wanted)
            self._turn = np.where(turning & self._allowed, place, -1)
            self._state, state = np.where(self._turn < 0, seen.arc, np.append(lines.after, 0)[self._turn]), state.copy()
            state[seen.step[seen.taken]] = self._state[seen.taken]
        if edges_differ:
            self._refuse_doubts(lines, crossed)
        seen.refuse(seen.without(seen.taken & self._allowed), "is a forbidden turn")

    def _refuse_doubts(self, lines: LineGraph, crossed: Ints) -> None:
        """Among parallel edges any one can stand for the state, unless their turns differ."""
        seen, ptr = self._seen, pointers(np.bincount(lines.before, minlength=len(lines.arc)))

        def turns_from(arc: int) -> tuple[list[int], list[float]]:
            return lines.after[ptr[arc] : ptr[arc + 1]].tolist(), lines.cost[ptr[arc] : ptr[arc + 1]].tolist()

        doubtful = np.zeros(len(crossed), bool)
        for k in np.flatnonzero(seen.taken & (seen.arc != crossed[seen.step])).tolist():
            doubtful[seen.step[k]] |= turns_from(seen.arc[k]) != turns_from(crossed[seen.step[k]])
        seen.refuse(
            doubtful & (seen.head != seen.target), "may be any of several edges whose turns differ; name the edge"
        )

    def _backward(self, length: Floats) -> Any:
        return csr_array((length[self._in_arc], self._tail[self._in_arc], self._in_ptr), (self._size, self._size))

    def likelihood(self, monitor: Monitor, u_turn: float | None = None) -> Likelihood:
        """Of the trips without a fault, with ``u_turn`` in place of the turns' own. It notes further faults."""
        seen, lines = self._seen, self._lines
        length, own = self._length, np.where(self._allowed, self._length[seen.arc], np.inf)
        if lines is not None:
            turn_cost = lines.cost if u_turn is None else np.where(lines.pays_u_turn, u_turn, lines.cost)
            turn_cost = turn_cost if self._heeds_turn_costs else np.zeros(len(turn_cost))
            length = np.append(turn_cost + length[lines.arc[lines.after]], np.zeros(len(lines.arc)))
            own += np.append(turn_cost, 0.0)[self._turn]
        onward = self._distances(length, monitor)
        dist = Ends(self._least(own + onward), onward)
        extra = slack(own, dist)
        seen.refuse(seen.without(seen.taken & (own < np.inf)), "is closed to this evader, or removed by the plan")
        seen.refuse(self._arcs.zone[seen.head] & (seen.head != seen.target), "enters a zone on its way")
        usable = extra < np.inf
        seen.refuse(seen.without(seen.taken & usable), "leads to where no route goes on to the trip's last node")
        if self._forward_only:
            usable &= leads_closer(extra, dist, self._hops(length, extra, dist))
            seen.refuse(seen.without(seen.taken & usable), "does not lead closer, as a non-retreating evader's must")
        usable &= seen.sound[seen.step]
        if lines is not None:
            paying = usable & seen.taken & np.append(lines.pays_u_turn, False)[self._turn]
            self.u_turns = int((~seen.without(paying)).sum())
        return Likelihood(seen.step[usable], extra[usable], seen.taken[usable])

    def _least(self, per_option: Floats) -> Floats:
        """For each option, the least among those of its step."""
        least = np.full(len(self._seen.trip), np.inf)
        np.minimum.at(least, self._seen.step, per_option)
        return least[self._seen.step]

    def _distances(self, length: Floats, monitor: Monitor) -> Floats:
        """From the state after each option to its trip's target."""
        graph, rows, result = self._backward(length), len(self._root), np.empty(len(self._row))
        (ptr, order), size = group(self._row, rows), max(1, _DISTANCES_AT_ONCE // self._size)
        for first in range(0, rows, size):
            monitor.tell("Fitting lam", first, rows)
            own, dist = (
                order[ptr[first] : ptr[min(rows, first + size)]],
                csgraph.dijkstra(graph, indices=self._root[first : first + size]),
            )
            result[own] = dist[self._row[own] - first, self._state[own]]
        return result

    def _hops(self, length: Floats, extra: Floats, dist: Ends) -> Ends:
        """Counted only for the targets where some tight option gains no distance."""
        hops, graph = np.zeros(len(extra)), self._backward(length)
        with np.errstate(invalid="ignore"):
            level: Bools = (extra == 0) & (dist.tail - dist.head <= TIGHT * dist.tail)
        for row in np.unique(self._row[level]).tolist():
            near, own = csgraph.dijkstra(graph, indices=self._root[row]), self._row == row
            tight = slack(length, Ends(near[self._tail], near[self._head])) == 0
            fewest = csgraph.dijkstra(self._backward(np.where(tight, 1.0, np.inf)), indices=self._root[row])
            hops[own] = fewest[self._state[own]]
        return Ends(self._least(np.where(extra == 0, hops + 1, np.inf)), hops)
