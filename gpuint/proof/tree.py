"""Branch and cut for one goal."""

import heapq
import math
from collections.abc import Generator, Iterator
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.model.candidates import Plan
from gpuint.model.spacing import Spacing
from gpuint.proof import branching
from gpuint.proof.branching import WHOLE, Halves
from gpuint.proof.relaxation import Count, Point, Relaxation

_MOST_ROUNDS = 1_000
"""At one node. Only rounding errors keep cuts coming for that long, and then it is branched instead."""
_ROUNDS_PER_PLAN, _NODES_PER_EXCHANGE, _EXCHANGES = 4, 8, 3
"""So often are plans sought near the program's point, which takes about a quarter of the time."""


class Judge(Protocol):
    """Knows the best plan so far, and the rules."""

    def cutoff(self) -> float:
        """What the goal's objective must exceed for a plan to be better."""

    def offer(self, plan: Plan) -> Plan | None:
        """Keeps it if it is the best. If it is not allowed, returns a part that no allowed plan has."""

    def fits(self, plan: Plan) -> bool: ...

    def in_the_way(self, plan: Plan) -> Ints: ...


class _Node(NamedTuple):
    rank: float  # minus its bound
    order: int
    branches: tuple[Count, ...]


def largest_shares(x: Floats, price: Floats, room: float, spacing: Spacing) -> Plan:
    plan, used = list[int](), np.flatnonzero(x > WHOLE)
    for candidate in used[np.argsort(-x[used].round(6), kind="stable")].tolist():
        if price[candidate] <= room and not spacing.clashes([*plan, candidate]):
            plan.append(candidate)
            room -= price[candidate]
    return tuple(sorted(plan))


class Tree:
    """``steps`` can be left and taken up again at any time, even by an exception, and ``bound`` stays true."""

    def __init__(self, relaxation: Relaxation, judge: Judge, bound: float) -> None:
        self.lp, self._judge, self._numbers = relaxation, judge, count(0, -1)
        self._open: list[_Node] = [_Node(-bound, 0, ())]
        self._now: _Node | None = None
        self._root: Point | None = None
        self.latest: Point | None = None
        self.nodes = self._next_exchange = 0
        self._steps: Iterator[None] = iter(())

    @property
    def bound(self) -> float:
        """On every plan that is better than the best so far; ``-inf`` if there is none."""
        bound = max((-node.rank for node in (*self._open[:1], self._now) if node), default=-math.inf)
        return bound if bound > self._judge.cutoff() else -math.inf

    def steps(self) -> Iterator[None]:
        """Each solves the program once. It dives from the most promising node for as long as that stays promising."""
        while self.bound > -math.inf:
            if self._now is None:
                self._now = self._open[0]
                heapq.heappop(self._open)
            children, cutoff = (yield from self._visit(self._now)), self._judge.cutoff()
            dives = bool(children) and 2 * (-children[0].rank - cutoff) > self.bound - cutoff
            for child in children[dives:]:
                heapq.heappush(self._open, child)
            self._now, self.nodes = children[0] if dives else None, self.nodes + 1

    def advance(self) -> bool:
        """One step, which goes on in the middle of a node. False if none is left."""
        for _ in range(2):  # an exception ends the generator
            for _ in self._steps:
                return True
            self._steps = self.steps()
        return False

    def _visit(self, node: _Node) -> Generator[None, None, list[_Node]]:
        lp, judge, bounds, point = self.lp, self._judge, [-node.rank], None
        patience, centre = (lp.below, None) if node.branches else (lp.at_root, np.zeros(len(lp.price)))
        lp.enter(node.branches)
        while bounds[-1] > judge.cutoff() and len(bounds) <= _MOST_ROUNDS and (point := lp.solve()) is not None:
            bounds.append(min(bounds[-1], point.bound))
            self._now, self.latest = node._replace(rank=-bounds[-1]), point
            yield
            gap, whole = bounds[-1] - judge.cutoff(), not branching.is_split(point.x).any()
            if gap <= 0 or ((whole or len(bounds) % _ROUNDS_PER_PLAN == 0) and self._try_rounding(point)):
                continue
            stalled = (
                not whole
                and len(bounds) > 1 + patience.rounds
                and bounds[-1 - patience.rounds] - bounds[-1] < patience.closed * gap
            )
            centre = None if centre is None else (centre + point.x) / 2 * (centre + point.x > 1e-3)
            if (
                stalled or not lp.tighten(point, centre, 0.0 if whole else patience.violated * gap)
            ) and not self._try_rounding(point):
                break
        self._root = self._root if node.branches else point
        if point is not None and bounds[-1] > judge.cutoff() and self.nodes >= self._next_exchange:
            self._next_exchange = self.nodes + min(_NODES_PER_EXCHANGE, 1 + self.nodes // 4)
            self.try_exchanges()
        if self._root is not None:
            lp.fix(self._root, judge.cutoff())
        if bounds[-1] <= judge.cutoff():
            return []
        halves = branching.choose(lp, point) if point is not None and point.is_feasible else None
        return [
            _Node(-bounds[-1], next(self._numbers), (*node.branches, half))
            for half in halves or self._any_undecided(node, point)
        ]

    def rounded(self) -> Plan:
        """The plan of the largest shares at the latest point."""
        return (
            () if self.latest is None else largest_shares(self.latest.x, self.lp.price, self.lp.budget, self.lp.spacing)
        )

    def _try_rounding(self, point: Point) -> bool:
        """Offer the rounded plan. Returns whether that led to a row which the point violates."""
        barred = self._judge.offer(self.rounded())
        if barred is None or point.x[list(barred)].sum() - point.values[0] <= len(barred) - 0.99:
            return False
        self.lp.forbid(barred)
        return True

    def try_exchanges(self) -> None:
        """Near the latest point. Each plan that is offered shows new routes, by which the next is judged."""
        for _ in range(_EXCHANGES):
            plan = None if self.latest is None else self.lp.plan_near(self.latest, self._judge.cutoff())
            if plan is None or self._judge.offer(plan) is not None:
                return

    def _any_undecided(self, node: _Node, point: Point | None) -> Halves | tuple[()]:
        """Where the program gives no lead. This alone would enumerate every plan that matters."""
        judge, owner = (
            self._judge,
            dict(zip(self.lp.column[self.lp.candidate].tolist(), self.lp.candidate.tolist(), strict=True)),
        )
        counts = [each for each in node.branches if each.columns[0] in owner]
        inside = tuple(sorted({owner[each.columns[0]] for each in counts if each.sign < 0 and len(each.columns) == 1}))
        outside = {owner[column] for each in counts if each.limit == 0 for column in each.columns}
        if not judge.fits(inside) or outside & set(inside) or judge.offer(inside) is not None:
            return ()
        left = [
            each
            for each in judge.in_the_way(inside).tolist()
            if each not in outside and each not in inside and judge.fits((*inside, each))
        ]
        if not left:
            return ()
        chosen = left[0] if point is None else max(left, key=point.x.__getitem__)
        return branching.by_count((int(self.lp.columns_of(np.array([chosen]))[0]),), 0.5)
