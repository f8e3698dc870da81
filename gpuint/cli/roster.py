"""What ``gpuint roster`` does, once its flags are read."""

import secrets
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from gpuint.algorithms.solve import checked_options
from gpuint.cli import inputs, outputs
from gpuint.cli.flags import EvaderFlags, MachineFlags, NetworkFlags, OutputFlags, ProblemFlags
from gpuint.cli.frame import quiet_dask
from gpuint.cli.lam import LamFinder
from gpuint.cli.progress import shown_progress
from gpuint.cli.streams import OutputLost, say
from gpuint.common import checks
from gpuint.machine.dask import connected
from gpuint.mixed.solve import mean_value, mixed_on
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor, OutOfTime
from gpuint.stored.mixed import MixedResult, Roster
from gpuint.stored.result import Interrupted

_SEED_BITS = 53
"""The most that every reader of JSON keeps whole."""


class Rules(NamedTuple):
    budget: float
    days: int
    max_places: int | None
    seed: int | None  # of the draw
    time_limit: float | None


def roster(
    file: NetworkFlags,
    who: EvaderFlags,
    what: ProblemFlags,
    rules: Rules,
    flags: MachineFlags,
    output: OutputFlags,
    scheduler: str | None,
    started: float,
) -> None:
    options, days = (
        checked_options(rules.budget, "search", False, False, 0, rules.time_limit),
        checks.whole(rules.days, "--days"),
    )
    seed = secrets.randbits(_SEED_BITS) if rules.seed is None else checks.whole(rules.seed, "The seed")

    def drawn(mixed: MixedResult) -> MixedResult:
        known = mixed.inputs | ({"fit": task.fit} if task.fit else {})
        return replace(mixed, inputs=known, roster=Roster(seed, tuple(mixed.draw(days, seed)), None) if days else None)

    if scheduler is not None:
        quiet_dask()
    try:
        with shown_progress("Reading", options.time_limit) as progress, connected(scheduler) as client:
            machine, monitor = Machine(**vars(flags), client=client), Monitor(progress, options.time_limit, started)
            task = inputs.load(
                file, who, what, LamFinder(machine, monitor, None), draws=outputs.draws(output), mixable=True
            )
            outputs.check(output, task.problem)
            mixed = mixed_on(machine, monitor, task.problem, options, task.existing, rules.max_places, compared=True)
            mixed = _valued(drawn(mixed), task, machine, monitor)
    except Interrupted as stop:
        with suppress(OutputLost):
            outputs.deliver(output, task.problem, drawn(stop.result))
        raise
    if output.json and days:
        say(f"The roster was drawn with --seed {seed}.")
    outputs.deliver(output, task.problem, mixed)


def _valued(mixed: MixedResult, task: inputs.Task, machine: Machine, monitor: Monitor) -> MixedResult:
    """With the roster's own value, if there is time for it."""
    try:
        with suppress(OutOfTime), monitor.until(monitor.end_of_grace), machine.engine(task.problem, monitor) as engine:
            if mixed.roster is not None:
                return replace(mixed, roster=replace(mixed.roster, value=mean_value(engine, mixed, mixed.roster.days)))
    except KeyboardInterrupt as interrupt:
        raise Interrupted(mixed) from interrupt
    return mixed
