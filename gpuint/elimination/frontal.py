"""The numeric phase of multifrontal elimination, for one matrix or for one in each SIMD lane.

Road networks have small fronts, along whose rows a vector unit would idle. Matrices that share a pattern fill it
instead. A lane's result does not depend on the other lanes, nor on which update matrices were kept from before.
"""

from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.elimination.dense import reduce_floats, reduce_vectors
from gpuint.elimination.symbolic import Fronts, Symbolic
from gpuint.jit.blas import WORDS
from gpuint.jit.decorators import by_element, compiled
from gpuint.jit.pointers import LANES, as_vectors, viewed_like
from gpuint.jit.vectors import aligned, copy, fill, first_lane, zero_like

_LANES_UP_TO = 100_000
"""The entries of the largest front. On grids, BLAS on one matrix at a time wins from about here on."""

_reduce = by_element(reduce_floats, reduce_vectors)


class FrontWorkspace(NamedTuple):
    """One thread's matrices, and its room to eliminate them. Entry ``i`` of lane ``l`` is at ``i * lanes + l``."""

    move: Floats  # [arcs * lanes]
    leak: Floats  # [nodes * lanes]
    right: Floats  # [nodes * lanes] b
    left: Floats  # [nodes * lanes] a
    product: Floats  # [2 * lanes] out: a @ N @ b; and a @ N at the last node, if that is absorbing, a root and due
    front: Floats
    stack: Floats  # of update matrices
    due: Bools  # [fronts] which to eliminate; the others' update matrices are taken as kept
    words: Ints
    lanes: int  # 1 or LANES

    @classmethod
    def of(cls, symbolic: Symbolic, lanes: int) -> "FrontWorkspace":
        move, leak, right, left, *room = (aligned(lanes * size) for size in _sizes(symbolic))
        right[:] = left[:] = 0.0
        due = np.zeros(symbolic.fronts.fronts, bool)
        return cls._make((move, leak, right, left, *room, due, np.zeros(WORDS, np.int64), lanes))


class LU(NamedTuple):
    """``I - M = (I - lower) @ diag(pivot) @ (I - upper)``, with no negative entry; for some groups of lanes."""

    lower: Floats  # [groups, factor entries * lanes]
    upper: Floats  # [groups, factor entries * lanes]
    pivot: Floats  # [groups, columns * lanes]
    updates: Floats  # the first lane's update matrices, if they are kept
    keeps_updates: bool
    lanes: int  # LANES, or 1 to store only the first lane

    @classmethod
    def of(cls, symbolic: Symbolic, groups: int, lanes: int, *, keep_updates: bool = False) -> "LU":
        entries = int(symbolic.fronts.factor_ptr[-1])
        sizes = entries, entries, symbolic.pattern.nodes
        lower, upper, pivot = (aligned(groups * size * lanes).reshape(groups, size * lanes) for size in sizes)
        return cls(lower, upper, pivot, np.empty(symbolic.update_size * keep_updates), keep_updates, lanes)


def _sizes(symbolic: Symbolic) -> tuple[int, ...]:
    return symbolic.pattern.arcs, *[symbolic.pattern.nodes] * 3, 2, symbolic.front_size, symbolic.stack_size


def workspace_bytes(symbolic: Symbolic, lanes: int) -> int:
    return 8 * lanes * sum(_sizes(symbolic))


def useful_lanes(symbolic: Symbolic) -> int:
    return LANES if symbolic.front_size <= _LANES_UP_TO else 1


@compiled
def _extend_add(front: Floats, size: int, update: Floats, relative: Ints, border: int) -> None:
    for i in range(border + 1):
        to, source = front[(relative[i] if i < border else size) * (size + 2) :], update[i * (border + 2) :]
        for j in range(border):
            to[relative[j]] += source[j]
        to[size] += source[border]
        to[size + 1] += source[border + 1]


