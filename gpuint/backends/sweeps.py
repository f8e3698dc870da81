"""Solves by sweeping the nodes in order of distance: once for an acyclic chain, repeatedly for a large one."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import LinearOperator, bicgstab, spsolve_triangular

from gpuint._arrays import Floats, Ints
from gpuint.chain.routing import Routing
from gpuint.chain.system import Factor, Matrix
from gpuint.model.arcs import Arcs

_GUARANTEE = 5e-10
"""An iterative answer is accepted when its error is provably below this share of it."""
_ROUNDING = 2 * float(np.finfo(float).eps)
_ITERATIONS = 150
_RESTARTS = 4


Substitution = Callable[[Floats, bool], Floats]
"""Solves a triangular system, or its transpose, and may overwrite the right-hand side."""


def by_scipy(moves: Any) -> Substitution:
    lower = eye_array(moves.shape[0], format="csr") - moves
    return lambda side, turned: spsolve_triangular(
        lower.T if turned else lower, side, lower=not turned, unit_diagonal=True
    )


class Sweep:
    """The part of a chain that moves towards the target. It is triangular, so solving it is one pass."""

    def __init__(self, arcs: Arcs, matrix: Matrix, routing: Routing, substitute: Callable[[Any], Substitution]) -> None:
        keys = (routing.dist,) if routing.hops is None else (routing.hops, routing.dist)
        self._order: Ints = np.lexsort(keys)
        self._place = np.empty(arcs.nodes, np.int32)
        self._place[self._order] = np.arange(arcs.nodes)
        row, column, taken = self._place[arcs.tail], self._place[arcs.head], matrix.move > 0
        onward = taken & (column < row)
        self.complete = bool((onward == taken).all())
        moves = csr_array((matrix.move[onward], (row[onward], column[onward])), (arcs.nodes, arcs.nodes))
        self._substitute, self.nbytes = substitute(moves), 12 * moves.nnz + 28 * arcs.nodes

    def solve(self, reward: Floats) -> Floats:
        return self._substitute(reward[self._order], False)[self._place]

    def visits(self, start: Floats) -> Floats:
        return self._substitute(start[self._order], True)[self._place]


class Iterative:
    """BiCGSTAB, preconditioned by a sweep. An answer that cannot be vouched for is redone by ``direct``.

    ``N`` has no negative entry. So if ``(I - M) s >= 1`` for some ``s``, a residual of at most ``e`` at every node
    means an error of at most ``e * s``, which is a bound and not an estimate.
    """

    def __init__(self, moves: Any, sweep: Sweep, start: Floats, direct: Callable[[], Factor]) -> None:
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

    def solve(self, reward: Floats) -> Floats:
        steps, result = self._steps, None
        if steps is not None:

            def accurate(residual: Floats, togo: Floats) -> bool:
                error = (np.abs(residual).max() + _ROUNDING * np.abs(togo).max()) * (self._start @ steps)
                return bool(error <= _GUARANTEE * (self._start @ togo))

            result = _iterate(self._matrix, self._sweep.solve, reward, accurate)
        return self._direct.solve(reward) if result is None else np.maximum(result, 0.0)

    def visits(self, start: Floats) -> Floats:
        steps, result = self._steps, None
        if steps is not None:

            def accurate(residual: Floats, visits: Floats) -> bool:
                return bool((np.abs(residual) + _ROUNDING * np.abs(visits)) @ steps <= _GUARANTEE * visits.sum())

            result = _iterate(self._matrix.T, self._sweep.visits, start, accurate)
        return self._direct.visits(start) if result is None else np.maximum(result, 0.0)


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
