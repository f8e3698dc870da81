"""The best plan, proved: by enumeration for small budgets, and by a mixed-integer program where ``lam`` is inf."""

import math
from decimal import Decimal

import numpy as np

from gpuint._errors import TooLargeError
from gpuint.algorithms.betweenness import follow_paths
from gpuint.algorithms.greedy import choose_exactly, extend
from gpuint.algorithms.planner import Found, Planner
from gpuint.algorithms.polish import polish
from gpuint.model.candidates import Plan
from gpuint.solver.engine import Mode

QUICK_WORK = 1.5e5
"""Enumeration that takes a second or two."""
_MOST_WORK = 6e7
"""Enumeration that takes some minutes."""
STEP_OVERHEAD = 300
"""A step's fixed cost for each evader, in arcs."""
_MOST_PROGRAM_SIZE = 200_000
"""Arcs, summed over evaders. Each is a row of the program, and a tenth as many already take HiGHS minutes."""
_PROGRAM_SECONDS = 300.0
"""Without a time limit: about as long as the longest enumeration that is accepted."""
_PROVED = 1e-7
"""HiGHS's own tolerance for feasibility."""


def exact(planner: Planner) -> Found:
    return _by_program(planner) if choose_method(planner) == "program" else enumerate_plans(planner)


def choose_method(planner: Planner) -> str:
    """``program`` or ``enumeration``; or ``TooLargeError``, before any work."""
    from gpuint.algorithms.maxmin import is_classical

    engine, work = planner.engine, enumeration_work(planner)
    if work > QUICK_WORK and is_classical(engine):
        if engine.size > _MOST_PROGRAM_SIZE:
            raise TooLargeError(
                f"The integer program would cover {engine.size:,} edges, summed over evaders, and the limit is "
                f"{_MOST_PROGRAM_SIZE:,}. Use algorithm 'search'."
            )
        return "program"
    if work > _MOST_WORK:
        count, most = _sizes(planner)
        raise TooLargeError(
            f"Choosing up to {most} of {count:,} candidates means about {Decimal(_plans(count, most)):.1e} plans, too "
            "many to enumerate. Lower the budget, protect candidates, or use algorithm 'search'."
        )
    engine.exact_mode()
    return "enumeration"


def _sizes(planner: Planner) -> tuple[int, int]:
    """How many candidates there are to choose from, and the most that the budget buys."""
    price = np.sort(planner.price[planner.affordable(())])
    return len(price), int(np.searchsorted(np.cumsum(price), planner.room(()), side="right"))


def _plans(count: int, most: int) -> int:
    return sum(math.comb(count, size) for size in range(min(most, 200) + 1))


def enumeration_work(planner: Planner) -> float:
    """Steps times their size. One step covers all last members, so only plans with room for one more count."""
    count, most = _sizes(planner)
    steps = min(_plans(count, most - 1), 10**30)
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
    plan = polish(planner, planner.best)
    return Found(plan, planner.score(plan).value, 0.0)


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


def _by_program(planner: Planner) -> Found:
    planner.offer(planner.fallback or ())
    planner.offer(follow_paths(planner, alone=False))
    planner.monitor.tell("Integer program", 0, 1)
    seconds = _PROGRAM_SECONDS if planner.options.time_limit is None else planner.monitor.seconds_left
    with planner.monitor.until(math.inf):  # the solver keeps the time
        return _solve_program(planner, seconds)


def _solve_program(planner: Planner, seconds: float) -> Found:
    from gpuint.algorithms.maxmin import solve_max_min

    options = planner.options
    answer = solve_max_min(
        planner.engine, options.existing, planner.affordable(()), planner.room(()), options.keep_connected, seconds
    )
    if planner.room(answer.plan) >= 0 and planner.connected(answer.plan):
        # More interdiction never lowers a least cost, so filling the budget loses nothing.
        planner.offer(extend(planner, answer.plan, choose_exactly, "Filling") if options.spend_all else answer.plan)
    plan = polish(planner, planner.best)
    score = planner.score(plan)
    if answer.cut_bound > score.cut + _PROVED:
        return Found(plan, math.inf, math.inf, complete=False)
    excess = answer.total_bound - score.total
    if score.perfect or excess <= _PROVED * score.total + 1e-300:
        return Found(plan, score.value, 0.0)
    return Found(plan, score.value + excess, excess / score.total if score.total else math.inf, complete=False)
