"""What a backend is given to evaluate candidates against a batch of evaders under one plan, and what it returns.

The shapes of the engine's arrays are stated here, once. ``evaders`` are those of the batch, and ``asked`` are the
candidates asked about. Indices are int32. An array that is the same for all evaders may be one row, broadcast.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints

TIGHT = 1e-12
"""Slack up to this share of the distance counts as none, so that 0.1 + 0.2 ties with 0.3."""

NEVER = 746.0
"""The reluctance of an arc that is never taken: ``exp(-NEVER)`` is 0 in float64."""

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

NEGLECTED = 1e-10
"""The ``tolerance`` of exact gains: a tenth of what is promised. The bound is some 100 times the true error."""

AMPLIFICATION = 1e7
"""How far a low-rank solve may magnify its input before its error estimate itself is in doubt."""


class Graph(NamedTuple):
    """The arcs and candidates; see ``Arcs`` and ``Candidates``."""

    out_ptr: Ints  # [nodes + 1]
    tail: Ints  # [arcs]
    head: Ints  # [arcs]
    in_ptr: Ints  # [nodes + 1]
    in_arc: Ints  # [arcs]
    owner: Ints  # [arcs]
    member_ptr: Ints  # [candidates + 1]
    member: Ints  # [arcs]
    nodes: int
    arcs: int


class Rule(NamedTuple):
    """How the batch's evaders choose. Every model comes down to this."""

    target: Ints  # [evaders]
    lam: Floats  # [evaders]
    length_hit: Floats  # [arcs] what an evader that reacts minimises, once the arc is interdicted
    forward_only: bool  # only arcs that lead closer are taken
    use_hops: bool  # some arc is so short that hops may decide whether it leads closer
    reacts: bool
    acyclic: bool  # the chain has no cycle, unless of arcs with no length
    evaders: int


class Routing(NamedTuple):
    length: Floats  # [evaders, arcs] what the evader minimises; inf where it may not go
    dist: Floats  # [evaders, nodes]
    hops: Floats  # [evaders, nodes] zeros unless use_hops
    prob: Floats  # [evaders, arcs]


class Distances(NamedTuple):
    """Those under one plan, from which another's can be repaired."""

    hit: Bools  # [arcs]
    dist: Floats  # [evaders, nodes]


class Trees(NamedTuple):
    """Each evader's least-cost tree, which tells where a candidate can change its distances.

    Only a tree arc moves distances, and only in the subtree behind it. A road has at most one tree arc, and those
    of a node lead to sibling subtrees, so one range of ranks suffices. With turns a candidate can have a subtree
    for each of its arcs, and the range takes in whatever lies between them; ``subtrees`` leaves that out.
    """

    parent: Ints  # [evaders, nodes] the node's arc in the tree, or -1
    size: Ints  # [evaders, nodes] of the node's subtree
    rank: Ints  # [evaders, nodes] depth-first position in the tree, or -1
    order: Ints  # [evaders, nodes] the node at each rank
    first: Ints  # [evaders, asked] only nodes of rank first..last-1 can change their distance
    last: Ints  # [evaders, asked]


class Chain(NamedTuple):
    """Solved chains: ``value = start @ togo``, where ``togo = reward + M @ togo``."""

    keep: Floats  # [arcs] the chance of going on after taking the arc
    keep_hit: Floats  # [arcs]
    pay: Floats  # [evaders, arcs] what taking the arc adds to the objective
    pay_hit: Floats  # [evaders, arcs]
    move: Floats  # [evaders, arcs] prob * keep: the entries of M
    leak: Floats  # [evaders, nodes]
    reward: Floats  # [evaders, nodes]
    start: Floats  # [evaders, nodes]
    togo: Floats  # [evaders, nodes]
    visits: Floats  # [evaders, nodes]
    value: Floats  # [evaders, 1]
    stranded: float  # the reward of a node that is cut off


class Step(NamedTuple):
    graph: Graph
    rule: Rule
    routing: Routing
    trees: Trees
    chain: Chain
    candidate: Ints  # [asked]
    wanted: Bools  # [evaders, asked] the other pairs count as 0
    asked: int
    tolerance: float  # work may be left out if that provably moves a gain by less than this share of the evader's value
    pays_length: bool  # the objective is the length that the evaders route on. If not, only capture has a tolerance.
    takes_out_growth: bool  # see Gains


class Gains(NamedTuple):
    """The change that adding each candidate makes: ``[evaders, asked]`` from a backend, ``[asked]`` once summed.

    With visits ``x`` and residuals ``r`` of the changed rows, an estimate of ``total`` is ``x @ r``. That counts one
    rerouting at every node along the old route, and can be ten times too high. So if the step ``takes_out_growth``,
    ``lam`` is above 0 and no source is cut off, the estimate is ``rise + y @ (r + M g - g)`` for the growth ``g`` of
    the distances. A node that has grown by more than any source is avoided: ``y = x exp(-lam * that excess)``.

    That is done only without U-turns. With them an evader that is turned back soon comes again, and it is the simpler
    estimate that finds such candidates: on Winnipeg the other ranks a winner 415th.
    """

    cut: Floats  # the share of sources that lose their last path
    total: Floats  # the chain's value; NaN where a backend leaves the pair to a solve from scratch
    rise: Floats  # the least distances of the other sources, weighted by share

    @classmethod
    def zeros(cls, *shape: int) -> "Gains":
        return cls(*np.zeros((3, *shape)))

    def select(self, which: Ints | Bools) -> "Gains":
        return Gains(*(field[which] for field in self))


Struct = TypeVar("Struct", Routing, Trees, Chain)


def row_of(struct: Struct, evader: int) -> Struct:
    """One evader's part, without the leading axis."""
    fields: list[Any] = list(struct)
    return type(struct)(*(field[evader] if np.ndim(field) == 2 else field for field in fields))
