"""A planner's way to the proofs: a short attempt that the search makes too, and the whole proof."""

import math
import time
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpuint.algorithms.planner import Found, Planner
from gpuint.algorithms.prune_and_order import prune_and_order
from gpuint.common.errors import BackendError
from gpuint.model.candidates import Plan
from gpuint.proof.trips import Trips, fixed_routes, is_sharp, minds_objective
from gpuint.solver.monitor import REPORT_SECONDS, OutOfTime
from gpuint.solver.score import AGREEMENT

if TYPE_CHECKING:
    from gpuint.proof.prover import Prover

_ATTEMPT_SOLVES = 150
"""Of the linear program. On a city they take a fifth of the time of the search's other moves, and often end it."""
_MOST_TRIPS, _MOST_SIZE = 2_500, 300_000
"""Trips, and arcs times evaders, up to which those solves take a few seconds."""
_SHARP_FROM = 10.0
"""From this lam times the penalty, an evader all but never crosses a checkpoint that it could go round."""
_SOLVES_PER_STEP = 2
"""On a small network a solve of the program takes half as long as a step."""
_START_SOLVES = 20
"""From a good plan, these bring the bound near that of the root, and show the routes by which plans are exchanged."""


class Attempt(NamedTuple):
    plan: Plan
    bound: float | None  # on the value, where it is finite
    proved: bool


class Proof:
    """It belongs to one planner, and keeps its state between the attempt and the rest."""

    def __init__(self, planner: Planner, trips: Trips) -> None:
        self._planner, self._trips, self._solves, self._told = planner, trips, 0, 0.0
        self._prover: Prover | None = None
        options = planner.options
        self._name = f"{options.budget!r} {options.keep_connected}"

    @property
    def is_quick(self) -> bool:
        return len(self._trips) <= _MOST_TRIPS and self._planner.engine.size <= _MOST_SIZE

    def _advance(self, solves: int | None) -> "Prover":
        planner = self._planner
        if self._prover is None:
            planner.monitor.tell("Proving", 0, 1)
            self._prover = _prover_for(planner, self._trips)
        for _ in islice(self._prover.steps(), None if solves is None else max(0, solves - self._solves)):
            self._solves += 1
            self._tell(self._prover)
        return self._prover

    def _tell(self, prover: "Prover") -> None:
        if time.monotonic() - self._told < REPORT_SECONDS:
            return
        value, bound = math.inf if prover.cut_off else prover.total, _value_bound(prover)
        closed = max(0.0, prover.gain) / (prover.gain + bound - value) if value < bound < math.inf else 0.0
        self._planner.monitor.tell("Proving", closed, 1, value=value, bound=bound)
        self._told = time.monotonic()

    def _outcome(self, prover: "Prover") -> list[Any]:
        """Its plan's value comes from searches of its own, so the solver confirms it."""
        planner = self._planner
        with planner.monitor.until(math.inf):
            score = planner.score(prover.plan)
        cut = score.cut * score.by_cost
        if abs(score.total - prover.total) > AGREEMENT * score.total + 1e-290 or abs(cut - prover.cut_off) > AGREEMENT:
            raise BackendError(
                f"The proof has the value {prover.total!r} for the plan {list(prover.plan)}, but the solver finds "
                f"{score.total!r}. Use algorithm 'greedy' meanwhile, and please report this."
            )
        bound = _value_bound(prover)
        return [list(prover.plan), bound if bound < math.inf else None, prover.is_proved]

    def attempt(self) -> Attempt:
        found = self._planner.recall(
            f"attempt {self._name}", (), lambda: self._outcome(self._advance(_ATTEMPT_SOLVES)), 0
        )
        return Attempt(tuple(found[0]), *found[1:])

    def relax(self) -> None:
        """After an attempt that ran out of time: the linear relaxation, whose first rounds already give a bound."""
        prover = self._advance(0)
        prover.relaxes = True
        if not self.is_quick:  # the rest of the attempt would only delay the search's plan on its way to the tree
            self._solves = _ATTEMPT_SOLVES
        for _ in prover.relax():
            self._tell(prover)

    def finish(self) -> Found:
        """From the planner's best plan, until it is proved or the time is up."""
        planner = self._planner

        def prove() -> list[Any]:
            prover = self._advance(_ATTEMPT_SOLVES)
            prover.offer(tuple(sorted(planner.best)))
            prover.relaxes = True
            return self._outcome(self._advance(None))

        try:
            return self.proved(tuple(planner.recall(f"proof {self._name}", (), prove)[0]))
        except OutOfTime:
            return self.so_far(planner.best)

    def proved(self, plan: Plan) -> Found:
        planner = self._planner
        with planner.monitor.until(math.inf):
            best = planner.score(plan)
            planner.offer(filled(planner, plan))
        plan = planner.best
        with suppress(OutOfTime):
            plan = prune_and_order(planner, plan)
        with planner.monitor.until(math.inf):
            score = planner.own_score(plan)
        if best.beats(score):  # only where the whole budget must be spent, and the best plan cannot be added to
            return Found(plan, best.value, (best.total - score.total) / score.total if score.total else math.inf)
        return Found(plan, score.value, 0.0)

    def so_far(self, plan: Plan) -> Found:
        """The better of that plan and the proof's own, with the bound that has been reached."""
        planner, prover = self._planner, self._prover
        if prover is None:
            return without_proof(planner, plan)
        with planner.monitor.until(math.inf):
            own = filled(planner, tuple(self._outcome(prover)[0]))
            plan = own if planner.better(own, plan) else plan
            score = planner.own_score(plan)
        excess = max(0.0, prover.bound - score.total) if prover.cut_is_proved else math.inf
        if prover.is_proved and not planner.score(prover.plan).beats(score):
            excess = 0.0
        gap = excess / score.total if score.total else math.inf if excess else 0.0
        return Found(plan, score.value + excess, gap, complete=False)


