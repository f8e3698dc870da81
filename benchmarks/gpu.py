"""What a step would ask of a GPU, counted on the stand-in for CuPy. It says nothing about a GPU's time.

A launch's *work* is the time that its kernel takes on one CPU thread.
"""

import argparse
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest import mock

import numpy as np

import gpuint
from benchmarks import cases
from benchmarks.measure import alone, brief, seconds, table, warm_up
from gpuint.solver.engine import Mode
from gpuint.solver.solver import engine_of
from tests.gpu import standin, streams

_FULL_BLOCKS = 200
_DEVICE_BYTES = 8 * 10**9
CASES: dict[str, tuple[Callable[[], gpuint.Problem], str]] = {
    "Rome": (lambda: cases.problem_on(cases.real("Rome")), "exact"),
    "Chicago regional": (lambda: cases.problem_on(cases.real("Chicago regional")), "exact"),
    "Chicago Sketch": (lambda: cases.trip_table("Chicago Sketch"), "exact"),
    "grid": (lambda: cases.problem_on(cases.grid(1e6)), "screened"),
}


class Stopwatch:
    """The CPU time, over all threads, inside some methods. A call within another counts for the outer one."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self._inside = threading.local()

    def timing(self, name: str, owner: Any, method: str) -> Any:
        original = getattr(owner, method)

        def timed(*arguments: Any, **options: Any) -> Any:
            if getattr(self._inside, "now", False):
                return original(*arguments, **options)
            self._inside.now, start = True, time.thread_time()
            try:
                return original(*arguments, **options)
            finally:
                self._inside.now = False
                self.seconds[name] += time.thread_time() - start

        return mock.patch.object(owner, method, timed)


def counted(name: str) -> list[Any]:
    make, kind = CASES[name]
    problem = make()
    with standin.Gpu(memory=_DEVICE_BYTES).installed() as gpu:
        gpuint.Solver(gpuint.paper_grid(), "cupy").gains()
        gpu.counts.clear()
        gpu.work.clear()
        if kind == "exact":
            gpuint.Solver(problem, "cupy").gains()
        else:
            gpuint.solve(problem, 1, kind, "cupy")
    work = sum(taken for _, _, taken in gpu.work)
    full = sum(taken for _, blocks, taken in gpu.work if blocks >= _FULL_BLOCKS) / work
    sizes = (
        f"{brief(size / 1e6)} MB" for size in (gpu.counts["bytes_to_device"], gpu.counts["bytes_to_host"], gpu.peak)
    )
    size = f"{len(problem.evaders)} on {problem.network.n_edges:,}"
    return [name, kind, size, gpu.counts["launches"], gpu.counts["synchronisations"], f"{full:.1%}", *sizes]


def host_part() -> list[Any]:
    """The host's part of a step on a trip table: what the device must wait for, and what goes on beside it."""
    warm_up("numba")
    problem, watch = cases.trip_table("Chicago Sketch"), Stopwatch()
    one_thread = seconds(gpuint.Solver(problem, "numba", threads=1).gains, 3)
    device = [
        (standin.RawKernel, "__call__"),
        (standin.ndarray, "set"),
        (standin.ndarray, "get"),
        (streams.Stream, "synchronize"),
    ]
    device += [(standin.Gpu, method) for method in ("empty", "zeros", "solve", "ascontiguousarray")]
    with ExitStack() as stack:
        for owner, method in device:
            stack.enter_context(watch.timing("stand-in", owner, method))
        stack.enter_context(standin.Gpu(memory=_DEVICE_BYTES).installed())
        solver = gpuint.Solver(problem, "cupy")
        engine_of(solver).gains((0,), np.arange(1, 9), Mode.LOW_RANK)  # a solve analyses and uploads the network once
        watch.seconds.clear()
        launch, launched = standin.RawKernel.__call__, []
        stack.enter_context(
            mock.patch("gpuint.machine.threads.POLL_SECONDS", 1e3)
        )  # the stand-in is slow, and so polled often
        stack.enter_context(
            mock.patch.object(
                standin.RawKernel, "__call__", lambda *all: launched.append(time.perf_counter()) or launch(*all)
            )
        )
        start, everywhere, here = time.perf_counter(), time.process_time(), time.thread_time()
        solver.gains()
        everywhere, here = time.process_time() - everywhere, time.thread_time() - here
    beside = everywhere - here - watch.seconds["stand-in"]
    parts = min(launched) - start, here, min(launched) - start + here, beside
    return [f"{brief(one_thread)} s", *(f"{1e3 * part:.0f} ms, 1/{one_thread / part:.0f}" for part in parts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    names = parser.parse_args().cases
    heading = [
        "network",
        "step",
        "evaders and edges",
        "launches",
        "synchronisations",
        f"work in launches of {_FULL_BLOCKS}+ blocks",
    ]
    table([*heading, "to device", "to host", "device peak"], (alone(counted, name) for name in names))
    if "Chicago Sketch" in names:
        heading = [
            "numba, one thread",
            "until the first launch",
            "on the calling thread",
            "those two",
            "on threads beside the device",
        ]
        table(heading, [alone(host_part)])


if __name__ == "__main__":
    main()
