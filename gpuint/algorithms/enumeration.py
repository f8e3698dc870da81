"""The best plan by trying all, with one batched step for every plan that has room for another member."""

import math

import numpy as np

from gpuint.algorithms.planner import Found, Planner
from gpuint.algorithms.prune_and_order import prune_and_order
from gpuint.model.candidates import Plan
from gpuint.solver.engine import Mode

QUICK_WORK = 1.5e5
"""Enumeration that takes a second or two."""
_MOST_WORK = 6e7
"""Enumeration that takes some minutes."""
STEP_OVERHEAD = 300
"""A step's fixed cost for each evader, in arcs."""


def is_quick(planner: Planner) -> bool:
    return _work(planner, *sizes(planner)) <= QUICK_WORK


def is_possible(planner: Planner) -> bool:
    return _work(planner, *sizes(planner)) <= _MOST_WORK


def most_members(planner: Planner) -> int:
    count, most = sizes(planner)
    return next(size for size in range(most) if _work(planner, count, size + 1) > _MOST_WORK)


def sizes(planner: Planner) -> tuple[int, int]:
    """How many candidates there are to choose from, and the most that the budget buys."""
    price = np.sort(planner.price[planner.affordable(())])
    return len(price), int(np.searchsorted(np.cumsum(price), planner.room(()), side="right"))


def plans(count: int, most: int) -> int:
    return sum(math.comb(count, size) for size in range(min(most, 200) + 1))


def _work(planner: Planner, count: int, most: int) -> float:
    """Steps times their size. One step covers all last members, so only plans with room for one more count."""
    steps = min(plans(count, most - 1), 10**30)
    return float(steps * (planner.engine.size + STEP_OVERHEAD * len(planner.engine.evaders)))


def enumerate_plans(planner: Planner) -> Found:
    options = planner.options
    name = f"enumerated {options.budget!r} {options.spend_all} {options.keep_connected} {options.existing}"
    firsts = _visit(planner, ())
    for done, first in enumerate(firsts):
        planner.monitor.tell("Enumerating", done, len(firsts))
        if planner.score(planner.best).perfect and not options.spend_all:
            break
        best = planner.recall(name, (first,), lambda: _best_from(planner, first))  # noqa: B023
        planner.offer(tuple(best))
    plan = prune_and_order(planner, planner.best)
    return Found(plan, planner.own_score(plan).value, 0.0)


def _best_from(planner: Planner, first: int) -> Plan:
    """Go through the plans whose lowest candidate is ``first``, and return the best plan so far."""
    waiting: list[Plan] = [(first,)]
    while waiting:
        plan = waiting.pop()
        waiting += [(*plan, candidate) for candidate in reversed(_visit(planner, plan))]
    return planner.best


def _visit(planner: Planner, plan: Plan) -> list[int]:
    """Try every way to add one higher-numbered candidate. Returns those after which there is room for another."""
    engine, options, affordable = planner.engine, planner.options, planner.affordable(plan)
    candidates = np.flatnonzero(affordable)
    cheapest = np.append(np.sort(planner.price[candidates])[:2], [np.inf, np.inf])
    candidates = candidates[candidates > (plan[-1] if plan else -1)]
    if not len(candidates):
        return []
    planner.monitor.check()
    price, room = planner.price[candidates], planner.room(plan)
    goes_on = room - price >= np.where(price == cheapest[0], cheapest[1], cheapest[0])
    if planner.spacing:
        goes_on[goes_on] = [planner.affordable((*plan, each)).any() for each in candidates[goes_on].tolist()]
    best = planner.score(planner.best)
    with planner.unrecorded():
        if not planner.connected(plan):
            return []
        final = candidates[~goes_on] if options.spend_all and not goes_on.all() else candidates
        gains = engine.gains(planner.whole(plan), final, Mode.LOW_RANK)
        position, now = planner.pick(plan, final, gains, per_price=False), planner.score(plan)
        if position is not None:
            then = now._replace(cut=now.cut + gains.cut[position], total=now.total + gains.total[position])
            unspent = options.spend_all and planner.affordable(planner.best).any()
            if unspent or then.beats(best):
                planner.offer((*plan, int(final[position])))
    return candidates[goes_on].tolist()
