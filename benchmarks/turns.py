"""What turns cost, what they change, and how quick and how honest the fit of lam is."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse import csgraph, csr_array

import gpuint
from benchmarks import cases
from benchmarks.measure import alone, brief, peak_mb, seconds, table, warm_up

CITIES = ("Rome", "Austin", "Chicago regional")


def step_row(name: str) -> list[str]:
    warm_up("numba")
    plain = cases.problem_on(cases.real(name))
    steps = [lambda t=t: gpuint.Solver(plain.replace(turns=t and t()), "numba").gains() for t in (None, gpuint.Turns)]
    without, turning = np.median([list(map(seconds, steps)) for _ in range(7)], axis=0)
    return [name, f"{brief(without)} s", f"{brief(turning)} s", f"{turning / without:.1f}x", f"{peak_mb():,.0f} MB"]


def speed() -> None:
    heading = ["network", "without turns", "U-turns forbidden", "ratio", "peak memory"]
    table(heading, (alone(step_row, name) for name in (*CITIES, "Sydney")))


def split_in_four(network: gpuint.Network) -> gpuint.Network:
    """Both directions of a road pass the same three new nodes."""
    tails, heads = network.tails.tolist(), network.heads.tolist()
    chains = [
        [a, *((min(a, b), max(a, b), k) for k in ((1, 2, 3) if a < b else (3, 2, 1))), b]
        for a, b in zip(tails, heads, strict=True)
    ]
    ends = ([node for chain in chains for node in chain[part]] for part in (slice(4), slice(1, 5)))
    return gpuint.Network(*ends, np.repeat(network.cost / 4, 4), zones=network.zones.tolist())


def without_parallels(network: gpuint.Network) -> gpuint.Network:
    first = np.unique(np.stack([network.tails, network.heads]), axis=1, return_index=True)[1]
    return gpuint.Network(network.tails[first], network.heads[first], network.cost[first], zones=network.zones.tolist())


def behaviour_row(name: str) -> list[str]:
    plain = cases.problem_on(without_parallels(cases.real(name)), evaders=4)
    fine, cells, problems = split_in_four(plain.network), [], []
    for problem in (plain, plain.replace(turns=gpuint.Turns())):
        problems.append(tuned := problem.with_lam(gpuint.lam_for_detour(problem, 1.2)))
        split = gpuint.Solver(tuned.replace(network=fine)).value() / gpuint.Solver(tuned.with_lam(np.inf)).value()
        cells.append(f"{split:.2f}")
    routes = gpuint.simulate(problems[0], trips=2000, keep_routes=True).nodes
    u_turns = np.mean([sum(a == b for a, b in zip(route, route[2:], strict=False)) for route in routes])
    naive, right = (gpuint.solve(problem, 10, "screened") for problem in problems)
    kept = (gpuint.Solver(problems[1]).value(naive.plan) - right.baseline) / (right.value - right.baseline)
    return [name, f"{u_turns:.0f}", *cells, f"{kept:.0%}"]


def behaviour() -> None:
    heading = [
        "network",
        "U-turns a trip",
        "detour once split",
        "the same, U-turns forbidden",
        "gain of the plan made without turns",
    ]
    table(heading, map(behaviour_row, CITIES))


def search_all(graph: csr_array, targets: list[int]) -> None:
    for target in targets:
        csgraph.dijkstra(graph, indices=target)


def fit_rows() -> Iterator[list[str]]:
    network = cases.real("Austin")
    tail, head = np.searchsorted(network.nodes, [network.tails, network.heads])
    graph = csr_array((network.cost, (head, tail)), (network.n_nodes,) * 2)
    for turns in (None, gpuint.Turns()):
        problem = cases.problem_on(network, 1.5, evaders=500, turns=turns)
        routes, lam = gpuint.simulate(problem, trips=20_000, keep_routes=True).nodes, problem.evaders[0].model.lam
        by_target = {evader.target: [] for evader in problem.evaders}
        for route in routes:
            by_target[route[-1]].append(route)
        chosen = [route for own in by_target.values() for route in own[:4]]
        targets = [network.index(evader.target) for evader in problem.evaders]
        work = partial(search_all, graph, targets), partial(gpuint.fit_lam, network, chosen, turns=turns)
        searches, fit = np.median([list(map(seconds, work)) for _ in range(5)], axis=0)
        fits = [gpuint.fit_lam(network, routes[k::400], turns=turns) for k in range(400)]
        covered = np.mean([abs(each.lam - lam) <= 2 * each.stderr for each in fits])
        yield [
            "none" if turns is None else "no U-turns",
            f"{sum(map(len, chosen)):,}",
            f"{brief(fit)} s",
            f"{fit / searches:.2f}x",
            f"{covered:.1%}",
        ]


def fit() -> None:
    table(["turns", "nodes on the routes", "time", "over 500 searches", "within two errors"], fit_rows())


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "behaviour", "fit"):
        {"speed": speed, "behaviour": behaviour, "fit": fit}[part]()
