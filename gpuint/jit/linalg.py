"""Dense linear algebra for matrices so small that a call of LAPACK would cost more than the arithmetic.

Rows are padded to whole vectors.
"""

from gpuint.common.arrays import Floats, Ints
from gpuint.jit.decorators import compiled
from gpuint.jit.pointers import LANES, as_vectors
from gpuint.jit.vectors import sum_lanes, zero_like


@compiled
def add_dots(out: Floats, line: int, a: Floats, b: Floats, count: int, width: int) -> None:
    """``out[:count, :count] += a @ b.T``, two rows by two at a time. An odd last row is taken twice."""
    for i in range(0, count, 2):
        a0, a1 = as_vectors(a[i * width :]), as_vectors(a[min(i + 1, count - 1) * width :])
        for j in range(0, count, 2):
            b0, b1 = as_vectors(b[j * width :]), as_vectors(b[min(j + 1, count - 1) * width :])
            s00 = s01 = s10 = s11 = zero_like(a0)
            for k in range(width // LANES):
                s00, s01 = s00 + a0[k] * b0[k], s01 + a0[k] * b1[k]
                s10, s11 = s10 + a1[k] * b0[k], s11 + a1[k] * b1[k]
            out[i * line + j] += sum_lanes(s00)
            if j + 1 < count:
                out[i * line + j + 1] += sum_lanes(s01)
            if i + 1 < count:
                out[(i + 1) * line + j] += sum_lanes(s10)
                if j + 1 < count:
                    out[(i + 1) * line + j + 1] += sum_lanes(s11)


@compiled
def solve_both_ways(system: Floats, n: int, line: int, lower: Floats, swaps: Ints, x: Floats, y: Floats) -> None:
    """For ``system = [[G, b], [a, 0]]``, write ``x = inv(G) @ b`` and ``y = a @ inv(G)``. A singular G gives NaN.

    It is LU with partial pivoting, which carries ``b`` and ``a`` along. Row ``k`` of ``lower`` gets the multipliers
    of pivot ``k``. Whole vectors are updated, so rubbish collects to the left of the diagonal, where none is read.
    """
    vectors = line // LANES
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            best = i if abs(system[i * line + k]) > abs(system[best * line + k]) else best
        pivot_row, other, swaps[k] = as_vectors(system[k * line :]), as_vectors(system[best * line :]), best
        if best != k:
            for v in range(k // LANES, vectors):
                pivot_row[v], other[v] = other[v], pivot_row[v]
        inverse = 1.0 / system[k * line + k]
        for i in range(k + 1, n + 1):
            row, scale = as_vectors(system[i * line :]), system[i * line + k] * inverse
            lower[k * line + i] = scale
            for v in range((k + 1) // LANES, vectors):
                row[v] -= scale * pivot_row[v]
    for k in range(n - 1, -1, -1):
        row, multiplier = system[k * line :], lower[k * line :]
        right, left = row[n], multiplier[n]
        for i in range(k + 1, n):
            right, left = right - row[i] * x[i], left - multiplier[i] * y[i]
        x[k], y[k] = right / row[k], left
        y[k], y[swaps[k]] = y[swaps[k]], y[k]
