"""The loop over evaders and candidates, which picks the cheapest exact method for each pair."""

from typing import NamedTuple

import numpy as np

from gpuint.backends.numba import refactor
from gpuint.backends.numba.ceiling import Lifts, total_lift
from gpuint.backends.numba.lowrank import (
    DOTS_UP_TO,
    DenseWorkspace,
    Inverse,
    claim_ancestors,
    low_rank_gain,
    more_absorbed,
    padded,
)
from gpuint.backends.numba.refactor import Queue, SweepWorkspace
from gpuint.backends.numba.region import Region, if_sure, keep_inside
from gpuint.backends.numba.rows import ChangedRows, change_rows, estimate
from gpuint.chain.step import Gains, Step
from gpuint.common.arrays import Floats, Ints
from gpuint.elimination.frontal import LU, FrontWorkspace, eliminate
from gpuint.elimination.labels import fill_labels
from gpuint.elimination.symbolic import Fronts
from gpuint.jit.decorators import compiled, kernel
from gpuint.jit.vectors import fill
from gpuint.plans import subtrees
from gpuint.plans.subtrees import RankedGraph

LOAD, START, FACTOR, ROW_LABELS, COLUMN_LABELS, CANDIDATES, FINISH = (1 << bit for bit in range(7))
"""The stages for an evader: LOAD once, and the others for each region.

Each thread runs its own LOAD, START and FINISH; the others can be shared out.
"""
ALL = 2 * FINISH - 1


class Factored(NamedTuple):
    """One evader's factorisation under the current plan, which all threads at work on that evader read."""

    fronts: Fronts
    lu: LU
    inverse: Inverse
    cost: Floats  # [columns + 1] the running sum of a candidate's share of each front's time, in nanoseconds
    exact: bool  # if not, the rest is empty and gains are only estimated
    has_labels: bool


class RepairWorkspace(NamedTuple):
    """What one thread writes to while it finds the changed rows, in the whole network."""

    graph: RankedGraph
    rows: ChangedRows
    lifts: Lifts
    turn: Ints  # [asked] the candidates' positions, in the order in which they are taken
    effort: Floats  # [asked + 1] the running sum, in that order, of a guess at their time
    tally: Ints  # [nodes + 2]

    @classmethod
    def empty(cls, nodes: int, arcs: int, candidates: int) -> "RepairWorkspace":
        order = np.empty(candidates, np.int32), np.empty(candidates + 1), np.empty(nodes + 2, np.int32)
        return cls(RankedGraph.empty(nodes, arcs), ChangedRows.empty(nodes, arcs), Lifts.empty(nodes), *order)

    @staticmethod
    def bytes_for(nodes: int, arcs: int, candidates: int) -> int:
        rows = ChangedRows.bytes_for(nodes, arcs) + Lifts.bytes_for(nodes)
        return RankedGraph.bytes_for(nodes, arcs) + rows + 12 * candidates + 4 * nodes


class SolveWorkspace(NamedTuple):
    """What one thread writes to while it solves, in a region."""

    dense: DenseWorkspace
    front: FrontWorkspace
    queue: Queue
    sweep: SweepWorkspace


@compiled
def _sort_candidates(work: RepairWorkspace, step: Step, e: int) -> None:
    """Neighbours in the tree change much the same rows, so they should share the cache and the lanes."""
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


@compiled
def _sum_efforts(work: RepairWorkspace, step: Step, e: int, fixed: float) -> None:
    """A candidate takes as long as ``fixed`` nodes of its range, beside those."""
    work.effort[0] = 0.0
    for k in range(step.asked):
        i = work.turn[k]
        work.effort[k + 1] = work.effort[k] + step.wanted[e][i] * (
            fixed + step.trees.last[e][i] - step.trees.first[e][i]
        )


@compiled
def _first_turn(work: RepairWorkspace, asked: int, part: int, parts: int) -> int:
    """Of a part, when the candidates are cut into parts of equal effort."""
    low, high = 0 if part < parts else asked, asked
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if work.effort[middle] * parts < part * work.effort[asked] else (low, middle)
    return low


@compiled
def _by_low_rank(factored: Factored, rows: ChangedRows, work: SolveWorkspace, step: Step, e: int, count: int) -> float:
    """The gain; or NaN if eliminating again is cheaper, or safer."""
    dense, claimed, width, rival = work.dense, 0, 0, np.inf
    if count > DOTS_UP_TO:
        (claimed, width), rival = claim_ancestors(factored.inverse, rows, count, dense), 0.0
        for k in range(claimed):
            top = dense.tops[k]
            rival += factored.cost[top + 1] - factored.cost[top + 1 - dense.used[top]]
    if step.rule.acyclic and work.front.lanes == 1:
        rival = min(rival, 3.0 * step.graph.arcs)
    gain, fits = np.nan, (count + 1) * max(width, padded(count + 1)) <= dense.size
    # Nanoseconds, from a count of operations: scattering the labels, their product, and the dense LU.
    if fits and count * (60.0 + 0.6 * width + count * (2.0 + 0.025 * width + 0.02 * count)) < rival:
        gain = low_rank_gain(factored.inverse, rows, step, e, count, width, dense)
    for k in range(claimed):
        dense.used[dense.tops[k]] = 0
    return gain


