"""The relaxation of the question whether any plan lifts one trip to a threshold: the least spending that does.

Each route that is too short gives a knapsack, ``sum(penalty * x) >= lack``. Its cuts come from mixed-integer rounding.
With a large divisor that is a knapsack cover: if some members are not enough, the others must make up the rest.
"""

from collections.abc import Callable

import numpy as np

from gpuint.common.arrays import Bools, Floats
from gpuint.model.spacing import Spacing
from gpuint.proof.bypasses import Bypasses
from gpuint.proof.corridor import Corridor, Table
from gpuint.proof.relaxation import VIOLATED, Patience, Point, Relaxation

_ROUTES, _WORTH_A_ROW = 80, 0.07
"""From each search; and the least violation at a fractional point. With 25 and 0.12, proofs took twice as long."""
_NEARLY = 0.3
"""Rounding can also cut off a route that is long enough, so the searches go this share of a member further."""
_TAKEN, _DIVISORS = np.array([2.0, 0.9, 0.6, 0.4]), 6
"""Candidates are tried as given above each of these shares; and as divisors, the penalties of the most doubtful."""
_ROUNDING = 1e-14


def _rounded(penalty: Floats, taken: Bools, lack: Floats, divisor: Floats) -> Floats:
    """The ``row`` of a cut ``row @ x >= 1``, along the last axis; all ``inf`` where it says nothing."""
    scaled = np.where(taken, -penalty, penalty) / divisor
    wanted = lack / divisor + (scaled * taken).sum(-1, keepdims=True)
    wanted -= _ROUNDING * (lack / divisor + np.abs(wanted))
    least, whole = np.ceil(wanted), np.floor(scaled)
    row = whole + np.minimum(1.0, (scaled - whole) / (wanted - (least - 1)))
    limit = least - (row * taken).sum(-1, keepdims=True)
    return np.where(limit > 1e-6, np.minimum(1.0, np.abs(row) / np.maximum(limit, 1e-6)), np.inf)


def strongest(table: Table, rise: float, x: Floats, paid: Bools) -> Floats:
    """For each route, the row of the cut that is found deepest at ``x``. Its entries that are ``paid`` are one try."""
    lack, route = (rise - table.excess)[:, None], np.arange(len(table.excess))
    penalty = np.minimum(table.penalty, lack)
    share = x[table.candidate] * (penalty > 0)
    doubtful = np.argsort(share * (share - 1.01), axis=1, kind="stable")[:, :_DIVISORS]
    divisors = np.hstack([penalty[route[:, None], doubtful], penalty.max(axis=1, keepdims=True), 2 * lack])
    divisors = np.where(divisors > VIOLATED * lack, divisors, lack)
    taken = np.concatenate([share[:, None] > _TAKEN[:, None], paid[:, None]], axis=1)
    used = paid | (share > 0)  # all tries are judged on these alone
    few = np.argsort(~used, axis=1, kind="stable")[:, : max(1, used.sum(axis=1).max())]
    tried = _rounded(
        penalty[route[:, None], few][:, None, None],
        np.take_along_axis(taken, few[:, None], 2)[:, :, None],
        lack[:, None, None],
        divisors[:, None, :, None],
    ).reshape(len(lack), -1, few.shape[1])
    says = np.isfinite(tried[:, :, 0])
    tried[~says] = 1.0
    violation = np.where(says, 1 - (tried * share[route[:, None], few][:, None]).sum(axis=2), -np.inf)
    which, divisor = np.divmod((violation / np.sqrt((tried**2).sum(axis=2) + 1)).argmax(axis=1), divisors.shape[1])
    return _rounded(penalty, taken[route, which], lack, divisors[route, divisor][:, None])


class Covers(Relaxation):
    """Its objective is the share of the budget that is left."""

    at_root, below = Patience(0.003, 8, 0.05), Patience(0.05, 2, 0.1)
    """Its rounds are dear. On grids, this is a quarter faster than the usual patience."""

    def __init__(
        self, corridor: Corridor, price: Floats, budget: float, spacing: Spacing, poll: Callable[[], None]
    ) -> None:
        super().__init__(1.0, price, budget, spacing, poll, saves=True)
        self._corridor, self._bypasses = corridor, Bypasses(corridor, poll)

    def tighten(self, point: Point, centre: Floats | None, least: float) -> bool:
        corridor, enough = self._corridor, _WORTH_A_ROW if least else VIOLATED
        limit = corridor.rise * (1 + VIOLATED) + _NEARLY * corridor.penalty.max(initial=0.0) * (least > 0)
        short = self._bypasses.short_routes(point.x, limit, _ROUTES)
        added = self._keep_apart(point.x, least > 0) | self._cut(short, short.penalty < 0, point, enough)
        if least:
            added |= self._cut(*corridor.uncovered_routes(point.x, _NEARLY, _ROUTES), point, enough)
        return added

    def _cut(self, table: Table, paid: Bools, point: Point, enough: float) -> bool:
        if not (short := table.excess < self._corridor.rise).any():
            return False
        table = Table(*(each[short] for each in table))
        rows = strongest(table, self._corridor.rise, point.x, paid[short])
        rows, candidate = rows[says := np.isfinite(rows[:, 0])], table.candidate[says]
        chosen = np.flatnonzero((rows * point.x[candidate]).sum(axis=1) + point.values[0] < 1 - enough)
        key = (rows[chosen] * np.sqrt(2.0 + candidate[chosen])).sum(axis=1)
        if count := len(chosen := chosen[np.unique(key, return_index=True)[1]]):
            row, place = np.nonzero(rows[chosen])
            columns = self.columns_of(candidate[chosen[row], place])
            entries = np.append(row, np.arange(count)), np.append(columns, np.zeros(count, int))  # all are elastic
            self.program.add_rows(-np.ones(count), *entries, -np.append(rows[chosen[row], place], np.ones(count)))
        return count > 0
