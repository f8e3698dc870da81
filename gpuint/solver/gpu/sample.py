"""The CPU's check of a plan that the device has solved, on a sample of the evaders."""

import time

import numpy as np

from gpuint.chain.batch import Batch
from gpuint.chain.state import State
from gpuint.common.arrays import Floats
from gpuint.common.lazy import lazy
from gpuint.model.candidates import Plan
from gpuint.model.trips import IndexedEvader
from gpuint.plans.compiled import CompiledPlanSolver
from gpuint.solver.batching import Span
from gpuint.solver.score import Score, require_agreement

_ONE_IN, _MOST = 32, 8
"""One evader in so many of each kind, which leaves the CPU a thirtieth of a plan's solve; but no more than 8."""


class Samples:
    """For each plan, what the device found for its sample. Each plan has another, so a solve goes round the evaders."""

    def __init__(self, plans: CompiledPlanSolver, groups: list[list[IndexedEvader]]) -> None:
        self._plans, self._groups = plans, groups
        self._found: dict[tuple[frozenset[int], int], dict[int, tuple[float, float]]] = {}

    @lazy
    def _single(self) -> CompiledPlanSolver:
        """Made once the device has ordered the network, so that it shares the ordering."""
        return self._plans.without_lanes()

    def _of(self, plan: Plan, span: Span) -> range:
        count = len(self._groups[span.group])
        stride = min(count, max(_ONE_IN, -(-count // _MOST)))
        return range(span.start + (sum(plan) - span.start) % stride, span.stop, stride)

    def note(self, plan: Plan, span: Span, cut: Floats, total: Floats) -> None:
        found = {e: (float(cut[e - span.start]), float(total[e - span.start])) for e in self._of(plan, span)}
        self._found.setdefault((frozenset(plan), span.group), {}).update(found)

    def confirm(self, plan: Plan, span: Span) -> float:
        """Solve those that are noted and not yet confirmed. Returns the seconds that the whole span would take."""
        known, data = self._found.get((frozenset(plan), span.group), {}), self._plans.data
        found = {e: known.pop(e) for e in self._of(plan, span) if e in known}
        if not found:
            return 0.0
        start, by_cost = time.monotonic(), data.problem.objective == "cost"
        state = State(self._single, Batch(data, [self._groups[span.group][e] for e in found]), data.hit(plan))
        for theirs, ours in zip(found.values(), np.transpose([state.cut, state.total()]).tolist(), strict=True):
            require_agreement(plan, Score(*theirs, by_cost), Score(ours[0], ours[1], by_cost), "one evader")
        return (time.monotonic() - start) * span.size / len(found)
