import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuint
from gpuint.doctor import reference
from tests import strategies
from tests.support import INF, grid, need_module, network_of, trip


def by_listing_paths(problem, plan):
    share, weights = np.zeros(problem.network.n_edges), sum(evader.weight for evader in problem.evaders)
    for evader in problem.evaders:
        classified = reference.classify(evader.target, reference.arcs_of(problem, evader, plan))
        arcs = [arc for arc, slack, closer in classified if slack == 0 and closer]

        def onward(node, arcs=arcs, target=evader.target):
            return (
                [[]] if node == target else [[a.edge, *rest] for a in arcs if a.tail == node for rest in onward(a.head)]
            )

        for source, chance in evader.sources.items():
            for path in (found := onward(source)):
                share[path] += evader.weight / weights * chance / len(found)
    return share


@settings(max_examples=2 * settings().max_examples)
@given(data=st.data())
def test_against_listed_paths(backend, data):
    problem = data.draw(strategies.problems(most=9))
    solver = gpuint.Solver(problem, backend)
    for _ in range(5):  # one solver follows plans that grow, shrink and change
        plan = data.draw(strategies.plans(problem, 4))
        assert solver.betweenness(plan) == pytest.approx(by_listing_paths(problem, plan), rel=1e-12)


def test_paths_are_counted_and_not_split_evenly_at_each_node(backend):
    network = network_of(*((a, b, 1) for a, b in ["sa", "sb", "ac", "bc", "cm", "sd", "de", "em", "mt"]))
    problem = trip(network, "s", "t", gpuint.LeastCost(1))
    assert gpuint.Solver(problem, backend).betweenness()[problem.candidate("s", "d")] == pytest.approx(1 / 3)


@pytest.mark.parametrize("penalty", [2.0, INF])
def test_against_igraph(quick, penalty):
    igraph, streets = need_module("igraph"), grid(80)
    cost = np.random.default_rng(0).integers(1, 4, streets.n_edges).astype(float)
    problem = trip(
        gpuint.Network(streets.tails, streets.heads, cost), [10, 6000], 3333, gpuint.LeastCost(1), penalty=penalty
    )
    plan = list(gpuint.solve(problem, 6, "betweenness", quick, keep_connected=True).plan)
    cost[plan] += min(penalty, 1e6)
    graph = igraph.Graph(np.column_stack([streets.tails, streets.heads]).tolist(), directed=True)
    expected = np.array(graph.edge_betweenness(weights=cost.tolist(), sources=[10, 6000], targets=[3333])) / 2
    assert gpuint.Solver(problem, quick).betweenness(plan) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("penalty", [0.5, 4, INF])
@pytest.mark.parametrize("interdict", ["edges", "nodes"])
def test_following_paths_agrees_with_finding_them_afresh(quick, penalty, interdict):
    streets, random = grid(25), np.random.default_rng(0)
    network = gpuint.Network(streets.tails, streets.heads, random.choice([0, 0.1, 0.2, 0.3, 1, 1], streets.n_edges))
    problem = trip(network, [130, 140, 420], 310, gpuint.LeastCost(1), penalty=penalty, interdict=interdict)
    followed, afresh, plan = gpuint.Solver(problem, quick), gpuint.Solver(problem, "numpy"), []
    for step in range(30):
        plan = plan[2:] if step % 7 == 6 else [*plan, gpuint.rank(followed, "betweenness", plan, top=3)[step % 3].index]
        assert np.allclose(followed.betweenness(plan), afresh.betweenness(plan), rtol=1e-11, atol=0)
