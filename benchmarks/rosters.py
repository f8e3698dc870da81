"""Mixed plans: against the compact linear program, a plain ascent, the fixed plan, and the time of a search."""

import argparse
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import gpuint
from benchmarks import cases, cities
from benchmarks.measure import brief, table, warm_up
from benchmarks.proofs import compact_program
from gpuint.mixed.ascent import within_budget

_PLAIN_STEPS, _PLAIN_LENGTHS, _PLAIN_MOMENTUM = 300, (0.1, 0.5), 0.9


def timed(function: Any, *arguments: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments, backend="numba"), time.perf_counter() - start


def over_fixed(mixed: gpuint.MixedResult) -> str:
    return f"{(mixed.value - mixed.baseline) / (mixed.fixed_value - mixed.baseline):.2f}"


def optimum() -> None:
    """Two evaders that never stray, or a table of them."""

    def rows() -> Iterator[list[str]]:
        jobs = {
            name: (cases.problem_on(cases.real(name), math.inf, 2), 10)
            for name in ("Rome", "Austin", "Chicago regional")
        }
        jobs |= {f"{name}, table": (cases.trip_table(name, math.inf), 4) for name in ("SiouxFalls", "Anaheim")}
        for name, (problem, budget) in jobs.items():
            (mixed, taken), rival = (
                timed(gpuint.solve_mixed, problem, budget),
                compact_program(problem, budget, 300, whole=False),
            )
            searching = timed(gpuint.solve, problem, budget)[1]
            times = (f"{brief(each)} s" for each in (taken, searching, rival.seconds))
            yield [name, *times, f"{abs(mixed.value / rival.value - 1):.0e}", over_fixed(mixed), str(len(mixed.places))]

    table(
        [
            "network",
            "`solve_mixed`",
            "`search`",
            "compact program",
            "differs by",
            "gain over the fixed plan's",
            "places",
        ],
        rows(),
    )


def plain_ascent(problem: gpuint.Problem, budget: float, length: float) -> float:
    """Projected ascent with momentum from no coverage. It returns the best value on its way."""
    solver, best = gpuint.Solver(problem, "numba"), -math.inf
    coverage, drift = np.zeros((2, problem.n_candidates))
    for done in range(1, _PLAIN_STEPS + 1):
        value, derivative = solver.value_and_derivative(coverage)
        best, derivative = max(best, value), derivative * ~problem.protected
        drift = _PLAIN_MOMENTUM * drift + (1 - _PLAIN_MOMENTUM) * derivative / (np.abs(derivative).max() or 1.0)
        step = length / math.sqrt(done) * drift / (1 - _PLAIN_MOMENTUM**done)
        coverage = within_budget(coverage + step, problem.price, budget)
    return best


def quality() -> None:
    def rows() -> Iterator[list[str]]:
        rome, austin = cases.real("Rome"), cases.real("Austin")
        jobs = {
            "Rome": (cases.problem_on(rome, 1, 2), 3),
            "Rome, penalty 100 medians": (cases.problem_on(rome, 1, 2, penalty=100 * cases.median_cost(rome)), 3),
            "Rome, a fifth of the `lam`": (cases.problem_on(rome, 0.2, 2), 10),
            "Rome, capture at 50%": (cases.problem_on(rome, 1, 2, detection=0.5, objective="capture"), 3),
            "Austin": (cases.problem_on(austin, 3, 2), 10),
            "Sioux Falls, table": (cases.trip_table("SiouxFalls"), 4),
            "Anaheim, table": (cases.trip_table("Anaheim"), 4),
            "Porto Alegre, no U-turns": (cities.problem_in("Porto Alegre", 1), 10),
        }
        for name, (problem, budget) in jobs.items():
            mixed, taken = timed(gpuint.solve_mixed, problem, budget)
            plain = max(plain_ascent(problem, budget, length) for length in _PLAIN_LENGTHS)
            share = (mixed.value - mixed.baseline) / (plain - mixed.baseline)
            yield [name, str(budget), f"{brief(taken)} s", f"{share:.3f}", over_fixed(mixed), str(len(mixed.places))]

    table(["case", "budget", "time", "gain over a plain ascent's", "over the fixed plan's", "places"], rows())


def speed() -> None:
    def rows() -> Iterator[list[str]]:
        jobs = {
            "Porto, one evader": lambda: cities.problem_in("Porto", 1),
            "Chicago Sketch, table": lambda: cases.trip_table("Chicago Sketch"),
        }
        for name, make in jobs.items():
            searching, (mixed, taken) = timed(gpuint.solve, make(), 10)[1], timed(gpuint.solve_mixed, make(), 10)
            yield [
                name,
                f"{brief(searching)} s",
                f"{brief(taken)} s",
                f"{taken / searching:.2f}",
                over_fixed(mixed),
                str(len(mixed.places)),
            ]

    table(["case", "`search`", "`solve_mixed`", "ratio", "gain over the fixed plan's", "places"], rows())


def main() -> None:
    parts = {part.__name__: part for part in (optimum, quality, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    arguments = parser.parse_args()
    warm_up("numba")
    for part in arguments.parts:
        parts[part]()


if __name__ == "__main__":
    main()
