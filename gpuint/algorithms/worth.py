"""What each member is worth in the whole plan, and which trips bear the rise."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuint.algorithms.planner import Planner
from gpuint.algorithms.prune_and_order import without
from gpuint.common.arrays import descending
from gpuint.model.candidates import Candidates, Plan
from gpuint.model.evaders import trip_of
from gpuint.model.geography import edge_texts
from gpuint.model.problem import Problem, indexed_evaders, legs_in
from gpuint.solver.monitor import OutOfTime
from gpuint.solver.score import TIE, Score
from gpuint.stored.result import Outcome, gain_between

_PLACES_LISTED = 5
"""Of the origins, and of the destinations: as many as a sentence holds."""


def _if_in_time(planner: Planner, kind: str, plan: Plan, passes: int, find: Callable[[], Any]) -> Any:
    """None unless the time limit leaves room for so many passes."""
    monitor = planner.monitor
    if not planner.knows(kind, plan) and not monitor.has_grace(passes * planner.engine.score_seconds):
        return None
    try:
        with monitor.until(monitor.end_of_grace):
            return planner.recall(kind, plan, find, 0)
    except OutOfTime:
        return None


def _outcome(score: Score) -> Outcome:
    return Outcome(score.value, score.cut, score.rest)


def worth_of_members(planner: Planner, plan: Plan) -> list[dict[str, Any]]:
    """The ``loss`` and the ``share`` of each, exact or left out."""
    engine, whole, members = planner.engine, tuple(sorted(planner.whole(plan))), sorted(plan)

    def find() -> list[list[float]]:
        shares = engine.data.by_candidate(engine.traffic(whole))[members].tolist()
        scores = engine.scores([without(whole, member) for member in members], whole)
        return [[*score[:2], share] for score, share in zip(scores, shares, strict=True)]

    found = _if_in_time(planner, _key("worth", planner), plan, len(plan) + 1, find) if plan else None
    if found is None:
        return [{} for _ in plan]
    known, after = dict(zip(members, found, strict=True)), _outcome(planner.own_score(plan))
    return [
        {"loss": _loss(_outcome(Score(cut, total, engine.by_cost)), after), "share": share}
        for cut, total, share in map(known.__getitem__, plan)
    ]


def _key(kind: str, planner: Planner) -> str:
    return f"{kind} over {sorted(planner.options.existing)}"


def _loss(rest: Outcome, whole: Outcome) -> float | None:
    """Shares cut off that were summed in another order are the same."""
    tied = math.isclose(rest.cut_off, whole.cut_off, rel_tol=TIE)
    return gain_between(rest._replace(cut_off=whole.cut_off) if tied else rest, whole)


def borne_by(planner: Planner, plan: Plan) -> dict[str, list[dict[str, Any]]] | None:
    """With several targets: the places with the highest shares of the rise, or of those newly cut off."""
    engine, own = planner.engine, indexed_evaders(planner.engine.problem)
    if len({each.target for each in own}) < 2 or not planner.own_score(plan).beats(planner.own_score(())):
        return None
    cut = engine.by_cost and planner.own_score(plan).cut > planner.own_score(()).cut

    def find() -> list[list[tuple[int, float]]]:
        rise = engine.by_place(planner.whole(plan), cut=cut) - engine.by_place(planner.whole(()), cut=cut)
        sources = (np.concatenate([each.sources for each in evaders]) for evaders in (own, engine.evaders))
        targets = (np.array([each.target for each in evaders]) for evaders in (own, engine.evaders))
        found = []
        for (places, states), of_states in zip((sources, targets), rise, strict=True):
            places, first = np.unique(places, return_index=True)
            share = of_states[states[first]] / of_states.sum()
            order = np.argsort(descending(share), kind="stable")[:_PLACES_LISTED]
            found.append([(int(places[k]), float(share[k])) for k in order if share[k] > 1e-6])
        return found

    found = _if_in_time(planner, _key("borne", planner), plan, 2, find)
    return found and {
        role: [_place(engine.problem, node) | {"share": share} for node, share in listed]
        for role, listed in zip(("origins", "destinations"), found, strict=True)
    }


def _place(problem: Problem, node: int) -> dict[str, Any]:
    """Its ``label``, or the text of its position; and the ``name`` of its streets."""
    network, legs = problem.network, legs_in(problem)
    if node < legs.junctions:
        nodes = Candidates(network, "nodes")
        return {"label": nodes.label(node), "name": nodes.described([node])[0]["name"]}
    (several, points), _ = legs.stops[node - legs.junctions]
    if several or len(points) > 1:
        evader = next(each.evader for each in indexed_evaders(problem) if each.target == node)
        return {"label": str(trip_of(evader)[1]), "name": None}
    names = edge_texts(network, [points[0].passages[0].edge]).get("name", [""])
    return {"label": str(points[0]), "name": names[0] or None}
