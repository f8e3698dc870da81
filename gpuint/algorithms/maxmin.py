"""The classical problem, in which evaders take only least-cost paths, as a mixed-integer program.

A least cost is the highest potential ``p`` with ``p[tail] - p[head] <= cost + penalty * chosen`` on every arc, so
the max-min becomes one maximisation. With removal, a first program of the same form finds the largest share that can
be cut off, and the second keeps to it.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from gpuint._arrays import Bools, Floats, Ints, sum_by
from gpuint.chain.batch import Batch
from gpuint.model.candidates import Plan
from gpuint.model.evaders import LeastCost, NonRetreating
from gpuint.solver.engine import Engine

_SCALE = 1e3
"""The size that the objective is given, far above the solver's absolute tolerances."""


class Answer(NamedTuple):
    plan: Plan
    cut_bound: float  # no plan cuts off more
    total_bound: float  # no plan that cuts off as much as this one has a higher total


def is_classical(engine: Engine) -> bool:
    return engine.by_cost and all(
        isinstance(evader.model, LeastCost | NonRetreating) and evader.reactive and evader.model.lam == np.inf
        for evader, *_ in engine.evaders
    )


class _Program:
    """A sparse program, built block by block. Its first variables say which candidates are chosen."""

    def __init__(self, price: Floats, allowed: Bools, budget: float) -> None:
        self._bounds: list[tuple[Any, Any]] = [(np.zeros(len(price)), 1.0 * allowed)]
        self._choices = self.columns = len(price)
        self._entries: list[tuple[Floats, Ints, Ints]] = []
        self._limits: list[Floats] = []
        self.at_most(np.array([1.0]), (np.zeros(len(price), int), np.arange(len(price)), price / budget))

    def variables(self, low: Floats, high: Floats) -> int:
        self._bounds.append((low, high))
        self.columns += len(low)
        return self.columns - len(low)

    def at_most(self, limit: Floats, *terms: tuple[Ints, Ints, Any]) -> None:
        """Add rows; each term gives rows (counted from 0), columns and coefficients."""
        first = sum(map(len, self._limits))
        self._entries += [(np.broadcast_to(value, len(row)), first + row, column) for row, column, value in terms]
        self._limits.append(limit)

    def maximise(self, columns: Ints, weights: Floats, seconds: float) -> tuple[Plan | None, float]:
        """The best plan found, if any, and a bound on the objective."""
        value, row, column = map(np.concatenate, zip(*self._entries, strict=True))
        limits = np.concatenate(self._limits)
        matrix = csr_array((value, (row.astype(np.int32), column.astype(np.int32))), (len(limits), self.columns))
        result = milp(
            -sum_by(columns, weights, self.columns),
            integrality=np.arange(self.columns) < self._choices,
            bounds=Bounds(*map(np.concatenate, zip(*self._bounds, strict=True))),
            constraints=LinearConstraint(matrix, ub=limits),
            options={"time_limit": max(seconds, 1e-3), "mip_rel_gap": 1e-9},
        )
        plan = None if result.x is None else tuple(np.flatnonzero(result.x[: self._choices] > 0.5).tolist())
        bound = result.get("mip_dual_bound")
        return plan, np.inf if bound is None or np.isnan(bound) else -float(bound)


