"""Screened Greedy: estimate the candidates that can matter, and solve exactly those that can win. It never forms N.

A step estimates each candidate whose hope from earlier steps reaches the likely best gain, and solves each whose hope
then still does. It ends when no hope exceeds the best gain found. On a trip table those solves are *rough*: they leave
out the evaders that hardly come near, and only close rivals are then solved exactly.
"""

import sys
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gpuint.algorithms.greedy import agrees, confirmed_winner, construct
from gpuint.algorithms.hopes import Hopes
from gpuint.algorithms.planner import Found, Planner, Ranking
from gpuint.common.arrays import Bools, Floats, Ints, descending
from gpuint.model.candidates import Plan
from gpuint.solver.engine import Limits, Mode
from gpuint.solver.score import TIE


class _Care(NamedTuple):
    name: str  # in the journal
    least: int  # so many are always solved, unless hopes are carried
    most: int  # in the first round; each later one may solve four times as many
    in_all: int  # in a step, beside the limit on its work
    traffic: float  # a candidate with less, as a share of the busiest's, is passed over
    close: bool = True  # whether the estimates are


_FIRST_ORDER = _Care("screened", 40, 96, sys.maxsize, 0.0, close=False)
"""Five groups of SIMD lanes cost twice what the pass does. In a table, where most pairs never meet, so do twelve."""
_CLOSE = _Care("screened", 64, 64, sys.maxsize, 0.03)
"""Where estimates are close (see ``Gains``), hope lets few through. Yet on Porto a winner has been 51st by it.

In two cities, winners have had 0.15 of the most traffic or more, and against one evader 0.3.
"""
_QUICK = _Care("quick", 16, 16, 16, 0.15)
"""Likewise, for a search, which has other ways to a candidate that it misses."""
_SOLVE_WORK, _LEAST_SOLVES = 24_000_000, 24
"""A step solves candidates until they times the arcs make this, a second or two; but at least three groups of lanes.

Close estimates seldom miss a table's winner by many places, so there the limit is for all evaders together.
"""
_REPAIRS_PER_ARC, _LEAST_REPAIRS = 15, 3_000_000
"""An estimate repairs about this many distances for each evader, which covers all that matters in a city."""
_RARE = 1e-2
"""Evaders that come near a candidate so much less often than the busiest is crossed are left out of its gain."""
_DOUBT = 5e-3
"""What that may cost a leading gain: several times the most seen in cities. Closer rivals are solved exactly."""
_SAFETY = 0.9
"""Estimating a few more costs less than the two passes that follow when the best gain falls short of its guess."""
_ROUNDED = 1e-5
"""What is carried over has six digits."""


class _Bar(NamedTuple):
    """What a candidate must reach to win, for its price."""

    cut: float
    gain: float


def screened(planner: Planner) -> Found:
    return Found(planner.trim(construct(planner, choose_by_screening, "Screening")))


def choose_by_screening(planner: Planner, plan: Plan, per_price: bool, *, quick: bool = False) -> int | None:
    """What a step hands on goes through the journal, so a resumed solve carries just what an unbroken one does."""
    engine = planner.engine
    carries = engine.data.many_evaders  # with few, estimating everything costs about what a step's passes do
    care = _FIRST_ORDER if not engine.estimates_closely else _QUICK if quick and not carries else _CLOSE
    kind = planner.next_key(care.name if per_price else f"{care.name} outright", plan)

    def decide() -> int | None:
        step = _Step(planner, plan, per_price, carries, care)
        winner = step.choose()
        if carries:
            planner.recall(f"carried {kind}", plan, step.to_carry)
        return winner

    winner = planner.recall(kind, plan, decide)
    if planner.knows(f"carried {kind}", plan):
        planner.carried = planner.recall(f"carried {kind}", plan, dict, work=0)
    return winner


def choose_quickly(planner: Planner, plan: Plan, per_price: bool) -> int | None:
    return choose_by_screening(planner, plan, per_price, quick=True)


