"""Exact gains from a small dense system, with the entries of ``N`` read from labels.

Row ``j`` of ``inv(I - upper)`` and column ``l`` of ``inv(pivot) @ inv(I - lower)`` are nonzero only at ancestors in
the elimination tree. Stored by depth they are the node's two *labels*, and ``N[j, l]`` is their dot product over
the ancestors that ``j`` and ``l`` share. That takes nodes x depth numbers where all of ``N`` takes nodes squared.
"""

from typing import NamedTuple

import numpy as np

from gpuint._arrays import Floats, Ints
from gpuint.backends.numba.jit import WORDS, add_product, address, device, kernel
from gpuint.backends.numba.jit import solve_both_ways as solve
from gpuint.backends.numba.repair import Draft
from gpuint.backends.numba.symbolic import Ancestry, Fronts
from gpuint.backends.numba.vectors import add_scaled, clear, copy, dot
from gpuint.chain.step import AMPLIFICATION, ROUNDING, TOLERATED, Chain, Graph

LARGEST = 400
_DOTS_UP_TO = 3


class Labels(NamedTuple):
    leaving: Floats
    arriving: Floats


class Desk(NamedTuple):
    """One thread's room for a dense system."""

    system: Floats  # [LARGEST ** 2]
    left: Floats  # the rows of dM @ leaving, over the ancestors in use
    right: Floats  # the arriving labels, likewise
    lift: Floats  # [LARGEST]
    after: Floats  # [LARGEST]
    swaps: Ints  # [LARGEST]
    used: Ints  # [places] at a heavy path's top: how many of its places are in use
    offset: Ints  # [places] likewise: where they start in ``left`` and ``right``
    paths: Ints  # the tops in use
    words: Ints

    @classmethod
    def of(cls, nodes: int, room: int) -> "Desk":
        size = min(nodes, LARGEST)
        floats = [np.empty(count) for count in (min(size * size, room), room, room, size, size)]
        return cls(*floats, *(np.zeros(count, np.int64) for count in (size, nodes, nodes, nodes, WORDS)))


@kernel
def fill_labels(fronts: Fronts, tree: Ancestry, triangle: Floats, own: Floats, labels: Floats) -> None:
    """A node's label is ``own`` at itself, plus the labels of its front weighted by its line of the triangle."""
    for p in range(len(own) - 1, -1, -1):
        at, shift = tree.label_ptr[p], fronts.row_ptr[fronts.front[p] + 1] - fronts.factor_ptr[p + 1]
        clear(labels, at, tree.depth[p] + 0)
        labels[at + tree.depth[p]] = own[p]
        for k in range(fronts.factor_ptr[p], fronts.factor_ptr[p + 1]):
            if triangle[k] != 0.0:
                above = fronts.row[k + shift]
                add_scaled(labels, at, triangle[k], labels, tree.label_ptr[above], tree.depth[above] + 1)


@device
def _fundamental(tree: Ancestry, labels: Labels, start: int, end: int) -> float:
    """``N`` between two places."""
    a, b = start, end
    while a >= 0 and b >= 0 and tree.top[a] != tree.top[b]:
        if tree.top[a] < tree.top[b]:
            a = tree.above[a]
        else:
            b = tree.above[b]
    if a < 0 or b < 0:
        return 0.0
    shared = tree.depth[a if a > b else b] + 1
    return dot(labels.leaving, tree.label_ptr[start], labels.arriving, tree.label_ptr[end], shared)


@device
def claim_ancestors(tree: Ancestry, place: Ints, changed: Ints, count: int, desk: Desk) -> tuple[int, int]:
    """Lay the ancestors of the changed rows end to end. Returns how many heavy paths and places they make."""
    paths, total = 0, 0
    for k in range(count):
        p = place[changed[k]]
        while p >= 0:
            top, known = tree.top[p], desk.used[tree.top[p]]
            if top - p + 1 > known:
                desk.used[top] = top - p + 1
            if known:
                break
            desk.paths[paths] = top
            paths += 1
            p = tree.above[p]
    for k in range(paths):
        desk.offset[desk.paths[k]] = total
        total += desk.used[desk.paths[k]]
    return paths, total


@device
def _spread(tree: Ancestry, desk: Desk, to: Floats, at: int, scale: float, labels: Floats, place: int) -> None:
    """Add a scaled label to a row over the claimed ancestors."""
    p = place
    while p >= 0:
        top = tree.top[p]
        count = top - p + 1 if top - p + 1 < desk.used[top] else desk.used[top]
        add_scaled(to, at + desk.offset[top], scale, labels, tree.label_ptr[place] + tree.depth[top], count)
        p = tree.above[p]


@device
def low_rank_gain(
    graph: Graph,
    chain: Chain,
    tree: Ancestry,
    place: Ints,
    labels: Labels,
    draft: Draft,
    move: Floats,
    count: int,
    width: int,
    desk: Desk,
) -> float:
    """``x[K] @ inv(I - dM[K, :] @ N[:, K]) @ r``, or NaN if rounding may have spoiled it."""
    changed, system, lift, after, zero = draft.changed, desk.system, desk.lift, desk.after, count - count
    clear(system, zero, count * count)
    if count > _DOTS_UP_TO:
        clear(desk.left, zero, count * width)
        clear(desk.right, zero, count * width)
    for k in range(count):
        node = changed[k]
        system[k * count + k] += 1.0
        after[k] = chain.visits[node]
        for arc in range(graph.out_ptr[node], graph.out_ptr[node + 1]):
            less, head = chain.move[arc] - move[arc], place[graph.head[arc]]
            if less != 0.0 and count > _DOTS_UP_TO:
                _spread(tree, desk, desk.left, k * width, less, labels.leaving, head)
            elif less != 0.0:
                for j in range(count):
                    system[k * count + j] += less * _fundamental(tree, labels, head, place[changed[j]])
        if count > _DOTS_UP_TO:
            _spread(tree, desk, desk.right, k * width, 1.0, labels.arriving, place[node])
    if count > _DOTS_UP_TO:
        left, right, to = address(desk.left, zero), address(desk.right, zero), address(system, zero)
        add_product(desk.words, count, count, width, left, width, right, width, to, count, zero + 1)
    copy(lift, zero, draft.residual, zero, count)
    if count == 1:
        lift[0], after[0] = lift[0] / system[0], after[0] / system[0]
    else:
        solve(desk.words, count, system, desk.swaps, lift, after)

    gain = exposure = traffic = spread = level = rewards = largest = returns = 0.0
    for k in range(count):
        node = changed[k]
        back = _fundamental(tree, labels, place[node], place[node])
        gain += chain.visits[node] * lift[k]
        spread += back * abs(lift[k])
        traffic += abs(after[k]) + chain.visits[node]
        rewards += abs(after[k]) * chain.reward[node]
        returns, largest = max(returns, back), max(largest, abs(draft.residual[k]))
        for arc in range(graph.out_ptr[node], graph.out_ptr[node + 1]):
            if move[arc] != chain.move[arc]:
                exposure += abs(after[k] * (move[arc] - chain.move[arc]))
                level = max(level, chain.togo[graph.head[arc]])
    error = exposure * (spread + level) + rewards + traffic * spread
    sound = ROUNDING * error <= TOLERATED * (chain.value + max(gain, 0.0))
    sound &= spread <= AMPLIFICATION * (level + largest) and returns <= AMPLIFICATION
    return gain if sound and abs(gain) < np.inf else np.nan
