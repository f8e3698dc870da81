"""The linear relaxation of one goal: shares of candidates, the trips' gains, and which trips are cut off."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints, sum_by
from gpuint.model.candidates import Plan
from gpuint.model.spacing import Spacing
from gpuint.proof import mixing
from gpuint.proof.exchange import Exchange
from gpuint.proof.mixing import Cuts, Worth
from gpuint.proof.program import Program
from gpuint.proof.routes import Routes

_SCALE = 1e4
"""What the gain is scaled to: HiGHS's absolute tolerance of 1e-7 is then below the rule for ties."""
_MOST_GAINS = 2_500
"""Columns for gains. More trips share them, since the time of a solve grows with their square."""
_MOST_ENTRIES, _FEW_GAINS = 200_000, 8
"""With longer routes than that in all, so few are left: on Berlin-Center a solve with the most took minutes."""
_STRENGTHS = (1.0, 4.0, 0.25, 0.05)
"""Routes are sought with these multiples of the penalties, as a route can matter by its length or by being missed."""
_VIOLATED = 1e-6
"""Ten times HiGHS's tolerance, so that a cut is never added twice."""
_CROWDED = 0.01
"""At a fractional point, less than this above 1 is not worth a row for the spacing."""
_SHORT_ARC = 1e-6
"""Where routes have no length, this much for each arc makes them short, and so their cuts sparse."""


class Goal(NamedTuple):
    """To maximise the gains, plus ``cut_worth`` for each trip that is cut off, which then has no gain."""

    routes: Routes | None
    worth: Worth | None
    links: Routes | None  # the measure that is inf on a trip that is cut off, and else 0
    cut_worth: Floats
    least_cut: float  # the weight that must be cut off
    size: float  # of the objective, roughly


class Count(NamedTuple):
    """A branch: ``sign * sum(columns) <= limit``."""

    columns: tuple[int, ...]
    sign: int
    limit: int


class Point(NamedTuple):
    x: Floats  # [candidates]
    cut: Floats  # [trips]
    values: Floats  # [columns]
    bound: float
    reduced: Floats  # [columns]

    @property
    def is_feasible(self) -> bool:
        return bool(self.values[0] <= _VIOLATED)


class _Part(NamedTuple):
    """Columns that cuts bound."""

    routes: Routes
    worth: Worth
    group: Ints  # [trips]
    column: Ints  # [groups]


