"""The routes of one trip that stay below a threshold, and the searches for those that a fractional plan neglects."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints, expand, pointers, sum_by
from gpuint.proof.digraph import Digraph, flattened
from gpuint.proof.routes import Measure

MOST_LEVELS, _MOST_STEPS = 64, 600_000
"""Of length that the search for covers tells apart; and arcs times levels, some hundredths of a second."""
_MARGIN = 1e-11
"""Of the length. Without it, rounding could leave a capped penalty just short of what a route lacks."""
_PAY_IF_FREE = 1e3
"""Times the tie break: a route pays as many penalties as it can, which leaves its cut the fewest candidates."""


class Table(NamedTuple):
    """A row for each route, and in it an entry for each candidate. Rows are filled up with penalties of 0."""

    excess: Floats  # [routes]
    candidate: Ints
    penalty: Floats


def table_of(excess: Floats, route: Ints, candidate: Ints, penalty: Floats) -> Table:
    """Penalties of one candidate on one route add up."""
    counts, size = penalty > 0, int(candidate.max(initial=0)) + 1
    pairs, pair = np.unique(route[counts] * size + candidate[counts], return_inverse=True)
    row, candidate = np.divmod(pairs, size)
    place = np.arange(len(row)) - np.searchsorted(row, row)
    shape = len(excess), int(place.max(initial=0)) + 1
    table = Table(excess, np.zeros(shape, np.int64), np.zeros(shape))
    table.candidate[row, place], table.penalty[row, place] = candidate, np.bincount(pair, penalty[counts])
    return table


class _Levels(NamedTuple):
    """A node for each node and length so far. A step crosses an ``arc``, and either ``evades`` its penalty or pays."""

    graph: Digraph
    arc: Ints
    evades: Bools
    length: Floats  # a last step has the ``limit``, less the members that its route needs
    limit: float


class Corridor:
    """The arcs of all routes that exceed the least length by less than ``rise``.

    An arc's ``excess`` is what taking it adds to the least length. Its ``penalty`` is capped at what any route over it
    can lack, which changes for no plan whether it reaches the threshold.
    """

    def __init__(self, whole: Digraph, measure: Measure, rise: float, unit: float) -> None:
        since, until = whole.distances(measure.length)
        spare = rise + until[whole.source] - (since[whole.tail] + measure.length + until[whole.head])
        arcs = np.flatnonzero((spare > 0) & (whole.tail != whole.target) & (whole.head != whole.source))
        tail, head = whole.tail[arcs], whole.head[arcs]
        nodes, ends = np.unique(np.concatenate([[whole.source, whole.target], tail, head]), return_inverse=True)
        self.graph = Digraph(ends[2 : 2 + len(arcs)], ends[2 + len(arcs) :], len(nodes), int(ends[0]), int(ends[1]))
        self.excess = np.maximum(0.0, measure.length[arcs] + until[head] - until[tail])
        cap = spare[arcs] + _MARGIN * (rise + until[whole.source])
        self.penalty, self.owner = np.minimum(measure.penalty[arcs], cap), measure.owner[arcs]
        self.rise, self._unit = rise, unit

    def table(self, routes: list[list[int]]) -> Table:
        route, arc = flattened(routes)
        return table_of(sum_by(route, self.excess[arc], 0), route, self.owner[arc], self.penalty[arc])

    def short_routes(self, share: Floats, limit: float, most: int) -> Table:
        """Whose excess and shares of penalties stay below the limit."""
        length = self.excess + self.penalty * share[self.owner] + self.rise * self.graph.tie_break
        return self.table(self.graph.routes(length, limit, most))

    @cached_property
    def _levels(self) -> _Levels:
        """Lengths are rounded to levels, unless they are few and whole. That only affects which routes are found."""
        graph, most = self.graph, int(np.clip(_MOST_STEPS // max(1, len(self.excess)), 1, MOST_LEVELS))
        width = self._unit if self.rise <= most * self._unit else self.rise / most
        count = max(1, round(self.rise / width))
        excess, penalty = (np.rint(each / width).astype(np.int64) for each in (self.excess, self.penalty))
        least, to_go = (np.minimum(each, count).astype(np.int64) for each in graph.distances(1.0 * excess))
        top, pays = np.maximum(least + 1, count - to_go), np.flatnonzero(self.penalty > 0)
        arcs, added = np.append(np.arange(len(excess)), pays), np.append(excess, (excess + penalty.clip(1))[pays])
        low, high = least[graph.tail[arcs]], np.minimum(top[graph.tail[arcs]], top[graph.head[arcs]] - added)
        kind, level = expand(low, np.maximum(low, high))
        arc, first = arcs[kind], pointers(top - least)[:-1] - least
        tail, head = graph.tail[arc], graph.head[arc]
        after, arrives = np.maximum(least[head], level + added[kind]), head == graph.target
        steps = first[tail] + level, first[head] + np.where(arrives, least[head], after)
        stacked = Digraph(*steps, int((top - least).sum()), *(first + least)[[graph.source, graph.target]].tolist())
        needed = np.ceil((self.rise - width * np.append(0, after)) / self.penalty.max(initial=width) - 1e-9)
        length = (needed[0] - needed[1:]) * arrives + stacked.tie_break
        return _Levels(stacked, arc, (kind < len(excess)) & (self.penalty[arc] > 0), length, needed[0])

    def uncovered_routes(self, share: Floats, spare: float, most: int) -> tuple[Table, Bools]:
        """Routes that stay short though they pay some penalties, and which entries those are.

        The shares of their other candidates are at most ``spare`` more than the members that they need, were all
        penalties the highest.
        """
        graph, arc, evades, length, limit = self._levels
        evading = share[self.owner][arc] + _PAY_IF_FREE * graph.tie_break
        found = graph.routes(evading * evades + length, limit + spare, most)
        (route, step), table = flattened(found), self.table([arc[each].tolist() for each in found])
        paid = (route * len(share) + self.owner[arc[step]])[~evades[step]]
        entries = np.arange(len(found))[:, None] * len(share) + table.candidate
        return table, np.isin(entries, paid) & (table.penalty > 0)
