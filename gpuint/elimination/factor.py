"""The multifrontal factorisation of a batch of matrices, and its solves."""

from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats
from gpuint.elimination.frontal import LU, FrontWorkspace, eliminate
from gpuint.elimination.matrix import Matrix
from gpuint.elimination.symbolic import Fronts, Symbolic
from gpuint.jit.decorators import compiled, kernel
from gpuint.jit.pointers import as_vectors, viewed_like
from gpuint.jit.vectors import aligned


class _Sides(NamedTuple):
    left: Floats  # [matrices, nodes]
    right: Floats  # [matrices, nodes]
    product: Floats  # [matrices] out
    given: bool


def products(symbolic: Symbolic, matrix: Matrix, left: Floats, right: Floats, lanes: int) -> Floats:
    """``left @ N @ right`` for a batch. It is left over at the root, so no factor is stored and nothing is solved."""
    sides, nothing = _Sides(left, right, np.empty(len(left)), True), LU.of(symbolic, 0, lanes)
    _factorise(symbolic.packed_fronts, matrix, len(left), sides, FrontWorkspace.of(symbolic, lanes), nothing)
    return sides.product


class FrontalFactor:
    """``lanes`` matrices are eliminated at a time."""

    def __init__(self, symbolic: Symbolic, matrix: Matrix, lanes: int) -> None:
        batch = Matrix(*np.atleast_2d(*matrix))
        self._fronts, self._count = symbolic.packed_fronts, len(batch.move)
        self.lu = LU.of(symbolic, -(-self._count // lanes), lanes)
        sides = _Sides(batch.leak, batch.leak, np.empty(0), False)
        _factorise(self._fronts, batch, self._count, sides, FrontWorkspace.of(symbolic, lanes), self.lu)
        self.nbytes = sum(array.nbytes for array in self.lu[:3])

    def _solve(self, sides: Floats, first: Floats, second: Floats) -> Floats:
        lu, result = self.lu, np.empty((self._count, sides.shape[-1]))
        scratch = aligned(lu.pivot.shape[1])
        _solve(self._fronts, first, lu.pivot, second, lu.lanes, self._count, np.atleast_2d(sides), scratch, result)
        return result.reshape(sides.shape)

    def solve(self, column: Floats) -> Floats:
        return self._solve(column, self.lu.lower, self.lu.upper)

    def solve_transposed(self, row: Floats) -> Floats:
        return self._solve(row, self.lu.upper, self.lu.lower)


@compiled
def _interleave(rows: Floats, first: int, count: int, size: int, lanes: int, to: Floats) -> None:
    """Put the rows from ``first`` on into the lanes. Lanes beyond ``count`` rows repeat the last."""
    for i in range(size):
        for lane in range(lanes):
            to[i * lanes + lane] = rows[min(first + lane, count - 1)][i]


@kernel
def _factorise(fronts: Fronts, matrix: Matrix, count: int, sides: _Sides, work: FrontWorkspace, lu: LU) -> None:
    for first in range(0, count, work.lanes):
        _interleave(matrix.move, first, count, fronts.arcs, work.lanes, work.move)
        _interleave(matrix.leak, first, count, fronts.nodes, work.lanes, work.leak)
        _interleave(sides.left, first, count, fronts.nodes * sides.given, work.lanes, work.left)
        _interleave(sides.right, first, count, fronts.nodes * sides.given, work.lanes, work.right)
        eliminate(fronts, work, lu, -1 if sides.given else first // work.lanes)
        for lane in range(min(work.lanes, count - first) * sides.given):
            sides.product[first + lane] = work.product[lane]


@compiled
def _substitute(x: Any, fronts: Fronts, first: Floats, pivot: Floats, second: Floats) -> None:
    """Forward by the columns of ``first``, then back by the rows of ``second``. ``x`` is indexed by node."""
    forward, diagonal, back = viewed_like(first, x), viewed_like(pivot, x), viewed_like(second, x)
    ptr, perm = fronts.factor_ptr, fronts.perm
    for j in range(fronts.nodes):
        row, known = fronts.row[fronts.row_ptr[fronts.front[j] + 1] - ptr[j + 1] :], x[perm[j]]
        for k in range(ptr[j], ptr[j + 1]):
            x[perm[row[k]]] += forward[k] * known
    for j in range(fronts.nodes - 1, -1, -1):
        row, total = fronts.row[fronts.row_ptr[fronts.front[j] + 1] - ptr[j + 1] :], x[perm[j]] / diagonal[j]
        for k in range(ptr[j], ptr[j + 1]):
            total += back[k] * x[perm[row[k]]]
        x[perm[j]] = total


@kernel
def _solve(
    fronts: Fronts,
    first: Floats,
    pivot: Floats,
    second: Floats,
    lanes: int,
    count: int,
    sides: Floats,
    x: Floats,
    out: Floats,
) -> None:
    for low in range(0, count, lanes):
        group = low // lanes
        _interleave(sides, low, count, fronts.nodes, lanes, x)
        if lanes > 1:
            _substitute(as_vectors(x), fronts, first[group], pivot[group], second[group])
        else:
            _substitute(x, fronts, first[group], pivot[group], second[group])
        for lane in range(min(lanes, count - low)):
            for node in range(fronts.nodes):
                out[low + lane][node] = x[node * lanes + lane]
