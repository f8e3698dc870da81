"""The matrices ``I - M``, and what a factorisation of them offers."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from gpuint.common.arrays import Floats, Ints
from gpuint.elimination.pattern import Pattern

SMALLEST_PIVOT = 1e-300
"""Below this a pivot is about to lose digits to underflow. It becomes NaN, and so does the solution."""


class Matrix(NamedTuple):
    """``I - M``, held as what leaves each node, so that no ``1 - p`` is ever formed.

    A leading axis makes it a batch of matrices. A node that is not in use has no moves and a leak of 1, which keeps
    one pattern for all.
    """

    move: Floats  # [..., arcs] the entries of M
    leak: Floats  # [..., nodes] what each row of M lacks of 1

    def select(self, which: int | Ints) -> "Matrix":
        return Matrix(self.move[which], self.leak[which])

    def sparse(self, pattern: Pattern) -> Any:
        """One ``M``, with parallel arcs summed."""
        taken = self.move > 0
        return csr_array((self.move[taken], (pattern.tail[taken], pattern.head[taken])), (pattern.nodes,) * 2)


class Factor(Protocol):
    """Multiplies by ``N = (I - M)^-1``. Vectors have the same leading axis as the matrix that was factorised."""

    @property
    def nbytes(self) -> int: ...

    def solve(self, column: Floats) -> Floats:
        """``N @ column``."""

    def solve_transposed(self, row: Floats) -> Floats:
        """``row @ N``."""


class Factors:
    """The factor of a batch, from those of its parts: each is a position or an array of them. Later parts prevail."""

    def __init__(self, parts: Sequence[tuple[int | slice | Ints, Factor]]) -> None:
        self.parts = parts

    @property
    def nbytes(self) -> int:
        return sum(factor.nbytes for _, factor in self.parts)

    def solve(self, column: Floats) -> Floats:
        result = np.empty(column.shape)
        for which, factor in self.parts:
            result[which] = factor.solve(column[which])
        return result

    def solve_transposed(self, row: Floats) -> Floats:
        result = np.empty(row.shape)
        for which, factor in self.parts:
            result[which] = factor.solve_transposed(row[which])
        return result


def unit_columns(position: Ints, nodes: Ints) -> Floats:
    block = np.zeros((len(position), len(nodes)))
    block[position[nodes], np.arange(len(nodes))] = 1.0
    return block
