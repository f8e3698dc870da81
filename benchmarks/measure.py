"""Clocks, peak memory and Markdown tables."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import gpuint
from gpuint.backends.choice import NAMES, obstacle


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_mb(*, children: bool = False) -> float:
    """The peak resident memory of this process, or of its largest child, interpreter and libraries included."""
    used = resource.getrusage(resource.RUSAGE_CHILDREN if children else resource.RUSAGE_SELF)
    return used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a function in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def working_backends() -> list[str]:
    return [name for name in NAMES if alone(obstacle, name) is None]


def warm_up(backend: str) -> None:
    """Compile or load every kernel, so that no timing includes that."""
    for algorithm in ("greedy", "screened", "betweenness"):
        gpuint.solve(gpuint.paper_grid(), 1, algorithm, backend)


def table(heading: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Print each row as soon as it is measured."""
    names = list(heading)
    print("\n| " + " | ".join(names) + " |\n|" + "---|" * len(names))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def brief(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.2g}" if number < 1 else f"{number:.3g}"
