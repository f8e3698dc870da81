"""Sizes the kernels' workspaces to the memory, and shares an evader's candidates out among threads."""

import logging
import queue
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gpuint.backends.base import Answer, Backend, Evaluator, Mode, Request
from gpuint.backends.numba import gains as kernels
from gpuint.backends.numba.gains import CANDIDATES, COLUMN_LABELS, FACTOR, FINISH, LOAD, ROW_LABELS, Factored, Workspace
from gpuint.backends.numba.lowrank import DenseWorkspace, Inverse
from gpuint.backends.numba.refactor import Queue, SweepWorkspace
from gpuint.backends.numba.rows import ChangedRows
from gpuint.chain.arc_data import ArcData
from gpuint.chain.step import Gains
from gpuint.common.arrays import Floats
from gpuint.elimination.frontal import LU, FrontWorkspace, useful_lanes, workspace_bytes
from gpuint.elimination.labels import HeavyPaths, Labels
from gpuint.elimination.pattern import Pattern
from gpuint.elimination.symbolic import Symbolic
from gpuint.jit.pointers import LANES, pack
from gpuint.machine.resources import Resources
from gpuint.machine.threads import Poll, Team
from gpuint.plans.compiled import CompiledPlanSolver
from gpuint.plans.subtrees import RankedGraph

_THREADS_ABOVE_ARCS = 1_500
"""Less work than this is done in a millisecond, which starting threads would not shorten."""
_CALL_ARCS = 30_000
"""Evaders with this many arcs in all take about a tenth of a second, after which the clock and Ctrl-C get a turn."""
_PARTS_PER_THREAD = 48
"""Candidates differ a thousandfold in cost, so they are dealt out in small parts. A part's call takes 3 us."""
_DENSE_SIZE = 1 << 18
"""Floats for a dense system: 250 rows of labels 1,000 long, at which eliminating again is cheaper anyway."""
_KEPT_BYTES = 1 << 25
"""Workspaces up to this size are kept between passes, which are then so short that setting up would show."""
_FRONT_NANOSECONDS = {1: (100.0, 1.5, 0.1), 8: (12.0, 0.25, 0.04)}
"""By lanes, a candidate's share of the time for a front, an entry and a multiply-add.

On six cases, a step took as long with these at a quarter, and longer with them doubled.
"""

_log = logging.getLogger("gpuint")


Range = tuple[int, int]


class _Memory(NamedTuple):
    """What the threads at work on one evader use."""

    factored: Factored
    workspaces: list[Workspace]


def already_compiled() -> bool:
    return kernels.run_stages.is_compiled()  # type: ignore[attr-defined]


@cache
def _no_fronts() -> Symbolic:
    """Stands in where gains are of first order, so that one compiled kernel serves every mode."""
    return Symbolic(Pattern(np.array([0, 1, 1], np.int32), np.zeros(1, np.int32), np.ones(1, np.int32)))


