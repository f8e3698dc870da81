"""Multifrontal Grassmann-Taksar-Heyman elimination: a pivot is the sum of what leaves its node, never ``1 - p``."""

from typing import NamedTuple

import numpy as np
from numba import uintp

from gpuint._arrays import Bools, Floats, Ints
from gpuint.backends.numba.jit import WORDS, add_product, address, device, kernel
from gpuint.backends.numba.symbolic import Analysis, Fronts
from gpuint.backends.numba.vectors import add_scaled, clear, copy
from gpuint.chain.system import SMALLEST_PIVOT, Matrix, overflow

_PANEL = 16
_BLAS_ABOVE = 150


class Rows(NamedTuple):
    """What goes into the fronts."""

    move: Floats  # [arcs]
    leak: Floats  # [nodes]
    reward: Floats  # [nodes]
    start: Floats  # [nodes]


class Triangles(NamedTuple):
    """``I - M = (I - lower) @ diag(pivot) @ (I - upper)``, with no negative entry."""

    lower: Floats
    upper: Floats
    pivot: Floats  # [places]
    updates: Floats  # the block that each front handed on; empty if there is no room to keep them


class Bench(NamedTuple):
    """One thread's room for elimination."""

    matrix: Floats
    stack: Floats
    due: Bools  # [fronts] which to eliminate; the others' updates are taken as kept
    words: Ints

    @classmethod
    def of(cls, analysis: Analysis, fronts: Fronts) -> "Bench":
        due = np.zeros(len(fronts.parent), bool)
        return cls(np.empty(analysis.front_size), np.empty(analysis.stack_size), due, np.zeros(WORDS, np.int64))


class FrontalFactor:
    def __init__(self, analysis: Analysis, fronts: Fronts, matrix: Matrix, sides: Rows | None, keep: bool) -> None:
        """``sides`` supplies the reward and start that kept updates must include."""
        nodes, entries = len(fronts.node), int(fronts.factor_ptr[-1])
        updates = np.empty(int(fronts.update_ptr[-1]) if keep else 0)
        self._fronts, self.triangles = fronts, Triangles(np.empty(entries), np.empty(entries), np.empty(nodes), updates)
        rows = sides or Rows(*matrix, np.zeros(nodes), np.zeros(nodes))
        bench = Bench.of(analysis, fronts)
        bench.due[:] = True
        eliminate(fronts, rows, self.triangles, bench, True)
        if not (self.triangles.pivot >= SMALLEST_PIVOT).all():
            raise overflow()
        self.nbytes = sum(array.nbytes for array in self.triangles)

    def _substitute(self, vector: Floats, first: Floats, second: Floats) -> Floats:
        fronts = self._fronts
        result = vector[fronts.node]
        _substitute(
            fronts.front, fronts.row_ptr, fronts.row, fronts.factor_ptr, first, self.triangles.pivot, second, result
        )
        return result[fronts.place]

    def solve(self, reward: Floats) -> Floats:
        return self._substitute(reward, self.triangles.lower, self.triangles.upper)

    def visits(self, start: Floats) -> Floats:
        return self._substitute(start, self.triangles.upper, self.triangles.lower)


@kernel
def _substitute(
    front: Ints, row_ptr: Ints, row: Ints, ptr: Ints, first: Floats, pivot: Floats, second: Floats, x: Floats
) -> None:
    for p in range(len(x)):
        shift = row_ptr[front[p] + 1] - ptr[p + 1]
        for k in range(ptr[p], ptr[p + 1]):
            x[row[k + shift]] += first[k] * x[p]
    for p in range(len(x) - 1, -1, -1):
        shift = row_ptr[front[p] + 1] - ptr[p + 1]
        total = x[p] / pivot[p]
        for k in range(ptr[p], ptr[p + 1]):
            total += second[k] * x[row[k + shift]]
        x[p] = total


@device
def _add_update(matrix: Floats, size: int, update: Floats, at: int, lift: Ints, lift_at: int, border: int) -> None:
    """Add a child's block into its parent's matrix."""
    columns, span = uintp(lift_at), uintp(border)
    for i in range(border + 1):
        to = uintp((lift[lift_at + i] if i < border else size) * (size + 2))
        source = uintp(at + i * (border + 2))
        for j in range(span):
            matrix[to + uintp(lift[columns + j])] += update[source + j]
        matrix[to + uintp(size)] += update[source + span]
        matrix[to + uintp(size + 1)] += update[source + span + uintp(1)]


