"""One run of a sweep, in a form that can travel to a worker."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from gpuint.algorithms.journal import LAM_CUT_SHORT, Entries, Journal
from gpuint.algorithms.planner import Options, Planner
from gpuint.algorithms.solve import expected_steps, run
from gpuint.algorithms.u_turns import expected_u_turns
from gpuint.analysis.detour import tune
from gpuint.common.errors import GpuintError, WriteError
from gpuint.io.demand.evaders import Sketch
from gpuint.io.demand.scenario import Behaviour, make_problem
from gpuint.machine.resources import Resources
from gpuint.model.candidates import Plan
from gpuint.model.network import Network
from gpuint.model.problem import Problem
from gpuint.model.turns import Turns
from gpuint.solver.engine import Engine
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor, Progress

_log = logging.getLogger("gpuint")


class Point(NamedTuple):
    """A place on the grid. Runs that differ only in budget form a series, and share a journal."""

    run: str
    series: str
    network: str
    scenario: str
    lam: float | None
    detour: float | None
    penalty: float | None
    detection: float | None
    algorithm: str
    budget: float


@dataclass(frozen=True)
class Job:
    point: Point
    sketches: list[Sketch]
    settings: dict[str, Any]
    largest_budget: float
    backend: str
    entries: Entries
    turns: Turns | None
    counts_u_turns: bool


class Done(NamedTuple):
    result: dict[str, Any] | None
    error: str | None
    entries: Entries
    u_turns: float = 0.0


def execute(
    job: Job,
    network: Network,
    resources: Resources,
    save: Callable[[Entries], None],
    progress: Callable[[Progress], None] | None = None,
) -> Done:
    """Run a job. Whatever goes wrong with it is its own affair, except that results can no longer be stored."""
    journal = Journal(job.entries, save)
    try:
        result, u_turns = _solve(job, network, resources, journal, Monitor(progress, job.settings["time_limit"]))
        return Done(result, None, journal.entries, u_turns)
    except WriteError:
        raise
    except Exception as error:
        _log.debug("Run %s failed", job.point.run, exc_info=True)
        return Done(None, explain(error), journal.entries)


def explain(error: BaseException) -> str:
    return str(error) if isinstance(error, GpuintError) else f"{type(error).__name__}: {error}"


def _solve(
    job: Job, network: Network, resources: Resources, journal: Journal, monitor: Monitor
) -> tuple[dict[str, Any], float]:
    point, settings, u_turns = job.point, job.settings, [0.0]
    machine = Machine(
        job.backend, resources.memory if resources.memory_is_set else None, resources.threads, repeatable=True
    )

    def steps(problem: Problem) -> float:
        return expected_steps(problem, job.largest_budget, point.algorithm)

    def find_lam(problem: Problem, detour: float) -> float:
        def decide() -> float:
            tuned = tune(problem, detour, machine, monitor, steps(problem))
            if not tuned.exact:  # the series keeps it, since its steps hold for no other
                journal.recall(LAM_CUT_SHORT, lambda: True)
            return tuned.lam

        return float(journal.recall("lam", decide))

    def count(engine: Engine, plan: Plan) -> None:
        u_turns.append(expected_u_turns(engine, plan))

    behaviour = Behaviour(settings["model"], point.lam, point.detour, settings["reactive"])
    means = {"penalty": point.penalty, "detection": point.detection, "turns": job.turns} | {
        key: settings[key]
        for key in ("objective", "interdict", "protect_connectors", "protect_where", "standoff", "spacing")
    }
    problem = make_problem(network, job.sketches, behaviour, find_lam, **means)
    options = Options(
        point.budget, (), *(settings[key] for key in ("spend_all", "keep_connected", "seed", "time_limit"))
    )
    with machine.engine(problem, monitor, steps(problem)) as engine:
        result = run(
            Planner(engine, options, journal),
            point.algorithm,
            cut_short=LAM_CUT_SHORT in journal.entries,
            look=count if job.counts_u_turns else None,
        )
        _ = result.baseline, result.value  # the table needs both, even where they are computed only on demand
    return result.to_dict(), u_turns[-1]
