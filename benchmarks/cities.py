"""OpenStreetMap cities with U-turns forbidden, in plain evaluations on the graph of states within the same run."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph, csr_array

import gpuint
from benchmarks import cases
from benchmarks.baselines import PlainTurns
from benchmarks.measure import alone, brief, peak_mb, seconds, table, warm_up

CITIES = {"Porto": "osm/porto.osm.pbf", "Porto Alegre": "osm/porto-alegre.osm.pbf", "Moscow": "osm/moscow.osm.gz"}
_LAM, _PENALTY, _STANDOFF, _BUDGET, _THREADS = 0.1, 300, 30, 10, 2
_SOURCES, _EXITS, _SPACINGS = 3, 20, (20, 200)
_PLAIN_SAMPLE = 8
"""Of a table's evaders, on which the plain evaluation is timed."""


def city_file(name: str) -> Path:
    return cases.data_file(CITIES[name]) if name in CITIES else Path(name)


@cache
def city(name: str) -> gpuint.Network:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpuint.GpuintWarning)
        return gpuint.read_network(city_file(name), cost="travel_time")


def junctions(network: gpuint.Network) -> np.ndarray:
    """Those of four roads or more, in the largest part in which each can be reached from every other."""
    tail, head = np.searchsorted(network.nodes, [network.tails, network.heads])
    ends = np.append(tail, head[network.two_way]), np.append(head, tail[network.two_way])
    links = csr_array((np.ones(len(ends[0])), ends), (network.n_nodes,) * 2)
    part = csgraph.connected_components(links, connection="strong")[1]
    return network.nodes[(np.bincount(np.append(tail, head)) >= 4) & (part == np.bincount(part).argmax())]


def problem_in(name: str, evaders: int, seed: int = 0) -> gpuint.Problem:
    network, random = city(name), np.random.default_rng(seed)
    places = junctions(network)
    trips = (random.choice(places, _SOURCES + 1, replace=False).tolist() for _ in range(evaders))
    listed = [gpuint.Evader(sources, target, gpuint.LeastCost(_LAM)) for *sources, target in trips]
    return gpuint.Problem(network, listed, _PENALTY, standoff=_STANDOFF, turns=gpuint.Turns())


def plain_evaluation(problem: gpuint.Problem) -> float:
    """Seconds for all evaders. The graph of states is built beforehand, off the clock."""
    sample = [PlainTurns(problem.network, evader) for evader in problem.evaders[:_PLAIN_SAMPLE]]
    return len(problem.evaders) * statistics.mean(seconds(each.value, 3 if len(sample) == 1 else 1) for each in sample)


def timed(problem: gpuint.Problem, algorithm: str) -> tuple[float, float, float]:
    """The seconds, the same in plain evaluations, and the gain. The graph of states is built on the clock."""
    problem = problem.replace(turns=gpuint.Turns())  # new turns, so that nothing is known from an earlier solve
    before, start = plain_evaluation(problem), time.perf_counter()
    result = gpuint.solve(problem, _BUDGET, algorithm, "numba", threads=_THREADS)
    taken = time.perf_counter() - start
    return taken, 2 * taken / (before + plain_evaluation(problem)), result.value - result.baseline


def _solves(names: list[str], seeds: list[int], evaders: int, algorithm: str) -> None:
    def row(name: str, seed: int) -> list[str]:
        taken, ratio, gain = timed(problem_in(name, evaders, seed), algorithm)
        return [name, str(seed), f"{brief(taken)} s", f"{ratio:.1f}", f"{gain:.2f} s"]

    heading = ["city", "seed", f"`{algorithm}`", "in plain evaluations", "gain"]
    table(heading, (row(name, seed) for name in names for seed in seeds))


def search(names: list[str], seeds: list[int]) -> None:
    _solves(names, seeds, 1, "search")


def screened(names: list[str], seeds: list[int]) -> None:
    _solves(names, seeds, 32, "screened")


def step(names: list[str], seeds: list[int]) -> None:
    """One exact step for one evader, on a new solver."""

    def row(name: str, seed: int) -> list[str]:
        problem = problem_in(name, 1, seed)
        taken = seconds(lambda: gpuint.Solver(problem, "numba", threads=_THREADS).gains())
        return [name, str(seed), f"{brief(taken)} s", f"{taken / plain_evaluation(problem):.1f}"]

    table(["city", "seed", "one exact step", "in plain evaluations"], (row(n, s) for n in names for s in seeds))


