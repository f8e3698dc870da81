"""Times an exact step on each backend that works, and a whole solve; and checks the backends against each other."""

import platform
import re
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gpuint.algorithms.solve import solve
from gpuint.common.arrays import Floats
from gpuint.doctor.checks import TOLERANCE
from gpuint.doctor.towns import town
from gpuint.machine.resources import Resources
from gpuint.model.problem import Problem
from gpuint.solver.engine import Engine, Mode
from gpuint.solver.monitor import Progress

CASES = ((95, 1), (28, 192))
"""The side of a town and its evaders: a large city with one, and a trip table. NumPy takes some 10 s over each."""
SOLVE = (60, 64, 5)
"""The side, evaders and budget of the whole solve: a table in a city too large for exact steps, as most are."""
_REPEAT_BELOW_SECONDS = 2.0
"""A quicker step is timed three times, and the best is taken."""


def benchmark(backends: list[str], progress: Callable[[Progress], None]) -> dict[str, Any]:
    """Ratios and differences are against the first of ``backends``."""
    resources, cases = Resources.of(None, None), []
    for number, (side, evaders) in enumerate(CASES if backends else ()):
        problem, rows, first = town(side, evaders), [], None
        for position, backend in enumerate(backends):
            progress(Progress("Timing", number * len(backends) + position, (len(CASES) + 1) * len(backends)))
            row, value, gains = _time(problem, backend, resources)
            first = first or (row["seconds"], value, gains)
            difference = float(np.abs(value + gains - first[1] - first[2]).max() / first[1])
            checks = {
                "difference": difference if np.isfinite(difference) else np.inf,
                "agrees": difference <= TOLERANCE,
            }
            rows.append(row | {"speed_up": first[0] / row["seconds"]} | checks)
        cases.append({"edges": problem.network.n_edges, "evaders": evaders, "backends": rows})
    machine = {"processor": _processor(), "threads": resources.threads, "memory": resources.memory}
    progress(Progress("Timing", len(CASES), len(CASES) + 1))
    whole = _time_solve("cupy" in backends) if "numba" in backends else None
    return {"machine": machine, "gpu": _gpu() if "cupy" in backends else None, "cases": cases, "solve": whole}


def _time_solve(has_gpu: bool) -> dict[str, Any]:
    """The default algorithm, from the problem to the result. Ratios and values are against the CPU's."""
    (side, evaders, budget), runs = SOLVE, []
    solve(town(side // 4 + 2, evaders), budget, "screened", "numba")  # so that no timing loads a kernel
    for on, backend in [("CPU", "numba"), ("GPU", "cupy"), ("both", "auto")][: 3 if has_gpu else 1]:
        problem, start = town(side, evaders), time.perf_counter()
        runs.append((on, solve(problem, budget, backend=backend), time.perf_counter() - start))
    _, expected, on_cpu = runs[0]
    rows = [
        {
            "on": on,
            "seconds": seconds,
            "speed_up": on_cpu / seconds,
            "gpu_share": (result.work_shares or {result.backend: 1.0}).get("cupy", 0.0),
            "agrees": abs(result.value - expected.value) <= TOLERANCE * expected.value,
        }
        for on, result, seconds in runs
    ]
    return {"edges": problem.network.n_edges, "evaders": evaders, "budget": budget, "runs": rows}


def _time(problem: Problem, backend: str, resources: Resources) -> tuple[dict[str, Any], float, Floats]:
    """A step on a plan that has not been solved yet; then the same up to the estimates, and up to the plan."""
    engine, others = Engine.local(problem, backend, resources), np.arange(problem.n_candidates)
    plans, others = iter(others[:12].tolist()), others[12:]
    if backend != "numpy":  # the analysis and the first uploads happen once in a solve
        engine.gains((), others, Mode.LOW_RANK)
    gains = []

    def seconds(work: Callable[[tuple[int]], object]) -> float:
        times: list[float] = []
        while len(times) < 3 and sum(times) < _REPEAT_BELOW_SECONDS:
            start = time.perf_counter()
            work((next(plans),))
            times.append(time.perf_counter() - start)
        return min(times)

    step = seconds(lambda plan: gains.append(engine.gains(plan, others, Mode.LOW_RANK).total))
    estimate = min(step, seconds(lambda plan: engine.gains(plan, others, Mode.ESTIMATE)))
    plan = min(estimate, seconds(engine.crossings))
    stages = {"plan": plan, "repair and rows": estimate - plan, "solves": step - estimate}
    kernels: Counter[str] = Counter()
    if backend == "cupy":
        engine.runner.device.stream.seconds = kernels  # type: ignore[attr-defined]
        engine.gains((next(plans),), others, Mode.LOW_RANK)
    row = {"backend": backend, "seconds": step, "stages": stages, "kernels": dict(kernels.most_common())}
    return row, engine.score((0,)).total, gains[0]


def _gpu() -> dict[str, Any]:
    import cupy

    from gpuint.backends.cupy.device import Device

    return Device(cupy, cupy.cuda.Device().id).describe()


def _processor() -> str:
    with suppress(OSError, IndexError):
        return re.findall(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)[0]
    return platform.processor() or platform.machine()
