"""Exact gains by eliminating again the fronts above the changed rows, with a candidate in each SIMD lane."""

from typing import NamedTuple

import numpy as np

from gpuint.backends.numba.region import Region, if_sure
from gpuint.backends.numba.rows import ChangedRows
from gpuint.chain.step import Gains, Step
from gpuint.common.arrays import Floats, Ints
from gpuint.elimination.frontal import FrontWorkspace, mark_due
from gpuint.elimination.symbolic import Fronts
from gpuint.jit.decorators import compiled
from gpuint.jit.pointers import LANES, as_vectors
from gpuint.jit.vectors import copy, fill

_OPEN, _DONE = 1, 2


class Queue(NamedTuple):
    """The candidates whose rows have been written to one thread's lanes."""

    asked: Ints  # [lanes] their positions among the candidates
    length: Ints  # [2] how many they are; and how many nodes are listed
    node: Ints  # [lanes * nodes] the rows to restore
    ceiling: Floats  # [lanes] a bound on each one's values to go

    @classmethod
    def empty(cls, nodes: int, lanes: int) -> "Queue":
        return cls(np.empty(lanes, np.int32), np.zeros(2, np.int32), np.empty(lanes * nodes, np.int32), np.empty(lanes))


class SweepWorkspace(NamedTuple):
    """One thread's room for a depth-first sweep of an acyclic chain."""

    status: Ints  # [nodes]
    togo: Floats  # [nodes]
    stack: Ints  # [nodes]
    next_arc: Ints  # [nodes]

    @classmethod
    def empty(cls, nodes: int) -> "SweepWorkspace":
        return cls(np.empty(nodes, np.int8), np.empty(nodes), *np.empty((2, nodes), np.int32))


@compiled
def _fill_lanes(to: Floats, lanes: int, source: Floats, first: int, last: int) -> None:
    if lanes > 1:
        copy(as_vectors(to[first * LANES :]), source[first:], last - first)
    else:
        copy(to[first:], source[first:], last - first)


@compiled
def load_chain(work: FrontWorkspace, step: Step, e: int) -> None:
    """Put an evader's chain in every lane."""
    chain, nodes = step.chain, step.graph.nodes
    _fill_lanes(work.move, work.lanes, chain.move[e], 0, step.graph.arcs)
    for to, source in ((work.leak, chain.leak[e]), (work.right, chain.reward[e]), (work.left, chain.start[e])):
        _fill_lanes(to, work.lanes, source, 0, nodes)


@compiled
def enqueue(
    fronts: Fronts,
    work: FrontWorkspace,
    queue: Queue,
    rows: ChangedRows,
    step: Step,
    i: int,
    count: int,
    ceiling: float,
) -> None:
    """An arc is assembled in the front of whichever end is eliminated first, so the rows' heads are due as well."""
    lane, lanes = queue.length[0], work.lanes
    copy(queue.node[queue.length[1] :], rows.node, count)
    queue.asked[lane], queue.length[0], queue.length[1] = i, lane + 1, queue.length[1] + count
    queue.ceiling[lane] = ceiling
    for k in range(count):
        at = rows.node[k] * lanes + lane
        work.leak[at], work.right[at] = rows.leak[k], rows.reward[k]
        mark_due(fronts, work.due, rows.node[k])
    for j in range(rows.entry_ptr[count]):
        work.move[rows.arc[j] * lanes + lane] = rows.move[j]
        mark_due(fronts, work.due, step.graph.head[rows.arc[j]])


@compiled
def _sweep(step: Step, work: FrontWorkspace, sweep: SweepWorkspace) -> float:
    """The value of an acyclic chain, visiting only what its sources reach. NaN if there is a cycle after all."""
    out_ptr, head, move = step.graph.out_ptr, step.graph.head, work.move
    status, togo, stack, next_arc, value = sweep.status, sweep.togo, sweep.stack, sweep.next_arc, 0.0
    fill(status, step.graph.nodes, 0)
    for source in range(step.graph.nodes):
        if work.left[source] == 0.0:
            continue
        stack[0], top = source, -1 if status[source] else 0
        while top >= 0:
            at = stack[top]
            if not status[at]:
                status[at], togo[at], next_arc[at] = _OPEN, work.right[at], out_ptr[at]
            arc = next_arc[at]
            while arc < out_ptr[at + 1] and (move[arc] == 0.0 or status[head[arc]] == _DONE):
                if move[arc] != 0.0:
                    togo[at] += move[arc] * togo[head[arc]]
                arc += 1
            if arc == out_ptr[at + 1]:
                status[at] = _DONE
                top -= 1
            elif status[head[arc]] == _OPEN:
                return np.nan
            else:
                next_arc[at], stack[top + 1] = arc, head[arc]
                top += 1
        value += work.left[source] * togo[source]
    return value


@compiled
def swept(fronts: Fronts, work: FrontWorkspace, sweep: SweepWorkspace, step: Step) -> bool:
    """With one lane, the fronts are large, and an acyclic chain is solved faster without them."""
    if work.lanes > 1 or not step.rule.acyclic:
        return False
    work.product[0] = _sweep(step, work, sweep)
    if work.product[0] != work.product[0]:
        return False
    fill(work.due, fronts.fronts, False)
    return True


@compiled
def dequeue(work: FrontWorkspace, queue: Queue, region: Region, e: int, out: Gains) -> None:
    """Turn ``work.product`` into gains, and restore the lanes."""
    chain, out_ptr = region.step.chain, region.step.graph.out_ptr
    for lane in range(queue.length[0]):
        i, gain = queue.asked[lane], work.product[lane] - chain.value[e][0]
        out.total[e][i] = if_sure(region, e, gain, work.product[work.lanes + lane], queue.ceiling[lane])
    for k in range(queue.length[1]):
        node = queue.node[k]
        _fill_lanes(work.move, work.lanes, chain.move[e], out_ptr[node], out_ptr[node + 1])
        _fill_lanes(work.leak, work.lanes, chain.leak[e], node, node + 1)
        _fill_lanes(work.right, work.lanes, chain.reward[e], node, node + 1)
    queue.length[0] = queue.length[1] = 0
