"""The network's arcs, and what trips cross where they start or end other than at one junction.

Each such source and target is a node after the network's own. A *leg* is an arc of this graph: a whole edge in one
direction, or the part from a source to the junction ahead, from a junction to a target, or from a source to a target.
Nothing leads into a source or out of a target, so every other evader sees the network as it is.

A target that is any of several places is one such node too. Each leg into one of its junctions has a twin to it.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Array, Bools, Floats, Ints, group
from gpuint.model.arcs import Arcs
from gpuint.model.network import Network, topology
from gpuint.model.places import Passage, Places


class Stop(NamedTuple):
    places: Places  # of a source, one point
    is_target: bool


class _Part(NamedTuple):
    tail: int
    head: int
    edge: int
    backward: bool
    arc: int
    junction: int
    share: float


def _part(tail: int, head: int, way: Passage, share: float) -> _Part:
    return _Part(tail, head, way.edge, way.backward, way.arc, way.head, share)


class Legs:
    """Without ``stops`` they are the network's arcs, and take no memory of their own."""

    def __init__(self, network: Network, stops: tuple[Stop, ...]) -> None:
        self._shape, self.stops = topology(network), stops
        self.arcs = roads = self._shape.arcs
        self.junctions, self.junction = roads.nodes, roads.head  # [legs] the one at the end of its edge
        self.arc: Ints | None = None  # [legs] the network's arc; -1 on a loop
        self.share: Floats | None = None  # [legs] of its edge
        self.ends_early: Bools = np.broadcast_to(False, len(roads))  # [legs] whether it stops before its junction
        if not stops:
            return
        parts, passing = self._parts(len(roads))
        backward = roads.tail != self._shape.tail[roads.edge]
        whole = roads.tail, roads.head, roads.edge, backward, np.arange(len(roads), dtype=np.int32), roads.head
        legs = [
            np.append(own, np.array([part[k] for part in parts], own.dtype))
            for k, own in enumerate((*whole, np.ones(len(roads))))
        ]
        (twin, end), barred = self._twins(legs[0], legs[1], np.array(passing, np.int64).reshape(-1, 2).T)
        early = np.append(legs[1] >= self.junctions, np.zeros(len(twin), bool))
        tail, head, edge, *more = (np.append(each, each[twin]) for each in legs)
        head[len(head) - len(twin) :], zone = end, np.append(roads.zone, np.zeros(len(stops), bool))
        order, number = group(tail, len(zone))[1], np.empty(len(tail), np.int32)
        number[order] = np.arange(len(tail))
        self._backward, self.arc, self.junction, self.share, self.ends_early = (each[order] for each in (*more, early))
        self.arcs = Arcs(len(zone), tail, head, edge, zone, (barred[0], number[barred[1]]))

    def _parts(self, first: int) -> tuple[list[_Part], list[tuple[int, int]]]:
        """They are numbered from ``first``. Also returns pairs of a target and a leg that runs past it."""
        parts, barred = list[_Part](), list[tuple[int, int]]()
        targets = defaultdict[tuple[int, bool], list[tuple[float, int]]](list)
        for node, (places, is_target) in enumerate(self.stops, self.junctions):
            ways = [way for point in places.points for way in point.passages] * is_target
            for way in ways:
                targets[way.edge, way.backward].append((way.at, node))
                if not any(other[:2] == way[:2] and other.at < way.at for other in ways):
                    parts.append(_part(way.tail, node, way, way.at))
                    barred += [(node, way.arc)] * (way.arc >= 0)
        for node, (places, is_target) in enumerate(self.stops, self.junctions):
            for way in () if is_target else places.points[0].passages:
                listed = sorted(targets[way.edge, way.backward], reverse=True)
                ahead = {target: at for at, target in listed if at > way.at}  # of each, the first
                barred += [(target, first + len(parts)) for target in ahead]
                parts.append(_part(node, way.head, way, 1 - way.at))
                parts += [_part(node, target, way, at - way.at) for target, at in sorted(ahead.items())]
        return parts, barred

    def _twins(self, tail: Ints, head: Ints, passing: Ints) -> tuple[Ints, Ints]:
        """Pairs of a leg and the target that its twin leads to; and all pairs of a target and a leg barred to it."""
        twins, barred = [np.zeros((2, 0), np.int64)], [passing]
        for node, (places, _) in enumerate(self.stops, self.junctions):
            if places.nodes:
                inside = np.zeros(self.junctions + len(self.stops), bool)
                inside[list(places.nodes)] = True
                entering = np.setdiff1d(np.flatnonzero(inside[head]), passing[1, passing[0] == node])
                barred.append(np.stack([np.full(len(entering), node), entering]))
                twins.append(barred[-1][::-1, ~inside[tail[entering]]])
        return np.hstack(twins), np.hstack(barred)

    def by_leg(self, forward: Array, backward: Array | None = None) -> Array:
        """Values of edges. ``backward`` serves the legs that run from an edge's head to its tail."""
        if not self.stops:
            return self._shape.by_arc(forward, backward)
        edge = self.arcs.edge
        return forward[edge] if backward is None else np.where(self._backward, backward[edge], forward[edge])

    def costs(self) -> Floats:
        whole = self.by_leg(self._shape.cost, self._shape.reverse_cost)
        return whole if self.share is None else whole * self.share


def legs_of(network: Network, stops: tuple[Stop, ...]) -> Legs:
    """A network remembers the last, since a problem is rebuilt for each ``lam``."""
    memory = topology(network).derived
    if "legs" not in memory or memory["legs"].stops != stops:
        memory["legs"] = Legs(network, stops)
    return memory["legs"]
