"""The value of a coverage and its derivative, against the slow reference and its differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import Evader, LeastCost, Solver
from gpuint.doctor import reference
from gpuint.doctor.towns import town
from tests import strategies
from tests.support import INF, grid, quietly, trip

STEP = 1e-7


def by_reference(problem, coverage):
    """Every candidate is interdicted, and its edges have their effects times its coverage."""
    share = np.zeros(problem.network.n_edges)
    for candidate, own in enumerate(coverage):
        share[problem.edges(candidate)] = own
    scaled = problem.replace(penalty=problem.penalty * share, detection=problem.detection * share)
    return reference.evaluate(scaled, range(problem.n_candidates)).total


def without_ties(problem, random):
    old = problem.network
    more = random.uniform(0.01, 0.3, (2, old.n_edges))
    one_way = problem.interdict == "nodes"  # else the two ends of an edge would need two penalties
    ways = {"directed": one_way or ~old.two_way, "zones": old.zones.tolist()}
    cost = np.where(old.two_way, np.minimum(old.cost, old.reverse_cost), old.cost) + more[0]
    return problem.replace(
        network=quietly(gpuint.Network, old.tails, old.heads, cost, old.evasion * (1 - more[1]), **ways)
    )


@pytest.mark.parametrize("make", [strategies.problems, strategies.problems_with_turns])
@given(data=st.data())
def test_against_differences(backend, make, data):
    drawn, random = data.draw(make(removal=False, most=5, lams=(1, 0, 4, INF))), np.random.default_rng(0)
    if drawn.interdict == "nodes" and drawn.network.two_way.any():
        drawn = drawn.replace(interdict="roads")
    problem = without_ties(drawn, random)
    coverage = random.uniform(0.05, 0.95, problem.n_candidates) * (random.random(problem.n_candidates) < 0.7)
    value, derivative = Solver(problem, backend).value_and_derivative(coverage)
    assert value == pytest.approx(by_reference(problem, coverage), rel=1e-9)
    nudged = coverage + STEP * np.eye(problem.n_candidates)
    differences = [(by_reference(problem, each) - value) / STEP for each in nudged]
    assert derivative == pytest.approx(differences, rel=1e-4, abs=1e-5 * value + 1e-7)


def test_a_whole_plan_is_a_coverage(backend):
    problem = town(8, 20)
    coverage = np.isin(np.arange(problem.n_candidates), [3, 40, 77])
    value, derivative = Solver(problem, backend).value_and_derivative(coverage)
    assert value == pytest.approx(Solver(problem, "numpy").value([3, 40, 77]), rel=1e-12)
    assert derivative == pytest.approx(Solver(problem, "numpy").value_and_derivative(coverage)[1], abs=1e-9)


def test_threads_change_no_bit(quick):
    problem = gpuint.Problem(grid(30, 0), [Evader([k, 450], 899 - k, LeastCost(2)) for k in range(40)], 2)
    coverage = np.random.default_rng(0).random(problem.n_candidates) ** 9
    one, two = (Solver(problem, quick, threads=count).value_and_derivative(coverage) for count in (1, 2))
    assert (one[0], one[1].tolist()) == (two[0], two[1].tolist())


@pytest.mark.parametrize(
    ("penalty", "coverage", "message"),
    [(INF, [0] * 8, "cannot remove"), (1, [2] * 8, "from 0 to 1"), (1, [0], "each of the 8")],
)
def test_what_is_no_coverage(penalty, coverage, message):
    with pytest.raises(gpuint.InputError, match=message):
        Solver(trip(grid(2), [0], 3, LeastCost(1), penalty=penalty)).value_and_derivative(coverage)
