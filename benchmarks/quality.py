"""How good the plans are. Gains are over no interdiction."""

import argparse
from collections.abc import Iterator
from unittest import mock

import numpy as np

import gpuint
from benchmarks import cases
from benchmarks.measure import table

SHARPNESS = (0.1, 1, 3, 30)
_SEEDS = 6
_SMALL_CASES = 40


def gain(problem: gpuint.Problem, budget: int, algorithm: str) -> float:
    result = gpuint.solve(problem, budget, algorithm, "numba")
    return result.value - result.baseline


def on_the_grid() -> None:
    """Budget 10 on the paper's grid, relative to Greedy, as a mean over seeds."""
    rows = []
    for lam in SHARPNESS:
        algorithms = ("greedy", "betweenness", "screened", "search")
        gains = np.array(
            [[gain(gpuint.paper_grid(lam, seed=seed), 10, each) for each in algorithms] for seed in range(_SEEDS)]
        )
        rows.append([*(gains[:, 1:] / gains[:, :1]).mean(axis=0), (gains[:, 3] / gains[:, :2].max(axis=1)).mean()])
    labelled = zip([*SHARPNESS, "mean"], [*rows, np.mean(rows, axis=0)], strict=True)
    heading = ["lam", "betweenness", "screened", "search", "search over the better of Greedy and Betweenness"]
    table(heading, ([name, *(f"{ratio:.3f}" for ratio in row)] for name, row in labelled))


def on_real_networks() -> None:
    """Screened relative to Greedy at budget 10, for each lam over the median cost."""

    def rows() -> Iterator[list[str]]:
        everything = []
        for name in cases.REAL:
            network = cases.real(name)
            problems = [cases.problem_on(network, sharpness) for sharpness in SHARPNESS]
            everything.append([gain(problem, 10, "screened") / gain(problem, 10, "greedy") for problem in problems])
            yield [name, *(f"{ratio:.3f}" for ratio in everything[-1])]
        yield ["mean", *(f"{ratio:.3f}" for ratio in np.mean(everything, axis=0))]

    table(["network", *map(str, SHARPNESS)], rows())


def against_the_optimum() -> None:
    """Budgets of 3 and 4 on small random networks. Search would enumerate the smallest, so that is switched off."""
    found = dict.fromkeys(("greedy", "betweenness", "search"), 0)
    for seed in range(_SMALL_CASES):
        random, budget = np.random.default_rng(seed), 3 + seed % 5 // 4
        nodes = 11 if budget == 3 else 7
        tails = np.append(np.arange(nodes), random.integers(0, nodes, nodes * 2 // 3))
        heads = (tails + np.append(np.ones(nodes, int), random.integers(2, nodes, nodes * 2 // 3))) % nodes
        network = gpuint.Network([*tails, *heads], [*heads, *tails], random.uniform(0.5, 1.5, 2 * len(tails)))
        problem = cases.problem_on(network, SHARPNESS[seed % 4], evaders=1 + seed // 4 % 2)
        best = gain(problem, budget, "exact")
        with mock.patch("gpuint.algorithms.enumeration.QUICK_WORK", -1):
            for algorithm in found:
                found[algorithm] += gain(problem, budget, algorithm) >= best * (1 - 1e-9)
    table(["algorithm", f"optimal, of {_SMALL_CASES}"], found.items())


def main() -> None:
    parts = {"grid": on_the_grid, "real": on_real_networks, "optimum": against_the_optimum}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for part in parser.parse_args().parts:
        parts[part]()


if __name__ == "__main__":
    main()