@compiled
def _store(front: Floats, fronts: Fronts, s: int, lu: LU, group: int) -> None:
    first, size = fronts.first[s], fronts.row_ptr[s + 1] - fronts.row_ptr[s]
    line, width = size + 2, fronts.first[s + 1] - first
    lower, upper, pivot = lu.lower[group], lu.upper[group], lu.pivot[group]
    for k in range(width):
        row, at = front[k * line :], fronts.factor_ptr[first + k] - k - 1
        inverse = 1.0 / row[k]
        if lu.lanes > 1:
            viewed_like(pivot, front)[first + k] = row[k]
            for j in range(k + 1, size):
                viewed_like(upper, front)[at + j] = row[j]
                viewed_like(lower, front)[at + j] = front[j * line + k] * inverse
        else:
            pivot[first + k] = first_lane(row[k])
            for j in range(k + 1, size):
                upper[at + j], lower[at + j] = first_lane(row[j]), first_lane(front[j * line + k] * inverse)
    if lu.keeps_updates:
        at = fronts.update_ptr[s]
        for i in range(width, size + 1):
            for j in range(width, line):
                lu.updates[at] = first_lane(front[i * line + j])
                at += 1


@compiled
def _eliminate(front: Any, fronts: Fronts, work: FrontWorkspace, lu: LU, group: int) -> None:
    move, leak, stack = viewed_like(work.move, front), viewed_like(work.leak, front), viewed_like(work.stack, front)
    right, left, due = viewed_like(work.right, front), viewed_like(work.left, front), work.due
    top, product, absorbed = 0, zero_like(front), zero_like(front)
    for s in range(fronts.fronts):
        if not due[s]:
            if fronts.parent[s] < 0:
                product += lu.updates[fronts.update_ptr[s] + 1]
            continue
        first, width = fronts.first[s], fronts.first[s + 1] - fronts.first[s]
        size = fronts.row_ptr[s + 1] - fronts.row_ptr[s]
        line, border = size + 2, size - width
        fill(front, (size + 1) * line, 0.0)
        for k in range(fronts.arc_ptr[s], fronts.arc_ptr[s + 1]):
            front[fronts.arc_slot[k]] += move[fronts.arc[k]]
        for k in range(width):
            node = fronts.perm[first + k]
            front[k * line + size], front[k * line + size + 1] = leak[node], right[node]
            front[size * line + k] = left[node]
        for k in range(fronts.child_ptr[s + 1] - 1, fronts.child_ptr[s] - 1, -1):
            child = fronts.child[k]
            at = fronts.row_ptr[child] + fronts.first[child + 1] - fronts.first[child]
            relative, rows = fronts.relative[at:], fronts.row_ptr[child + 1] - at
            if due[child]:
                top, due[child] = top - (rows + 1) * (rows + 2), False
                _extend_add(front, size, stack[top:], relative, rows)
            else:
                _extend_add(front, size, lu.updates[fronts.update_ptr[child] :], relative, rows)
        _reduce(front, size, width, work.words)
        if group >= 0:
            _store(front, fronts, s, lu, group)
        if fronts.parent[s] < 0:
            product, due[s] = product + front[size * line + size + 1], False
            if fronts.perm[first + width - 1] == fronts.nodes - 1:
                absorbed = front[size * line + width - 1]
        else:
            for i in range(width, size + 1):
                copy(stack[top:], front[i * line + width :], border + 2)
                top += border + 2
    viewed_like(work.product, front)[0], viewed_like(work.product, front)[1] = product, absorbed


@compiled
def eliminate(fronts: Fronts, work: FrontWorkspace, lu: LU, group: int) -> None:
    """Eliminate the fronts that are due, clear their marks, and write ``work.product``.

    With a ``group`` of 0 or more, all fronts are due and the factor is written there. With -1, ``lu`` is only read.
    """
    if group >= 0 or not lu.keeps_updates:
        fill(work.due, fronts.fronts, True)
    if work.lanes > 1:
        _eliminate(as_vectors(work.front), fronts, work, lu, group)
    else:
        _eliminate(work.front, fronts, work, lu, group)


@compiled
def mark_due(fronts: Fronts, due: Bools, node: int) -> None:
    """Mark the fronts from a node's own to the root."""
    s = fronts.front[fronts.column[node]]
    while s >= 0 and not due[s]:
        due[s] = True
        s = fronts.parent[s]
