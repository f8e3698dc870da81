"""From OpenStreetMap's turn restrictions to the turns and the longer routes that they forbid."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Ints
from gpuint.common.errors import notify, warn
from gpuint.io.osm import opl

Step = tuple[int, int]
"""A node, and an edge that is entered there."""


class Restriction(NamedTuple):
    only: bool
    before: list[int]
    after: list[int]
    via_nodes: list[int]
    via_ways: list[int]

    @classmethod
    def of(cls, listed: str, kind: str) -> "Restriction":
        members = [(opl.plain(role), own[0], int(own[1:])) for own, role in re.findall(r"(\w-?\d+)@([^,]*)", listed)]
        roles = ("from", "w"), ("to", "w"), ("via", "n"), ("via", "w")
        return cls(kind == "only", *([ref for *own, ref in members if tuple(own) == role] for role in roles))


class Edges(NamedTuple):
    labels: Ints  # [nodes] ascending
    way: Ints
    tail: Ints
    head: Ints
    two_way: Bools


class _Junctions:
    """The edges into and out of the nodes that restrictions concern."""

    def __init__(self, edges: Edges, listed: list[Restriction]) -> None:
        self._edges, (labels, way, tail, head, two_way) = edges, edges
        self._of_way, self.entering, self.leaving = (defaultdict[int, list[int]](list) for _ in range(3))
        vias = np.isin(labels, [node for each in listed for node in each.via_nodes])
        for edge in np.flatnonzero(np.isin(way, [own for each in listed for own in each.via_ways])).tolist():
            self._of_way[way[edge]].append(edge)
            vias[[tail[edge], head[edge]]] = True
        for edge in np.flatnonzero((vias[tail] | vias[head]) & (tail != head)).tolist():
            for start, end in ((tail[edge], head[edge]), (head[edge], tail[edge]))[: 1 + two_way[edge]]:
                self.leaving[start].append(edge)
                self.entering[end].append(edge)

    def other_end(self, edge: int, node: int) -> int:
        return int(self._edges.tail[edge] + self._edges.head[edge] - node)

    def _on(self, edges: list[int], ways: list[int]) -> tuple[list[int], bool]:
        """Those of these ways, and whether each way ends here. One that runs on leaves the direction in doubt."""
        own = [edge for edge in edges if self._edges.way[edge] in ways]
        return own, len(own) == len(set(self._edges.way[own]))

    def at_node(self, each: Restriction) -> list[tuple[int, int, int]] | None:
        labels = self._edges.labels
        via = int(np.searchsorted(labels, each.via_nodes[0]))
        if via == len(labels) or labels[via] != each.via_nodes[0]:
            return None
        (ins, ends), (outs, starts) = self._on(self.entering[via], each.before), self._on(self.leaving[via], each.after)
        if ins and outs and ends and starts:
            return [(edge, via, out) for edge in ins for out in self.leaving[via] if (out in outs) != each.only]
        turns_back = ins and outs and each.before == each.after and not each.only
        return [(edge, via, edge) for edge in ins if edge in outs] if turns_back else None

    def _paths(self, ways: list[int]) -> Iterator[tuple[list[Step], int]]:
        """Each way of driving all of them in one go: the steps, and the last node."""
        edges = {edge for way in ways for edge in self._of_way[way]}
        ends = [int(side[edge]) for edge in edges for side in (self._edges.tail, self._edges.head)]
        for node in sorted(end for end in ends if ends.count(end) == 1) if all(map(self._of_way.get, ways)) else ():
            left, steps = set(edges), list[Step]()
            while len(onward := left.intersection(self.leaving[node])) == 1:
                (taken,) = onward
                steps.append((node, taken))
                left, node = left - onward, self.other_end(taken, node)
            if not left:
                yield steps, node

    def over_ways(self, each: Restriction) -> list[list[Step]] | None:
        found = []
        for steps, last in self._paths(each.via_ways):
            first = steps[0][0]
            (ins, ends), (outs, starts) = (
                self._on(self.entering[first], each.before),
                self._on(self.leaving[last], each.after),
            )
            found += [(ins, steps, last, outs)] if ins and outs and ends and starts else []
        if len(found) != 1:
            return None
        ins, steps, last, outs = found[0]
        endings = [[*steps, (last, out)] for out in self.leaving[last] if (out in outs) != each.only]
        for k, (node, edge) in enumerate(steps if each.only else ()):
            endings += [[*steps[:k], (node, out)] for out in self.leaving[node] if out != edge]
        return [[(self.other_end(edge, steps[0][0]), edge), *ending] for edge in ins for ending in endings]


def forbidden(
    source: str, listed: list[Restriction], edges: Edges, *, over_ways: bool
) -> tuple[Ints, list[list[Step]]]:
    """The turns, each an edge, a node and an edge; and the routes of three steps or more."""
    junctions, used = _Junctions(edges, listed), 0
    turns, routes = list[tuple[int, int, int]](), list[list[Step]]()
    for each in listed:
        if len(each.via_nodes) == 1 and not each.via_ways and (own := junctions.at_node(each)) is not None:
            turns, used = turns + own, used + 1
        elif over_ways and each.via_ways and (longer := junctions.over_ways(each)) is not None:
            routes, used = routes + longer, used + 1
    turns += [(route[0][1], *route[1]) for route in routes if len(route) == 2]
    notify(f"{source}: {used:,} turn restrictions are heeded, and U-turns are forbidden unless they are given a cost.")
    if used < len(listed):
        warn(
            f"{source}: {len(listed) - used:,} turn restrictions are not heeded, as they are ambiguous or name roads "
            "outside this network."
        )
    return np.array(turns, np.int64).reshape(-1, 3), [route for route in routes if len(route) > 2]
