"""One evader's usable arcs, renumbered in the depth-first order of its least-cost tree.

The nodes of a subtree, the arcs out of them and the arcs into them are then three runs. So a candidate is worked
through in flat loops, where loops over each node's few arcs would spend their time on mispredicted branches.
"""

from typing import NamedTuple

import numpy as np

from gpuint.chain.step import Step
from gpuint.common.arrays import Floats, Ints
from gpuint.jit.decorators import compiled, inlined
from gpuint.jit.heap import drop_least, push
from gpuint.jit.vectors import fill
from gpuint.plans.kernels import is_tight, reluctances

_MOST_RANGES = 8
"""One for each road into a large junction. More are joined into one, with what lies between them."""


class RankedGraph(NamedTuple):
    """One thread's copy. A candidate changes ``length``, ``dist`` and ``hops``, and then restores them."""

    parent: Ints  # [ranks]
    tree_arc: Ints  # [ranks]
    end: Ints  # [ranks] the first rank after the subtree
    out_ptr: Ints  # [ranks + 1]
    in_ptr: Ints  # [ranks + 1]
    start: Floats  # [ranks]
    dist: Floats  # [ranks]
    old_dist: Floats  # [ranks]
    hops: Floats  # [ranks]
    old_hops: Floats  # [ranks]
    tail: Ints  # [arcs]
    head: Ints  # [arcs]
    arc: Ints  # [arcs] its number in the network
    renumbered: Ints  # [arcs] the inverse of that; -1 for an unusable arc
    in_arc: Ints  # [arcs] the arcs outside the tree, by head
    length: Floats  # [arcs]
    hop_length: Floats  # [arcs] the length by which hops are counted: 1 on the tight arcs under repair, else inf
    reluctance: Floats  # [arcs] before the candidate
    found: Ints  # [capacity + 2 * arcs] room for a list of arcs
    key: Floats  # [capacity] room for a heap
    item: Ints  # [capacity]
    ranges: Ints  # [1 + 2 * _MOST_RANGES] how many there are, then each one's first rank and the one after its last
    capacity: int

    @classmethod
    def empty(cls, nodes: int, arcs: int) -> "RankedGraph":
        by_rank = *np.empty((5, nodes + 1), np.int32), *np.empty((5, nodes))
        by_arc = *np.empty((5, arcs), np.int32), *np.empty((3, arcs))
        heap = np.empty(nodes + arcs), np.empty(nodes + arcs, np.int32)
        found, ranges = np.empty(nodes + 3 * arcs, np.int32), np.zeros(1 + 2 * _MOST_RANGES, np.int32)
        return cls._make((*by_rank, *by_arc, found, *heap, ranges, nodes + arcs))

    @staticmethod
    def bytes_for(nodes: int, arcs: int) -> int:
        return 76 * nodes + 68 * arcs


@compiled
def load(g: RankedGraph, step: Step, e: int) -> None:
    """Renumber the network for an evader of the batch."""
    graph, trees, routing = step.graph, step.trees, step.routing
    rank, parent, length = trees.rank[e], trees.parent[e], routing.length[e]
    ranks, renumbered = trees.size[e][step.rule.target[e]], g.renumbered
    fill(g.out_ptr, ranks + 1, 0)
    fill(g.in_ptr, ranks + 1, 0)
    for arc in range(graph.arcs):  # two counting sorts: the usable arcs by tail, and those outside the tree by head
        if (rank[graph.head[arc]] >= 0) & (length[arc] < np.inf):
            g.out_ptr[rank[graph.tail[arc]]] += 1
            g.in_ptr[rank[graph.head[arc]]] += parent[graph.tail[arc]] != arc
    for r in range(ranks):
        g.out_ptr[r + 1] += g.out_ptr[r]
        g.in_ptr[r + 1] += g.in_ptr[r]
    arcs = g.out_ptr[ranks]
    for arc in range(graph.arcs - 1, -1, -1):
        tail, head, renumbered[arc] = rank[graph.tail[arc]], rank[graph.head[arc]], -1
        if (head >= 0) & (length[arc] < np.inf):
            a = renumbered[arc] = g.out_ptr[tail] = g.out_ptr[tail] - 1
            g.tail[a], g.head[a], g.arc[a], g.length[a] = tail, head, arc, length[arc]
            other = parent[graph.tail[arc]] != arc
            g.in_ptr[head] -= other
            g.in_arc[g.in_ptr[head] * other + (arcs - 1) * (1 - other)] = a  # a tree arc goes where none other will
    for r in range(ranks):
        node = trees.order[e][r]
        g.end[r], g.start[r] = r + trees.size[e][node], step.chain.start[e][node]
        g.dist[r] = g.old_dist[r] = routing.dist[e][node]
        g.hops[r] = g.old_hops[r] = routing.hops[e][node]
        if r:
            g.tree_arc[r], g.parent[r] = renumbered[parent[node]], rank[graph.head[parent[node]]]
    reluctances(step.rule, e, g.length, g.tail, g.head, arcs, g.dist, g.hops, g.reluctance)
    fill(g.hop_length, arcs * step.rule.use_hops, np.inf)


