"""What a backend is given to evaluate candidates against one evader under one plan, and what it returns."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpuint._arrays import Bools, Floats, Ints, pointers, sum_by
from gpuint.chain.loops import grow_tree
from gpuint.chain.routing import Ends, Routing, Walker, slack

Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]
"""Turns a function of ``loops`` into the form in which a backend runs it."""

SAME = 4e-12
"""A change in reluctance up to this is rounding in the distances, and leaves the row as it is."""

DRIFT = 1e-14
"""A distance outside the repaired subtree that moves by more than this share spoils the repair."""

ROUNDING = 4 * float(np.finfo(float).eps)
TOLERATED = 1e-11
"""The estimated error, as a share of the value before or after, above which a low-rank gain is discarded.

Rounding in a changed row, in the dense solve or in the last sum costs about ``ROUNDING`` times the visits to the rows
concerned, times the size of what is rounded: the values to go there, and how far the change can spread them.
"""

AMPLIFICATION = 1e7
"""How far a low-rank solve may magnify its input before its error estimate itself is in doubt."""


class Graph(NamedTuple):
    """The arcs and candidates, as int32 arrays; see ``Arcs`` and ``Candidates``."""

    out_ptr: Ints  # [nodes + 1]
    tail: Ints  # [arcs]
    head: Ints  # [arcs]
    in_ptr: Ints  # [nodes + 1]
    in_arc: Ints  # [arcs]
    owner: Ints  # [arcs]
    member_ptr: Ints  # [candidates + 1]
    member: Ints  # [arcs]


class Routes(NamedTuple):
    """The evader's routing, and the least-cost tree that tells where a candidate can change it."""

    length: Floats  # [arcs]
    length_hit: Floats  # [arcs] the length if the arc's candidate is added
    reluctance: Floats  # [arcs]
    dist: Floats  # [nodes]
    hops: Floats  # [nodes] zeros unless use_hops
    parent: Ints  # [nodes] the node's arc in the tree
    rank: Ints  # [nodes] depth-first position in the tree, or -1
    order: Ints  # [nodes] the node at each rank
    first: Ints  # [candidates] only nodes of rank first..last-1 can change their distance
    last: Ints  # [candidates]
    lam: float
    forward_only: bool
    use_hops: bool
    reacts: bool


class Chain(NamedTuple):
    """A solved chain: ``value = start @ togo``, where ``togo = reward + M @ togo``."""

    prob: Floats  # [arcs]
    keep: Floats  # [arcs] the chance of going on after taking the arc
    keep_hit: Floats  # [arcs]
    pay: Floats  # [arcs] what taking the arc adds to the objective
    pay_hit: Floats  # [arcs]
    move: Floats  # [arcs] prob * keep
    leak: Floats  # [nodes]
    reward: Floats  # [nodes]
    start: Floats  # [nodes]
    togo: Floats  # [nodes]
    visits: Floats  # [nodes]
    stranded: float  # the reward of a node that is cut off
    value: float


class Gains(NamedTuple):
    """One entry for each candidate asked about."""

    gain: Floats  # NaN where the backend leaves the candidate to a solve from scratch
    cut: Floats  # the share of sources that lose their last path
    rise: Floats  # how much the others' least distances grow, weighted by share

    @classmethod
    def zeros(cls, count: int) -> "Gains":
        return cls(*np.zeros((3, count)))

    def part(self, span: slice) -> "Gains":
        return Gains(*(field[span] for field in self))

    def fill(self, other: "Gains") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[:] = theirs


def plan_routes(walker: Walker, routing: Routing, compiler: Compiler) -> Routes:
    """Find the range of the tree that each candidate can disturb.

    Only a tree arc moves distances, and only in the subtree behind it. A road has at most one tree arc, and those
    of a node lead to sibling subtrees, so one range always suffices.
    """
    arcs, candidates = walker.arcs, walker.terms.candidates
    length_hit = np.where(np.isinf(routing.length), np.inf, walker.lengths.hit)
    parent, rank = np.full(arcs.nodes, -1, np.int32), np.full(arcs.nodes, -1, np.int32)
    size, order = np.zeros(arcs.nodes, np.int32), np.zeros(arcs.nodes, np.int32)
    first, last = np.full(candidates.count, arcs.nodes, np.int32), np.zeros(candidates.count, np.int32)
    if walker.reacts:
        compiler(grow_tree)(
            arcs.in_ptr, arcs.in_arc, arcs.tail, _tree_arcs(walker, routing), walker.target, parent, size, rank, order
        )
        live = np.flatnonzero(rank >= 0)
        order[rank[live]] = live
        tree = parent[parent >= 0]
        tree = tree[length_hit[tree] != routing.length[tree]]
        if walker.lam == 0 and not walker.forward_only:  # a uniform walk notices only removal
            tree = tree[np.isinf(length_hit[tree])]
        below = arcs.tail[tree]
        np.minimum.at(first, candidates.owner[tree], rank[below])
        np.maximum.at(last, candidates.owner[tree], rank[below] + size[below])
    return Routes(
        routing.length,
        length_hit,
        routing.reluctance,
        routing.dist,
        np.zeros(arcs.nodes) if routing.hops is None else routing.hops,
        parent,
        rank,
        order,
        np.minimum(first, last),
        last,
        walker.lam,
        walker.forward_only,
        routing.hops is not None,
        walker.reacts,
    )


def _tree_arcs(walker: Walker, routing: Routing) -> Bools:
    """Arcs that realise their tail's distance; all tight arcs where the tree must realise the hops too."""
    dist = Ends.of(walker.arcs, routing.dist)
    if routing.hops is not None:
        return slack(routing.length, dist) == 0
    return (routing.length + dist.head == dist.tail) & np.isfinite(dist.tail)


def most_entries(graph: Graph, routes: Routes, candidates: Ints) -> Floats:
    """An upper bound on the arcs in the rows that each candidate may change."""
    degree = np.diff(graph.out_ptr)
    around = degree + sum_by(graph.head, degree[graph.tail], len(degree))
    running = pointers(around[routes.order].astype(np.int64))
    own = sum_by(graph.owner, degree[graph.tail], len(routes.first))[candidates]
    return own + running[routes.last[candidates]] - running[routes.first[candidates]]
