"""What every backend offers, and the choice of method for a solve from scratch."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from gpuint._arrays import Ints
from gpuint._resources import Resources
from gpuint.backends.structure import Structure
from gpuint.backends.sweeps import Iterative, Substitution, Sweep, by_scipy
from gpuint.chain.loops import spread_over_paths
from gpuint.chain.paths import Paths
from gpuint.chain.routing import Routing, Walker
from gpuint.chain.step import Chain, Gains, Graph, Routes
from gpuint.chain.system import Factor, Matrix
from gpuint.model.arcs import Arcs

_ITERATE_ABOVE_NODES = 600_000
_PLAN_BYTES_PER_ARC = 170
_CACHE_PARTS = 8
_MOST_CACHE_BYTES = 1 << 30

EXACT_JOB = "An exact step over all candidates"
USE_SCREENED = "use algorithm 'screened' or 'betweenness'"
DIRECT_JOB = "Factorising this network"
USE_BETWEENNESS = "use algorithm 'betweenness' without its value, a larger lam, or a non-retreating evader"


class Mode(IntEnum):
    ESTIMATE = 0  # first order only
    LOW_RANK = 1  # exact, with blocks of N: for all candidates
    REFACTOR = 2  # exact, without N: for a few


class Step(NamedTuple):
    graph: Graph
    routes: Routes
    chain: Chain
    factor: Factor


class Backend(ABC):
    """Serves one network. Whatever depends only on its pattern is worked out once and kept."""

    name: ClassVar[str]

    def __init__(self, arcs: Arcs, resources: Resources) -> None:
        self.arcs, self.resources = arcs, resources
        self.structure = Structure(arcs)
        self.plan_bytes = _PLAN_BYTES_PER_ARC * (len(arcs) + arcs.nodes)
        self.cache_bytes = min(resources.memory // _CACHE_PARTS, _MOST_CACHE_BYTES)

    @property
    def room(self) -> int:
        """The bytes of the budget that one evader's arrays and the solver's cache leave for a step."""
        return self.resources.memory - self.cache_bytes - self.plan_bytes

    def require_room(self, size: float) -> None:
        if size > self.room:
            self.resources.require((size + self.plan_bytes) / (1 - 1 / _CACHE_PARTS), EXACT_JOB, USE_SCREENED)

    def compile(self, loop: Callable[..., Any]) -> Callable[..., Any]:
        return loop

    def paths(self, walker: Walker) -> Paths:
        return Paths(walker, spread_over_paths)

    def substitute(self, moves: Any) -> Substitution:
        """A solver for ``I - moves``, where ``moves`` is strictly lower triangular."""
        return by_scipy(moves)

    @cached_property
    def iterates(self) -> bool:
        """Whether iteration is likely to beat elimination on this network."""
        return self.arcs.nodes > _ITERATE_ABOVE_NODES or self.structure.core > 0

    def factorise(self, matrix: Matrix, walker: Walker, routing: Routing) -> Factor:
        if walker.forward_only or math.isinf(walker.lam) or self.iterates:
            sweep = Sweep(self.arcs, matrix, routing, self.substitute)
            if sweep.complete:
                return sweep
            if self.iterates:
                return Iterative(
                    matrix.sparse(self.arcs), sweep, walker.start(), lambda: self._give_up_iterating(matrix)
                )
        return self.direct(matrix)

    def _give_up_iterating(self, matrix: Matrix) -> Factor:
        """Where iteration has failed for one plan it will for its neighbours, so they go straight to elimination."""
        factor = self.direct(matrix)
        self.iterates = False
        return factor

    def direct(self, matrix: Matrix) -> Factor:
        self.resources.require(self.structure.factor_bytes, DIRECT_JOB, USE_BETWEENNESS)
        return self._eliminate(matrix)

    @abstractmethod
    def exact_mode(self) -> Mode:
        """The mode in which a step over all candidates fits in memory; ``TooLargeError`` if there is none."""

    @abstractmethod
    def _eliminate(self, matrix: Matrix) -> Factor:
        """Factorise, accurately however stiff the chain is."""

    @abstractmethod
    def gains(self, step: Step, candidates: Ints, mode: Mode) -> Gains:
        """Repair the distances, rebuild the changed rows and solve, for each of ``candidates``."""
