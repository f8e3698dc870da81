"""Elimination by sparse matrix products, which never subtracts and needs only SciPy."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from gpuint.common.arrays import Bools, Floats, Ints, pointers
from gpuint.elimination.matrix import SMALLEST_PIVOT, Matrix, unit_columns
from gpuint.elimination.pattern import Pattern

_DENSE_NODES = 48
_DENSE_SHARE = 0.04
"""At this size or density, a round of SciPy calls costs more than inverting what is left as a dense matrix."""


class Rounds:
    """Grassmann-Taksar-Heyman elimination, of many unlinked nodes at a time and then of a dense core.

    A pivot is the sum of what leaves its node, so every operation adds or multiplies positive numbers and the result
    is accurate however stiff the chain is. Solving is a few sparse products, which suits many columns at once.
    """

    def __init__(self, pattern: Pattern, matrix: Matrix) -> None:
        moves, leak, left = matrix.sparse(pattern), matrix.leak, np.arange(pattern.nodes)
        lots = np.random.default_rng(0).permutation(pattern.nodes)
        rounds, pivots, entering, leaving = [], [], [], []
        while len(left) > _DENSE_NODES and moves.nnz < _DENSE_SHARE * len(left) ** 2:
            chosen = _unlinked(moves, lots[left])
            gone, rest = np.flatnonzero(chosen), np.flatnonzero(~chosen)
            out, staying = moves[gone][:, rest], moves[rest]
            pivot = _checked(leak[gone] + out.sum(axis=1))
            out, into = diags_array(1 / pivot) @ out, staying[:, gone]
            moves, leak = _without_loops(staying[:, rest] + into @ out), leak[rest] + into @ (leak[gone] / pivot)
            rounds.append(left[gone])
            pivots.append(pivot[:, None])
            leaving.append(_entries(out, left[gone], left[rest]))
            entering.append(_entries(into, left[rest], left[gone]))
            left = left[rest]
        with np.errstate(over="ignore", invalid="ignore"):
            self._core = _invert(moves.toarray(), leak)
        self._order = np.concatenate([*rounds, left])
        self.position = np.argsort(self._order)
        self._pivots = pivots
        bounds = pointers(np.array([*map(len, rounds), len(left)]))
        self._spans = [slice(*span) for span in pairwise(bounds)]
        self._lower, self._upper = self._assemble(entering), self._assemble(leaving)
        self._lower_rows = [self._lower[span] for span in self._spans]
        self._upper_rows = [self._upper[span] for span in self._spans]
        self.nbytes = self._core.nbytes + 32 * (self._lower.nnz + self._upper.nnz)

    def _assemble(self, parts: list[tuple[Floats, Ints, Ints]]) -> Any:
        shape = (len(self.position),) * 2
        if not parts:
            return csr_array(shape)
        value, row, column = map(np.concatenate, zip(*parts, strict=True))
        return csr_array((value, (self.position[row], self.position[column])), shape)

    def _solve_in_place(self, block: Floats) -> Floats:
        *rounds, core = self._spans
        with np.errstate(over="ignore", invalid="ignore"):
            for span, lower, pivot in zip(rounds, self._lower_rows, self._pivots, strict=False):
                if lower.nnz:
                    block[span] += lower @ block
                block[span] /= pivot
            block[core] = self._core @ (block[core] + self._lower_rows[-1] @ block)
            for span, upper in reversed(list(zip(rounds, self._upper_rows, strict=False))):
                block[span] += upper @ block
        return block

    def solve(self, column: Floats) -> Floats:
        return self._solve_in_place(column[self._order, None])[self.position, 0]

    def columns(self, nodes: Ints) -> Floats:
        """``N[:, nodes]``, with the row of node ``i`` at ``position[i]``."""
        return self._solve_in_place(unit_columns(self.position, nodes))

    def solve_transposed(self, row: Floats) -> Floats:
        *rounds, core = self._spans
        upper, lower, result = self._upper.T.tocsr(), self._lower.T.tocsr(), row[self._order]
        with np.errstate(over="ignore", invalid="ignore"):
            for span in self._spans:
                result[span] += upper[span] @ result
            result[core] = result[core] @ self._core
            for span, pivot in reversed(list(zip(rounds, self._pivots, strict=True))):
                result[span] = (result[span] + lower[span] @ result) / pivot[:, 0]
        return result[self.position]


def _checked(pivot: Floats) -> Floats:
    return np.where(pivot >= SMALLEST_PIVOT, pivot, np.nan)


def _unlinked(moves: Any, lot: Ints) -> Bools:
    """Nodes of low degree, no two of them neighbours."""
    links = moves.tocoo()
    degree = np.bincount(links.row, minlength=len(lot)) + np.bincount(links.col, minlength=len(lot))
    turn = degree * (int(lot.max()) + 1) + lot
    later = np.where(turn[links.row] > turn[links.col], links.row, links.col)
    free, chosen = degree <= np.median(degree), np.zeros(len(lot), bool)
    for _ in range(3):
        first = free.copy()
        first[later[free[links.row] & free[links.col]]] = False
        chosen |= first
        free &= ~first
        free[links.row[first[links.col]]] = free[links.col[first[links.row]]] = False
    return chosen


def _without_loops(moves: Any) -> Any:
    moves.data[np.repeat(np.arange(moves.shape[0]), np.diff(moves.indptr)) == moves.indices] = 0.0
    moves.eliminate_zeros()
    return moves


def _entries(block: Any, rows: Ints, columns: Ints) -> tuple[Floats, Ints, Ints]:
    entries = block.tocoo()
    return entries.data, rows[entries.row], columns[entries.col]


def _invert(moves: Floats, leak: Floats) -> Floats:
    """``N`` of a dense chain, half by half. The diagonal of ``moves`` is never read."""
    if len(leak) <= 1:
        return np.diag(1 / _checked(leak))
    half = len(leak) // 2
    onward, back = moves[:half, half:], moves[half:, :half]
    first = _invert(moves[:half, :half], leak[:half] + onward.sum(axis=1))
    exits, returns = first @ onward, back @ first
    second = _invert(moves[half:, half:] + back @ exits, leak[half:] + returns @ leak[:half])
    result = np.empty_like(moves)
    result[half:, half:], result[:half, half:], result[half:, :half] = second, exits @ second, second @ returns
    result[:half, :half] = first + result[:half, half:] @ returns
    return result
