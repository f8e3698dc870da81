"""One full ``gains`` call on a new Solver, against the plain loop and the paper's dense loop.

Both loops are timed on a sample of candidates and scaled up to all. A working GPU adds its own column.
"""

import argparse
import statistics
import time
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

import gpuint
from benchmarks import cases
from benchmarks.baselines import Plain
from benchmarks.measure import alone, brief, peak_mb, seconds, table, warm_up, working_backends

_DENSE_UP_TO_NODES = 15_000
_TURNS = 7
_SAMPLE = 5


def peak(name: str, backend: str) -> float:
    gpuint.Solver(cases.problem_on(cases.real(name)), backend).gains()
    return peak_mb()


def times(name: str, backends: list[str]) -> tuple[int, dict[str, float]]:
    """The edges, and the median of each timing. They take turns, so that a busy machine slows all alike."""
    problem, found = cases.problem_on(cases.real(name)), defaultdict(list)
    plain, edges, random = Plain(problem), problem.network.n_edges, np.random.default_rng(0)
    for backend in backends:
        warm_up(backend)
    for turn in range(_TURNS):
        found["plain"] += [edges * seconds(partial(plain.value, edge)) for edge in random.choice(edges, _SAMPLE)]
        for backend in backends:
            if backend == "numpy" and turn >= (3 if edges < 20_000 else 1):
                continue
            start = time.perf_counter()
            gains = (solver := gpuint.Solver(problem, backend)).gains()
            found[backend].append(time.perf_counter() - start)
            best, value = int(gains.argmax()), solver.value()
            np.testing.assert_allclose([value + gains[best], solver.value([best])], plain.value(best), rtol=1e-9)
            if backend != "numpy":
                found[f"{backend}, later step"].append(seconds(partial(solver.gains, [best])))
    if plain.nodes <= _DENSE_UP_TO_NODES:
        found["dense"].append(edges * seconds(partial(plain.value, 0, dense=True)))
    return edges, {key: statistics.median(values) for key, values in found.items()}


def row(name: str, backends: list[str], columns: list[str]) -> list[Any]:
    edges, found = alone(times, name, backends)
    dense = f"{brief(found['dense'])} s" if "dense" in found else "too large"
    cells = [name, f"{edges:,}", dense, f"{brief(found['plain'])} s"]
    for column in columns:
        memory = f", {alone(peak, name, column):,.0f} MB" if column in backends else ""
        cells.append(f"{brief(found[column])} s, {brief(found['plain'] / found[column])}x{memory}")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=["Rome", "Austin", "Chicago regional", "Sydney"])
    names, backends = parser.parse_args().networks, working_backends()
    columns = [each for name in backends for each in [name, f"{name}, later step"][: 1 + (name != "numpy")]]
    table(["network", "edges", "dense loop", "plain loop", *columns], (row(name, backends, columns) for name in names))


if __name__ == "__main__":
    main()
