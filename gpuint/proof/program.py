"""A linear program in HiGHS that grows by rows and columns, with bounds that do not rest on its tolerances."""

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from gpuint.common.arrays import Floats, Ints
from gpuint.proof.highs import add_rows, new_highs, optimum

_IDLE_SOLVES = 8
"""A row that has been slack for so many solves is dropped. With 4 or 25, the benchmarks took about as long."""
_LATELY = 3
"""Solves. Columns that only the very last cuts cannot tell apart are often told apart by the next."""
_SLACK_COST = 1e2
"""Times the whole objective's range."""
_ROW = np.dtype([("limit", float), ("idle", float), ("key", int), ("holds", bool)], align=True)


class Solution(NamedTuple):
    values: Floats  # of the columns
    bound: float  # no point within the rows and the columns' limits has a higher objective
    reduced: Floats  # what the bound loses for each unit by which a column leaves the limit that favours it


class Program:
    """Maximises over columns from 0 to a limit, under rows of the form ``a @ x <= limit``.

    Column 0 loosens every *elastic* row at a high price, so there is always a solution, and its duals bound the
    objective even where the true program has none.
    """

    def __init__(self, scale: float, poll: Callable[[], None]) -> None:
        self._highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=2)
        self._poll, self._cost, self.upper = poll, np.zeros(0), np.zeros(0)
        self._matrix, self._rows = csr_array((0, 1)), np.zeros(0, _ROW)
        self.add_columns(np.array([-_SLACK_COST * scale]), np.array([1e4]))
        self.add_elastic(np.zeros(0, int), np.zeros(0), 1.0, lasting=True)

    def add_columns(self, cost: Floats, upper: Floats, price: Floats | None = None) -> Ints:
        """``price`` is their share of the budget, which is row 0."""
        count, first = len(cost), len(self._cost)
        price, rows = np.zeros(0) if price is None else price, np.zeros(count, np.int32)
        starts = np.arange(count, dtype=np.int32) if len(price) else rows
        self._highs.addCols(count, -cost, np.zeros(count), upper, len(price), starts, rows[: len(price)], price)
        self._cost, self.upper, old = np.append(self._cost, cost), np.append(self.upper, upper), self._matrix
        entries = np.append(price, old.data), np.append(first + np.arange(len(price)), old.indices)
        self._matrix = csr_array((*entries, np.append(0, old.indptr[1:] + len(price))), (old.shape[0], first + count))
        return np.arange(first, first + count)

    def fix_at_zero(self, columns: Ints) -> None:
        self.upper[columns] = 0.0
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *np.zeros((2, len(columns))))

    def add_rows(
        self, limit: Floats, row: Ints, column: Ints, value: Floats, *, lasting: bool = False, key: int = -1
    ) -> None:
        """Entries in the same place add up. A row with a ``key`` holds until the next call of ``assume``."""
        rows, count = csr_array((value, (row, column)), (len(limit), len(self._cost))), len(limit)
        add_rows(self._highs, limit, rows)
        more = np.zeros(count, _ROW)
        more["limit"], more["idle"], more["holds"] = limit, -np.inf if lasting else 0.0, True
        more["key"] = key
        self._matrix, self._rows = vstack([self._matrix, rows], "csr"), np.append(self._rows, more)

    def add_elastic(self, columns: Ints, values: Floats, limit: float, **options: Any) -> None:
        self.add_rows(
            np.array([limit]),
            np.zeros(len(columns) + 1, int),
            np.append(columns, 0),
            np.append(values, -1.0),
            **options,
        )

    def assume(self, limits: dict[int, int]) -> list[int]:
        """Of the rows with a key, only those with these limits hold. Returns the keys that have no such row."""
        rows, missing = self._rows, dict(limits)
        for row in np.flatnonzero(rows["key"] >= 0).tolist():
            limit, _, key, held = rows[row].item()
            holds = rows["holds"][row] = limits.get(key) == limit
            if holds:
                missing.pop(key, None)
            if holds != held:
                self._highs.changeRowBounds(row, -np.inf, limit if holds else np.inf)
        return list(missing)

    def solve(self) -> Solution | None:
        """None if HiGHS fails, also from scratch.

        The bound is the Lagrangian one at the duals found, which holds for any duals, however inexact.
        """
        self._drop_idle_rows()
        if (found := optimum(self._highs, self._poll)) is None:
            return None
        rows, dual = self._rows, np.maximum(0.0, -np.array(found.row_dual)) * self._rows["holds"]
        reduced = self._cost - self._matrix.T @ dual
        bound = float(dual @ rows["limit"] + np.maximum(reduced[1:], 0.0) @ self.upper[1:])
        rows["idle"] = np.where((dual == 0) | (rows["idle"] < 0), rows["idle"] + 1, 0.0)
        return Solution(np.array(found.col_value), bound, reduced) if np.isfinite(bound) else None

    def _drop_idle_rows(self) -> None:
        """Only once they are many, as HiGHS then factorises afresh."""
        idle = (self._rows["idle"] > _IDLE_SOLVES) & ~(self._rows["holds"] & (self._rows["key"] >= 0))
        if 4 * idle.sum() > len(idle) and (basis := self._highs.getBasis()).valid:
            idle &= np.array([status == highspy.HighsBasisStatus.kBasic for status in basis.row_status])
            self._highs.deleteRows(int(idle.sum()), np.flatnonzero(idle).astype(np.int32))
            self._matrix, self._rows = self._matrix[np.flatnonzero(~idle)], self._rows[~idle]

    def alike(self) -> Floats:
        """A number for each column, equal for those that are in the same ones of the cuts that have lately bound."""
        rows, matrix = self._rows, self._matrix
        binding = (rows["idle"] >= 0) & (rows["idle"] <= _LATELY) & (rows["key"] < 0)
        pattern = csr_array((1.0 * (matrix.data != 0), matrix.indices, matrix.indptr), matrix.shape)
        return pattern.T @ (binding * np.random.default_rng(0).uniform(1, 2, len(binding)))
