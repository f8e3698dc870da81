"""Generated road networks with trips, for checks and timings that need no data."""

import numpy as np

from gpuint.model.evaders import Evader, LeastCost
from gpuint.model.network import Network
from gpuint.model.problem import Problem

_CROSS_STREETS = 0.7
"""The share of a grid's cross streets that are built, which gives the 3.4 edges for each node that cities have."""
_SOURCES = 20
"""Enough that an evader's traffic covers much of the town, as a destination's does."""


def town(side: int, evaders: int, seed: int = 0, cross_streets: float = _CROSS_STREETS) -> Problem:
    """``side`` x ``side`` junctions on two-way streets of cost about 1, with ``lam`` 1.5 and a penalty of 4.5."""
    random, node = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    built = random.random((side - 1, side)) < cross_streets
    built[:, 0] = True  # so that all streets are joined
    one, other = np.append(node[:, :-1], node[:-1][built]), np.append(node[:, 1:], node[1:][built])
    network = Network(np.append(one, other), np.append(other, one), np.tile(random.uniform(0.5, 1.5, len(one)), 2))
    trips = []
    for _ in range(evaders):
        target, *sources = random.choice(node.size, min(_SOURCES + 1, node.size), replace=False).tolist()
        trips.append(Evader(sources, target, LeastCost(1.5), random.lognormal()))
    return Problem(network, trips, 4.5)
