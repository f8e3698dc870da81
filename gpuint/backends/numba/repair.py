"""For one candidate: the repaired distances, and the rows of the chain that change."""

import math
from typing import NamedTuple

import numpy as np
from numba import uintp

from gpuint._arrays import Floats, Ints
from gpuint.backends.numba.frontal import Rows
from gpuint.backends.numba.heap import drop_least, push
from gpuint.backends.numba.jit import device, kernel
from gpuint.chain.routing import NEVER, TIGHT
from gpuint.chain.step import DRIFT, SAME, Chain, Graph, Routes


class Draft(NamedTuple):
    """One thread's copy of the routing, which a candidate changes and then restores."""

    length: Floats  # [arcs]
    dist: Floats  # [nodes]
    hops: Floats  # [nodes]
    tight: Floats  # [arcs] 1 or inf: the length by which hops are counted
    heap_key: Floats  # [nodes + arcs]
    heap_node: Ints  # [nodes + arcs]
    seen: Ints  # [nodes] the last candidate that listed the node
    changed: Ints  # [nodes] the changed rows
    residual: Floats  # beside ``changed``: what the new row adds to the node's value to go, all else equal

    @classmethod
    def of(cls, routes: Routes) -> "Draft":
        nodes, arcs = len(routes.dist), len(routes.length)
        copies = routes.length.copy(), routes.dist.copy(), routes.hops.copy(), np.full(arcs * routes.use_hops, np.inf)
        heap = np.empty(nodes + arcs), np.empty(nodes + arcs, np.int32)
        return cls(*copies, *heap, np.full(nodes, -1, np.int32), np.empty(nodes, np.int32), np.empty(nodes))


@device
def _slack(length: float, here: float, there: float) -> float:
    through = length + there
    if through == np.inf:
        return np.inf
    return through - here if through - here > TIGHT * here else 0.0


@device
def _reluctance(length: float, here: float, there: float, fewer_hops: bool, lam: float, forward_only: bool) -> float:
    """Mirrors ``chain.routing.reluctance``."""
    extra = _slack(length, here, there)
    if extra == np.inf or (forward_only and not (here - there > TIGHT * here or (extra == 0.0 and fewer_hops))):
        return NEVER
    if extra == 0.0:
        return 0.0
    return lam * extra if lam * extra < NEVER else NEVER


@device
def _settle(graph: Graph, routes: Routes, draft: Draft, first: int, last: int, length: Floats, dist: Floats) -> None:
    """Dijkstra within a range of the tree.

    It starts from the old tree's paths. Most nodes keep theirs, so only those with a better way enter the heap.
    """
    key, item, size = draft.heap_key, draft.heap_node, 0
    for k in range(first, last):
        node = uintp(routes.order[uintp(k)])
        arc = uintp(routes.parent[node])
        dist[node] = length[arc] + dist[uintp(graph.head[arc])]
    for k in range(first, last):
        node = uintp(routes.order[uintp(k)])
        best = dist[node]
        for arc in range(uintp(graph.out_ptr[node]), uintp(graph.out_ptr[node + uintp(1)])):
            through = length[arc] + dist[uintp(graph.head[arc])]
            best = through if through < best else best
        if best < dist[node]:
            dist[node] = best
            push(key, item, size, best, routes.order[uintp(k)])
            size += 1
    while size:
        value, node = key[0], uintp(item[0])
        size -= 1
        drop_least(key, item, size)
        if value == dist[node]:
            for j in range(uintp(graph.in_ptr[node]), uintp(graph.in_ptr[node + uintp(1)])):
                arc = uintp(graph.in_arc[j])
                tail = graph.tail[arc]
                if length[arc] + value < dist[uintp(tail)] and first <= routes.rank[uintp(tail)] < last:
                    dist[uintp(tail)] = length[arc] + value
                    push(key, item, size, length[arc] + value, tail)
                    size += 1


@device
def _list_suspects(graph: Graph, routes: Routes, draft: Draft, candidate: int) -> int:
    """The rows that may have changed: the range, the nodes with an arc into its moved part, and the tails."""
    seen, listed, count = draft.seen, draft.changed, 0
    for k in range(routes.first[candidate], routes.last[candidate]):
        listed[count] = routes.order[k]
        seen[routes.order[k]] = candidate
        count += 1
    for k in range(count):
        node = uintp(listed[k])
        if draft.dist[node] != routes.dist[node] or draft.hops[node] != routes.hops[node]:
            for j in range(uintp(graph.in_ptr[node]), uintp(graph.in_ptr[node + uintp(1)])):
                tail = uintp(graph.tail[uintp(graph.in_arc[j])])
                if seen[tail] != candidate:
                    seen[tail], listed[count] = candidate, tail
                    count += 1
    for k in range(graph.member_ptr[candidate], graph.member_ptr[candidate + 1]):
        tail = uintp(graph.tail[graph.member[k]])
        if seen[tail] != candidate:
            seen[tail], listed[count] = candidate, tail
            count += 1
    return count


