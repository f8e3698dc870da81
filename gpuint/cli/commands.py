"""The commands and their flags."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from gpuint._version import __version__
from gpuint.cli.flags import (
    At,
    EvaderFlags,
    InterdictionFlags,
    Json,
    MachineFlags,
    ModelFlags,
    NetworkFlags,
    OutputFlags,
    Plan,
    ProblemFlags,
    flag,
    switch,
)
from gpuint.cli.frame import command
from gpuint.cli.help import BySubject, print_all_flags

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gpuint {__version__}")
        raise typer.Exit


@app.callback()
def gpuint(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Find where checkpoints, sensors or closures hinder a Markovian evader most. Start with: gpuint demo"""


@app.command(cls=BySubject)
@command
def demo(
    *,
    lam: Annotated[float, flag("NUMBER", "How sharply the evaders prefer cheap routes.")] = 3.0,
    budget: Annotated[int, flag("N", "How many edges to choose.")] = 6,
    seed: Annotated[int, flag("N", "Which grid to generate.")] = 0,
    machine: MachineFlags,
    output: OutputFlags,
) -> None:
    """Solve the paper's grid, generated on the spot."""
    from gpuint.cli import actions

    actions.demo(lam, budget, seed, machine, output)


@app.command(cls=BySubject)
@command
def solve(
    *,
    budget: Annotated[float, flag("NUMBER", "The most that the plan's prices may sum to.")],
    algorithm: Annotated[str, flag("NAME", "search, greedy, screened, betweenness or exact.")] = "search",
    who: EvaderFlags,
    what: ProblemFlags,
    spend_all: Annotated[bool, switch("--spend-all", "Use the whole budget, even if less would be better.")] = False,
    keep_connected: Annotated[bool, switch("--keep-connected", "Never cut an evader off.")] = False,
    seed: Annotated[int, flag("N", "The seed of the search.")] = 0,
    time_limit: Annotated[float | None, flag("SECONDS", "Give the best plan found in this time, all told.")] = None,
    checkpoint: Annotated[Path | None, flag("FILE", "Save each step here, and resume from it.")] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "Spread the evaders over this Dask scheduler's workers.")] = None,
    values: Annotated[bool, switch("--values", "Compute the value even after betweenness on a huge network.")] = False,
    help_all: Annotated[
        bool, typer.Option("--help-all", callback=print_all_flags, is_eager=True, help="Show every flag, and exit.")
    ] = False,
    output: OutputFlags,
    file: NetworkFlags,
    machine: MachineFlags,
) -> None:
    """Choose the best plan within a budget."""
    started = time.monotonic()
    from gpuint.cli import actions

    rules = actions.Rules(budget, algorithm, spend_all, keep_connected, seed, time_limit)
    actions.solve(file, who, what, rules, machine, output, checkpoint, scheduler, values, started)


@app.command(cls=BySubject)
@command
def roster(
    *,
    budget: Annotated[float, flag("NUMBER", "The most that each day's prices may sum to.")],
    days: Annotated[int, flag("N", "How many days to draw; 0 for only the frequencies.")] = 7,
    max_places: Annotated[int | None, flag("N", "Move among at most so many places.")] = None,
    seed: Annotated[int | None, flag("N", "Draw an earlier roster again. By default each is new.")] = None,
    time_limit: Annotated[float | None, flag("SECONDS", "Give the best found in this time, all told.")] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "Spread the evaders over this Dask scheduler's workers.")] = None,
    who: EvaderFlags,
    what: ProblemFlags,
    output: OutputFlags,
    file: NetworkFlags,
    machine: MachineFlags,
) -> None:
    """Choose how often to staff each place, and draw a roster."""
    started = time.monotonic()
    from gpuint.cli import roster as action

    action.roster(
        file, who, what, action.Rules(budget, days, max_places, seed, time_limit), machine, output, scheduler, started
    )


@app.command(cls=BySubject)
@command
def evaluate(
    *,
    plan: Plan = None,
    at: At = None,
    simulate: Annotated[float | None, flag("TRIPS", "Also sample this many trips, for the spread of costs.")] = None,
    seed: Annotated[int, flag("N", "The seed of the simulation.")] = 0,
    write_routes: Annotated[Path | None, flag("FILE", "Save the sampled routes as CSV, which fit reads.")] = None,
    who: EvaderFlags,
    what: ProblemFlags,
    output: OutputFlags,
    file: NetworkFlags,
    machine: MachineFlags,
) -> None:
    """Give the value of a plan of your own, or of none."""
    from gpuint.cli import actions, inputs, outputs

    task = actions.load(file, who, what, machine, draws=outputs.draws(output))
    chosen = inputs.candidates(task.problem, plan, at)
    outputs.check(output, task.problem, write_routes)
    trips: Any = int(simulate) if simulate is not None and simulate.is_integer() else simulate  # so that 1e6 will do
    actions.evaluate(task, chosen, trips, seed, write_routes, machine, output)


@app.command(cls=BySubject)
@command
def rank(
    *,
    by: Annotated[str, flag("MEASURE", "gain (exact), traffic or betweenness.")] = "gain",
    top: Annotated[int, flag("N", "How many to list; 0 for all.")] = 20,
    who: EvaderFlags,
    what: ProblemFlags,
    json: Json = False,
    out: Annotated[Path | None, flag("FILE", "Save the list as .csv, or every candidate as .gpkg or .geojson.")] = None,
    file: NetworkFlags,
    machine: MachineFlags,
) -> None:
    """List candidates by gain, traffic or betweenness."""
    from gpuint.cli import actions, outputs

    task = actions.load(file, who, what, machine, draws=out is not None and out.suffix.lower() != ".csv")
    outputs.check_files([out] if out else [])
    actions.rank(task, by, top, machine, json, out)


@app.command(cls=BySubject)
@command
def fit(
    *, how: ModelFlags, what: InterdictionFlags, json: Json = False, file: NetworkFlags, machine: MachineFlags
) -> None:
    """Estimate lam from observed routes."""
    from gpuint.cli import actions

    actions.fit(file, how, what, machine, json)


@app.command(cls=BySubject)
@command
def sweep(
    *,
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML file that lays out the grid.")],
    out: Annotated[Path, flag("DIR", "The folder for the table and the runs. The same command resumes.")],
    scheduler: Annotated[str | None, flag("ADDRESS", "Run on this Dask scheduler's workers.")] = None,
    plot: Annotated[Path | None, flag("FILE", "Draw value against budget: .png, .svg or .pdf.")] = None,
    json: Json = False,
    machine: MachineFlags,
) -> None:
    """Solve a grid of settings, here or on a Dask cluster."""
    from gpuint.cli import actions

    actions.sweep(spec, out, scheduler, machine, json, plot)


@app.command(cls=BySubject)
@command
def doctor(
    *,
    bench: Annotated[bool, switch("--bench", "Also time an exact step on each backend; about a minute.")] = False,
    json: Json = False,
) -> None:
    """Say which backends work here, and check each one."""
    from gpuint.cli import actions

    actions.doctor(json, bench)
