"""The sparsity pattern that all plans and evaders share, and an order in which to eliminate its nodes."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array
from scipy.sparse.linalg import spilu

from gpuint._arrays import Bools, Ints
from gpuint.model.arcs import Arcs

_ALWAYS_NARROW = 4_000


class Structure:
    def __init__(self, arcs: Arcs) -> None:
        self._arcs = arcs

    @cached_property
    def pattern(self) -> Any:
        """Which nodes are neighbours, in either direction."""
        arcs = self._arcs
        links = csr_array((np.ones(len(arcs), bool), (arcs.tail, arcs.head)), (arcs.nodes, arcs.nodes))
        return links + links.T

    @cached_property
    def _hub(self) -> Bools:
        return np.diff(self.pattern.indptr) > max(16.0, 10 * math.sqrt(self._arcs.nodes))

    @cached_property
    def _without_hubs(self) -> Any:
        rest = np.flatnonzero(~self._hub)
        return self.pattern[rest][:, rest] if self._hub.any() else self.pattern

    @cached_property
    def order(self) -> Ints:
        """The nodes by minimum degree, then the hubs, which would make that search quadratic."""
        rest = np.flatnonzero(~self._hub)
        if len(rest):
            links = self._without_hubs.astype(np.float64)
            matrix = diags_array(4.0 * np.diff(links.indptr) + 1).tocsr() - links
            # SciPy offers the ordering only through a factorisation; this one drops nearly everything.
            options = {"SymmetricMode": True}
            draft = spilu(matrix.T, 1.0, 1.0, "basic", "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1, options=options)
            rest = rest[np.argsort(draft.perm_c)]
        return np.concatenate([rest, np.flatnonzero(self._hub)]).astype(np.int32)

    @cached_property
    def core(self) -> int:
        """For a network without small separators, roughly how many nodes elimination leaves fully linked; else 0.

        The widest ring of a breadth-first search is about ``sqrt(n)`` on roads and a large share of ``n`` on a
        scale-free graph. That tells them apart in linear time, long before an ordering would.
        """
        if self._arcs.nodes <= _ALWAYS_NARROW or self._hub.all():
            return 0
        links = self._without_hubs
        nodes = links.shape[0]
        ring = csgraph.dijkstra(links, indices=int(np.diff(links.indptr).argmax()), unweighted=True)
        width = min(int(np.bincount(ring[np.isfinite(ring)].astype(np.int64)).max()), links.nnz // 2 - nodes)
        return width // 4 if width > 20 * math.sqrt(nodes) else 0

    @property
    def factor_bytes(self) -> float:
        """A first estimate of a sparse factorisation's size, made without ordering anything."""
        nodes = self._arcs.nodes
        return 24.0 * self.core**2 + 16.0 * (len(self._arcs) + nodes * math.log2(nodes + 1))
