"""Any of several targets, against the slow reference on a network in which they are one node."""

import json

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import gpuint
from gpuint import AnyOf, Evader, LeastCost, Near, Solver
from gpuint.algorithms import enumeration
from gpuint.doctor import reference
from tests import strategies
from tests.algorithms.test_optimum import best_merit, merit
from tests.support import INF, check_against_fresh_solves, grid, invoke, network_of, quietly


@st.composite
def with_exits(draw, **options):
    """A problem whose evaders have more targets; and for each evader, the same with those merged, on edges."""
    problem = draw(strategies.problems(**options))
    network, evaders, merged = problem.network, [], []
    assume(problem.interdict != "nodes" or not network.two_way.any())
    fixed = any(isinstance(each.model, gpuint.FixedChain) for each in problem.evaders)
    turns = None if fixed else draw(st.sampled_from([None, gpuint.Turns(), gpuint.Turns(0.3)]))
    for old in problem.evaders:
        others = [node for node in network.nodes.tolist() if node not in old.sources]
        exits = [old.target, *draw(st.lists(st.sampled_from(others), min_size=1, max_size=3))]
        evaders.append(Evader(old.sources, AnyOf(exits), old.model, old.weight, old.reactive))
        ends = (np.where(np.isin(side, exits), old.target, side) for side in (network.tails, network.heads))
        ways = {"directed": ~network.two_way, "reverse_cost": network.reverse_cost}
        zones = [zone for zone in network.zones.tolist() if zone not in exits]
        one = quietly(gpuint.Network, *ends, network.cost, network.evasion, zones=zones, **ways)
        merged.append(problem.replace(network=one, evaders=old, interdict="edges", turns=turns, price=1))
    return problem.replace(evaders=evaders, turns=turns), merged


@given(data=st.data())
def test_values_traffic_and_gains(backend, data):
    problem, merged = data.draw(with_exits(most=6))
    plan, weight = data.draw(strategies.plans(problem)), np.array([each.weight for each in problem.evaders])

    def expected(plan):
        edges = sorted({edge for member in plan for edge in problem.edges(member)})
        found = [reference.evaluate(each, edges) for each in merged]
        return [np.average([getattr(each, name) for each in found], 0, weight) for name in ("cut", "total", "visits")]

    solver, (cut, total, visits) = Solver(problem, backend), expected(plan)
    left = 1 - cut * (problem.objective == "cost")
    assert (solver.cut_off(plan), solver.visits(plan)) == (
        pytest.approx(cut, abs=1e-12),
        pytest.approx(visits, abs=1e-12),
    )
    if left == 1:
        assert solver.value(plan) == pytest.approx(total, rel=1e-9)
    for candidate, gain in enumerate(solver.gains(plan) if left > 1e-6 else ()):
        after = expected([*plan, candidate])
        if gain == INF:
            assert after[0] >= cut
        else:
            assert gain * left == pytest.approx(after[1] - total, abs=1e-9 * max(total, after[1]) + 1e-100)


@given(data=st.data())
def test_betweenness_and_proofs(monkeypatch, data):
    problem, merged = data.draw(with_exits(model="least-cost", objective="cost", lams=[INF], most=5))
    weight = [each.weight for each in problem.evaders]
    assert Solver(problem).betweenness() == pytest.approx(
        np.average([Solver(each).betweenness() for each in merged], 0, weight)
    )
    monkeypatch.setattr(enumeration, "QUICK_WORK", -1)
    result = gpuint.solve(problem, 2, "exact")
    assert (merit(Solver(problem), result.plan), result.gap) == (pytest.approx(best_merit(problem, 2), rel=1e-8), 0)


def test_a_table_of_them_shares_its_batches(backend):
    evaders = [Evader([k, 70], AnyOf([143 - k, 11, 120 + k]), LeastCost(2)) for k in range(12, 20)]
    evaders += [Evader([70], 143 - k, LeastCost(2)) for k in range(8)]
    check_against_fresh_solves(gpuint.Problem(grid(12, 0), evaders, 3, turns=gpuint.Turns()), [5], backend, sample=6)


LINE = network_of(*((k, k + 1, 10) for k in range(6)), directed=False, coordinates={k: (10 * k, 0) for k in range(7)})


@pytest.mark.parametrize(
    ("source", "exits", "cost"),
    [
        (3, [Near(12, 0), 6], 18),
        (3, [Near(42, 0), Near(47, 0), 0], 12),
        (Near(44, 0), [Near(41, 0), Near(46, 0), 5], 2),
        (Near(44, 0), [5, 1], 6),
    ],
)
@pytest.mark.parametrize("turns", [None, gpuint.Turns()])
def test_positions_among_them(source, exits, cost, turns):
    problem = gpuint.Problem(LINE, Evader(source, AnyOf(exits), LeastCost(INF)), 1, turns=turns)
    assert Solver(problem).value() == pytest.approx(cost)
    assert gpuint.simulate(problem.with_lam(INF), trips=5, keep_routes=True).cost == pytest.approx(cost)
    assert set(problem.evaders[0].target.targets) <= set(range(7))


def test_the_standoff_counts_from_each_and_none_may_be_a_source():
    problem = gpuint.Problem(LINE, Evader(3, AnyOf([0, 6]), LeastCost(1)), interdict="nodes", standoff=10)
    assert problem.protected.all()
    assert problem.replace(standoff=9).protected.nonzero()[0].tolist() == [0, 3, 6]
    with pytest.raises(gpuint.InputError, match="any of 0, 3, holds the source 3"):
        problem.replace(evaders=Evader(3, AnyOf([0, 3]), LeastCost(1)))


def test_flags_files_and_sweeps_say_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roads.csv").write_text("from,to,cost\ns,a,2\ns,b,5\n")
    (tmp_path / "e.toml").write_text('[[evader]]\nsources = ["s"]\ntarget = ["a", "b"]\nany_target = true\n')
    (tmp_path / "e.csv").write_text("source,any_target\ns,a;b\n")
    for who in ("--source s --target a --target b --any-target", "--evaders e.toml", "--evaders e.csv"):
        done = json.loads(invoke("solve", "roads.csv", *who.split(), "--lam", "inf", "--budget", 1, "--json").stdout)
        assert (done["baseline"], done["value"], done["inputs"]["evaders"][0]["target"]) == (
            2,
            5,
            {"any_of": ["a", "b"]},
        )
    spec = {"lam": "inf", "budget": 1, "network": {"path": "roads.csv"}}
    assert (
        gpuint.run_sweep(spec | {"scenario": {"sources": ["s"], "any_target": ["a", "b"]}}, "out").rows[0]["value"] == 5
    )
    with pytest.raises(gpuint.InputError, match="differs in: scenario"):
        gpuint.run_sweep(spec | {"scenario": {"sources": ["s"], "any_target": ["a", "s"]}}, "out")
