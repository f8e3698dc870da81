"""Solving against the clock: first a whole plan, cheaply, and then the algorithm that was asked for."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gpuint.algorithms import enumeration
from gpuint.algorithms.planner import Found, Planner, Ranking
from gpuint.algorithms.proving import proof_of
from gpuint.algorithms.record import values_are_lazy
from gpuint.algorithms.screened import screened
from gpuint.common.arrays import Floats, descending
from gpuint.model.candidates import Plan
from gpuint.solver.monitor import OutOfTime

_SAMPLE = 32
"""Estimating every candidate for so many of a large table's evaders takes about one pass over them all, or less."""


def within_limit(planner: Planner, name: str, algorithm: Callable[[Planner], Found]) -> Found:
    """A run that ends in time gives what it would with no limit.

    Screening goes first, on a planner of its own. If even that is cut short, its plan is completed by rank.
    """
    first = (
        planner if name in ("screened", "betweenness") else Planner(planner.engine, planner.options, planner.journal)
    )
    try:
        if not values_are_lazy(planner, name):
            with planner.monitor.until(math.inf):  # no result can do without the value before
                planner.monitor.tell("Evaluating", 0, 1, 1)
                planner.engine.crossings(planner.whole(()))
                planner.score(())
                if name != "betweenness" and len(planner.engine.evaders) >= 8 * _SAMPLE:
                    first.ranking = _rank_by_sample(planner)
            first.offer(())  # which holds back the time to complete a plan
        if first is not planner and not (name in ("search", "exact") and _proves_at_once(planner, name)):
            planner.fallback = screened(first).plan
        return algorithm(planner)
    except OutOfTime:
        if planner.fallback is None:
            planner.fallback = _complete(first, name)
        return Found(best_so_far(planner), complete=False)
    except KeyboardInterrupt:
        planner.fallback = planner.fallback or first.best
        raise


def _proves_at_once(planner: Planner, name: str) -> bool:
    """Then nothing need come first. Otherwise ``exact`` has a bound from it, however soon the time is up."""
    proof = None if enumeration.is_quick(planner) else proof_of(planner, only_quick=name == "search")
    with planner.monitor.share(1 / 3), suppress(OutOfTime):
        return proof is not None and proof.attempt().proved
    return False


def _rank_by_sample(planner: Planner) -> Ranking:
    """All evaders' crossings, each worth what it is to a few of them. Traffic alone would favour loops."""
    engine, existing, candidates = planner.engine, planner.whole(()), np.flatnonzero(planner.affordable(()))
    ranking, crossings = Ranking(*np.zeros((2, len(planner.price)))), engine.crossings(existing)[candidates]
    cut, gain, rise = engine.per_crossing(existing, candidates, _SAMPLE) if len(candidates) else np.zeros((3, 0))
    ranking.cut[candidates] = crossings * np.minimum(cut, 1.0)
    ranking.gain[candidates] = crossings * np.minimum(gain, rise if engine.by_cost else 1.0)
    return ranking


def best_so_far(planner: Planner) -> Plan:
    if planner.fallback is None or planner.fallback[: len(planner.best)] == planner.best:
        return planner.fallback or planner.best
    with planner.monitor.until(math.inf):
        return planner.best if planner.better(planner.best, planner.fallback) else planner.fallback


def _complete(planner: Planner, name: str) -> Plan:
    """Fill the budget by the latest gains, scaled by how each candidate's traffic has changed since; or by traffic.

    Each new member's value and traffic take a pass. Where the time does not suffice, several members share one.
    """
    engine, monitor, plan, by_paths = planner.engine, planner.monitor, planner.best, name == "betweenness"
    ranking, in_time = planner.ranking, monitor.has_grace

    def use() -> Floats:
        with monitor.until(math.inf):
            return engine.betweenness(planner.whole(plan)) if by_paths else engine.crossings(planner.whole(plan))

    before = now = use()
    barred = np.zeros(len(now), bool) if ranking is None else (ranking.cut > 0) & planner.options.keep_connected
    while (available := np.flatnonzero(planner.affordable(plan) & ~barred)).size:
        planner.monitor.tell("Completing", planner.spent(plan), planner.options.budget)
        scale = np.minimum(1.0, now / np.where(before > 0, before, np.inf))
        for key in [now] if ranking is None else [ranking.cut * scale * engine.by_cost, ranking.gain * scale, now]:
            place = descending(key[available] / planner.price[available])
            available = available[place == place.min()]
        candidate = int(available[0])
        if planner.options.keep_connected and engine.can_cut and not in_time(2 * engine.score_seconds):
            break
        with monitor.until(math.inf):
            if not planner.connected((*plan, candidate)):
                barred[candidate] = True
                continue
        plan = (*plan, candidate)
        if not values_are_lazy(planner, name) and in_time(2 * engine.score_seconds):
            now = use()
            if not by_paths:  # the plan's score came with its traffic
                planner.offer(plan)
    if by_paths:
        return plan
    with monitor.until(math.inf):
        planner.offer(plan)
    return planner.best
