"""The network's arcs, and the parts of them that trips cross where they start or end between junctions.

Each such source and target is a node after the network's own. A *leg* is an arc of this graph: a whole edge in one
direction, or the part from a source to the junction ahead, from a junction to a target, or from a source to a target.
Nothing leads into a source or out of a target, so every other evader sees the network as it is.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Array, Bools, Floats, Ints, group
from gpuint.model.arcs import Arcs
from gpuint.model.network import Network, topology
from gpuint.model.places import Passage, RoadPoint


class Stop(NamedTuple):
    point: RoadPoint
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
        if not stops:
            return
        parts, barred = self._parts(len(roads))
        backward = roads.tail != self._shape.tail[roads.edge]
        whole = roads.tail, roads.head, roads.edge, backward, np.arange(len(roads), dtype=np.int32), roads.head
        tail, head, edge, *more = (
            np.append(own, np.array(added, own.dtype))
            for own, added in zip((*whole, np.ones(len(roads))), zip(*parts, strict=True), strict=True)
        )
        zone = np.append(roads.zone, np.zeros(len(stops), bool))
        order, number = group(tail, len(zone))[1], np.empty(len(tail), np.int32)
        number[order] = np.arange(len(tail))
        self._backward, self.arc, self.junction, self.share = (each[order] for each in more)
        target, leg = np.array(barred, np.int64).reshape(-1, 2).T
        self.arcs = Arcs(len(zone), tail, head, edge, zone, (target, number[leg]))

    def _parts(self, first: int) -> tuple[list[_Part], list[tuple[int, int]]]:
        """They are numbered from ``first``. Also returns pairs of a target and a leg that runs past it."""
        parts, barred = list[_Part](), list[tuple[int, int]]()
        targets = defaultdict(list)
        for node, (point, is_target) in enumerate(self.stops, self.junctions):
            for way in point.passages if is_target else ():
                targets[way.edge, way.backward].append((node, way.at))
                parts.append(_part(way.tail, node, way, way.at))
                barred += [(node, way.arc)] * (way.arc >= 0)
        for node, (point, is_target) in enumerate(self.stops, self.junctions):
            for way in () if is_target else point.passages:
                ahead = [(target, at) for target, at in targets[way.edge, way.backward] if at > way.at]
                barred += [(target, first + len(parts)) for target, _ in ahead]
                parts.append(_part(node, way.head, way, 1 - way.at))
                parts += [_part(node, target, way, at - way.at) for target, at in ahead]
        return parts, barred

    def by_leg(self, forward: Array, backward: Array | None = None) -> Array:
        """Values of edges. ``backward`` serves the legs that run from an edge's head to its tail."""
        if not self.stops:
            return self._shape.by_arc(forward, backward)
        edge = self.arcs.edge
        return forward[edge] if backward is None else np.where(self._backward, backward[edge], forward[edge])

    def costs(self) -> Floats:
        whole = self.by_leg(self._shape.cost, self._shape.reverse_cost)
        return whole if self.share is None else whole * self.share

    @property
    def ends_early(self) -> Bools:
        """The legs that stop before their junction."""
        return self.arcs.head >= self.junctions


def legs_of(network: Network, stops: tuple[Stop, ...]) -> Legs:
    """A network remembers the last, since a problem is rebuilt for each ``lam``."""
    memory = topology(network).derived
    if "legs" not in memory or memory["legs"].stops != stops:
        memory["legs"] = Legs(network, stops)
    return memory["legs"]
