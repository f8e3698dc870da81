"""One full ``gains`` call on a new Solver, against the plain loop and the paper's dense loop.

Both loops are timed on a sample of candidates and scaled up to all. A working GPU adds its own column.
"""

import argparse
import statistics
from typing import Any

import numpy as np

import gpuint
from benchmarks import cases
from benchmarks.baselines import Plain
from benchmarks.measure import alone, brief, peak_mb, seconds, table, warm_up, working_backends

_DENSE_UP_TO_NODES = 15_000
_SAMPLE = 20


def fast(name: str, backend: str) -> tuple[float, float, float]:
    """The time of a first step, of a later one, and the peak memory."""
    problem = cases.problem_on(cases.real(name))
    warm_up(backend)
    first = seconds(lambda: gpuint.Solver(problem, backend).gains(), 1 if backend == "numpy" else 5)
    if backend == "numpy":
        return first, np.nan, peak_mb()
    solver, plan, later = gpuint.Solver(problem, backend), [], []
    for _ in range(4):
        later.append(seconds(lambda: plan.append(int(solver.gains(plan).argmax()))))
    return first, statistics.median(later[1:]), peak_mb()


def loops(name: str, backend: str) -> tuple[int, float, float]:
    """The edges, and the scaled time of each loop. The sample also checks the answers."""
    problem = cases.problem_on(cases.real(name))
    plain, solver, edges = Plain(problem), gpuint.Solver(problem, backend), problem.network.n_edges
    gains, value = solver.gains(), solver.value()
    sample = [*np.argsort(-gains)[:5], *np.random.default_rng(0).choice(edges, _SAMPLE - 5)]
    np.testing.assert_allclose(value + gains[sample], [plain.value(edge) for edge in sample], rtol=1e-9)
    each = statistics.median(seconds(lambda edge=edge: plain.value(edge)) for edge in sample)
    dense = seconds(lambda: plain.value(0, dense=True)) if plain.nodes <= _DENSE_UP_TO_NODES else np.nan
    return edges, each * edges, dense * edges


def row(name: str, backends: list[str]) -> list[Any]:
    edges, plain, dense = alone(loops, name, backends[-1])
    cells = [name, f"{edges:,}", "too large" if np.isnan(dense) else f"{brief(dense)} s", f"{brief(plain)} s"]
    for backend in backends:
        first, later, memory = alone(fast, name, backend)
        cells.append(f"{brief(first)} s, {brief(plain / first)}x, {memory:,.0f} MB")
        cells += [] if np.isnan(later) else [f"{brief(later)} s, {brief(plain / later)}x"]
    return cells


def counted(name: str) -> list[Any]:
    """What a first step would ask of a GPU, counted on the stand-in for CuPy. It says nothing about time."""
    from tests.gpu.standin import Gpu

    with Gpu().installed() as gpu:
        solver = gpuint.Solver(cases.problem_on(cases.real(name)), "cupy")
        gpu.counts.clear()
        solver.gains()
    sizes = gpu.counts["bytes_to_device"], gpu.counts["bytes_to_host"], gpu.largest_transfer, gpu.peak
    counts = (gpu.counts[key] for key in ("launches", "synchronisations", "uploads"))
    return [name, *counts, *(f"{brief(size / 1e6)} MB" for size in sizes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=["Rome", "Austin", "Chicago regional", "Sydney"])
    names, backends = parser.parse_args().networks, working_backends()
    columns = [each for name in backends for each in [name, f"{name}, later step"][: 1 + (name != "numpy")]]
    table(["network", "edges", "dense loop", "plain loop", *columns], (row(name, backends) for name in names))
    if "cupy" not in backends and "numba" in backends:
        print("\nThere is no GPU here, so there are no GPU times. Counted for one evader:")
        heading = [
            "network",
            "launches",
            "synchronisations",
            "uploads",
            "to device",
            "to host",
            "largest copy",
            "device peak",
        ]
        table(heading, (alone(counted, name) for name in names if name in ("Rome", "Chicago regional")))


if __name__ == "__main__":
    main()
