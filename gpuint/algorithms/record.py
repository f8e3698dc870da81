"""Builds a result from a plan, with a record of what it came from."""

import platform
import sys
from typing import Any

from gpuint._arrays import Floats
from gpuint._version import __version__
from gpuint.algorithms.planner import Found, Options, Planner
from gpuint.algorithms.result import Facts, Member, Outcome, Result
from gpuint.model.evaders import Evader, FixedChain
from gpuint.model.identity import digest
from gpuint.model.network import network_fingerprint, provenance
from gpuint.model.problem import Problem, problem_fingerprint

LAZY_ABOVE_ARCS = 250_000
"""On a larger network, Betweenness leaves values until they are asked for: one costs more than its whole plan."""


def make_result(planner: Planner, algorithm: str, found: Found) -> Result:
    engine, options, plan = planner.engine, planner.options, found.plan
    problem, backend = engine.problem, engine.backend.name

    def outcome(size: int) -> Outcome:
        score = planner.score(plan[:size])
        return Outcome(score.value, score.cut, score.rest)

    lazy = algorithm == "betweenness" and len(engine.arcs) > LAZY_ABOVE_ARCS
    kind = (algorithm, backend, problem.objective, problem.interdict)
    return Result(
        Facts(*kind, options.budget, options.existing, found.bound, found.gap, found.complete),
        [Member(c, problem.label(c), tuple(problem.edges(c)), float(problem.price[c])) for c in plan],
        [None if lazy else outcome(size) for size in range(len(plan) + 1)],
        lambda: {"inputs": describe(problem) | _settings(options), "versions": versions(backend)},
        outcome if lazy else None,
    )


def describe(problem: Problem) -> dict[str, Any]:
    network = problem.network
    size = {"nodes": network.n_nodes, "edges": network.n_edges, "directed": network.directed}
    return {
        "network": provenance(network) | size | {"fingerprint": network_fingerprint(network)},
        "evaders": [_evader(evader) for evader in problem.evaders],
        "penalty": _summary(problem.penalty),
        "detection": _summary(problem.detection),
        "price": _summary(problem.price),
        "protected": problem.protected.nonzero()[0],
        "fingerprint": problem_fingerprint(problem),
    }


def versions(backend: str) -> dict[str, str]:
    used = ("numpy", "scipy", "numba", "cupy")[: {"numpy": 2, "numba": 3, "cupy": 4}[backend]]
    found = {name: str(sys.modules[name].__version__) for name in used if name in sys.modules}
    return {"gpuint": __version__, "python": platform.python_version()} | found


def _settings(options: Options) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("spend_all", "keep_connected", "seed", "time_limit")}


def _evader(evader: Evader) -> dict[str, Any]:
    model = evader.model
    setting = {"probabilities": _summary(model.probabilities)} if isinstance(model, FixedChain) else {"lam": model.lam}
    route = {"sources": list(evader.sources), "shares": list(evader.sources.values()), "target": evader.target}
    return route | {"model": model.name} | setting | {"weight": evader.weight, "reactive": evader.reactive}


def _summary(values: Floats) -> Any:
    """One number if they are all equal; otherwise their range and a digest."""
    low, high = float(values.min()), float(values.max())
    return low if low == high else {"min": low, "max": high, "sha256": digest(values)}
