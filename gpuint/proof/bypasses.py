"""A short route together with its bypass, as one arc whose penalties a fractional plan cannot buy piecemeal.

Let two routes join the same nodes, the bypass longer by ``h``, and let ``top > h`` be their highest penalty. Under any
whole plan the better of them is no longer than the short one with ``min(penalty, h)`` for its own members, plus
``min(penalty, top - h)`` for those of the bypass. This is the mixing inequality of two routes. A route that is strung
together from such arcs gives a cut that no single route implies.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from gpuint.common.arrays import Floats, Ints, expand, group, sum_by
from gpuint.proof.corridor import Corridor, Table, table_of
from gpuint.proof.digraph import Digraph, flattened

_MOST_ARCS, _FOR_EACH_PAIR = 5, 4
"""Of a route, and routes between two nodes. On the benchmark's grids, three arcs give four fifths of the effect."""
_MOST_ROUTES = 1_000_000
"""No longer ones are listed if they would be more than that, which takes some tenths of a second."""


def _local_routes(corridor: Corridor, poll: Callable[[], None]) -> tuple[Ints, Floats, Ints]:
    """The shortest few of few arcs between any two nodes: their pair, excess and arcs, by pair and then by excess."""
    graph, top = corridor.graph, corridor.penalty.max(initial=0.0)
    (ptr, out), since = group(graph.tail, graph.nodes), graph.distances(corridor.excess)[0]
    pair, excess, arcs = (
        np.arange(graph.nodes) * (graph.nodes + 1),
        np.zeros(graph.nodes),
        np.full((graph.nodes, _MOST_ARCS), -1),
    )
    new = np.arange(graph.nodes)
    for count in range(_MOST_ARCS):
        start, end = np.divmod(pair[new], graph.nodes)
        if len(pair) + (ptr[end + 1] - ptr[end]).sum() > _MOST_ROUTES:
            break
        poll()
        which, place = expand(ptr[end], ptr[end + 1])
        arc, old = out[place], len(pair)
        longer = excess[new[which]] + corridor.excess[arc]
        fits = since[start[which]] + longer < corridor.rise
        which, arc = which[fits], arc[fits]
        pair, excess = np.append(pair, start[which] * graph.nodes + graph.head[arc]), np.append(excess, longer[fits])
        arcs = np.vstack([arcs, arcs[new[which]]])
        arcs[old:, count] = arc
        order = np.lexsort((excess, pair))
        first = np.searchsorted(pair[order], pair[order])
        few = np.where(pair[order] % (graph.nodes + 1) == 0, 1, _FOR_EACH_PAIR)
        order = order[(np.arange(len(order)) - first < few) & (excess[order] < excess[order[first]] + top)]
        pair, excess, arcs, new = pair[order], excess[order], arcs[order], np.flatnonzero(order >= old)
    return pair, excess, arcs


class Bypasses:
    """The corridor's own arcs, and beside them one for each short route and bypass."""

    def __init__(self, corridor: Corridor, poll: Callable[[], None]) -> None:
        graph, (pair, excess, arcs) = corridor.graph, _local_routes(corridor, poll)
        short, bypass = expand(np.arange(len(pair)) + 1, np.searchsorted(pair, pair, side="right"))
        penalty, last = np.append(corridor.penalty, 0.0)[arcs], arcs[np.arange(len(arcs)), (arcs >= 0).sum(axis=1) - 1]
        longer, most = excess[bypass] - excess[short], penalty.max(axis=1)
        kept = (
            (longer > 0) & (longer < most[short]) & (arcs[short, 0] != arcs[bypass, 0]) & (last[short] != last[bypass])
        )
        short, bypass, longer = short[kept], bypass[kept], longer[kept, None]
        rest = np.maximum(most[short], most[bypass])[:, None] - longer
        added = np.hstack([np.minimum(penalty[short], longer), np.minimum(penalty[bypass], rest)])
        row, place = np.nonzero(added)
        plain = len(corridor.excess)
        owner = corridor.owner[np.append(np.arange(plain), np.hstack([arcs[short], arcs[bypass]])[row, place])]
        entries = np.append(corridor.penalty, added[row, place]), (np.append(np.arange(plain), plain + row), owner)
        self._excess = np.append(corridor.excess, excess[short])
        self._penalty = csr_array(entries, (len(self._excess), int(corridor.owner.max(initial=0)) + 1))
        tail, head = np.divmod(pair[short], graph.nodes)
        self._graph = Digraph(
            np.append(graph.tail, tail), np.append(graph.head, head), graph.nodes, graph.source, graph.target
        )
        self._tie_break = corridor.rise * self._graph.tie_break

    def short_routes(self, share: Floats, limit: float, most: int) -> Table:
        length = self._excess + self._penalty @ share[: self._penalty.shape[1]] + self._tie_break
        route, arc = flattened(self._graph.routes(length, limit, most))
        step, entry = expand(self._penalty.indptr[arc], self._penalty.indptr[arc + 1])
        return table_of(
            sum_by(route, self._excess[arc], 0), route[step], self._penalty.indices[entry], self._penalty.data[entry]
        )
