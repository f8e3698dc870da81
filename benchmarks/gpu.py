"""What a solve and a step would ask of a GPU, counted on the stand-in for CuPy. It says nothing about a GPU's time."""

import argparse
import json
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import gpuint
from benchmarks import cases, cities
from benchmarks.measure import alone, brief, table, warm_up
from gpuint.doctor.towns import town
from gpuint.solver.gpu.runner import GpuRunner
from tests.gpu import standin

_DEVICE_BYTES = 16 * 10**9
_FULL_BLOCKS, _MULTIPROCESSORS = 200, 40
"""As many multiprocessors as a T4 has, and a launch that gives each of them a few blocks."""
_BERLIN_SAMPLE, _BERLIN_TABLE = 32, "Berlin-Center"


def _berlin() -> gpuint.Problem:
    """Evaders at even steps through the table."""
    whole = cases.trip_table(_BERLIN_TABLE)
    return whole.replace(evaders=whole.evaders[:: len(whole.evaders) // _BERLIN_SAMPLE][:_BERLIN_SAMPLE])


CASES: dict[str, Callable[[], gpuint.Problem]] = {
    "Chicago Sketch": lambda: cases.trip_table("Chicago Sketch"),
    _BERLIN_TABLE: _berlin,
    "Porto Alegre": lambda: cities.problem_in("Porto Alegre", 16),
}


def _warm_up() -> standin.Gpu:
    warm_up("numba")
    with standin.Gpu().installed():
        for backend in ("numba", "cupy"):
            gpuint.solve(town(12, 20), 2, backend=backend)
    return standin.Gpu(memory=_DEVICE_BYTES, multiprocessors=_MULTIPROCESSORS)


def _cpu_seconds(name: str, budget: int, backend: str, threads: int | None) -> tuple[float, gpuint.Result]:
    """Of all threads. The problem is made anew, so that no solve inherits another's ordering."""
    problem = CASES[name]()
    start = time.process_time()
    result = gpuint.solve(problem, budget, backend=backend, threads=threads)
    return time.process_time() - start, result


def solve(name: str, budget: int) -> dict[str, Any]:
    """The default solve. Its first pass that solves a plan uploads the network; the later ones are counted."""
    gpu, passes, run = _warm_up(), [], GpuRunner.run
    one_thread, expected = _cpu_seconds(name, budget, "numba", 1)

    def counted(*arguments: Any) -> Any:
        before = gpu.counts.copy()
        sums = run(*arguments)
        passes.append(gpu.counts - before)
        return sums

    with gpu.installed(), mock.patch.object(GpuRunner, "run", counted):
        seconds, result = _cpu_seconds(name, budget, "cupy", None)
    host = seconds - gpu.seconds
    later = passes[1 + next(k for k, counts in enumerate(passes) if counts["collect_values"]) :]
    return {
        "host_share": host / one_thread,
        "host_seconds": host,
        "numba_seconds": one_thread,
        "same_plan": result.plan == expected.plan,
        "passes": len(passes),
        "launches": gpu.counts["launches"],
        "most_bytes_uploaded_in_a_later_pass": max(counts["bytes_to_device"] for counts in later),
        "device_peak_bytes": gpu.peak,
    }


def step(name: str, budget: int) -> dict[str, Any]:
    """A first exact step. A launch's *work* is the time that its kernel takes on one CPU thread."""
    gpu, problem = _warm_up(), CASES[name]()
    with gpu.installed():
        gpuint.Solver(problem, "cupy").gains()
    scale = len(cases.trip_table(name).evaders) / len(problem.evaders) if name == _BERLIN_TABLE else 1
    full = sum(taken for _, blocks, taken in gpu.work if blocks >= _FULL_BLOCKS)
    return {
        "launches": gpu.counts["launches"],
        "launches_for_the_whole_table": round(scale * gpu.counts["launches"]),
        "synchronisations": gpu.counts["synchronisations"],
        f"work_in_launches_of_{_FULL_BLOCKS}_blocks_or_more": full / sum(taken for _, _, taken in gpu.work),
        "bytes_uploaded": gpu.counts["bytes_to_device"],
        "bytes_downloaded": gpu.counts["bytes_to_host"],
        "device_peak_bytes": gpu.peak,
    }


def _shown(value: Any) -> str:
    return brief(value) if isinstance(value, float) else str(value) if isinstance(value, bool) else f"{value:,}"


def main() -> None:
    parts = {part.__name__: part for part in (solve, step)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(parts), default="solve")
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--budget", type=int, default=3)
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    found = {name: alone(parts[arguments.part], name, arguments.budget) for name in arguments.cases}
    if arguments.json:
        print(json.dumps(found, indent=2))
    else:
        figures = found[arguments.cases[0]]
        table(["", *found], ([key.replace("_", " "), *(_shown(row[key]) for row in found.values())] for key in figures))


if __name__ == "__main__":
    main()
