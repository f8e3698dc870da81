"""Tables in the terminal, and the files that flags ask for."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gpuint._errors import InputError
from gpuint._resources import format_size
from gpuint.algorithms.result import Result
from gpuint.cli.flags import OutputFlags
from gpuint.cli.frame import say
from gpuint.cli.progress import shown_progress
from gpuint.io import store
from gpuint.model.problem import Problem
from gpuint.report import canvas, export, words
from gpuint.report.figure import plot
from gpuint.report.page import write_report


def print_table(heading: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = (1,)) -> None:
    """Cells are plain text, never markup, and are never cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for k, name in enumerate(heading):
        table.add_column(Text(name), justify="left" if k in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)


def files(output: OutputFlags) -> list[Path]:
    return [path for path in (*(output.out or ()), output.plot, output.report) if path is not None]


def draws(output: OutputFlags) -> bool:
    return bool(output.plot or output.report or any(path.suffix.lower() == ".geojson" for path in output.out or ()))


def check_files(paths: Sequence[Path], inputs: Sequence[Path | None]) -> None:
    taken = [path.resolve() for path in inputs if path is not None]
    for path in paths:
        store.check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path} is an input or another output, and would be overwritten. Name another file.")
        taken.append(path.resolve())


def check(output: OutputFlags, problem: Problem, inputs: Sequence[Path | None]) -> None:
    """Find what would stop the files from being written before the work is done, not after."""
    check_files(files(output), inputs)
    if output.plot is not None:
        canvas.picture_kind(output.plot)
    for path in output.out or ():
        if path.suffix.lower() == ".geojson":
            export.require_degrees(problem.network)
        elif path.suffix.lower() not in (".json", ".csv"):
            raise InputError(f"Cannot tell what to write to {path}. End its name with .json, .csv or .geojson.")


def show(result: Result, as_json: bool) -> None:
    if as_json:
        print(result.to_json(), flush=True)
        return
    if result.plan:
        print_table(*words.plan_table(result))
    print("\n".join(words.summary(result)), flush=True)


def show_benchmark(timed: dict[str, Any]) -> None:
    gpu, machine = timed["gpu"], timed["machine"]
    print("\n" + words.printable(f"CPU: {machine['processor']}, {machine['threads']} threads."))
    if gpu is None:
        print("GPU: none that works, so there are no GPU times.")
    else:
        size = f"{gpu['multiprocessors']} multiprocessors, {format_size(gpu['memory'])}"
        versions = f"compute capability {gpu['compute_capability']}, driver {gpu['driver']}, runtime {gpu['runtime']}"
        print(words.printable(f"GPU: {gpu['name']}, {size}, {versions}."))
    for case in timed["cases"]:
        who = "one evader" if case["evaders"] == 1 else f"{case['evaders']} evaders"
        print(f"\nAn exact step on {case['edges']:,} edges with {who}, in seconds:", flush=True)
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
                print(f"Kernels, each waited for: {kernels}.")


def write(output: OutputFlags, problem: Problem, result: Result) -> None:
    for path in output.out or ():
        if path.suffix.lower() == ".json":
            result.save(path)
        elif path.suffix.lower() == ".csv":
            export.write_csv(result, path)
        else:
            export.write_geojson(problem, result, path)
    with shown_progress("Drawing"):
        if output.plot is not None:
            plot(problem, result, output.plot)
        if output.report is not None:
            write_report(problem, result, output.report)
    if files(output):
        say(f"Wrote {', '.join(map(str, files(output)))}.")
