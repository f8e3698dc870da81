"""Proofs on cities, on grids with a penalty for each edge, and on Pan and Morton's sensors, beside HiGHS.

Usage: python -m benchmarks.proofs [cities] [removal] [sensors] [grids [side=N ...]] [unequal] [maps] [SECONDS]
"""

import math
import sys
import time
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csgraph, csr_array

import gpuint
from benchmarks import cases, cities
from benchmarks.measure import brief, table, warm_up
from examples.sensors import read_instance


class Rival(NamedTuple):
    seconds: float
    value: float
    proved: bool
    bound: float


def compact_program(problem: gpuint.Problem, budget: float, seconds: float, *, whole: bool = True) -> Rival:
    """It has a variable for every node and target. Unless it is ``whole``, it is the linear relaxation.

    For cost that is the distance; for capture, the chance of arriving undetected. Bounding those by their values
    with no plan and with everything makes it up to 25 times faster. It stops at HiGHS's default gap of 1e-4.
    """
    start, network, by_cost = time.perf_counter(), problem.network, problem.objective == "cost"
    (tail, head), nodes, edges = (
        np.searchsorted(network.nodes, [network.tails, network.heads]),
        network.n_nodes,
        network.n_edges,
    )
    highs: Any = highspy.Highs()
    for option in (("output_flag", False), ("time_limit", seconds)):
        highs.setOptionValue(*option)
    highs.addVars(edges, np.zeros(edges), 1.0 * ~problem.protected)
    highs.changeColsIntegrality(edges, np.arange(edges), np.full(edges, whole, np.uint8))
    highs.addRow(0, budget, edges, np.arange(edges), np.ones(edges))

    def at_most(limit: np.ndarray, *terms: tuple[np.ndarray, Any]) -> None:
        values = np.concatenate([np.broadcast_to(value, len(limit)) for _, value in terms])
        entries = np.tile(np.arange(len(limit)), len(terms)), np.concatenate([column for column, _ in terms])
        rows = csr_array((values, entries), (len(limit), highs.getNumCol()))
        highs.addRows(
            len(limit), np.full(len(limit), -np.inf), limit, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )

    for evader in problem.evaders:
        first, target = highs.getNumCol(), network.index(evader.target)
        arc = np.flatnonzero((tail != target) & ((head == target) | ~np.isin(network.heads, network.zones)))
        arc = arc[np.argsort(head[arc], kind="stable")]
        r, q = network.evasion[arc], (network.evasion * (1 - problem.detection))[arc]
        lengths = (
            (network.cost[arc], (network.cost + problem.penalty)[arc]) if by_cost else -np.log([r, q.clip(1e-300)])
        )
        graphs = (
            csr_array((each, tail[arc], np.searchsorted(head[arc], range(nodes + 1))), (nodes, nodes))
            for each in lengths
        )
        free, full = (csgraph.dijkstra(graph, indices=target) for graph in graphs)
        highs.addVars(nodes, *(np.nan_to_num([free, full], posinf=0) if by_cost else np.exp(-np.array([full, free]))))
        weight = evader.weight / sum(each.weight for each in problem.evaders) * np.array(list(evader.sources.values()))
        highs.changeColsCost(
            len(weight), first + np.array(list(map(network.index, evader.sources))), weight * (-1 if by_cost else 1)
        )
        live = np.isfinite(free[head[arc]])
        arc, r, q = arc[live], r[live], q[live]
        i, j = first + tail[arc], first + head[arc]
        if by_cost:
            at_most(network.cost[arc], (i, 1.0), (j, -1.0), (arc, -problem.penalty[arc]))
        else:
            at_most(np.zeros(len(arc)), (i, -1.0), (j, r), (arc, (q - r) * np.exp(-free[head[arc]])))
            at_most(np.zeros((q < r).sum()), (i[q < r], -1.0), (j[q < r], q[q < r]))
    highs.run()
    value, bound = (
        (not by_cost) - each for each in (highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound)
    )
    return Rival(time.perf_counter() - start, value, highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, bound)


def timed(problem: gpuint.Problem, budget: float, algorithm: str, **options: Any) -> tuple[gpuint.Result, float]:
    start = time.perf_counter()
    result = gpuint.solve(problem, budget, algorithm, "numba", **options)
    return result, time.perf_counter() - start


def outcome(result: gpuint.Result, seconds: float) -> str:
    gap = (result.bound - result.value) / (result.value - result.baseline) if result.gap else 0
    return f"{brief(seconds)} s" + f", within {gap:.1%}" * bool(result.gap)


def rival(problem: gpuint.Problem, budget: float, best: gpuint.Result, seconds: float) -> str:
    taken, value, proved, _ = compact_program(problem, budget, seconds)
    share = max(0.0, (value - best.baseline) / (best.value - best.baseline))
    assert share < 1 + 1e-3 or best.gap
    assert share > 1 - 2e-3 or not proved
    return f"{brief(taken)} s" if proved else f"over {seconds:g} s, {share:.1%}"


