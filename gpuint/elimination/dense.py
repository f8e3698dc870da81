"""Partial elimination of one dense front, after Grassmann, Taksar and Heyman.

A pivot is the sum of what leaves its node, never ``1 - p``, so nothing cancels. It is left on the diagonal, and its
row divided by it. The front is ``size + 1`` by ``size + 2``, and its first ``width`` nodes are eliminated.
"""

import math
from typing import Any

from gpuint.common.arrays import Floats, Ints
from gpuint.elimination.matrix import SMALLEST_PIVOT
from gpuint.jit.blas import add_product
from gpuint.jit.decorators import compiled, inlined
from gpuint.jit.vectors import add_scaled, if_at_most, zero_like

_PANEL = 16
"""Pivots to a matrix product: enough for BLAS to run near its peak, and few enough that the panel itself is cheap."""
_BLAS_ABOVE = 150
"""The multiply-adds that a call of BLAS costs."""


@compiled
def _normalise(row: Floats, k: int, size: int) -> None:
    pivot = zero_like(row)
    for j in range(k + 1, size + 1):
        pivot += row[j]
    row[k] = if_at_most(SMALLEST_PIVOT, pivot, pivot, math.nan)
    inverse = 1.0 / row[k]
    for j in range(k + 1, size + 2):
        row[j] *= inverse


@compiled
def reduce_floats(front: Floats, size: int, width: int, words: Ints) -> None:
    line = size + 2
    for low in range(0, width, _PANEL):
        high = min(low + _PANEL, width)
        below, beside = size + 1 - high, line - high
        blas = below * beside * (high - low) > _BLAS_ABOVE
        for i in range(low, size + 1):
            row, stop = front[i * line :], high if blas and i >= high else line
            for k in range(low, min(i, high)):
                if row[k] != 0.0:
                    add_scaled(row[k + 1 :], row[k], front[k * line + k + 1 :], stop - k - 1)
            if i < high:
                _normalise(row, i, size)
        if blas:
            left, top, rest = front[high * line + low :], front[low * line + high :], front[high * line + high :]
            add_product(words, below, beside, high - low, left, line, top, line, rest, line, False)


@inlined
def _multipliers(row: Floats, u0: Floats, u1: Floats, u2: Floats, pivots: int) -> tuple[Any, Any, Any, Any]:
    """Finish a row's entries under a panel of two to four pivots, and return them padded with zeros."""
    l0, l2, l3 = row[0], zero_like(row), zero_like(row)
    row[1] = l1 = row[1] + l0 * u0[1]
    if pivots > 2:
        row[2] = l2 = row[2] + l0 * u0[2] + l1 * u1[2]
    if pivots > 3:
        row[3] = l3 = row[3] + l0 * u0[3] + l1 * u1[3] + l2 * u2[3]
    return l0, l1, l2, l3


@compiled
def reduce_vectors(front: Floats, size: int, width: int, words: Ints) -> None:
    """The same for a front in each lane. Four pivots meet two rows at once, so that loads and stores keep up."""
    line = size + 2
    for low in range(0, width, 4):
        high = min(low + 4, width)
        for i in range(low, high):
            row = front[i * line :]
            for k in range(low, i):
                scale, above = row[k], front[k * line :]
                for j in range(k + 1, line):
                    row[j] += scale * above[j]
            _normalise(row, i, size)
        u0 = front[low * line :]
        if high == low + 1:
            for i in range(high, size + 1):
                row = front[i * line :]
                scale = row[low]
                for j in range(high, line):
                    row[j] += scale * u0[j]
            continue
        u1, u2, u3 = u0[line:], front[min(low + 2, high - 1) * line :], front[(high - 1) * line :]
        for i in range(high, size + 1, 2):
            row, other = front[i * line :], front[min(i + 1, size) * line :]
            l0, l1, l2, l3 = _multipliers(row[low:], u0[low:], u1[low:], u2[low:], high - low)
            m0, m1, m2, m3 = l0, l1, l2, l3  # an odd last row is taken twice
            if i < size:
                m0, m1, m2, m3 = _multipliers(other[low:], u0[low:], u1[low:], u2[low:], high - low)
            for j in range(high, line):
                a, b, c, d = u0[j], u1[j], u2[j], u3[j]
                row[j], other[j] = (
                    row[j] + l0 * a + l1 * b + l2 * c + l3 * d,
                    other[j] + m0 * a + m1 * b + m2 * c + m3 * d,
                )
