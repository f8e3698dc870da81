"""With turns, the graph that the engine works on: a node for each state of an evader, and an arc for each step.

A state is one of the line graph's, or a source before the first step. A step belongs to the candidate of the leg that
it crosses. Each target has one more state, and every step that enters its junction has a twin that ends there. An
evader may take only the twins at its own target, and no others lead anywhere. So all evaders share one graph.
"""

import numpy as np

from gpuint.common.arrays import Floats, Ints, expand, group, pointers
from gpuint.model.arcs import Arcs
from gpuint.model.legs import Legs
from gpuint.model.line_graph import LineGraph


def _steps(legs: Legs, turns: LineGraph, sources: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """The state before each, its leg, the state after, and what its turn costs. A start at node i is -1 - i.

    A loop has no state, so every turn into it is free, and whoever leaves it starts afresh.
    """
    roads, before, after, cost = legs.arcs, turns.before, turns.after, turns.cost
    leg = turns.arc[after]
    if legs.arc is not None:
        inner = np.flatnonzero((roads.tail < legs.junctions) & (legs.arc >= 0))
        ptr, order = group(legs.arc[inner], len(turns.roads))
        turn, place = expand(ptr[leg], ptr[leg + 1])
        loops = np.flatnonzero((roads.tail < legs.junctions) & (legs.arc < 0))
        ptr, arriving = group(turns.roads.head[turns.arc], legs.junctions)
        loop, state = expand(ptr[roads.tail[loops]], ptr[roads.tail[loops] + 1])
        before, leg = np.append(before[turn], arriving[state]), np.append(inner[order[place]], loops[loop])
        after, cost = np.append(after[turn], np.zeros(len(loop), np.int32)), np.append(cost[turn], np.zeros(len(loop)))
    which, out = expand(roads.out_ptr[sources], roads.out_ptr[sources + 1])
    fresh = out if legs.arc is None else np.where(legs.arc[out] < 0, -1 - legs.junction[out], legs.arc[out])
    first = -1 - sources[which], out, fresh, np.zeros(len(out))
    return tuple(np.append(*pair) for pair in zip((before, leg, after, cost), first, strict=True))  # type: ignore[return-value]


class States:
    """A node has a run of states: its end if it is a target, its arrivals, and its start if it is a source.

    Only those are kept that lie on some way from a source to a target.
    """

    def __init__(self, legs: Legs, turns: LineGraph, sources: Ints, targets: Ints) -> None:
        roads, at = legs.arcs, turns.roads.head[turns.arc]
        loops = np.zeros(0, np.int64) if legs.arc is None else legs.junction[legs.arc < 0]
        ends, starts = (np.isin(np.arange(roads.nodes), nodes) for nodes in (targets, np.append(sources, loops)))
        ptr, order = group(at, roads.nodes)
        first = pointers(np.diff(ptr) * ~roads.zone + ends + starts).astype(np.int32)
        end, start, count = first[:-1], first[1:] - 1, int(first[-1])
        arrival = np.empty(len(at), np.int32)  # valid unless the arc enters a zone
        arrival[order] = np.arange(len(at)) + (end + ends - ptr[:-1])[at[order]]
        numbered = np.append(arrival, start[::-1])

        before, crossed, after, cost = _steps(legs, turns, np.flatnonzero(starts))
        node = roads.head[crossed]
        onward, last = np.flatnonzero(~roads.zone[node] & (node < legs.junctions)), np.flatnonzero(ends[node])
        step, head = np.append(onward, last), np.append(numbered[after[onward]], end[node[last]])

        whole = Arcs(count, numbered[before[step]], head, np.arange(len(step)), np.zeros(count, bool))
        live = whole.reached(start[sources], None) & whole.reaching_any(end[targets], None)
        kept, number = live[whole.tail] & live[whole.head], pointers(live).astype(np.int32)
        step, nodes = step[whole.edge[kept]], int(number[-1])
        self.end, self.start = number[end], number[start]  # [nodes] valid for the targets and the sources
        self.crossed: Ints = crossed[step].astype(np.int32)  # [steps] the leg
        self.turn_cost: Floats = cost[step]
        target, passing = self._passing(roads, ends, np.flatnonzero(whole.edge[kept] < len(onward)))
        tail, head = number[whole.tail[kept]], number[whole.head[kept]]
        self.arcs = Arcs(nodes, tail, head, roads.edge[self.crossed], np.zeros(nodes, bool), (target, passing))
        self._roads, self._arc = turns.roads, np.full(count, -1, np.int32)
        self._arc[arrival[~roads.zone[at]]] = turns.arc[~roads.zone[at]]
        self._arc = self._arc[live]  # [states] the arc just crossed, or -1

    def _passing(self, roads: Arcs, ends: Ints, onward: Ints) -> tuple[Ints, Ints]:
        """Pairs of a target's state and a step that goes past it."""
        entering = np.flatnonzero(ends[roads.head])
        target = np.concatenate([roads.head[entering], expand(roads.barred_ptr[:-1], roads.barred_ptr[1:])[0]])
        leg, (ptr, order) = np.concatenate([entering, roads.barred]), group(self.crossed[onward], len(roads))
        which, place = expand(ptr[leg], ptr[leg + 1])
        return self.end[target[which]], onward[order[place]]

    @property
    def road(self) -> Ints:
        """A number for each state, shared by those on one road. A separator holds all of them or none."""
        tail, head = self._roads.tail[self._arc], self._roads.head[self._arc]
        pair = np.minimum(tail, head).astype(np.int64) * self._roads.nodes + np.maximum(tail, head)
        return np.unique(np.where(self._arc < 0, -1 - np.arange(len(pair)), pair), return_inverse=True)[1]
