"""The directed arcs that an evader could ever take, sorted by tail."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Bools, Floats, Ints, group


class Arcs:
    """One arc for each directed edge and two for each undirected one; none for self-loops and closed edges.

    The arcs out of node ``i`` are ``out_ptr[i]:out_ptr[i + 1]``, and those into it are
    ``in_arc[in_ptr[i]:in_ptr[i + 1]]``. Some targets are nodes of their own, beside the arcs that run past them. Those
    of target ``i`` are ``barred[barred_ptr[i]:barred_ptr[i + 1]]``, given as pairs of a target and an arc's number.
    """

    def __init__(
        self, nodes: int, tail: Ints, head: Ints, edge: Ints, zone: Bools, barred: tuple[Ints, Ints] | None = None
    ) -> None:
        self.nodes, self.zone = nodes, zone
        self.out_ptr, order = group(tail, nodes)
        self.tail, self.head, self.edge = tail[order], head[order], edge[order]
        self.in_ptr, self.in_arc = group(self.head, nodes)
        self.barred_ptr, self.barred = np.zeros(nodes + 1, np.int32), np.zeros(0, np.int32)
        if barred is not None:
            self.barred_ptr, order = group(barred[0], nodes)
            self.barred = barred[1][order].astype(np.int32)

    def __len__(self) -> int:
        return len(self.tail)

    @cached_property
    def in_tail(self) -> Ints:
        return self.tail[self.in_arc]

    def entries(self) -> Ints:
        """The node at which arcs enter each one, in a graph with a copy of every zone from which no arc leads on."""
        return (np.arange(self.nodes) + self.nodes * self.zone).astype(np.int32)

    @cached_property
    def ways_back(self) -> tuple[Ints, Ints]:
        """For each arc, a number for its pair of ends and one for the reverse pair; -1 if no arc has that."""
        own, back = (a.astype(np.int64) * self.nodes + b for a, b in ((self.tail, self.head), (self.head, self.tail)))
        pairs, number = np.unique(own, return_inverse=True)
        place = np.minimum(np.searchsorted(pairs, back), len(pairs) - 1)
        return number, np.where(pairs[place] == back, place, -1)

    def permitted(self, target: int) -> Bools:
        """The arcs that neither leave ``target`` nor pass through it nor enter a zone other than it."""
        result = ~self.zone[self.head] if self.zone.any() else np.ones(len(self), bool)
        result[self.in_arc[self.in_ptr[target] : self.in_ptr[target + 1]]] = True
        result[self.out_ptr[target] : self.out_ptr[target + 1]] = False
        result[self.barred[self.barred_ptr[target] : self.barred_ptr[target + 1]]] = False
        return result

    def forward(self, weight: Floats) -> Any:
        """A graph for SciPy's searches. Parallel arcs stay apart and zeros stay arcs, as it is never tidied."""
        return csr_array((weight, self.head, self.out_ptr), (self.nodes, self.nodes))

    def distances_to(self, target: int, length: Floats) -> Floats:
        backward = csr_array((length[self.in_arc], self.in_tail, self.in_ptr), (self.nodes, self.nodes))
        return csgraph.dijkstra(backward, indices=target)

    def reaching(self, target: int, allowed: Bools | None) -> Bools:
        """The nodes with a path of ``allowed`` arcs, or of any, to ``target``."""
        return self.reaching_any([target], allowed)

    def reaching_any(self, targets: Ints | list[int], allowed: Bools | None) -> Bools:
        return self._search(self.in_ptr, self.in_tail, None if allowed is None else allowed[self.in_arc], targets)

    def reached(self, sources: Ints, allowed: Bools | None) -> Bools:
        """The nodes with a path of ``allowed`` arcs from one of ``sources``."""
        return self._search(self.out_ptr, self.head, allowed, sources)

    def _search(self, ptr: Ints, neighbour: Ints, allowed: Bools | None, roots: Ints | list[int]) -> Bools:
        size = self.nodes + 1  # an extra node leads to all the roots, and takes in the arcs that are not allowed
        onward = neighbour if allowed is None else np.where(allowed, neighbour, np.int32(self.nodes))
        indices = np.append(onward, np.asarray(roots, np.int32))
        graph = csr_array((np.zeros(len(indices)), indices, np.append(ptr, np.int32(len(indices)))), (size, size))
        found = np.zeros(size, bool)
        found[csgraph.breadth_first_order(graph, self.nodes, return_predecessors=False)] = True
        return found[:-1]
