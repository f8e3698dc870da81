"""Proofs with a penalty for each edge: the linear relaxation, and one trip's thresholds, against trying every plan."""

import itertools
import time

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import gpuint
from gpuint import LeastCost, solve
from gpuint.proof import corridor, coverage, covers, program, swaps, thresholds
from gpuint.proof.bypasses import Bypasses
from gpuint.proof.caps import common_unit
from tests import strategies
from tests.algorithms.test_proofs import alone, check, prover_for  # noqa: F401
from tests.support import INF, trip

pytestmark = pytest.mark.usefixtures("alone")


def crossing(seed, side=3, kinds=4):
    """A grid with diagonals from a free source to a free target: whole, scaled, fractional, or on roads with prices."""
    random, node, kind = np.random.default_rng(seed), np.arange(side * side).reshape(side, side), seed % kinds
    steps = [(node[:, :-1], node[:, 1:]), (node[:-1], node[1:]), (node[1:], node[:-1]), (node[:-1, :-1], node[1:, 1:])]
    steps += [(np.full(side, node.size), node[:, 0]), (node[:, -1], np.full(side, node.size + 1))]
    tails, heads = (np.concatenate([step[end].ravel() for step in steps]) for end in (0, 1))
    drawn = random.uniform(0, 6, (2, len(tails))) * [[0.6], [1]] * (np.maximum(tails, heads) < node.size)
    cost, penalty = drawn if kind == 2 else np.ceil(drawn) * (30 if kind == 1 else 1)
    problem = trip(gpuint.Network(tails, heads, cost), [node.size], node.size + 1, LeastCost(INF), penalty=penalty)
    if kind == 3:
        problem = problem.replace(interdict="roads")
        problem = problem.replace(price=random.choice([0.8, 1, 1.3], problem.n_candidates))
    return problem


def every_plan(problem, members):
    """As rows of 0 and 1, and the trip's length under each, by Bellman-Ford."""
    network, count = problem.network, problem.n_candidates
    plans = np.array(list(itertools.combinations_with_replacement(range(-1, count), members)))
    chosen = (plans[:, :, None] == np.arange(count)).any(axis=1) * 1.0
    added = np.array([np.isin(range(network.n_edges), problem.edges(c)) * problem.penalty for c in range(count)])
    length, dist = network.cost + chosen @ added, np.full((network.n_nodes, len(plans)), INF)
    dist[-1] = 0
    for _, edge in itertools.product(range(network.n_nodes), range(network.n_edges)):
        dist[network.tails[edge]] = np.minimum(dist[network.tails[edge]], length[:, edge] + dist[network.heads[edge]])
    return chosen, dist[-2]


def check_every_bound(problem, budget=3):
    (chosen, length), prover = every_plan(problem, budget), prover_for(problem, budget)
    best = length[chosen @ problem.price <= budget * (1 + 1e-12)].max()
    for _ in itertools.chain([None], prover.steps(), [None]):
        assert prover.bound >= best * (1 - 2e-9)
    assert (prover.is_proved, prover.total) == (True, pytest.approx(best, rel=2e-9))


@given(st.integers(0, 10**6), st.booleans())
def test_every_bound_on_the_way_holds(seed, swapping):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(thresholds, "_SWAPS", 8 * swapping)
        check_every_bound(crossing(seed, 4))


def test_a_threshold_just_above_a_route_leaves_each_of_its_penalties_enough():
    for seed in range(2, 42, 4):
        prover = prover_for(crossing(seed), 3)
        whole = corridor.Corridor(prover._only_trip, measure := prover._measure(prover._lengths), 9, 0)
        for excess in whole.short_routes(np.zeros(len(measure.owner)), 9, 9).excess:
            way = corridor.Corridor(prover._only_trip, measure, excess + 1e-9, 0)
            table = way.short_routes(np.zeros(len(measure.owner)), way.rise, 9)
            lack = (way.rise - table.excess)[:, None]
            assert ((table.penalty == 0) | (table.penalty >= lack))[lack[:, 0] < 1e-8].all()


@given(st.integers(0, 10**6))
def test_cuts_hold_for_every_plan_that_reaches_the_threshold(seed):
    problem, random = crossing(seed), np.random.default_rng(seed)
    (chosen, length), prover = every_plan(problem, 4), prover_for(problem, 4)
    rise = random.choice(np.unique(length)[1:]) - length.min()
    way = corridor.Corridor(prover._only_trip, prover._measure(prover._lengths), rise, prover._unit)
    enough = chosen[length - length.min() >= rise]
    for x in random.random((5, problem.n_candidates)) ** 3:
        strung = Bypasses(way, int).short_routes(x, 3 * rise, 20)
        for table, paid in (way.uncovered_routes(x, 2, 20), (strung, strung.penalty < 0)):
            assert ((enough[:, table.candidate] * table.penalty).sum(axis=2) + table.excess >= rise - 1e-9).all()
            if (short := table.excess < rise - 1e-9).any():
                rows = covers.strongest(corridor.Table(*(each[short] for each in table)), rise - 1e-10, x, paid[short])
                says = np.isfinite(rows[:, 0])
                assert ((enough[:, table.candidate[short][says]] * rows[says]).sum(axis=2) >= 1 - 1e-9).all()


