"""Solves plans with NumPy and SciPy alone. It takes a batch's evaders one at a time."""

from typing import Any

import numpy as np

from gpuint.chain.batch import Batch
from gpuint.chain.routing import Ends, route, row_totals, slack
from gpuint.chain.step import Distances, Routing, Trees, row_of
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.elimination.iterative import Substitution, by_scipy
from gpuint.elimination.matrix import Factor, Matrix
from gpuint.elimination.rounds import Rounds
from gpuint.elimination.superlu import SuperLU
from gpuint.plans.base import PlanSolver
from gpuint.plans.loops import grow_tree, spread_over_paths
from gpuint.plans.paths import EvaderPaths, Paths, SeparatePaths


class ScipyPlanSolver(PlanSolver):
    def _eliminate(self, matrix: Matrix) -> Factor:
        quick = SuperLU(self.pattern, matrix)
        return quick if quick.sound else Rounds(self.pattern, matrix)

    def _substitution(self, moves: Any) -> Substitution:
        return by_scipy(moves)

    def route(self, batch: Batch, hit: Bools, known: Distances | None = None) -> Routing:
        if known is not None and (not batch.reacts or (known.hit == hit).all()):
            return route(batch, hit, known.dist)
        return route(batch, hit)

    def row_totals(self, prob: Floats, per_arc: Floats, if_empty: float) -> Floats:
        rows = zip(prob, per_arc, strict=True)
        return np.array([row_totals(*each, self.arcs.tail, self.arcs.nodes, if_empty=if_empty) for each in rows])

    def paths(self, batch: Batch) -> Paths:
        return SeparatePaths([EvaderPaths(batch.single(e), spread_over_paths) for e in range(len(batch))])

    def trees(self, batch: Batch, routing: Routing, candidates: Ints) -> Trees:
        trees = self._empty_trees(len(batch), len(candidates))
        for e in range(len(batch)) if batch.reacts else ():
            self._fill_tree(batch.single(e), row_of(routing, e), candidates, row_of(trees, e))
        return trees

    def _fill_tree(self, batch: Batch, routing: Routing, candidates: Ints, tree: Trees) -> None:
        arcs, owner, count = self.arcs, self.data.candidates.owner, self.data.candidates.count
        dist, length_hit = Ends.of(arcs, routing.dist), batch.lengths.hit
        if batch.use_hops:  # the tree must realise the hops too
            allowed = slack(routing.length, dist) == 0
        else:
            allowed = (routing.length + dist.head == dist.tail) & np.isfinite(dist.tail)
        grow_tree(arcs.in_ptr, arcs.in_arc, arcs.tail, allowed, batch.target[0], *tree[:4])
        live = np.flatnonzero(tree.rank >= 0)
        tree.order[tree.rank[live]] = live
        arc = tree.parent[tree.parent >= 0]
        arc = arc[length_hit[arc] != routing.length[arc]]
        if batch.lam[0] == 0 and not batch.forward_only:  # a uniform walk notices only removal
            arc = arc[np.isinf(length_hit[arc])]
        first, last, below = np.full(count, arcs.nodes, np.int32), np.zeros(count, np.int32), arcs.tail[arc]
        np.minimum.at(first, owner[arc], tree.rank[below])
        np.maximum.at(last, owner[arc], tree.rank[below] + tree.size[below])
        tree.first[:], tree.last[:] = np.minimum(first, last)[candidates], last[candidates]
