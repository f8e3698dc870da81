"""Work that is left out or shared: dead ends, candidates in series, plans that are much alike, and what is cached."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import LeastCost, Solver
from gpuint.backends.base import Mode
from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.chain.routing import route
from gpuint.chain.state import System
from gpuint.chain.step import Distances
from gpuint.doctor import reference
from gpuint.doctor.towns import town
from gpuint.solver import tasks
from gpuint.solver.cache import Cache
from gpuint.solver.engine import Limits
from gpuint.solver.solver import engine_of
from tests import strategies
from tests.support import check_against_reference, grid, network_of, trip

ANY_PROBLEM = strategies.problems() | strategies.problems_with_turns()
ROADS = [
    ("s", "a", 1),
    ("a", "b", 1),
    ("b", "c", 1),
    ("c", "t", 1),
    ("s", "t", 5),
    ("b", "dead", 1),
    ("dead", "end", 1),
]


def test_states_that_lead_nowhere_are_dropped():
    problem = trip(network_of(*ROADS, directed=False), ["s"], "t", LeastCost(1), turns=gpuint.Turns())
    assert set(ArcData(problem).arcs.edge.tolist()) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize(
    ("sources", "model", "options", "together"),
    [
        (["s"], LeastCost(1), {}, [1, 2]),  # the first edge can also be entered from the start
        (["s"], LeastCost(1), {"penalty": [1, 1, 2, 1, 1, 1, 1]}, [1]),
        (["s"], LeastCost(1), {"detection": [0, 0, 0.5, 0, 0, 0, 0], "objective": "capture"}, [1]),
        (["s", "b"], LeastCost(1), {}, [1]),
        (["s"], gpuint.NonRetreating(1), {}, [1]),
    ],
)
def test_only_candidates_that_no_walk_tells_apart_are_in_series(backend, sources, model, options, together):
    network = network_of(*ROADS, directed=False)
    problem = trip(network, sources, "t", model, **{"penalty": 1.0} | options, turns=gpuint.Turns())
    series = ArcData(problem).series
    assert (np.flatnonzero(series[1:3] == series[1]) + 1).tolist() == together
    check_against_reference(problem, [], backend)


@given(data=st.data())
def test_candidates_in_series_have_one_gain(data):
    """Each edge of an awkward network is cut in two."""
    problem = data.draw(strategies.problems("least-cost", most=4))
    old, middle = problem.network, 100 + np.arange(problem.network.n_edges)
    ends = np.append(old.tails, middle), np.append(middle, old.heads)
    network = gpuint.Network(*ends, np.tile(np.minimum(old.cost, 9), 2), directed=np.tile(~old.two_way, 2))
    turns = data.draw(st.sampled_from([None, gpuint.Turns()]))
    problem = gpuint.Problem(network, problem.evaders, 2.0, 0.5, problem.objective, problem.interdict, turns=turns)
    series, plan = ArcData(problem).series, data.draw(strategies.plans(problem))
    for number in np.flatnonzero(np.bincount(series) > 1):
        totals = [
            reference.evaluate(problem, [*plan, c]).total for c in np.flatnonzero(series == number) if c not in plan
        ]
        assert totals == pytest.approx(totals[:1] * len(totals), rel=1e-12)


@given(data=st.data())
def test_repaired_distances_are_those_of_a_search_to_the_bit(quick, data):
    problem = data.draw(ANY_PROBLEM)
    engine = engine_of(Solver(problem, quick))
    plans, batch = engine.runner.backend.plans, Batch(engine.data, engine.evaders[:1])
    before, after = (engine.data.hit(tuple(data.draw(strategies.plans(problem, 4)))) for _ in range(2))
    known = Distances(before, plans.route(batch, before).dist)
    assert known.dist.tobytes() == route(batch, before).dist.tobytes()
    assert plans.route(batch, after, known).dist.tobytes() == route(batch, after).dist.tobytes()


@given(data=st.data())
def test_plans_scored_together_agree_with_the_reference(backend, data):
    problem = data.draw(ANY_PROBLEM)
    near, *plans = (tuple(data.draw(strategies.plans(problem, 3))) for _ in range(5))
    for plan, score in zip(plans, engine_of(Solver(problem, backend)).scores(plans, near), strict=True):
        assert score[:2] == pytest.approx(reference.evaluate(problem, plan)[:2], rel=1e-9, abs=1e-100)


def test_no_bit_of_a_score_depends_on_the_threads_or_the_other_plans(quick, monkeypatch):
    monkeypatch.setattr(tasks, "_THREADS_ABOVE_ARCS", 0)
    problem, plans = trip(grid(12, 0), [0, 11], 100, LeastCost(1), penalty=2), [(k, 2 * k + 1) for k in range(11)]
    found = [engine_of(Solver(problem, quick, threads=n)).scores(plans, (n,)) for n in (1, 2, 7)]
    assert found == [[engine_of(Solver(problem, quick)).scores([plan], ())[0] for plan in plans]] * 3


def plain_estimate(problem, edge):
    """The formula that ``Gains`` states, with dense matrices."""
    network, (evader,), size = problem.network, problem.evaders, problem.network.n_nodes
    start, used = np.bincount(list(evader.sources), list(evader.sources.values()), size), network.tails != evader.target
    tail, head, chains = network.tails[used], network.heads[used], []
    for cost in (network.cost[used], (network.cost + problem.penalty * (np.arange(network.n_edges) == edge))[used]):
        least = reference.least(evader.target, list(zip(tail.tolist(), head.tolist(), cost.tolist(), strict=True)))
        dist, moves = np.array([least[node] for node in range(size)]), np.zeros((size, size))
        weight = np.exp(-evader.model.lam * (cost + dist[head] - dist[tail]))
        moves[tail, head] = weight / np.bincount(tail, weight)[tail]
        chains.append((dist, moves, np.bincount(tail, moves[tail, head] * cost, size)))
    (old_dist, old_moves, old_reward), (dist, moves, reward) = chains
    fundamental, growth = np.linalg.inv(np.eye(size) - old_moves), dist - old_dist
    residual = reward - old_reward + (moves - old_moves) @ fundamental @ old_reward
    visits = start @ fundamental * np.exp(-evader.model.lam * np.maximum(0, growth - growth[start > 0].max()))
    return start @ growth + visits @ (residual + moves @ growth - growth)


def test_the_estimate_is_what_its_formula_says(backend):
    problem = trip(grid(6, 0), [0, 5], 27, LeastCost(2), penalty=3.0)
    engine = engine_of(Solver(problem, backend))
    engine.data.no_u_turns = True  # the formula is the same on any graph
    found = engine.gains((), np.arange(120), Mode.ESTIMATE).total
    assert found == pytest.approx([plain_estimate(problem, edge) for edge in range(120)], abs=1e-10)


@pytest.mark.parametrize("model", ["least-cost", "non-retreating"])
@given(data=st.data())
def test_that_estimate_is_the_same_on_every_backend(backend, model, data):
    problem = data.draw(strategies.problems(model, "cost")).replace(turns=gpuint.Turns())
    everything, engines = (
        np.arange(problem.n_candidates),
        [engine_of(Solver(problem, each)) for each in (backend, "numpy")],
    )
    found, plain = (engine.gains((), everything, Mode.ESTIMATE).total for engine in engines)
    assert found == pytest.approx(plain, rel=1e-9, abs=1e-9 * engines[1].score(()).total)


def test_pairs_that_are_left_out_hardly_count(backend):
    problem = town(10, 20).with_lam(4)
    engine, everything = engine_of(Solver(problem, backend)), np.arange(problem.n_candidates)
    whole, limited = (engine.gains((), everything, Mode.REFACTOR, limits=each) for each in (None, Limits(1e-3)))
    assert 0 < np.abs(limited.total - whole.total).max() < 1e-3 * problem.penalty[0]
    assert limited.rise == pytest.approx(whole.rise, abs=1e-13)


def test_a_table_is_factorised_once_for_each_plan(quick, monkeypatch):
    problem, factor, made = town(10, 40), System.factor._compute, []
    monkeypatch.setattr(System, "factor", property(lambda self: made.append(len(self._batch)) or factor(self)))
    engine = engine_of(Solver(problem, quick))
    engine.score((3,))
    assert made
    del made[:]
    engine.crossings((3,))
    engine.gains((3,), np.arange(4, 40), Mode.ESTIMATE)
    assert made == []


def test_memory_to_spare_holds_the_latest_plan_and_no_older_one():
    cache, made = Cache(250), []
    cache.allow(1000)
    for plan in "abba":
        for batch in range(4):
            with cache.borrow(plan, batch, lambda _, plan=plan: made.append(plan) or np.zeros(100, np.int8)):
                pass
    assert "".join(made) == "aaaabbbbaaaa"
    cache.allow(0)
    assert cache._total <= 250
