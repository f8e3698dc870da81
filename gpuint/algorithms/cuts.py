"""Cheap sets of candidates that together cover all of an evader's good routes."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.chain.batch import Batch
from gpuint.chain.routing import Ends, slack
from gpuint.common.arrays import Bools, Floats, Ints, pointers
from gpuint.model.candidates import Plan
from gpuint.solver.engine import Engine

_LEVELS = (0.0, 1 / 16, 1 / 4, 1 / 2, 1.0)
"""The detours to cover, as shares of the penalty."""
_SINGLE_SOURCES = 5
_EVADERS = 8
"""Each source and evader takes several maximum flows, so only the heaviest get them."""
_MOST_ARCS = 200_000
"""A maximum flow on more arcs takes longer than a screened step."""
_UNITS = 10_000
"""SciPy's maximum flow needs whole capacities, so the budget is divided into this many."""


def find_cuts(engine: Engine, plan: Plan, allowed: Bools, budget: float) -> list[Plan]:
    """Affordable minimum cuts, the most promising first.

    A cut through all routes within some detour of the best raises the least cost by that detour or by the penalty,
    whichever is less. One is sought for several detours, from all of an evader's sources and, unless it is one
    of many, from single ones.
    """
    units = np.minimum(np.maximum(1, np.floor(engine.problem.price / budget * _UNITS)), _UNITS + 1)
    capacity = np.where(allowed, units, _UNITS + 1).astype(np.int32)
    reacting = [number for number, each in enumerate(engine.evaders) if each.evader.reactive]
    promise: dict[Plan, float] = {}
    hit = engine.data.hit(plan)
    for number in sorted(reacting, key=lambda number: -engine.evaders[number].weight)[:_EVADERS]:
        batch, evader = engine.alone(number), engine.evaders[number]
        length = batch.length(hit)[0]
        dist = engine.arcs.distances_to(evader.target, length)
        extra, alive = slack(length, Ends.of(engine.arcs, dist)), np.flatnonzero(np.isfinite(dist[evader.sources]))
        singles = alive[np.argsort(-evader.shares[alive], kind="stable")][:_SINGLE_SOURCES, None]
        for group in [alive, *singles[: 0 if engine.data.many_evaders else None]] if len(alive) > 1 else singles:
            engine.monitor.check()
            share = evader.weight * float(evader.shares[group].sum())
            for cut, rise in _cuts_from(engine, batch, dist, extra, evader.sources[group], capacity):
                price = float(engine.problem.price[list(cut)].sum())
                promise[cut] = max(promise.get(cut, 0.0), share * rise / price)
    return sorted(promise, key=lambda cut: (-np.float32(promise[cut]), cut))


def _cuts_from(
    engine: Engine, batch: Batch, dist: Floats, extra: Floats, sources: Ints, capacity: Ints
) -> list[tuple[Plan, float]]:
    arcs, (free, hit) = engine.arcs, batch.lengths
    usable = np.isfinite(extra)
    added = hit[usable] - free[usable]
    trip = float(dist[sources].max()) or 1.0
    removal = bool(np.isinf(added).any())
    reach = trip if removal else float(added.max())
    limit = np.inf if removal else reach
    detour = csgraph.dijkstra(arcs.forward(extra), indices=sources, min_only=True, limit=limit)[arcs.tail] + extra
    found = []
    for width in [level * reach for level in _LEVELS] + [np.inf] * removal:
        inside = np.flatnonzero((detour <= width) & np.isfinite(detour))
        cuts = len(inside) <= _MOST_ARCS and _minimum_cuts(engine, inside, sources, batch.evaders[0].target, capacity)
        if not cuts:
            break
        rise = min(float(detour[detour > width].min(initial=np.inf)), 1e3 * trip if removal else reach)
        found += [(cut, rise) for cut in cuts]
    return found


def _renumbered(numbers: Ints, count: int) -> tuple[Ints, Ints]:
    """Like ``np.unique`` with the inverse, for numbers below ``count``, without sorting."""
    used = np.zeros(count, bool)
    used[numbers] = True
    return np.flatnonzero(used), pointers(used)[numbers]


def _minimum_cuts(engine: Engine, inside: Ints, sources: Ints, target: int, capacity: Ints) -> list[Plan]:
    """The minimum cuts nearest to the sources and to the target, or none if they cost more than the budget."""
    arcs, owner = engine.arcs, engine.candidates.owner[inside]
    nodes, ends = _renumbered(np.concatenate([arcs.tail[inside], arcs.head[inside]]), arcs.nodes)
    tail, head, size = ends[: len(inside)], ends[len(inside) :], len(nodes)
    if engine.problem.interdict == "nodes" or engine.problem.turns is not None:
        owners, gate = _renumbered(owner, len(capacity))  # each is paid for once, so its arcs pass through a gate
        way_in = size + np.arange(len(owners))
        way_out = way_in + len(owners)
        exits = np.array(csr_array((np.ones(len(head), bool), (way_out[gate], head))).nonzero())
        tail, head = np.concatenate([tail, exits[0], way_in]), np.concatenate([way_in[gate], exits[1], way_out])
        owner, size = np.concatenate([np.full(len(inside) + exits.shape[1], -1), owners]), size + 2 * len(owners)
    start, feed, sink = size, size + 1, int(np.searchsorted(nodes, target))
    tail = np.concatenate([tail, [start], np.full(len(sources), feed)])
    head = np.concatenate([head, [feed], np.searchsorted(nodes, sources)])
    owner = np.concatenate([owner, np.full(len(sources) + 1, -1)])
    weight = np.where(owner < 0, _UNITS + 1, capacity[owner]).astype(np.int32)
    graph = csr_array((weight, (tail.astype(np.int32), head.astype(np.int32))), (size + 2, size + 2))
    flow = csgraph.maximum_flow(graph, start, sink)
    if flow.flow_value > _UNITS:
        return []
    spare, cuts = (graph - flow.flow) > 0, []
    for residual, root, near, far in ((spare, start, tail, head), (spare.T, sink, head, tail)):
        side = np.zeros(size + 2, bool)
        side[csgraph.breadth_first_order(residual, root, return_predecessors=False)] = True
        cuts.append(tuple(np.unique(owner[side[near] & ~side[far]]).tolist()))
    return cuts
