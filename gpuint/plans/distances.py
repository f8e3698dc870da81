"""Distances to a target: searched from scratch, or repaired from those of another plan. Both give the same bits."""

from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.jit.decorators import compiled, kernel
from gpuint.jit.heap import drop_least, push
from gpuint.model.arcs import Arcs


class Adjacency(NamedTuple):
    """See ``Arcs``."""

    out_ptr: Ints  # [nodes + 1]
    head: Ints  # [arcs]
    in_ptr: Ints  # [nodes + 1]
    in_arc: Ints  # [arcs]
    in_tail: Ints  # [arcs]
    forced: Bools  # [nodes] there is one way on

    @classmethod
    def of(cls, arcs: Arcs) -> "Adjacency":
        return cls(arcs.out_ptr, arcs.head, arcs.in_ptr, arcs.in_arc, arcs.in_tail, np.diff(arcs.out_ptr) == 1)


class Search(NamedTuple):
    """One thread's room."""

    inside: Bools  # [nodes] the others keep an infinite distance
    listed: Ints  # [nodes] for a list of nodes
    key: Floats  # [nodes + arcs] for a heap, of which little is ever touched
    item: Ints  # [nodes + arcs]

    @classmethod
    def empty(cls, arcs: Arcs, inside: bool) -> "Search":
        heap = np.empty(arcs.nodes + len(arcs)), np.empty(arcs.nodes + len(arcs), np.int32)
        return cls(np.full(arcs.nodes, inside), np.empty(arcs.nodes, np.int32), *heap)


@compiled
def _supported(graph: Adjacency, length: Floats, dist: Floats, node: int) -> bool:
    """Whether an arc to a strictly closer node still realises the node's distance."""
    for arc in range(graph.out_ptr[node], graph.out_ptr[node + 1]):
        there = dist[graph.head[arc]]
        if there < dist[node] and length[arc] + there == dist[node]:
            return True
    return False


@compiled
def _forget(
    graph: Adjacency, room: Search, target: int, length: Floats, dist: Floats, tails: Ints, changed: int
) -> int:
    """Set to inf, and list, the distances that may have depended on a changed arc out of one of ``tails``."""
    listed, old, count, done = room.listed, room.key, 0, 0
    for k in range(changed):
        node = tails[k]
        if node != target and dist[node] < np.inf and not _supported(graph, length, dist, node):
            listed[count], old[count], dist[node] = node, dist[node], np.inf
            count += 1
    while done < count:
        at, was = listed[done], old[done]
        done += 1
        for j in range(graph.in_ptr[at], graph.in_ptr[at + 1]):
            node = graph.in_tail[j]
            here = dist[node]
            leaned = was <= here < np.inf and length[graph.in_arc[j]] + was <= here
            if leaned and not _supported(graph, length, dist, node):
                listed[count], old[count], dist[node] = node, here, np.inf
                count += 1
    return count


@compiled
def _offer(graph: Adjacency, room: Search, length: Floats, dist: Floats, nodes: Ints, count: int, size: int) -> int:
    """Add to a heap of ``size`` entries those ``nodes`` that have a better arc, and return its new size."""
    for k in range(count):
        at, best = nodes[k], np.inf
        for arc in range(graph.out_ptr[at], graph.out_ptr[at + 1]):
            best = min(best, length[arc] + dist[graph.head[arc]])
        if best < dist[at] and room.inside[at]:
            push(room.key, room.item, size, best, at)
            size += 1
    return size


@compiled
def repair(
    graph: Adjacency, room: Search, target: int, length: Floats, dist: Floats, tails: Ints, changed: int
) -> None:
    """Make ``dist`` right again, where only the arcs out of ``tails`` may disagree with it."""
    key, item, stack = room.key, room.item, room.listed
    size = _offer(graph, room, length, dist, stack, _forget(graph, room, target, length, dist, tails, changed), 0)
    size = _offer(graph, room, length, dist, tails, changed, size)
    for k in range(size):
        dist[item[k]] = key[k]
    while size:  # Dijkstra's search. A forced step is joined to the one after it, and needs no heap.
        stack[0], waiting = item[0], int(key[0] == dist[item[0]])
        size -= 1
        drop_least(key, item, size)
        while waiting:
            waiting -= 1
            at = stack[waiting]
            value = dist[at]
            for j in range(graph.in_ptr[at], graph.in_ptr[at + 1]):
                tail = graph.in_tail[j]
                if value < dist[tail] and room.inside[tail]:
                    through = length[graph.in_arc[j]] + value
                    if through < dist[tail]:
                        dist[tail] = through
                        if graph.forced[tail]:
                            stack[waiting] = tail
                            waiting += 1
                        else:
                            push(key, item, size, through, tail)
                            size += 1


@kernel
def repair_one(
    graph: Adjacency, room: Search, target: int, length: Floats, dist: Floats, tails: Ints, changed: int
) -> None:
    repair(graph, room, target, length, dist, tails, changed)
