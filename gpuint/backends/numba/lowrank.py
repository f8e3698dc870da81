"""Exact gains from a small dense system, by the Woodbury identity, with the entries of ``N`` read from labels."""

from typing import NamedTuple

import numpy as np

from gpuint.backends.numba.rows import ChangedRows
from gpuint.chain.step import AMPLIFICATION, ROUNDING, TOLERATED, Step
from gpuint.common.arrays import Floats, Ints
from gpuint.elimination.labels import HeavyPaths, Labels, inverse_entry
from gpuint.jit.blas import WORDS, add_product
from gpuint.jit.decorators import compiled
from gpuint.jit.linalg import add_dots, solve_both_ways
from gpuint.jit.pointers import LANES
from gpuint.jit.vectors import add_scaled, aligned, fill

DOTS_UP_TO = 2
"""Up to this many rows there are no more entries of N to look up than labels to lay side by side."""
_BLAS_ABOVE = 12
"""Up to this many rows the labels stay in the first-level cache, so BLAS's packing would gain nothing."""


class Inverse(NamedTuple):
    """The current plan's ``N``."""

    column: Ints  # [nodes]
    paths: HeavyPaths
    labels: Labels


class DenseWorkspace(NamedTuple):
    """One thread's room for a dense system."""

    system: Floats  # [size] G, with the residuals beside it and the visits below
    multipliers: Floats  # [size]
    left: Floats  # [size] the rows of -dM @ labels, over the ancestors in use
    right: Floats  # [size] the columns' labels, likewise
    lift: Floats  # [nodes] inv(G) @ residuals
    after: Floats  # [nodes] visits @ inv(G): the visits to the changed rows under the candidate
    returns: Floats  # [nodes] the diagonal of N by node, or 0 where it has not been needed yet
    swaps: Ints  # [nodes]
    used: Ints  # [columns] at a heavy path's top: how many of its columns are in use
    offset: Ints  # [columns] likewise: where they start in ``left`` and ``right``
    tops: Ints  # [columns] the heavy paths in use
    words: Ints
    size: int

    @classmethod
    def empty(cls, nodes: int, size: int) -> "DenseWorkspace":
        nodes *= size > 0
        by_node = *np.zeros((3, nodes + 2 * LANES)), *np.zeros((4, nodes), np.int32)
        return cls._make((*(aligned(size) for _ in range(4)), *by_node, np.zeros(WORDS, np.int64), size))

    @staticmethod
    def bytes_for(nodes: int, size: int) -> int:
        return 32 * size + 40 * nodes * (size > 0)


@compiled
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@compiled
def claim_ancestors(inverse: Inverse, rows: ChangedRows, count: int, work: DenseWorkspace) -> tuple[int, int]:
    """Lay the ancestors of the changed rows end to end. Returns how many heavy paths and columns they make."""
    paths, claimed, width = inverse.paths, 0, 0
    for k in range(count):
        j = inverse.column[rows.node[k]]
        while j >= 0:
            top = paths.top[j]
            known = work.used[top]
            work.used[top] = max(known, top - j + 1)
            if known:
                break
            work.tops[claimed] = top
            claimed += 1
            j = paths.above[j]
    for k in range(claimed):
        work.offset[work.tops[k]] = width
        width += work.used[work.tops[k]]
    return claimed, padded(width)


@compiled
def _scatter(paths: HeavyPaths, work: DenseWorkspace, to: Floats, scale: float, labels: Floats, j: int) -> None:
    """Add a scaled label to a row over the claimed ancestors."""
    label = labels[paths.label_ptr[j] :]
    while j >= 0:
        top = paths.top[j]
        add_scaled(to[work.offset[top] :], scale, label[paths.depth[top] :], min(top - j + 1, work.used[top]))
        j = paths.above[j]


