"""What the commands do, once their flags are read."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import typer

import gpuint
from gpuint.algorithms.record import LAZY_ABOVE_ARCS, versions
from gpuint.algorithms.solve import checked_options, open_journal, solve_on
from gpuint.algorithms.u_turns import check_u_turns
from gpuint.analysis.rank import merits
from gpuint.analysis.robust import solve_cases
from gpuint.analysis.simulate import require_room
from gpuint.backends.choice import NAMES
from gpuint.cli import inputs, outputs
from gpuint.cli.flags import (
    EvaderFlags,
    InterdictionFlags,
    MachineFlags,
    ModelFlags,
    NetworkFlags,
    OutputFlags,
    ProblemFlags,
)
from gpuint.cli.frame import FAILED, quiet_dask
from gpuint.cli.inputs import Task
from gpuint.cli.lam import LamFinder
from gpuint.cli.progress import shown_progress
from gpuint.cli.streams import OutputLost, answer, say
from gpuint.common import checks
from gpuint.machine.dask import connected
from gpuint.model.candidates import mention_connectors
from gpuint.model.problem import candidates_of
from gpuint.report import canvas, layers, words
from gpuint.report.export import write_merits
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor
from gpuint.solver.solver import engine_of
from gpuint.stored import files
from gpuint.stored.result import records_of
from gpuint.stored.safe_csv import write_candidates
from gpuint.sweep.driver import sweep_to

_QUANTILES = (5, 25, 50, 75, 95)


class Rules(NamedTuple):
    budget: float
    algorithm: str
    spend_all: bool
    keep_connected: bool
    seed: int
    time_limit: float | None


def load(file: NetworkFlags, who: EvaderFlags, what: ProblemFlags, machine: MachineFlags, *, draws: bool) -> Task:
    with shown_progress("Reading") as progress:
        return inputs.load(file, who, what, LamFinder(Machine(**vars(machine)), Monitor(progress), None), draws=draws)


def solve(
    file: NetworkFlags,
    who: EvaderFlags,
    what: ProblemFlags,
    rules: Rules,
    flags: MachineFlags,
    output: OutputFlags,
    checkpoint: Path | None,
    scheduler: str | None,
    values: bool,
    started: float,
) -> None:
    """One clock, from ``started``, runs for reading, finding lam and solving."""
    options = checked_options(*rules)
    if scheduler is not None:
        quiet_dask()
    try:
        with shown_progress("Reading", options.time_limit) as progress, connected(scheduler) as client:
            machine, monitor = Machine(**vars(flags), client=client), Monitor(progress, options.time_limit, started)
            finder = LamFinder(machine, monitor, checkpoint)
            task = inputs.load(file, who, what, finder, draws=outputs.draws(output))
            outputs.check(output, task.problem, checkpoint)
            job = rules.algorithm, options, task.existing
            if task.cases:
                problems = task.alone, task.problem, task.cases
                result = solve_cases(machine, monitor, *problems, *job, checkpoint, finder.entries)
            else:
                journal = open_journal(task.problem, checkpoint, finder.entries)
                result = solve_on(machine, monitor, task.problem, *job, journal, values or outputs.draws(output))
    except gpuint.Interrupted as stop:
        with suppress(OutputLost):
            outputs.deliver(output, task.problem, task.on_record(stop.result))
        raise
    outputs.deliver(output, task.problem, task.on_record(result))
    if result.to_dict()["value"] is None:
        say("Add --values to compute it.")


def fit(file: NetworkFlags, how: ModelFlags, what: InterdictionFlags, machine: MachineFlags, as_json: bool) -> None:
    with shown_progress("Reading") as progress:
        _, figures = inputs.fitted(None, file, how, what, LamFinder(Machine(**vars(machine)), Monitor(progress), None))
    answer(
        files.to_json({"format": files.FORMAT, "kind": "fit"} | figures)
        if as_json
        else "\n".join(words.fit_summary(figures))
    )


def demo(lam: float, budget: int, seed: int, machine: MachineFlags, output: OutputFlags) -> None:
    problem = gpuint.paper_grid(lam, seed=seed)
    outputs.check(output, problem)
    rivals = () if output.json else ("greedy", "betweenness")  # only the text mentions them
    with shown_progress("Preparing") as progress:
        best = gpuint.solve(problem, budget, progress=progress, **vars(machine))
        loaded: dict[str, Any] = vars(machine) | {"backend": best.backend}
        others = [gpuint.solve(problem, budget, algorithm, progress=progress, **loaded) for algorithm in rivals]
    outputs.deliver(output, problem, best, shown=False)
    if not output.json:
        answer(f"The paper's grid: 100 nodes, 420 edges, and two evaders with lam {lam:g}.")
        answer(f"Which {budget} edges should get a checkpoint that adds 4.5 to their cost?")
    outputs.show(best, output.json)
    if not output.json:
        greedy, betweenness = (words.number(other.value) for other in others)
        answer(f"The paper's Greedy reaches {greedy}, and its Betweenness {betweenness}.")


def evaluate(
    task: Task,
    plan: list[int],
    trips: int | None,
    seed: int,
    routes: Path | None,
    machine: MachineFlags,
    output: OutputFlags,
) -> None:
    if routes is not None and (trips is None or routes.suffix.lower() != ".csv"):
        raise gpuint.InputError(
            "--write-routes saves sampled trips as CSV. Add --simulate TRIPS, and end its name with .csv."
        )
    if trips is not None:
        require_room(
            checks.whole(trips, "The number of trips", least=1), machine.memory, keep_routes=routes is not None
        )
    with shown_progress("Evaluating"):
        result = task.on_record(gpuint.evaluate(task.problem, plan, existing=task.existing, **vars(machine)))
    outputs.deliver(output, task.problem, result, shown=False)
    spread = None
    if trips is not None:
        with shown_progress("Simulating"):
            whole = task.existing + plan
            sample = gpuint.simulate(
                task.problem, whole, trips, seed=seed, keep_routes=bool(routes), memory=machine.memory
            )
            spread = _spread(sample)
            if routes is not None:
                sample.write_routes(routes)
                say(f"Wrote {files.saved_as(routes)}.")
    if output.json:
        answer(files.to_json(result.to_dict() | ({"simulation": spread | {"seed": seed}} if spread else {})))
    else:
        outputs.show(result, False)
        if spread:
            shares = f"{words.percent(spread['captured'])} were captured, {words.percent(spread['cut_off'])} cut off"
            answer(f"Of {trips:,} simulated trips {shares}. The costs of those not cut off:")
            outputs.print_table(list(spread["cost"]), [list(map(words.number, spread["cost"].values()))], left=())


def _spread(sample: gpuint.Simulation) -> dict[str, Any]:
    cost = sample.cost[np.isfinite(sample.cost)]
    names = ["mean", "std", "min", *(f"p{percent}" for percent in _QUANTILES), "max"]
    figures = (
        [cost.mean(), cost.std(), *np.percentile(cost, [0, *_QUANTILES, 100])] if len(cost) else [None] * len(names)
    )
    shares = {"captured": sample.captured.mean(), "cut_off": 1 - len(cost) / len(sample.cost)}
    return {"trips": len(sample.cost), "cost": dict(zip(names, figures, strict=True))} | shares


def rank(task: Task, by: str, top: int, machine: MachineFlags, as_json: bool, out: Path | None) -> None:
    problem = task.problem
    if out is not None and out.suffix.lower() in layers.SUFFIXES:
        layers.check(problem.network, out.suffix)
    elif out is not None and out.suffix.lower() != ".csv":
        raise gpuint.InputError(
            f"A ranking is saved as .csv, .gpkg or .geojson, and not as {out}. For JSON, use --json."
        )
    count = checks.whole(top, "top", least=1) if top else None
    solver = gpuint.Solver(problem, **vars(machine))
    with shown_progress("Ranking") as progress:
        engine_of(solver).monitor = Monitor(progress, stage="Ranking")
        found = merits(solver, by, task.existing)
        ranked = found.best(count)
        if by != "betweenness":
            check_u_turns(engine_of(solver), tuple(task.existing))
        if out is not None and out.suffix.lower() == ".csv":
            write_candidates(out, problem.interdict, "rank", ranked, {by: "score"}, {})
        elif out is not None:
            write_merits(solver, found, out)
    mention_connectors(candidates_of(problem), [each.index for each in ranked], "listed")
    if as_json:
        value = (
            None if by == "betweenness" and problem.network.n_edges > LAZY_ABOVE_ARCS else solver.value(task.existing)
        )
        common = {
            "baseline": value,
            "value": value,
            "backend": solver.backend,
            "plan": [{"index": c} for c in task.existing],
        }
        answer(
            files.to_json(
                {"format": files.FORMAT, "kind": "ranking", "by": by} | common | {"ranking": records_of(ranked)}
            )
        )
    else:
        two_way = problem.network.two_way if problem.interdict == "edges" else np.ones(problem.n_candidates, bool)
        names = [words.candidate(each.label, problem.interdict, not two_way[each.index]) for each in ranked]
        texts = words.text_columns(ranked)
        rows = [
            [str(k + 1), names[k], *(cells[k] for cells in texts.values()), str(each.index), words.number(each.score)]
            for k, each in enumerate(ranked)
        ]
        outputs.print_table(["Rank", problem.interdict[:-1].capitalize(), *texts, "Number", by.capitalize()], rows)


def sweep(
    spec: Path, out: Path, scheduler: str | None, machine: MachineFlags, as_json: bool, plot: Path | None
) -> None:
    if scheduler is not None:
        quiet_dask()
    if plot is not None:
        canvas.picture_kind(plot)
        if plot.parent.resolve() != out.resolve():
            files.check_writable(plot)
    with shown_progress("Preparing") as progress:
        done = sweep_to(spec, out, [plot] if plot else [], scheduler, None, progress=progress, **vars(machine))
    if plot is not None and len(done.failed) < len(done.rows):
        done.plot(plot)
    if as_json:
        answer(files.to_json({"format": files.FORMAT, "kind": "sweep table", "table": done.table, "runs": done.rows}))
    else:
        answer(
            words.printable(f"{len(done.rows) - len(done.failed)} of {len(done.rows)} runs succeeded. See {done.table}")
        )
    for error, run in {row["error"]: row["run"] for row in reversed(done.failed)}.items():
        say(f"{run} failed: {error}")
    if done.failed:
        raise typer.Exit(FAILED)


def doctor(as_json: bool, bench: bool) -> None:
    from gpuint.doctor.bench import benchmark
    from gpuint.doctor.checks import diagnose

    with shown_progress("Checking") as progress:
        found = [diagnose(name) for name in NAMES]
        timed = benchmark([each.backend for each in found if each.status == "ok"], progress) if bench else None
    installed = versions(NAMES[-1])
    if as_json:
        report = {"format": files.FORMAT, "kind": "diagnosis", "backends": [each._asdict() for each in found]}
        answer(files.to_json(report | {"versions": installed} | ({"bench": timed} if timed else {})))
    else:
        answer(", ".join(map(" ".join, installed.items())))
        for each in found:
            answer(words.printable(f"{each.backend}: {each.status}. {each.detail}"))
        if timed:
            outputs.show_benchmark(timed)
    rows = [row for case in timed["cases"] for row in case["backends"]] if timed else []
    rows += timed["solve"]["runs"] if timed and timed["solve"] else []
    if not all(row["agrees"] for row in rows) or any(each.status == "wrong" for each in found):
        raise typer.Exit(FAILED)
