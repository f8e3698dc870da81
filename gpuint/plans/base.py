"""What every solver of plans offers, and the choice of method for a linear system."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.chain.step import Distances, Routing, Trees
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.elimination.iterative import GaussSeidel, Iterative, Substitution
from gpuint.elimination.matrix import Factor, Factors, Matrix
from gpuint.machine.resources import Resources
from gpuint.plans.paths import Paths

_ITERATE_ABOVE_NODES = 600_000
"""Beyond this, the factor of a grid outgrows a gigabyte."""

DIRECT_JOB = "Factorising this network"
USE_BETWEENNESS = "use algorithm 'betweenness' without its value, a larger lam, or a non-retreating evader"


class PlanSolver(ABC):
    """Serves one problem, from any number of threads. What depends only on the network is worked out once."""

    def __init__(self, data: ArcData, resources: Resources) -> None:
        self.data, self.arcs, self.resources = data, data.arcs, resources
        self.pattern = data.pattern
        self._iteration_failed = False

    @cached_property
    def iterates(self) -> bool:
        """Whether iteration is likely to beat elimination on this network."""
        return self.arcs.nodes > _ITERATE_ABOVE_NODES or self.pattern.dense_core > 0

    def products_at_once(self, batch: Batch) -> int:
        """How many such evaders ``product`` takes in the time of one."""
        return 1

    def start_pass(self) -> None:
        """Where iteration has failed for one plan it will for its neighbours, so they go straight to elimination.

        That changes only between passes over the evaders, or else results would depend on the threads' timing.
        """
        if self._iteration_failed:
            self.iterates = False

    def factorise(self, matrix: Matrix, batch: Batch, routing: Routing) -> Factor:
        return Factors([(e, self._factorise_one(matrix.select(e), batch, routing, e)) for e in range(len(batch))])

    def product(self, matrix: Matrix, batch: Batch, routing: Routing, reward: Floats) -> Floats:
        return batch.mean_at_sources(self.factorise(matrix, batch, routing).solve(reward))

    def _factorise_one(self, matrix: Matrix, batch: Batch, routing: Routing, evader: int) -> Factor:
        if batch.acyclic or self.iterates:
            order = np.lexsort((routing.hops[evader], routing.dist[evader])[not batch.use_hops :])
            sweep = GaussSeidel(self.pattern, matrix, order, self._substitution)
            if sweep.complete:
                return sweep
            if self.iterates:
                start = batch.single(evader).start()[0]
                return Iterative(matrix.sparse(self.pattern), sweep, start, lambda: self._give_up_iterating(matrix))
        return self._direct(matrix)

    def _give_up_iterating(self, matrix: Matrix) -> Factor:
        factor = self._direct(matrix)
        self._iteration_failed = True
        return factor

    def _direct(self, matrix: Matrix) -> Factor:
        self.resources.require(self.pattern.factor_bytes, DIRECT_JOB, USE_BETWEENNESS)
        return self._eliminate(matrix)

    @abstractmethod
    def _eliminate(self, matrix: Matrix) -> Factor:
        """Factorise, accurately however stiff the chain is."""

    @abstractmethod
    def _substitution(self, moves: Any) -> Substitution:
        """A solver for ``I - moves``, where ``moves`` is strictly lower triangular."""

    @abstractmethod
    def route(self, batch: Batch, hit: Bools, known: Distances | None = None) -> Routing: ...

    @abstractmethod
    def row_totals(self, prob: Floats, per_arc: Floats, if_empty: float) -> Floats: ...

    @abstractmethod
    def trees(self, batch: Batch, routing: Routing, candidates: Ints) -> Trees: ...

    @abstractmethod
    def paths(self, batch: Batch) -> Paths:
        """The least-cost paths of a batch."""

    def _empty_trees(self, evaders: int, asked: int) -> Trees:
        parent, rank = np.full((2, evaders, self.arcs.nodes), -1, np.int32)
        size, order = np.zeros((2, evaders, self.arcs.nodes), np.int32)
        return Trees(parent, size, rank, order, *np.zeros((2, evaders, asked), np.int32))
