"""Any entry of ``N = (I - M)^-1``, without forming it.

Row ``j`` of ``inv(I - upper)`` and column ``l`` of ``inv(pivot) @ inv(I - lower)`` are nonzero only at ancestors in
the elimination tree. Stored by depth they are a column's two *labels*, and ``N[j, l]`` is their dot product over the
ancestors that ``j`` and ``l`` share. That takes nodes x depth numbers where all of ``N`` takes nodes squared.
"""

from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints, pointers
from gpuint.elimination.frontal import LU
from gpuint.elimination.symbolic import Fronts
from gpuint.elimination.tree import Tree
from gpuint.jit.decorators import compiled
from gpuint.jit.vectors import add_scaled, dot, fill


class HeavyPaths(NamedTuple):
    """The elimination tree cut into runs of columns. Few of them lie between any column and the root."""

    depth: Ints  # [columns]
    top: Ints  # [columns] the last column of the run
    above: Ints  # [columns] the parent of ``top``, or -1
    label_ptr: Ints  # [columns + 1] a label has one entry for each ancestor, root first, and one for the column itself

    @classmethod
    def of(cls, tree: Tree) -> "HeavyPaths":
        return cls(tree.depth, tree.top, tree.parent[tree.top], pointers(tree.depth + 1))


class Labels(NamedTuple):
    of_rows: Floats
    of_columns: Floats

    @classmethod
    def empty(cls, size: int) -> "Labels":
        return cls(np.empty(size // 2), np.empty(size // 2))


@compiled
def fill_labels(fronts: Fronts, paths: HeavyPaths, lu: LU, labels: Labels, of_rows: bool) -> None:
    """A column's label is its diagonal entry, plus the labels of its front's rows weighted by the factor."""
    factor, label = (lu.upper[0], labels.of_rows) if of_rows else (lu.lower[0], labels.of_columns)
    ptr = fronts.factor_ptr
    for j in range(fronts.nodes - 1, -1, -1):
        own, row = label[paths.label_ptr[j] :], fronts.row[fronts.row_ptr[fronts.front[j] + 1] - ptr[j + 1] :]
        fill(own, paths.depth[j], 0.0)
        own[paths.depth[j]] = 1.0 if of_rows else 1.0 / lu.pivot[0][j]
        for k in range(ptr[j], ptr[j + 1]):
            if factor[k] != 0.0:
                add_scaled(own, factor[k], label[paths.label_ptr[row[k]] :], paths.depth[row[k]] + 1)


@compiled
def inverse_entry(paths: HeavyPaths, labels: Labels, row: int, column: int) -> float:
    """``N[row, column]``, with both counted in the order of elimination."""
    a, b = row, column
    while a >= 0 and b >= 0 and paths.top[a] != paths.top[b]:
        if paths.top[a] < paths.top[b]:
            a = paths.above[a]
        else:
            b = paths.above[b]
    if a < 0 or b < 0:
        return 0.0
    shared = paths.depth[max(a, b)] + 1
    return dot(labels.of_rows[paths.label_ptr[row] :], labels.of_columns[paths.label_ptr[column] :], shared)
