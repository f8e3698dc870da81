"""A sparsity pattern, and an order in which to eliminate its nodes."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array
from scipy.sparse.linalg import spilu

from gpuint.common.arrays import Bools, Ints

_ALWAYS_NARROW = 4_000
"""Up to this many nodes even a dense elimination takes seconds, so the separators are not worth judging."""


class Pattern:
    """The off-diagonal entries, as arcs sorted by tail: row ``i`` has the arcs ``out_ptr[i]:out_ptr[i + 1]``.

    Nodes with the same number in ``supernode`` are ordered as if they were one.
    """

    def __init__(self, out_ptr: Ints, tail: Ints, head: Ints, supernode: Ints | None = None) -> None:
        self.nodes, self.arcs = len(out_ptr) - 1, len(tail)
        self.out_ptr, self.tail, self.head, self._supernode = out_ptr, tail, head, supernode

    @classmethod
    def in_order(cls, out_ptr: Ints, tail: Ints, head: Ints, order: Ints) -> "Pattern":
        """With an order that is known already."""
        pattern = cls(out_ptr, tail, head)
        pattern.order = order
        return pattern

    @cached_property
    def symmetric(self) -> Any:
        """The pattern of ``M + M.T``."""
        links = csr_array((np.ones(self.arcs, bool), (self.tail, self.head)), (self.nodes, self.nodes))
        return links + links.T

    @cached_property
    def _hub(self) -> Bools:
        """Dense rows, by the rule of AMD."""
        return np.diff(self.symmetric.indptr) > max(16.0, 10 * math.sqrt(self.nodes))

    @cached_property
    def _without_hubs(self) -> Any:
        rest = np.flatnonzero(~self._hub)
        return self.symmetric[rest][:, rest] if self._hub.any() else self.symmetric

    @cached_property
    def order(self) -> Ints:
        """The nodes by minimum degree, then the hubs, which would make that search quadratic."""
        if self._supernode is not None:
            return np.argsort(np.argsort(self._merged(self._supernode).order)[self._supernode], kind="stable").astype(
                np.int32
            )
        rest = np.flatnonzero(~self._hub)
        if len(rest):
            links = self._without_hubs.astype(np.float64)
            matrix = diags_array(4.0 * np.diff(links.indptr) + 1).tocsr() - links
            # SciPy offers the ordering only through a factorisation; this one drops nearly everything.
            options = {"SymmetricMode": True}
            factor = spilu(matrix.T, 1.0, 1.0, "basic", "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1, options=options)
            rest = rest[np.argsort(factor.perm_c)]
        return np.concatenate([rest, np.flatnonzero(self._hub)]).astype(np.int32)

    def _merged(self, supernode: Ints) -> "Pattern":
        tail, head, count = supernode[self.tail], supernode[self.head], int(supernode.max()) + 1
        links = csr_array((np.ones((apart := tail != head).sum(), bool), (tail[apart], head[apart])), (count, count))
        return Pattern(links.indptr, np.repeat(np.arange(count), np.diff(links.indptr)), links.indices)

    @cached_property
    def dense_core(self) -> int:
        """For a graph without small separators, roughly how many nodes elimination leaves fully linked; else 0.

        The widest level of a breadth-first search is about ``sqrt(n)`` on roads and a large share of ``n`` on a
        scale-free graph. That tells them apart in linear time, long before an ordering would.
        """
        if self.nodes <= _ALWAYS_NARROW or self._hub.all():
            return 0
        links = self._without_hubs
        nodes = links.shape[0]
        level = csgraph.dijkstra(links, indices=int(np.diff(links.indptr).argmax()), unweighted=True)
        width = min(int(np.bincount(level[np.isfinite(level)].astype(np.int64)).max()), links.nnz // 2 - nodes)
        return width // 4 if width > 20 * math.sqrt(nodes) else 0

    @property
    def factor_bytes(self) -> float:
        """A first estimate of a sparse factorisation's size, made without ordering anything."""
        return 24.0 * self.dense_core**2 + 16.0 * (self.arcs + self.nodes * math.log2(self.nodes + 1))

    @property
    def least_label_bytes(self) -> float:
        """A low guess at the size of the labels, from the separator that a planar graph with as many cycles has."""
        cycles = max(0, self.symmetric.nnz // 2 - self.nodes)
        return 16.0 * self.nodes * max(self.dense_core / 2, cycles**0.5)
