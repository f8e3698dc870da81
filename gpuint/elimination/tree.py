"""The elimination tree in postorder, its column counts, and its heavy paths."""

from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Ints
from gpuint.elimination.pattern import Pattern
from gpuint.jit.decorators import kernel


class Tree(NamedTuple):
    """Columns are numbered in a postorder that puts each largest child last. So a heavy path is a run of columns."""

    perm: Ints  # [columns] the node that is eliminated at each column
    column: Ints  # [nodes] the inverse of perm
    parent: Ints  # [columns] -1 for a root
    depth: Ints  # [columns] 0 for a root
    top: Ints  # [columns] the last column of the heavy path
    count: Ints  # type: ignore[assignment]  # [columns] the entries of L below the diagonal
    starts_supernode: Bools  # [columns]


def adjacency(pattern: Pattern) -> tuple[Ints, Ints]:
    links = pattern.symmetric
    return links.indptr.astype(np.int32, copy=False), links.indices.astype(np.int32, copy=False)


def elimination_tree(pattern: Pattern) -> Tree:
    nodes, order, links = pattern.nodes, pattern.order, adjacency(pattern)
    parent, post, depth, top, count, *scratch = np.zeros((7, nodes), np.int32)
    _postorder(nodes, *links, order, _inverse(order), parent, post, *scratch)
    perm = order[_inverse(post)]
    parent = np.where(parent < 0, -1, post[parent]).astype(np.int32)[_inverse(post)]
    tree = Tree(perm, _inverse(perm), parent, depth, top, count, np.zeros(nodes, bool))
    _count_columns(nodes, *links, tree, scratch[0])
    return tree


def _inverse(permutation: Ints) -> Ints:
    result = np.empty_like(permutation)
    result[permutation] = np.arange(len(permutation))
    return result


@kernel
def _postorder(
    nodes: int,
    ptr: Ints,
    neighbour: Ints,
    order: Ints,
    position: Ints,
    parent: Ints,
    post: Ints,
    size: Ints,
    heavy: Ints,
) -> None:
    """Liu's elimination tree over positions in ``order``. Writes each position's ``parent`` and column, ``post``."""
    ancestor = post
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
    for i in range(nodes - 1, -1, -1):  # once numbered, size[i] becomes the first free column below i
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
def _count_columns(nodes: int, ptr: Ints, neighbour: Ints, tree: Tree, seen: Ints) -> None:
    """Fill in the last four arrays of ``tree``. Supernodes are relaxed: merged where the added zeros cost little."""
    parent, count = tree.parent, tree.count
    for i in range(nodes):  # row i of L is a subtree
        seen[i] = i
        for k in range(ptr[tree.perm[i]], ptr[tree.perm[i] + 1]):
            j = tree.column[neighbour[k]]
            while j < i and seen[j] != i:
                seen[j] = i
                count[j] += 1
                j = parent[j]
    for i in range(nodes - 1, -1, -1):
        tree.depth[i] = tree.depth[parent[i]] + 1 if parent[i] >= 0 else 0
        tree.top[i] = tree.top[i + 1] if parent[i] == i + 1 else i
    last, size = nodes - 1, 0
    while last >= 0:
        low = last
        while low > 0 and parent[low - 1] == low and count[low - 1] == count[low] + 1:
            low -= 1
        width, border = last - low + 1, count[last] + 0.0
        # Merging adds products with zeros, and saves clearing, copying and adding an update matrix.
        if parent[last] == last + 1 and width * (size * size - border * border) <= 6 * border * border + 60:
            tree.starts_supernode[last + 1] = False
            size += width
        else:
            size = width + count[last]
        tree.starts_supernode[low] = True
        last = low - 1
