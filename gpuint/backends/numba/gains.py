"""The loop over evaders and candidates, which picks the cheapest exact method for each pair."""

from typing import NamedTuple

import numpy as np

from gpuint.backends.numba import refactor
from gpuint.backends.numba.lowrank import DOTS_UP_TO, DenseWorkspace, Inverse, claim_ancestors, low_rank_gain, padded
from gpuint.backends.numba.refactor import Queue, SweepWorkspace
from gpuint.backends.numba.rows import ChangedRows, change_rows
from gpuint.chain.step import Gains, Step
from gpuint.common.arrays import Floats, Ints
from gpuint.elimination.frontal import LU, FrontWorkspace, eliminate
from gpuint.elimination.labels import fill_labels
from gpuint.elimination.symbolic import Fronts
from gpuint.jit.decorators import compiled, kernel
from gpuint.jit.vectors import fill
from gpuint.plans import subtrees
from gpuint.plans.subtrees import RankedGraph

LOAD, FACTOR, ROW_LABELS, COLUMN_LABELS, CANDIDATES, FINISH = (1 << bit for bit in range(6))
"""The stages for an evader. Each thread runs its own LOAD and FINISH; the others can be shared out."""
ALL = 2 * FINISH - 1


class Factored(NamedTuple):
    """One evader's factorisation under the current plan, which all threads at work on that evader read."""

    fronts: Fronts
    lu: LU
    inverse: Inverse
    cost: Floats  # [columns + 1] the running sum of a candidate's share of each front's time, in nanoseconds
    exact: bool  # if not, the rest is empty and gains are of first order
    has_labels: bool


class Workspace(NamedTuple):
    """All that one thread writes to."""

    graph: RankedGraph
    rows: ChangedRows
    dense: DenseWorkspace
    front: FrontWorkspace
    queue: Queue
    sweep: SweepWorkspace
    turn: Ints  # [asked] the candidates' positions, in the order in which they are taken
    effort: Floats  # [asked + 1] the running sum, in that order, of a guess at their time
    tally: Ints  # [nodes + 2]


@compiled
def _sort_candidates(work: Workspace, step: Step, e: int, fixed: float) -> None:
    """Neighbours in the tree change much the same rows, so they should share the cache and the lanes.

    A candidate takes as long as ``fixed`` nodes of its range, beside those.
    """
    graph, tally, rank = step.graph, work.tally, step.trees.rank[e]
    fill(tally, graph.nodes + 2, 0)
    for place in (False, True):  # a counting sort, by the rank of each candidate's first arc
        for i in range(step.asked):
            arc = graph.member[min(graph.member_ptr[step.candidate[i]], graph.arcs - 1)]
            key = rank[graph.tail[arc]] + 2 - place
            if place:
                work.turn[tally[key]] = i
            tally[key] += 1
        for key in range(0 if place else graph.nodes + 1):
            tally[key + 1] += tally[key]
    work.effort[0] = 0.0
    for k in range(step.asked):
        i = work.turn[k]
        work.effort[k + 1] = work.effort[k] + step.wanted[e][i] * (
            fixed + step.trees.last[e][i] - step.trees.first[e][i]
        )


@compiled
def _first_turn(work: Workspace, asked: int, part: int, parts: int) -> int:
    """Of a part, when the candidates are cut into parts of equal effort."""
    low, high = 0 if part < parts else asked, asked
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if work.effort[middle] * parts < part * work.effort[asked] else (low, middle)
    return low


@compiled
def _by_low_rank(factored: Factored, work: Workspace, step: Step, e: int, count: int) -> float:
    """The gain; or NaN if eliminating again is cheaper, or safer."""
    dense, claimed, width, rival = work.dense, 0, 0, np.inf
    if count > DOTS_UP_TO:
        (claimed, width), rival = claim_ancestors(factored.inverse, work.rows, count, dense), 0.0
        for k in range(claimed):
            top = dense.tops[k]
            rival += factored.cost[top + 1] - factored.cost[top + 1 - dense.used[top]]
    if step.rule.acyclic and work.front.lanes == 1:
        rival = min(rival, 3.0 * step.graph.arcs)
    gain, fits = np.nan, (count + 1) * max(width, padded(count + 1)) <= dense.size
    # Nanoseconds, from a count of operations: scattering the labels, their product, and the dense LU.
    if fits and count * (60.0 + 0.6 * width + count * (2.0 + 0.025 * width + 0.02 * count)) < rival:
        gain = low_rank_gain(factored.inverse, work.rows, step, e, count, width, dense)
    for k in range(claimed):
        dense.used[dense.tops[k]] = 0
    return gain


@compiled
def _evaluate(factored: Factored, work: Workspace, step: Step, e: int, i: int, out: Gains) -> None:
    """Write a pair's gain, or queue the pair for elimination."""
    rows, chain = work.rows, step.chain
    count, sound = change_rows(work.graph, rows, step, e, i, out)
    gain, moved, visited, moves = 0.0, 0.0, False, False
    for k in range(count):
        visits = chain.visits[e][rows.node[k]]
        gain, moved = gain + visits * rows.residual[k], moved + visits * (abs(rows.residual[k]) + chain.value[e][0])
        visited |= visits > 0.0
    for j in range(rows.entry_ptr[count]):
        moves |= rows.move[j] != chain.move[e][rows.arc[j]]
    if factored.exact and not sound:
        gain = np.nan
    elif factored.exact and visited and moves and moved >= step.negligible * chain.value[e][0]:
        # Otherwise the visits stay as they are, and the first order is exact.
        gain = _by_low_rank(factored, work, step, e, count) if factored.has_labels else np.nan
        if gain != gain:
            refactor.enqueue(factored.fronts, work.front, work.queue, rows, step, i, count)
    out.total[e][i] = gain if abs(gain) < np.inf else np.nan


@kernel
def run_stages(
    factored: Factored,
    work: Workspace,
    step: Step,
    stages: int,
    first: int,
    stop: int,
    part: int,
    parts: int,
    out: Gains,
) -> None:
    """For the evaders from ``first`` up to ``stop``, and one of some ``parts`` of their candidates."""
    fronts, front, queue = factored.fronts, work.front, work.queue
    for e in range(first, stop):
        if stages & LOAD:
            subtrees.load(work.graph, step, e)
            _sort_candidates(
                work, step, e, step.graph.nodes + 0.0 if factored.exact and not factored.has_labels else 4.0
            )
            fill(work.dense.returns, step.graph.nodes * factored.has_labels, 0.0)
            if factored.exact:
                refactor.load_chain(front, step, e)
        if stages & FACTOR and (factored.has_labels or factored.lu.keeps_updates):
            eliminate(fronts, front, factored.lu, 0)
        for side in (ROW_LABELS, COLUMN_LABELS):
            if stages & side and factored.has_labels:
                fill_labels(fronts, factored.inverse.paths, factored.lu, factored.inverse.labels, side == ROW_LABELS)
        low = high = 0
        if stages & CANDIDATES:
            low, high = _first_turn(work, step.asked, part, parts), _first_turn(work, step.asked, part + 1, parts)
        for k in range(low, high + 1):
            if k < high and step.wanted[e][work.turn[k]]:
                _evaluate(factored, work, step, e, work.turn[k], out)
            if queue.length[0] >= (1 if k == high and stages & FINISH else front.lanes):
                if not refactor.swept(fronts, front, work.sweep, step):
                    eliminate(fronts, front, factored.lu, -1)
                refactor.dequeue(front, queue, step, e, out)
