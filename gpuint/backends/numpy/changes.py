"""For a batch of candidates at once: the repaired distances, and the rows of the chain that change."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuint.chain.routing import Ends, normalise, reluctance, row_totals, slack
from gpuint.chain.step import DRIFT, SAME, Chain, Graph, Routing, Rule, Step, Trees, row_of
from gpuint.common.arrays import Bools, Floats, Ints, expand, pointers, sum_by


class EvaderStep(NamedTuple):
    """One evader's part of a ``Step``. Here a candidate is known by its position among those asked."""

    graph: Graph
    rule: Rule
    routing: Routing
    tree: Trees
    chain: Chain
    candidate: Ints
    takes_out_growth: bool
    lam: float
    reluctance: Floats  # [arcs]

    @classmethod
    def of(cls, step: Step, evader: int) -> "EvaderStep":
        graph, rule, routing, lam = step.graph, step.rule, row_of(step.routing, evader), float(step.rule.lam[evader])
        dist, hops = (Ends(each[graph.tail], each[graph.head]) for each in (routing.dist, routing.hops))
        dislike = reluctance(routing.length, dist, hops if rule.use_hops else None, lam, rule.forward_only)
        own = routing, row_of(step.trees, evader), row_of(step.chain, evader)
        return cls(graph, rule, *own, step.candidate, step.takes_out_growth, lam, dislike)

    def most_entries(self, asked: Ints) -> Floats:
        """An upper bound on the arcs in the rows that each candidate may change."""
        graph, degree = self.graph, np.diff(self.graph.out_ptr)
        around = degree + sum_by(graph.head, degree[graph.tail], graph.nodes)
        running = pointers(around[self.tree.order].astype(np.int64))
        own = sum_by(graph.owner, degree[graph.tail], len(graph.member_ptr) - 1)[self.candidate[asked]]
        return own + running[self.tree.last[asked]] - running[self.tree.first[asked]]


class Changes(NamedTuple):
    row_ptr: Ints  # [candidates + 1]
    cut: Floats  # [candidates]
    rise: Floats  # [candidates]
    spoiled: Bools  # [candidates] the change reaches beyond the repaired range
    estimate: Floats  # [candidates] see Gains
    node: Ints  # [rows]
    residual: Floats  # [rows] what the new row adds to the node's value to go, all else equal
    entry_ptr: Ints  # [rows + 1]
    head: Ints  # [entries]
    delta: Floats  # [entries] the change in M


class _Rows:
    """The arcs out of some (candidate, node) pairs."""

    def __init__(self, step: EvaderStep, candidates: Ints, which: Ints, node: Ints) -> None:
        graph, routing = step.graph, step.routing
        self.which, self.node = which, node
        self.row, self.arc = expand(graph.out_ptr[node], graph.out_ptr[node + 1])
        self.head, self.arc_which = graph.head[self.arc], which[self.row]
        self.hit = graph.owner[self.arc] == candidates[self.arc_which]
        self.length = routing.length[self.arc]
        self.length[self.hit] = np.maximum(self.length[self.hit], step.rule.length_hit[self.arc[self.hit]])


class _Repair:
    """The ranges of all candidates laid end to end, so that one Dijkstra run repairs them all."""

    def __init__(self, step: EvaderStep, asked: Ints) -> None:
        routing, tree, candidates = step.routing, step.tree, step.candidate[asked]
        self._rank, self._first, self._last = tree.rank, tree.first[asked], tree.last[asked]
        self._shift = pointers(self._last - self._first)[:-1] - self._first
        self.which, rank = expand(self._first, self._last)
        self.node = tree.order[rank]
        rows = _Rows(step, candidates, self.which, self.node)
        slot = self.slot(rows.arc_which, rows.head)
        # Each is the old value of every node, followed by the new value of every pair.
        self.dist = self._settle(rows, slot, rows.length, routing.dist)
        self.hops = routing.hops
        own = np.arange(len(self.node)) + len(routing.dist)
        self.moved = self.dist[own] != routing.dist[self.node]
        if step.rule.use_hops:
            tight = slack(rows.length, Ends(self.dist[own[rows.row]], self.dist[slot])) == 0
            self.hops = self._settle(rows, slot, np.where(tight, 1.0, np.inf), routing.hops)
            self.moved |= self.hops[own] != routing.hops[self.node]

    def slot(self, which: Ints, node: Ints) -> Ints:
        """Where ``dist`` and ``hops`` hold a node's value under a candidate."""
        rank = self._rank[node]
        inside = (rank >= self._first[which]) & (rank < self._last[which])
        return np.where(inside, rank + (self._shift + len(self._rank))[which], node)

    def _settle(self, rows: _Rows, slot: Ints, length: Floats, old: Floats) -> Floats:
        pairs, nodes = len(self.node), len(old)
        if not pairs:
            return old
        inside = slot >= nodes  # every other arc leads to one last vertex, and carries the rest of its way
        weight, to = np.where(inside, length, length + old[rows.head]), np.where(inside, slot - nodes, pairs)
        ptr = pointers(np.bincount(rows.row, minlength=pairs + 1))
        graph = csr_array((weight, to.astype(np.int32), ptr.astype(np.int32)), (pairs + 1, pairs + 1))
        return np.concatenate([old, csgraph.dijkstra(graph.T.tocsr(), indices=pairs)[:-1]])


