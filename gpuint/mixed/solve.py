"""Choosing a mixed plan, and the value of a roster."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpuint.algorithms.journal import Journal
from gpuint.algorithms.planner import Options, Planner
from gpuint.algorithms.record import context_of
from gpuint.algorithms.search import search
from gpuint.algorithms.solve import checked_options, expected_steps
from gpuint.algorithms.time_limit import best_so_far, within_limit
from gpuint.algorithms.u_turns import check_u_turns
from gpuint.common import checks
from gpuint.common.errors import BackendError, InputError
from gpuint.machine.resources import Resources
from gpuint.mixed.search import CoverageSearch, is_linear
from gpuint.model.candidates import Plan, mention_connectors
from gpuint.model.coverage import require_finite_penalty
from gpuint.model.problem import Problem, candidates_of, problem_fingerprint, require_problem
from gpuint.solver.engine import Engine
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor, OutOfTime, Progress
from gpuint.solver.score import AGREEMENT
from gpuint.stored import files
from gpuint.stored.mixed import MixedResult, Site
from gpuint.stored.result import Interrupted

_FOR_FIXED_PLAN = 0.4
"""Of a time limit: about its share of the whole time without one."""
_PROVED = 1e-7
"""A bound within this share of the value is the value: the linear program leaves less."""


def solve_mixed(
    problem: Problem,
    budget: float,
    backend: str = "auto",
    *,
    existing: Iterable[int] = (),
    max_places: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    client: Any = None,
) -> MixedResult:
    """Choose on what share of the days to interdict each candidate, for a daily ``budget``.

    The evaders know those shares, and not the day's plan. Against evaders that never stray, the ``cost`` found is the
    optimum; otherwise it is a local one, and at least that of the fixed plan of :func:`solve`. At most ``max_places``
    are used, beside the ``existing`` ones. The other arguments are those of :func:`solve`.

    >>> from gpuint import Evader, LeastRisk, Network, Problem
    >>> bridges, smuggler = Network(["s"] * 4, ["t"] * 4, 1.0), Evader("s", "t", LeastRisk(math.inf))
    >>> mixed = solve_mixed(Problem(bridges, smuggler, detection=1, objective="capture"), budget=3)
    >>> mixed.fixed_value, round(mixed.value, 6), [len(plan) for plan in mixed.draw(days=2)]
    (0.0, 0.75, [3, 3])
    """
    options = checked_options(budget, "search", False, False, seed, time_limit)
    machine, monitor = Machine(backend, memory, threads, client), Monitor(progress, options.time_limit)
    return mixed_on(machine, monitor, problem, options, existing, max_places, compared=False)


def require_mixable(problem: Problem) -> None:
    require_problem(problem)
    require_finite_penalty(problem)
    if problem.spacing:
        raise InputError(
            "A coverage has no --spacing (spacing=), as it does not say which places are staffed together. Leave it "
            "out and limit the places with --max-places (max_places=), or choose a fixed plan with solve."
        )


def mixed_on(
    machine: Machine,
    monitor: Monitor,
    problem: Problem,
    options: Options,
    existing: Iterable[int],
    most_places: int | None,
    *,
    compared: bool,
) -> MixedResult:
    """Unless it is to be ``compared``, an optimum that needs no fixed plan leaves that until it is read."""
    require_mixable(problem)
    limit = math.inf if most_places is None else checks.whole(most_places, "The number of places", least=1)
    options = replace(options, existing=candidates_of(problem).plan(existing, "existing plan"))
    with machine.engine(problem, monitor, 3 * expected_steps(problem, options.budget, "search")) as engine:
        planner, finder, stopped_by = Planner(engine, options, Journal()), None, None
        later = is_linear(engine) and not (compared or options.time_limit or most_places)
        fixed: Plan | None = None
        try:
            if options.time_limit is None:
                check_u_turns(engine, options.existing)
            if not later:
                with monitor.share(_FOR_FIXED_PLAN):
                    found = search(planner) if options.time_limit is None else within_limit(planner, "search", search)
                fixed, stopped_by = found.plan, None if found.complete else "time_limit"
            finder = _starting_from(planner, fixed or (), limit)
            finder.run()
        except OutOfTime:
            stopped_by = "time_limit"
        except KeyboardInterrupt as interrupt:
            monitor.silence()
            fixed = best_so_far(planner) if fixed is None and not later else fixed
            finder = finder or _starting_from(planner, fixed or (), limit)
            raise Interrupted(_result(planner, fixed, finder, "interrupt")) from interrupt
        assert finder is not None
        result = _result(planner, fixed, finder, stopped_by)
    monitor.silence()
    mention_connectors(candidates_of(problem), result.plan, "chosen")
    return result


def _starting_from(planner: Planner, fixed: Plan, most: float) -> CoverageSearch:
    with planner.monitor.until(math.inf):
        return CoverageSearch(planner, fixed, most)


def _result(planner: Planner, fixed: Plan | None, finder: CoverageSearch, stopped_by: str | None) -> MixedResult:
    """The value comes from a solve of the very coverage that is reported, on the CPU."""
    engine, problem, candidates = planner.engine, planner.engine.problem, candidates_of(planner.engine.problem)
    with planner.monitor.until(math.inf):
        finder.cut_short(lambda coverage: engine.covered(coverage)[0])
        value, traffic = engine.covered(finder.whole(finder.best))
        baseline = planner.own_score(()).value
    if not math.isclose(value, finder.best_value, rel_tol=AGREEMENT, abs_tol=1e-290):
        raise BackendError(
            f"The {engine.backend_name} backend expected {finder.best_value!r} for the coverage, but a fresh solve "
            f"gives {value!r}. Run gpuint doctor, and use another backend meanwhile."
        )
    used, known = np.flatnonzero(finder.best), None if fixed is None else (fixed, planner.own_score(fixed).value)

    def comparison() -> tuple[Plan, float]:
        return known or (plan := search(planner).plan, planner.own_score(plan).value)

    chosen, shares = (
        used[np.argsort(-finder.best[used].round(9), kind="stable")].tolist(),
        engine.data.by_candidate(traffic),
    )
    sites = [
        Site(
            c,
            problem.label(c),
            tuple(problem.edges(c)),
            float(problem.price[c]),
            float(finder.best[c]),
            float(shares[c]),
            **texts,
            **place,
        )
        for c, texts, place in zip(chosen, candidates.described(chosen), candidates.located(chosen), strict=True)
    ]
    bound = value if finder.bound <= value * (1 + _PROVED) else finder.bound if finder.bound < math.inf else None
    context = files.plain(context_of(planner, tuple(chosen)))
    context["inputs"]["max_places"] = None if finder.most_places == math.inf else finder.most_places
    return MixedResult(
        objective=problem.objective,
        interdict=problem.interdict,
        backend=engine.backend_name,
        budget=planner.options.budget,
        n_candidates=problem.n_candidates,
        existing=planner.options.existing,
        places=tuple(sites),
        baseline=baseline,
        value=value,
        bound=bound,
        _find_fixed=comparison,
        stopped_by=stopped_by,
        **context,
    )


def roster_value(
    problem: Problem,
    mixed: MixedResult,
    plans: Iterable[Sequence[int]],
    backend: str = "auto",
    *,
    memory: int | str | None = None,
    threads: int | None = None,
) -> float:
    """The exact mean value of these days' plans, against evaders who route by the mixed plan's coverage."""
    require_mixable(problem)
    if not isinstance(mixed, MixedResult) or mixed.inputs["fingerprint"] != problem_fingerprint(problem):
        raise InputError("Expected the result of solve_mixed for this very problem.")
    if not (days := [candidates_of(problem).plan(plan) for plan in plans]):
        raise InputError("A roster needs at least one day. Draw it with mixed.draw(days).")
    return mean_value(Engine.local(problem, backend, Resources.of(memory, threads), len(days)), mixed, days)


def mean_value(engine: Engine, mixed: MixedResult, days: Sequence[Plan]) -> float:
    counts = Counter(tuple(sorted({*mixed.existing, *plan})) for plan in days)
    if mixed.value == math.inf:
        return math.inf
    return float(np.average(engine.against(mixed.coverage, list(counts)), weights=list(counts.values())))
