"""Two factorisations: SuperLU, which is quick, and one in rounds, which never subtracts."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from gpuint._arrays import Bools, Floats, Ints, pointers, sum_by
from gpuint.chain.system import SMALLEST_PIVOT, Matrix, overflow
from gpuint.model.arcs import Arcs

_DENSE_NODES = 48
_DENSE_SHARE = 0.04


class SuperLU:
    """Its pivots are differences, so a stiff chain spoils them. ``sound`` tells whether that has happened."""

    def __init__(self, arcs: Arcs, matrix: Matrix, order: Ints) -> None:
        nodes, taken = arcs.nodes, matrix.move > 0
        self._order, self.place = order, np.empty_like(order)
        self.place[order] = np.arange(nodes)
        entries = np.concatenate([-matrix.move[taken], matrix.leak + sum_by(arcs.tail, matrix.move, nodes)])
        row, column = (np.concatenate([self.place[end[taken]], self.place]) for end in (arcs.tail, arcs.head))
        options = {"SymmetricMode": True, "Equil": False}
        try:
            self._lu = splu(csc_array((entries, (row, column)), (nodes, nodes)), "NATURAL", 0.0, 1, 4, options)
        except RuntimeError:  # a pivot cancelled to 0
            self.sound, self.nbytes = False, 0
            return
        # Every walk ends, so N @ leak is exactly 1: its error measures what the pivots lost.
        ends, steps = self._lu.solve(np.column_stack([matrix.leak[order], np.ones(nodes)])).T
        unpivoted = (self._lu.perm_r == self._lu.perm_c).all()
        self.sound = bool(unpivoted and np.abs(ends - 1).max() < 1e-11 and steps.min() > 0 and steps.max() < 1e8)
        self.most_steps = float(steps.max())
        self.nbytes = 24 * self._lu.nnz + 200 * nodes

    def solve(self, reward: Floats) -> Floats:
        return self._lu.solve(reward[self._order])[self.place]

    def visits(self, start: Floats) -> Floats:
        return self._lu.solve(start[self._order], "T")[self.place]

    def columns(self, nodes: Ints) -> Floats:
        """``N[:, nodes]``, with the row of node ``i`` at ``place[i]``."""
        return np.ascontiguousarray(self._lu.solve(_unit_columns(self.place, nodes)))


class Rounds:
    """Grassmann-Taksar-Heyman elimination, of many unlinked nodes at a time and then of a dense core.

    A pivot is the sum of what leaves its node, so every operation adds or multiplies positive numbers and the result
    is accurate however stiff the chain is. Solving is a few sparse products, which suits many columns at once.
    """

    def __init__(self, arcs: Arcs, matrix: Matrix) -> None:
        moves, leak, left = matrix.sparse(arcs), matrix.leak, np.arange(arcs.nodes)
        lots = np.random.default_rng(0).permutation(arcs.nodes)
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
        self.place = np.argsort(self._order)
        self._pivots = pivots
        bounds = pointers(np.array([*map(len, rounds), len(left)]))
        self._spans = [slice(*span) for span in pairwise(bounds)]
        self._lower, self._upper = self._assemble(entering), self._assemble(leaving)
        self._lower_rows = [self._lower[span] for span in self._spans]
        self._upper_rows = [self._upper[span] for span in self._spans]
        self.nbytes = self._core.nbytes + 32 * (self._lower.nnz + self._upper.nnz)

    def _assemble(self, parts: list[tuple[Floats, Ints, Ints]]) -> Any:
        shape = (len(self.place),) * 2
        if not parts:
            return csr_array(shape)
        value, row, column = map(np.concatenate, zip(*parts, strict=True))
        return csr_array((value, (self.place[row], self.place[column])), shape)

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

    def solve(self, reward: Floats) -> Floats:
        return self._solve_in_place(reward[self._order, None])[self.place, 0]

    def columns(self, nodes: Ints) -> Floats:
        """``N[:, nodes]``, with the row of node ``i`` at ``place[i]``."""
        return self._solve_in_place(_unit_columns(self.place, nodes))

    def visits(self, start: Floats) -> Floats:
        *rounds, core = self._spans
        upper, lower, result = self._upper.T.tocsr(), self._lower.T.tocsr(), start[self._order]
        with np.errstate(over="ignore", invalid="ignore"):
            for span in self._spans:
                result[span] += upper[span] @ result
            result[core] = result[core] @ self._core
            for span, pivot in reversed(list(zip(rounds, self._pivots, strict=True))):
                result[span] = (result[span] + lower[span] @ result) / pivot[:, 0]
        return result[self.place]


def _unit_columns(place: Ints, nodes: Ints) -> Floats:
    block = np.zeros((len(place), len(nodes)))
    block[place[nodes], np.arange(len(nodes))] = 1.0
    return block


def _checked(pivot: Floats) -> Floats:
    if not (pivot >= SMALLEST_PIVOT).all():
        raise overflow()
    return pivot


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
