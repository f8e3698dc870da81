"""Gauss-Seidel sweeps in a given order: one solves a triangular matrix, and they precondition BiCGSTAB for the rest."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import LinearOperator, bicgstab, spsolve_triangular

from gpuint.common.arrays import Floats, Ints
from gpuint.elimination.matrix import Factor, Matrix
from gpuint.elimination.pattern import Pattern

_GUARANTEE = 5e-10
"""An iterative answer is accepted when its error is provably below this share of it."""
_ROUNDING = 2 * float(np.finfo(float).eps)
_ITERATIONS = 150
_RESTARTS = 4
"""Each start gains up to six digits, so two or three suffice. All of them cost about one elimination of a grid."""


Substitution = Callable[[Floats, bool], Floats]
"""Solves a triangular system, or its transpose, and may overwrite the right-hand side."""


def by_scipy(moves: Any) -> Substitution:
    lower = eye_array(moves.shape[0], format="csr") - moves
    return lambda side, transposed: spsolve_triangular(
        lower.T if transposed else lower, side, lower=not transposed, unit_diagonal=True
    )


class GaussSeidel:
    """The moves to nodes earlier in ``order``. They are triangular, and ``complete`` if there are no others."""

    def __init__(
        self, pattern: Pattern, matrix: Matrix, order: Ints, substitute: Callable[[Any], Substitution]
    ) -> None:
        self._order = order
        self._position = np.empty(pattern.nodes, np.int32)
        self._position[self._order] = np.arange(pattern.nodes)
        row, column, taken = self._position[pattern.tail], self._position[pattern.head], matrix.move > 0
        onward = taken & (column < row)
        self.complete = bool((onward == taken).all())
        moves = csr_array((matrix.move[onward], (row[onward], column[onward])), (pattern.nodes, pattern.nodes))
        self._substitute, self.nbytes = substitute(moves), 12 * moves.nnz + 28 * pattern.nodes

    def solve(self, column: Floats) -> Floats:
        return self._substitute(column[self._order], False)[self._position]

    def solve_transposed(self, row: Floats) -> Floats:
        return self._substitute(row[self._order], True)[self._position]


class Iterative:
    """BiCGSTAB, preconditioned by a sweep. An answer that cannot be vouched for is redone by ``direct``.

    The accuracy of ``solve`` is judged by ``start @ answer``.

    ``N`` has no negative entry. So if ``(I - M) s >= 1`` for some ``s``, a residual of at most ``e`` at every node
    means an error of at most ``e * s``, which is a bound and not an estimate.
    """

    def __init__(self, moves: Any, sweep: GaussSeidel, start: Floats, direct: Callable[[], Factor]) -> None:
        self._matrix = eye_array(moves.shape[0], format="csr") - moves
        self._sweep, self._start, self._factorise = sweep, start, direct
        self.nbytes = 12 * self._matrix.nnz + sweep.nbytes

    @cached_property
    def _direct(self) -> Factor:
        factor = self._factorise()
        self.nbytes += factor.nbytes
        return factor

    @cached_property
    def _steps(self) -> Floats | None:
        """An upper bound on the expected steps from each node."""
        ones = np.ones(len(self._start))
        steps = _iterate(self._matrix, self._sweep.solve, ones, lambda residual, _: np.abs(residual).max() < 0.1)
        return None if steps is None or _ROUNDING * steps.max() > 0.1 else steps / 0.8

    def solve(self, column: Floats) -> Floats:
        steps, result = self._steps, None
        if steps is not None:

            def accurate(residual: Floats, answer: Floats) -> bool:
                error = (np.abs(residual).max() + _ROUNDING * np.abs(answer).max()) * (self._start @ steps)
                return bool(error <= _GUARANTEE * (self._start @ answer))

            result = _iterate(self._matrix, self._sweep.solve, column, accurate)
        return self._direct.solve(column) if result is None else np.maximum(result, 0.0)

    def solve_transposed(self, row: Floats) -> Floats:
        steps, result = self._steps, None
        if steps is not None:

            def accurate(residual: Floats, answer: Floats) -> bool:
                return bool((np.abs(residual) + _ROUNDING * np.abs(answer)) @ steps <= _GUARANTEE * answer.sum())

            result = _iterate(self._matrix.T, self._sweep.solve_transposed, row, accurate)
        return self._direct.solve_transposed(row) if result is None else np.maximum(result, 0.0)


def _iterate(
    matrix: Any, sweep: Callable[[Floats], Floats], rhs: Floats, accurate: Callable[[Floats, Floats], bool]
) -> Floats | None:
    """Correct the answer from its true residual until it is ``accurate``, or give up."""
    operator = LinearOperator(matrix.shape, sweep, dtype=np.float64)
    answer, residual = np.zeros(len(rhs)), rhs
    with np.errstate(all="ignore"):
        for _ in range(_RESTARTS):
            size = np.abs(residual).max()
            if size > 0:
                answer += size * bicgstab(matrix, residual / size, rtol=1e-6, maxiter=_ITERATIONS, M=operator)[0]
            residual = rhs - matrix @ answer
            if accurate(residual, answer):
                return answer
            if not np.abs(residual).max() < size:
                break
    return None
