"""How time and memory grow with size, on grids and on scale-free graphs. Each case runs in a process of its own."""

import argparse
from typing import Any

import gpuint
from benchmarks import cases
from benchmarks.baselines import Plain
from benchmarks.measure import alone, brief, peak_mb, seconds, table, warm_up
from gpuint.model.network import topology

FAMILIES = {"grid": cases.grid, "unit grid": lambda edges: cases.grid(edges, unit=True), "scale-free": cases.scale_free}
SIZES = {"greedy": (1e3, 1e4, 1e5, 1e7), "screened": (1e4, 1e5, 1e6), "betweenness": (1e5, 1e6, 1e7)}
_MEMORY = "8GB"


def timed(algorithm: str, family: str, edges: float) -> tuple[int, float, float, bool]:
    """One step, or Betweenness's choice of 10 edges, with all set-up and analysis included."""
    warm_up("numba")
    problem, refused = cases.problem_on(FAMILIES[family](edges)), []

    def work() -> None:
        try:
            gpuint.solve(problem.replace(), 10 if algorithm == "betweenness" else 1, algorithm, "numba", memory=_MEMORY)
        except gpuint.TooLargeError as error:
            refused.append(error)

    for name in ("arcs", "reachable"):  # sorting the edges and checking the routes are part of the job
        del vars(topology(problem.network))[name]
    return problem.network.n_edges, seconds(work), peak_mb(), bool(refused)


def yardstick(algorithm: str, family: str, edges: float) -> float | None:
    """One Dijkstra run, or one plain evaluation. A large scale-free graph fills in too much to factorise."""
    plain = Plain(cases.problem_on(FAMILIES[family](edges)))
    if algorithm == "betweenness":
        return seconds(lambda: plain.distances(plain.cost), 3)
    return None if family == "scale-free" and edges > 1e5 else seconds(plain.value, 3)


def row(algorithm: str, family: str, edges: float) -> list[Any]:
    count, time, memory, refused = alone(timed, algorithm, family, edges)
    unit = None if refused else alone(yardstick, algorithm, family, edges)
    ratio = "refused" if refused else brief(time / unit) if unit else "-"
    return [algorithm, family, f"{count:,}", f"{brief(time)} s", ratio, f"{memory:,.0f} MB"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithms", nargs="*", default=list(SIZES))
    jobs = [
        (algorithm, family, edges)
        for algorithm in parser.parse_args().algorithms
        for family in FAMILIES
        for edges in SIZES[algorithm]
        if family != "unit grid" or (algorithm != "greedy" and edges == SIZES[algorithm][-1])
        if (algorithm, family, edges) != ("greedy", "scale-free", 1e5)  # fits in memory, but takes minutes a step
    ]
    table(["algorithm", "network", "edges", "time", "in yardsticks", "peak memory"], (row(*job) for job in jobs))


if __name__ == "__main__":
    main()
