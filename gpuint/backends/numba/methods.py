"""The means by which candidates are solved on one pattern, and the memory that they take."""

import queue
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

import numpy as np

from gpuint.backends.base import Mode
from gpuint.backends.numba.gains import Factored, SolveWorkspace
from gpuint.backends.numba.lowrank import DenseWorkspace, Inverse
from gpuint.backends.numba.refactor import Queue, SweepWorkspace
from gpuint.common.arrays import Floats
from gpuint.common.lazy import lazy
from gpuint.elimination.frontal import LU, FrontWorkspace, useful_lanes, workspace_bytes
from gpuint.elimination.labels import HeavyPaths, Labels
from gpuint.elimination.symbolic import Symbolic
from gpuint.jit.pointers import LANES, pack

_DENSE_SIZE = 1 << 18
"""Floats for a dense system: 250 rows of labels 1,000 long, at which eliminating again is cheaper anyway."""
_FRONT_NANOSECONDS = {1: (100.0, 1.5, 0.1), 8: (12.0, 0.25, 0.04)}
"""By lanes, a candidate's share of the time for a front, an entry and a multiply-add.

On six cases, a step took as long with these at a quarter, and longer with them doubled.
"""
_LABEL_NANOSECONDS = 1.5
"""For each entry of the factor and each ancestor, on the scale of those; as measured on two cities."""
KEEP_UPDATES_ABOVE = 3 * LANES
"""Keeping the update matrices costs two eliminations, and saves about half of each later one."""

Item = TypeVar("Item")


class Pool(Generic[Item]):
    """Workspaces that threads take and hand back. What an exception leaves half used is not handed back."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[Item] = queue.SimpleQueue()

    @contextmanager
    def borrow(self, make: Callable[[], Item], count: int = 1) -> Iterator[list[Item]]:
        items = []
        for _ in range(count):
            try:
                items.append(self._idle.get_nowait())
            except queue.Empty:
                items.append(make())
        yield items
        for item in items:
            self._idle.put(item)


class Methods:
    """They depend on the ``room`` for one thread alone. So more threads change no result."""

    def __init__(self, symbolic: Symbolic, mode: Mode, asked: int, room: int) -> None:
        self.symbolic, self._nodes = symbolic, symbolic.pattern.nodes
        self._exact, self._labels = mode != Mode.ESTIMATE, mode == Mode.LOW_RANK
        self._lanes, self._dense, self._updates = 1, 0, False
        self.least_bytes = (
            self.shared_bytes + self.thread_bytes + 8 * symbolic.factor_size
        )  # with the plan's own factor
        if self._exact:  # each is taken if it needs at most half of what is spare
            spare = room - self.least_bytes
            self._dense = int(np.clip(spare // 128, 512, _DENSE_SIZE)) * self._labels
            spare -= DenseWorkspace.bytes_for(self._nodes, self._dense)
            many = asked > KEEP_UPDATES_ABOVE or useful_lanes(symbolic) == 1
            self._updates = many and 8 * symbolic.update_size <= spare // 2
            spare -= 8 * symbolic.update_size * self._updates
            if workspace_bytes(symbolic, useful_lanes(symbolic)) <= spare // 2:
                self._lanes = useful_lanes(symbolic)
        self._factors, self._workspaces = Pool[Factored](), Pool[SolveWorkspace]()

    @property
    def shared_bytes(self) -> int:
        symbolic = self.symbolic
        return 8 * (symbolic.factor_size + symbolic.update_size * self._updates + symbolic.label_size * self._labels)

    @property
    def thread_bytes(self) -> int:
        fronts = workspace_bytes(self.symbolic, self._lanes) + (17 + 4 * self._lanes) * self._nodes * self._exact
        return fronts + DenseWorkspace.bytes_for(self._nodes, self._dense)

    @lazy
    def _paths_and_cost(self) -> tuple[HeavyPaths, Floats]:
        cost = self.symbolic.column_cost(*_FRONT_NANOSECONDS[self._lanes])
        return pack(HeavyPaths.of(self.symbolic.tree)), np.append(0.0, np.cumsum(cost))

    def _new_factor(self) -> Factored:
        symbolic, (paths, cost) = self.symbolic, self._paths_and_cost
        inverse = Inverse(symbolic.tree.column, paths, Labels.empty(symbolic.label_size * self._labels))
        lu = LU.of(symbolic, 1, 1, keep_updates=self._updates)
        return pack(Factored(symbolic.packed_fronts, lu, inverse, cost, self._exact, self._labels))

    def _new_workspace(self) -> SolveWorkspace:
        solve = DenseWorkspace.empty(self._nodes, self._dense), FrontWorkspace.of(self.symbolic, self._lanes)
        nodes = self._nodes * self._exact
        return pack(SolveWorkspace(*solve, Queue.empty(nodes, self._lanes), SweepWorkspace.empty(nodes)))

    @contextmanager
    def borrow(self, threads: int) -> Iterator[tuple[Factored, list[SolveWorkspace]]]:
        """For the threads at work on one evader."""
        factors, workspaces = (
            self._factors.borrow(self._new_factor),
            self._workspaces.borrow(self._new_workspace, threads),
        )
        with factors as (factored,), workspaces as own:
            yield factored, own


def labels_pay(symbolic: Symbolic, asked: int) -> bool:
    """Whether making the labels takes less time than eliminating again for so many candidates."""
    again = asked * symbolic.column_cost(*_FRONT_NANOSECONDS[useful_lanes(symbolic)]).sum()
    return bool(_LABEL_NANOSECONDS * symbolic.factor_size * symbolic.tree.depth.mean() < again)
