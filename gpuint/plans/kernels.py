"""Compiled kernels over a batch: distances, the probabilities of arcs, and the least-cost trees."""

from typing import NamedTuple

import numpy as np

from gpuint.chain.step import NEVER, TIGHT, Graph, Routing, Rule, Trees
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.jit.decorators import compiled, kernel
from gpuint.jit.pointers import LANES, as_vectors
from gpuint.jit.vectors import exp_of_minus, fill, gather_first, if_at_most, load_first, store_first, zero_like
from gpuint.plans import loops
from gpuint.plans.distances import Adjacency, Search, repair

_grow_tree = compiled(loops.grow_tree)


class Start(NamedTuple):
    """What ``route`` starts from."""

    seen: Floats  # [evaders, arcs] the lengths, wherever the evader is bound
    zone: Bools  # [nodes]
    barred_ptr: Ints  # [nodes + 1] see Arcs
    barred: Ints
    tails: Ints  # [changed] of the arcs whose length differs from that behind the known distances
    changed: int  # -1 if none are known
    fixed: bool  # the chain is given


@compiled
def is_tight(length: float, here: float, there: float) -> bool:
    return length + there - here <= TIGHT * here  # false for NaN, where both ends are cut off


@compiled
def reluctances(
    rule: Rule, e: int, length: Floats, tail: Ints, head: Ints, count: int, dist: Floats, hops: Floats, out: Floats
) -> None:
    """Of ``count`` arcs, a vector at a time. It mirrors ``chain.routing.reluctance``; a NaN fails every test."""
    at = 0
    while at < count:
        left = count - at
        here, there = gather_first(dist, tail[at:], left), gather_first(dist, head[at:], left)
        extra, tolerance = load_first(length[at:], left) + there - here, TIGHT * here
        if_loose = if_at_most(rule.lam[e] * extra, NEVER, rule.lam[e] * extra, NEVER)
        if_tight = zero_like(as_vectors(dist))
        if rule.forward_only:
            by_hops = if_at_most(gather_first(hops, tail[at:], left), gather_first(hops, head[at:], left), NEVER, 0.0)
            if_loose = if_at_most(here - there, tolerance, NEVER, if_loose)
            if_tight = if_at_most(here - there, tolerance, by_hops, 0.0)
        store_first(out[at:], left, if_at_most(extra, tolerance, if_tight, if_loose))
        at += LANES


@compiled
def _count_hops(back: Adjacency, target: int, length: Floats, dist: Floats, hops: Floats, queue: Ints) -> None:
    hops[target], queue[0], done, size = 0.0, target, 0, 1
    while done < size:
        node = queue[done]
        done += 1
        for k in range(back.in_ptr[node], back.in_ptr[node + 1]):
            tail = back.in_tail[k]
            if hops[tail] == np.inf and is_tight(length[back.in_arc[k]], dist[tail], dist[node]):
                hops[tail], queue[size] = hops[node] + 1.0, tail
                size += 1


@kernel
def route(graph: Graph, back: Adjacency, rule: Rule, start: Start, room: Search, out: Routing) -> None:
    """Fill ``out``. Known distances come in as ``out.dist``, and the weights of a fixed chain as ``out.prob``."""
    tail, head = graph.tail, graph.head
    for e in range(rule.evaders):
        target, length, dist, hops, prob = rule.target[e], out.length[e], out.dist[e], out.hops[e], out.prob[e]
        for arc in range(graph.arcs):
            barred = (tail[arc] == target) | (start.zone[head[arc]] & (head[arc] != target))
            length[arc] = np.inf if barred else start.seen[e][arc]
        for k in range(start.barred_ptr[target], start.barred_ptr[target + 1]):
            length[start.barred[k]] = np.inf
        tails, changed = start.tails, start.changed
        if changed < 0:
            fill(dist, graph.nodes, np.inf)
            first = back.in_ptr[target]
            dist[target], tails, changed = 0.0, back.in_tail[first:], back.in_ptr[target + 1] - first
        repair(back, room, target, length, dist, tails, changed)
        if rule.use_hops:
            fill(hops, graph.nodes, np.inf)
            _count_hops(back, target, length, dist, hops, room.listed)
        if not start.fixed:
            reluctances(rule, e, length, tail, head, graph.arcs, dist, hops, prob)
            exp_of_minus(prob, graph.arcs)
        total = room.key
        fill(total, graph.nodes, 0.0)
        for arc in range(graph.arcs):
            total[tail[arc]] += prob[arc]
        for arc in range(graph.arcs):
            prob[arc] /= if_at_most(total[tail[arc]], 0.0, 1.0, total[tail[arc]])


@kernel
def row_totals(
    graph: Graph, evaders: int, probs: Floats, values: Floats, if_empty: float, mass: Floats, out: Floats
) -> None:
    """``out`` comes in as zeros, and ``mass`` is room for a number at each node."""
    for e in range(evaders):
        prob, value, total = probs[e], values[e], out[e]
        fill(mass, graph.nodes, 0.0)
        for arc in range(graph.arcs):
            mass[graph.tail[arc]] += prob[arc]
            total[graph.tail[arc]] += prob[arc] * value[arc]
        for node in range(graph.nodes):
            total[node] = total[node] if mass[node] > 0.0 else if_empty


@kernel
def grow_trees(
    graph: Graph, rule: Rule, routing: Routing, candidate: Ints, asked: int, allowed: Bools, out: Trees
) -> None:
    """Fill in trees as ``PlanSolver._empty_trees`` makes them. ``allowed`` is room for a flag at each arc."""
    for e in range(rule.evaders):
        length, dist, parent, size, rank = routing.length[e], routing.dist[e], out.parent[e], out.size[e], out.rank[e]
        for arc in range(graph.arcs):  # where the tree must realise the hops too, any tight arc will do
            here, there = dist[graph.tail[arc]], dist[graph.head[arc]]
            allowed[arc] = is_tight(length[arc], here, there) & (rule.use_hops | (length[arc] + there == here))
        _grow_tree(graph.in_ptr, graph.in_arc, graph.tail, allowed, rule.target[e], parent, size, rank, out.order[e])
        for node in range(graph.nodes):
            if rank[node] >= 0:
                out.order[e][rank[node]] = node
        uniform = rule.lam[e] == 0.0 and not rule.forward_only  # such a walk notices only removal
        for i in range(asked * rule.reacts):
            first, last = graph.nodes, 0
            for k in range(graph.member_ptr[candidate[i]], graph.member_ptr[candidate[i] + 1]):
                arc = graph.member[k]
                node, longer = graph.tail[arc], rule.length_hit[arc]
                moves = (parent[node] == arc) & (longer != length[arc]) & ((longer == np.inf) | (not uniform))
                first = min(first, rank[node] if moves else first)
                last = max(last, rank[node] + size[node] if moves else 0)
            out.first[e][i], out.last[e][i] = min(first, last), last
