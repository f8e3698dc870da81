"""Tables in the terminal, and the files that flags ask for."""

import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from io import StringIO
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gpuint.cli.flags import OutputFlags
from gpuint.cli.progress import shown_progress
from gpuint.cli.streams import OutputLost, answer, say
from gpuint.common.errors import GpuintError, InputError
from gpuint.machine.resources import format_size
from gpuint.machine.signals import postponed
from gpuint.model.problem import Problem
from gpuint.report import canvas, export, layers, mixed_words, words
from gpuint.report.figure import plot
from gpuint.report.page import write_report
from gpuint.report.traffic import AnyResult
from gpuint.stored import files
from gpuint.stored.mixed import MixedResult


def print_table(heading: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = (1,)) -> None:
    """Cells are plain text, never markup, and are never cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for k, name in enumerate(heading):
        table.add_column(
            Text(name), justify="left" if k in left or name in words.TEXT_COLUMNS else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    real, drawn = Console(width=None if sys.stdout.isatty() else 1000), StringIO()
    Console(file=drawn, width=real.width, force_terminal=real.is_terminal).print(table)
    text = drawn.getvalue().removesuffix("\n")
    answer(text if real.encoding.startswith("utf") else text.replace("\u2500", "-"))


def paths_of(output: OutputFlags) -> list[Path]:
    return [path for path in (*(output.out or ()), output.plot, output.report) if path is not None]


def draws(output: OutputFlags) -> bool:
    return bool(
        output.plot or output.report or any(path.suffix.lower() in layers.SUFFIXES for path in output.out or ())
    )


def check_files(paths: Sequence[Path]) -> None:
    """Call it once everything has been read."""
    for path in paths:
        files.check_writable(path)
    with files.noting_inputs() as inputs:
        files.check_spares(paths, inputs)


def check(output: OutputFlags, problem: Problem, other: Path | None = None) -> None:
    """Find what would stop the files from being written before the work is done, not after."""
    check_files([*([other] if other else []), *paths_of(output)])
    if output.plot is not None:
        canvas.picture_kind(output.plot)
    for path in output.out or ():
        if path.suffix.lower() in layers.SUFFIXES:
            layers.check(problem.network, path.suffix)
        elif path.suffix.lower() not in (".json", ".csv"):
            raise InputError(f"Cannot tell what to write to {path}. End its name with .json, .csv, .geojson or .gpkg.")


def show(result: AnyResult, as_json: bool) -> None:
    if as_json:
        answer(result.to_json())
        return
    if isinstance(result, MixedResult):
        _show_mixed(result)
        return
    if result.plan:
        print_table(*words.plan_table(result))
    answer("\n".join(words.summary(result)))
    if result.sensitivity:
        print_table(*words.sensitivity_table(result), left=())
        answer("\n".join(words.sensitivity_summary(result)))


def _show_mixed(mixed: MixedResult) -> None:
    if mixed.places:
        print_table(*mixed_words.places_table(mixed))
    answer("\n".join(mixed_words.summary(mixed)))
    if mixed.places and mixed.roster and mixed.roster.days:
        print_table(*mixed_words.roster_table(mixed))
        answer("\n".join(mixed_words.roster_summary(mixed)))


def show_benchmark(timed: dict[str, Any]) -> None:
    gpu, machine = timed["gpu"], timed["machine"]
    answer("\n" + words.printable(f"CPU: {machine['processor']}, {machine['threads']} threads."))
    if gpu is None:
        answer("GPU: none that works, so there are no GPU times.")
    else:
        size = f"{gpu['multiprocessors']} multiprocessors, {format_size(gpu['memory'])}"
        versions = f"compute capability {gpu['compute_capability']}, driver {gpu['driver']}, runtime {gpu['runtime']}"
        answer(words.printable(f"GPU: {gpu['name']}, {size}, {versions}."))
    for case in timed["cases"]:
        who = "one evader" if case["evaders"] == 1 else f"{case['evaders']} evaders"
        answer(f"\nAn exact step on {case['edges']:,} edges with {who}, in seconds:")
        stages, slowest = list(case["backends"][0]["stages"]), case["backends"][0]["backend"]
        rows = [
            [
                row["backend"],
                *(f"{seconds:.3f}" for seconds in (row["seconds"], *row["stages"].values())),
                f"{row['speed_up']:.1f}x",
                f"{row['difference']:.0e}{'' if row['agrees'] else ' WRONG'}",
            ]
            for row in case["backends"]
        ]
        print_table(["Backend", "Step", *map(str.capitalize, stages), f"Over {slowest}", "Differs by"], rows, left=(0,))
        for row in case["backends"]:
            if row["kernels"]:
                kernels = ", ".join(f"{name} {seconds:.4f}" for name, seconds in row["kernels"].items())
                answer(f"Kernels, each waited for: {kernels}.")
    if whole := timed["solve"]:
        size = f"{whole['edges']:,} edges with {whole['evaders']} evaders and a budget of {whole['budget']}"
        answer(f"\nA whole default solve on {size}:")
        rows = [
            [
                run["on"],
                f"{run['seconds']:.2f}",
                f"{run['speed_up']:.1f}x",
                f"{run['gpu_share']:.0%}",
                "the same" if run["agrees"] else "WRONG",
            ]
            for run in whole["runs"]
        ]
        print_table(["On", "Seconds", "Over the CPU", "Gains from the GPU", "Value"], rows, left=(0,))


def _write(output: OutputFlags, problem: Problem, result: AnyResult) -> None:
    """The quick files come first, and one that fails does not stop the others."""
    savers: dict[str, Callable[[Path], Any]] = {
        ".json": result.save,
        ".csv": partial(export.write_csv, result),
        ".geojson": partial(export.write_geojson, problem, result),
        ".gpkg": partial(export.write_geopackage, problem, result),
    }
    jobs = [
        (path, save) for suffix, save in savers.items() for path in output.out or () if path.suffix.lower() == suffix
    ]
    drawn: Any = ((output.plot, plot), (output.report, partial(write_report, static=output.static_report)))
    jobs += [(path, partial(draw, problem, result)) for path, draw in drawn if path is not None]
    written, failures = [], []
    try:
        with shown_progress("Writing"):
            for path, save in jobs:
                try:
                    with nullcontext() if save not in (savers[".json"], savers[".csv"]) else postponed():
                        save(path)
                        written.append(files.saved_as(path))
                except GpuintError as error:
                    failures.append(error)
    finally:
        if written:
            say(f"Wrote {', '.join(map(str, written))}{'' if result.complete else ', marked as partial'}.")
    if failures:
        raise type(failures[0])(" ".join(map(str, failures)))


def deliver(output: OutputFlags, problem: Problem, result: AnyResult, *, shown: bool = True) -> None:
    """Write the files and then print, so that the result outlives the failure of either."""
    try:
        _write(output, problem, result)
    except BaseException:
        with suppress(OutputLost):
            show(result, output.json)
        raise
    if shown:
        show(result, output.json)
