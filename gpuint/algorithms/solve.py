"""Choosing a plan, and evaluating a given one."""

from collections.abc import Callable, Iterable

import numpy as np

from gpuint import _checks
from gpuint._errors import InputError
from gpuint._resources import Resources
from gpuint.algorithms.betweenness import betweenness
from gpuint.algorithms.exact import exact
from gpuint.algorithms.greedy import greedy
from gpuint.algorithms.journal import Journal
from gpuint.algorithms.planner import Found, Options, OutOfTime, Planner, Progress
from gpuint.algorithms.record import make_result
from gpuint.algorithms.result import Interrupted, Result
from gpuint.algorithms.screened import screened
from gpuint.algorithms.search import search, steps_for
from gpuint.io.store import FilePath
from gpuint.model.problem import Problem, candidates_of, problem_fingerprint
from gpuint.solver.engine import Engine, problem_size
from gpuint.solver.solver import require_problem

ALGORITHMS: dict[str, Callable[[Planner], Found]] = {
    algorithm.__name__: algorithm for algorithm in (search, greedy, screened, betweenness, exact)
}


def solve(
    problem: Problem,
    budget: float,
    algorithm: str = "search",
    backend: str = "auto",
    *,
    existing: Iterable[int] = (),
    spend_all: bool = False,
    keep_connected: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Choose candidates whose prices sum to at most ``budget``, so that the objective is high.

    ``algorithm`` is ``"search"``, ``"greedy"``, ``"screened"``, ``"betweenness"`` or ``"exact"``. ``existing`` is a
    plan already in place, which costs nothing. ``spend_all`` uses the whole budget even where that lowers the value,
    and ``keep_connected`` rules out candidates that cut anyone off. After ``time_limit`` seconds the best plan so far
    is returned, with ``complete`` false. Steps are saved to the file ``checkpoint``, from which the same call resumes.
    ``backend``, ``memory`` and ``threads`` are as for :class:`Solver`. Ctrl-C raises :class:`Interrupted`.

    >>> from gpuint import Evader, LeastCost, Network, Problem
    >>> network = Network(["s", "s", "a"], ["t", "a", "t"], [5.0, 1.0, 1.0])
    >>> result = solve(Problem(network, [Evader(["s"], "t", LeastCost(float("inf")))], penalty=10), budget=1)
    >>> result.steps[0].label, result.baseline, result.value
    (('s', 'a'), 2.0, 5.0)
    """
    require_problem(problem)
    _checks.one_of(algorithm, "algorithm", ALGORITHMS)
    options = Options(
        _checks.number(budget, "The budget"),
        candidates_of(problem).plan(existing, "existing plan"),
        bool(spend_all),
        bool(keep_connected),
        _checks.whole(seed, "The seed"),
        None if time_limit is None else _checks.number(time_limit, "The time limit", positive=True),
    )
    journal = Journal() if checkpoint is None else Journal.on_disk(checkpoint, problem_fingerprint(problem))
    engine = Engine(problem, backend, Resources.of(memory, threads), expected_steps(problem, budget, algorithm))
    return run(Planner(engine, options, journal, progress), algorithm, journal)


def expected_steps(problem: Problem, budget: float, algorithm: str) -> float:
    members = min(problem.n_candidates, budget / float(problem.price.min()))
    if algorithm == "exact" and members >= 2:
        return np.inf
    return members + steps_for(problem_size(problem), members) * (algorithm == "search")


def run(planner: Planner, algorithm: str, journal: Journal) -> Result:
    try:
        try:
            found = ALGORITHMS[algorithm](planner)
        except OutOfTime:
            found = Found(planner.best, complete=False)
        return make_result(planner, algorithm, found)
    except KeyboardInterrupt as interrupt:
        raise Interrupted(make_result(planner, algorithm, Found(planner.best, complete=False))) from interrupt
    finally:
        journal.flush()


def evaluate(
    problem: Problem,
    plan: Iterable[int],
    backend: str = "auto",
    *,
    existing: Iterable[int] = (),
    memory: int | str | None = None,
    threads: int | None = None,
) -> Result:
    """The result of a plan of your own, step by step, to be saved or drawn like any other."""
    require_problem(problem)
    chosen, fixed = candidates_of(problem).plan(plan), candidates_of(problem).plan(existing, "existing plan")
    if set(chosen) & set(fixed):
        raise InputError(
            f"Candidate {min(set(chosen) & set(fixed))} is in the plan and already in place. List it once."
        )
    options = Options(float(problem.price[list(chosen)].sum()), fixed)
    engine = Engine(problem, backend, Resources.of(memory, threads))
    return make_result(Planner(engine, options, Journal(), None), "given", Found(chosen))
