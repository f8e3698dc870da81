"""The relaxation of one goal: the trips' gains under shares of candidates, and which trips are cut off."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints, sum_by
from gpuint.model.candidates import Plan
from gpuint.model.spacing import Spacing
from gpuint.proof import mixing
from gpuint.proof.exchange import Exchange
from gpuint.proof.mixing import Cuts, Worth
from gpuint.proof.relaxation import VIOLATED, Point, Relaxation
from gpuint.proof.routes import Routes

_MOST_GAINS = 2_500
"""Columns for gains. More trips share them, since the time of a solve grows with their square."""
_MOST_ENTRIES, _FEW_GAINS = 200_000, 8
"""With longer routes than that in all, so few are left: on Berlin-Center a solve with the most took minutes."""
_STRENGTHS = (1.0, 4.0, 0.25, 0.05)
"""Routes are sought with these multiples of the penalties, as a route can matter by its length or by being missed."""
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


class _Part(NamedTuple):
    """Columns that cuts bound."""

    routes: Routes
    worth: Worth
    group: Ints  # [trips]
    column: Ints  # [groups]


class Gains(Relaxation):
    def __init__(self, goal: Goal, price: Floats, budget: float, spacing: Spacing, poll: Callable[[], None]) -> None:
        super().__init__(goal.size, price, budget, spacing, poll)
        self._trips = len(goal.cut_worth)
        self._links = None if goal.links is None else self._add_links(goal, goal.links)
        self._gains = None if goal.routes is None or goal.worth is None else self._add_gains(goal.routes, goal.worth)
        self._first = len(self.program.upper)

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
        added = self._keep_apart(point.x, least > 0)
        for part in filter(None, (self._links, self._gains)):
            enough = max(VIOLATED, least * self._scale if part is self._gains else 0.01 * (least > 0))
            for cuts in self._attempts(part, point, centre):
                excess = point.values[part.column] - sum_by(part.group, cuts.at(point.x), 0)
                if excess[excess > VIOLATED].sum() > enough:
                    self._add(part, cuts, excess > max(VIOLATED, 0.1 * enough / len(excess)))
                    added = True
                    break
        return added

    def _attempts(self, part: _Part, point: Point, centre: Floats | None) -> Iterator[Cuts]:
        routes, worth, short = part.routes, part.worth, _SHORT_ARC * (part is self._links)
        wanted = point.values[part.column][part.group] > VIOLATED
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
