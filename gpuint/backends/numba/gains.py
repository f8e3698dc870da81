"""The loop over candidates, which picks the cheapest exact method for each."""

from typing import NamedTuple

import numpy as np

from gpuint._arrays import Floats, Ints
from gpuint.backends.numba.frontal import Bench, Rows, Triangles, eliminate, mark_due
from gpuint.backends.numba.jit import device, kernel
from gpuint.backends.numba.lowrank import LARGEST, Desk, Labels, claim_ancestors, low_rank_gain
from gpuint.backends.numba.repair import Draft, apply_candidate, restore_rows
from gpuint.backends.numba.symbolic import Ancestry, Fronts
from gpuint.chain.step import Chain, Gains, Graph, Routes

_ALWAYS_LOW_RANK = 16
_OPEN, _DONE = 1, 2


class Trail(NamedTuple):
    """One thread's room for sweeping an acyclic chain."""

    sources: Ints  # empty unless the chain is meant to be acyclic
    status: Ints  # [nodes]
    togo: Floats  # [nodes]
    stack: Ints  # [nodes]
    next_arc: Ints  # [nodes]

    @classmethod
    def of(cls, chain: Chain, acyclic: bool) -> "Trail":
        nodes = len(chain.start) * acyclic
        sources = np.flatnonzero(chain.start[:nodes]).astype(np.int32)
        return cls(sources, np.zeros(nodes, np.int8), np.empty(nodes), *np.empty((2, nodes), np.int32))


class Solved(NamedTuple):
    """The current plan's factorisation. Without labels, no candidate is solved at low rank."""

    fronts: Fronts
    tree: Ancestry
    triangles: Triangles
    labels: Labels


@device
def _sweep(out_ptr: Ints, head: Ints, rows: Rows, trail: Trail) -> float:
    """The value of an acyclic chain, visiting only what its sources reach. NaN if there is a cycle after all."""
    status, togo, stack, next_arc, value = trail.status, trail.togo, trail.stack, trail.next_arc, 0.0
    for node in range(len(status)):
        status[node] = 0
    for k in range(len(trail.sources)):
        source = stack[0] = trail.sources[k]
        top = -1 if status[source] else 0
        while top >= 0:
            at = stack[top]
            if not status[at]:
                status[at], togo[at], next_arc[at] = _OPEN, rows.reward[at], out_ptr[at]
            arc = next_arc[at] + 0
            while arc < out_ptr[at + 1] and (rows.move[arc] == 0.0 or status[head[arc]] == _DONE):
                if rows.move[arc] != 0.0:
                    togo[at] += rows.move[arc] * togo[head[arc]]
                arc += 1
            if arc == out_ptr[at + 1]:
                status[at] = _DONE
                top -= 1
            elif status[head[arc]] == _OPEN:
                return np.nan
            else:
                next_arc[at], stack[top + 1] = arc, head[arc]
                top += 1
        value += rows.start[source] * togo[source]
    return value


@kernel
def estimate_gains(
    graph: Graph, routes: Routes, chain: Chain, draft: Draft, rows: Rows, candidates: Ints, out: Gains
) -> None:
    for i in range(len(candidates)):
        count, out.cut[i], out.rise[i], _ = apply_candidate(graph, routes, chain, draft, rows, candidates[i] + 0)
        for k in range(count):
            out.gain[i] += chain.visits[draft.changed[k]] * draft.residual[k]
        restore_rows(graph.out_ptr, chain, draft.changed, count, rows)


@kernel
def exact_gains(
    graph: Graph,
    routes: Routes,
    chain: Chain,
    solved: Solved,
    draft: Draft,
    rows: Rows,
    bench: Bench,
    desk: Desk,
    trail: Trail,
    candidates: Ints,
    out: Gains,
) -> None:
    fronts, tree, changed, due = solved.fronts, solved.tree, draft.changed, bench.due
    for i in range(len(candidates)):
        count, out.cut[i], out.rise[i], spoiled = apply_candidate(graph, routes, chain, draft, rows, candidates[i] + 0)
        gain, visited, moves = np.nan, False, False
        for k in range(count):
            visited |= chain.visits[changed[k]] > 0.0
            for arc in range(graph.out_ptr[changed[k]], graph.out_ptr[changed[k] + 1]):
                moves |= rows.move[arc] != chain.move[arc]
        if not (visited and moves):  # then the visits stay as they are, and the first order is exact
            gain = 0.0
            for k in range(count):
                gain += chain.visits[changed[k]] * draft.residual[k]
        elif count <= LARGEST and len(solved.labels.leaving):
            paths, width = claim_ancestors(tree, fronts.place, changed, count, desk)
            cheaper = count * width <= len(desk.left)
            if count > _ALWAYS_LOW_RANK:
                rival = 3.0 * len(rows.move)
                if not len(trail.sources):
                    rival = mark_due(fronts, changed, count, due)
                    for s in range(len(due)):
                        due[s] = False
                cheaper &= count * (width * (2.5 + 0.07 * count) + count * (8.0 + 0.04 * count)) < rival
            if cheaper:
                gain = low_rank_gain(
                    graph, chain, tree, fronts.place, solved.labels, draft, rows.move, count, width, desk
                )
            for k in range(paths):
                desk.used[desk.paths[k]] = 0
        if gain != gain and len(trail.sources):
            gain = _sweep(graph.out_ptr, graph.head, rows, trail) - chain.value
        if gain != gain and len(due):
            _mark_changed(graph, solved, changed, count, due)
            gain = eliminate(fronts, rows, solved.triangles, bench, count < 0) - chain.value
        out.gain[i] = gain if abs(gain) < np.inf and not spoiled else np.nan
        restore_rows(graph.out_ptr, chain, changed, count, rows)


@device
def _mark_changed(graph: Graph, solved: Solved, changed: Ints, count: int, due: Ints) -> None:
    """An arc enters the front of whichever end is eliminated first, so the rows' heads count as well."""
    if not len(solved.triangles.updates):
        for s in range(len(due)):
            due[s] = True
    mark_due(solved.fronts, changed, count, due)
    for k in range(count):
        first, last = graph.out_ptr[changed[k]], graph.out_ptr[changed[k] + 1]
        mark_due(solved.fronts, graph.head[first:last], last - first, due)
