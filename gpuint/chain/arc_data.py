"""What each arc costs, before and after it is interdicted."""

import copy
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gpuint.chain.series import series_of
from gpuint.chain.step import Graph
from gpuint.common.arrays import Bools, Floats, Ints, sum_by
from gpuint.common.errors import PrecisionError
from gpuint.elimination.pattern import Pattern
from gpuint.model.candidates import Plan
from gpuint.model.evaders import NonRetreating
from gpuint.model.network import risk
from gpuint.model.problem import Problem, indexed_evaders
from gpuint.model.state_space import plain_space, state_space
from gpuint.model.states import States

_MANY_EVADERS = 16
"""From here on a problem is treated as a trip table: two threads can fill their SIMD lanes with evaders."""

_PATTERNS: WeakKeyDictionary[States, Pattern] = WeakKeyDictionary()
"""Ordering a city's states takes as long as several steps. Finding lam, the solve and its report share the result."""


def has_many_evaders(problem: Problem) -> bool:
    return len(indexed_evaders(problem)) >= _MANY_EVADERS


class ArcValues(NamedTuple):
    """A value on each arc when the arc is left alone, and when it is interdicted."""

    free: Floats
    hit: Floats

    def under(self, hit: Bools) -> Floats:
        return np.where(hit, self.hit, self.free)