class _Formulation:
    def __init__(self, engine: Engine, existing: Plan, allowed: Bools, budget: float) -> None:
        self._engine, self._arcs, self._owner = engine, engine.arcs, engine.candidates.owner
        self._hit, self._open = engine.data.hit(existing), allowed[self._owner]
        self.program = _Program(engine.problem.price, allowed, budget)

    def potentials(self, evader: Batch, length: Floats, raised: Floats, cap: float) -> Ints:
        """Add an evader's potentials, capped at ``cap``, and return the columns of its sources."""
        arcs = self._arcs
        raised = np.where(self._open & np.isfinite(length), raised, length)
        low, high = (np.minimum(arcs.distances_to(evader.target[0], each), cap) for each in (length, raised))
        first = self.program.variables(low, high)
        room = high[arcs.tail] - low[arcs.head] - length  # a penalty beyond this changes nothing
        arc = np.flatnonzero(room > 0)
        row, penalty = np.arange(len(arc)), np.minimum(raised[arc] - length[arc], room[arc])
        ends = (row, first + arcs.tail[arc], 1.0), (row, first + arcs.head[arc], -1.0)
        self.program.at_most(length[arc], *ends, (row, self._owner[arc], -penalty))
        return first + evader.evaders[0].sources

    def severed(self, evader: Batch) -> Ints:
        """Potentials that are 1 where the evader is cut off and 0 elsewhere."""
        length = np.where(np.isfinite(evader.length(self._hit)[0]), 0.0, np.inf)
        return self.potentials(evader, length, np.where(self._engine.data.removed, np.inf, 0.0), 1.0)

    def least_costs(self, evader: Batch, unit: float, cap: float) -> Ints:
        return self.potentials(evader, evader.length(self._hit)[0] / unit, evader.lengths.hit / unit, cap)

    def keep_connected(self, evader: Batch) -> None:
        """Require a flow of 1 from each source that still has a path, over arcs that are not removed."""
        arcs, usable = self._arcs, np.isfinite(evader.length(self._hit)[0])
        sources = evader.evaders[0].sources[arcs.reaching(evader.target[0], usable)[evader.evaders[0].sources]]
        flow = self.program.variables(np.zeros(len(arcs)), len(sources) * 1.0 * usable) + np.arange(len(arcs))
        balance = -sum_by(sources, np.ones(len(sources)), arcs.nodes)
        balance[evader.target[0]] = len(sources)
        self.program.at_most(balance, (arcs.head, flow, 1.0), (arcs.tail, flow, -1.0))
        arc = np.flatnonzero(self._engine.data.removed & usable)
        row, most = np.arange(len(arc)), float(len(sources))
        self.program.at_most(np.full(len(arc), most), (row, flow[arc], 1.0), (row, self._owner[arc], most))


def solve_max_min(
    engine: Engine, existing: Plan, allowed: Bools, budget: float, keep_connected: bool, seconds: float
) -> Answer:
    deadline, evaders, base = (
        time.monotonic() + seconds,
        list(map(engine.alone, range(len(engine.evaders)))),
        engine.score(existing),
    )
    model = _Formulation(engine, existing, allowed, budget)
    weights = np.concatenate([each.weight * each.shares for each in engine.evaders])
    plan: Plan = ()
    cut = cut_bound = base.cut
    if engine.data.removed.any() and keep_connected:
        for evader in evaders:
            model.keep_connected(evader)
    elif engine.data.removed.any():
        columns = np.concatenate([model.severed(evader) for evader in evaders])
        found, bound = model.program.maximise(columns, _SCALE * weights, seconds / 2)
        plan = found or ()
        cut, cut_bound = engine.score(existing + plan).cut, bound / _SCALE
        if cut > 0:
            model.program.at_most(np.array([1e-6 - _SCALE * cut]), (0 * columns, columns, -_SCALE * weights))
        else:
            model = _Formulation(engine, existing, allowed, budget)

    # No path is longer than the sum over nodes of the dearest way out. Whoever is cut off counts as this cap.
    dearest = np.zeros(engine.arcs.nodes)
    np.maximum.at(dearest, engine.arcs.tail, np.maximum(*engine.data.paid))
    unit = (base.total or float(dearest.max()) or 1.0) / _SCALE
    cap = float(dearest.sum()) / unit + 1
    columns = np.concatenate([model.least_costs(evader, unit, cap) for evader in evaders])
    found, bound = model.program.maximise(columns, weights, deadline - time.monotonic())
    if found is not None and not engine.score(existing + plan).beats(engine.score(existing + found)):
        plan = found
    return Answer(plan, cut_bound, (bound - cut * cap) * unit)
