"""A linear program in HiGHS that grows by rows and columns, with bounds that do not rest on its tolerances."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import PrecisionError

_WORK_AT_ONCE = 2e8
"""Simplex iterations times the program's size, between looks at the clock: some tenths of a second."""
_IDLE_SOLVES = 8
"""A row that has been slack for so many solves is dropped. With 4 or 25, the benchmarks took about as long."""
_LATELY = 3
"""Solves. Columns that only the very last cuts cannot tell apart are often told apart by the next."""
_SLACK_COST = 1e2
"""Times the whole objective's range."""
_ROW = np.dtype([("limit", float), ("idle", float), ("key", int), ("holds", bool)], align=True)
_redirecting = threading.Lock()


class Solution(NamedTuple):
    values: Floats  # of the columns
    bound: float  # no point within the rows and the columns' limits has a higher objective
    reduced: Floats  # what the bound loses for each unit by which a column leaves the limit that favours it


def _flush_c_streams() -> None:
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL(None).fflush(None)


@contextmanager
def _away_from_stdout() -> Iterator[None]:
    """HiGHS has some printf calls that no option silences. They go to stderr, where a result cannot be spoilt."""
    with _redirecting:
        saved = None
        with suppress(OSError):
            saved = os.dup(1)
            os.dup2(2, 1)
        try:
            yield
        finally:
            if saved is not None:
                _flush_c_streams()
                os.dup2(saved, 1)
                os.close(saved)


class Program:
    """Maximises over columns from 0 to a limit, under rows of the form ``a @ x <= limit``.

    Column 0 loosens every *elastic* row at a high price, so there is always a solution, and its duals bound the
    objective even where the true program has none.
    """

    def __init__(self, scale: float, poll: Callable[[], None]) -> None:
        self._highs: Any = highspy.Highs()
        for option in (("output_flag", False), ("presolve", "off"), ("simplex_dual_edge_weight_strategy", 2)):
            self._highs.setOptionValue(*option)
        self._poll, self._cost, self.upper = poll, np.zeros(0), np.zeros(0)
        self._matrix, self._rows = csr_array((0, 1)), np.zeros(0, _ROW)
        self.add_columns(np.array([-_SLACK_COST * scale]), np.array([1e4]))
        self.add_elastic(np.zeros(0, int), np.zeros(0), 1.0, lasting=True)

    @property
    def size(self) -> int:
        return int(self._matrix.nnz + sum(self._matrix.shape))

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
        status = self._highs.addRows(
            count,
            np.full(count, -np.inf),
            limit,
            rows.nnz,
            rows.indptr[:-1].astype(np.int32),
            rows.indices.astype(np.int32),
            rows.data,
        )
        if status == highspy.HighsStatus.kError:
            raise PrecisionError("The costs or weights span too wide a range for a proof. Use algorithm 'greedy'.")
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

    def _run(self) -> bool:
        """Whether it found an optimum."""
        highs, status = self._highs, highspy.HighsModelStatus
        enough = 10 * min(self._matrix.shape) + 2 * max(self._matrix.shape) + 100  # unless it stalls
        highs.setOptionValue("simplex_iteration_limit", at_once := int(min(enough, max(50, _WORK_AT_ONCE / self.size))))
        for _ in range(-(-enough // at_once)):
            self._poll()
            with _away_from_stdout():
                highs.run()
            if highs.getModelStatus() != status.kIterationLimit:
                break
        return bool(highs.getModelStatus() == status.kOptimal)

    def solve(self) -> Solution | None:
        """None if HiGHS fails, also from scratch.

        The bound is the Lagrangian one at the duals found, which holds for any duals, however inexact.
        """
        self._drop_idle_rows()
        if not self._run():
            self._highs.clearSolver()
            if not self._run():
                return None
        found = self._highs.getSolution()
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
