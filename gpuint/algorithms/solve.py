"""Choosing a plan, and evaluating a given one."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gpuint.algorithms.betweenness import betweenness
from gpuint.algorithms.effort import Effort
from gpuint.algorithms.exact import choose_method, exact, with_bound
from gpuint.algorithms.greedy import greedy
from gpuint.algorithms.journal import LAM_CUT_SHORT, Entries, Journal, resumed
from gpuint.algorithms.planner import Found, Options, Planner
from gpuint.algorithms.record import make_result, values_are_lazy
from gpuint.algorithms.screened import screened
from gpuint.algorithms.search import search
from gpuint.algorithms.time_limit import best_so_far, within_limit
from gpuint.algorithms.u_turns import check_u_turns
from gpuint.common import checks
from gpuint.common.errors import InputError, notify
from gpuint.common.text import printable
from gpuint.machine.resources import Resources
from gpuint.model.candidates import Plan, mention_connectors
from gpuint.model.network import details, old_reading_hint
from gpuint.model.problem import (
    Problem,
    candidates_of,
    indexed_evaders,
    problem_fingerprint,
    require_problem,
    trip_ends,
)
from gpuint.model.spacing import in_a_row
from gpuint.proof.trips import is_sharp
from gpuint.solver.engine import Engine
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor, Progress
from gpuint.stored.files import FilePath
from gpuint.stored.result import Interrupted, Result

_PAIRS_NAMED = 5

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
    client: Any = None,
) -> Result:
    """Choose candidates whose prices sum to at most ``budget``, so that the objective is high.

    ``algorithm`` is ``"search"``, ``"greedy"``, ``"screened"``, ``"betweenness"`` or ``"exact"``. ``existing`` is a
    plan already in place, which costs nothing. ``spend_all`` uses the whole budget even where that lowers the value,
    and ``keep_connected`` rules out candidates that cut anyone off. With a ``time_limit`` in seconds, a whole plan is
    found first and then improved; if time runs out, the best so far is returned, with ``complete`` false. Steps are
    saved to the file ``checkpoint``, from which the same call resumes. Ctrl-C raises :class:`Interrupted`.

    ``backend``, ``memory`` and ``threads`` are as for :class:`Solver`. Given a ``client`` of Dask, the evaders are
    spread over its workers, and those three apply to each worker, within its own limits.

    >>> from gpuint import Evader, LeastCost, Network, Problem
    >>> network = Network(["s", "s", "a"], ["t", "a", "t"], [5.0, 1.0, 1.0])
    >>> result = solve(Problem(network, [Evader(["s"], "t", LeastCost(float("inf")))], penalty=10), budget=1)
    >>> result.steps[0].label, result.baseline, result.value
    (('s', 'a'), 2.0, 5.0)
    """
    options = checked_options(budget, algorithm, spend_all, keep_connected, seed, time_limit)
    machine, monitor = Machine(backend, memory, threads, client), Monitor(progress, options.time_limit)
    require_problem(problem)
    problem = resumed(problem, checkpoint)
    journal = open_journal(problem, checkpoint, {})
    return solve_on(machine, monitor, problem, algorithm, options, existing, journal, valued=False)


def checked_options(
    budget: float, algorithm: str, spend_all: bool, keep_connected: bool, seed: int, time_limit: float | None
) -> Options:
    checks.one_of(algorithm, "algorithm", ALGORITHMS)
    return Options(
        checks.number(budget, "The budget"),
        (),
        bool(spend_all),
        bool(keep_connected),
        checks.whole(seed, "The seed"),
        None if time_limit is None else checks.number(time_limit, "The time limit", positive=True),
    )


def open_journal(problem: Problem, checkpoint: FilePath | None, entries: Entries) -> Journal:
    """``entries`` join it."""
    hint, as_of = old_reading_hint(problem.network, "it"), details(problem.network).as_of
    journal = (
        Journal() if checkpoint is None else Journal.on_disk(checkpoint, problem_fingerprint(problem), as_of, hint)
    )
    journal.entries |= entries
    journal.given = entries
    return journal


def solve_on(
    machine: Machine,
    monitor: Monitor,
    problem: Problem,
    algorithm: str,
    options: Options,
    existing: Iterable[int],
    journal: Journal,
    valued: bool,
) -> Result:
    """If ``valued``, the values before and after are computed even on a huge network."""
    options = replace(options, existing=candidates_of(problem).plan(existing, "existing plan"))
    with machine.engine(problem, monitor, expected_steps(problem, options.budget, algorithm)) as engine:
        planner = Planner(engine, options, journal)
        result = run(planner, algorithm, cut_short=LAM_CUT_SHORT in journal.given, look=check_u_turns)
        if valued:
            try:
                _ = result.baseline, result.value
            except KeyboardInterrupt as interrupt:  # the plan is whole, and only lacks its value
                raise Interrupted(result) from interrupt
    mention_connectors(candidates_of(problem), result.plan, "chosen")
    _suggest_spacing(problem, result)
    return result


def _suggest_spacing(problem: Problem, result: Result) -> None:
    """Closures that touch are no surprise, as they shut a junction."""
    if problem.spacing is not None or np.isinf(problem.penalty).all():
        return
    steps, named = {step.index: (k, step.name) for k, step in enumerate(result.steps, 1)}, []
    for pair in in_a_row(candidates_of(problem), result.plan, np.append(*trip_ends(problem))):
        (first, name), (second, other) = map(steps.__getitem__, pair)
        named.append(f"{first} and {second}" + f" ({printable(name or other)})" * bool(name or other))
    if named:
        notify(
            f"Some steps follow each other on one road, so that a trip meets both: {'; '.join(named[:_PAIRS_NAMED])}"
            f"{'; and more' * (len(named) > _PAIRS_NAMED)}. To keep them apart, add --spacing COST (spacing=)."
        )


def expected_steps(problem: Problem, budget: float, algorithm: str) -> float:
    members = min(problem.n_candidates, float(budget) / float(problem.price.min()))
    sharp = all(is_sharp(each, problem.objective == "cost") for each in indexed_evaders(problem))
    if algorithm == "exact" and members >= 2 and not sharp:
        return np.inf
    return members + Effort.of(problem).steps(members) * (algorithm in ("search", "exact"))


def run(
    planner: Planner, algorithm: str, *, cut_short: bool = False, look: Callable[[Engine, Plan], Any] | None = None
) -> Result:
    """``cut_short`` says that the time limit has already curtailed the search for ``lam``.

    ``look`` may make a pass over the existing plan: once the job is accepted, or under a time limit if time is left.
    """
    try:
        if algorithm == "greedy":  # what cannot be done is refused before anything is solved
            planner.engine.exact_mode()
        elif algorithm == "exact":
            choose_method(planner)
        limited, look = planner.options.time_limit is not None, None if values_are_lazy(planner, algorithm) else look
        if look is not None and not limited:
            look(planner.engine, planner.whole(()))
        found = within_limit(planner, algorithm, ALGORITHMS[algorithm]) if limited else ALGORITHMS[algorithm](planner)
        found = with_bound(planner, found.plan) if algorithm == "exact" and found.bound is None else found
        result = make_result(planner, algorithm, found, "time_limit" if cut_short else None)
        if look is not None and limited and planner.monitor.has_grace(planner.engine.score_seconds):
            look(planner.engine, planner.whole(()))
        return result
    except KeyboardInterrupt as interrupt:
        planner.monitor.silence()
        plan = best_so_far(planner)
        found = with_bound(planner, plan) if algorithm == "exact" else Found(plan, complete=False)
        raise Interrupted(make_result(planner, algorithm, found, "interrupt")) from interrupt
    finally:
        planner.monitor.silence()  # a value that is read later is no part of this job
        planner.journal.flush()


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
    engine = Engine.local(problem, backend, Resources.of(memory, threads))
    check_u_turns(engine, fixed)
    return make_result(Planner(engine, options, Journal()), "given", Found(chosen))
