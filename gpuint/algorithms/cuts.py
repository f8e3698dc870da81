"""Cheap sets of candidates that together cover all of an evader's good routes."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse import csgraph

from gpuint.algorithms.min_cuts import UNITS, FlowGraph, flow_graph, minimum_cuts
from gpuint.chain.batch import Batch
from gpuint.chain.routing import Ends, slack
from gpuint.common.arrays import Bools, Floats, Ints, batches
from gpuint.model.candidates import Plan
from gpuint.model.state_space import plain_space
from gpuint.solver.engine import Engine

_LEVELS = (0.0, 1 / 16, 1 / 4, 1 / 2, 1.0)
"""The detours to cover, as shares of the penalty."""
_SINGLE_SOURCES = 5
_EVADERS = 8
"""Each source and evader takes several maximum flows, so only the heaviest get them."""
_MOST_ARCS = 200_000
"""A maximum flow on more arcs takes longer than a screened step."""
_ARCS_AT_ONCE = 10_000
"""Graphs share a maximum flow up to this size, beyond which each slows the others more than a call costs."""


def find_cuts(engine: Engine, plan: Plan, allowed: Bools, budget: float) -> list[Plan]:
    """Affordable minimum cuts, the most promising first.

    A cut through all routes within some detour of the best raises the least cost by that detour or by the penalty,
    whichever is less. One is sought for several detours, from all of an evader's sources and, unless it is one
    of many, from single ones.
    """
    units = np.minimum(np.maximum(1, np.floor(engine.problem.price / budget * UNITS)), UNITS + 1)
    capacity = np.where(allowed, units, UNITS + 1).astype(np.int32)
    reacting = [number for number, each in enumerate(engine.evaders) if each.evader.reactive]
    hit, promise = engine.data.hit(plan), dict[Plan, float]()
    for number in sorted(reacting, key=lambda number: -engine.evaders[number].weight)[:_EVADERS]:
        batch, evader = engine.alone(number), engine.evaders[number]
        length = batch.length(hit)[0]
        dist = engine.arcs.distances_to(evader.target, length)
        extra, alive = slack(length, Ends.of(engine.arcs, dist)), np.flatnonzero(np.isfinite(dist[evader.sources]))
        singles = alive[np.argsort(-evader.shares[alive], kind="stable")][:_SINGLE_SOURCES, None]
        groups = [alive, *singles[: 0 if engine.data.many_evaders else None]] if len(alive) > 1 else singles
        routes = [_good_routes(engine, batch, dist, extra, evader.sources[group]) for group in groups]
        for group, rise, cut in _cuts_through(engine, number, list(zip(groups, routes, strict=True)), capacity):
            gain = evader.weight * float(evader.shares[group].sum()) * rise
            promise[cut] = max(promise.get(cut, 0.0), gain / float(engine.problem.price[list(cut)].sum()))
    return sorted(promise, key=lambda cut: (-np.float32(promise[cut]), cut))


def _cuts_through(
    engine: Engine, number: int, groups: list[tuple[Ints, Iterator[tuple[Ints, float]]]], capacity: Ints
) -> Iterator[tuple[Ints, float, Plan]]:
    """The best routes come first. Sources whose routes have no affordable cut have none with wider detours either."""
    going = dict(enumerate(groups))
    for levels in (1, None):
        wanted = [
            (own, rise, _on_roads(engine, inside, number, group))
            for own, (group, routes) in going.items()
            for inside, rise in islice(routes, levels)
        ]
        for part in batches(np.array([len(graph.tail) for *_, graph in wanted]), _ARCS_AT_ONCE):
            engine.monitor.check()
            left = [each for each in wanted[part] if each[0] in going]
            found = minimum_cuts([graph for *_, graph in left], capacity) if left else []
            for (own, rise, _), cuts in zip(left, found, strict=True):
                yield from ((groups[own][0], rise, cut) for cut in cuts)
                if not cuts:
                    going.pop(own, None)


def _good_routes(
    engine: Engine, batch: Batch, dist: Floats, extra: Floats, sources: Ints
) -> Iterator[tuple[Ints, float]]:
    """The arcs of those within each detour, and how far a cut through them raises the least cost."""
    engine.monitor.check()
    arcs, (free, hit) = engine.arcs, batch.lengths
    usable = np.isfinite(extra)
    added = hit[usable] - free[usable]
    trip = float(dist[sources].max()) or 1.0
    removal = bool(np.isinf(added).any())
    reach = trip if removal else float(added.max())
    limit = np.inf if removal else reach
    detour = csgraph.dijkstra(arcs.forward(extra), indices=sources, min_only=True, limit=limit)[arcs.tail] + extra
    for width in [level * reach for level in _LEVELS] + [np.inf] * removal:
        inside = np.flatnonzero((detour <= width) & np.isfinite(detour))
        if len(inside) > _MOST_ARCS:
            return
        yield inside, min(float(detour[detour > width].min(initial=np.inf)), 1e3 * trip if removal else reach)


def _on_roads(engine: Engine, inside: Ints, number: int, group: Ints) -> FlowGraph:
    """Turns are ignored, which makes the graph a quarter of the size. What cuts it cuts the turns' routes too."""
    (roads, candidates, evaders, legs, _), arcs = plain_space(engine.problem), engine.data.crossed(inside)
    of_nodes, head = engine.problem.interdict == "nodes", roads.head[arcs]
    owner = np.where(of_nodes & legs.ends_early[arcs], -1, candidates.owner[arcs])
    ends = evaders[number].sources[group], evaders[number].target
    return flow_graph(roads.tail[arcs], head, owner, *ends, gates=of_nodes)
