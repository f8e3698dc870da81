"""Takes each evader through its regions, and shares the evaders or their candidates out among threads."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise

import numpy as np

from gpuint.backends.base import Backend, Evaluator, Mode, Request, mode_that_fits
from gpuint.backends.numba import gains as kernels
from gpuint.backends.numba.gains import (
    CANDIDATES,
    COLUMN_LABELS,
    FACTOR,
    FINISH,
    LOAD,
    ROW_LABELS,
    START,
    RepairWorkspace,
)
from gpuint.backends.numba.methods import KEEP_UPDATES_ABOVE, Methods, Pool, labels_pay
from gpuint.backends.numba.region import Region, region_nodes, region_of
from gpuint.chain.arc_data import ArcData
from gpuint.chain.step import NEGLECTED, Gains, Step
from gpuint.elimination.pattern import Pattern
from gpuint.elimination.symbolic import Symbolic
from gpuint.jit.pointers import pack
from gpuint.machine.resources import Resources
from gpuint.machine.threads import Poll, Team
from gpuint.plans.compiled import CompiledPlanSolver

_THREADS_ABOVE_ARCS = 1_500
"""Less work than this is done in a millisecond, which starting threads would not shorten."""
_CALL_ARCS = 30_000
"""Evaders with this many arcs in all take about a tenth of a second, after which the clock and Ctrl-C get a turn.

So on a larger network each takes calls of its own, and only there is it worth the milliseconds to lay out a region.
"""
_PARTS_PER_THREAD = 48
"""Candidates differ a thousandfold in cost, so they are dealt out in small parts. A part's call takes 3 us."""
_KEPT_SHARE = 1 / 16
"""Workspaces within this share of the room are kept between passes, as fresh memory is slow to touch."""
_LARGEST_REGION = 0.6
"""As a share of the nodes. Laying out a larger one costs more than it saves."""
_REGION_ABOVE = 100
"""A shortlist for few evaders holds the candidates that divert them furthest, out of any region: 30 of 40 on Porto."""


def already_compiled() -> bool:
    return kernels.run_stages.is_compiled()  # type: ignore[attr-defined]


@cache
def _no_fronts() -> Symbolic:
    """Stands in where gains are only estimated, so that one compiled kernel serves every mode."""
    return Symbolic(Pattern(np.array([0, 1, 1], np.int32), np.zeros(1, np.int32), np.ones(1, np.int32)))


class NumbaBackend(Backend):
    name = "numba"
    plans: CompiledPlanSolver

    def __init__(self, data: ArcData, resources: Resources) -> None:
        super().__init__(CompiledPlanSolver(data, resources), resources)
        self.sizes = self.arcs.nodes, len(self.arcs), data.candidates.count
        self.repair_bytes = RepairWorkspace.bytes_for(*self.sizes)
        self._kept: dict[tuple[Mode, bool], Methods] = {}
        self._spare = int(_KEPT_SHARE * self.room) // resources.threads - self.repair_bytes
        self._repairs = Pool[RepairWorkspace]() if self._spare >= 0 else None

    def methods(self, symbolic: Symbolic, mode: Mode, asked: int) -> Methods:
        return Methods(symbolic, mode, asked, self.room - self.repair_bytes)

    def whole_methods(self, mode: Mode, asked: int) -> Methods:
        key = mode, asked > KEEP_UPDATES_ABOVE
        whole = self._kept.get(key) or self.methods(self.plans.symbolic if mode else _no_fronts(), mode, asked)
        if key not in self._kept and (size := whole.shared_bytes + whole.thread_bytes) <= self._spare:
            self._kept[key], self._spare = whole, self._spare - size
        return whole

    def exact_mode(self) -> Mode:
        def needs(mode: Mode) -> int:
            return self.methods(self.plans.symbolic, mode, 1).least_bytes + self.repair_bytes

        return mode_that_fits(self.plans, needs, self.room, self.require_room)

    def evaluator(self, mode: Mode, asked: int) -> Evaluator:
        return _Evaluator(self, mode, self.whole_methods(mode, asked), self._repairs or Pool())


