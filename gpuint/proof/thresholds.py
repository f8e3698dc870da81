"""The proof for a single trip: can any plan lift it to this length? And to that one?

With the threshold known, far stronger cuts hold than for the length itself. One tree takes the least threshold that
would beat the best plan: it finds a better one, or ends the proof. Meanwhile another refutes higher ones for the bound.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from gpuint.common.arrays import Floats, Ints
from gpuint.model.candidates import Plan
from gpuint.model.spacing import Spacing
from gpuint.proof.corridor import MOST_LEVELS, Corridor
from gpuint.proof.covers import Covers
from gpuint.proof.digraph import Digraph
from gpuint.proof.routes import Measure
from gpuint.proof.swaps import Swaps
from gpuint.proof.tree import Judge, Tree

_SOLVES, _SWAPS = 6, 8
"""In a turn: for each tree, and for each member of a plan. The swaps then take about a fifth of the time."""
_LEAST_STRIDE = 1 / 8
"""Of the gap. A higher threshold is tried at half the stride whenever the root alone does not refute one."""
_OVERSPENT = 1e-9
"""Of the budget; far more than the rounding of a bound."""


class Keeper(Judge, Protocol):
    @property
    def rise_to_beat(self) -> float:
        """By how much a plan must lengthen the trip to be better than the best so far."""


class _Question(NamedTuple):
    """The judge of one threshold. Its objective is what a plan that reaches it leaves of the budget."""

    keeper: Keeper
    rise: float

    def cutoff(self) -> float:
        return -_OVERSPENT if self.keeper.rise_to_beat <= self.rise else math.inf

    def offer(self, plan: Plan) -> Plan | None:
        return self.keeper.offer(plan)

    def fits(self, plan: Plan) -> bool:
        return self.keeper.fits(plan)

    def in_the_way(self, plan: Plan) -> Ints:
        return self.keeper.in_the_way(plan)


class Thresholds:
    """No plan lengthens the trip by more than ``bound``. Lengths are multiples of the ``unit``, unless that is 0."""

    def __init__(
        self,
        keeper: Keeper,
        graph: Digraph,
        measure: Measure,
        unit: float,
        bound: float,
        rules: tuple[Floats, float, Spacing],
        poll: Callable[[], None],
    ) -> None:
        self._keeper, self._graph, self._measure, self._unit, self.bound = keeper, graph, measure, unit, bound
        self._rules, self._poll, self._stride, self._high = rules, poll, 0.5, -math.inf
        self._swaps = Swaps(Corridor(graph, measure, bound, unit), *rules, poll)
        self._trees: dict[float, Tree] = {}
        self.are_few = bound <= MOST_LEVELS * unit

    def steps(self) -> Iterator[None]:
        """Each solves a linear program once, until no better plan is left."""
        while (low := self._keeper.rise_to_beat) <= self.bound:
            yield from self._ask(low)
            self._climb(self._trees[low].rounded())
            if (low := self._keeper.rise_to_beat) < self.bound:
                self._high = self._next_high(low)
                yield from self._ask(self._high)
            self._trees = {rise: tree for rise, tree in self._trees.items() if rise in (low, self._high)}

    def _ask(self, rise: float) -> Iterator[None]:
        if rise not in self._trees:
            covers = Covers(Corridor(self._graph, self._measure, rise, self._unit), *self._rules, self._poll)
            self._trees[rise] = Tree(covers, _Question(self._keeper, rise), 1.0)
        tree = self._trees[rise]
        for _ in range(_SOLVES):
            if tree.advance():
                yield
        if tree.bound == -math.inf and self._keeper.rise_to_beat <= rise:
            self.bound = min(self.bound, rise - self._unit if self._unit else math.nextafter(rise, 0))

    def _next_high(self, low: float) -> float:
        if self._high in self._trees and low <= self._high <= self.bound:
            if not self._trees[self._high].nodes or self._stride <= _LEAST_STRIDE:
                return self._high
            self._stride /= 2
        below = self._stride * (self.bound - low)
        return self.bound - (below // self._unit * self._unit if self._unit else below)

    def _climb(self, plan: Plan) -> None:
        keeper, swaps = self._keeper, _SWAPS * len(plan)
        self._swaps.start(plan)
        while (low := keeper.rise_to_beat) <= self.bound and (found := self._swaps.find(low, swaps)) is not None:
            keeper.offer(found)
            if keeper.rise_to_beat == low:
                return
