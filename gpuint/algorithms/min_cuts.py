"""Minimum cuts in candidates, of many small graphs at once: one call of SciPy costs as much as a flow on 5,000 arcs."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Ints, pointers
from gpuint.model.candidates import Plan

UNITS = 10_000
"""SciPy's maximum flow needs whole capacities, so the budget is divided into this many."""


class FlowGraph(NamedTuple):
    """Node 0 feeds the sources."""

    tail: Ints  # [arcs]
    head: Ints  # [arcs]
    owner: Ints  # [arcs] -1 for an arc that cannot be cut
    nodes: int
    target: int


def _renumbered(numbers: Ints) -> tuple[Ints, Ints]:
    """Like ``np.unique`` with the inverse, but without sorting."""
    used = np.zeros(numbers.max() + 1, bool)
    used[numbers] = True
    return np.flatnonzero(used), pointers(used)[numbers]


def flow_graph(tail: Ints, head: Ints, owner: Ints, sources: Ints, target: int, *, gates: bool) -> FlowGraph:
    """With ``gates``, all arcs of a candidate pass through one, so that it is paid for once."""
    nodes, ends = _renumbered(np.concatenate([tail, head, sources, [target]]))
    (tail, head, sources, (target,)), size = np.split(ends + 1, [len(tail), 2 * len(tail), -1]), len(nodes) + 1
    if gates:
        owners, gate = _renumbered(np.where(owner < 0, owner.max() + 1, owner))  # one more for those that have none
        owners[owners > owner.max()] = -1
        way_in, way_out = size + np.arange(2 * len(owners)).reshape(2, -1)
        exits = np.array(csr_array((np.ones(len(head), bool), (way_out[gate], head))).nonzero())
        owner, size = np.concatenate([np.full(len(tail) + exits.shape[1], -1), owners]), size + 2 * len(owners)
        tail, head = np.concatenate([tail, exits[0], way_in]), np.concatenate([way_in[gate], exits[1], way_out])
    fed = np.append(tail, 0 * sources), np.append(head, sources), np.append(owner, np.full(len(sources), -1))
    return FlowGraph(*fed, size, int(target))


def minimum_cuts(graphs: list[FlowGraph], capacity: Ints) -> list[list[Plan]]:
    """For each, the minimum cuts nearest to the sources and to the target; none if they cost more than ``UNITS``."""
    *first, start = pointers(np.array([graph.nodes for graph in graphs])).tolist()
    placed, sink = list(zip(graphs, first, strict=True)), start + 1
    targets, count = [graph.target + at for graph, at in placed], len(graphs)
    tail = np.concatenate([*(graph.tail + at for graph, at in placed), [start] * count, targets])
    head = np.concatenate([*(graph.head + at for graph, at in placed), first, [sink] * count])
    owner = np.concatenate([*(graph.owner for graph in graphs), [-1] * 2 * count])
    weight = np.where(owner < 0, UNITS + 1, capacity[owner]).astype(np.int32)
    whole = csr_array((weight, (tail.astype(np.int32), head.astype(np.int32))), (sink + 1, sink + 1))
    spare, cuts = (whole - csgraph.maximum_flow(whole, start, sink).flow) > 0, list[list[Plan]]([] for _ in graphs)
    for residual, root, near, far, ends in ((spare, start, tail, head, first), (spare.T, sink, head, tail, targets)):
        side = np.zeros(sink + 1, bool)
        side[csgraph.breadth_first_order(residual, root, return_predecessors=False)] = True
        cut = np.flatnonzero(side[near] & ~side[far] & (owner >= 0))
        which = np.searchsorted(first, tail[cut], side="right") - 1
        for number in np.flatnonzero(side[ends]).tolist():
            cuts[number].append(tuple(sorted(set(owner[cut[which == number]].tolist()))))
    return cuts
