"""Screened Greedy: rank by the first-order gain, and solve only a shortlist exactly. It never forms N."""

import numpy as np

from gpuint._arrays import Ints
from gpuint.algorithms.greedy import confirmed_winner, construct
from gpuint.algorithms.planner import Found, Planner
from gpuint.model.candidates import Plan
from gpuint.solver.engine import Mode
from gpuint.solver.score import TIE
from gpuint.solver.triage import descending

_SHORTLIST = 32
_LARGE_SHORTLIST = 12
_LARGE_ARCS = 200_000
_PAIRS_PER_ARC = 15
_PAIRS_AT_LEAST = 3_000_000
"""A step repairs about this many distances for each evader, which covers all candidates of a city's network."""


def screened(planner: Planner) -> Found:
    return Found(planner.trim(construct(planner, choose_by_screening, "Screening")))


def choose_by_screening(planner: Planner, plan: Plan, per_price: bool) -> int | None:
    def decide() -> int | None:
        shortlist = _shortlist(planner, plan, per_price)
        outlook = planner.engine.outlook(planner.whole(plan), shortlist, Mode.REFACTOR)
        return confirmed_winner(planner, plan, shortlist, outlook, per_price)

    return planner.recall(planner.next_key("screened" if per_price else "screened outright", plan), plan, decide)


def _shortlist(planner: Planner, plan: Plan, per_price: bool) -> Ints:
    engine, whole, now = planner.engine, planner.whole(plan), planner.score(plan)
    candidates = np.flatnonzero(planner.affordable(plan))
    pairs = _PAIRS_AT_LEAST + _PAIRS_PER_ARC * len(engine.arcs)
    cut, gain = engine.outlook(whole, candidates, Mode.ESTIMATE, pairs=pairs)
    if planner.options.keep_connected:
        candidates, gain, cut = candidates[cut <= 0], gain[cut <= 0], cut[cut <= 0]
    price = planner.price[candidates] if per_price else 1.0
    traffic = engine.by_candidate(engine.traffic(whole))[candidates]
    gain = np.where(np.abs(gain) > TIE * now.total, gain, 0.0)
    order = np.lexsort([descending(key) for key in (traffic, gain / price, cut / price * engine.by_cost)])
    dear = len(engine.arcs) > _LARGE_ARCS or engine.backend.structure.core > 0  # then each takes about a whole solve
    return candidates[order[: _LARGE_SHORTLIST if dear else _SHORTLIST]]
