"""Tidies a plan that was not built step by step."""

from gpuint.algorithms.planner import Planner
from gpuint.model.candidates import Plan
from gpuint.solver.score import Score

_MOST_MEMBERS, _MOST_WORK = 20, 1e8
"""For ordering a plan step by step, which scores every pair. With more members that takes longer than a quick proof.
The work is their number squared times a score's size: a tenth of a search on a city."""
_SLIGHT = 1e-3
"""Of what is still to be gained. Members that pay only together gain less than this one by one."""


def prune_and_order(planner: Planner, plan: Plan) -> Plan:
    """Drop the members that add nothing, and put first those that do most.

    Each step takes the member that gains most, and among near ties the one that the whole plan would miss most, which
    keeps those of a cut together. Where that would take too long, the latter alone decides.
    """
    planner.scores([without(plan, member) for member in plan], plan)
    for member in () if planner.options.spend_all else plan[::-1]:
        rest = without(plan, member)
        if not planner.score(planner.best).beats(planner.score(rest)):
            plan = rest
    rests = dict(zip(plan, planner.scores([without(plan, member) for member in plan], plan), strict=True))
    waiting, whole = sorted(plan, key=lambda member: merit(rests[member])), planner.score(plan)
    ordered: Plan = ()
    stepwise = len(plan) <= _MOST_MEMBERS and len(plan) ** 2 * planner.engine.size <= _MOST_WORK
    while stepwise and len(waiting) > 1:
        scores = planner.scores([(*ordered, member) for member in waiting], ordered)
        best = max(scores, key=merit)
        slight = best._replace(total=best.total - _SLIGHT * abs(whole.total - planner.score(ordered).total))
        ordered = (*ordered, waiting.pop(next(k for k, score in enumerate(scores) if not slight.beats(score))))
    return planner.trim((*ordered, *waiting))


def merit(score: Score) -> tuple[float, float]:
    """A sort key, rounded so that the backends' last digits do not decide an order."""
    return float(f"{score.cut:.6e}") * score.by_cost, float(f"{score.total:.6e}")


def without(plan: Plan, *members: int) -> Plan:
    return tuple(member for member in plan if member not in members)
