"""The elimination tree and its fronts, worked out once for a network.

Nodes are renumbered into *places*, a postorder of the elimination tree with each largest child last. A *front* is a
run of places that are eliminated together in one dense matrix. For ``f`` nodes, its pivots first, that matrix has
``f + 1`` rows (the last is the start distribution) and ``f + 2`` columns (the last two are leak and reward).
"""

from typing import NamedTuple

import numpy as np

from gpuint._arrays import Floats, Ints, expand, group, pointers
from gpuint.backends.numba.jit import kernel
from gpuint.backends.structure import Structure
from gpuint.model.arcs import Arcs


class Fronts(NamedTuple):
    node: Ints  # [places]
    place: Ints  # [nodes]
    front: Ints  # [places]
    first: Ints  # [fronts + 1] the first pivot
    parent: Ints  # [fronts] -1 for a root
    child_ptr: Ints  # [fronts + 1]
    child: Ints
    row_ptr: Ints  # [fronts + 1]
    row: Ints  # the places in each front
    lift: Ints  # beside ``row``: the position of a row that is no pivot in the parent's front
    arc_ptr: Ints  # [fronts + 1]
    arc: Ints  # the arcs that each front takes in
    arc_slot: Ints  # beside ``arc``: where in the matrix
    update_ptr: Ints  # [fronts + 1] where the block that a front hands to its parent is kept
    factor_ptr: Ints  # [places + 1] where a pivot's row of U and column of L are kept
    effort: Floats  # [fronts] about how many nanoseconds it takes


class Ancestry(NamedTuple):
    """The elimination tree cut into heavy paths, each a run of places that ends at its ``top``."""

    depth: Ints  # [places]
    top: Ints  # [places]
    above: Ints  # [places] the parent of ``top``, or -1
    label_ptr: Ints  # [places + 1] a label has one entry for each ancestor, root first, and one for the place itself


class Analysis:
    def __init__(self, arcs: Arcs, structure: Structure) -> None:
        nodes, order, links = arcs.nodes, structure.order, structure.pattern
        ptr, neighbour = links.indptr.astype(np.int32, copy=False), links.indices.astype(np.int32, copy=False)
        parent, post, depth, top, count, *scratch = np.zeros((7, nodes), np.int32)
        _grow_tree(ptr, neighbour, order, _inverse(order), parent, post, *scratch)
        node = order[_inverse(post)]
        place = _inverse(node)
        parent = np.where(parent < 0, -1, post[parent]).astype(np.int32)[_inverse(post)]
        starts = np.zeros(nodes, bool)
        _measure(ptr, neighbour, node, place, parent, depth, top, count, scratch[0], starts)
        self.ancestry = Ancestry(depth, top, parent[top], pointers(depth + 1))
        self._links, self._tree, self._arcs = (ptr, neighbour), (node, place, parent), arcs
        self._first = np.append(np.flatnonzero(starts), nodes).astype(np.int32)
        self._width = np.diff(self._first).astype(np.int64)
        self._border = count[self._first[1:] - 1].astype(np.int64)
        size = self._width + self._border
        self._update = (self._border + 1) * (self._border + 2)
        last_parent = parent[self._first[1:] - 1]
        self._front = (np.cumsum(starts) - 1).astype(np.int32)
        self._front_parent = np.where(last_parent < 0, -1, self._front[last_parent]).astype(np.int32)
        handed = np.bincount(self._front_parent + 1, self._update, len(size) + 1)[1:]
        self.stack_size = int(np.cumsum(self._update - handed).max())
        self.front_size = int((size.max() + 1) * (size.max() + 2))
        self.update_bytes = 8 * int(self._update.sum())
        self.label_bytes = 16 * int(self.ancestry.label_ptr[-1])
        self.factor_bytes = 16 * int((self._width * size).sum())
        self.work_bytes = 8 * (self.stack_size + self.front_size)

    def fronts(self) -> Fronts:
        (node, place, _), arcs = self._tree, self._arcs
        first, front, parent, width = self._first, self._front, self._front_parent, self._width
        count, size = len(parent), width + self._border
        row_ptr = pointers(size)
        row = np.zeros(row_ptr[-1], np.int32)
        _list_rows(*self._links, node, place, front, parent, row_ptr[:-1].copy(), np.full(count, -1, np.int32), row)
        owner, _ = expand(row_ptr[:-1], row_ptr[1:])
        keys = owner * arcs.nodes + row

        def position(within: Ints, of: Ints) -> Ints:
            return np.searchsorted(keys, within.astype(np.int64) * arcs.nodes + of) - row_ptr[within]

        lift = position(np.maximum(parent[owner], 0), row).astype(np.int32)
        tail, head = place[arcs.tail], place[arcs.head]
        home = front[np.minimum(tail, head)]
        arc_ptr, arc = group(home, count)
        home = home[arc]
        arc_slot = position(home, tail[arc]) * (size[home] + 2) + position(home, head[arc])
        child_ptr, child = group(parent + 1, count + 1)
        after = size[front] - (np.arange(arcs.nodes) - first[front]) - 1
        effort = 150 + 2.5 * size**2 + 0.15 * width * size**2
        layout = (row_ptr, row, lift, arc_ptr, arc, arc_slot, pointers(self._update), pointers(after), effort)
        return Fronts(node, place, front, first, parent, child_ptr[1:], child, *layout)