class _Evaluator:
    def __init__(self, backend: NumbaBackend, mode: Mode, whole: Methods, repairs: Pool[RepairWorkspace]) -> None:
        self._backend, self._mode, self._whole, self._arcs = backend, mode, whole, len(backend.arcs)
        self._repairs = partial(repairs.borrow, lambda: pack(RepairWorkspace.empty(*backend.sizes)))
        self._thread_bytes = whole.thread_bytes + backend.repair_bytes
        self.batch_bytes = whole.shared_bytes + self._thread_bytes

    def gains(self, request: Request) -> Gains:
        """Small evaders are shared out among the threads if there are enough; otherwise each one's candidates are."""
        step, _, threads, room, poll = request
        (evaders, asked), spare = step.wanted.shape, max(0, room - 8 * self._whole.symbolic.factor_size)
        result, wanted = Gains.zeros(evaders, asked), step.wanted.copy()
        # Outside a region a loose tolerance would save little, and the backends would differ for nothing.
        step = step if self._arcs > _CALL_ARCS else step._replace(tolerance=min(step.tolerance, NEGLECTED))
        packed = pack(step._replace(graph=self._backend.plans.graph, wanted=wanted))
        everywhere, out = pack(Region.whole(packed)), pack(result)

        def whole_evaders(_: int, span: tuple[int, int]) -> None:
            with self._repairs() as (own,), self._whole.borrow(1) as (factored, (work,)):
                kernels.run_stages(factored, own, work, packed, everywhere, kernels.ALL, *span, 0, 1, out)

        def in_region(e: int, region: Region, methods: Methods, stages: int) -> None:
            def run(thread: int, stages: int, part: int = 0, parts: int = 1) -> None:
                kernels.run_stages(
                    factored, own[thread], work[thread], packed, region, stages, e, e + 1, part, parts, out
                )

            with methods.borrow(threads) as (factored, work):
                parts = min(2 * int(wanted[e].sum()), _PARTS_PER_THREAD * threads)
                _together(team, run, stages, parts, lambda part: poll((e + part) / evaders))

        threads = threads if evaders * self._arcs > _THREADS_ABOVE_ARCS else 1
        if self._arcs <= _CALL_ARCS and (evaders >= 2 * threads or threads == 1 or self._arcs <= _THREADS_ABOVE_ARCS):
            threads = max(1, min(threads, spare // self.batch_bytes))
            calls = min(evaders, max(-(-evaders * self._arcs // _CALL_ARCS), 1 if threads == 1 else 4 * threads))
            with Team(threads) as team:
                team.share(whole_evaders, list(pairwise(evaders * call // calls for call in range(calls + 1))), poll)
            return result
        threads = min(threads, asked, 1 + max(0, spare - self.batch_bytes) // self._thread_bytes)
        with self._repairs(threads) as own, Team(threads) as team:
            for e in range(evaders):
                for turn, (region, methods) in enumerate(self._regions(step._replace(wanted=wanted), e)):
                    in_region(e, pack(region) if region else everywhere, methods, START if turn else LOAD | START)
                    wanted[e] &= np.isnan(result.total[e])
        return result

    def _regions(self, step: Step, e: int) -> Iterator[tuple[Region | None, Methods]]:
        """The evader's region if that pays; then None, for the whole network, if any of its pairs are still wanted."""
        backend, wanted, mode = self._backend, step.wanted[e], self._mode
        large = mode != Mode.ESTIMATE and self._arcs > _CALL_ARCS
        if large and wanted.sum() > _REGION_ABOVE * (not backend.plans.data.many_evaders) and not step.rule.acyclic:
            inside = region_nodes(step, e)
            if inside.mean() <= _LARGEST_REGION:
                region, pattern = region_of(step, e, inside, backend.plans.pattern.order)
                yield region, backend.methods(Symbolic(pattern), mode, int(wanted.sum()))
        if asked := int(wanted.sum()):
            if mode == Mode.LOW_RANK and large and not labels_pay(self._whole.symbolic, asked):
                mode = Mode.REFACTOR
            same = mode == self._mode and (asked > KEEP_UPDATES_ABOVE or not large)
            yield None, self._whole if same else backend.whole_methods(mode, asked)


def _together(team: Team, run: Callable[..., None], stages: int, parts: int, poll: Poll) -> None:
    """One evader in one region, on all threads."""
    team.each(lambda thread: run(thread, stages if thread else stages | FACTOR))
    team.share(run, (ROW_LABELS, COLUMN_LABELS), lambda _: poll(0))
    team.share(lambda thread, part: run(thread, CANDIDATES, part, parts), range(parts), poll)
    team.each(lambda thread: run(thread, FINISH))


BACKEND = NumbaBackend
