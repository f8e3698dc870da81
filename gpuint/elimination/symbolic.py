"""The symbolic phase of multifrontal elimination, done once for a pattern.

Each supernode has a *front*, a dense matrix in which its columns are eliminated. With ``f`` rows of ``I - M``, the
pivots first, it is ``f + 1`` by ``f + 2``. The extra columns hold the leak and a right-hand side ``b``, and the extra
row a left-hand side ``a``, so that ``a @ N @ b`` is left over at the root. What remains of a front after its pivots
is the *update matrix* that it hands to its parent.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints, group, pointers
from gpuint.elimination.pattern import Pattern
from gpuint.elimination.tree import adjacency, elimination_tree
from gpuint.jit.decorators import kernel
from gpuint.jit.pointers import pack


class Fronts(NamedTuple):
    perm: Ints  # [columns] the node that is eliminated at each column
    column: Ints  # [nodes] the inverse of perm
    front: Ints  # [columns]
    first: Ints  # [fronts + 1] the first pivot's column
    parent: Ints  # [fronts] -1 for a root
    child_ptr: Ints  # [fronts + 1]
    child: Ints
    row_ptr: Ints  # [fronts + 1]
    row: Ints  # the rows of each front, ascending
    relative: Ints  # beside ``row``: where a row that is no pivot lies in the parent's front
    arc_ptr: Ints  # [fronts + 1]
    arc: Ints  # the entries of M that each front assembles
    arc_slot: Ints  # beside ``arc``: where in the front
    update_ptr: Ints  # [fronts + 1] where the update matrix is kept
    factor_ptr: Ints  # [columns + 1] where a pivot's row of U and column of L are kept
    nodes: int
    arcs: int
    fronts: int


class Symbolic:
    """The sizes of everything, in floats, and on demand the index arrays."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern, self.tree = pattern, elimination_tree(pattern)
        self._first = np.append(np.flatnonzero(self.tree.starts_supernode), pattern.nodes).astype(np.int32)
        self._front = (np.cumsum(self.tree.starts_supernode) - 1).astype(np.int32)
        last = self._first[1:] - 1
        self._parent = np.where(self.tree.parent[last] < 0, -1, self._front[self.tree.parent[last]]).astype(np.int32)
        self._width, border = np.diff(self._first).astype(np.int64), self.tree.count[last].astype(np.int64)
        self._size, self._update = self._width + border, (border + 1) * (border + 2)
        handed = np.bincount(self._parent + 1, self._update, len(last) + 1)[1:]
        self.stack_size = int(np.cumsum(self._update - handed).max())
        self.front_size = int((self._size.max() + 1) * (self._size.max() + 2))
        self.update_size = int(self._update.sum())
        self.factor_size = int((self._width * (2 * self._size - self._width)).sum())
        self.label_size = 2 * int(self.tree.depth.sum(dtype=np.int64) + pattern.nodes)

    def column_cost(self, per_front: float, per_entry: float, per_product: float) -> Floats:
        """The cost of each front, from these unit costs, charged to its last column."""
        cost = np.zeros(self.pattern.nodes)
        border = self._size - self._width
        products = (self._size**3 - border**3) / 3
        cost[self._first[1:] - 1] = per_front + per_entry * (self._size + 1.5) ** 2 + per_product * products
        return cost

    @cached_property
    def fronts(self) -> Fronts:
        pattern, tree, first, front, parent = self.pattern, self.tree, self._first, self._front, self._parent
        count, size, row_ptr = len(parent), self._size, pointers(self._size)
        arc_ptr, arc = group(front[np.minimum(tree.column[pattern.tail], tree.column[pattern.head])], count)
        child_ptr, child = group(parent + 1, count + 1)
        factor_ptr = pointers(size[front] - (np.arange(pattern.nodes) - first[front]) - 1)
        row, relative = np.zeros((2, row_ptr[-1]), np.int32)
        layout = row_ptr, row, relative, arc_ptr, arc, np.empty(pattern.arcs, np.int64), pointers(self._update)
        family = front, first, parent, child_ptr[1:], child
        fronts = Fronts(tree.perm, tree.column, *family, *layout, factor_ptr, pattern.nodes, pattern.arcs, count)
        scratch = row_ptr[:-1].copy(), np.full(pattern.nodes, -1, np.int32)
        _index_fronts(*adjacency(pattern), pattern.tail, pattern.head, fronts, *scratch)
        return fronts

    @cached_property
    def packed_fronts(self) -> Fronts:
        return pack(self.fronts)


@kernel
def _index_fronts(ptr: Ints, neighbour: Ints, tail: Ints, head: Ints, fronts: Fronts, free: Ints, mark: Ints) -> None:
    """Fill in ``row``, ``relative`` and ``arc_slot``."""
    for i in range(fronts.nodes):  # row i is in its own front, and in those on the paths from its entries up to there
        s = fronts.front[i]
        mark[s], fronts.row[free[s]] = i, i
        free[s] += 1
        for k in range(ptr[fronts.perm[i]], ptr[fronts.perm[i] + 1]):
            j = fronts.column[neighbour[k]]
            s = fronts.front[j]
            while j < i and mark[s] != i:
                mark[s], fronts.row[free[s]] = i, i
                free[s] += 1
                s = fronts.parent[s]
    for s in range(fronts.fronts):
        size = fronts.row_ptr[s + 1] - fronts.row_ptr[s]
        for k in range(size):
            mark[fronts.row[fronts.row_ptr[s] + k]] = k
        for k in range(fronts.arc_ptr[s], fronts.arc_ptr[s + 1]):
            arc = fronts.arc[k]
            fronts.arc_slot[k] = mark[fronts.column[tail[arc]]] * (size + 2) + mark[fronts.column[head[arc]]]
        for c in range(fronts.child_ptr[s], fronts.child_ptr[s + 1]):
            for k in range(fronts.row_ptr[fronts.child[c]], fronts.row_ptr[fronts.child[c] + 1]):
                fronts.relative[k] = mark[fronts.row[k]]
