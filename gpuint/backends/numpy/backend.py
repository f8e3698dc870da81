"""Batches of candidates as array operations."""

import math

import numpy as np

from gpuint._arrays import Floats, Ints, batches, sum_by
from gpuint.backends.base import Backend, Mode, Step
from gpuint.backends.numpy.changes import Changes, find_changes
from gpuint.backends.numpy.elimination import Rounds, SuperLU
from gpuint.backends.numpy.lowrank import solve_changes
from gpuint.chain.step import Gains, most_entries
from gpuint.chain.system import Factor, Matrix

_BYTES_PER_ENTRY = 120
_BATCH_ENTRIES = 3_000_000
_COLUMN_BYTES = 300_000_000
_FEWEST_COLUMNS = 8
_SMALL_NETWORK = 300
_TAME_STEPS = 1_000


class NumpyBackend(Backend):
    name = "numpy"

    def _eliminate(self, matrix: Matrix) -> Factor:
        quick = SuperLU(self.arcs, matrix, self.structure.order)
        return quick if quick.sound else Rounds(self.arcs, matrix)

    def exact_mode(self) -> Mode:
        self.require_room(2 * self.structure.factor_bytes + 16 * _FEWEST_COLUMNS * self.arcs.nodes)
        return Mode.LOW_RANK

    @property
    def _share(self) -> int:
        """The bytes for each of a batch's changes, its columns of N and its stacks."""
        return max(0, int(self.room - 2 * self.structure.factor_bytes)) // 3

    def gains(self, step: Step, candidates: Ints, mode: Mode) -> Gains:
        result = Gains.zeros(len(candidates))
        factor = None
        if mode == Mode.LOW_RANK or (mode == Mode.REFACTOR and self.arcs.nodes <= _SMALL_NETWORK):
            factor = self._for_columns(step)
        limit = min(_BATCH_ENTRIES, self._share // _BYTES_PER_ENTRY)
        for batch in batches(1 + most_entries(step.graph, step.routes, candidates), limit):
            changes = find_changes(step, candidates[batch])
            gain = self._solve(step, changes, mode, factor)
            if mode != Mode.ESTIMATE:
                gain[changes.spoiled] = np.nan
            result.part(batch).fill(Gains(gain, changes.cut, changes.rise))
        return result

    def _for_columns(self, step: Step) -> Rounds | SuperLU:
        """Rounds give columns faster and to full precision, but are not worth setting up for a small, tame chain."""
        factor = step.factor
        if isinstance(factor, SuperLU) and self.arcs.nodes <= _SMALL_NETWORK and factor.most_steps < _TAME_STEPS:
            return factor
        return factor if isinstance(factor, Rounds) else Rounds(self.arcs, Matrix(step.chain.move, step.chain.leak))

    def _solve(self, step: Step, changes: Changes, mode: Mode, factor: Rounds | SuperLU | None) -> Floats:
        sizes, visits = np.diff(changes.row_ptr), step.chain.visits[changes.node]
        which = np.repeat(np.arange(len(sizes)), sizes)
        if mode == Mode.ESTIMATE:
            return sum_by(which, visits * changes.residual, len(sizes))
        # If no changed row is ever visited, none will be.
        matters = sum_by(which, visits, len(sizes)) > 0
        gain = np.where(matters, np.nan, 0.0)
        if factor is not None:
            nodes, room = self.arcs.nodes, self._share
            width = max(_FEWEST_COLUMNS, min(_COLUMN_BYTES, room) // (16 * nodes))
            # Beyond this size a dense solve costs more than a sparse one from scratch.
            wanted = np.flatnonzero(matters & (sizes <= min(width, 32 + 3 * math.sqrt(nodes))))
            gain[wanted] = solve_changes(step.chain, changes, wanted, factor, width, room)
        return gain


BACKEND = NumpyBackend