def _prover_for(planner: Planner, trips: Trips) -> "Prover":
    from gpuint.proof.prover import Prover  # which loads HiGHS

    rules = planner.options.existing, planner.affordable(()), planner.room(()), planner.options.keep_connected
    return Prover(planner.engine.data, trips, *rules, planner.monitor.check)


def plan_if_sharp(planner: Planner, steps: float) -> Plan | None:
    """For evaders that seldom stray: a good plan against ones that never do, if that is quick. Nothing is proved.

    It takes no longer than so many ``steps``, unless they are very few.
    """
    engine = planner.engine
    few_trips = engine.size <= _MOST_SIZE and sum(len(each.sources) for each in engine.evaders) <= _MOST_TRIPS
    if not (few_trips and all(minds_objective(each, engine.by_cost) for each in engine.evaders)):
        return None
    free, hit = engine.alone(0).lengths
    passable = np.isfinite(free)
    penalty = min(float(np.median(hit[passable] - free[passable])), planner.score(()).total if engine.by_cost else 1.0)
    if not min(getattr(each.evader.model, "lam", 0) for each in engine.evaders) * penalty >= _SHARP_FROM:
        return None

    def find() -> list[int]:
        fixed = fixed_routes(engine.data)
        assert fixed is not None  # all of them react
        prover = _prover_for(planner, Trips(engine.data, fixed, planner.monitor.check))
        return list(prover.improve(tuple(sorted(planner.best)), max(_START_SOLVES, int(_SOLVES_PER_STEP * steps))))

    plan = tuple(planner.recall(f"sharp {planner.options.budget!r} {planner.options.keep_connected}", (), find, 0))
    return plan if planner.connected(plan) else None


def _value_bound(prover: "Prover") -> float:
    return prover.bound if prover.cut_is_proved and not prover.cut_off else math.inf


def without_proof(planner: Planner, plan: Plan) -> Found:
    """With the bound that holds for any problem."""
    with planner.monitor.until(math.inf):
        score = planner.own_score(plan)
    gap = math.inf if score.by_cost or not score.total else 1 / score.value - 1
    return Found(plan, math.inf if score.by_cost else 1.0, gap, complete=False)


def filled(planner: Planner, plan: Plan) -> Plan:
    """Where the whole budget must be spent. No further member lowers the value against these evaders."""
    for candidate in np.argsort(planner.price, kind="stable").tolist() if planner.options.spend_all else ():
        if planner.price[candidate] > planner.room(plan):
            break
        free = planner.allowed[candidate] and candidate not in plan and not planner.spacing.clashes((*plan, candidate))
        if free and planner.connected((*plan, candidate)):
            plan = (*plan, candidate)
    return plan


def proof_of(planner: Planner, *, only_quick: bool = False) -> Proof | None:
    """None unless every evader never strays, or follows a few routes without reacting."""
    engine = planner.engine
    if only_quick and engine.size > _MOST_SIZE:
        return None
    if "proof" not in planner.kept:
        sharp = all(is_sharp(each, engine.by_cost) or not each.evader.reactive for each in engine.evaders)
        fixed = fixed_routes(engine.data) if sharp else None
        planner.kept["proof"] = fixed and Proof(planner, Trips(engine.data, fixed, planner.monitor.check))
    proof: Proof | None = planner.kept["proof"]
    return proof if proof is None or proof.is_quick or not only_quick else None
