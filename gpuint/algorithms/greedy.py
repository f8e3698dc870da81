"""Greedy: add the candidate with the highest exact gain for its price, again and again."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuint.algorithms.planner import Found, Planner
from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import BackendError
from gpuint.model.candidates import Plan
from gpuint.solver.engine import Gains, Mode
from gpuint.solver.score import AGREEMENT

Chooser = Callable[[Planner, Plan, bool], int | None]
"""The next candidate for a plan, judged per price or not; None if there is none."""


def greedy(planner: Planner) -> Found:
    plan = construct(planner, choose_exactly, "Greedy")
    return Found(planner.trim(plan), bound(planner, plan))


def construct(planner: Planner, choose: Chooser, stage: str) -> Plan:
    """Spend the budget step by step. With unequal prices, also try starting from the best single candidate."""
    plan = extend(planner, (), choose, stage)
    if plan and np.ptp(planner.price) > 0:
        first = choose(planner, (), False)
        if first is not None and first != plan[0]:
            rival = extend(planner, (first,), choose, stage)
            if planner.better(planner.trim(rival), planner.trim(plan)):
                return rival
    return plan


def extend(planner: Planner, plan: Plan, choose: Chooser, stage: str) -> Plan:
    """Steps that gain nothing are taken too, since a later one may make them pay."""
    while True:
        planner.offer(plan)
        planner.tell(stage, plan)
        if not planner.affordable(plan).any() or (planner.score(plan).perfect and not planner.options.spend_all):
            return plan
        planner.monitor.check()
        candidate = choose(planner, plan, True)
        if candidate is None:
            return plan
        plan = (*plan, candidate)


def choose_exactly(planner: Planner, plan: Plan, per_price: bool) -> int | None:
    return _step(planner, plan, per_price)["next"]


def _step(planner: Planner, plan: Plan, per_price: bool) -> dict[str, Any]:
    def decide() -> dict[str, Any]:
        affordable = planner.affordable(plan)
        candidates = np.flatnonzero(planner.unused(plan) if _submodular(planner) else affordable)
        gains = planner.engine.gains(planner.whole(plan), candidates, Mode.LOW_RANK)
        within = affordable[candidates]
        winner = confirmed_winner(planner, plan, candidates[within], gains.select(within), per_price)
        if not _submodular(planner):
            return {"next": winner}
        return {"next": winner, "leaders": _leaders(gains.total, planner.price[candidates], planner.options.budget)}

    return planner.recall(planner.next_key("greedy" if per_price else "greedy outright", plan), plan, decide)


def confirmed_winner(planner: Planner, plan: Plan, candidates: Ints, gains: Gains, per_price: bool) -> int | None:
    """The best candidate, once a solve from scratch has confirmed its gain."""
    position = planner.pick(plan, candidates, gains, per_price=per_price)
    if position is None:
        return None
    winner = int(candidates[position])
    if not agrees(planner, plan, winner, gains.cut[position], gains.total[position]):
        expected, found = planner.score(plan).total + gains.total[position], planner.score((*plan, winner)).total
        raise BackendError(
            f"The {planner.engine.backend_name} backend expected {expected!r} after adding candidate {winner}, but a "
            f"fresh solve gives {found!r}. Run gpuint doctor, and use another backend meanwhile."
        )
    return winner


def agrees(planner: Planner, plan: Plan, candidate: int, cut: float, gain: float, *, doubt: float = 0.0) -> bool:
    """Whether a solve from scratch confirms a gain, of which that share is in ``doubt``."""
    before, after = planner.score(plan), planner.score((*plan, candidate))
    allowed = AGREEMENT * max(before.total, after.total, 1e-290) + doubt * abs(gain)
    close = abs(after.total - before.total - gain) <= allowed
    planner.engine.confirm(planner.whole((*plan, candidate)))
    return bool(close and abs(after.cut - before.cut - cut) <= AGREEMENT)


def _submodular(planner: Planner) -> bool:
    return not planner.engine.by_cost and planner.engine.none_reacts


def _leaders(gain: Floats, price: Floats, budget: float) -> list[list[float]]:
    """``[gain per price, price]`` of the best candidates, until they cost more than the budget."""
    rate = np.maximum(gain, 0.0) / price
    order = np.argsort(-rate, kind="stable")
    order = order[: int(np.searchsorted(np.cumsum(price[order]), budget)) + 1]
    leaders = np.column_stack([rate[order], price[order]]).tolist()
    return [*leaders, [0.0, 0.0]] if len(order) == len(gain) else leaders


def bound(planner: Planner, plan: Plan) -> float | None:
    """An upper bound on any affordable plan's chance of capture, where that is submodular; otherwise None.

    Gains then only shrink as a plan grows. So no plan beats any of Greedy's prefixes by more than a budget's worth
    of that prefix's best gains. At equal prices this implies the classical guarantee of 1 - 1/e.
    """
    if not _submodular(planner):
        return None
    best = 1.0 if plan else planner.score(()).value
    budget = planner.options.budget
    if np.ptp(planner.price) == 0:
        budget = float(planner.room(()) // planner.price[0] * planner.price[0])
    for size in range(len(plan)):
        left, total, rate = budget, planner.score(plan[:size]).total, 0.0
        for rate, price in _step(planner, plan[:size], True)["leaders"]:
            total, left = total + rate * min(price, left), left - min(price, left)
        best = min(best, total + rate * left)
    return max(best, planner.own_score(plan).value)