class _Step:
    def __init__(self, planner: Planner, plan: Plan, per_price: bool, carries: bool, care: _Care) -> None:
        self._planner, self._engine, self._plan, self._per_price = planner, planner.engine, plan, per_price
        self._price = planner.price if per_price else np.ones(len(planner.price))
        self._hopes = Hopes(self._engine.data, self._engine.crossings(planner.whole(plan)), planner.carried)
        self._affordable, self._tie = planner.affordable(plan), TIE * planner.score(plan).total
        self._cuts_win = self._engine.by_cost and self._engine.can_cut and not planner.options.keep_connected
        self._care, self._rough, self._series = care, carries, self._engine.data.series
        size = self._engine.size if care.close else len(self._engine.arcs)
        self._solves = min(care.in_all, max(_LEAST_SOLVES, 0 if self._engine.fills_in else _SOLVE_WORK // size))
        self._sparing = not care.close and self._solves == _LEAST_SOLVES  # each then takes about a whole solve
        self._least, self._most = (1, care.most) if carries else (care.least, care.least)
        self._most = _LEAST_SOLVES * 3 // 5 if self._sparing else self._most
        self._busiest = self._most_traffic()
        self._rare = _RARE * self._busiest

    def _most_traffic(self) -> float:
        """Of any candidate, scaled down where it has less effect for its price than another."""
        engine, problem = self._engine, self._engine.problem
        value = self._planner.score(self._plan).total
        effect = np.minimum(problem.penalty, value) if engine.by_cost else problem.detection + (problem.penalty > 0)
        rate = engine.candidates.highest(effect, 0.0) / self._price * self._affordable
        return float((self._hopes.traffic * (rate / (rate.max() or 1.0))).max())

    def choose(self) -> int | None:
        engine, planner, hopes, left = self._engine, self._planner, self._hopes, self._solves
        self._estimate(_Bar(*(_SAFETY * each for each in self._likely_best())))
        for turn in count():
            chosen = self._shortlist(min(self._most * 4**turn, left))
            self._solve(chosen, exactly=not self._rough)
            left -= len(np.unique(self._series[chosen]))
            if not self._estimate(self._best()) and not (left and len(chosen)):
                break
            if not left:  # it has just turned out that these could win, so they have had no chance
                self._solve(self._shortlist(_LEAST_SOLVES, hopeful=False), exactly=not self._rough)
                break
        solved, leaders = np.flatnonzero(hopes.solved), self._leaders()
        if self._rough and len(np.unique(self._series[leaders])) > 1:
            self._solve(leaders, exactly=True)
        position = planner.pick(self._plan, solved, hopes.gains.select(solved), per_price=self._per_price)
        if position is None:
            return None
        winner = int(solved[position])
        if planner.affordable((*self._plan, winner)).any():
            engine.crossings(planner.whole((*self._plan, winner)))  # the next step needs them, and they bring the score
        cut, gain = hopes.gains.cut[winner], hopes.gains.total[winner]
        if agrees(planner, self._plan, winner, cut, gain, doubt=_DOUBT * self._rough):
            return winner
        self._solve(solved, exactly=True)  # a rare visit can lead into a trap that the candidate makes
        return confirmed_winner(planner, self._plan, solved, hopes.gains.select(solved), self._per_price)

    def _leaders(self) -> Ints:
        """The solved candidates that may be the best. Where none gains, that is all."""
        gains, among = self._hopes.gains, self._hopes.solved & self._permitted()
        among &= gains.cut * self._cuts_win / self._price >= self._best().cut * (1 - _ROUNDED)
        best = self._highest(gains.cut, gains.total, among).gain
        return np.flatnonzero(among & ((gains.total + self._tie >= (1 - _DOUBT) * best * self._price) | (best <= 0)))

    def _permitted(self) -> Bools:
        keeps_connected = self._planner.options.keep_connected
        return self._affordable & ~(self._hopes.gains.cut > 0) if keeps_connected else self._affordable

    def _highest(self, cut: Floats, gain: Floats, among: Bools) -> _Bar:
        cuts, gains = (float((each[among] / self._price[among]).max(initial=0.0)) for each in (cut, gain))
        return _Bar(cuts * self._cuts_win, gains)

    def _best(self) -> _Bar:
        return self._highest(*self._hopes.gains[:2], self._hopes.solved & self._permitted())

    def _likely_best(self) -> _Bar:
        cut, gain = self._hopes.cautious()
        return self._highest(cut, gain, self._permitted() & ~((cut > 0) & self._planner.options.keep_connected))

    def _estimate(self, bar: _Bar) -> bool:
        """Estimate whatever may yet reach the bar. Returns whether there was any."""
        hopes, wanted = self._hopes, self._affordable & ~self._hopes.estimated
        if bar.cut > 0:  # this much is a bound: whoever would be cut off crosses the candidate now
            wanted &= hopes.traffic / self._price >= bar.cut * (1 - _ROUNDED)
        elif not self._cuts_win:
            if bar.gain > self._tie or not (hopes.estimated.any() or self._engine.can_cut):
                wanted &= hopes.traffic >= self._care.traffic * self._busiest
            if bar.gain > self._tie:
                wanted &= hopes.before_estimate() / self._price >= bar.gain
        candidates = np.flatnonzero(wanted)
        if len(candidates):
            limits = Limits(self._rare, _LEAST_REPAIRS + _REPAIRS_PER_ARC * len(self._engine.arcs))
            found = self._engine.gains(self._planner.whole(self._plan), candidates, Mode.ESTIMATE, limits=limits)
            hopes.note_estimates(candidates, found)
            self._planner.ranking = Ranking(hopes.gains.cut, hopes.likely)
        return bool(len(candidates))

    def _shortlist(self, most: int, *, hopeful: bool = True) -> Ints:
        """The next to solve, by share cut off, hope and traffic. Candidates in series count as one."""
        hopes, first = self._hopes, not self._hopes.solved.any()
        waiting = np.flatnonzero(self._permitted() & hopes.estimated & ~hopes.solved)
        price = self._price[waiting]
        hope = hopes.after_estimate(waiting, sparing=self._sparing) if hopeful else hopes.likely[waiting]
        cut, hope = (
            hopes.gains.cut[waiting] * self._cuts_win / price,
            np.where(np.abs(hope) > self._tie, hope, 0.0) / price,
        )
        bar = self._likely_best() if first else self._best()
        can_win = cut >= bar.cut * (1 - _ROUNDED) if bar.cut > 0 else (cut > 0) | (hope > bar.gain * (1 - _ROUNDED))
        order = np.arange(len(waiting))
        if len(np.unique(winning := self._series[waiting[can_win]])) >= self._least * first:  # the rest need no sorting
            order = np.flatnonzero(np.isin(self._series[waiting], winning, kind="table"))
        order = order[np.lexsort([descending(key)[order] for key in (hopes.traffic[waiting], hope, cut)])]
        order = order[np.sort(np.unique(self._series[waiting[order]], return_index=True)[1])]
        can_win[order[: self._least * first]] = True
        order = order[can_win[order]]
        # Hope favours much traffic, so the last places go by the likeliest gain. Against a sharp evader that is the
        # rise, where the first order is at its worst.
        if len(order) > most and (first or self._care.close):
            sober, kept = (hopes.likely, most // 2) if self._care.close else (hopes.gains.rise, most - most // 3)
            rest = order[kept:]
            order[kept:] = rest[np.lexsort([descending(key[rest]) for key in (sober[waiting] / price, cut)])]
        return waiting[np.isin(self._series[waiting], self._series[waiting[order[:most]]])]

    def _solve(self, candidates: Ints, *, exactly: bool) -> None:
        rough: Any = {} if exactly else {"limits": Limits(self._rare), "tolerance": min(self._rare, _RARE)}
        found = self._engine.gains(self._planner.whole(self._plan), candidates, Mode.REFACTOR, **rough)
        self._hopes.note_exact(candidates, found, self._permitted())

    def to_carry(self) -> dict[str, Any]:
        """Candidates that are far behind either way are left out."""
        hopes, bar = self._hopes, self._best()
        near = (
            hopes.traffic >= bar.cut / 4 * self._price
            if bar.cut
            else hopes.if_forgotten() >= bar.gain / 3 * self._price
        )
        return hopes.to_carry(near & (hopes.traffic > 0))