@pytest.mark.parametrize("costs", [strategies.COSTS, strategies.EXTREME_COSTS], ids=["usual", "extreme"])
@given(data=st.data())
def test_one_trip_on_awkward_graphs(costs, data):
    make = data.draw(st.sampled_from([strategies.problems, strategies.problems_with_turns]))
    problem = data.draw(make("least-cost", objective="cost", removal=False, lams=[INF], costs=costs, most=6))
    first = problem.evaders[0]
    assume(first.target not in first.sources)
    problem = problem.replace(evaders=gpuint.Evader([*first.sources][:1], first.target, first.model))
    rules = {"existing": data.draw(strategies.plans(problem, 1)), "keep_connected": False}
    check(problem.replace(protected=data.draw(strategies.plans(problem))), rules, 2)


@pytest.mark.parametrize("seed", range(4))
def test_with_spacing(seed):
    problem = crossing(4 * seed)
    problem = problem.replace(spacing=1.5)
    (chosen, length), result = every_plan(problem, 3), solve(problem, 3, "exact", "numpy")
    apart = prover_for(problem, 3)._spacing
    allowed = [not apart.clashes(np.flatnonzero(plan).tolist()) for plan in chosen]
    assert (result.gap, result.value) == (0, pytest.approx(length[allowed].max()))


@pytest.mark.parametrize("fault", ["fails", "lies", "lies of the plan", "coarse", "forgets"])
def test_the_proof_does_not_rest_on_the_linear_solver(monkeypatch, fault):
    import highspy

    honest, random = highspy.Highs.getSolution, np.random.default_rng(0)

    def sloppy(highs):
        found, name = honest(highs), "row_dual" if fault == "lies" else "col_value"
        setattr(found, name, np.array(getattr(found, name)) * random.uniform(0.7, 1.3, len(getattr(found, name))))
        return found

    patches = {
        "fails": [(program, "optimum", lambda *_: None), (coverage, "optimum", lambda *_: None)],
        "coarse": [(corridor, "MOST_LEVELS", 2), (covers, "_ROUTES", 1)],
        "forgets": [(swaps, "_MOST_ROUTES", 2), (program, "_IDLE_SOLVES", 0)],
    }
    for each in patches.get(fault, [(highspy.Highs, "getSolution", sloppy)]):
        monkeypatch.setattr(*each)
    for seed in range(8):
        check_every_bound(crossing(seed))


def test_the_gains_go_on_where_thresholds_end_without_a_proof(monkeypatch):
    monkeypatch.setattr(thresholds.Thresholds, "steps", lambda _: iter(()))
    for seed in range(8):
        check_every_bound(crossing(seed))


@pytest.mark.parametrize("sources", [[100], [0, 10, 50]])
def test_the_linear_relaxation_comes_first_and_is_rounded(sources):
    problem = crossing(0, 10)
    problem = problem.replace(evaders=gpuint.Evader(sources, 101, LeastCost(INF)))
    prover, linear = prover_for(problem, 12), gpuint.solve_mixed(problem, 12, "numpy").value
    for _ in prover.steps():
        if prover._tree or prover._thresholds:
            break
    assert prover.total < prover.bound <= np.floor(linear * len(sources) + 1e-6) / len(sources) + 1e-9


def test_whole_lengths_with_more_digits_than_a_proof_has():
    plain = crossing(0)
    network = gpuint.Network(plain.network.tails, plain.network.heads, plain.network.cost + 1e11)
    check_every_bound(plain.replace(network=network, penalty=100 * plain.penalty + 1))


def test_the_unit_of_a_total():
    lengths = np.array([6.0, 0, INF, 15])
    assert common_unit(lengths, np.array([0.4, 0.6])) == pytest.approx(0.6)
    assert common_unit(lengths + 0.5, np.ones(1)) == common_unit(lengths, np.array([1, np.pi])) == 0


def test_a_grid_of_the_usual_size_is_proved_and_the_clock_is_heeded(quick, monkeypatch):
    assert solve(crossing(0, 15), 6, "search", quick).gap == 0
    looks = itertools.count()

    def late(now):
        if now.bound is not None and next(looks) == 40:
            monkeypatch.setattr(time, "monotonic", lambda: 1e12)

    monkeypatch.setattr("gpuint.algorithms.proving.REPORT_SECONDS", 0)
    result = solve(crossing(2, 20), 20, "exact", quick, time_limit=1000, progress=late)
    assert (result.stopped_by, result.baseline < result.value < result.bound < INF) == ("time_limit", True)