@compiled
def _find_ranges(g: RankedGraph, step: Step, e: int, i: int) -> None:
    """The subtrees behind the candidate's arcs. With turns, those of a road's two directions can lie far apart."""
    graph, ranges, count = step.graph, g.ranges, 0
    for k in range(graph.member_ptr[step.candidate[i]], graph.member_ptr[step.candidate[i] + 1]):
        a = g.renumbered[graph.member[k]]
        if a >= 0 and step.trees.first[e][i] <= g.tail[a] < step.trees.last[e][i] and g.tree_arc[g.tail[a]] == a:
            first, last, apart = g.tail[a], g.end[g.tail[a]], 0
            for j in range(count):
                low, high = ranges[2 * j + 1], ranges[2 * j + 2]
                if count < _MOST_RANGES and (high < first or last < low):
                    ranges[2 * apart + 1], ranges[2 * apart + 2] = low, high
                    apart += 1
                else:
                    first, last = min(first, low), max(last, high)
            ranges[2 * apart + 1], ranges[2 * apart + 2], count = first, last, apart + 1
    ranges[0] = count


@inlined
def range_of(g: RankedGraph, j: int) -> tuple[int, int]:
    return g.ranges[2 * j + 1], g.ranges[2 * j + 2]


@compiled
def _repair(g: RankedGraph, length: Floats, dist: Floats, old: Floats) -> bool:
    """Give the ranges the distances that a search from scratch would, to the bit. False if room ran out.

    All start on their old paths. A node that finds a better arc takes its subtree along, in one sweep. Such nodes
    are taken in order of how little their distance has grown, so, rounding apart, none is swept twice.
    """
    tail, head, found, count, size = g.tail, g.head, g.found, 0, 0
    for j in range(g.ranges[0]):
        first, last = range_of(g, j)
        for r in range(first, last):
            dist[r] = length[g.tree_arc[r]] + dist[g.parent[r]]
    for j in range(g.ranges[0]):
        first, last = range_of(g, j)
        for a in range(g.out_ptr[first], g.out_ptr[last]):
            found[count] = a
            count += length[a] + dist[head[a]] < dist[tail[a]]
    growth, done = 0.0, 0
    while max(size, count) < g.capacity:
        if done < count:
            a, done = found[done], done + 1
            run, through = tail[a], length[a] + dist[head[a]]
            if not through < dist[run]:
                continue
            dist[run] = through
            if through - old[run] != growth:  # one that ties with the last needs no heap
                push(g.key, g.item, size, through - old[run], run)
                size += 1
                continue
        elif size:
            growth, run, size, done, count = g.key[0], g.item[0], size - 1, 0, 0
            drop_least(g.key, g.item, size)
            if growth != dist[run] - old[run]:
                continue
        else:
            return True
        r, stop = run + 1, g.end[run]
        while True:  # the ranks from run up to r have improved
            while r < stop and length[g.tree_arc[r]] + dist[g.parent[r]] < dist[r]:
                dist[r] = length[g.tree_arc[r]] + dist[g.parent[r]]
                r += 1
            for k in range(g.in_ptr[run], g.in_ptr[r]):
                a = found[count] = g.in_arc[k]
                count += length[a] + dist[head[a]] < dist[tail[a]]
            if r == stop:
                break
            run = r = g.end[r]
    return False


@compiled
def _set_lengths(g: RankedGraph, step: Step, candidate: int, length: Floats) -> None:
    for k in range(step.graph.member_ptr[candidate], step.graph.member_ptr[candidate + 1]):
        arc = step.graph.member[k]
        if step.rule.reacts and g.renumbered[arc] >= 0:
            g.length[g.renumbered[arc]] = length[arc]


@compiled
def apply_candidate(g: RankedGraph, step: Step, e: int, i: int) -> bool:
    """Interdict the ``i``-th candidate asked, and repair distances and hops. False if that failed."""
    _find_ranges(g, step, e, i)
    _set_lengths(g, step, step.candidate[i], step.rule.length_hit)
    repaired = _repair(g, g.length, g.dist, g.old_dist)
    if step.rule.use_hops:
        for j in range(g.ranges[0]):
            first, last = range_of(g, j)
            for a in range(g.out_ptr[first], g.out_ptr[last]):
                g.hop_length[a] = 1.0 if is_tight(g.length[a], g.dist[g.tail[a]], g.dist[g.head[a]]) else np.inf
        repaired &= _repair(g, g.hop_length, g.hops, g.old_hops)
    return repaired


@compiled
def restore(g: RankedGraph, step: Step, e: int, i: int) -> tuple[float, float, float, float]:
    """Undo ``apply_candidate``. Returns ``cut``, ``rise``, and the most that any distance and a source's grew."""
    cut = rise = most = at_source = 0.0
    _set_lengths(g, step, step.candidate[i], step.routing.length[e])
    for j in range(g.ranges[0]):
        first, last = range_of(g, j)
        for r in range(first, last):
            growth = g.dist[r] - g.old_dist[r]
            cut += 0.0 if growth < np.inf else g.start[r]
            growth = growth if growth < np.inf else 0.0
            rise, most = rise + g.start[r] * growth, max(most, growth)
            at_source = max(at_source, growth if g.start[r] > 0.0 else 0.0)
            g.dist[r] = g.old_dist[r]
        if step.rule.use_hops:
            for r in range(first, last):
                g.hops[r] = g.old_hops[r]
            for a in range(g.out_ptr[first], g.out_ptr[last]):
                g.hop_length[a] = np.inf
    return cut, rise, most, at_source