class NumbaBackend(Backend):
    name = "numba"
    plans: CompiledPlanSolver

    def __init__(self, data: ArcData, resources: Resources, plans: CompiledPlanSolver | None = None) -> None:
        super().__init__(plans or CompiledPlanSolver(data, resources), resources)
        self._kept: dict[tuple[Mode, bool], _Evaluator] = {}

    def exact_mode(self) -> Mode:
        return self._mode_that_fits(
            lambda mode: _Evaluator(self, mode, False).least_bytes, self.room, self.require_room
        )

    def evaluator(self, mode: Mode, asked: int) -> Evaluator:
        key = mode, asked > LANES  # for one group of lanes, keeping update matrices costs the elimination that it saves
        if key in self._kept:
            return self._kept[key]
        if not already_compiled():
            _log.info("Compiling the CPU kernels. That takes up to a minute, and is kept for later runs.")
        evaluator = _Evaluator(self, *key)
        if evaluator.batch_bytes * self.resources.threads <= min(_KEPT_BYTES, self.room // 64):
            self._kept[key] = evaluator
        return evaluator


class _Evaluator:
    """Its methods depend on the memory for one thread alone. So more threads change no result."""

    def __init__(self, backend: NumbaBackend, mode: Mode, many: bool) -> None:
        self._nodes, self._arcs = backend.arcs.nodes, len(backend.arcs)
        self._graph, self._candidates = backend.plans.graph, backend.plans.data.candidates.count
        self._exact, self._labels = mode != Mode.ESTIMATE, mode == Mode.LOW_RANK
        self._symbolic = symbolic = backend.plans.symbolic if self._exact else _no_fronts()
        self._lanes, self._dense, self._updates = 1, 0, False
        self.least_bytes = self.batch_bytes + 8 * symbolic.factor_size  # the plan's own factor is held as well
        if self._exact:  # each is taken if it needs at most half of what is spare
            spare = backend.room - self.least_bytes
            self._dense = int(np.clip(spare // 128, 512, _DENSE_SIZE)) * self._labels
            spare -= DenseWorkspace.bytes_for(self._nodes, self._dense)
            self._updates = (many or useful_lanes(symbolic) == 1) and 8 * symbolic.update_size <= spare // 2
            spare -= 8 * symbolic.update_size * self._updates
            if workspace_bytes(symbolic, useful_lanes(symbolic)) <= spare // 2:
                self._lanes = useful_lanes(symbolic)
        self._idle_factors: queue.SimpleQueue[Factored] = queue.SimpleQueue()
        self._idle_workspaces: queue.SimpleQueue[Workspace] = queue.SimpleQueue()

    @property
    def _thread_bytes(self) -> int:
        nodes, arcs = self._nodes, self._arcs
        repair = (
            RankedGraph.bytes_for(nodes, arcs) + ChangedRows.bytes_for(nodes, arcs) + 12 * self._candidates + 4 * nodes
        )
        solve = workspace_bytes(self._symbolic, self._lanes) + (17 + 4 * self._lanes) * nodes * self._exact
        return repair + solve + DenseWorkspace.bytes_for(nodes, self._dense)

    @property
    def batch_bytes(self) -> int:
        symbolic = self._symbolic
        shared = symbolic.factor_size + symbolic.update_size * self._updates + symbolic.label_size * self._labels
        return 8 * shared + self._thread_bytes

    @cached_property
    def _paths_and_cost(self) -> tuple[HeavyPaths, Floats]:
        cost = self._symbolic.column_cost(*_FRONT_NANOSECONDS[self._lanes])
        return pack(HeavyPaths.of(self._symbolic.tree)), np.append(0.0, np.cumsum(cost))

    def _new_factor(self) -> Factored:
        symbolic, (paths, cost) = self._symbolic, self._paths_and_cost
        inverse = Inverse(symbolic.tree.column, paths, Labels.empty(symbolic.label_size * self._labels))
        lu = LU.of(symbolic, 1, 1, keep_updates=self._updates)
        return pack(Factored(symbolic.packed_fronts, lu, inverse, cost, self._exact, self._labels))

    def _new_workspace(self) -> Workspace:
        nodes, arcs = self._nodes, self._arcs
        repair = RankedGraph.empty(nodes, arcs), ChangedRows.empty(nodes, arcs)
        solve = DenseWorkspace.empty(nodes, self._dense), FrontWorkspace.of(self._symbolic, self._lanes)
        more = Queue.empty(nodes * self._exact, self._lanes), SweepWorkspace.empty(nodes * self._exact)
        order = np.empty(self._candidates, np.int32), np.empty(self._candidates + 1), np.empty(nodes + 2, np.int32)
        return pack(Workspace(*repair, *solve, *more, *order))

    @contextmanager
    def _borrow(self, threads: int) -> Iterator[_Memory]:
        """What an exception leaves half used is not handed back."""
        factored = _take(self._idle_factors) or self._new_factor()
        workspaces = [_take(self._idle_workspaces) or self._new_workspace() for _ in range(threads)]
        yield _Memory(factored, workspaces)
        self._idle_factors.put(factored)
        for workspace in workspaces:
            self._idle_workspaces.put(workspace)

    def gains(self, request: Request) -> Answer:
        """Small evaders are shared out among the threads if there are enough; otherwise each one's candidates are."""
        step, _, _, threads, room, poll = request
        (evaders, asked), spare = step.wanted.shape, max(0, room - 8 * self._symbolic.factor_size)
        result = Gains.zeros(evaders, asked)
        packed, out = pack(step._replace(graph=self._graph)), pack(result)

        def run(
            memory: _Memory, thread: int, stages: int, first: int, stop: int, part: int = 0, parts: int = 1
        ) -> None:
            kernels.run_stages(
                memory.factored, memory.workspaces[thread], packed, stages, first, stop, part, parts, out
            )

        def whole_evaders(_: int, span: Range) -> None:
            with self._borrow(1) as memory:
                run(memory, 0, kernels.ALL, *span)

        threads = threads if evaders * self._arcs > _THREADS_ABOVE_ARCS else 1
        if self._arcs <= _CALL_ARCS and (evaders >= 2 * threads or threads == 1 or self._arcs <= _THREADS_ABOVE_ARCS):
            threads = max(1, min(threads, spare // self.batch_bytes))
            calls = max(-(-evaders * self._arcs // _CALL_ARCS), 1 if threads == 1 else 4 * threads)
            with Team(threads) as team:
                team.share(whole_evaders, _ranges(evaders, calls), poll)
            return Answer(result, "numba")
        threads = min(threads, asked, 1 + max(0, spare - self.batch_bytes) // self._thread_bytes)
        with self._borrow(threads) as memory, Team(threads) as team:
            for e in range(evaders):
                parts = min(2 * asked, _PARTS_PER_THREAD * threads)
                _together(team, partial(run, memory), e, parts, lambda part: poll((e + part) / evaders))  # noqa: B023
        return Answer(result, "numba")


def _ranges(count: int, parts: int) -> list[Range]:
    parts = min(count, parts)
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def _together(team: Team, run: Callable[..., None], e: int, parts: int, poll: Poll) -> None:
    """One evader on all threads."""
    team.each(lambda thread: run(thread, LOAD if thread else LOAD | FACTOR, e, e + 1))
    team.share(lambda thread, side: run(thread, side, e, e + 1), (ROW_LABELS, COLUMN_LABELS), lambda _: poll(0))
    team.share(lambda thread, part: run(thread, CANDIDATES, e, e + 1, part, parts), range(parts), poll)
    team.each(lambda thread: run(thread, FINISH, e, e + 1))


def _take(idle: queue.SimpleQueue[Any]) -> Any:
    try:
        return idle.get_nowait()
    except queue.Empty:
        return None


BACKEND = NumbaBackend
