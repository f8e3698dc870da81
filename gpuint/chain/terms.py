"""What each arc costs, before and after it is interdicted."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuint._arrays import Bools, Floats
from gpuint._errors import PrecisionError
from gpuint.model.candidates import Plan
from gpuint.model.network import risk
from gpuint.model.problem import Problem


class Switch(NamedTuple):
    """A value on each arc when the arc is left alone, and when it is interdicted."""

    free: Floats
    hit: Floats

    def under(self, hit: Bools) -> Floats:
        return np.where(hit, self.hit, self.free)


class Terms:
    """A problem's per-edge data laid out by arc. Each array is made on first use and shared by all evaders."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.arcs = problem.network._arcs
        self.candidates = problem._candidates

    def hit(self, plan: Plan) -> Bools:
        """Which arcs a plan interdicts."""
        chosen = np.zeros(self.candidates.count, bool)
        chosen[list(plan)] = True
        return chosen[self.candidates.owner]

    @cached_property
    def removed(self) -> Bools:
        """The arcs that interdiction removes."""
        return np.isinf(self.problem.penalty)[self.arcs.edge]

    @cached_property
    def cost(self) -> Switch:
        free = self.problem.network.cost[self.arcs.edge]
        with np.errstate(over="ignore"):
            hit = free + self.problem.penalty[self.arcs.edge]
            total = np.where(self.removed, free, hit).sum()
        if not np.isfinite(total):
            raise PrecisionError("The costs and penalties sum to more than float64 holds. Use a larger unit.")
        return Switch(free, hit)

    @cached_property
    def evasion(self) -> Switch:
        free = self.problem.network.evasion[self.arcs.edge]
        return Switch(free, np.where(self.removed, 0.0, free * (1 - self.problem.detection[self.arcs.edge])))

    @cached_property
    def detected(self) -> Switch:
        """``1 - evasion``, written so that a tiny detection probability keeps its digits."""
        free = 1 - self.evasion.free
        hit = free + self.evasion.free * self.problem.detection[self.arcs.edge]
        return Switch(free, np.where(self.removed, 1.0, hit))

    @cached_property
    def risk(self) -> Switch:
        return Switch(*map(risk, self.evasion))

    @cached_property
    def passable(self) -> Switch:
        return Switch(np.ones(len(self.arcs)), 1.0 - self.removed)

    @cached_property
    def blocked(self) -> Switch:
        return Switch(np.zeros(len(self.arcs)), 1.0 * self.removed)

    @cached_property
    def paid(self) -> Switch:
        """The cost of a crossing. Nobody crosses a removed arc, so nothing is paid there."""
        return Switch(self.cost.free, np.where(self.removed, 0.0, self.cost.hit))
