"""Least-cost paths, followed from plan to plan at far less than a Dijkstra run each.

Interdiction only lengthens arcs. So if a plan raises no source's distance by more than some width, all its least-cost
paths lie in the *corridor*: the nodes on paths that were at most that much longer than the best to begin with.
Distances are kept only there, only those that a changed arc supported are repaired, and the corridor is widened when
a source's distance outgrows it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from gpuint._arrays import Bools, Floats, Ints
from gpuint.backends.numba.heap import drop_least, push
from gpuint.backends.numba.jit import device, kernel
from gpuint.chain.paths import Paths, Tight
from gpuint.chain.routing import TIGHT, Walker

_MARGIN = 1e6 * TIGHT
"""The corridor is wider by this share of the distance, so that paths with slack within the tolerance stay inside."""
_WHOLE_ABOVE = 0.3


class Net(NamedTuple):
    out_ptr: Ints
    head: Ints
    in_ptr: Ints
    in_arc: Ints
    in_tail: Ints


class Field(NamedTuple):
    length: Floats  # [arcs] under the current plan
    dist: Floats  # [nodes] inf outside the corridor
    inside: Bools  # [nodes]
    listed: Ints  # [nodes] room for a list of nodes
    key: Floats  # [nodes + arcs] room for a heap, of which little is ever touched
    item: Ints  # [nodes + arcs]


class Frontier(NamedTuple):
    """The search from the sources that grows the corridor, which can be paused."""

    length: Floats  # [arcs] with no plan
    dist: Floats  # [nodes] with no plan
    detour: Floats  # [nodes] the least extra length of a path through the node
    key: Floats
    item: Ints


@kernel
def _widen(net: Net, field: Field, frontier: Frontier, size: int, width: float, most: int) -> tuple[int, int]:
    """List the nodes that come inside, stopping after about ``most``. Returns their number and the heap's size."""
    key, item, detour, count, done = frontier.key, frontier.item, frontier.detour, 0, 0
    while size and key[0] <= width and count < most:
        node = item[0]
        size -= 1
        drop_least(key, item, size)
        if not field.inside[node]:
            field.inside[node], field.listed[count] = True, node
            count += 1
        while done < count:  # nodes reached without further detour need no heap
            at = uintp(field.listed[done])
            done += 1
            for arc in range(uintp(net.out_ptr[at]), uintp(net.out_ptr[at + uintp(1)])):
                to = uintp(net.head[arc])
                through = detour[at] + (frontier.length[arc] + frontier.dist[to] - frontier.dist[at])
                if through < detour[to]:
                    detour[to] = through
                    if through == detour[at]:
                        field.inside[to], field.listed[count] = True, to
                        count += 1
                    else:
                        push(key, item, size, through, net.head[arc])
                        size += 1
    return count, size


@device
def _supported(net: Net, field: Field, node: int) -> bool:
    """Whether an arc to a strictly closer node still realises the node's distance."""
    here = field.dist[node]
    for arc in range(uintp(net.out_ptr[node]), uintp(net.out_ptr[node + 1])):
        there = field.dist[uintp(net.head[arc])]
        if there < here and field.length[arc] + there == here:
            return True
    return False


@kernel
def _forget(net: Net, field: Field, tails: Ints) -> int:
    """Set to inf, and list, the distances that may have depended on a changed arc out of one of ``tails``."""
    dist, listed, old, count = field.dist, field.listed, field.key, 0
    for k in range(len(tails)):
        node = tails[k]
        if dist[node] < np.inf and not _supported(net, field, node):
            listed[count], old[count], dist[node] = node, dist[node], np.inf
            count += 1
    done = 0
    while done < count:
        at, was = uintp(listed[done]), old[done]
        done += 1
        for j in range(uintp(net.in_ptr[at]), uintp(net.in_ptr[at + uintp(1)])):
            node = net.in_tail[j]
            here = dist[uintp(node)]
            leaned = was <= here < np.inf and field.length[uintp(net.in_arc[j])] + was <= here
            if leaned and not _supported(net, field, node):
                listed[count], old[count], dist[uintp(node)] = node, here, np.inf
                count += 1
    return count


@kernel
def _settle(net: Net, field: Field, nodes: Ints) -> None:
    """Give ``nodes`` the best of their arcs, and spread every improvement through the corridor."""
    dist, key, item, size = field.dist, field.key, field.item, 0
    for k in range(len(nodes)):
        at = uintp(nodes[k])
        best = np.inf
        for arc in range(uintp(net.out_ptr[at]), uintp(net.out_ptr[at + uintp(1)])):
            through = field.length[arc] + dist[uintp(net.head[arc])]
            best = through if through < best else best
        if best < dist[at] and field.inside[at]:
            push(key, item, size, best, nodes[k])
            size += 1
    for k in range(size):
        dist[item[k]] = key[k]
    while size:
        value, at = key[0], uintp(item[0])
        size -= 1
        drop_least(key, item, size)
        if value == dist[at]:
            for j in range(uintp(net.in_ptr[at]), uintp(net.in_ptr[at + uintp(1)])):
                tail = uintp(net.in_tail[j])
                if value < dist[tail] and field.inside[tail]:
                    through = field.length[uintp(net.in_arc[j])] + value
                    if through < dist[tail]:
                        dist[tail] = through
                        push(key, item, size, through, net.in_tail[j])
                        size += 1


