"""Tidies a plan that was not built step by step."""

from gpuint.algorithms.planner import Planner
from gpuint.model.candidates import Plan

_MOST_WORK = 2e6
"""Scores times their size, for ordering a plan: about a second."""


def prune_and_order(planner: Planner, plan: Plan) -> Plan:
    """Drop the members that add nothing, and, where that is quick, put the most useful first."""
    if not planner.options.spend_all:
        planner.scores([without(plan, member) for member in plan], plan)
    for member in () if planner.options.spend_all else plan[::-1]:
        rest = without(plan, member)
        if not planner.score(planner.best).beats(planner.score(rest)):
            plan = rest
    ordered: Plan = ()
    while len(ordered) < len(plan) and len(plan) ** 2 * (planner.engine.size + 1000) <= _MOST_WORK:
        options = [(*ordered, member) for member in plan if member not in ordered]
        planner.scores(options, ordered)
        ordered = options[0]
        for option in options[1:]:
            ordered = option if planner.score(option).beats(planner.score(ordered)) else ordered
    return planner.trim(ordered or plan)


def without(plan: Plan, *members: int) -> Plan:
    return tuple(member for member in plan if member not in members)
