"""Fitting lam to routes."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import gpuint
from gpuint.doctor import reference
from tests import strategies
from tests.support import INF, grid, network_of, quietly, trip

FORK = network_of(("s", "t", 1), ("s", "a", 1), ("a", "t", 1))
ROUTES = [["s", "t"]] * 4 + [["s", "a", "t"]]


def slow_likelihood(problem, plan, model, routes):
    """Carries the chance of each state along each route of nodes."""
    total, ends = 0.0, list(zip(problem.network.tails.tolist(), problem.network.heads.tolist(), strict=True))
    for route in routes:
        evader = gpuint.Evader([route[0]], route[-1], model)
        chance, now = reference.choices(evader, reference.arcs_of(problem, evader, plan)), {route[0]: 1.0}
        for _, node in pairwise(route):
            onward = {}
            for arc, p in chance.items():
                if arc.tail in now and ends[arc.edge][not arc.backward] == node:
                    onward[arc.head] = onward.get(arc.head, 0.0) + now[arc.tail] * float(p)
            now = onward
        total += math.log(now[route[-1]]) if now else -INF
    return total


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_the_known_answer_in_any_unit(unit):
    fit = gpuint.fit_lam(gpuint.Network(FORK.tails, FORK.heads, unit), ROUTES)
    assert (fit.lam * unit, fit.stderr * unit) == pytest.approx((math.log(4), 1.25**0.5), rel=1e-10)
    assert (fit.log_likelihood, fit.detour, fit.trips, fit.steps) == pytest.approx(
        (4 * math.log(0.8) + math.log(0.2), 1.2, 5, 6)
    )


def test_both_ends_of_the_range():
    sharp, blunt = (gpuint.fit_lam(FORK, routes) for routes in (ROUTES[:4], ROUTES[4:]))
    assert (sharp.lam, sharp.stderr, sharp.log_likelihood, sharp.detour) == (INF, INF, 0, 1)
    assert (blunt.lam, blunt.stderr, blunt.log_likelihood) == pytest.approx((0, 2, math.log(0.5)))
    with pytest.warns(gpuint.GpuintWarning, match="say nothing of lam"):
        assert gpuint.fit_lam(FORK, [["a", "t"]]).lam == INF


@pytest.mark.parametrize("turns", [False, True])
@pytest.mark.parametrize("model", ["least-cost", "non-retreating", "least-risk"])
def test_the_fit_is_the_maximum_of_the_slow_likelihood(model, turns):
    @given(st.data())
    def check(data):
        problem = data.draw((strategies.problems_with_turns if turns else strategies.problems)(model, lams=(1, 0.3, 4)))
        plan = data.draw(strategies.plans(problem, 1))
        sample = gpuint.simulate(problem, plan, 6, keep_routes=True)
        routes = [nodes for nodes, cost in zip(sample.nodes, sample.cost, strict=True) if cost < INF]
        assume(routes)
        effect = {name: getattr(problem, name) for name in ("penalty", "detection", "interdict", "turns")}
        fit = quietly(gpuint.fit_lam, problem.network, routes, model=model, plan=plan, **effect)

        def slow(lam):
            return slow_likelihood(problem, plan, type(fit.model)(lam), routes)

        assert fit.log_likelihood == pytest.approx(slow(fit.lam), abs=1e-9)
        assert max(map(slow, (0, 0.2, 1, 5, 30, 0.99 * fit.lam, 1.01 * fit.lam))) <= fit.log_likelihood + 1e-9
        if 0 < fit.lam < INF and fit.stderr < 10 * fit.lam:
            h = 1e-3 * fit.lam
            curvature = (2 * fit.log_likelihood - slow(fit.lam - h) - slow(fit.lam + h)) / h**2
            assert fit.stderr == pytest.approx(curvature**-0.5, rel=1e-3)

    check()


def test_the_higher_of_two_peaks_wins():
    """Parallel edges can make the likelihood fall and rise again."""
    edges = [
        ("s", "a", 1),
        *[("s", "a", 1.01)] * 30,
        ("a", "t", 1),
        ("s", "t", 2),
        ("u", "t", 1),
        ("u", "s", 9),
        ("v", "t", 2),
        ("v", "a", 1.0001),
    ]
    routes = [["s", "a", "t"]] * 2 + [["u", "t"]] + [["v", "t"]] * 30 + [["v", "a", "t"]] * 10
    problem, fit = trip(network_of(*edges), "s", "t", gpuint.LeastCost(1)), gpuint.fit_lam(network_of(*edges), routes)
    values = [slow_likelihood(problem, [], gpuint.LeastCost(lam), routes) for lam in np.geomspace(0.1, 1e5, 40)]
    assert (np.diff(np.sign(np.diff(values))) < 0).sum() == 2
    assert fit.log_likelihood >= max(values)


@pytest.mark.parametrize("turns", [None, gpuint.Turns()])
def test_the_true_lam_is_within_two_errors_95_times_in_100(turns):
    network = grid(6, 0)
    problem = gpuint.Problem(network, [gpuint.Evader([0, 5], t, gpuint.LeastCost(1.5)) for t in (30, 35)], turns=turns)
    routes = gpuint.simulate(problem, trips=300 * 30, keep_routes=True).nodes
    fits = [gpuint.fit_lam(network, routes[k::300], turns=turns) for k in range(300)]
    assert 0.92 <= np.mean([abs(fit.lam - 1.5) <= 2 * fit.stderr for fit in fits]) <= 0.98


def test_the_cost_of_a_u_turn_is_found_with_honest_errors():
    problem = trip(grid(5, 0), [0, 4], 22, gpuint.LeastCost(1), turns=gpuint.Turns(1.2))
    routes = gpuint.simulate(problem, trips=40 * 150, keep_routes=True).nodes
    fits = [gpuint.fit_lam(problem.network, routes[k::40], fit_u_turn=True) for k in range(40)]
    for errors in ([(f.lam - 1) / f.stderr for f in fits], [(f.u_turn - 1.2) / f.u_turn_stderr for f in fits]):
        assert abs(np.mean(errors)) < 0.5
        assert 0.7 < np.std(errors) < 1.3
    assert fits[0].turns.u_turn == fits[0].u_turn
    without = gpuint.simulate(problem.replace(turns=gpuint.Turns()), trips=50, keep_routes=True)
    assert gpuint.fit_lam(problem.network, without, fit_u_turn=True).u_turn == INF


AWKWARD = quietly(
    network_of, *[(a, b, 1) for a, b in ("sa", "as", "at", "ta", "sz", "zt", "ad", "st")], ("d", "e", INF), zones=["z"]
)


@pytest.mark.parametrize(
    ("route", "options", "message"),
    [
        ("sdt", {}, "step 1, from 's' to 'd', is no open edge"),
        ("saat", {}, "step 2, from 'a' to 'a', is no open edge"),
        ("sqt", {}, "step 1. The node 'q' is not in the network"),
        ("s", {}, "it has no step"),
        ("szt", {}, "step 1, from 's' to 'z', enters a zone"),
        ("stat", {}, "step 2, from 't' to 'a', leaves the trip's last node"),
        ("sast", {"turns": gpuint.Turns()}, "step 2, from 'a' to 's', is a forbidden turn"),
        ("sat", {"model": "non-retreating"}, "step 1, from 's' to 'a', does not lead closer"),
        ("sat", {"plan": [2]}, "step 2, from 'a' to 't', is closed"),
    ],
)
def test_a_step_that_cannot_be_taken_is_named_or_dropped(route, options, message):
    routes = {"first": ["s", "t"], "second": list(route), "third": ["s", "t"]}
    with pytest.raises(gpuint.InputError, match=f"Trip 'second': {message}.*--drop-invalid.*1 of 3"):
        gpuint.fit_lam(AWKWARD, routes, **options)
    fit = quietly(gpuint.fit_lam, AWKWARD, routes, drop_invalid=True, **options)
    assert (fit.trips, fit.dropped, fit.steps, fit.lam) == (2, 1, 2, INF)
    with pytest.raises(gpuint.InputError, match="No trip can be used"):
        gpuint.fit_lam(AWKWARD, [list(route)], drop_invalid=True, **options)


def test_edges_tell_parallel_roads_apart_and_find_their_direction():
    network = network_of(("a", "s", 1), ("a", "t", 1), ("a", "t", 2), directed=[False, True, True])
    fit = gpuint.fit_lam(network, [[0, 1]] * 4 + [[0, 2]], edges=True, turns=gpuint.Turns())
    assert fit.lam == pytest.approx(math.log(4))
    for route, message in (
        ([0], "which way"),
        ([1, 0], "step 2, edge 0, does not start"),
        ([0, 7], "numbered from 0 to 2"),
    ):
        with pytest.raises(gpuint.InputError, match=message):
            gpuint.fit_lam(network, [route], edges=True)


@pytest.mark.parametrize(
    "text",
    [
        "s t\ns  t\n\n# a remark\ns t\ns\tt\ns a t\n".replace("\t", " "),
        "s,t,\r\ns,t,\r\n" * 2 + "s, a, t\r\n",
        "s -> t\n" * 4 + "s -> a -> t",
        "trip,node\n" + "".join(f"{k},s\n{k},t\n" for k in range(4)) + "x,s\nx,a\nx,t\n",
        "Survey\n\nTrip ID;Node ID;Seq\nx;t;3\nx;s;1\nx;a;2\n" + "".join(f"{k};s;1\n{k};t;2\n" for k in range(4)),
        "trip,edge\n1,0\n2,0\n3,0\n4,0\n5,1\n5,2\n",
        "trip_id,link_id\n1,30\n2,30\n3,30\n4,30\n5,10\n5,20.0\n",
        "route,from,to\n1,s,t\n2,s,t\n3,s,t\n4,s,t\n5,s,a\n5,a,t\n",
        "agent_id,node_sequence\n" + "1,s;t;\n" * 4 + "2,s;a;t\n",
    ],
)
def test_files_of_routes(tmp_path, text):
    network = gpuint.Network.from_pandas(FORK.to_pandas().assign(link_id=[30, 10, 20]))
    (tmp_path / "routes.txt").write_text(text)
    assert gpuint.fit_lam(network, tmp_path / "routes.txt").lam == pytest.approx(math.log(4))


def test_rows_that_do_not_join_are_an_error():
    frame = pd.DataFrame({"trip": [1, 1], "from": ["s", "s"], "to": ["a", "t"]})
    with pytest.raises(gpuint.InputError, match="step 2 starts at 's', but the one before ends at 'a'"):
        gpuint.fit_lam(FORK, frame)


def test_simulated_routes_come_back_from_their_file(tmp_path):
    network = network_of(("=s", "a, b", 1), ("a, b", "-t", 1), ("a, b", "-t", 2), ("=s", "-t", 3), directed=False)
    sample = gpuint.simulate(trip(network, ["=s"], "-t", gpuint.LeastCost(1)), trips=500, keep_routes=True)
    sample.write_routes(tmp_path / "routes.csv")
    direct, again = (gpuint.fit_lam(network, each) for each in (sample, tmp_path / "routes.csv"))
    assert again.lam == direct.lam == pytest.approx(1, abs=3 * direct.stderr)