@kernel
def _collect(net: Net, field: Field, count: int, number: Ints, ptr: Ints, head: Ints, arc: Ints) -> tuple[int, bool]:
    """Follow tight arcs from the first ``count`` listed nodes. Returns the nodes found, and if any arc is flat."""
    dist, listed, done, arcs, flat = field.dist, field.listed, 0, 0, False
    while done < count:
        at = uintp(listed[done])
        here = dist[at]
        for out in range(uintp(net.out_ptr[at]), uintp(net.out_ptr[at + uintp(1)])):
            to = uintp(net.head[out])
            if field.length[out] + dist[to] - here <= TIGHT * here:
                if number[to] < 0:
                    number[to], listed[count] = count, to
                    count += 1
                head[arcs], arc[arcs] = number[to], out
                arcs += 1
                flat |= here - dist[to] <= TIGHT * here
        done += 1
        ptr[done] = arcs
    return count, flat


class FollowedPaths(Paths):
    def __init__(self, walker: Walker, spread: Callable[..., Any]) -> None:
        super().__init__(walker, spread)
        arcs, nodes, room = walker.arcs, walker.arcs.nodes, walker.arcs.nodes + len(walker.arcs)
        length = np.where(arcs.permitted(walker.target), walker.lengths.free, np.inf)
        self._net = Net(arcs.out_ptr, arcs.head, arcs.in_ptr, arcs.in_arc, arcs.in_tail)
        base = length, arcs.distances_to(walker.target, length), np.full(nodes, np.inf)
        self._frontier = frontier = Frontier(*base, np.empty(room), np.empty(room, np.int32))
        state = length.copy(), np.full(nodes, np.inf), np.zeros(nodes, bool), np.empty(nodes, np.int32)
        self._field = Field(*state, np.empty(room), np.empty(room, np.int32))
        self._waiting, self._hit = len(walker.sources), np.zeros(0, np.int64)
        frontier.key[: self._waiting] = frontier.detour[walker.sources] = 0
        frontier.item[: self._waiting] = walker.sources
        self._farthest, self._width = float(frontier.dist[walker.sources].max()), 0.0
        self._usual = float(np.median(walker.lengths.free[:: len(arcs) // 1000 + 1]))
        added = self._grow(0.0)
        self._field.dist[added] = frontier.dist[added]
        self.nbytes = 16 * len(arcs) + 60 * nodes

    def _grow(self, width: float) -> Ints:
        """Widen the corridor, to the whole network once it is much of it, and return the nodes that came in."""
        field, limit = self._field, width + _MARGIN * (width + self._farthest)
        most = int(_WHOLE_ABOVE * len(field.inside)) if width > 0 else len(field.inside)
        count, self._waiting = _widen(self._net, field, self._frontier, self._waiting, limit, most)
        self._width = width
        if self._waiting and self._frontier.key[0] > limit:
            return field.listed[:count]
        rest = np.flatnonzero(~field.inside & (self._waiting > 0))
        field.listed[count : count + len(rest)], field.inside[rest], self._width = rest, True, np.inf
        return field.listed[: count + len(rest)]

    def source_distances(self, hit: Ints) -> Floats:
        walker, field, base = self._walker, self._field, self._frontier
        hit = hit[np.isfinite(base.length[hit]) & walker.reacts]
        field.length[self._hit] = base.length[self._hit]
        field.length[hit] = walker.lengths.hit[hit]
        tails, self._hit = np.unique(walker.arcs.tail[np.setxor1d(hit, self._hit)]), hit
        _settle(self._net, field, field.listed[: _forget(self._net, field, tails)])
        _settle(self._net, field, tails)
        while (rise := float((field.dist[walker.sources] - base.dist[walker.sources]).max())) > self._width:
            # The rise inside a corridor overstates the true one, so it grows step by step rather than at once.
            width = max(1.5 * self._width, self._usual)
            _settle(self._net, field, self._grow(min(width, rise) if 0 < width < self._farthest else rise))
        return field.dist[walker.sources]

    def tight(self, hit: Ints) -> Tight:
        walker, field = self._walker, self._field
        alive = np.isfinite(self.source_distances(hit))
        first = np.append(walker.target, walker.sources[alive])
        number = np.full(len(field.dist), -1, np.int32)
        number[first], field.listed[: len(first)] = np.arange(len(first)), first
        ptr, (head, arc) = np.zeros(len(number) + 1, np.int64), np.empty((2, len(field.length)), np.int32)
        nodes, flat = _collect(self._net, field, len(first), number, ptr, head, arc)
        start = np.zeros(nodes)
        start[1 : len(first)] = walker.shares[alive]
        dist = field.dist[field.listed[:nodes]]
        return Tight(ptr[: nodes + 1], head[: ptr[nodes]], arc[: ptr[nodes]], dist, start, 0, flat)
