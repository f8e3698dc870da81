"""What networks, evaders and problems mean, and what they refuse."""

import math
from itertools import pairwise

import numpy as np
import pytest

import gpuint
from gpuint import Evader, FixedChain, InputError, LeastCost, Network, Problem, Solver
from tests.support import INF, network_of, quietly, trip

LINE = network_of(("a", "b", 1), ("b", "c", 2), ("c", "b", 2), ("b", "c", 3))
WALK = [Evader("a", "c", LeastCost(0))]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network([1, 2], [2, 3], [1, -1]), r"Edge 1 \(2 -> 3\) has cost -1"),
        (lambda: Network([1], [2], [math.nan]), "Edge 0 .* cost nan"),
        (lambda: Network([1], [2], 1, [1.5]), "evasion 1.5.*from 0 to 1"),
        (lambda: Network([1], [2]), "cost=1"),
        (lambda: Network([1], [2, 3], 1), "1 tails and 2 heads"),
        (lambda: Network([], [], []), "no edges"),
        (lambda: Network([1, None], [2, 3], 1), "Edge 1 has the missing label None"),
        (lambda: Network([1.5], [math.nan], 1), "missing label nan"),
        (lambda: Network([[1]], [2], 1), "hashable"),
        (lambda: Network([1], [2], ["dear"]), "cost must be one number"),
        (lambda: LeastCost(-1), "lam must be"),
        (lambda: LeastCost(math.nan), "lam must be"),
        (lambda: Evader([], "c", LeastCost(1)), "at least one source"),
        (lambda: Evader({"a": -1}, "c", LeastCost(1)), "share of source 'a'"),
        (lambda: Evader("a", "c", LeastCost), "model must be"),
        (lambda: trip(LINE, "c", "c", LeastCost(1)), "source 'c' is also"),
        (lambda: trip(LINE, "b", "a", LeastCost(1)), "source 'b' cannot reach the target 'a'"),
        (lambda: trip(LINE, "A", "c", LeastCost(1)), "nearest labels are 'a'"),
        (lambda: trip(network_of((10, 20, 1)), 19, 20, LeastCost(1)), "nearest labels are 20, 10"),
        (lambda: trip(LINE, "a", "c", FixedChain([1, 1])), "each of 4 edges"),
        (lambda: Solver(trip(LINE, "a", "c", FixedChain([1, 0, 1, 0]))).value(), "node 'b' but never"),
        (lambda: Problem(LINE, []), "one or more Evader"),
        (lambda: Problem(LINE, WALK, penalty=[1, 1, -2, 1]), "Edge 2 .* penalty -2"),
        (lambda: Problem(LINE, WALK, detection=2), "detection is 2"),
        (lambda: Problem(LINE, WALK, price=[1, 0, 1, 1]), "Candidate 1 has price 0"),
        (lambda: Problem(LINE, WALK, objective="time"), "Choose from: cost, capture"),
        (lambda: Problem(LINE, WALK, protected=[0, 0, 0, 1]), "use booleans"),
        (lambda: Problem(LINE, WALK, protected=[4]), "numbered from 0 to 3"),
        (lambda: Problem(LINE, WALK).candidate("b", "c"), r"edges \[1, 3\]"),
        (lambda: Solver(Problem(LINE, WALK)).value([1, 1]), "twice"),
        (lambda: Solver(Problem(LINE, WALK)).value([-1]), "numbered from 0"),
        (lambda: Solver(Problem(LINE, WALK)).value([1.0]), "numbered from 0"),
        (lambda: Solver(Problem(LINE, WALK), "gpu"), "auto, numpy, numba, cupy"),
        (lambda: Solver(Problem(LINE, WALK), memory="lots"), "like 512MB"),
        (lambda: gpuint.solve(Problem(LINE, WALK), -1), "budget"),
        (lambda: gpuint.solve(Problem(LINE, WALK), 1, "best"), "Choose from: search"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_inputs_are_copied_and_objects_cannot_change():
    cost = np.array([1.0, 2.0])
    network = Network(np.array([0, 1]), np.array([1, 2]), cost)
    cost[0] = 9
    assert network.cost.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        network.cost[0] = 9
    with pytest.raises(AttributeError, match="cannot be changed"):
        network.cost = cost


def test_any_hashable_labels_survive():
    labels = [(0, 1), "007", 7, frozenset([2]), 2.5, 10**30]
    result = gpuint.evaluate(
        trip(Network(labels[:-1], labels[1:], 1), [(0, 1)], 10**30, LeastCost(1), penalty=1), range(5)
    )
    assert [step.label for step in result.steps] == list(pairwise(labels))


def test_closed_edges_are_counted_in_one_warning():
    with pytest.warns(gpuint.GpuintWarning, match="2 of 3 edges are closed") as caught:
        network = Network([0, 0, 0], [1, 1, 1], [INF, 4, INF])
    assert len(caught) == 1
    assert Solver(trip(network, 0, 1, LeastCost(0))).visits().tolist() == [0, 1, 0]


def test_loops_dead_ends_and_foreign_zones_are_never_entered(backend):
    network = network_of((0, 0, 0), (0, 9, 0), (0, 5, 0), (5, 1, 0), (0, 1, 4), (1, 0, 1), zones=[0, 1, 5])
    assert Solver(trip(network, 0, 1, LeastCost(0)), backend).visits().tolist() == [0, 0, 0, 0, 1, 0]


def test_cost_defaults_to_minus_log_evasion():
    assert quietly(Network, [0, 0, 0], [1, 1, 1], evasion=[1, 0.5, 0]).cost.tolist() == [0, math.log(2), INF]


def test_candidates_of_each_kind():
    roads, nodes = (Problem(LINE, WALK, 1, interdict=kind) for kind in ("roads", "nodes"))
    assert [roads.edges(road) for road in range(roads.n_candidates)] == [[0], [1, 2, 3]]
    assert roads.candidate("c", "b") == 1
    assert [(nodes.label(node), nodes.edges(node)) for node in range(3)] == [("a", []), ("b", [0, 2]), ("c", [1, 3])]


def test_an_undirected_edge_is_interdicted_both_ways(backend):
    network = network_of(("a", "b", 1), directed=False)
    problem = Problem(network, [Evader("a", "b", LeastCost(1)), Evader("b", "a", LeastCost(1))], 5)
    assert Solver(problem, backend).gains().tolist() == [5]


def test_penalty_defaults():
    assert Problem(LINE, WALK).penalty[0] == INF
    assert Problem(LINE, WALK, detection=0.5).penalty[0] == 0


def test_columns_serve_unless_overridden():
    columns = {"penalty": [1, 2, 3], "price": [1, 5, 2], "protected": [True, False, False]}
    network = network_of(("a", "b", 1), ("b", "c", 1), ("c", "b", 1), columns=columns)
    roads = Problem(network, WALK, interdict="roads")
    assert (roads.penalty.tolist(), roads.price.tolist(), roads.protected.tolist()) == (
        [1, 2, 3],
        [1, 5],
        [True, False],
    )
    assert roads.replace(interdict="edges").price.tolist() == [1, 5, 2]
    changed = roads.replace(penalty=7, price={0: 4}, protected=[1])
    assert (changed.penalty[0], changed.price.tolist(), changed.protected.tolist()) == (7, [4, 1], [False, True])


def test_cut_off_shares(backend):
    network = network_of(("a", "t", 1), ("b", "t", 2), ("b", "t", 5))
    problem = trip(network, {"a": 1, "b": 3}, "t", LeastCost(INF), penalty=INF)
    solver, capture = Solver(problem, backend), Solver(problem.replace(objective="capture"), backend)
    assert (solver.value([0]), solver.cut_off([0]), solver.value_of_rest([0])) == (INF, 0.25, 2)
    assert solver.gains().tolist() == [INF, 2.25, 0]
    assert solver.gains([0]).tolist() == [0, 3, 0]
    assert capture.value([0]) == 0.25
