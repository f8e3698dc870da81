"""The linear system of an absorbing chain, and what a factorisation of it offers."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from gpuint._arrays import Floats, Ints, sum_by
from gpuint._errors import PrecisionError
from gpuint.model.arcs import Arcs

SMALLEST_PIVOT = 1e-300
"""Below this a pivot is about to lose digits to underflow."""


class Matrix(NamedTuple):
    """``I - M``, held as what leaves each node, so that no ``1 - p`` is ever formed.

    The target and the nodes that cannot reach it have no moves and a leak of 1, which keeps one sparsity pattern
    for all evaders and plans.
    """

    move: Floats  # [arcs] the chance of taking the arc and going on
    leak: Floats  # [nodes] the chance that the walk ends at the node or on one of its arcs

    def sparse(self, arcs: Arcs) -> Any:
        """``M`` alone, with parallel arcs summed."""
        taken = self.move > 0
        return csr_array((self.move[taken], (arcs.tail[taken], arcs.head[taken])), (arcs.nodes, arcs.nodes))


class Factor(Protocol):
    """Multiplies by ``N = (I - M)^-1``."""

    nbytes: int

    def solve(self, reward: Floats) -> Floats:
        """``N @ reward``: the value to go from each node."""

    def visits(self, start: Floats) -> Floats:
        """``start @ N``: the expected visits to each node."""


def row_totals(prob: Floats, per_arc: Floats, row: Ints, rows: int, *, if_empty: float) -> Floats:
    """The mean of ``per_arc`` over each row's choices, and ``if_empty`` for a row that has none."""
    return np.where(sum_by(row, prob, rows) > 0, sum_by(row, prob * per_arc, rows), if_empty)


def overflow() -> PrecisionError:
    return PrecisionError(
        "An evader wanders for so long that its expected steps or cost are beyond float64. "
        "Raise lam, or use a non-retreating evader."
    )


def finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise overflow()
    return values
