"""The derivative of the objective by each arc's coverage, from one solve and one sweep of the least-cost tree.

With ``F`` the flow into arc ``e = i -> j`` and ``v`` the values to go, the arc has the *pull*
``-lam F (pay + keep v[j] - v[i])``: what the objective changes by as the evader sees it, or the way on from ``j``, grow
longer. An arc's length counts in its own pull, and in the pulls of all arcs into nodes whose least-cost path it is on.
Where least-cost paths tie, the function has a kink, and this is the derivative on one side of it.
"""

import numpy as np

from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.chain.state import State
from gpuint.chain.step import Trees
from gpuint.common.arrays import Floats, sum_by


def derivative_terms(state: State, trees: Trees | None) -> tuple[Floats, Floats]:
    """``[evaders, arcs]``: the crossings on which the objective still depends, and the derivative by the length."""
    arcs, chain = state.batch.arcs, state.objective
    flow, ahead = state.system.visits.take(arcs.tail, 1) * state.routing.prob, chain.togo.take(arcs.head, 1)
    met = flow if state.batch.data.problem.objective == "cost" else flow * (1 - ahead)
    if trees is None:
        return met, np.zeros(flow.shape)
    pulls = chain.togo.take(arcs.tail, 1) - chain.pay - chain.keep * ahead
    pulls *= flow
    pulls *= state.batch.lam[:, None]
    for pull, parent, size, rank, order in zip(pulls, *trees[:4], strict=True):
        running = np.append(0.0, np.cumsum(sum_by(arcs.head, pull, arcs.nodes)[order]))
        nodes = np.flatnonzero(parent >= 0)
        pull[parent[nodes]] += running[rank[nodes] + size[nodes]] - running[rank[nodes]]
    return met, pulls


def by_kind(batch: Batch, by_length: Floats) -> Floats:
    """``[2, arcs]``: by cost and by risk, so that evaders of both kinds can be summed."""
    result = np.zeros((2, len(by_length)))
    result[int(batch.by_risk)] = by_length
    return result


def by_candidate(covered: ArcData, met: Floats, by_length: Floats) -> Floats:
    """The derivative, from the sums of those terms."""
    penalty, detection = covered.effects
    paid = penalty if covered.problem.objective == "cost" else covered.evasion.free * detection
    by_arc = met * paid + by_length[0] * penalty
    if by_length[1].any():
        free, evading = covered.evasion
        by_arc += np.divide(by_length[1] * free * detection, evading, np.zeros(len(met)), where=evading > 0)
    return sum_by(covered.candidates.owner, by_arc, covered.candidates.count)
