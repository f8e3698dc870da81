"""Evaders that remember the edge they came by."""

import itertools
import logging

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import gpuint
from gpuint.doctor import reference
from tests import strategies
from tests.support import (
    INF,
    check_against_fresh_solves,
    check_against_reference,
    data_file,
    grid,
    network_of,
    quietly,
    trip,
)

LINE = network_of(("s", "a", 1), ("a", "t", 1), directed=False)


@pytest.mark.parametrize(
    ("turns", "value"), [(None, 4), (gpuint.Turns(0), 4), (gpuint.Turns(1), 6), (gpuint.Turns(), 2)]
)
def test_two_roads_in_a_line(backend, turns, value):
    assert gpuint.Solver(trip(LINE, "s", "t", gpuint.LeastCost(0), turns=turns), backend).value() == pytest.approx(
        value
    )


@pytest.mark.parametrize(("u_turn", "value"), [(0, 26295.008742), (500, 25902.208229), (INF, 25411.276257)])
def test_rome(quick, u_turn, value):
    rome = gpuint.read_network(data_file("rome99.gr"))
    problem = trip(rome, [12, 77], 301, gpuint.LeastCost(0.004), penalty=900, turns=gpuint.Turns(u_turn))
    assert gpuint.Solver(problem, quick).value() == pytest.approx(value, abs=1e-6)
    check_against_fresh_solves(problem, [], quick, sample=4)


@pytest.mark.parametrize("model", ["least-cost", "non-retreating", "least-risk", "unreactive"])
def test_gains_agree_with_the_reference(backend, model):
    @given(st.data())
    def check(data):
        problem = data.draw(strategies.problems_with_turns(model))
        check_against_reference(problem, data.draw(strategies.plans(problem)), backend)

    check()


@pytest.mark.parametrize("interdict", ["edges", "roads", "nodes"])
def test_a_table_of_trips_on_a_grid(backend, interdict):
    evaders = [gpuint.Evader({0, 7, 35} - {target}, target, gpuint.LeastCost(0.7)) for target in range(0, 36, 2)]
    problem = gpuint.Problem(
        grid(6, 1), evaders, 3, interdict=interdict, turns=gpuint.Turns(table={(1, 2, 8): INF, (7, 8, 9): 2})
    )
    check_against_fresh_solves(problem, [3], backend, sample=5)


@given(st.sampled_from(["least-cost", "least-risk"]).flatmap(strategies.problems))
def test_free_u_turns_change_nothing(problem):
    plain, turning = (gpuint.Solver(problem.replace(turns=turns), "numpy") for turns in (None, gpuint.Turns(0)))
    assert turning.value() == pytest.approx(plain.value(), rel=1e-9)
    assert turning.gains() == pytest.approx(plain.gains(), rel=1e-8, abs=1e-8 * plain.value())
    assert turning.betweenness() == pytest.approx(plain.betweenness())


@given(st.integers(0, 1000), st.sampled_from([0, 0.5, 3]), st.sampled_from([gpuint.LeastCost, gpuint.LeastRisk]))
def test_without_u_turns_it_does_not_matter_how_finely_roads_are_drawn(seed, lam, model):
    random = np.random.default_rng(seed)
    ends = sorted(
        {(k - 1, k) for k in range(1, 7)} | {tuple(sorted(random.choice(7, 2, False).tolist())) for _ in range(5)}
    )
    roads = [(a, b, random.uniform(0.5, 2), random.uniform(0.5, 1)) for a, b in ends]
    halves = [half for a, b, c, y in roads for half in ((a, (a, b), 0.3 * c, y**0.6), ((a, b), b, 0.7 * c, y**0.4))]
    whole, split = (
        gpuint.Solver(trip(network_of(*edges, directed=False), [0, 2], 6, model(lam), turns=gpuint.Turns()), "numpy")
        for edges in (roads, halves)
    )
    assert split.value() == pytest.approx(whole.value(), rel=1e-9)
    assert split.visits()[::2] == pytest.approx(whole.visits())


@given(strategies.problems_with_turns(), st.sampled_from(["greedy", "screened", "search", "betweenness", "exact"]))
def test_every_algorithm_reports_true_values(problem, algorithm):
    result = gpuint.solve(problem, 2, algorithm, "numpy")
    answer = reference.evaluate(problem, result.plan)
    assert result.cut_off == pytest.approx(answer.cut, abs=1e-9)
    assert result.value == INF or result.value == pytest.approx(answer.total, rel=1e-9)
    assert gpuint.Result.from_dict(result.to_dict()).inputs["turns"]["listed"] == len(problem.turns.table)


@given(strategies.problems_with_turns(removal=False))
def test_exact_finds_the_optimum(problem):
    solver = gpuint.Solver(problem, "numpy")
    plans = (plan for size in range(3) for plan in itertools.combinations(range(problem.n_candidates), size))
    assert gpuint.solve(problem, 2, "exact", "numpy").value == pytest.approx(max(map(solver.value, plans)))


