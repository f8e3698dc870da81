"""Screened Greedy: rank by the first-order gain, and solve only a shortlist exactly. It never forms N.

Against a sharp evader the first order counts one rerouting at every node along the old route, so it overrates many
candidates. Two things keep those from crowding the winner out: the shortlist also has the candidates that raise the
least cost most, and a second round takes those whose estimate is still near the best exact gain.
"""

import numpy as np

from gpuint._arrays import Ints
from gpuint.algorithms.greedy import confirmed_winner, construct
from gpuint.algorithms.planner import Found, Planner
from gpuint.model.candidates import Plan
from gpuint.solver.engine import Mode
from gpuint.solver.score import TIE, Outlook
from gpuint.solver.triage import descending

# How many are solved: by first-order gain, by rise in the least cost, and at most in the second round.
_SHORTLIST = (24, 12, 160)
_DEAR_SHORTLIST = (8, 6, 10)
_DEAR_ABOVE_ARCS = 200_000
_NEAR = 0.75
_PAIRS_PER_ARC = 15
_PAIRS_AT_LEAST = 3_000_000
"""A step repairs about this many distances for each evader, which covers all candidates of a city's network."""


def screened(planner: Planner) -> Found:
    return Found(planner.trim(construct(planner, choose_by_screening, "Screening")))


def choose_by_screening(planner: Planner, plan: Plan, per_price: bool) -> int | None:
    def decide() -> int | None:
        return confirmed_winner(planner, plan, *_solve_shortlist(planner, plan, per_price), per_price)

    return planner.recall(planner.next_key("screened" if per_price else "screened outright", plan), plan, decide)


def _solve_shortlist(planner: Planner, plan: Plan, per_price: bool) -> tuple[Ints, Outlook]:
    engine, whole, now = planner.engine, planner.whole(plan), planner.score(plan)
    candidates, arcs = np.flatnonzero(planner.affordable(plan)), len(engine.arcs)
    estimate = engine.outlook(whole, candidates, Mode.ESTIMATE, pairs=_PAIRS_AT_LEAST + _PAIRS_PER_ARC * arcs)
    kept = estimate.cut <= 0 if planner.options.keep_connected else slice(None)
    candidates = candidates[kept]
    price = planner.price[candidates] if per_price else np.ones(len(candidates))
    cut, gain, rise = (part[kept] / price for part in estimate)
    gain[np.abs(gain) * price <= TIE * now.total] = 0.0
    traffic = engine.by_candidate(engine.traffic(whole))[candidates]
    order = np.lexsort([descending(key) for key in (traffic, gain, cut * engine.by_cost)])
    dear = arcs > _DEAR_ABOVE_ARCS or engine.backend.structure.core > 0  # then each takes about a whole solve
    by_gain, by_rise, later = _DEAR_SHORTLIST if dear else _SHORTLIST

    rest = order[by_gain:]
    first = np.concatenate([order[:by_gain], rest[np.argsort(descending(rise)[rest], kind="stable")[:by_rise]]])
    exact = engine.outlook(whole, candidates[first], Mode.REFACTOR)
    rest = rest[gain[rest] > max(_NEAR * (exact.total / price[first]).max(initial=0.0), 0.0)]
    second = rest[~np.isin(rest, first)][:later]
    more = engine.outlook(whole, candidates[second], Mode.REFACTOR)
    return candidates[np.concatenate([first, second])], Outlook(*map(np.concatenate, zip(exact, more, strict=True)))
