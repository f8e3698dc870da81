"""Spacing, against walks and plans that are all tried; and what each member is worth."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import Evader, LeastCost, Solver, solve
from gpuint.algorithms import enumeration, exact, prune_and_order
from gpuint.doctor import reference
from gpuint.model.problem import spacing_of
from gpuint.report import words
from tests import strategies
from tests.algorithms.test_optimum import merit
from tests.algorithms.test_proofs import jobs, street_job
from tests.support import INF, grid, network_of, trip

SPACINGS = st.sampled_from([0.05, 0.3, 1, 2.5])


def too_close(problem):
    """By Floyd and Warshall's method: over nodes, or over arcs with no step straight back."""
    network, zones = problem.network, set(problem.network.zones.tolist())
    ends = [(network.tails[k], network.heads[k], network.cost[k], k) for k in range(network.n_edges)]
    ends += [(b, a, network.reverse_cost[k], k) for a, b, _, k in ends]
    arcs = [arc for arc in ends if arc[2] < INF and arc[0] != arc[1]]
    if problem.interdict == "nodes":
        owner, passing = list(range(network.n_nodes)), [INF if node in zones else 0 for node in network.nodes.tolist()]
        apart = np.full((len(owner),) * 2, INF)
        for a, b, cost, _ in arcs:
            apart[network.index(a), network.index(b)] = min(apart[network.index(a), network.index(b)], cost)
    else:
        owner = [next(c for c in range(problem.n_candidates) if arc[3] in problem.edges(c)) for arc in arcs]
        passing = [arc[2] for arc in arcs]
        apart = np.array(
            [[0 if x[1] == y[0] and y[1] != x[0] and x[1] not in zones else INF for y in arcs] for x in arcs]
        )
    for k, cost in enumerate(passing):
        apart = np.minimum(apart, apart[:, k, None] + cost + apart[k])
    return {
        frozenset((owner[x], owner[y])) for x, y in np.argwhere(apart < problem.spacing - 1e-9) if owner[x] != owner[y]
    }


def is_spaced(close, plan, existing=()):
    return not any(frozenset((a, b)) in close for a in plan for b in (*plan, *existing))


def check_is_best(problem, budget, result, existing, keep_connected, spend_all=False):
    solver, close = Solver(problem), too_close(problem)
    free = [c for c in range(problem.n_candidates) if c not in existing and not problem.protected[c]]
    every = (
        plan for size in range(int(budget / problem.price.min()) + 1) for plan in itertools.combinations(free, size)
    )
    plans = {plan for plan in every if problem.price[list(plan)].sum() <= budget and is_spaced(close, plan, existing)}
    plans -= {plan[:k] + plan[k + 1 :] for plan in plans for k in range(len(plan)) if spend_all}
    limit = solver.cut_off(existing) if keep_connected else 1
    best = max(merit(solver, [*existing, *plan]) for plan in plans if solver.cut_off([*existing, *plan]) <= limit)
    assert (is_spaced(close, result.plan, existing), result.gap) == (True, 0)
    assert merit(solver, [*existing, *result.plan]) == pytest.approx(best, rel=1e-8, abs=1e-12)


@given(strategies.problems(), SPACINGS)
def test_which_candidates_are_too_close(problem, spacing):
    problem = problem.replace(spacing=spacing)
    near = spacing_of(problem).near
    assert {frozenset((a, b)) for a in range(problem.n_candidates) for b in near(a)} == too_close(problem)
    assert all(a in near(b) for a in range(problem.n_candidates) for b in near(a))


@given(strategies.problems(most=4), SPACINGS, st.booleans())
def test_enumeration(problem, spacing, spend_all):
    problem = problem.replace(spacing=spacing)
    check_is_best(problem, 3, solve(problem, 3, "exact", spend_all=spend_all), [], False, spend_all)


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.setattr(enumeration, "QUICK_WORK", -1)
    monkeypatch.setattr(exact, "search", lambda _: None)


@pytest.mark.parametrize("kind", ["cost", "capture", "mixed"])
@given(data=st.data())
def test_proofs(alone, kind, data):
    problem, rules = data.draw(jobs(kind))
    problem = problem.replace(spacing=data.draw(SPACINGS))
    check_is_best(problem, 2, solve(problem, 2, "exact", **rules), **rules)


