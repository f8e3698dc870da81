"""From a problem to goals, and from their trees to a plan with its bound."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, cycle, islice

import numpy as np

from gpuint.chain.arc_data import ArcData, ArcValues
from gpuint.common.arrays import Bools, Ints
from gpuint.common.errors import PrecisionError
from gpuint.model.candidates import Plan
from gpuint.model.problem import spacing_of
from gpuint.proof.caps import common_unit, longest_detours, most_rise
from gpuint.proof.coverage import CoverageProgram
from gpuint.proof.gains import Gains, Goal
from gpuint.proof.mixing import Worth
from gpuint.proof.routes import Measure, Routes
from gpuint.proof.thresholds import Thresholds
from gpuint.proof.tree import Tree, largest_shares
from gpuint.proof.trips import Trips
from gpuint.solver.score import TIE

_ACCURACY = 1e-9
"""A plan is proved if none beats it by ``TIE`` of its value, or by this share of its gain."""
_CERTAIN = 40.0
"""So much more risk leaves a chance of evading that float64 cannot add to 1."""
_HEADROOM = 3.0
"""No one trip counts for more than this many times the best gain so far; see ``Prover._goal``."""
_SMALL, _MARGIN = 1e-2, 1e-6
"""Until a plan gains much, the first share of the value stands in; the second keeps rounding away from a ceiling."""
_SUMMED = 1e-13
"""The rounding of a long sum, as a share of it."""


class Prover:
    """``plan`` is the best so far. It cuts off ``cut`` and gains ``gain`` beyond the existing plan, for a ``total``.

    Under the cost objective a first tree finds the most that can be cut off, and a second the best total among those.
    """

    def __init__(
        self,
        data: ArcData,
        trips: Trips,
        existing: Plan,
        allowed: Bools,
        budget: float,
        keep_connected: bool,
        poll: Callable[[], None],
    ) -> None:
        self._data, self._trips, self._poll = data, trips, poll
        self._hit, self._open = data.hit(existing), allowed[data.candidates.owner]
        self._price, self._by_cost = data.problem.price, data.problem.objective == "cost"
        self._spacing = spacing_of(data.problem)
        prices = np.sort(self._price[allowed])
        self._members = int(np.searchsorted(np.cumsum(prices), budget * (1 + 1e-13), side="right"))
        self._room = budget
        self._budget = (1 + 1e-13) * (
            self._members * float(prices[0]) if len(prices) and prices[0] == prices[-1] else budget
        )
        self._lengths = data.cost if self._by_cost else data.risk
        measure = self._measure(self._lengths)
        self._routes = Routes(trips, measure, measure, len(allowed))
        weight, base, alive = trips.weight, self._routes.finite_base, self._routes.alive
        self._worth = weight * alive * (1.0 if self._by_cost else np.exp(-base))
        self._base_cut = float(weight[~alive].sum()) * self._by_cost
        self._base = float(weight @ base if self._by_cost else weight @ -np.expm1(-self._routes.base))
        can_cut = bool((self._open & np.isinf(self._lengths.hit)).any())
        self._keeps = keep_connected and can_cut
        self._cuts_first = can_cut and self._by_cost and not keep_connected
        self.plan: Plan = ()
        self.cut, self.gain, self.total = 0.0, 0.0, self._base
        longest = np.zeros(data.arcs.nodes)  # no route leaves a node twice
        np.maximum.at(longest, data.arcs.tail, np.maximum(*data.paid) if self._by_cost else 0.0)
        most = most_rise(self._routes, self._members, cut_counts=not self._by_cost)
        self._most_rise = np.minimum(most, longest.sum() if self._by_cost else _CERTAIN)
        self._judged: dict[Plan, Plan | None] = {}
        self._tree: Tree | None = None
        finite = (
            self._by_cost and not trips.first_free and bool(np.isfinite(data.problem.penalty).all() and alive.all())
        )
        penalties = measure.penalty[measure.penalty > 0]
        unequal = finite and bool(len(penalties)) and bool(np.ptp(penalties) > _MARGIN * penalties.max())
        self._size, self._ceiling, self._bound = 0.0, math.inf, self._first_bound()
        unit = common_unit(np.append(measure.length, penalties), weight) if finite else 0.0
        self._unit = unit if unit > _MARGIN * (self._base + self._bound) else 0.0
        self._linear = CoverageProgram(data, trips, existing, allowed, self._budget, poll) if finite else None
        self.relaxes = unequal
        """Whether the linear relaxation comes next. With equal penalties the tree's cuts imply it, and are quicker."""
        self._only_trip = trips.only_trip() if unequal else None
        self._thresholds: Thresholds | None = None
        self._tried_alone = False

    def _measure(self, values: ArcValues) -> Measure:
        length = values.under(self._hit)
        counts = self._open & np.isfinite(length)
        return Measure(
            length,
            np.where(counts, values.hit - np.where(counts, length, 0.0), 0.0).clip(0),
            self._data.candidates.owner,
        )

    @cached_property
    def _links(self) -> Routes:
        """Certain detection cuts off an evader that routes on risk, but not one with a fixed route."""
        data = self._data
        free = ArcValues(*(np.where(np.isinf(each), np.inf, 0.0) for each in self._lengths))
        fixed = ArcValues(np.zeros(len(data.arcs)), np.where(data.removed, np.inf, 0.0))
        return Routes(self._trips, self._measure(free), self._measure(fixed), self._routes.candidates)

    def _first_bound(self) -> float:
        return float(Worth(self._worth, self._most_rise, not self._by_cost).gains(self._most_rise).sum())

    @property
    def cut_off(self) -> float:
        return self._base_cut + self.cut

    @property
    def cut_is_proved(self) -> bool:
        return not self._cuts_first

    def _is_below_ceiling(self, gain: float) -> bool:
        return max(gain, self.cutoff()) + _MARGIN * self._size < self._ceiling

    def _gain_bound(self) -> float:
        if self._tree is not None and not self._cuts_first and self._is_below_ceiling(self._tree.bound):
            self._bound = min(self._bound, self._tree.bound)
        if self._thresholds is not None:
            self._bound = min(self._bound, self._thresholds.bound)
        if self._unit and math.isfinite(self._bound):
            return (self._bound + self._doubt) // self._unit * self._unit
        return self._bound

    @property
    def _doubt(self) -> float:
        """A bound that is so near to a multiple of the unit may be that, but for rounding."""
        return _MARGIN * self._unit + _ACCURACY * self.total

    @property
    def rise_to_beat(self) -> float:
        """Of the only trip."""
        return (
            math.ceil(self.cutoff() / self._unit) * self._unit
            if self._unit
            else max(self.cutoff(), _SUMMED * self._bound)
        )

    @property
    def bound(self) -> float:
        """On the total of any plan that cuts off as much as the best does."""
        return max(self.total, self._base + self._gain_bound() + self._rounding)

    @property
    def is_proved(self) -> bool:
        return self.cut_is_proved and (self._gain_bound() <= self.cutoff() or self.cut_off >= 1 - 1e-14)

    @property
    def _rounding(self) -> float:
        """Where long trips are cut off, the gain has fewer digits than the total of the rest."""
        return 1e-14 * self._base if self.cut else 0.0

    def cutoff(self) -> float:
        if self._cuts_first:
            return self.cut + TIE * self.cut_off
        return self.gain + max(TIE * self.total, _ACCURACY * self.gain, self._unit - self._doubt) - self._rounding

    def fits(self, plan: Plan) -> bool:
        return float(self._price[list(plan)].sum()) <= self._room and not self._spacing.clashes(plan)

    def in_the_way(self, plan: Plan) -> Ints:
        return (self._links if self._cuts_first else self._routes).in_the_way(plan)

    def offer(self, plan: Plan) -> Plan | None:
        if plan not in self._judged and self.fits(plan):
            self._judged[plan] = self._judge(plan)
        return self._judged.get(plan)

    def _severs(self, plan: Plan) -> bool:
        return bool(self._links.rise(plan, remember=False).any())

    def _judge(self, plan: Plan) -> Plan | None:
        rise, weight = self._routes.rise(plan), self._trips.weight
        lost = np.isinf(rise)
        if self._keeps and (lost.any() or not self._by_cost) and self._severs(plan):
            for member in plan:
                rest = tuple(each for each in plan if each != member)
                plan = rest if self._severs(rest) else plan
            return plan
        cut = float(weight[lost].sum()) * self._by_cost
        base = self._routes.finite_base
        gain = float(self._worth @ (np.where(lost, -base, rise) if self._by_cost else -np.expm1(-rise)))
        total = float(self._worth @ np.where(lost, 0.0, base + rise)) if self._by_cost else self._base + gain
        tied = abs(cut - self.cut) <= TIE * (self._base_cut + max(cut, self.cut))
        if total > self.total * (1 + TIE) if tied else cut > self.cut:
            self.plan, self.cut, self.gain, self.total = plan, cut, gain, total
        return None

    def _cap_trips_alone(self, trips: Ints) -> None:
        trips, self._tried_alone = trips[trips >= self._trips.first_free], True
        heaviest = trips[np.argsort(-self._trips.weight[trips], kind="stable")]
        alone = longest_detours(self._trips, self._measure(self._lengths), self._routes.base, heaviest, self._members)
        np.minimum(self._most_rise, alone, out=self._most_rise)
        self._bound = min(self._bound, self._first_bound())

    def _goal(self) -> Goal:
        """Removal and huge penalties would make any bound useless. So a trip's length is capped where it alone would
        lift the gain to a ceiling. If with the caps no plan reaches that, none meets a cap, and nothing is lost.
        """
        weight, cap, most = self._trips.weight, self._most_rise, self._first_bound()
        if self._cuts_first:
            return Goal(None, None, self._links, weight * self._links.alive, 0.0, 1.0)
        if not self._by_cost:
            return Goal(self._routes, Worth(self._worth, cap, True), None, weight, 0.0, max(self.gain, _SMALL * most))
        loss = np.where(self._routes.alive & (weight <= self.cut + TIE * self.cut_off), self._routes.base, 0.0)
        lost = (self.cut + 10 * TIE * self.cut_off) * float(loss.max())  # the most that cutting off can take away
        size = self._size = max(
            self.gain + lost, _SMALL * lost, self._unit, min(most, _SMALL * (self.total or _SMALL * most))
        )
        if not self._tried_alone and (high := np.flatnonzero(weight * cap > _HEADROOM * size)).size:
            self._cap_trips_alone(high)
        self._ceiling = _HEADROOM * size - lost if (weight * cap > _HEADROOM * size).any() else math.inf
        worth = Worth(self._worth, np.minimum(cap, _HEADROOM * size / weight.clip(1e-300)), False)
        need = self.cut - 2 * TIE * self.cut_off
        return Goal(
            self._routes, worth, self._links if self.cut else None, -weight * loss, need, max(size, lost) or 1.0
        )

    def relax(self) -> Iterator[None]:
        """Solve the linear relaxation, in which a share of a candidate adds that share of its penalty.

        That ends early once some coverage exceeds the bound that there is.
        """
        if (program := self._linear) is None or not self.relaxes:
            return
        with suppress(PrecisionError):
            if self._tree is not None and self._tree.latest is not None:
                program.consider(self._tree.latest.x)
            while program.value < self.bound and program.improve():
                self._bound = min(self._bound, program.bound * (1 + _SUMMED) - self._base)
                yield
            self._bound = min(self._bound, program.bound * (1 + _SUMMED) - self._base)
            self.offer(largest_shares(program.coverage, self._price, self._budget, self._spacing))
        self._linear = None

    def steps(self) -> Iterator[None]:
        """Each solves a linear program once, until the plan is proved.

        Where a single trip's lengths are too fine for thresholds to be sure of winning, they and the gains take turns.
        """
        yield from self.relax()
        ways = [self._by_gains()]
        if self._only_trip is not None and not self.is_proved:
            if self._thresholds is None:
                lengths = self._measure(self._lengths), self._unit, self._gain_bound()
                rules = self._price, self._budget, self._spacing
                self._thresholds = Thresholds(self, self._only_trip, *lengths, rules, self._poll)
            both = [self._thresholds.steps(), *ways]
            ways = [chain(*both)] if self._thresholds.are_few else both
        for way in cycle(ways):
            if self.is_proved:
                return
            yield from islice(way, 1)

    def _by_gains(self) -> Iterator[None]:
        while not self.is_proved:
            if self._tree is None:
                relaxation = Gains(self._goal(), self._price, self._budget, self._spacing, self._poll)
                self._tree = Tree(relaxation, self, 1.0 - self._base_cut if self._cuts_first else self._first_bound())
            for _ in self._tree.steps():
                yield
                if not (self._cuts_first or self._is_below_ceiling(self.gain)):
                    break
            self._gain_bound()
            self._tree = None
            self._cuts_first = False

    def improve(self, plan: Plan, solves: int) -> Plan:
        """That plan, or a better one from so many solves. What only a proof needs is left out."""
        self._tried_alone, self._linear, self._only_trip = True, None, None
        self.offer(plan)
        for _ in islice(self.steps(), solves):
            pass
        if self._tree is not None:
            self._tree.try_exchanges()
        return self.plan