def city_rows(seconds: float) -> Iterator[list[str]]:
    for name in ("Rome", "Austin", "Chicago regional"):
        pool = cases.problem_on(cases.real(name), math.inf, evaders=10)
        problems = [pool.replace(evaders=pool.evaders[k : k + 2]) for k in range(0, 10, 2)]
        runs = [
            timed(problem, 10, "exact", time_limit=60 if name.startswith("Chicago") else 30) for problem in problems
        ]
        yield [name, *(outcome(*run) for run in runs), rival(problems[0], 10, runs[0][0], seconds)]


def removal_rows() -> Iterator[list[str]]:
    problems = {
        "Anaheim": cases.problem_on(cases.real("Anaheim"), math.inf, evaders=2),
        "the paper's grid": gpuint.paper_grid(math.inf),
    }
    for name, problem in problems.items():
        removing = problem.replace(penalty=math.inf)
        yield [name, *(outcome(*timed(removing, 3, "exact", keep_connected=keep)) for keep in (False, True))]


def sensor_rows(seconds: float) -> Iterator[list[str]]:
    for ratio, budget in product((None, 0.5, 0.1, 0), (30, 50, 70, 90)):
        problem = read_instance(cases.data_file("snip"), 0, ratio)
        (best, proving), (found, searching) = (timed(problem, budget, name) for name in ("exact", "search"))
        share = (found.value - found.baseline) / (best.value - best.baseline)
        own = [f"{1 - best.value:.10f}", outcome(best, proving), rival(problem, budget, best, seconds)]
        yield [
            "as in the file" if ratio is None else f"{ratio} r",
            str(budget),
            *own,
            f"{brief(searching)} s, {share:.2%}",
        ]


def grid_rows(seconds: float, sides: list[int]) -> Iterator[list[str]]:
    """Each grid has a seed of its own."""

    def cell(taken: float, value: float, proved: bool, bound: float) -> str:
        return f"{value:.0f} in {brief(taken)} s" if proved else f"{value:.0f} to {bound:.1f}".removesuffix(".0")

    for side, budget in product(sides, (5, 15, 25)):
        row = [str(side), str(budget)]
        for diagonals in (False, True):
            problem = cases.penalty_grid(side, diagonals, 100 * side + 2 * budget + diagonals)
            own, taken = timed(problem, budget, "exact", time_limit=seconds)
            other = compact_program(problem, budget, seconds)
            assert max(own.value, other.value) < min(own.bound, other.bound) + 0.1
            row += [cell(taken, own.value, not own.gap, own.bound), cell(*other)]
        yield row


def unequal_rows(seconds: float) -> Iterator[list[str]]:
    for name in ("Rome", "Austin"):
        pool = cases.problem_on(cases.real(name), math.inf, evaders=4)
        penalty = pool.penalty * np.random.default_rng(0).uniform(0.2, 1.8, pool.network.n_edges)
        problems = (pool.replace(evaders=pool.evaders[k : k + 2], penalty=penalty) for k in (0, 2))
        yield [name, *(outcome(*timed(problem, 10, "exact", time_limit=seconds)) for problem in problems)]


def map_rows(seconds: float) -> Iterator[list[str]]:
    """Without U-turns, for one, two and four evaders."""

    def cell(name: str, evaders: int) -> str:
        problem = cities.problem_in(name, evaders, seed=evaders).with_lam(math.inf)
        return outcome(*timed(problem, 10, "exact", time_limit=seconds))

    for name in ("Porto Alegre", "Porto"):
        yield [name, *(cell(name, evaders) for evaders in (1, 2, 4))]


def main(arguments: list[str]) -> None:
    seconds = float(next(filter(str.isdecimal, arguments), 120))
    parts = [each for each in arguments if not each.isdecimal()]
    parts = parts or ["cities", "removal", "sensors", "grids", "unequal", "maps"]
    warm_up("numba")
    if "cities" in parts:
        table(["network", *(f"pair {k}" for k in range(1, 6)), "compact program, pair 1"], city_rows(seconds))
    if "removal" in parts:
        table(["removal", "any plan", "`keep_connected`"], removal_rows())
    if "sensors" in parts:
        table(["q", "budget", "least evasion", "exact", "compact program", "search"], sensor_rows(seconds))
    if "grids" in parts:
        sides = [int(each.removeprefix("side=")) for each in parts if each.startswith("side=")] or [10, 20, 30, 50]
        names = [f"{family}, {solver}" for family in ("plain", "diagonals") for solver in ("`exact`", "compact")]
        table(["side", "budget", *names], grid_rows(seconds, sides))
    if "unequal" in parts:
        table(["network", "pair 1", "pair 2"], unequal_rows(seconds))
    if "maps" in parts:
        table(["city", "1 evader", "2 evaders", "4 evaders"], map_rows(seconds))


if __name__ == "__main__":
    main(sys.argv[1:])