@compiled
def _evaluate(
    factored: Factored,
    own: RepairWorkspace,
    work: SolveWorkspace,
    step: Step,
    region: Region,
    e: int,
    i: int,
    out: Gains,
) -> None:
    """Write a pair's gain, or queue the pair for elimination."""
    rows, chain, highest = own.rows, step.chain, own.lifts.highest[0]
    count, sound = change_rows(own.graph, rows, step, e, i)
    out.cut[e][i], out.rise[e][i], growth, at_source = subtrees.restore(own.graph, step, e, i)
    gain, met, moves, lam = 0.0, 0.0, False, step.rule.lam[e]
    for k in range(count):
        gain, met = gain + chain.visits[e][rows.node[k]] * rows.residual[k], met + chain.visits[e][rows.node[k]]
    if not factored.exact and step.takes_out_growth and lam > 0.0 and out.cut[e][i] == 0.0:
        gain = estimate(rows, step, e, count, out.rise[e][i], at_source)
    out.total[e][i] = gain if abs(gain) < np.inf and (sound or not factored.exact) else np.nan
    for j in range(rows.entry_ptr[count] * factored.exact):
        moves |= rows.move[j] != chain.move[e][rows.arc[j]]
    if not (sound and moves and met > 0.0):  # the visits stay as they are, and the first order is exact
        return
    allowed, ceiling = step.tolerance * chain.value[e][0], np.inf if step.pays_length else 1.0
    # Against a walk that is all but uniform, rows count as unchanged although their distances grow unevenly.
    if step.pays_length and lam * chain.value[e][0] > 1.0 and (region.is_part or 2 * met * highest < allowed):
        ceiling = 2 * (highest + growth + total_lift(own.graph, rows, own.lifts, step, e, count))
    if met * ceiling + abs(gain) < allowed:
        return
    out.total[e][i] = gain = np.nan
    if region.is_part:
        count = keep_inside(region, rows, step, e, count)
    if if_sure(region, e, 0.0, met * (count == 0), ceiling) == 0.0 and count:
        if factored.has_labels:
            gain = _by_low_rank(factored, rows, work, region.step, e, count)
        if gain == gain:
            leaving = more_absorbed(factored.inverse, rows, region.step, e, count * region.is_part, work.dense)
            out.total[e][i] = if_sure(region, e, gain, leaving, ceiling)
        else:
            refactor.enqueue(factored.fronts, work.front, work.queue, rows, region.step, i, count, ceiling)


@kernel
def run_stages(
    factored: Factored,
    own: RepairWorkspace,
    work: SolveWorkspace,
    step: Step,
    region: Region,
    stages: int,
    first: int,
    stop: int,
    part: int,
    parts: int,
    out: Gains,
) -> None:
    """For the evaders from ``first`` up to ``stop``, and one of some ``parts`` of their candidates."""
    fronts, front, queue, nodes = factored.fronts, work.front, work.queue, region.step.graph.nodes
    for e in range(first, stop):
        if stages & LOAD:
            subtrees.load(own.graph, step, e)
            _sort_candidates(own, step, e)
            own.lifts.highest[0] = 0.0
            for node in range(step.graph.nodes * factored.exact):
                own.lifts.highest[0] = max(own.lifts.highest[0], step.chain.togo[e][node])
        if stages & START:
            _sum_efforts(own, step, e, nodes + 0.0 if factored.exact and not factored.has_labels else 4.0)
            fill(work.dense.returns, nodes * factored.has_labels, 0.0)
            if factored.exact:
                refactor.load_chain(front, region.step, e)
        if stages & FACTOR and (factored.has_labels or factored.lu.keeps_updates):
            eliminate(fronts, front, factored.lu, 0)
        for side in (ROW_LABELS, COLUMN_LABELS):
            if stages & side and factored.has_labels:
                fill_labels(fronts, factored.inverse.paths, factored.lu, factored.inverse.labels, side == ROW_LABELS)
        low = high = 0
        if stages & CANDIDATES:
            low, high = _first_turn(own, step.asked, part, parts), _first_turn(own, step.asked, part + 1, parts)
        for k in range(low, high + 1):
            if k < high and step.wanted[e][own.turn[k]]:
                _evaluate(factored, own, work, step, region, e, own.turn[k], out)
            if queue.length[0] >= (1 if k == high and stages & FINISH else front.lanes):
                if not refactor.swept(fronts, front, work.sweep, region.step):
                    eliminate(fronts, front, factored.lu, -1)
                refactor.dequeue(front, queue, region, e, out)