def quality(names: list[str], seeds: list[int]) -> None:
    def row(name: str, seed: int) -> list[str]:
        problem = problem_in(name, 1, seed)
        (greedy, _, best), (taken, _, gain) = (timed(problem, each) for each in ("greedy", "screened"))
        return [name, str(seed), f"{brief(greedy)} s", f"{brief(taken)} s", f"{best:.2f} s", f"{gain / best:.3f}"]

    heading = ["city", "seed", "`greedy`", "`screened`", "Greedy's gain", "`screened` over that"]
    table(heading, (row(name, seed) for name in names for seed in seeds))


def exits(names: list[str], seeds: list[int]) -> None:
    """One exact step, set-up included, with one target and with nineteen more; the least of three times each."""

    def step_time(problem: gpuint.Problem, target: object) -> float:
        evader = gpuint.Evader(problem.evaders[0].sources, target, gpuint.LeastCost(_LAM))
        anew = (problem.replace(evaders=evader, turns=gpuint.Turns()) for _ in range(3))
        return min(seconds(lambda own=own: gpuint.Solver(own, "numba", threads=_THREADS).gains()) for own in anew)

    def row(name: str, seed: int) -> list[str]:
        problem = problem_in(name, 1, seed)
        (evader,) = problem.evaders
        places = np.setdiff1d(junctions(problem.network), list(evader.sources))
        more = np.random.default_rng(seed).choice(places, _EXITS - 1, replace=False)
        one, many = (step_time(problem, each) for each in (evader.target, gpuint.AnyOf([evader.target, *more])))
        return [name, str(seed), f"{brief(one)} s", f"{brief(many)} s", f"{many / one:.2f}"]

    table(["city", "seed", "one target", f"{_EXITS} exits", "ratio"], (row(n, s) for n in names for s in seeds))


def spacing(names: list[str], seeds: list[int]) -> None:
    def row(name: str, seed: int) -> list[str]:
        runs = [timed(problem_in(name, 1, seed).replace(spacing=each), "search") for each in (None, *_SPACINGS)]
        return [name, str(seed), f"{brief(runs[0][0])} s", *(f"{run[0] / runs[0][0]:.2f}" for run in runs[1:])]

    heading = ["city", "seed", "`search`", *(f"spaced by {each} s, over that" for each in _SPACINGS)]
    table(heading, (row(name, seed) for name in names for seed in seeds))


def _table_row(name: str, evaders: int, seed: int) -> tuple[float, float]:
    warm_up("numba")
    problem = problem_in(name, evaders, seed)
    return seconds(lambda: gpuint.solve(problem, _BUDGET, "screened", "numba", threads=_THREADS)), peak_mb()


def growth(names: list[str], seeds: list[int]) -> None:
    (small, _), (large, peak) = (alone(_table_row, names[0], evaders, seeds[0]) for evaders in (32, 320))
    row = [names[0], f"{brief(small)} s", f"{brief(large)} s", f"{large / small:.1f}", f"{peak:,.0f} MB"]
    table(["city", "32 destinations", "320 destinations", "ratio", "peak memory"], [row])


def commands(names: list[str], seeds: list[int]) -> None:
    """Whole commands, the median of three, over the time that importing Numba and SciPy's sparse solvers takes."""
    (evader,) = problem_in(names[0], 1, seeds[0]).evaders
    trip = [city_file(names[0]), "--cost", "travel_time", "--u-turn", "inf", "--target", evader.target]
    sources = [word for source in evader.sources for word in ("--source", source)]
    settings = ["--lam", _LAM, "--penalty", _PENALTY, "--standoff", _STANDOFF, "--budget", _BUDGET]
    runs = {"demo": [], "evaluate": [*trip, *sources[:2]], "solve": [*trip, *sources, *settings, "--report", "a.html"]}

    def rows(folder: str) -> Iterator[list[str]]:
        def run(*arguments: object) -> float:
            words = [sys.executable, *map(str, arguments)]
            return seconds(lambda: subprocess.run(words, capture_output=True, check=True, cwd=folder))

        for name, flags in runs.items():
            both = ("-c", "import numba, scipy.sparse.linalg"), ("-m", "gpuint", name, *flags)
            imports, taken = np.median([[run(*each) for each in both] for _ in range(3)], axis=0)
            yield [f"`gpuint {name}`", f"{brief(taken)} s", f"{taken / imports:.1f}"]

    with tempfile.TemporaryDirectory() as folder:
        table(["command", "time", "over the imports"], rows(folder))


def main() -> None:
    parts = {part.__name__: part for part in (search, screened, step, quality, exits, spacing, growth, commands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--cities", nargs="+", default=["Porto", "Porto Alegre"], help="names, or paths of extracts")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    arguments = parser.parse_args()
    warm_up("numba")
    for part in arguments.parts:
        parts[part](arguments.cities, arguments.seeds)


if __name__ == "__main__":
    main()
