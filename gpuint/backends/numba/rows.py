"""For one evader and one candidate: the rows of the chain that change."""

from typing import NamedTuple

import numpy as np

from gpuint.chain.step import DRIFT, NEVER, SAME, Step
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.jit.decorators import compiled
from gpuint.jit.vectors import exp_of_minus, fill
from gpuint.plans.kernels import is_tight, reluctances
from gpuint.plans.subtrees import RankedGraph, apply_candidate, range_of

_USUAL_DEGREE = 4
"""So many of a row's arcs are listed without asking whether it has them, which would be a mispredicted branch."""


class ChangedRows(NamedTuple):
    """One thread's room for them."""

    rank: Ints  # [rows]
    node: Ints  # [rows]
    leak: Floats  # [rows]
    reward: Floats  # [rows]
    residual: Floats  # [rows] what the new row adds to the node's value to go, all else equal
    growth: Floats  # [rows] of the node's distance
    detour: Floats  # [rows] the residual, less the part that only passes the growth on: r + M g - g
    entry_ptr: Ints  # [rows + 1]
    arc: Ints  # [entries]
    move: Floats  # [entries]
    row: Ints  # [entries]
    tail: Ints  # [entries] this and the rest are scratch
    head: Ints  # [entries]
    listed: Bools  # [ranks] false between candidates

    @classmethod
    def empty(cls, nodes: int, arcs: int) -> "ChangedRows":
        rank, node, entry_ptr = np.zeros((3, nodes + 1), np.int32)
        arc, *more = np.empty((4, arcs + _USUAL_DEGREE), np.int32)
        return cls._make(
            (rank, node, *np.empty((5, nodes)), entry_ptr, arc, np.empty(arcs), *more, np.zeros(nodes, bool))
        )

    @staticmethod
    def bytes_for(nodes: int, arcs: int) -> int:
        return 53 * nodes + 24 * arcs


@compiled
def _reluctances_of(g: RankedGraph, rows: ChangedRows, step: Step, e: int, arcs: Ints, count: int) -> None:
    """Of a list of arcs, into ``rows.move``."""
    for j in range(count):
        rows.move[j], rows.tail[j], rows.head[j] = g.length[arcs[j]], g.tail[arcs[j]], g.head[arcs[j]]
    reluctances(step.rule, e, rows.move, rows.tail, rows.head, count, g.dist, g.hops, rows.move)


@compiled
def _drifted(g: RankedGraph, r: int) -> bool:
    """Whether a node's distance or hops no longer follow from its arcs."""
    least, fewest = np.inf, np.inf
    for a in range(g.out_ptr[r], g.out_ptr[r + 1]):
        least = min(least, g.length[a] + g.dist[g.head[a]])
        if is_tight(g.length[a], g.dist[r], g.dist[g.head[a]]):
            fewest = min(fewest, g.hops[g.head[a]] + 1.0)
    return least > g.dist[r] * (1 + DRIFT) or fewest != g.hops[r]


@compiled
def _in_a_range(g: RankedGraph, r: int) -> bool:
    inside = False
    for j in range(g.ranges[0]):
        first, last = range_of(g, j)
        inside |= first <= r < last
    return inside


@compiled
def _find_rows(g: RankedGraph, rows: ChangedRows, step: Step, e: int, i: int) -> tuple[int, bool]:
    """List the ranks whose rows change. Returns their number, and whether the change stays within the ranges."""
    graph, found, now = step.graph, g.found, rows.move
    suspects, changed, sound = 0, 0, True
    for j in range(g.ranges[0]):  # arcs that enter a range
        first, last = range_of(g, j)
        for k in range(g.in_ptr[first], g.in_ptr[last]):
            a = found[suspects] = g.in_arc[k]
            suspects += (g.tail[a] < first) | (g.tail[a] >= last)
    for k in range(graph.member_ptr[step.candidate[i]], graph.member_ptr[step.candidate[i] + 1]):
        a = found[suspects] = g.renumbered[graph.member[k]]
        suspects += a >= 0 and not _in_a_range(g, g.head[a])
    if step.rule.use_hops and step.rule.reacts:
        for k in range(suspects):
            sound &= _in_a_range(g, g.tail[found[k]]) or not _drifted(g, g.tail[found[k]])
    _reluctances_of(g, rows, step, e, found, suspects)
    for k in range(suspects):
        a = found[changed] = found[k]
        changed += abs(now[k] - g.reluctance[a]) > SAME
    for j in range(g.ranges[0]):
        first, last = range_of(g, j)
        low, arcs = g.out_ptr[first], g.out_ptr[last] - g.out_ptr[first]
        reluctances(step.rule, e, g.length[low:], g.tail[low:], g.head[low:], arcs, g.dist, g.hops, now)
        for k in range(arcs):
            found[changed] = low + k
            changed += abs(now[k] - g.reluctance[low + k]) > SAME
    for k in range(graph.member_ptr[step.candidate[i]], graph.member_ptr[step.candidate[i] + 1]):
        found[changed] = g.renumbered[graph.member[k]]
        changed += step.routing.prob[e][graph.member[k]] > 0.0  # what is paid there changes
    count = 0
    for k in range(changed):
        r = rows.rank[count] = g.tail[found[k]]
        count += not rows.listed[r]
        rows.listed[r] = True
    return count, sound


