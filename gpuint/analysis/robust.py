"""One plan for several values of ``lam``, and how it fares beside the plans made for each."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from gpuint.algorithms.journal import LAM_CUT_SHORT, Entries, resumed, stored_entries
from gpuint.algorithms.planner import Options, Planner
from gpuint.algorithms.solve import checked_options, expected_steps, open_journal, run, solve_on
from gpuint.analysis.detour import tune
from gpuint.common.errors import InputError
from gpuint.model.candidates import Plan
from gpuint.model.problem import Problem, mixture, require_lam, require_problem, weighted
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor, Progress
from gpuint.stored.files import FilePath
from gpuint.stored.result import Interrupted, Outcome, Result, Sensitivity, amended, gain_between

Values = Iterable[float] | Mapping[float, float]


class Case(NamedTuple):
    lam: float
    detour: float | None
    weight: float


def solve_robust(
    problem: Problem,
    budget: float,
    algorithm: str = "search",
    backend: str = "auto",
    *,
    lam: Values | None = None,
    detour: Values | None = None,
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
    """One plan for the weighted mean over several values of ``lam``, or of the ``detour``, in place of their own.

    Give a list, or a mapping from each value to its weight. A plan is also made for each value alone, and the result's
    ``sensitivity`` compares them. The other arguments are those of :func:`solve`.

    >>> from gpuint import Evader, LeastCost, Network, Problem
    >>> network = Network(["s", "s", "a"], ["t", "a", "t"], [5.0, 1.0, 1.0])
    >>> result = solve_robust(Problem(network, Evader("s", "t", LeastCost(1)), penalty=10), 1, lam=[0, math.inf])
    >>> result.plan, [(case.gain, case.own_gain) for case in result.sensitivity]
    ((1,), [(5.0, 5.0), (3.0, 3.0)])
    """
    require_problem(problem)
    require_lam(problem)
    options = checked_options(budget, algorithm, spend_all, keep_connected, seed, time_limit)
    machine, monitor = Machine(backend, memory, threads, client), Monitor(progress, options.time_limit)
    problem = resumed(problem, checkpoint)
    if lam is not None and detour is None:
        cases, entries = [Case(value, None, weight) for value, weight in weighted(lam, "lam").items()], Entries()
    elif detour is not None and lam is None:
        cases, entries = cases_for(problem, weighted(detour, "The detour"), machine, monitor, checkpoint)
    else:
        raise InputError("Give several values of lam or of the detour, such as detour=[1.05, 1.2, 1.5]; not both.")
    mixed = mixture_of(problem, cases)
    return solve_cases(machine, monitor, problem, mixed, cases, algorithm, options, existing, checkpoint, entries)


def mixture_of(problem: Problem, cases: list[Case]) -> Problem:
    return mixture(problem, [(case.lam, case.weight) for case in cases])


def cases_for(
    problem: Problem, detours: dict[float, float], machine: Machine, monitor: Monitor, checkpoint: FilePath | None
) -> tuple[list[Case], Entries]:
    """The ``lam`` of each detour, and what a checkpoint should record of them. One that is resumed has them already."""
    stored, entries, cases = stored_entries(checkpoint), Entries(), []
    for detour, weight in detours.items():
        key = f"lam for {detour!r}"
        with monitor.share(1 / len(detours)):
            entries[key], exact = (
                (float(stored[key]), LAM_CUT_SHORT not in stored)
                if key in stored
                else tune(problem, detour, machine, monitor)
            )
        entries |= {} if exact else {LAM_CUT_SHORT: True}
        cases.append(Case(entries[key], detour, weight))
    return cases, entries


def solve_cases(
    machine: Machine,
    monitor: Monitor,
    problem: Problem,
    mixed: Problem,
    cases: list[Case],
    algorithm: str,
    options: Options,
    existing: Iterable[int],
    checkpoint: FilePath | None,
    entries: Entries,
) -> Result:
    """The plan for ``mixed`` comes first, and has half of a time limit. The plans for each value share the rest."""
    journal = open_journal(mixed, checkpoint, entries)
    try:
        result = solve_on(machine, monitor.part(1 / 2), mixed, algorithm, options, existing, journal, valued=True)
    except Interrupted as stop:
        raise Interrupted(amended(stop.result, sensitivity=[Sensitivity(*case) for case in cases])) from stop
    options, rows = replace(options, existing=result.existing), [Sensitivity(*case) for case in cases]
    try:
        for k, case in enumerate(cases):
            alone, part = (
                problem.with_lam(case.lam),
                monitor.part(1 / (len(cases) - k), f"Value {k + 1} of {len(cases)}: "),
            )
            with machine.engine(alone, part, expected_steps(alone, options.budget, algorithm)) as engine:
                planner = Planner(engine, options, journal.part(f"lam {case.lam!r} "))
                gain, cut = _gain(planner, result.plan)
                rows[k] = replace(rows[k], baseline=planner.own_score(()).value, gain=gain, cut_off=cut)
                if part.seconds_left > 0:
                    own = run(planner, algorithm)
                    gain, cut = _gain(planner, own.plan)
                    rows[k] = replace(
                        rows[k], own_plan=own.plan, own_gain=gain, own_cut_off=cut, own_complete=own.complete
                    )
                planner.journal.flush()
    except KeyboardInterrupt as interrupt:
        raise Interrupted(amended(result, sensitivity=rows)) from interrupt
    return amended(result, sensitivity=rows)


def _gain(planner: Planner, plan: Plan) -> tuple[float | None, float]:
    """The plan's gain, and the share that it cuts off."""
    with planner.monitor.until(math.inf):
        before, after = (Outcome(score.value, score.cut, score.rest) for score in map(planner.own_score, ((), plan)))
    return gain_between(before, after), after.cut_off
