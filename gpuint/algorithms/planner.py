"""What all algorithms share: the budget, the rules for ties, and the best plan so far."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpuint.algorithms.journal import Journal
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.model.candidates import Plan
from gpuint.model.problem import spacing_of
from gpuint.solver.engine import Engine, Gains
from gpuint.solver.score import TIE, Score

_SCORE_WORK, _CUT_WORK = 0.12, 0.05
"""In steps, as measured on the paper's grid."""


@dataclass(frozen=True)
class Options:
    budget: float
    existing: Plan = ()
    spend_all: bool = False
    keep_connected: bool = False
    seed: int = 0
    time_limit: float | None = None


class Found(NamedTuple):
    plan: Plan
    bound: float | None = None  # no affordable plan has a higher value
    gap: float | None = None
    complete: bool = True


class Ranking(NamedTuple):
    """The latest word on each candidate, exact or not. A plan that time cuts short is completed from it."""

    cut: Floats
    gain: Floats


class Planner:
    """Plans here hold only what is added; the existing plan is always in place beneath them."""

    def __init__(self, engine: Engine, options: Options, journal: Journal) -> None:
        self.engine, self.options, self.journal, self.monitor = engine, options, journal, engine.monitor
        self.price = engine.problem.price
        self.allowed: Bools = ~engine.problem.protected
        self.allowed[list(options.existing)] = False
        self.spacing = spacing_of(engine.problem)
        self.spacing.bar_near(self.allowed, options.existing)
        self.best: Plan = ()
        self.fallback: Plan | None = None  # under a time limit, a whole plan that was found first
        self.ranking: Ranking | None = None
        self.carried: Any = None  # what the last screened step handed on
        self.kept: dict[str, Any] = {}  # what an algorithm has built for this budget
        self._asked: set[str] = set()
        self._compared: dict[frozenset[int], Score] = {}
        self.work = 0.0  # in steps; it counts replayed decisions too, so a resumed search takes the same course
        self._cheapest, self._dearest = float(self.price.min()), float(self.price.max())

    def tell(self, stage: str, plan: Plan) -> None:
        """Report a plan that grows by one member with each pass or few."""
        self.monitor.tell(stage, self.spent(plan), self.options.budget, self._cheapest)

    def whole(self, plan: Plan) -> Plan:
        return self.options.existing + plan

    def spent(self, plan: Plan) -> float:
        return float(self.price[list(plan)].sum())

    def room(self, plan: Plan) -> float:
        """What is left of the budget, with a hair to spare so that three prices of 0.1 fit in 0.3."""
        return self.options.budget * (1 + 1e-12) - self.spent(plan)

    def unused(self, plan: Plan) -> Bools:
        """The candidates that are not in the plan and could be in another."""
        mask = self.allowed.copy()
        mask[list(plan)] = False
        return mask

    def open_to(self, plan: Plan) -> Bools:
        """Those that could join the plan, whatever their price."""
        return self.spacing.bar_near(self.unused(plan), plan)

    def affordable(self, plan: Plan) -> Bools:
        mask, room = self.open_to(plan), self.room(plan)
        return mask if room >= self._dearest else mask & (self.price <= room)

    def recall(self, kind: str, plan: Plan, decide: Callable[[], Any], work: float = 1.0) -> Any:
        """Decide something about a plan once, whatever the order of its members."""
        key = self._key(kind, plan)
        if key not in self._asked and not self.journal.depth:  # a replay skips whatever is asked while deciding
            self._asked.add(key)
            self.work += work
        return self.journal.recall(key, decide)

    def knows(self, kind: str, plan: Plan) -> bool:
        return self._key(kind, plan) in self.journal.entries

    def _key(self, kind: str, plan: Plan) -> str:
        return f"{kind}:{','.join(map(str, sorted(self.whole(plan))))}"

    @contextmanager
    def unrecorded(self) -> Iterator[None]:
        """Keep decisions out of the journal, where they are too many to be worth storing."""
        journal, self.journal = self.journal, Journal()
        self.journal.depth = 1
        try:
            yield
        finally:
            self.journal = journal

    def next_key(self, kind: str, plan: Plan) -> str:
        """The name of a choice of candidate. The budget enters it only where it rules some out."""
        room = self.room(plan)
        return (
            kind
            + (" connected" if self.options.keep_connected else "")
            + (f" {room!r}" if room < self._dearest else "")
        )

    def own_score(self, plan: Plan) -> Score:
        """From a solve of this plan alone. Results give these, so their last bits do not depend on the search."""
        cut, total = self.recall("score", plan, lambda: self.engine.score(self.whole(plan))[:2], _SCORE_WORK)
        return Score(cut, total, self.engine.by_cost)

    def score(self, plan: Plan) -> Score:
        return self._compared.get(frozenset(plan)) or self.own_score(plan)

    def scores(self, plans: list[Plan], near: Plan) -> list[Score]:
        """Of plans that are much like ``near``. Those that have not been asked about yet are solved together."""
        new = {frozenset(plan): plan for plan in plans if self._key("score", plan) not in self._asked}
        unknown = [plan for plan in new.values() if not self.knows("compared", plan)]
        found = self.engine.scores(list(map(self.whole, unknown)), self.whole(near)) if unknown else []
        self.journal.entries |= {
            self._key("compared", plan): score[:2] for plan, score in zip(unknown, found, strict=True)
        }
        for members, plan in new.items():
            cut, total = self.recall("compared", plan, list, _SCORE_WORK)
            self._compared[members] = Score(cut, total, self.engine.by_cost)
        return list(map(self.score, plans))

    def connected(self, plan: Plan) -> bool:
        """Whether ``keep_connected`` permits the plan."""
        if not (self.options.keep_connected and self.engine.can_cut):
            return True
        return self._cut(plan) <= self._cut(())

    def _cut(self, plan: Plan) -> float:
        return float(self.recall("cut", plan, lambda: self.engine.cut(self.whole(plan)), _CUT_WORK))

    def trim(self, plan: Plan) -> Plan:
        """The shortest prefix with the best value, unless the whole budget must be spent."""
        if self.options.spend_all:
            return plan
        best: Plan = ()
        for size in range(1, len(plan) + 1):
            if self.score(plan[:size]).beats(self.score(best)):
                best = plan[:size]
        return best

    def better(self, plan: Plan, other: Plan) -> bool:
        if self.options.spend_all:
            full, other_full = (not self.affordable(each).any() for each in (plan, other))
            if full != other_full:
                return full
        return self.score(plan).beats(self.score(other))

    def offer(self, plan: Plan) -> None:
        """Keep the plan if it is the best so far."""
        growing = self.options.spend_all and plan[: len(self.best)] == self.best
        if growing or self.better(plan, self.best):
            self.best = plan
        if self.options.time_limit is not None:
            self._reserve_time(plan)

    def _reserve_time(self, plan: Plan) -> None:
        """Hold back the time to complete this plan, to give each step of the best its value, and to confirm it."""
        missing = 0.0 if self.fallback is not None else min(self.room(plan) // self._cheapest, len(self.price))
        unscored = sum(not self.knows("score", self.best[:size]) for size in range(len(self.best)))
        self.monitor.reserve((missing + unscored) * self.engine.score_seconds + self.engine.confirm_seconds)

    def pick(self, plan: Plan, candidates: Ints, gains: Gains, *, per_price: bool = True) -> int | None:
        """The position of the best candidate: by share cut off, then gain, then traffic, then the lowest number."""
        engine, now = self.engine, self.score(plan)
        price = self.price[candidates] if per_price else np.ones(len(candidates))
        tied = np.flatnonzero(gains.cut <= 0) if self.options.keep_connected else np.arange(len(candidates))
        if not len(tied):
            return None
        if engine.by_cost and gains.cut[tied].max() > 0:
            tied = _leaders(tied, gains.cut, price, now.cut)
            cutting = tied[gains.cut[tied] > 0]
            if not engine.all_react:
                # Blocking an evader that does not react changes who the rest are, which only a fresh solve tells.
                gains.total[cutting] = [self.score((*plan, int(c))).total - now.total for c in candidates[cutting]]
        tied = _leaders(tied, gains.total, price, now.total)
        if len(tied) > 1:
            traffic = engine.data.by_candidate(engine.traffic(self.whole(plan)))[candidates[tied]]
            tied = tied[traffic >= traffic.max() * (1 - TIE)]
        return int(tied[np.argmin(candidates[tied])])


def _leaders(among: Ints, gain: Floats, price: Floats, current: float) -> Ints:
    """Those tied for the highest gain per price; for the least loss, where nothing gains."""
    gain, price = gain[among], price[among]
    tolerance = TIE * max(current, float(gain.max()))
    if gain.max() <= tolerance:
        return among[gain >= gain.max() - tolerance]
    gaining = gain > tolerance
    return among[gaining & (gain >= (gain / price)[gaining].max() * price - tolerance)]
