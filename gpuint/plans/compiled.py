"""Solves plans for the Numba and CuPy backends: each stage is one compiled call for a whole batch."""

import copy
import threading
from functools import cached_property
from typing import Any

import numpy as np

from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.chain.step import Distances, Graph, Routing, Trees
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.elimination.acyclic import Acyclic, compiled_substitution
from gpuint.elimination.factor import FrontalFactor, products
from gpuint.elimination.frontal import useful_lanes, workspace_bytes
from gpuint.elimination.iterative import Substitution
from gpuint.elimination.matrix import Factor, Factors, Matrix
from gpuint.elimination.symbolic import Symbolic
from gpuint.jit.decorators import kernel
from gpuint.jit.pointers import pack
from gpuint.machine.resources import Resources
from gpuint.plans import kernels, loops
from gpuint.plans.base import DIRECT_JOB, USE_BETWEENNESS, PlanSolver
from gpuint.plans.distances import Adjacency, Search
from gpuint.plans.incremental_paths import CorridorPaths
from gpuint.plans.paths import BatchPaths, Paths, SeparatePaths

_spread_over_paths = kernel(loops.spread_over_paths)


class CompiledPlanSolver(PlanSolver):
    def __init__(self, data: ArcData, resources: Resources) -> None:
        super().__init__(data, resources)
        self._lock = threading.Lock()
        self._symbolic: Symbolic | None = None

    @cached_property
    def graph(self) -> Graph:
        return pack(self.data.graph)

    @cached_property
    def _adjacency(self) -> Adjacency:
        return pack(Adjacency.of(self.arcs))

    @property
    def symbolic(self) -> Symbolic:
        with self._lock:
            self._symbolic = self._symbolic or Symbolic(self.pattern)
        return self._symbolic

    @cached_property
    def _lanes(self) -> int:
        lanes = useful_lanes(self.symbolic)
        return lanes if self._factor_bytes(lanes) <= self.resources.memory // 16 else 1

    def without_lanes(self) -> "CompiledPlanSolver":
        """For a stray evader of a table, which then takes half the time. Its last bits differ."""
        single = copy.copy(self)
        vars(single)["_lanes"] = 1
        return single

    def _factor_bytes(self, lanes: int) -> int:
        return 8 * lanes * self.symbolic.factor_size + workspace_bytes(self.symbolic, lanes)

    def factorise(self, matrix: Matrix, batch: Batch, routing: Routing) -> Factor:
        if self.iterates:
            return super().factorise(matrix, batch, routing)
        if not batch.acyclic:
            return self._direct(matrix)
        acyclic = Acyclic(self.pattern, matrix)
        rest = np.flatnonzero(~acyclic.complete)
        return Factors([(slice(None), acyclic), (rest, self._direct(matrix.select(rest)))]) if len(rest) else acyclic

    def _require_factor(self) -> None:
        self.resources.require(self.pattern.factor_bytes, DIRECT_JOB, USE_BETWEENNESS)  # before it is ordered
        self.resources.require(self._factor_bytes(1), DIRECT_JOB, USE_BETWEENNESS)

    def _eliminate(self, matrix: Matrix) -> Factor:
        """The use of lanes must not depend on the batch, or results would."""
        self._require_factor()
        return FrontalFactor(self.symbolic, matrix, self._lanes if self.data.many_evaders else 1)

    def _substitution(self, moves: Any) -> Substitution:
        return compiled_substitution(moves)

    def products_at_once(self, batch: Batch) -> int:
        return 1 if self.iterates or batch.acyclic else self._lanes

    def product(self, matrix: Matrix, batch: Batch, routing: Routing, reward: Floats) -> Floats:
        if self.iterates or batch.acyclic:
            return super().product(matrix, batch, routing, reward)
        self._require_factor()
        return products(self.symbolic, matrix, batch.start(), reward, self._lanes)

    def route(self, batch: Batch, hit: Bools, known: Distances | None = None) -> Routing:
        arcs, by_arc, by_node = self.arcs, (len(batch), len(self.arcs)), (len(batch), self.arcs.nodes)
        hops = np.empty(by_node) if batch.use_hops else np.broadcast_to(np.zeros(by_node[1]), by_node)
        prob = np.empty(by_arc) if batch.fixed is None else batch.given_weights()
        result, tails = Routing(np.empty(by_arc), np.empty(by_node), hops, prob), arcs.tail[:0]
        if known is not None:
            result.dist[:], tails = known.dist, np.unique(arcs.tail[np.flatnonzero(hit != known.hit) % len(arcs)])
        seen, changed = np.broadcast_to(batch.seen_length(hit), by_arc), -1 if known is None else len(tails)
        start = kernels.Start(seen, arcs.zone, arcs.barred_ptr, arcs.barred, tails, changed, batch.fixed is not None)
        kernels.route(self.graph, self._adjacency, batch.rule, start, Search.empty(arcs, inside=True), result)
        return result

    def row_totals(self, prob: Floats, per_arc: Floats, if_empty: float) -> Floats:
        result = np.zeros((len(prob), self.arcs.nodes))
        kernels.row_totals(self.graph, len(prob), prob, per_arc, if_empty, np.empty(self.arcs.nodes), result)
        return result

    def trees(self, batch: Batch, routing: Routing, candidates: Ints) -> Trees:
        trees, allowed = self._empty_trees(len(batch), len(candidates)), np.empty(len(self.arcs), bool)
        kernels.grow_trees(self.graph, batch.rule, routing, candidates, len(candidates), allowed, trees)
        return trees

    def paths(self, batch: Batch) -> Paths:
        if self.data.many_evaders:
            return BatchPaths(batch, self.route, _spread_over_paths)
        return SeparatePaths(
            [CorridorPaths(batch.single(e), self._adjacency, _spread_over_paths) for e in range(len(batch))]
        )
