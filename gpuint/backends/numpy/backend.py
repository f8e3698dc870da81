"""Takes a batch's evaders one at a time, and each one's candidates together, as array operations."""

import math
from typing import cast

import numpy as np

from gpuint.backends.base import Backend, Evaluator, Mode, Request
from gpuint.backends.numpy.changes import Changes, EvaderStep, find_changes
from gpuint.backends.numpy.lowrank import solve_changes
from gpuint.chain.arc_data import ArcData
from gpuint.chain.step import Gains
from gpuint.common.arrays import Floats, batches, sum_by
from gpuint.elimination.matrix import Factor, Factors, Matrix
from gpuint.elimination.rounds import Rounds
from gpuint.elimination.superlu import SuperLU
from gpuint.machine.resources import Resources
from gpuint.plans.scipy import ScipyPlanSolver

_BYTES_PER_ENTRY = 120
"""An arc of a changed row passes through about fifteen temporary arrays."""
_MOST_ENTRIES = 3_000_000
_MOST_COLUMN_BYTES = 300_000_000
"""More entries or columns of N at a time take more memory and no less time."""
_FEWEST_COLUMNS = 8
"""With fewer columns of N, most candidates would be solved from scratch."""
_SMALL_NETWORK = 300
_TAME_STEPS = 1_000
"""On so few nodes all columns of N cost about one solve, and with so few expected steps SuperLU's have 12 digits."""


class NumpyBackend(Backend):
    name = "numpy"
    uses_threads = False

    def __init__(self, data: ArcData, resources: Resources) -> None:
        super().__init__(ScipyPlanSolver(data, resources), resources)

    def exact_mode(self) -> Mode:
        self.require_room(2 * self.plans.pattern.factor_bytes + 16 * _FEWEST_COLUMNS * self.arcs.nodes)
        return Mode.LOW_RANK

    def evaluator(self, mode: Mode, asked: int) -> Evaluator:
        return _Evaluator(self, mode)


class _Evaluator:
    def __init__(self, backend: NumpyBackend, mode: Mode) -> None:
        self._pattern, self._mode, self.batch_bytes = backend.plans.pattern, mode, backend.room
        # The bytes for each of the changed rows, the columns of N and the stacks; the rest is for copies of them.
        self._share = max(0, int(backend.room - 2 * self._pattern.factor_bytes)) // 6

    def gains(self, request: Request) -> Gains:
        step, factor, *_, poll = request
        result, graph, evaders = Gains.zeros(*step.wanted.shape), step.graph, step.rule.evaders
        anchor = graph.tail[graph.member[np.minimum(graph.member_ptr[step.candidate], graph.arcs - 1)]]
        for e in range(evaders):
            own, asked, columns = EvaderStep.of(step, e), np.flatnonzero(step.wanted[e]), None
            # Neighbours in the tree change much the same rows, so they are taken together.
            asked = asked[np.argsort(own.tree.rank[anchor[asked]], kind="stable")]
            if self._mode == Mode.LOW_RANK or (self._mode == Mode.REFACTOR and graph.nodes <= _SMALL_NETWORK):
                columns = self._for_columns(own, cast(Factors, factor()).parts[e][1])
            for part in batches(1 + own.most_entries(asked), min(_MOST_ENTRIES, self._share // _BYTES_PER_ENTRY)):
                poll((e + part.start / len(asked)) / evaders)
                changes = find_changes(own, asked[part])
                for field, values in zip(
                    result, (changes.cut, self._solve(own, changes, columns), changes.rise), strict=True
                ):
                    field[e, asked[part]] = values
        return result

    def _for_columns(self, step: EvaderStep, factor: Factor) -> Rounds | SuperLU:
        """Rounds give columns faster and to full precision, but are not worth setting up for a small, tame chain."""
        if isinstance(factor, SuperLU) and step.graph.nodes <= _SMALL_NETWORK and factor.most_steps < _TAME_STEPS:
            return factor
        return factor if isinstance(factor, Rounds) else Rounds(self._pattern, Matrix(step.chain.move, step.chain.leak))

    def _solve(self, step: EvaderStep, changes: Changes, factor: Rounds | SuperLU | None) -> Floats:
        if self._mode == Mode.ESTIMATE:
            return changes.estimate
        sizes, visits = np.diff(changes.row_ptr), step.chain.visits[changes.node]
        which = np.repeat(np.arange(len(sizes)), sizes)
        # If no changed row is ever visited, none will be.
        matters = sum_by(which, visits, len(sizes)) > 0
        gain = np.where(matters, np.nan, 0.0)
        if factor is not None:
            nodes, room = step.graph.nodes, self._share
            width = max(_FEWEST_COLUMNS, min(_MOST_COLUMN_BYTES, room) // (16 * nodes))
            # Beyond this size a dense solve costs more than a sparse one from scratch.
            wanted = np.flatnonzero(matters & (sizes <= min(width, 32 + 3 * math.sqrt(nodes))))
            gain[wanted] = solve_changes(step.chain, changes, wanted, factor, width, room)
        return np.where(changes.spoiled, np.nan, gain)


BACKEND = NumpyBackend
