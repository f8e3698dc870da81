"""Whole trip tables at budget 10, in plain evaluations of all evaders within the same run."""

import argparse
import json
import math
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import gpuint
from benchmarks import cases
from benchmarks.baselines import Plain
from benchmarks.measure import alone, brief, peak_mb, seconds, table, warm_up

_BUDGET = 10
_THREADS = 2
_REPEAT_BELOW_SECONDS = 30
VARIANTS: dict[str, dict[str, Any]] = {
    "lam 0.3": {"sharpness": 0.3},
    "lam 10": {"sharpness": 10},
    "lam inf": {"sharpness": math.inf},
    "nodes": {"interdict": "nodes"},
    "capture": {"objective": "capture", "detection": 0.5},
    "removal": {"penalty": math.inf},
}


def plain_evaluation(problem: gpuint.Problem) -> float:
    """Seconds for all evaders. Each one's arrays are laid out beforehand, off the clock."""
    return sum(seconds(Plain(problem.replace(evaders=[evader])).value) for evader in problem.evaders)


def gain_of(result: gpuint.Result) -> float:
    return result.cut_off if result.value == math.inf else result.value - result.baseline


def timed(problem: gpuint.Problem, algorithm: str) -> tuple[float, float, float]:
    """The seconds, the same in plain evaluations, and the gain. Short runs take turns with the yardstick."""
    plain, times = [plain_evaluation(problem)], []
    while len(times) < 3 and sum(times) < _REPEAT_BELOW_SECONDS:
        start = time.perf_counter()
        result = gpuint.solve(problem, _BUDGET, algorithm, "numba", threads=_THREADS)
        times.append(time.perf_counter() - start)
        plain.append(plain_evaluation(problem))
    return statistics.median(times), statistics.median(times) / statistics.median(plain), gain_of(result)


def speed(names: list[str], algorithms: list[str]) -> None:
    def rows() -> Iterator[list[str]]:
        for name in names:
            problem = cases.trip_table(name)
            found = {algorithm: timed(problem, algorithm) for algorithm in algorithms}
            cells = [f"{brief(taken)} s, {ratio:.1f}" for taken, ratio, _ in found.values()]
            ratios = [f"{gain / found['greedy'][2]:.4f}" for _, _, gain in found.values() if "greedy" in found]
            yield [name, str(len(problem.evaders)), f"{problem.network.n_edges:,}", *cells, " / ".join(ratios[1:])]

    table(["trip table", "evaders", "edges", *algorithms, "their gains over Greedy's"], rows())


def quality(names: list[str], _: list[str]) -> None:
    """The gain of ``screened`` over Greedy's, in other settings. With removal it is the share cut off."""

    def ratio(problem: gpuint.Problem) -> str:
        screened, greedy = (gain_of(gpuint.solve(problem, _BUDGET, each, "numba")) for each in ("screened", "greedy"))
        return f"{screened / greedy:.3f}"

    small = [name for name in names if name != "Berlin-Center"]
    rows = ([name, *(ratio(cases.trip_table(name, **each)) for each in VARIANTS.values())] for name in small)
    table(["trip table", *VARIANTS], rows)


def growth(*_: list[str]) -> None:
    """860 of Berlin-Center's destinations at once, against the mean of ten tables with every tenth of them."""
    whole = cases.trip_table("Berlin-Center")
    tenths = [whole.replace(evaders=whole.evaders[start:860:10]) for start in range(10)]
    whole = whole.replace(evaders=whole.evaders[:860])

    def row(budget: int, algorithm: str) -> list[str]:
        def taken(problem: gpuint.Problem) -> float:
            return seconds(lambda: gpuint.solve(problem, budget, algorithm, "numba", threads=_THREADS))

        before, large, after = sum(map(taken, tenths[:5])), taken(whole), sum(map(taken, tenths[5:]))
        small = (before + after) / len(tenths)
        return [f"{algorithm}, budget {budget}", f"{brief(small)} s", f"{brief(large)} s", f"{large / small:.1f}"]

    table(["solve", "86 evaders", "860 evaders", "ratio"], (row(*each) for each in ((1, "greedy"), (10, "screened"))))


def command(*flags: str) -> list[Any]:
    roads, trips = cases.table_files("Berlin-Center")
    penalty = 4.5 * cases.median_cost(gpuint.read_network(roads))
    arguments = [
        roads,
        "--trips",
        trips,
        "--penalty",
        penalty,
        "--budget",
        _BUDGET,
        "--threads",
        _THREADS,
        "--json",
        *flags,
    ]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "gpuint", "solve", *map(str, arguments)], capture_output=True, check=True
    )
    taken, result = time.perf_counter() - start, json.loads(done.stdout)
    valued = sum(step["value"] is not None for step in result["plan"])
    gain = result["value"] / result["baseline"] - 1
    return [
        f"`{' '.join(flags)}`",
        f"{brief(taken)} s",
        len(result["plan"]),
        valued,
        f"{gain:.2%}",
        f"{peak_mb(children=True):,.0f} MB",
    ]


def limits(*_: list[str]) -> None:
    """The command on Berlin-Center with no ``lam``, from its start to its end."""
    runs = [
        ("--time-limit", "5"),
        ("--time-limit", "60"),
        ("--time-limit", "60", "--memory", "500MB"),
        ("--algorithm", "screened"),
    ]
    table(
        ["flags", "time", "edges", "with a value", "rise in cost", "peak memory"],
        (alone(command, *run) for run in runs),
    )


def main() -> None:
    parts = {"speed": speed, "quality": quality, "growth": growth, "limits": limits}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--cities", nargs="+", default=list(cases.TABLES), help="names, or stems of TNTP files")
    parser.add_argument("--algorithms", nargs="+", default=["greedy", "screened", "search"])
    arguments = parser.parse_args()
    warm_up("numba")
    for part in arguments.parts:
        parts[part](arguments.cities, arguments.algorithms)


if __name__ == "__main__":
    main()