@device
def _reduce(matrix: Floats, size: int, width: int, words: Ints) -> None:
    """Eliminate the first ``width`` nodes. Each pivot is left on the diagonal, and its row divided by it."""
    line = size + 2
    for low in range(0, width, _PANEL):
        high = min(low + _PANEL, width)
        for k in range(low, high):
            for j in range(low, k):
                add_scaled(matrix, k * line + j + 1, matrix[k * line + j], matrix, j * line + j + 1, line - j - 1)
            pivot = 0.0
            for j in range(k * line + k + 1, k * line + size + 1):
                pivot += matrix[uintp(j)]
            matrix[k * line + k] = pivot
            inverse = 1.0 / pivot if pivot >= SMALLEST_PIVOT else np.nan
            for j in range(k * line + k + 1, k * line + line):
                matrix[uintp(j)] *= inverse
        below, beside = size + 1 - high, line - high
        blas = below * beside * (high - low) > _BLAS_ABOVE
        for k in range(low, high - 1 if blas else high):
            for i in range(high, size + 1):
                scale = matrix[uintp(i * line + k)]
                if scale != 0.0:
                    add_scaled(
                        matrix, i * line + k + 1, scale, matrix, k * line + k + 1, (high if blas else line) - k - 1
                    )
        if blas:
            left, top = address(matrix, high * line + low), address(matrix, low * line + high)
            rest = address(matrix, high * line + high)
            add_product(words, below, beside, high - low, left, line, top, line, rest, line, below - below)


@kernel
def eliminate(fronts: Fronts, rows: Rows, kept: Triangles, bench: Bench, store: bool) -> float:
    """Eliminate the fronts that are due, clear their marks, and return ``start @ N @ reward``.

    With ``store`` the result is written to ``kept``. Without, fronts that are not due are read from there.
    """
    matrix, stack, due = bench.matrix, bench.stack, bench.due
    top, value = 0, 0.0
    for s in range(len(due)):
        if not due[s]:
            if fronts.parent[s] < 0:
                value += kept.updates[fronts.update_ptr[s] + 1]
            continue
        first, width = fronts.first[s], fronts.first[s + 1] - fronts.first[s]
        size = fronts.row_ptr[s + 1] - fronts.row_ptr[s]
        line, border = size + 2, size - width
        clear(matrix, size - size, (size + 1) * line)
        for k in range(fronts.arc_ptr[s], fronts.arc_ptr[s + 1]):
            matrix[fronts.arc_slot[k]] += rows.move[fronts.arc[k]]
        for k in range(width):
            node = fronts.node[first + k]
            matrix[k * line + size], matrix[k * line + size + 1] = rows.leak[node], rows.reward[node]
            matrix[size * line + k] = rows.start[node]
        for k in range(fronts.child_ptr[s + 1] - 1, fronts.child_ptr[s] - 1, -1):
            child = fronts.child[k]
            lift_at = fronts.row_ptr[child] + fronts.first[child + 1] - fronts.first[child]
            source, at = kept.updates, fronts.update_ptr[child]
            if due[child]:
                top -= fronts.update_ptr[child + 1] - at
                source, at, due[child] = stack, top, False
            _add_update(matrix, size, source, at, fronts.lift, lift_at, fronts.row_ptr[child + 1] - lift_at)
        _reduce(matrix, size, width, bench.words)
        for i in range(border + 1):
            copy(stack, top + i * (border + 2), matrix, (width + i) * line + width, border + 2)
        if store:
            if len(kept.updates):
                copy(kept.updates, fronts.update_ptr[s], stack, top, (border + 1) * (border + 2))
            for k in range(width):
                pivot = kept.pivot[first + k] = matrix[k * line + k]
                at = fronts.factor_ptr[first + k] - k - 1
                for j in range(k + 1, size):
                    kept.upper[at + j], kept.lower[at + j] = matrix[k * line + j], matrix[j * line + k] / pivot
        if fronts.parent[s] < 0:
            value += stack[top + 1]
            due[s] = False
        else:
            top += (border + 1) * (border + 2)
    return value


@device
def mark_due(fronts: Fronts, node: Ints, count: int, due: Bools) -> float:
    """Mark the fronts above these nodes, and return the effort of eliminating them."""
    effort = 0.0
    for k in range(count):
        s = fronts.front[fronts.place[node[k]]]
        while s >= 0 and not due[s]:
            due[s] = True
            effort += fronts.effort[s]
            s = fronts.parent[s]
    return effort
