"""Redraws the paper's two experiments on a grid generated like its own."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpuint
from benchmarks.measure import table

LAMS = (0.1, 1, 3, 30)


def cost_against_lam(problem: gpuint.Problem) -> Figure:
    def cost(lam: float) -> float:
        return gpuint.Solver(problem.with_lam(lam)).value()

    figure, lams = Figure(figsize=(6.5, 4), layout="constrained"), np.geomspace(1e-3, 1e3, 61)
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="lam", ylabel="Expected cost")
    axes.plot(lams, list(map(cost, lams)))
    axes.plot(LAMS, list(map(cost, LAMS)), "o", label="used in the second experiment")
    for lam, name, style in ((0, "uniform walk", "--"), (np.inf, "least cost", ":")):
        axes.axhline(cost(lam), color="0.5", linestyle=style, label=f"{name}: {cost(lam):.4g}")
    axes.legend(frameon=False, loc="center right")
    return figure


def value_against_budget(problem: gpuint.Problem) -> Figure:
    figure, rows = Figure(figsize=(11, 7), layout="constrained"), []
    for axes, lam in zip(figure.subplots(2, 2).flat, LAMS, strict=True):
        curves = []
        for algorithm in ("greedy", "betweenness"):
            result = gpuint.solve(problem.with_lam(lam), problem.n_candidates, algorithm, spend_all=True)
            curves.append(np.array([result.baseline, *(step.value for step in result.steps)]))
            axes.plot(curves[-1], label=algorithm.capitalize())
        axes.set(title=f"lam = {lam}", xlabel="Budget", ylabel="Expected cost", xlim=(0, problem.n_candidates))
        axes.set_xscale("symlog", linthresh=10)
        axes.set_xticks(ticks := [0, 5, 10, 30, 100, problem.n_candidates], map(str, ticks))
        axes.legend(frameon=False, loc="upper left")
        greedy, paths = curves
        peak = f"{greedy.max():,.1f} at {int(np.argmax(greedy >= greedy.max() * (1 - 1e-9)))}"
        rows.append([lam, f"{greedy[0]:.1f}", peak, f"{greedy[-1]:.1f}", int((paths > greedy * (1 + 1e-9)).sum())])
    table(["lam", "no plan", "Greedy's peak, at budget", "all edges", "budgets where Betweenness leads"], rows)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/images"))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    problem = gpuint.paper_grid(seed=arguments.seed)
    cost_against_lam(problem).savefig(arguments.out / "cost-against-lam.png", dpi=110)
    value_against_budget(problem).savefig(arguments.out / "greedy-against-betweenness.png", dpi=90)


if __name__ == "__main__":
    main()
