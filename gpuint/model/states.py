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
    """A junction has a run of states: its end if it is a target, its arrivals, and its start if it is a source."""

    def __init__(self, roads: Arcs, turns: LineGraph, sources: Ints, targets: Ints) -> None:
        self._roads = roads
        ends, starts = (np.isin(np.arange(roads.nodes), nodes) for nodes in (targets, sources))
        arrivals = np.diff(roads.in_ptr) * ~roads.zone
        first = pointers(arrivals + ends + starts).astype(np.int32)
        self.end, self.start = first[:-1], first[1:] - 1  # [nodes] valid for the targets and the sources
        self.arrival = np.empty(len(roads), np.int32)  # [arcs] valid unless the arc enters a zone
        self.arrival[roads.in_arc] = (
            np.arange(len(roads)) + (self.end + ends - roads.in_ptr[:-1])[roads.head[roads.in_arc]]
        )

        source = np.flatnonzero(starts)
        which, out = expand(roads.out_ptr[source], roads.out_ptr[source + 1])
        tail, crossed = np.append(self.arrival[turns.before], self.start[source][which]), np.append(turns.after, out)
        onward, last = np.flatnonzero(~roads.zone[roads.head[crossed]]), np.flatnonzero(ends[roads.head[crossed]])
        step = np.append(onward, last)
        head = np.append(self.arrival[crossed[onward]], self.end[roads.head[crossed[last]]])

        count = int(first[-1])
        whole = Arcs(count, tail[step], head, np.arange(len(step)), np.zeros(count, bool))
        kept = whole.edge[whole.reached(self.start[source], None)[whole.tail]]  # other rows would only be work
        step, head = step[kept], head[kept]
        self.crossed: Ints = crossed[step].astype(np.int32)  # [steps] the network's arc
        self.turn_cost: Floats = np.append(turns.cost, np.zeros(len(out)))[step]
        self.arcs = Arcs(count, tail[step], head, roads.edge[self.crossed], whole.zone)
        self.arcs.arrivals[self.end[ends]] = arrivals[ends]

    @property
    def road(self) -> Ints:
        """A number for each state, shared by those on one road. A separator holds all of them or none."""
        roads, key = self._roads, -1 - np.arange(self.arcs.nodes)
        pair = np.minimum(roads.tail, roads.head).astype(np.int64) * roads.nodes + np.maximum(roads.tail, roads.head)
        key[self.arrival[~roads.zone[roads.head]]] = pair[~roads.zone[roads.head]]
        return np.unique(key, return_inverse=True)[1]