class ArcData:
    """A problem's per-edge data laid out by arc. Each array is made on first use and shared by all evaders.

    The arcs are the legs of ``model/legs.py``. With turns, the nodes are states and the arcs are steps between them.
    """

    def __init__(self, problem: Problem, *, heeds_turns: bool = True) -> None:
        self.problem = problem
        self._space = (state_space if heeds_turns else plain_space)(problem)
        self.arcs, self.candidates, self.evaders = self._space[:3]
        self.many_evaders = has_many_evaders(problem)
        self.no_u_turns = heeds_turns and problem.turns is not None and problem.turns.u_turn == np.inf
        self._members: dict[int, Ints] = {}
        self._coverage: Floats | None = None  # [arcs]
        self._covered: tuple[Floats, ArcData] | None = None

    def covered(self, coverage: Floats) -> "ArcData":
        """The same, with each candidate's effects times its coverage. All batches of a pass share the result."""
        known = self._covered
        if known is None or known[0] is not coverage:
            data = copy.copy(self)
            for name in ("cost", "evasion", "detected", "risk", "paid"):
                vars(data).pop(name, None)
            vars(data).update(_coverage=coverage[self.candidates.owner], _covered=None, removed=self.removed)
            vars(data).update(passable=self.passable, effects=self.effects, free_cost=self.free_cost)
            known = self._covered = coverage, data
        return known[1]

    def by_arc(self, forward: Floats, backward: Floats | None = None) -> Floats:
        """Values of edges. ``backward`` serves the arcs that run from an edge's head to its tail."""
        return self._space.by_step(self._space.legs.by_leg(forward, backward))

    @cached_property
    def spared(self) -> Ints:
        """The arcs that their candidate does not affect: a trip that ends on a road does not enter the node ahead."""
        legs = self._space.legs
        spares = legs.stops and self.problem.interdict == "nodes"
        return np.flatnonzero(self._space.by_step(legs.ends_early) if spares else ())

    def _where_affected(self, per_arc: Floats) -> Floats:
        """With 0 on the others."""
        if len(self.spared):
            per_arc = per_arc.copy()
            per_arc[self.spared] = 0
        return per_arc

    def _effect(self, per_edge: Floats) -> Floats:
        """Of interdiction. It is whole on any part of an edge, as the checkpoint can stand there."""
        return self._where_affected(self.by_arc(per_edge))

    @cached_property
    def effects(self) -> tuple[Floats, Floats]:
        """The penalty and the detection of each arc, when it is interdicted every day."""
        return self._effect(self.problem.penalty), self._effect(self.problem.detection)

    def _in_force(self, per_edge: Floats) -> Floats:
        return self._effect(per_edge) if self._coverage is None else self._coverage * self._effect(per_edge)

    @cached_property
    def free_cost(self) -> Floats:
        return self._space.with_turn_costs(self._space.by_step(self._space.legs.costs()))

    @cached_property
    def graph(self) -> Graph:
        arcs, owner, members = self.arcs, self.candidates.owner, self.candidates.members
        return Graph(
            arcs.out_ptr, arcs.tail, arcs.head, arcs.in_ptr, arcs.in_arc, owner, *members, arcs.nodes, len(arcs)
        )

    @cached_property
    def pattern(self) -> Pattern:
        arcs, states = self.arcs, self._space.states
        if states is None:
            return Pattern(arcs.out_ptr, arcs.tail, arcs.head)
        if states not in _PATTERNS:
            _PATTERNS[states] = Pattern(arcs.out_ptr, arcs.tail, arcs.head, states.road)
        return _PATTERNS[states]

    @cached_property
    def series(self) -> Ints:
        """A number for each candidate. Those that share one have the same gain, whatever else the plan holds."""
        count, evaders = self.candidates.count, self.evaders
        if any(isinstance(each.evader.model, NonRetreating) for each in evaders):  # it minds where a penalty is paid
            return np.arange(count)
        ends = np.concatenate([[each.target for each in evaders], *(each.sources for each in evaders)])
        given = self.problem.penalty, self.problem.detection
        effects = [self._effect(each) for each in given if any(each.strides) or len(self.spared)]
        return series_of(self.arcs, self.candidates.owner, count, ends, effects)

    def crossed(self, arcs: Ints) -> Ints:
        """The legs that these cross, each once and in order."""
        states = self._space.states
        return arcs if states is None else np.flatnonzero(np.bincount(states.crossed[arcs]))

    def by_candidate(self, per_arc: Floats) -> Floats:
        return sum_by(self.candidates.owner, self._where_affected(per_arc), self.candidates.count)

    def by_edge(self, per_arc: Floats) -> Floats:
        return sum_by(self.arcs.edge, per_arc, self.problem.network.n_edges)

    def hit(self, plan: Plan) -> Bools:
        """Which arcs a plan interdicts."""
        mask = np.zeros(len(self.arcs), bool)
        mask[self.arcs_of(plan)] = True
        return mask

    def arcs_of(self, plan: Plan) -> Ints:
        """A plan's arcs. Those of each candidate are looked up once, which beats sorting all arcs for a few."""
        for candidate in plan:
            if candidate not in self._members:
                self._members[candidate] = np.flatnonzero(self.candidates.owner == candidate)
        return np.concatenate([np.zeros(0, np.int64), *(self._members[candidate] for candidate in plan)])

    @cached_property
    def removed(self) -> Bools:
        """The arcs that interdiction removes."""
        return np.isinf(self._effect(self.problem.penalty))

    @cached_property
    def cost(self) -> ArcValues:
        free = self.free_cost
        with np.errstate(over="ignore"):
            hit = self._in_force(self.problem.penalty)
            total = free.sum() + hit.sum(where=hit < np.inf)
            hit += free
        if not np.isfinite(total):
            raise PrecisionError("The costs and penalties sum to more than float64 holds. Use a larger unit.")
        return ArcValues(free, hit)

    @cached_property
    def evasion(self) -> ArcValues:
        free, share = self.by_arc(self.problem.network.evasion), self._space.legs.share
        free = free if share is None else free ** self._space.by_step(share)
        return ArcValues(free, np.where(self.removed, 0.0, free * (1 - self._in_force(self.problem.detection))))

    @cached_property
    def detected(self) -> ArcValues:
        """``1 - evasion``, written so that a tiny detection probability keeps its digits."""
        free = 1 - self.evasion.free
        hit = free + self.evasion.free * self._in_force(self.problem.detection)
        return ArcValues(free, np.where(self.removed, 1.0, hit))

    @cached_property
    def risk(self) -> ArcValues:
        return ArcValues(*map(risk, self.evasion))

    @cached_property
    def passable(self) -> ArcValues:
        return ArcValues(np.ones(len(self.arcs)), 1.0 - self.removed)

    @cached_property
    def blocked(self) -> ArcValues:
        return ArcValues(np.zeros(len(self.arcs)), 1.0 * self.removed)

    @cached_property
    def paid(self) -> ArcValues:
        """The cost of a crossing. Nobody crosses a removed arc, so nothing is paid there."""
        return ArcValues(self.cost.free, np.where(self.removed, 0.0, self.cost.hit))
