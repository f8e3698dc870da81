"""Tries each backend on a few small problems that between them reach all of its stages."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from gpuint.backends import choice
from gpuint.common.arrays import Floats
from gpuint.doctor import reference
from gpuint.doctor.towns import town
from gpuint.model.evaders import Evader, LeastCost, LeastRisk, NonRetreating
from gpuint.model.network import Network
from gpuint.model.problem import Problem
from gpuint.solver.engine import Limits, Mode
from gpuint.solver.solver import Solver, engine_of

TOLERANCE = 1e-9
"""What the manual promises for every gain."""
_PLAN = [1]
_SAMPLE = 6
"""The largest gains come from the largest changes, which are what the small problems lack."""


class Diagnosis(NamedTuple):
    backend: str
    status: str  # "ok", "unavailable" or "wrong"
    detail: str


def _problems() -> Iterator[Problem]:
    random, ring = np.random.default_rng(0), np.arange(8)
    tails = np.concatenate([ring, (ring + 1) % 8, random.integers(0, 8, 6)])
    heads = np.concatenate([(ring + 1) % 8, ring, random.integers(0, 8, 6)])
    network = Network(tails, heads, random.choice([0, 0.1, 0.2, 0.3, 1], 22), random.uniform(0.7, 1, 22))
    yield Problem(network, [Evader([3, 5], 0, LeastCost(2)), Evader([2], 6, NonRetreating(1))], 0.7)
    yield Problem(network, [Evader([3, 5], 0, LeastRisk(3))], math.inf, objective="capture", interdict="nodes")
    yield Problem(network, [Evader([4], 7, LeastCost(1), reactive=False)], 0, 0.5, "capture", "roads")
    steps = np.arange(18)  # a chain so stiff that low-rank updates must be rejected
    stiff = Network([*steps, *steps[1:], *steps[1:]], [*(steps + 1), *[0] * 34], 1.0)
    yield Problem(stiff, [Evader([0], 18, LeastCost(1e-3))], 300.0, interdict="nodes")


@cache
def _cases() -> list[tuple[Problem, float, Floats]]:
    cases = []
    for problem in _problems():
        after = [reference.evaluate(problem, [*_PLAN, candidate]).total for candidate in range(problem.n_candidates)]
        cases.append((problem, reference.evaluate(problem, _PLAN).total, np.array(after)))
    return cases


def _errors_on_a_town(backend: str) -> Iterator[float]:
    """Large fronts, long ranges and many evaders, against solves from scratch with SciPy."""
    for problem in (town(48, 1, cross_streets=1.0), town(6, 20)):
        gains, plain = Solver(problem, backend).gains(), Solver(problem, "numpy")
        value = plain.value()
        for candidate in np.argsort(-np.abs(gains))[:_SAMPLE].tolist():
            yield abs((value + gains[candidate]) / plain.value([candidate]) - 1)


def _errors_in_other_passes(backend: str) -> Iterator[float]:
    """Traffic, betweenness, estimates, a coverage's derivative and a front of 130 rows, against SciPy's."""
    table, (tails, heads) = town(6, 20), np.nonzero(~np.eye(130, dtype=bool))
    dense = Problem(Network(tails, heads, 1.0 + np.arange(len(tails)) % 7), [Evader([1], 0, LeastCost(1))])

    def figures(name: str) -> list[Floats]:
        solver, asked = Solver(table, name), np.arange(2, table.n_candidates)
        estimates = engine_of(solver).gains(tuple(_PLAN), asked, Mode.ESTIMATE, limits=Limits(0.01, 60)).total
        derivative = solver.value_and_derivative(np.random.default_rng(0).random(table.n_candidates))[1]
        return [solver.visits(_PLAN), solver.betweenness(_PLAN), estimates, derivative, Solver(dense, name).visits()]

    for found, expected in zip(figures(backend), figures("numpy"), strict=True):
        yield float(np.abs(found - expected).max() / np.abs(expected).max())


def diagnose(backend: str) -> Diagnosis:
    if reason := choice.obstacle(backend):
        return Diagnosis(backend, "unavailable", reason)
    errors = []
    try:
        for problem, value, after in _cases():
            solver = Solver(problem, backend)
            errors.append(abs(solver.value(_PLAN) / value - 1))
            errors.append(np.max(np.abs(value + solver.gains(_PLAN) - after) / np.maximum(value, after)))
        errors += [*_errors_on_a_town(backend), *_errors_in_other_passes(backend)]
    except Exception as error:  # the diagnosis is what went wrong
        return Diagnosis(backend, "wrong", f"It failed with {type(error).__name__}: {error}. Use another backend.")
    worst = float(np.max(errors))
    if not worst <= TOLERANCE:
        return Diagnosis(backend, "wrong", f"It differs from the reference by {worst:.1e}. Use another backend.")
    return Diagnosis(backend, "ok", f"It agrees with the reference to {worst:.0e}.")