@compiled
def _assemble(
    inverse: Inverse, rows: ChangedRows, step: Step, e: int, count: int, width: int, work: DenseWorkspace
) -> None:
    """``G = I - dM[K, :] @ N[:, K]``."""
    paths, labels, column, system, line = inverse.paths, inverse.labels, inverse.column, work.system, padded(count + 1)
    fill(system, (count + 1) * line, 0.0)
    fill(work.left, count * width, 0.0)
    fill(work.right, count * width, 0.0)
    for k in range(count):
        system[k * line + k], system[k * line + count] = 1.0, rows.residual[k]
        system[count * line + k] = step.chain.visits[e][rows.node[k]]
        for j in range(rows.entry_ptr[k], rows.entry_ptr[k + 1]):
            less, head = step.chain.move[e][rows.arc[j]] - rows.move[j], column[step.graph.head[rows.arc[j]]]
            if less != 0.0 and width:
                _scatter(paths, work, work.left[k * width :], less, labels.of_rows, head)
            elif less != 0.0:
                for i in range(count):
                    system[k * line + i] += less * inverse_entry(paths, labels, head, column[rows.node[i]])
        if width:
            _scatter(paths, work, work.right[k * width :], 1.0, labels.of_columns, column[rows.node[k]])
    if count > _BLAS_ABOVE:
        add_product(work.words, count, count, width, work.left, width, work.right, width, system, line, True)
    elif width:
        add_dots(system, line, work.left, work.right, count, width)


@compiled
def low_rank_gain(
    inverse: Inverse, rows: ChangedRows, step: Step, e: int, count: int, width: int, work: DenseWorkspace
) -> float:
    """``x[K] @ inv(G) @ r``, or NaN if rounding may have spoiled it. A ``width`` of 0 looks up each entry of N."""
    chain, lift, after = step.chain, work.lift, work.after
    _assemble(inverse, rows, step, e, count, width, work)
    solve_both_ways(work.system, count, padded(count + 1), work.multipliers, work.swaps, lift, after)

    gain = exposure = traffic = spread = level = rewards = largest = returns = 0.0
    for k in range(count):
        node = rows.node[k]
        if work.returns[node] == 0.0:
            work.returns[node] = inverse_entry(
                inverse.paths, inverse.labels, inverse.column[node], inverse.column[node]
            )
        gain += chain.visits[e][node] * lift[k]
        spread += work.returns[node] * abs(lift[k])
        traffic += abs(after[k]) + chain.visits[e][node]
        rewards += abs(after[k]) * chain.reward[e][node]
        returns, largest = max(returns, work.returns[node]), max(largest, abs(rows.residual[k]))
        for j in range(rows.entry_ptr[k], rows.entry_ptr[k + 1]):
            change = rows.move[j] - chain.move[e][rows.arc[j]]
            exposure += abs(after[k] * change)
            level = max(level, chain.togo[e][step.graph.head[rows.arc[j]]] if change != 0.0 else 0.0)
    error = exposure * (spread + level) + rewards + traffic * spread
    sound = ROUNDING * error <= TOLERATED * (chain.value[e][0] + max(gain, 0.0))
    sound &= spread <= AMPLIFICATION * (level + largest) and returns <= AMPLIFICATION
    return gain if sound and abs(gain) < np.inf else np.nan


@compiled
def more_absorbed(inverse: Inverse, rows: ChangedRows, step: Step, e: int, count: int, work: DenseWorkspace) -> float:
    """After ``low_rank_gain``: a bound on how far the visits to the last node have grown."""
    last, total = inverse.column[step.graph.nodes - 1], 0.0
    for k in range(count):
        for j in range(rows.entry_ptr[k], rows.entry_ptr[k + 1]):
            more = work.after[k] * (rows.move[j] - step.chain.move[e][rows.arc[j]])
            if more > 0.0:
                head = inverse.column[step.graph.head[rows.arc[j]]]
                total += more * inverse_entry(inverse.paths, inverse.labels, head, last)
    return total
