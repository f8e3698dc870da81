"""Matrices whose moves form no cycle: in topological order they are triangular, and one sweep solves them."""

from typing import Any

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.elimination.iterative import Substitution
from gpuint.elimination.matrix import Matrix
from gpuint.elimination.pattern import Pattern
from gpuint.jit.decorators import kernel
from gpuint.jit.vectors import fill


class Acyclic:
    """The factor of a batch. Its answers hold for the matrices that are ``complete``; the others have a cycle."""

    def __init__(self, pattern: Pattern, matrix: Matrix) -> None:
        self._rows, (count, nodes) = (pattern.out_ptr, pattern.head, matrix.move), matrix.leak.shape
        self._order, self.complete = np.zeros((count, nodes), np.int32), np.zeros(count, bool)
        _sort(*self._rows, count, nodes, np.empty(nodes, np.int32), self._order, self.complete)
        self.nbytes = self._order.nbytes

    def _solve(self, sides: Floats, transposed: bool) -> Floats:
        result = np.array(sides)
        _sweep(*self._rows, len(result), result.shape[1], self._order, self.complete, transposed, result)
        return result

    def solve(self, column: Floats) -> Floats:
        return self._solve(column, False)

    def solve_transposed(self, row: Floats) -> Floats:
        return self._solve(row, True)


def compiled_substitution(moves: Any) -> Substitution:
    """A solver for ``I - moves``, where the CSR matrix ``moves`` is strictly lower triangular."""
    rows = moves.indptr.astype(np.int32, copy=False), moves.indices.astype(np.int32, copy=False), moves.data[None]
    order = np.arange(moves.shape[0] - 1, -1, -1, dtype=np.int32)[None]

    def solve(side: Floats, transposed: bool) -> Floats:
        _sweep(*rows, 1, len(side), order, np.ones(1, bool), transposed, side[None])
        return side

    return solve


@kernel
def _sort(ptr: Ints, head: Ints, move: Floats, count: int, nodes: int, waiting: Ints, order: Ints, ok: Bools) -> None:
    """Kahn's algorithm: each node comes before those that it moves to."""
    for b in range(count):
        fill(waiting, nodes, 0)
        for arc in range(ptr[nodes]):
            waiting[head[arc]] += move[b][arc] > 0.0
        queue, done, size = order[b], 0, 0
        for node in range(nodes):
            if waiting[node] == 0:
                queue[size] = node
                size += 1
        while done < size:
            for arc in range(ptr[queue[done]], ptr[queue[done] + 1]):
                if move[b][arc] > 0.0:
                    waiting[head[arc]] -= 1
                    if waiting[head[arc]] == 0:
                        queue[size] = head[arc]
                        size += 1
            done += 1
        ok[b] = size == nodes


@kernel
def _sweep(
    ptr: Ints,
    head: Ints,
    moves: Floats,
    count: int,
    nodes: int,
    order: Ints,
    ok: Bools,
    transposed: bool,
    sides: Floats,
) -> None:
    for b in range(count):
        move, x = moves[b], sides[b]
        for k in range(nodes * ok[b]):
            node = order[b][k if transposed else nodes - 1 - k]
            total = x[node]
            if transposed:
                for arc in range(ptr[node], ptr[node + 1]):
                    x[head[arc]] += move[arc] * total
            else:
                for arc in range(ptr[node], ptr[node + 1]):
                    total += move[arc] * x[head[arc]]
                x[node] = total