def _inverse(permutation: Ints) -> Ints:
    result = np.empty_like(permutation)
    result[permutation] = np.arange(len(permutation))
    return result


@kernel
def _grow_tree(
    ptr: Ints, neighbour: Ints, order: Ints, position: Ints, parent: Ints, post: Ints, size: Ints, heavy: Ints
) -> None:
    """Liu's elimination tree over positions in ``order``, and each position's place."""
    nodes, ancestor = len(order), post
    for i in range(nodes):
        parent[i] = ancestor[i] = heavy[i] = -1
        size[i] = 1
        for k in range(ptr[order[i]], ptr[order[i] + 1]):
            j = position[neighbour[k]]
            while 0 <= j < i:
                onward = ancestor[j]
                ancestor[j] = i
                if onward < 0:
                    parent[j] = i
                    size[i] += size[j]
                    if heavy[i] < 0 or size[j] > size[heavy[i]]:
                        heavy[i] = j
                j = onward
    free = 0
    for i in range(nodes - 1, -1, -1):  # once placed, size[i] becomes the first free place below i
        if parent[i] < 0:
            free += size[i]
            post[i] = free - 1
        elif heavy[parent[i]] == i:
            post[i] = post[parent[i]] - 1
        else:
            size[parent[i]] += size[i]
            post[i] = size[parent[i]] - 1
        size[i] = post[i] + 1 - size[i]


@kernel
def _measure(
    ptr: Ints,
    neighbour: Ints,
    node: Ints,
    place: Ints,
    parent: Ints,
    depth: Ints,
    top: Ints,
    count: Ints,
    seen: Ints,
    starts: Ints,
) -> None:
    """Count each column's entries, and merge runs of places into a front where the added zeros cost little."""
    nodes = len(node)
    for i in range(nodes):
        seen[i] = i
        for k in range(ptr[node[i]], ptr[node[i] + 1]):
            j = place[neighbour[k]]
            while j < i and seen[j] != i:
                seen[j] = i
                count[j] += 1
                j = parent[j]
    for i in range(nodes - 1, -1, -1):
        depth[i] = depth[parent[i]] + 1 if parent[i] >= 0 else 0
        top[i] = top[i + 1] if parent[i] == i + 1 else i
    last, size = nodes - 1, 0
    while last >= 0:
        low = last
        while low > 0 and parent[low - 1] == low and count[low - 1] == count[low] + 1:
            low -= 1
        width, border = last - low + 1, count[last] + 0.0
        if parent[last] == last + 1 and width * (size * size - border * border) <= 6 * border * border + 60:
            starts[last + 1] = False
            size += width
        else:
            size = width + count[last]
        starts[low] = True
        last = low - 1


@kernel
def _list_rows(
    ptr: Ints, neighbour: Ints, node: Ints, place: Ints, front: Ints, parent: Ints, free: Ints, seen: Ints, row: Ints
) -> None:
    for i in range(len(node)):
        seen[front[i]] = i
        row[free[front[i]]] = i
        free[front[i]] += 1
        for k in range(ptr[node[i]], ptr[node[i] + 1]):
            j = place[neighbour[k]]
            below = front[j]
            while j < i and seen[below] != i:
                seen[below] = i
                row[free[below]] = i
                free[below] += 1
                below = parent[below]
