"""What gpuint is measured against. These share no code with it, and take one LeastCost evader."""

import numpy as np
from scipy.sparse import csc_array, csgraph, csr_array
from scipy.sparse.linalg import splu

import gpuint


class Plain:
    """One evaluation from scratch: SciPy's Dijkstra, then a factorisation. What does not depend on the plan is kept."""

    def __init__(self, problem: gpuint.Problem) -> None:
        network, (evader,) = problem.network, problem.evaders
        self.nodes, self.target, self.lam = network.n_nodes, network.index(evader.target), evader.model.lam
        tail, head = (np.searchsorted(network.nodes, ends) for ends in (network.tails, network.heads))
        foreign = np.isin(network.heads, network.zones) & (head != self.target)
        usable = np.flatnonzero((tail != head) & (tail != self.target) & np.isfinite(network.cost) & ~foreign)
        self.edge = usable[np.argsort(head[usable], kind="stable")]
        self.tail, self.head = tail[self.edge].astype(np.int32), head[self.edge].astype(np.int32)
        self.ptr = np.searchsorted(self.head, np.arange(self.nodes + 1)).astype(np.int32)
        self.cost, self.penalty = network.cost[self.edge], problem.penalty[self.edge]
        self.start = np.zeros(self.nodes)
        self.start[[network.index(source) for source in evader.sources]] = list(evader.sources.values())

    def distances(self, cost: np.ndarray) -> np.ndarray:
        return csgraph.dijkstra(csr_array((cost, self.tail, self.ptr), (self.nodes,) * 2), indices=self.target)

    def value(self, edge: int = -1, *, dense: bool = False) -> float:
        """The expected cost with one edge interdicted, by ``splu`` or, as in the paper, by a dense solve."""
        cost = np.where(self.edge == edge, self.cost + self.penalty, self.cost)
        dist = self.distances(cost)
        live = np.isfinite(dist[self.head])
        tail, head, cost = self.tail[live], self.head[live], cost[live]
        weight = np.exp(-self.lam * (cost + dist[head] - dist[tail]))
        prob = weight / np.bincount(tail, weight, self.nodes)[tail]
        reward, own = np.bincount(tail, prob * cost, self.nodes), np.arange(self.nodes, dtype=np.int32)
        entries = np.append(-prob, np.ones(self.nodes)), (np.append(tail, own), np.append(head, own))
        matrix = csc_array(entries, (self.nodes,) * 2)
        if dense:
            return float(self.start @ np.linalg.solve(matrix.toarray(), reward))
        factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return float(self.start @ factor.solve(reward))


class PlainTurns(Plain):
    """The same with U-turns forbidden. A state is the arc just crossed; the sources and the target have one each."""

    def __init__(self, network: gpuint.Network, evader: gpuint.Evader) -> None:
        ends, both = np.searchsorted(network.nodes, [network.tails, network.heads]), np.flatnonzero(network.two_way)
        (tail, head), target = np.hstack([ends, ends[::-1, both]]), network.index(evader.target)
        cost = np.append(network.cost, network.reverse_cost[both])
        usable = (tail != head) & (tail != target) & np.isfinite(cost)
        tail, head, cost = tail[usable], head[usable], cost[usable]
        arcs, sources = len(tail), [network.index(source) for source in evader.sources]
        at, came_from = np.append(head, sources), np.append(tail, np.full(len(sources), -1))
        leaving = csr_array((np.ones(arcs), (tail, np.arange(arcs))), (network.n_nodes, arcs))
        state, arc = leaving[at].nonzero()
        state, arc = (each[head[arc] != came_from[state]] for each in (state, arc))
        self.nodes, self.target, self.lam = len(at) + 1, len(at), evader.model.lam
        onward = np.where(head[arc] == target, self.target, arc)
        order = np.argsort(onward, kind="stable")
        self.edge, self.tail, self.head = arc[order], state[order].astype(np.int32), onward[order].astype(np.int32)
        self.ptr = np.searchsorted(self.head, np.arange(self.nodes + 1)).astype(np.int32)
        self.cost, self.penalty, self.start = cost[self.edge], 0.0, np.zeros(self.nodes)
        self.start[arcs : len(at)] = list(evader.sources.values())
