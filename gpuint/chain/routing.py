"""How an evader chooses its next arc under a plan."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuint._arrays import Bools, Floats, Ints, sum_by
from gpuint._errors import InputError
from gpuint.chain.terms import Switch, Terms
from gpuint.model.arcs import Arcs
from gpuint.model.evaders import FixedChain, LeastRisk, NonRetreating
from gpuint.model.network import topology
from gpuint.model.problem import IndexedEvader

TIGHT = 1e-12
"""Slack up to this share of the distance counts as none, so that 0.1 + 0.2 ties with 0.3."""

NEVER = 746.0
"""The reluctance of an arc that is never taken: ``exp(-NEVER)`` is 0 in float64."""


class Ends(NamedTuple):
    """A value at the tail and at the head of each of some arcs."""

    tail: Floats
    head: Floats

    @classmethod
    def of(cls, arcs: Arcs, per_node: Floats) -> "Ends":
        return cls(per_node[arcs.tail], per_node[arcs.head])


def slack(length: Floats, dist: Ends) -> Floats:
    """What each arc adds to the least cost from its tail: exactly 0 if it is tight, ``inf`` if it is unusable."""
    through = length + dist.head
    with np.errstate(invalid="ignore"):
        extra = through - dist.tail
    extra[extra <= TIGHT * dist.tail] = 0.0
    extra[np.isinf(through)] = np.inf
    return extra


def leads_closer(extra: Floats, dist: Ends, hops: Ends | None) -> Bools:
    with np.errstate(invalid="ignore"):
        closer = dist.tail - dist.head > TIGHT * dist.tail
    return closer if hops is None else closer | ((extra == 0) & (hops.head < hops.tail))


def reluctance(length: Floats, dist: Ends, hops: Ends | None, lam: float, forward_only: bool) -> Floats:
    """Minus the log of each arc's unnormalised probability. The Numba and CUDA kernels mirror this formula."""
    extra = slack(length, dist)
    with np.errstate(invalid="ignore", over="ignore"):
        result = np.fmin(lam * extra, NEVER)  # fmin turns 0 * inf into NEVER
    result[extra == 0] = 0.0
    if forward_only:
        result[~leads_closer(extra, dist, hops)] = NEVER
    return result


def normalise(weight: Floats, row: Ints, rows: int) -> Floats:
    total = sum_by(row, weight, rows)
    return weight / np.where(total > 0, total, 1.0)[row]


def count_hops(arcs: Arcs, target: int, extra: Floats) -> Floats:
    """The fewest arcs on a tight path from each node."""
    return arcs.distances_to(target, np.where(extra == 0, 1.0, np.inf))


class Routing(NamedTuple):
    length: Floats  # [arcs] what the evader minimises; inf where it may not go
    dist: Floats  # [nodes]
    hops: Floats | None  # [nodes] only where they can decide which arcs lead closer
    reluctance: Floats  # [arcs]
    prob: Floats  # [arcs]


class Walker:
    """One evader on the arcs of a problem. Every model comes down to the few switches held here."""

    def __init__(self, terms: Terms, journey: IndexedEvader) -> None:
        self.terms, self.arcs = terms, terms.arcs
        evader, self.sources, self.shares, self.target, self.weight = journey
        self.model = evader.model
        self.reacts = evader.reactive
        self.lam = 0.0 if isinstance(self.model, FixedChain) else self.model.lam
        self.forward_only = isinstance(self.model, NonRetreating)

    @property
    def lengths(self) -> Switch:
        return self.terms.risk if isinstance(self.model, LeastRisk) else self.terms.cost

    def start(self) -> Floats:
        return sum_by(self.sources, self.shares, self.arcs.nodes)

    def length(self, hit: Bools) -> Floats:
        """Each arc's length as this evader sees it."""
        seen = self.lengths.under(hit) if self.reacts else self.lengths.free
        return np.where(self.arcs.permitted(self.target), seen, np.inf)

    @cached_property
    def needs_hops(self) -> bool:
        """Whether some arc is so short that, under some plan, it could be tight and yet gain no distance."""
        if not self.forward_only:
            return False
        free, hit = self.lengths
        return bool(free.min() <= 4 * TIGHT * np.where(np.isfinite(hit), hit, free).sum())

    def route(self, hit: Bools) -> Routing:
        arcs, length = self.arcs, self.length(hit)
        dist = arcs.distances_to(self.target, length)
        ends = Ends.of(arcs, dist)
        hops = count_hops(arcs, self.target, slack(length, ends)) if self.needs_hops else None
        dislike = reluctance(length, ends, None if hops is None else Ends.of(arcs, hops), self.lam, self.forward_only)
        weight = self._given(self.model, dislike < NEVER) if isinstance(self.model, FixedChain) else np.exp(-dislike)
        return Routing(length, dist, hops, dislike, normalise(weight, arcs.tail, arcs.nodes))

    def _given(self, model: FixedChain, usable: Bools) -> Floats:
        """A fixed chain's weights. Parts that it never visits are dropped; a trap that it can enter is an error."""
        arcs, network = self.arcs, self.terms.problem.network
        weight = model.probabilities[arcs.edge]
        if weight.ndim == 2:
            weight = np.where(arcs.tail == topology(network).tail[arcs.edge], weight[:, 0], weight[:, 1])
        taken = usable & (weight > 0)
        visited = arcs.reached(self.sources, taken)
        trapped = np.flatnonzero(visited & ~arcs.reaching(self.target, taken))
        if len(trapped):
            raise InputError(
                f"The FixedChain can get to node {topology(network).labels[trapped[-1]]!r} but never from there to its target "
                f"{topology(network).labels[self.target]!r}. Give a path between them probabilities above 0."
            )
        return np.where(taken & visited[arcs.tail], weight, 0.0)