class Relaxation:
    def __init__(self, goal: Goal, price: Floats, budget: float, spacing: Spacing, poll: Callable[[], None]) -> None:
        self._scale, self.price, self.budget, self._poll = _SCALE / goal.size, price, budget, poll
        self.spacing = spacing
        self.program, self._trips = Program(_SCALE, poll), len(goal.cut_worth)
        self.column, self.candidate, self.cut_columns = np.full(len(price), -1), *np.zeros((2, 0), np.int64)
        self._links = None if goal.links is None else self._add_links(goal, goal.links)
        self._gains = None if goal.routes is None or goal.worth is None else self._add_gains(goal.routes, goal.worth)
        self._first, self._keys = len(self.program.upper), dict[tuple[tuple[int, ...], int], int]()

    def _add_links(self, goal: Goal, links: Routes) -> _Part:
        ones = 1.0 * links.alive
        self.cut_columns = self.program.add_columns(self._scale * goal.cut_worth, ones)
        if goal.least_cut > 0:
            self.program.add_elastic(
                self.cut_columns, -np.minimum(1.0, links.trips.weight / goal.least_cut), -1.0, lasting=True
            )
        return _Part(links, Worth(ones, ones, False), np.arange(self._trips), self.cut_columns)

    def _add_gains(self, routes: Routes, worth: Worth) -> _Part:
        worth, trips = worth._replace(weight=self._scale * worth.weight), np.arange(self._trips)
        groups = _MOST_GAINS if len(routes.candidate) <= _MOST_ENTRIES else _FEW_GAINS
        group = trips if self._links else trips // -(-len(trips) // groups)
        most = sum_by(group, worth.gains(worth.cap), 0)
        columns = self.program.add_columns(np.ones(len(most)), most)
        if self._links:
            entries = np.tile(trips, 2), np.append(columns, self.cut_columns), np.append(np.ones(len(most)), most)
            self.program.add_rows(most, *entries, lasting=True)
        return _Part(routes, worth, group, columns)

    def columns_of(self, candidates: Ints) -> Ints:
        """A candidate gets its column when a row first has it. Until then no gain can depend on it."""
        new = np.unique(candidates[self.column[candidates] < 0])
        if len(new):
            self.column[new] = self.program.add_columns(
                np.zeros(len(new)), np.ones(len(new)), self.price[new] / self.budget
            )
            self.candidate = np.append(self.candidate, new)
        return self.column[candidates]

    def enter(self, branches: Iterable[Count]) -> None:
        """Confine it to these, of which the later are the tighter."""
        counts = {self._keys.setdefault(each[:2], len(self._keys)): each for each in branches}
        for key in self.program.assume({key: each.limit for key, each in counts.items()}):
            columns, sign, limit = counts[key]
            self.program.add_elastic(np.array(columns), np.full(len(columns), 1.0 * sign), limit, key=key)

    def solve(self) -> Point | None:
        found = self.program.solve()
        if found is None:
            return None
        x, own = np.zeros(len(self.column)), found.values[self._first :]
        x[self.candidate] = np.where(own < 1e-9, 0.0, np.minimum(own, 1.0))
        return Point(
            x, found.values[self.cut_columns], found.values, found.bound / self._scale, found.reduced / self._scale
        )

    def forbid(self, plan: Plan) -> None:
        """No plan may have all of these."""
        self.program.add_elastic(self.columns_of(np.array(plan)), np.ones(len(plan)), len(plan) - 1.0, lasting=True)

    def fix(self, root: Point, cutoff: float) -> None:
        """A candidate that would take the root's bound below the cutoff is in no better plan."""
        columns = np.arange(self._first, len(root.reduced))
        useless = (root.bound + np.minimum(root.reduced[columns], 0.0) <= cutoff) & (self.program.upper[columns] > 0)
        if useless.any():
            self.program.fix_at_zero(columns[useless])

    def plan_near(self, point: Point, cutoff: float) -> Plan | None:
        """One that seems better than the cutoff. The known routes cannot tell that where trips are to be cut off."""
        open_ = self.candidate[self.program.upper[self._first :] > 0]
        if self._links or self._gains is None or not len(open_):
            return None
        exchange = Exchange(
            self._gains.routes, self._gains.worth, open_, self.price, self.budget, self.spacing, self._poll
        )
        return exchange.around(point.x, self._scale * cutoff)

    def tighten(self, point: Point, centre: Floats | None, least: float) -> bool:
        """Add cuts that the point violates by more than ``least`` in all, if any are found.

        Those made at a ``centre`` of earlier points are tried first, since they keep the next from jumping about.
        """
        added = self._keep_apart(point.x, _CROWDED if least else _VIOLATED)
        for part in filter(None, (self._links, self._gains)):
            enough = max(_VIOLATED, least * self._scale if part is self._gains else 0.01 * (least > 0))
            for cuts in self._attempts(part, point, centre):
                excess = point.values[part.column] - sum_by(part.group, cuts.at(point.x), 0)
                if excess[excess > _VIOLATED].sum() > enough:
                    self._add(part, cuts, excess > max(_VIOLATED, 0.1 * enough / len(excess)))
                    added = True
                    break
        return added

    def _keep_apart(self, x: Floats, least: float) -> bool:
        """Of candidates that are all too close to each other, at most one is chosen. True if it added rows."""
        order, covered = self.candidate[np.argsort(-x[self.candidate], kind="stable")], set[int]()
        for first in order[x[order] > _VIOLATED].tolist() if self.spacing else ():
            clique, common = [first], order[:0] if first in covered else order[np.isin(order, self.spacing.near(first))]
            while len(common) and x[common[0]] > _VIOLATED:
                self._poll()
                clique.append(int(common[0]))
                common = common[np.isin(common, self.spacing.near(clique[-1]))]
            if x[clique].sum() > 1 + least:
                self.program.add_rows(np.ones(1), np.zeros(len(clique), int), self.column[clique], np.ones(len(clique)))
                covered.update(clique)
        return bool(covered)

    def _attempts(self, part: _Part, point: Point, centre: Floats | None) -> Iterator[Cuts]:
        routes, worth, short = part.routes, part.worth, _SHORT_ARC * (part is self._links)
        wanted = point.values[part.column][part.group] > _VIOLATED
        most = float(part.worth.cap.max())
        routes.forget_idle()
        if centre is not None:
            routes.explore(centre, most, wanted, short)
            yield mixing.strongest(routes, worth, centre)
        yield mixing.strongest(routes, worth, point.x)
        for strength in _STRENGTHS[: 1 if short else None]:
            if wanted.any() and routes.explore(strength * point.x, most, wanted, short):
                yield mixing.strongest(routes, worth, point.x)

    def _add(self, part: _Part, cuts: Cuts, chosen: Bools) -> None:
        row, kept = np.cumsum(chosen) - 1, chosen[part.group[cuts.trip]] & (cuts.value != 0)
        rows = np.append(row[chosen], row[part.group[cuts.trip[kept]]])
        columns = np.append(part.column[chosen], self.columns_of(cuts.candidate[kept]))
        values = np.append(np.ones(chosen.sum()), -cuts.value[kept])
        self.program.add_rows(sum_by(part.group, cuts.constant, 0)[chosen], rows, columns, values)