def _suspects(step: EvaderStep, candidates: Ints, repair: _Repair) -> _Rows:
    """The rows that may have changed: the range, the nodes with an arc into its moved part, and the tails."""
    graph, nodes = step.graph, len(step.routing.dist)
    moved = repair.node[repair.moved]
    pair, entering = expand(graph.in_ptr[moved], graph.in_ptr[moved + 1])
    own, member = expand(graph.member_ptr[candidates], graph.member_ptr[candidates + 1])
    which = np.concatenate([repair.which[repair.moved][pair], own])
    node = graph.tail[np.concatenate([graph.in_arc[entering], graph.member[member]])]
    outside = repair.slot(which, node) < nodes
    keys = np.sort(which[outside] * nodes + node[outside])
    which, node = np.divmod(keys[np.diff(keys, prepend=-1) > 0], nodes)
    return _Rows(step, candidates, np.concatenate([repair.which, which]), np.concatenate([repair.node, node]))


def _spoiled(step: EvaderStep, rows: _Rows, dist: Ends, hops: Ends, own: Ints) -> Bools:
    """For each row: it is outside the range, yet its distance or hops no longer follow from its arcs."""
    if not len(rows.node):
        return np.zeros(0, bool)
    starts = np.flatnonzero(np.diff(rows.row, prepend=-1))
    least = np.minimum.reduceat(rows.length + dist.head, starts)
    fewest = np.minimum.reduceat(np.where(slack(rows.length, dist) == 0, hops.head + 1, np.inf), starts)
    drifted = (least > step.routing.dist[rows.node] * (1 + DRIFT)) | (fewest != step.routing.hops[rows.node])
    return drifted & (own == rows.node) & (step.routing.hops[rows.node] > 0)


def find_changes(step: EvaderStep, asked: Ints) -> Changes:
    graph, routing, chain, count = step.graph, step.routing, step.chain, len(asked)
    repair = _Repair(step, asked)
    rows = _suspects(step, step.candidate[asked], repair)
    dislike, spoiled = step.reluctance[rows.arc], np.zeros(count, bool)
    if step.rule.reacts:
        own, far = repair.slot(rows.which, rows.node), repair.slot(rows.arc_which, rows.head)
        dist, hops = Ends(repair.dist[own][rows.row], repair.dist[far]), None
        if step.rule.use_hops:
            hops = Ends(repair.hops[own][rows.row], repair.hops[far])
            spoiled[rows.which[_spoiled(step, rows, dist, hops, own)]] = True
        dislike = reluctance(rows.length, dist, hops, step.lam, step.rule.forward_only)
    changed = np.zeros(len(rows.node), bool)
    differs = np.abs(dislike - step.reluctance[rows.arc]) > SAME
    changed[rows.row[differs | (rows.hit & (routing.prob[rows.arc] > 0))]] = True

    kept = np.flatnonzero(changed)
    kept = kept[np.argsort(rows.which[kept], kind="stable")]
    node, degree = rows.node[kept], np.diff(graph.out_ptr)
    starts = pointers(degree[rows.node])
    row, entry = expand(starts[kept], starts[kept + 1])
    arc, hit, head = rows.arc[entry], rows.hit[entry], rows.head[entry]
    prob = normalise(np.exp(-dislike[entry]), row, len(node)) if step.rule.reacts else routing.prob[arc]
    delta = prob * np.where(hit, chain.keep_hit[arc], chain.keep[arc]) - chain.move[arc]
    pay = np.where(hit, chain.pay_hit[arc], chain.pay[arc])
    reward = row_totals(prob, pay, row, len(node), if_empty=chain.stranded)
    residual = reward - chain.reward[node] + sum_by(row, delta * chain.togo[head], len(node))
    share, longer = chain.start[repair.node], repair.dist[len(routing.dist) :] - routing.dist[repair.node]
    cut = sum_by(repair.which, share * np.isinf(longer), count)
    rise = sum_by(repair.which, share * np.where(np.isinf(longer), 0.0, longer), count)
    which, visits, nonzero = rows.which[kept], chain.visits[node], delta != 0
    estimate = sum_by(which, visits * residual, count)
    if step.takes_out_growth and step.lam > 0:
        growth, at_source = np.append(np.zeros(len(routing.dist)), longer), np.zeros(count)
        np.maximum.at(at_source, repair.which[share > 0], longer[share > 0])
        here, there = growth[repair.slot(which, node)], growth[repair.slot(which[row], head)]
        with np.errstate(invalid="ignore", over="ignore"):
            detour = residual + sum_by(row, np.where(prob > 0, prob * there, 0.0), len(node)) - here
            visits = visits * np.exp(-np.where(here > at_source[which], step.lam * (here - at_source[which]), 0.0))
            tilted = rise + sum_by(which, np.where(visits > 0, visits * detour, 0.0), count)
        estimate = np.where(cut > 0, estimate, tilted)
    row_ptr = pointers(np.bincount(which, minlength=count))
    entry_ptr = pointers(np.bincount(row[nonzero], minlength=len(node)))
    return Changes(row_ptr, cut, rise, spoiled, estimate, node, residual, entry_ptr, head[nonzero], delta[nonzero])
