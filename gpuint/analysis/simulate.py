"""Sampled routes: the spread behind an expected value, and a check on it that solves no linear system."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.chain.routing import route
from gpuint.chain.step import row_of
from gpuint.common import checks
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.common.errors import InputError, TooLargeError
from gpuint.io.demand.routes import Route
from gpuint.machine.resources import Resources, format_size
from gpuint.model.network import topology
from gpuint.model.problem import Problem, indexed_evaders, require_problem
from gpuint.model.state_space import state_space
from gpuint.stored import files
from gpuint.stored.safe_csv import write_rows

_TRIP_BYTES, _ROUTE_BYTES = 100, 100
"""A trip's results and the temporaries of one of its steps; and the least for a list of its edges."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """One entry for each sampled trip. A detected evader walks on, so its cost is that of the whole trip."""

    cost: Floats  # inf if it was cut off
    captured: Bools  # detected, or cut off
    steps: Ints
    routes: list[list[int]] | None  # the edges of each trip, if asked for
    nodes: list[list[Any]] | None = None  # and the labels of the nodes that it passes, from its source on

    def write_routes(self, path: files.FilePath) -> None:
        """Write the trips that arrive, as CSV that :func:`fit_lam` reads: each node with the edge that led to it."""
        trips = enumerate(routes_of(self))
        rows = (
            (k, *step) for k, trip in trips for step in zip(trip.nodes or (), [None, *(trip.edges or ())], strict=True)
        )
        write_rows(path, ["trip", "node", "edge"], rows)


def routes_of(sample: Simulation) -> list[Route]:
    """Of the trips that arrive."""
    if sample.routes is None or sample.nodes is None:
        raise InputError("This simulation has not kept its routes. Run it with keep_routes=True.")
    arrived = np.flatnonzero(np.isfinite(sample.cost)).tolist()
    if not arrived:
        raise InputError("Every simulated trip is cut off, so there are no routes. Simulate under another plan.")
    return [Route(f"Trip {trip}", sample.nodes[trip], sample.routes[trip]) for trip in arrived]


def simulate(
    problem: Problem,
    plan: Iterable[int] = (),
    trips: int = 10_000,
    *,
    seed: int = 0,
    keep_routes: bool = False,
    max_steps: int = 1_000_000,
    memory: int | str | None = None,
) -> Simulation:
    """Sample ``trips`` trips under a plan, each by an evader drawn by weight. The same seed gives the same trips.

    A trip longer than ``max_steps`` is an error, since dropping it would bias the sample. A sample that does not fit
    in ``memory``, as for :class:`Solver`, is refused.
    """
    require_problem(problem)
    trips, max_steps = checks.whole(trips, "trips", least=1), checks.whole(max_steps, "max_steps", least=1)
    require_room(trips, memory, keep_routes=keep_routes)
    random, data = np.random.default_rng(checks.whole(seed, "The seed")), ArcData(problem)
    hit = data.hit(data.candidates.plan(plan))
    routes: list[list[int]] | None = [[] for _ in range(trips)] if keep_routes else None
    result = Simulation(
        np.zeros(trips), np.zeros(trips, bool), np.zeros(trips, np.int64), routes, routes and [[]] * trips
    )
    who = random.choice(len(data.evaders), trips, p=[evader.weight for evader in data.evaders])
    for number, (evader, own) in enumerate(zip(data.evaders, indexed_evaders(problem), strict=True)):
        chosen = np.flatnonzero(who == number)
        source = random.choice(len(evader.sources), len(chosen), p=evader.shares)
        _walk(Batch(data, [evader]), hit, chosen, evader.sources[source], random, max_steps, result)
        if routes is not None and result.nodes is not None:
            for trip, start in zip(chosen.tolist(), own.sources[source].tolist(), strict=True):
                routes[trip], result.nodes[trip] = _on_network(data, start, routes[trip])
    return result


def _on_network(data: ArcData, start: int, arcs: list[int]) -> tuple[list[int], list[Any]]:
    """A trip's edges and nodes. One that starts or ends between junctions has the whole of that edge."""
    shape, space = topology(data.problem.network), state_space(data.problem)
    edges, nodes = (
        data.arcs.edge[arcs],
        space.legs.junction[arcs if space.states is None else space.states.crossed[arcs]],
    )
    if len(edges):
        start = shape.tail[edges[0]] + shape.head[edges[0]] - nodes[0]
    elif start >= space.legs.junctions:
        start = space.legs.stops[start - space.legs.junctions].places.points[0].ends[0]
    return edges.tolist(), shape.labels.array[[start, *nodes]].tolist()


def require_room(trips: int, memory: int | str | None, *, keep_routes: bool = False) -> None:
    resources, each = Resources.of(memory, None), _TRIP_BYTES + _ROUTE_BYTES * keep_routes
    if trips * each > resources.memory - resources.reserved:
        raise TooLargeError(
            f"That many simulated trips do not fit in the memory budget of {format_size(resources.memory)}. Raise it "
            f"(memory=, --memory), or simulate at most {(resources.memory - resources.reserved) // each:,} trips."
        )


def _walk(
    batch: Batch, hit: Bools, trips: Ints, node: Ints, random: np.random.Generator, limit: int, result: Simulation
) -> None:
    arcs, (evader,), routing = batch.arcs, batch.evaders, row_of(route(batch, hit), 0)
    cost, evasion = batch.data.cost.under(hit), batch.data.evasion.under(hit)
    taken = np.flatnonzero(routing.prob > 0)
    running = np.concatenate([[0.0], np.cumsum(routing.prob[taken])])
    ptr = np.searchsorted(taken, arcs.out_ptr)
    stranded = np.isinf(routing.dist[node])
    result.cost[trips[stranded]], result.captured[trips[stranded]] = np.inf, True
    trips, node = trips[~stranded], node[~stranded]
    for _ in range(limit):
        if not len(trips):
            return
        draw = np.searchsorted(running, running[ptr[node]] + random.random(len(trips)), side="right") - 1
        arc = taken[np.clip(draw, ptr[node], ptr[node + 1] - 1)]
        result.cost[trips] += cost[arc]
        result.captured[trips] |= random.random(len(trips)) >= evasion[arc]
        passed = np.isfinite(cost[arc])
        trips, arc = trips[passed], arc[passed]
        result.steps[trips] += 1
        if result.routes is not None:
            for trip, crossed in zip(trips.tolist(), arc.tolist(), strict=True):
                result.routes[trip].append(crossed)  # the caller turns them into edges
        going = arcs.head[arc] != evader.target
        trips, node = trips[going], arcs.head[arc[going]]
    if len(trips):
        raise TooLargeError(f"{len(trips)} simulated trips took more than {limit:,} steps. Raise max_steps, or lam.")