@pytest.mark.parametrize("seed", range(10))
def test_proofs_on_streets(alone, quick, seed):
    problem, rules = street_job(seed)
    problem = problem.replace(spacing=[0.5, 1.5][seed // 5])
    check_is_best(problem, 3, solve(problem, 3, "exact", quick, **rules), **rules)


@pytest.mark.parametrize("algorithm", ["search", "greedy", "screened", "betweenness"])
@pytest.mark.parametrize(("lam", "time_limit"), [(1, None), (20, None), (INF, None), (1, 1e-3)])
def test_every_algorithm_keeps_its_distance(quick, algorithm, lam, time_limit):
    problem = trip(grid(6, 1), [0, 5], 32, LeastCost(lam), penalty=2, spacing=1.2)
    result = solve(problem, 5, algorithm, quick, existing=[12], spend_all=True, time_limit=time_limit)
    assert (len(result.plan), is_spaced(too_close(problem), result.plan, [12])) == (5, True)


def test_members_in_a_row_are_named_unless_a_spacing_is_given(caplog):
    caplog.set_level("INFO", "gpuint")
    problem = trip(network_of((1, 2, 1), (2, 3, 1), (3, 4, 1)), [1], 4, LeastCost(1), penalty=2)
    assert solve(problem.replace(spacing=0.5), 2).plan == (0, 2)
    assert solve(problem.replace(spacing=0), 2).plan == (0, 1)
    assert "--spacing" not in caplog.text
    solve(problem, 2)
    assert "meets both: 1 and 2. To keep them apart, add --spacing" in caplog.text


@given(data=st.data())
def test_loss_and_share(backend, data):
    problem = data.draw(strategies.problems(interdict="edges", removal=False, most=5))
    existing, *plan = data.draw(strategies.plans(problem, 4).filter(lambda plan: len(plan) > 1))
    result, whole = (
        gpuint.evaluate(problem, plan, backend, existing=[existing]),
        reference.evaluate(problem, [existing, *plan]),
    )
    for step in gpuint.Result.from_dict(result.to_dict()).steps:
        rest = reference.evaluate(problem, [existing, *(each for each in plan if each != step.index)])
        assert step.share == pytest.approx(whole.visits[step.index], rel=1e-9, abs=1e-100)
        if problem.objective == "capture" or not whole.cut:
            assert step.loss == pytest.approx(
                whole.total - rest.total, abs=1e-9 * max(whole.total, rest.total) + 1e-100
            )
        else:
            assert (step.loss == INF) == (whole.cut > rest.cut + 1e-12)


@pytest.mark.parametrize("most_work", [0, 1e9])
def test_members_that_pay_only_together_stand_together_and_the_better_first(monkeypatch, most_work):
    monkeypatch.setattr(prune_and_order, "_MOST_WORK", most_work)
    network = network_of(*[("a", "t", 1), ("b", "t", 1)] * 2)
    result = solve(trip(network, {"a": 1, "b": 3}, "t", LeastCost(INF), penalty=4), 4)
    assert [(step.label[0], step.gain, step.loss) for step in result.steps] == [
        ("b", 0, 3),
        ("b", 3, 3),
        ("a", 0, 1),
        ("a", 1, 1),
    ]


@pytest.mark.parametrize(("penalty", "turns"), [(8, None), (8, gpuint.Turns()), (INF, None)])
def test_who_bears_the_rise(backend, penalty, turns):
    network = network_of(("a", "m", 1), ("b", "m", 1), ("m", "x", 1), ("m", "y", 1), ("c", "y", 1))
    evaders = [Evader({"a": 1, "b": 3}, "x", LeastCost(1), 4), Evader({"a": 1, "c": 1}, "y", LeastCost(1), 2)]
    result = gpuint.evaluate(gpuint.Problem(network, evaders, penalty, turns=turns), [0, 1], backend)
    shares = {role: {each["label"]: each["share"] for each in places} for role, places in result.borne_by.items()}
    assert shares == {
        "origins": pytest.approx({"b": 0.6, "a": 0.4}),
        "destinations": pytest.approx({"x": 0.8, "y": 0.2}),
    }
    assert words.burden(gpuint.Result.from_dict(result.to_dict()))[1].endswith("are x: 80%; y: 20%.")
