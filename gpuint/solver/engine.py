"""The algorithms' one way to the numbers: each method is a pass over all evaders, wherever they are worked on."""

import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpuint.backends import choice
from gpuint.backends.base import Mode
from gpuint.chain import derivative
from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.chain.step import NEGLECTED, Gains
from gpuint.chain.wanted_pairs import Limits
from gpuint.common.arrays import Floats, Ints
from gpuint.machine.resources import Resources
from gpuint.model.candidates import Plan
from gpuint.model.evaders import LeastRisk
from gpuint.model.problem import Problem, indexed_evaders
from gpuint.model.state_space import state_space
from gpuint.solver import tasks
from gpuint.solver.batching import Sums
from gpuint.solver.local import AutoRunner, local_runner
from gpuint.solver.monitor import Monitor
from gpuint.solver.runner import Runner
from gpuint.solver.score import Score, require_agreement
from gpuint.solver.tasks import Task

__all__ = ["Engine", "Gains", "Limits", "Mode", "problem_size"]


def problem_size(problem: Problem) -> int:
    """Arcs times evaders: what the work of a step grows with."""
    return len(state_space(problem).arcs) * len(indexed_evaders(problem))


class Engine:
    """Takes plans that have already been checked. Any pass may end in ``OutOfTime``, by the clock of ``monitor``."""

    def __init__(self, problem: Problem, runner: Runner, data: ArcData, monitor: Monitor) -> None:
        self.problem, self.data, self.monitor, self.runner = problem, data, monitor, runner
        self.arcs, self.candidates, self.evaders = data.arcs, data.candidates, data.evaders
        self.size, self.by_cost = problem_size(problem), problem.objective == "cost"
        self.all_react = all(each.evader.reactive for each in self.evaders)
        self.none_reacts = not any(each.evader.reactive for each in self.evaders)
        self.score_seconds = 0.0  # what the latest call of ``crossings`` took
        self.confirm_seconds = 0.0  # a guess at what ``confirm_on_all`` will take
        self._first_runner, self._done_by = runner, np.zeros(2)
        self._surveyed: tuple[frozenset[int], Sums] | None = None

    @classmethod
    def local(
        cls,
        problem: Problem,
        backend: str,
        resources: Resources,
        steps: float = 1,
        monitor: Monitor | None = None,
        repeatable: bool = False,
    ) -> "Engine":
        """An engine in this process. ``auto`` is resolved for a job of about ``steps`` steps."""
        data, chosen = ArcData(problem), choice.choose(backend, problem_size(problem), steps, repeatable=repeatable)
        runner = (local_runner if backend == chosen or chosen == "numpy" else AutoRunner)(data, chosen, resources)
        return cls(problem, runner, data, monitor or Monitor())

    @property
    def _has_gpu(self) -> bool:
        return "cupy" in self._first_runner.backend_name

    @property
    def backend_name(self) -> str:
        """Where the GPU and the CPU share the work: the one that has done most."""
        shares = self.work_shares
        return max(shares, key=shares.__getitem__) if shares else self._first_runner.backend_name.partition("+")[0]

    @property
    def work_shares(self) -> dict[str, float] | None:
        """Only where they share it: the share of the gains so far that each has computed."""
        if self._first_runner.backend_name != choice.GPU_OR_CPU or not self._done_by.any():
            return None
        return {
            name: float(done / self._done_by.sum())
            for name, done in zip(("numba", "cupy"), self._done_by, strict=True)
            if done
        }

    @cached_property
    def can_cut(self) -> bool:
        """Whether any plan can cut an evader off: by removal, or by certain detection of one that routes on risk."""
        by_risk = any(isinstance(each.evader.model, LeastRisk) for each in self.evaders)
        return bool(self.data.removed.any() or (by_risk and (self.data.evasion.hit == 0).any()))

    @property
    def fills_in(self) -> bool:
        """Whether the network lacks small separators, so that solving one candidate takes about a whole solve."""
        return self.data.pattern.dense_core > 0

    @cached_property
    def estimates_closely(self) -> bool:
        """Whether estimates take out the growth of the distances; see ``Gains``."""
        return self.data.no_u_turns and all(self.alone(e).pays_length for e in range(len(self.evaders)))

    def alone(self, evader: int) -> Batch:
        """One evader, for the algorithms that look at its routes."""
        return Batch(self.data, self.evaders[evader : evader + 1])

    def _run(self, *task: Any, **options: Any) -> Sums:
        return self.runner.run(Task(*task, **options), self.monitor.poll)

    def _score(self, cut: float, total: float) -> Score:
        return Score(1.0 if cut > 1 - 1e-14 else float(cut), float(total), self.by_cost)

    def score(self, plan: Plan) -> Score:
        """Solve a plan. A step from that plan will start from the solution."""
        known = self._surveyed if self._surveyed and self._surveyed[0] == frozenset(plan) else None
        return self._score(*map(float, known[1][:2] if known else self._run(tasks.score, plan)))

    def confirm(self, plan: Plan) -> None:
        """Where a GPU has scored the plan, the CPU solves it for a sample of evaders. A difference is an error."""
        if self._has_gpu:
            self.confirm_seconds = float(self._run(tasks.confirm, plan)[0]) or self.confirm_seconds

    def confirm_on_all(self, plan: Plan, score: Score) -> None:
        if self._has_gpu:
            on_cpu = self._score(*map(float, self._run(tasks.value_on_cpu, plan)))
            require_agreement(plan, score, on_cpu, "all evaders")

    def scores(self, plans: Sequence[Plan], near: Plan, *, lam: float | None = None) -> list[Score]:
        """Score plans together, from what they share with ``near``; with ``lam`` in place of the evaders' own."""
        return list(map(self._score, *self._run(tasks.scores, near, tuple(plans), lam)))

    def crossings(self, plan: Plan) -> Floats:
        """For each candidate, the crossings that count for the objective. The plan's score comes with them, free."""
        if self._surveyed is None or self._surveyed[0] != frozenset(plan):
            start = time.monotonic()
            self._surveyed = frozenset(plan), self._run(tasks.score_and_crossings, plan)
            self.score_seconds = time.monotonic() - start
        return self.data.by_candidate(self._surveyed[1][2])

    def per_crossing(self, plan: Plan, candidates: Ints, sample: int) -> Gains:
        """The estimated gains for each crossing, among only the first ``sample`` evaders; 0 where they have none."""
        crossings = self.data.by_candidate(self._run(tasks.score_and_crossings, plan, sample=sample)[2])[candidates]
        found = self._run(tasks.gains, plan, sample=sample, mode=Mode.ESTIMATE, candidates=candidates.astype(np.int32))
        return Gains(*(field / np.where(crossings > 0, crossings, np.inf) for field in found[:3]))

    def cut(self, plan: Plan) -> float:
        """The share cut off, without a linear solve where the evaders react."""
        return float(self._run(tasks.cut, plan)[0]) if self.all_react else self.score(plan).cut

    def least_cost(self) -> float:
        """The mean least cost of a trip, with no plan."""
        return float(self._run(tasks.least_cost)[0])

    def traffic(self, plan: Plan) -> Floats:
        """The expected crossings of each arc, detected or not."""
        return self._run(tasks.traffic, plan)[0]

    def by_place(self, plan: Plan, *, cut: bool) -> Floats:
        """``[2, nodes]``: the objective by sources and by targets; or the share ``cut`` off, less a constant."""
        return (
            -np.array(self._run(tasks.arrivals_by_place, plan))
            if cut
            else np.array(self._run(tasks.values_by_place, plan))
        )

    def derivative(self, coverage: Floats) -> tuple[float, Floats]:
        """The objective under a mixed plan, and its derivative by each candidate's coverage."""
        cut, total, *terms = self._run(tasks.derivative, coverage=(coverage := coverage.copy()))
        return self._score(float(cut), float(total)).value, derivative.by_candidate(self.data.covered(coverage), *terms)

    def covered(self, coverage: Floats) -> tuple[float, Floats]:
        """The objective under a mixed plan, and the expected crossings of each arc; from the CPU."""
        cut, total, traffic = self._run(tasks.covered_traffic, coverage=coverage.copy())
        return self._score(float(cut), float(total)).value, traffic

    def against(self, coverage: Floats, plans: Sequence[Plan]) -> Floats:
        """The objective of each plan, against evaders who know only the coverage."""
        if not self.by_cost:
            return self._run(tasks.against_coverage, others=tuple(plans), coverage=coverage.copy())[0]
        traffic, data = self.covered(coverage)[1], self.data
        paid = data.by_candidate(traffic * data.effects[0])
        return np.array([traffic @ data.free_cost + paid[list(plan)].sum() for plan in plans])

    def u_turns(self, plan: Plan, sample: int | None) -> float:
        """The expected U-turns in a trip without turns; among only the first ``sample`` evaders, if given."""
        count, weight = self._run(tasks.u_turns, plan, sample=sample)
        return float(count / weight)

    def betweenness(self, plan: Plan, *, by_edge: bool = False) -> Floats:
        """The betweenness of each candidate, or of each edge."""
        return self._run(tasks.edge_betweenness if by_edge else tasks.candidate_betweenness, plan)[0]

    def exact_mode(self) -> Mode:
        """How exact gains for all candidates fit in memory. If they don't: ``TooLargeError``, before any work."""
        return self.runner.exact_mode()

    def gains(
        self, plan: Plan, candidates: Ints, mode: Mode, *, limits: Limits | None = None, tolerance: float = NEGLECTED
    ) -> Gains:
        """What adding each of ``candidates``, none of them in the plan, would change.

        The pairs of evader and candidate that ``limits`` leave out count as 0. Each evader's gain is right to that
        ``tolerance`` of its value. Of candidates in series, only one is evaluated.
        """
        if not len(candidates):
            return Gains.zeros(0)
        first, place = np.unique(self.data.series[candidates], return_index=True, return_inverse=True)[1:]
        *found, done_by = self._run(
            tasks.gains,
            plan,
            mode=mode,
            candidates=candidates[first].astype(np.int32),
            limits=limits,
            tolerance=NEGLECTED if self._has_gpu else tolerance,  # a GPU uses none, and the CPU must answer alike
        )
        self._done_by += done_by
        return Gains(*found).select(place)
