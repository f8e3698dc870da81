"""A bound on every value to go under a candidate, without solving for them.

It turns "rarely visited" into a bound on an error. Walks that avoid some nodes are the same whatever the rows there,
so those rows move a gain by at most the chance of getting to them, times this ceiling. The present values are no
such bound, as a candidate can make a trap where there was none.

A chance of capture is at most 1. For costs, take the old values ``v``, the growth ``g`` of the distances, and the new
moves ``M`` and rewards ``b``. If some ``f = v + g + lift`` has ``f >= M f + b / 2`` in every row, the new values are at
most ``2 f``, since ``N`` has no negative entry. A row that has not changed has the same growth along all its arcs, so
it meets that with half its reward to spare. A changed row that falls short is lifted, which takes from what the rows
before it have to spare. On roads that ends within a few steps. In a trap it does not, and the ceiling is infinite.
"""

from typing import NamedTuple

import numpy as np

from gpuint.backends.numba.rows import ChangedRows
from gpuint.chain.step import TIGHT, Step
from gpuint.common.arrays import Floats, Ints
from gpuint.jit.decorators import compiled
from gpuint.plans.subtrees import RankedGraph

_LIFTS_PER_ROW, _LIFTS_BESIDES = 30, 1_000
"""After so many, solving the candidate exactly is quicker than going on."""


class Lifts(NamedTuple):
    """One thread's room. The first two are zeros between candidates."""

    need: Floats  # [nodes] M f + b - f, with the new reward counted as half new and half old
    row: Ints  # [nodes] one more than the node's place among the changed rows
    highest: Floats  # [1] the evader's highest value to go at present

    @classmethod
    def empty(cls, nodes: int) -> "Lifts":
        return cls(np.zeros(nodes), np.zeros(nodes, np.int32), np.zeros(1))

    @staticmethod
    def bytes_for(nodes: int) -> int:
        return 12 * nodes


@compiled
def total_lift(g: RankedGraph, rows: ChangedRows, lifts: Lifts, step: Step, e: int, count: int) -> float:
    """The sum of all lifts, or ``inf``."""
    graph, reward, need, waiting, size = step.graph, step.chain.reward[e], lifts.need, g.found, 0
    for k in range(count):
        node = waiting[size] = rows.node[k]
        rounding = TIGHT * (step.chain.togo[e][node] + rows.growth[k])
        lifts.row[node] = k + 1
        if rows.growth[k] < np.inf:
            need[node] = rows.detour[k] + (reward[node] - rows.reward[k]) / 2 + rounding
            size += need[node] > reward[node] / 2
    total, done, most = 0.0, 0, min(_LIFTS_PER_ROW * count + _LIFTS_BESIDES, g.capacity)
    while done < size < most:
        node, done = waiting[done], done + 1
        lift, need[node] = need[node] - reward[node] / 4, reward[node] / 4  # more than it needs, so that cycles end
        total += lift
        for k in range(graph.in_ptr[node], graph.in_ptr[node + 1]):
            arc = graph.in_arc[k]
            tail, move = graph.tail[arc], step.chain.move[e][arc]
            if lifts.row[tail] and g.renumbered[arc] >= 0:
                own = lifts.row[tail] - 1
                move = rows.move[rows.entry_ptr[own] + g.renumbered[arc] - g.out_ptr[rows.rank[own]]]
            was, need[tail], waiting[size] = need[tail], need[tail] + move * lift, tail
            size += was <= reward[tail] / 2 < need[tail]
    for k in range(count):
        need[rows.node[k]], lifts.row[rows.node[k]] = 0.0, 0
    for j in range(done):
        for k in range(graph.in_ptr[waiting[j]], graph.in_ptr[waiting[j] + 1]):
            need[graph.tail[graph.in_arc[k]]] = 0.0
    return total if done == size else np.inf
