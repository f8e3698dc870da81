"""The steps of an evaluation, written once over any backend. Algorithms work through this class alone."""

from collections import deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gpuint._arrays import Bools, Floats, Ints, sum_by
from gpuint._resources import Resources, serial_blas
from gpuint.backends import choice
from gpuint.backends.base import Mode, Step
from gpuint.chain.paths import Paths
from gpuint.chain.routing import Walker
from gpuint.chain.state import State
from gpuint.chain.step import Graph, Routes, plan_routes
from gpuint.chain.terms import Terms
from gpuint.model.candidates import Plan
from gpuint.model.evaders import FixedChain, LeastRisk
from gpuint.model.network import topology
from gpuint.model.problem import Problem, indexed_evaders
from gpuint.solver.cache import Cache
from gpuint.solver.score import Outlook, Score
from gpuint.solver.triage import worth_repairing

__all__ = ["Engine", "Mode", "problem_size"]

_PLANS_KEPT = 2


def problem_size(problem: Problem) -> int:
    """Arcs times evaders: what the work of a step grows with."""
    return len(topology(problem.network).arcs) * len(indexed_evaders(problem))


class Engine:
    """Takes plans that have already been checked, and handles one evader at a time."""

    def __init__(self, problem: Problem, backend: str, resources: Resources, steps: float = 1) -> None:
        self.problem, self.resources, self.size = problem, resources, problem_size(problem)
        self.terms = Terms(problem)
        self.arcs, self.candidates = self.terms.arcs, self.terms.candidates
        self.backend = choice.load(choice.choose(backend, self.size, steps))(self.arcs, resources)
        self.walkers = [Walker(self.terms, journey) for journey in indexed_evaders(problem)]
        self.by_cost = problem.objective == "cost"
        self._cache = Cache(self.backend.cache_bytes)
        self._recent: deque[frozenset[int]] = deque()

    @cached_property
    def _graph(self) -> Graph:
        arcs, candidates = self.arcs, self.candidates
        return Graph(
            arcs.out_ptr, arcs.tail, arcs.head, arcs.in_ptr, arcs.in_arc, candidates.owner, *candidates.members
        )

    @cached_property
    def can_cut(self) -> bool:
        """Whether any plan can cut an evader off: by removal, or by certain detection of one that routes on risk."""
        by_risk = any(isinstance(walker.model, LeastRisk) for walker in self.walkers)
        return bool(self.terms.removed.any() or (by_risk and (self.terms.evasion.hit == 0).any()))

    def set_lam(self, lam: float) -> None:
        """Try another ``lam`` without analysing the network again."""
        self._cache.clear()
        for walker in self.walkers:
            walker.lam = 0.0 if isinstance(walker.model, FixedChain) else lam

    def _fresh(self, walker: Walker, hit: Bools, like: State | None = None) -> State:
        routing = like.routing if like is not None and not walker.reacts else walker.route(hit)
        return State(walker, hit, routing, self.backend.factorise)

    def states(self, plan: Plan) -> Iterator[State]:
        """Each evader under a plan. The latest plans are kept, so a step starts from its predecessor's check."""
        size = self.backend.plan_bytes
        self.resources.require(size, "Solving a plan on this network", "use algorithm 'betweenness' without its value")
        key, hit = frozenset(plan), self.terms.hit(plan)
        if key in self._recent:
            self._recent.remove(key)
        self._recent.append(key)
        if len(self._recent) > _PLANS_KEPT:
            old = self._recent.popleft()
            for walker in self.walkers:
                self._cache.drop((walker, old))
        for walker in self.walkers:
            yield self._cache.get((walker, key), lambda: self._fresh(walker, hit))  # noqa: B023

    def paths(self) -> Iterator[tuple[Walker, Paths]]:
        for walker in self.walkers:
            yield walker, self._cache.get(walker, lambda: self.backend.paths(walker))  # noqa: B023

    def score(self, plan: Plan) -> Score:
        """Solve a plan from scratch, on the CPU whatever the backend."""
        cut = total = 0.0
        with serial_blas():
            for state in self.states(plan):
                cut += state.walker.weight * state.cut
                total += state.walker.weight * state.objective.value
        return Score(1.0 if cut > 1 - 1e-14 else cut, total, self.by_cost)

    def cut(self, plan: Plan) -> float:
        """The share cut off, without a linear solve where the evaders react."""
        if not all(walker.reacts for walker in self.walkers):
            return self.score(plan).cut
        hit = self.terms.arcs_of(plan)
        return sum(walker.weight * paths.cut(hit) for walker, paths in self.paths())

    def traffic(self, plan: Plan) -> Floats:
        """The expected crossings of each arc."""
        result = np.zeros(len(self.arcs))
        with serial_blas():
            for state in self.states(plan):
                result += state.walker.weight * state.traffic()
        return result

    def betweenness(self, plan: Plan, *, by_edge: bool = False) -> Floats:
        """The betweenness of each candidate, or of each edge. Only the arcs on least-cost paths are touched."""
        owner = self.arcs.edge if by_edge else self.candidates.owner
        hit = self.terms.arcs_of(plan)
        result = np.zeros(self.problem.network.n_edges if by_edge else self.candidates.count)
        for walker, paths in self.paths():
            arcs, share = paths.betweenness(hit)
            np.add.at(result, owner[arcs], walker.weight * share)
        return result

    def by_candidate(self, per_arc: Floats) -> Floats:
        return sum_by(self.candidates.owner, per_arc, self.candidates.count)

    def by_edge(self, per_arc: Floats) -> Floats:
        return sum_by(self.arcs.edge, per_arc, self.problem.network.n_edges)

    def exact_mode(self) -> Mode:
        """How exact gains for all candidates fit in memory. If they don't: ``TooLargeError``, before any work."""
        mode = self.backend.exact_mode()
        if self.backend.iterates:  # the factorisation is paid for now, and gains need all its digits
            self.backend.iterates = False
            self._cache.clear()
        return mode

    def outlook(self, plan: Plan, candidates: Ints, mode: Mode, *, pairs: float = np.inf) -> Outlook:
        """What adding each of ``candidates``, none of them in the plan, would change.

        An estimate may be limited to ``pairs`` repaired distances for each evader, which go to the most
        promising candidates; the others count as 0.
        """
        if mode == Mode.LOW_RANK:
            mode = self.exact_mode()
        result = Outlook(*np.zeros((3, len(candidates))))
        with serial_blas():
            for state in self.states(plan) if len(candidates) else ():
                for mean, own in zip(result, self._outlook_of(state, candidates, mode, pairs), strict=True):
                    mean += state.walker.weight * own
        return result

    def _outlook_of(self, state: State, candidates: Ints, mode: Mode, pairs: float) -> Outlook:
        walker, routes = state.walker, plan_routes(state.walker, state.routing, self.backend.compile)
        chain = state.system.with_visits(state.objective)
        (cut, rise), total = np.zeros((2, len(candidates))), np.full(len(candidates), np.nan)
        asked = np.arange(len(candidates))
        if (routes.last - routes.first)[candidates].sum() > pairs:
            asked, total = worth_repairing(self._graph, routes, chain, candidates, pairs), np.zeros(len(candidates))
        # Neighbours in the tree change much the same rows, so they are batched together.
        asked = asked[np.argsort(self._anchors(routes)[candidates[asked]], kind="stable")]
        ordered = candidates[asked].astype(np.int32)
        batched = not (mode == Mode.REFACTOR and self.backend.iterates)
        if batched:
            step = Step(self._graph, routes, chain, state.system.factor)
            total[asked], cut[asked], rise[asked] = self.backend.gains(step, ordered, mode)
        blocked = None
        if not walker.reacts and self.terms.removed.any():
            arriving = self.terms.removed & (state.walk.arrival()[self.arcs.head] > 0)
            blocked = self.by_candidate(state.traffic() * arriving)[candidates] > 0
            if batched:
                step = Step(self._graph, routes, state.walk.with_visits(state.blocking), state.walk.factor)
                cut[asked[blocked[asked]]] = self.backend.gains(step, ordered[blocked[asked]], mode).gain
        for k in np.flatnonzero(np.isnan(total + cut)):
            after = self._fresh(walker, state.hit | (self.candidates.owner == candidates[k]), state)
            cut[k], total[k] = after.cut - state.cut, after.objective.value - chain.value
        if blocked is not None:  # whoever would have arrived over a removed arc is cut off, however rarely
            cut = np.where(blocked, np.maximum(cut, np.finfo(float).tiny), 0.0)
        return Outlook(cut, total, rise)

    def _anchors(self, routes: Routes) -> Ints:
        ptr, member = self.candidates.members
        return routes.rank[self.arcs.tail[member[np.minimum(ptr[:-1], len(member) - 1)]]]
