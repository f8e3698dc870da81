"""Builds a result from a plan, with a record of what it came from."""

import math
import platform
import sys
from typing import Any

from gpuint._version import __version__
from gpuint.algorithms.planner import Found, Options, Planner
from gpuint.algorithms.worth import borne_by, worth_of_members
from gpuint.common.arrays import Floats
from gpuint.model.areas import Area
from gpuint.model.candidates import Plan
from gpuint.model.evaders import Evader, FixedChain, trip_of
from gpuint.model.identity import digest
from gpuint.model.network import details, directions_of, network_fingerprint, provenance
from gpuint.model.places import AnyOf, RoadPoint
from gpuint.model.problem import Problem, candidates_of, problem_fingerprint
from gpuint.model.turns import Turns
from gpuint.stored.members import describe_members
from gpuint.stored.result import Facts, Member, Outcome, Result

LAZY_ABOVE_ARCS = 250_000
"""On a larger network, Betweenness leaves values until they are asked for: one costs more than its whole plan."""


def values_are_lazy(planner: Planner, algorithm: str) -> bool:
    return algorithm == "betweenness" and len(planner.engine.arcs) > LAZY_ABOVE_ARCS


def make_result(planner: Planner, algorithm: str, found: Found, stopped_by: str | None = None) -> Result:
    engine, options, plan, monitor = planner.engine, planner.options, found.plan, planner.monitor
    problem, backend, lazy = engine.problem, engine.backend_name, values_are_lazy(planner, algorithm)

    def outcome(size: int) -> Outcome:
        with monitor.until(math.inf):
            score = planner.own_score(plan[:size])
            if size == len(plan):
                engine.confirm_on_all(planner.whole(plan), score)
        return Outcome(score.value, score.cut, score.rest)

    outcomes: list[Outcome | None] = [None] * (len(plan) + 1)
    for size in () if lazy else (0, len(plan), *range(1, len(plan))):
        if size in (0, len(plan)) or planner.knows("score", plan[:size]) or monitor.has_grace(engine.score_seconds):
            outcomes[size] = outcome(size)
    if not found.complete or (None in outcomes and not lazy):
        stopped_by = stopped_by or "time_limit"
    candidates, in_full = candidates_of(problem), not lazy and stopped_by != "interrupt"
    worth = worth_of_members(planner, plan) if in_full else [{}] * len(plan)
    about = zip(plan, candidates.described(list(plan)), candidates.located(list(plan)), worth, strict=True)
    kind = (algorithm, backend, problem.objective, problem.interdict)
    return Result(
        Facts(
            *kind,
            options.budget,
            options.existing,
            found.bound,
            found.gap,
            stopped_by is None,
            stopped_by,
            engine.work_shares,
            borne_by=borne_by(planner, plan) if in_full else None,
        ),
        [
            Member(c, problem.label(c), tuple(problem.edges(c)), float(problem.price[c]), **texts, **place, **own)
            for c, texts, place, own in about
        ],
        outcomes,
        lambda: context_of(planner, plan),
        outcome if lazy else None,
    )


def context_of(planner: Planner, plan: Plan) -> dict[str, Any]:
    engine, members = planner.engine, describe_members(planner.engine.problem, planner.whole(plan))
    return {
        "inputs": describe(engine.problem) | _settings(planner.options) | {"members": members},
        "versions": versions("cupy" if engine.work_shares else engine.backend_name),
    }


def describe(problem: Problem) -> dict[str, Any]:
    network = problem.network
    size = {"nodes": network.n_nodes, "edges": network.n_edges} | directions_of(network)
    known: dict[str, Any] = {"as_of": details(network).as_of, "fingerprint": network_fingerprint(network)}
    known |= {"unit": unit} if (unit := details(network).unit) else {}
    known |= {"from_map": True} if details(network).made_up_nodes or "credit" in provenance(network) else {}
    rules = {
        "turns": problem.turns and _turns(problem.turns),
        "protect_where": problem.protect_where,
        "standoff": problem.standoff,
        "spacing": problem.spacing,
    }
    return {
        "network": provenance(network) | size | known,
        "evaders": [_evader(evader) for evader in problem.evaders],
        "penalty": _summary(problem.penalty),
        "detection": _summary(problem.detection),
        "price": _summary(problem.price),
        "protected": problem.protected.nonzero()[0],
        "fingerprint": problem_fingerprint(problem),
    } | {name: value for name, value in rules.items() if value is not None}


def _turns(turns: Turns) -> dict[str, Any]:
    return {"u_turn": turns.u_turn, "listed": len(turns.table), "only_listed": turns.only_listed}


def versions(backend: str) -> dict[str, str]:
    used = ("numpy", "scipy", "numba", "cupy")[: {"numpy": 2, "numba": 3, "cupy": 4}[backend]]
    found = {name: str(sys.modules[name].__version__) for name in used if sys.modules.get(name)}
    return {"gpuint": __version__, "python": platform.python_version()} | found


def _settings(options: Options) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("spend_all", "keep_connected", "seed", "time_limit")}


def _evader(evader: Evader) -> dict[str, Any]:
    model = evader.model
    setting = {"probabilities": _summary(model.probabilities)} if isinstance(model, FixedChain) else {"lam": model.lam}
    route: dict[str, Any] = {
        "sources": list(evader.sources),
        "shares": list(evader.sources.values()),
        "target": evader.target,
    }
    sources, target = trip_of(evader)
    if isinstance(evader.target, AnyOf):
        route |= {"target": {"any_of": evader.target.targets}, "target_as_given": str(target)}
    if any(isinstance(each, Area) for each in sources):
        route["sources_as_given"] = list(map(str, sources))
    points: dict[str, Any] = {
        "sources": [_point(each) | {"share": sources[each]} for each in sources if isinstance(each, RoadPoint)]
    }
    points |= {"target": _point(target) if isinstance(target, RoadPoint) else None}
    if isinstance(target, AnyOf):
        points["any_of"] = [_point(each) for each in target.targets if isinstance(each, RoadPoint)]
    route |= {"on_roads": points} if any(points.values()) else {}
    return route | {"model": model.name} | setting | {"weight": evader.weight, "reactive": evader.reactive}


def _point(point: RoadPoint) -> dict[str, Any]:
    way = point.passages[0]
    return {"edge": way.edge, "along": 1 - way.at if way.backward else way.at, "position": point.xy}


def _summary(values: Floats) -> Any:
    """One number if they are all equal; otherwise their range and a digest."""
    low, high = float(values.min()), float(values.max())
    return low if low == high else {"min": low, "max": high, "sha256": digest(values)}
