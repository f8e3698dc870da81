"""Sampled routes: the spread behind an expected value, and a check on it that solves no linear system."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gpuint import _checks
from gpuint._arrays import Bools, Floats, Ints
from gpuint._errors import TooLargeError
from gpuint._resources import Resources, format_size
from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.chain.routing import route
from gpuint.chain.step import row_of
from gpuint.model.problem import Problem, indexed_evaders
from gpuint.solver.solver import require_problem

_TRIP_BYTES, _ROUTE_BYTES = 100, 100
"""A trip's results and the temporaries of one of its steps; and the least for a list of its edges."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """One entry for each sampled trip. A detected evader walks on, so its cost is that of the whole trip."""

    cost: Floats  # inf if it was cut off
    captured: Bools  # detected, or cut off
    steps: Ints
    routes: list[list[int]] | None  # the edges of each trip, if asked for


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
    trips, max_steps = _checks.whole(trips, "trips", least=1), _checks.whole(max_steps, "max_steps", least=1)
    require_room(trips, memory, keep_routes=keep_routes)
    random, data = np.random.default_rng(_checks.whole(seed, "The seed")), ArcData(problem)
    hit = data.hit(data.candidates.plan(plan))
    routes: list[list[int]] | None = [[] for _ in range(trips)] if keep_routes else None
    result = Simulation(np.zeros(trips), np.zeros(trips, bool), np.zeros(trips, np.int64), routes)
    who = random.choice(len(indexed_evaders(problem)), trips, p=[evader.weight for evader in indexed_evaders(problem)])
    for number, evader in enumerate(indexed_evaders(problem)):
        _walk(Batch(data, [evader]), hit, np.flatnonzero(who == number), random, max_steps, result)
    return result


def require_room(trips: int, memory: int | str | None, *, keep_routes: bool = False) -> None:
    resources, each = Resources.of(memory, None), _TRIP_BYTES + _ROUTE_BYTES * keep_routes
    if trips * each > resources.memory - resources.reserved:
        raise TooLargeError(
            f"That many simulated trips do not fit in the memory budget of {format_size(resources.memory)}. Raise it "
            f"(memory=, --memory), or simulate at most {(resources.memory - resources.reserved) // each:,} trips."
        )


def _walk(batch: Batch, hit: Bools, trips: Ints, random: np.random.Generator, limit: int, result: Simulation) -> None:
    arcs, (evader,), routing = batch.arcs, batch.evaders, row_of(route(batch, hit), 0)
    cost, evasion = batch.data.cost.under(hit), batch.data.evasion.under(hit)
    taken = np.flatnonzero(routing.prob > 0)
    running = np.concatenate([[0.0], np.cumsum(routing.prob[taken])])
    ptr = np.searchsorted(taken, arcs.out_ptr)
    node = random.choice(evader.sources, len(trips), p=evader.shares)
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
            for trip, edge in zip(trips.tolist(), arcs.edge[arc].tolist(), strict=True):
                result.routes[trip].append(edge)
        going = arcs.head[arc] != evader.target
        trips, node = trips[going], arcs.head[arc[going]]
    if len(trips):
        raise TooLargeError(f"{len(trips)} simulated trips took more than {limit:,} steps. Raise max_steps, or lam.")
