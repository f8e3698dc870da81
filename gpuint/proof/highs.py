"""Running HiGHS quietly, and with an eye on the clock."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import highspy
import numpy as np

from gpuint.common.arrays import Floats
from gpuint.common.errors import PrecisionError

_WORK_AT_ONCE = 2e8
"""Simplex iterations times the program's size, between looks at the clock: some tenths of a second."""
_redirecting = threading.Lock()


def new_highs(**options: Any) -> Any:
    highs: Any = highspy.Highs()
    for option in ({"output_flag": False} | options).items():
        highs.setOptionValue(*option)
    return highs


def add_rows(highs: Any, limit: Floats, rows: Any) -> None:
    """``rows @ x <= limit``, from a CSR matrix."""
    entries = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
    if highs.addRows(len(limit), np.full(len(limit), -np.inf), limit, rows.nnz, *entries) == highspy.HighsStatus.kError:
        raise PrecisionError("The costs or weights span too wide a range for a proof. Use algorithm 'greedy'.")


def _flush_c_streams() -> None:
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL(None).fflush(None)


@contextmanager
def away_from_stdout() -> Iterator[None]:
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


def _run_simplex(highs: Any, poll: Callable[[], None]) -> bool:
    shape, status = (highs.getNumRow(), highs.getNumCol()), highspy.HighsModelStatus
    enough, size = 10 * min(shape) + 2 * max(shape) + 100, highs.getNumNz() + sum(shape)  # unless it stalls
    highs.setOptionValue("simplex_iteration_limit", at_once := int(min(enough, max(50, _WORK_AT_ONCE / size))))
    for _ in range(-(-enough // at_once)):
        poll()
        with away_from_stdout():
            highs.run()
        if highs.getModelStatus() != status.kIterationLimit:
            break
    return bool(highs.getModelStatus() == status.kOptimal)


def optimum(highs: Any, poll: Callable[[], None]) -> Any:
    """The solution of a linear program; None if HiGHS fails, also from scratch."""
    if not _run_simplex(highs, poll):
        highs.clearSolver()
        if not _run_simplex(highs, poll):
            return None
    return highs.getSolution()
