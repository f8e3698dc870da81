"""With turns, the graph that the engine works on: a node for each state of an evader, and an arc for each step.

A state is the arc just crossed, or a source before the first step. A step belongs to the candidate of the arc that it
crosses. Each target has one more state, and every step that enters its junction has a twin that ends there. An evader
may take only the twins at its own target, and no others lead anywhere. So all evaders share one graph.
"""

import numpy as np

from gpuint.common.arrays import Floats, Ints, expand, pointers
from gpuint.model.arcs import Arcs
from gpuint.model.turns import LineGraph


class States:
    """A junction has a run of states: its end if it is a target, its arrivals, and its start if it is a source.

    Only those are kept that lie on some way from a source to a target.
    """

    def __init__(self, roads: Arcs, turns: LineGraph, sources: Ints, targets: Ints) -> None:
        ends, starts = (np.isin(np.arange(roads.nodes), nodes) for nodes in (targets, sources))
        arrivals = np.diff(roads.in_ptr) * ~roads.zone
        first = pointers(arrivals + ends + starts).astype(np.int32)
        end, start, count = first[:-1], first[1:] - 1, int(first[-1])
        arrival = np.empty(len(roads), np.int32)  # valid unless the arc enters a zone
        arrival[roads.in_arc] = np.arange(len(roads)) + (end + ends - roads.in_ptr[:-1])[roads.head[roads.in_arc]]

        which, out = expand(roads.out_ptr[sources], roads.out_ptr[sources + 1])
        tail, crossed = np.append(arrival[turns.before], start[sources][which]), np.append(turns.after, out)
        onward, last = np.flatnonzero(~roads.zone[roads.head[crossed]]), np.flatnonzero(ends[roads.head[crossed]])
        step = np.append(onward, last)
        head = np.append(arrival[crossed[onward]], end[roads.head[crossed[last]]])

        whole = Arcs(count, tail[step], head, step, np.zeros(count, bool))
        live = whole.reached(start[sources], None) & whole.reaching_any(end[targets], None)
        kept, number = live[whole.tail] & live[whole.head], pointers(live).astype(np.int32)
        step, nodes = whole.edge[kept], int(number[-1])
        self.end, self.start = number[end], number[start]  # [junctions] valid for the targets and the sources
        self.crossed: Ints = crossed[step].astype(np.int32)  # [steps] the network's arc
        self.turn_cost: Floats = np.append(turns.cost, np.zeros(len(out)))[step]
        self.arcs = Arcs(
            nodes, number[whole.tail[kept]], number[whole.head[kept]], roads.edge[self.crossed], np.zeros(nodes, bool)
        )
        self.arcs.arrivals[self.end[targets]] = number[(end + 1 + arrivals)[targets]] - self.end[targets] - 1
        self._roads, self._arc = roads, np.full(count, -1, np.int32)
        self._arc[arrival[~roads.zone[roads.head]]] = np.flatnonzero(~roads.zone[roads.head])
        self._arc = self._arc[live]  # [states] the arc just crossed, or -1

    @property
    def road(self) -> Ints:
        """A number for each state, shared by those on one road. A separator holds all of them or none."""
        tail, head = self._roads.tail[self._arc], self._roads.head[self._arc]
        pair = np.minimum(tail, head).astype(np.int64) * self._roads.nodes + np.maximum(tail, head)
        return np.unique(np.where(self._arc < 0, -1 - np.arange(len(pair)), pair), return_inverse=True)[1]
