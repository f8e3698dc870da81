"""SuperLU without pivoting: quick, and checked, since it subtracts."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gpuint.common.arrays import Floats, Ints, sum_by
from gpuint.elimination.matrix import Matrix, unit_columns
from gpuint.elimination.pattern import Pattern


class SuperLU:
    """Its pivots are differences, so a stiff chain spoils them. ``sound`` tells whether that has happened."""

    def __init__(self, pattern: Pattern, matrix: Matrix) -> None:
        nodes, order, taken = pattern.nodes, pattern.order, matrix.move > 0
        self._order, self.position = order, np.empty_like(order)
        self.position[order] = np.arange(nodes)
        entries = np.concatenate([-matrix.move[taken], matrix.leak + sum_by(pattern.tail, matrix.move, nodes)])
        row, column = (
            np.concatenate([self.position[end[taken]], self.position]) for end in (pattern.tail, pattern.head)
        )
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

    def solve(self, column: Floats) -> Floats:
        return self._lu.solve(column[self._order])[self.position]

    def solve_transposed(self, row: Floats) -> Floats:
        return self._lu.solve(row[self._order], "T")[self.position]

    def columns(self, nodes: Ints) -> Floats:
        """``N[:, nodes]``, with the row of node ``i`` at ``position[i]``."""
        return np.ascontiguousarray(self._lu.solve(unit_columns(self.position, nodes)))