@given(strategies.problems_with_turns(removal=False, lams=(1, 4, INF)))
def test_simulated_trips_have_the_expected_cost(problem):
    value = gpuint.Solver(problem.replace(objective="cost"), "numpy").value()
    assume(value < 100)
    sample = gpuint.simulate(problem, trips=2000)
    assert sample.cost.mean() == pytest.approx(value, abs=5 * sample.cost.std() / 2000**0.5 + 0.02 * value + 1e-9)


def test_a_forbidden_turn_sends_the_evader_round_the_block():
    roads = network_of(*[(a, b, 1) for a, b in ("sx", "xt", "xa", "ab", "bx")])
    problem = trip(roads, "s", "t", gpuint.LeastCost(INF), turns=gpuint.Turns(table=[("s", "x", "t", INF)]))
    assert gpuint.Solver(problem).betweenness().tolist() == [1] * 5
    assert gpuint.simulate(problem, trips=1, keep_routes=True).nodes == [list("sxabxt")]


def test_the_detour_heeds_turns():
    problem = trip(grid(5, 0), [0], 24, gpuint.LeastCost(1), turns=gpuint.Turns())
    values = [gpuint.Solver(problem.with_lam(lam)).value() for lam in (gpuint.lam_for_detour(problem, 1.3), INF)]
    assert values[0] / values[1] == pytest.approx(1.3)


@pytest.mark.parametrize(
    ("table", "model", "message"),
    [
        (
            {("s", "t", "a"): 1},
            gpuint.LeastCost(1),
            "from 's' via 't' to 'a' does not exist, as no edge leads from 's' to 't'",
        ),
        ({("s", "a", "z"): 1}, gpuint.LeastCost(1), "'z' is not in the network"),
        ({("s", "a", "t"): INF}, gpuint.LeastCost(1), "cut the source 's' off"),
        ({("s", "a", "t"): -1}, gpuint.LeastCost(1), "0 or more"),
        ([("s", "a", "t", 1), ("s", "a", "t", 2)], gpuint.LeastCost(1), "another cost"),
        ([("s", "a", "t")], gpuint.LeastCost(1), "three nodes"),
        (None, gpuint.FixedChain([1, 1]), "cannot heed turns"),
    ],
)
def test_bad_turns_are_named(table, model, message):
    with pytest.raises(gpuint.InputError, match=message):
        trip(LINE, "s", "t", model, turns=gpuint.Turns(table=table))


@pytest.mark.parametrize(
    "text",
    [
        "from,via,to,cost\n1,2,3,4\n",
        "From Node;Via Node;To Node;Penalty\r\n1.0;2;3;4,0\r\n",
        "1 2 3 4\n",
        "mvmt_id,node_id,ib_link_id,ob_link_id,type,penalty\n1,2,a,b,thru,4\n2,2,b,a,thru,\n",
    ],
)
def test_tables_of_turns(tmp_path, text):
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,length\na,1,2,false,1\nb,3,2,false,1\n"
    )
    (tmp_path / "turns.csv").write_text(text)
    network, turns = gpuint.read_network(tmp_path / "link.csv"), gpuint.Turns(table=tmp_path / "turns.csv")
    values = [
        gpuint.Solver(trip(network, *ends, gpuint.LeastCost(1), turns=turns)).value() for ends in ((1, 3), (3, 1))
    ]
    assert values == [6, 2]


def test_a_trip_table_drops_what_turns_cut_off(tmp_path):
    (tmp_path / "trips.csv").write_text("origin,destination,demand\ns,t,1\na,t,3\n")
    turns = gpuint.Turns(table={("s", "a", "t"): INF})
    with pytest.warns(gpuint.GpuintWarning, match="25% of the demand"):
        (evader,) = gpuint.read_trips(tmp_path / "trips.csv", LINE, gpuint.LeastCost(1), turns=turns)
    assert evader.sources == {"a": 1}


def test_a_checkpoint_belongs_to_its_turns(tmp_path):
    problem = trip(grid(3, 0), [0], 8, gpuint.LeastCost(1), penalty=1, turns=gpuint.Turns())
    gpuint.solve(problem, 1, checkpoint=tmp_path / "c.json")
    for other in (None, gpuint.Turns(2)):
        with pytest.raises(gpuint.InputError, match="another network or problem"):
            gpuint.solve(problem.replace(turns=other), 1, checkpoint=tmp_path / "c.json")


def test_the_notice_counts_u_turns(caplog):
    caplog.set_level(logging.INFO, "gpuint")
    problem = trip(grid(5, 0), [0], 24, gpuint.LeastCost(0.5), penalty=1)
    routes = gpuint.simulate(problem, trips=20_000, keep_routes=True).nodes
    sampled = np.mean([sum(a == b for a, b in zip(route, route[2:], strict=False)) for route in routes])
    quietly(gpuint.solve, problem, 1, "greedy", "numpy")
    (notice,) = [text for text in caplog.messages if "--u-turn inf" in text]
    assert float(notice.split()[4]) == pytest.approx(sampled, abs=0.15)
    caplog.clear()
    for quiet in (problem.with_lam(8), problem.replace(turns=gpuint.Turns(0))):
        gpuint.solve(quiet, 1, "greedy", "numpy")
    assert caplog.messages == []