@device
def _drifted(graph: Graph, draft: Draft, node: int) -> bool:
    """Whether a node's distance or hops no longer follow from its arcs."""
    least, fewest = np.inf, np.inf
    for arc in range(graph.out_ptr[node], graph.out_ptr[node + 1]):
        head = graph.head[arc]
        if draft.length[arc] + draft.dist[head] < least:
            least = draft.length[arc] + draft.dist[head]
        if _slack(draft.length[arc], draft.dist[node], draft.dist[head]) == 0.0 and draft.hops[head] + 1 < fewest:
            fewest = draft.hops[head] + 1
    return draft.hops[node] > 0.0 and (least > draft.dist[node] * (1 + DRIFT) or fewest != draft.hops[node])


@kernel
def apply_candidate(
    graph: Graph, routes: Routes, chain: Chain, draft: Draft, rows: Rows, candidate: int
) -> tuple[int, float, float, bool]:
    """Write a candidate's changed rows into ``rows``, and list them in ``draft``.

    Returns their number, the ``cut`` and ``rise`` of ``Gains``, and whether the change reached beyond the range.
    """
    first, last = routes.first[candidate] + 0, routes.last[candidate] + 0
    length, dist, hops = draft.length, draft.dist, draft.hops
    for k in range(graph.member_ptr[candidate], graph.member_ptr[candidate + 1]):
        length[graph.member[k]] = routes.length_hit[graph.member[k]]
    _settle(graph, routes, draft, first, last, length, dist)
    if routes.use_hops:
        for k in range(first, last):
            node = routes.order[k]
            for arc in range(graph.out_ptr[node], graph.out_ptr[node + 1]):
                draft.tight[arc] = 1.0 if _slack(length[arc], dist[node], dist[graph.head[arc]]) == 0.0 else np.inf
        _settle(graph, routes, draft, first, last, draft.tight, hops)

    count, cut, rise, spoiled = 0, 0.0, 0.0, False
    for k in range(_list_suspects(graph, routes, draft, candidate)):
        at = uintp(draft.changed[uintp(k)])
        begin, end, changed = uintp(graph.out_ptr[at]), uintp(graph.out_ptr[at + uintp(1)]), False
        if routes.use_hops and k >= last - first:
            spoiled |= _drifted(graph, draft, draft.changed[k])
        for out in range(begin, end):
            changed |= graph.owner[out] == candidate and chain.prob[out] > 0.0
            if routes.reacts:  # the row's room in ``move`` holds the reluctances for now
                to = uintp(graph.head[out])
                now = _reluctance(length[out], dist[at], dist[to], hops[to] < hops[at], routes.lam, routes.forward_only)
                changed |= abs(now - routes.reluctance[out]) > SAME
                rows.move[out] = now
        if not changed:
            for out in range(begin, end):
                rows.move[out] = chain.move[out]
            continue
        total = 0.0
        for out in range(begin, end):
            rows.move[out] = math.exp(-rows.move[out]) if routes.reacts else chain.prob[out]
            total += rows.move[out]
        leak, reward, residual = 0.0, 0.0, 0.0
        if total == 0.0:
            leak, reward, total = 1.0, chain.stranded, 1.0
            cut += chain.start[at]
        for out in range(begin, end):
            hit, prob = graph.owner[out] == candidate, rows.move[out] / total if routes.reacts else rows.move[out]
            keep = chain.keep_hit[out] if hit else chain.keep[out]
            rows.move[out] = prob * keep
            leak += prob * (1 - keep)
            reward += prob * (chain.pay_hit[out] if hit else chain.pay[out])
            residual += (rows.move[out] - chain.move[out]) * chain.togo[uintp(graph.head[out])]
        rows.leak[at], rows.reward[at] = leak, reward
        draft.changed[count], draft.residual[count] = at, reward - chain.reward[at] + residual
        count += 1

    for k in range(graph.member_ptr[candidate], graph.member_ptr[candidate + 1]):
        length[graph.member[k]] = routes.length[graph.member[k]]
    for k in range(first, last):
        at = uintp(routes.order[uintp(k)])
        if chain.start[at] > 0.0 and dist[at] < np.inf:
            rise += chain.start[at] * (dist[at] - routes.dist[at])
        dist[at], hops[at] = routes.dist[at], routes.hops[at]
    return count, cut, rise, spoiled


@device
def restore_rows(out_ptr: Ints, chain: Chain, changed: Ints, count: int, rows: Rows) -> None:
    for k in range(count):
        node = changed[k]
        rows.leak[node], rows.reward[node] = chain.leak[node], chain.reward[node]
        for arc in range(out_ptr[node], out_ptr[node + 1]):
            rows.move[arc] = chain.move[arc]
