"""What all algorithms share: the budget, the rules for ties, and the best plan so far."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpuint._arrays import Bools, Floats, Ints
from gpuint.algorithms.journal import Journal
from gpuint.model.candidates import Plan
from gpuint.solver.engine import Engine
from gpuint.solver.score import TIE, Outlook, Score


@dataclass(frozen=True)
class Progress:
    """What a progress callback is told: ``done`` of ``total`` units of the current ``stage``."""

    stage: str
    done: float
    total: float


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


class OutOfTime(Exception):
    """Ends an algorithm, whose best plan so far then stands."""


class Planner:
    """Plans here hold only what is added; the existing plan is always in place beneath them."""

    def __init__(
        self, engine: Engine, options: Options, journal: Journal, progress: Callable[[Progress], None] | None
    ) -> None:
        self.engine, self.options, self._journal, self._progress = engine, options, journal, progress
        self.price = engine.problem.price
        self.allowed: Bools = ~engine.problem.protected
        self.allowed[list(options.existing)] = False
        self.best: Plan = ()
        self._asked: set[str] = set()
        self.work = 0.0  # in steps; it counts replayed decisions too, so a resumed search takes the same course
        self.deadline = None if options.time_limit is None else time.monotonic() + options.time_limit
        self._dearest = float(self.price.max())

    def tell(self, stage: str, done: float, total: float) -> None:
        if self._progress is not None:
            self._progress(Progress(stage, min(done, total), total))

    def check_time(self) -> None:
        if self.deadline is not None and time.monotonic() > self.deadline:
            raise OutOfTime

    def whole(self, plan: Plan) -> Plan:
        return self.options.existing + plan

    def spent(self, plan: Plan) -> float:
        return float(self.price[list(plan)].sum())

    def room(self, plan: Plan) -> float:
        """What is left of the budget, with a hair to spare so that three prices of 0.1 fit in 0.3."""
        return self.options.budget * (1 + 1e-12) - self.spent(plan)

    def unused(self, plan: Plan) -> Bools:
        """The candidates that could join the plan, whatever their price."""
        mask = self.allowed.copy()
        mask[list(plan)] = False
        return mask

    def affordable(self, plan: Plan) -> Bools:
        mask, room = self.unused(plan), self.room(plan)
        return mask if room >= self._dearest else mask & (self.price <= room)

    def recall(self, kind: str, plan: Plan, decide: Callable[[], Any], work: float = 1.0) -> Any:
        """Decide something about a plan once, whatever the order of its members."""
        key = f"{kind}:{','.join(map(str, sorted(self.whole(plan))))}"
        if key not in self._asked and not self._journal.depth:  # a replay skips whatever is asked while deciding
            self._asked.add(key)
            self.work += work
        return self._journal.recall(key, decide)

    @contextmanager
    def unrecorded(self) -> Iterator[None]:
        """Keep decisions out of the journal, where they are too many to be worth storing."""
        journal, self._journal = self._journal, Journal()
        self._journal.depth = 1
        try:
            yield
        finally:
            self._journal = journal

    def next_key(self, kind: str, plan: Plan) -> str:
        """The name of a choice of candidate. The budget enters it only where it rules some out."""
        room = self.room(plan)
        return (
            kind
            + (" connected" if self.options.keep_connected else "")
            + (f" {room!r}" if room < self._dearest else "")
        )

    def score(self, plan: Plan) -> Score:
        cut, total = self.recall("score", plan, lambda: self.engine.score(self.whole(plan))[:2], work=0.12)
        return Score(cut, total, self.engine.by_cost)

    def connected(self, plan: Plan) -> bool:
        """Whether ``keep_connected`` permits the plan."""
        if not (self.options.keep_connected and self.engine.can_cut):
            return True
        cut, before = (self.recall("cut", each, lambda: self.engine.cut(self.whole(each)), 0.05) for each in (plan, ()))  # noqa: B023
        return bool(cut <= before)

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

    def pick(self, plan: Plan, candidates: Ints, outlook: Outlook, *, per_price: bool = True) -> int | None:
        """The position of the best candidate: by share cut off, then gain, then traffic, then the lowest number."""
        engine, now = self.engine, self.score(plan)
        price = self.price[candidates] if per_price else np.ones(len(candidates))
        tied = np.flatnonzero(outlook.cut <= 0) if self.options.keep_connected else np.arange(len(candidates))
        if not len(tied):
            return None
        if engine.by_cost and outlook.cut[tied].max() > 0:
            tied = _leaders(tied, outlook.cut, price, now.cut)
            cutting = tied[outlook.cut[tied] > 0]
            if not all(walker.reacts for walker in engine.walkers):
                # Blocking an evader that does not react changes who the rest are, which only a fresh solve tells.
                outlook.total[cutting] = [self.score((*plan, int(c))).total - now.total for c in candidates[cutting]]
        tied = _leaders(tied, outlook.total, price, now.total)
        if len(tied) > 1:
            traffic = engine.by_candidate(engine.traffic(self.whole(plan)))[candidates[tied]]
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
