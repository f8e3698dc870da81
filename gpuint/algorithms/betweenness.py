"""The paper's heuristic: take the candidate on the most least-cost paths, again and again. It solves nothing."""

import numpy as np

from gpuint.algorithms.planner import Found, Planner
from gpuint.model.candidates import Plan
from gpuint.solver.score import TIE


def betweenness(planner: Planner) -> Found:
    return Found(follow_paths(planner, alone=True))


def follow_paths(planner: Planner, *, alone: bool) -> Plan:
    """Spend the whole budget. Run ``alone``, each prefix stands as the plan so far without being evaluated."""
    plan: Plan = ()
    while planner.affordable(plan).any():
        planner.tell("Betweenness", plan)
        planner.monitor.check()
        candidate = planner.recall(planner.next_key("betweenness", plan), plan, lambda: _busiest(planner, plan), 0.1)  # noqa: B023
        if candidate is None:
            break
        plan = (*plan, candidate)
        if alone:
            planner.best = plan
    planner.tell("Betweenness", plan)
    return plan


def _busiest(planner: Planner, plan: Plan) -> int | None:
    """The highest betweenness for its price, and of those tied the lowest number."""
    engine, available = planner.engine, planner.affordable(plan)
    share = engine.betweenness(planner.whole(plan))
    while available.any():
        used = np.flatnonzero(available & (share > 0))
        rate = share[used] / planner.price[used]
        candidate = int(used[np.argmax(rate >= rate.max() * (1 - TIE))] if len(used) else available.argmax())
        if planner.connected((*plan, candidate)):
            return candidate
        available[candidate] = False
    return None