@compiled
def _build_rows(g: RankedGraph, rows: ChangedRows, step: Step, e: int, candidate: int, count: int) -> None:
    chain, move, row, total, entries = step.chain, rows.move, rows.row, rows.residual, 0
    for k in range(count):
        r = rows.rank[k]
        first, degree = g.out_ptr[r], g.out_ptr[r + 1] - g.out_ptr[r]
        for j in range(_USUAL_DEGREE):
            rows.arc[entries + j], row[entries + j] = first + j, k
        for j in range(_USUAL_DEGREE, degree):
            rows.arc[entries + j], row[entries + j] = first + j, k
        entries = rows.entry_ptr[k + 1] = entries + degree
        rows.listed[r], rows.node[k], total[k] = False, step.trees.order[e][r], 0.0
    if step.rule.reacts:
        _reluctances_of(g, rows, step, e, rows.arc, entries)
        exp_of_minus(move, entries)
    for j in range(entries):
        rows.head[j], rows.arc[j] = g.head[rows.arc[j]], g.arc[rows.arc[j]]
        move[j] = move[j] if step.rule.reacts else step.routing.prob[e][rows.arc[j]]
        total[row[j]] += move[j]
    for k in range(count):
        rows.leak[k], rows.reward[k] = (0.0, 0.0) if total[k] > 0.0 else (1.0, chain.stranded)
        total[k] = total[k] if total[k] > 0.0 and step.rule.reacts else 1.0
    for j in range(entries):
        move[j] /= total[row[j]]
    fill(rows.residual, count, 0.0)
    fill(rows.detour, count, 0.0)
    pay, pay_hit, old_move, togo = chain.pay[e], chain.pay_hit[e], chain.move[e], chain.togo[e]
    for j in range(entries):
        k, arc, prob = row[j], rows.arc[j], move[j]
        hit = step.graph.owner[arc] == candidate
        keep = (chain.keep_hit if hit else chain.keep)[arc]
        move[j] = prob * keep
        rows.leak[k] += prob * (1 - keep)
        rows.reward[k] += prob * (pay_hit if hit else pay)[arc]
        rows.residual[k] += (prob * keep - old_move[arc]) * togo[step.graph.head[arc]]
        rows.detour[k] += prob * (g.dist[rows.head[j]] - g.old_dist[rows.head[j]] if prob > 0.0 else 0.0)
    for k in range(count):
        rows.residual[k] += rows.reward[k] - chain.reward[e][rows.node[k]]
        rows.growth[k] = g.dist[rows.rank[k]] - g.old_dist[rows.rank[k]]
        rows.detour[k] += rows.residual[k] - rows.growth[k]


@compiled
def change_rows(g: RankedGraph, rows: ChangedRows, step: Step, e: int, i: int) -> tuple[int, bool]:
    """Fill ``rows`` for evader ``e`` and the ``i``-th candidate asked, which stays applied to ``g``.

    Returns the number of rows, and whether they are sound: if not, only a solve from scratch is exact.
    """
    repaired = apply_candidate(g, step, e, i)
    count, sound = _find_rows(g, rows, step, e, i)
    _build_rows(g, rows, step, e, step.candidate[i], count)
    return count, repaired and sound


@compiled
def estimate(rows: ChangedRows, step: Step, e: int, count: int, rise: float, at_source: float) -> float:
    """See ``Gains``. It overwrites the leaks."""
    for k in range(count):
        excess = rows.growth[k] - at_source
        rows.leak[k] = min(step.rule.lam[e] * excess, NEVER) if excess > 0.0 else 0.0
    exp_of_minus(rows.leak, count)
    for k in range(count):
        rise += step.chain.visits[e][rows.node[k]] * rows.leak[k] * rows.detour[k] if rows.leak[k] > 0.0 else 0.0
    return rise
