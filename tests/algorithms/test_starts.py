"""What a search starts from: minimum cuts, and the plan for evaders that never stray."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint.algorithms import search
from gpuint.algorithms.min_cuts import UNITS, flow_graph, minimum_cuts
from tests.support import INF, grid, trip

NODE = st.integers(0, 6)
ARCS = st.lists(st.tuples(NODE, NODE, st.sampled_from([1, 2, 5, UNITS + 1])), min_size=1, max_size=16)


@given(st.lists(ARCS, min_size=1, max_size=4), st.booleans())
def test_cuts_found_together_are_the_least_of_each_graph(graphs, gates):
    graphs = [[(0, 2, 3), (1, 2, 3), *(arc for arc in arcs if arc[0] != arc[1]), (2, 6, 4)] for arcs in graphs]
    capacity, first = np.array([arc[2] for arcs in graphs for arc in arcs]), np.cumsum([0, *map(len, graphs)])
    flows = [
        flow_graph(*np.array(arcs).T[:2], at + np.arange(len(arcs)), np.array([0, 1]), 6, gates=gates)
        for arcs, at in zip(graphs, first, strict=False)
    ]
    for arcs, at, cuts in zip(graphs, first, minimum_cuts(flows, capacity), strict=False):

        def least(left_out, arcs=arcs, at=at):
            plain = nx.DiGraph([("start", 0), ("start", 1)])
            for k, (tail, head, units) in enumerate(arcs):
                plain.add_edges_from([(tail, (k,)), ((k,), head)], capacity=units * (at + k not in left_out))
            return nx.maximum_flow_value(plain, "start", 6)

        assert len(cuts) == 2 * (least(()) <= UNITS)
        assert [(capacity[list(cut)].sum(), least(cut)) for cut in cuts] == [(least(()), 0)] * len(cuts)


@pytest.mark.parametrize("seed", range(3))
def test_against_sharp_evaders_the_search_does_as_well_as_the_plan_proved_for_lam_inf(quick, seed):
    problem = trip(grid(7, seed), [0, 6, 21], 45, gpuint.LeastCost(10), penalty=4.0, turns=gpuint.Turns(), standoff=0)
    proved = gpuint.solve(problem.with_lam(INF), 7, "exact", quick)
    assert proved.gap == 0
    gain = gpuint.Solver(problem, quick).value(proved.plan) - gpuint.Solver(problem, quick).value()
    found = gpuint.solve(problem, 7, backend=quick)
    assert found.value - found.baseline >= 0.99 * gain
    assert found.bound is None


@pytest.mark.parametrize(
    ("model", "reactive", "used"),
    [
        (gpuint.LeastCost(10), True, True),
        (gpuint.LeastCost(0.5), True, False),
        (gpuint.LeastCost(10), False, False),
        (gpuint.LeastRisk(10), True, False),
    ],
)
def test_that_start_is_only_for_evaders_that_mind_the_objective_sharply(quick, monkeypatch, model, reactive, used):
    found, plan_if_sharp = [], search.plan_if_sharp
    monkeypatch.setattr(search, "plan_if_sharp", lambda *more: found.append(plan_if_sharp(*more)) or found[-1])
    gpuint.solve(gpuint.Problem(grid(6, 0), gpuint.Evader([0], 28, model, reactive=reactive), 4.0), 4, backend=quick)
    assert any(plan is not None for plan in found) == used
