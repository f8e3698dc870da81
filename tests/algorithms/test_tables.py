"""Screening and search on trip tables, where gains are carried from step to step."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import Evader, LeastCost, LeastRisk, NonRetreating, Solver, solve
from gpuint.algorithms import effort, screened, search
from gpuint.chain import arc_data
from gpuint.doctor import reference
from gpuint.doctor.towns import town
from gpuint.solver.engine import Engine, Mode
from tests import strategies
from tests.algorithms.test_resume import interrupt_after
from tests.support import INF, trip_table

TABLE = town(12, 24)


def gain(result):
    return result.cut_off if result.value == INF else result.value - result.baseline


def with_model(model, reactive=True, **changes):
    roads = TABLE.network
    network = gpuint.Network(roads.tails, roads.heads, roads.cost, np.exp(-0.05 * roads.cost))
    evaders = [Evader(old.sources, old.target, model, old.weight, reactive) for old in TABLE.evaders]
    return TABLE.replace(network=network, evaders=evaders, **changes)


VARIANTS = {
    "plain": TABLE,
    "random": TABLE.with_lam(0.2),
    "no U-turns": TABLE.replace(turns=gpuint.Turns()),
    "removal without U-turns": TABLE.replace(penalty=INF, turns=gpuint.Turns()),
    "sharp": TABLE.with_lam(INF),
    "removal": TABLE.replace(penalty=INF),
    "nodes": TABLE.replace(interdict="nodes"),
    "priced roads": (roads := TABLE.replace(interdict="roads")).replace(
        price=np.resize([1, 1.5, 0.7], roads.n_candidates)
    ),
    "non-retreating": with_model(NonRetreating(1)),
    "capture": with_model(LeastRisk(30), objective="capture", detection=0.4),
    "unreactive removal": with_model(LeastCost(1), False, penalty=INF),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_screening_keeps_up_with_greedy_and_reports_exact_values(quick, name):
    problem = VARIANTS[name]
    result, plain = solve(problem, 6, "screened", quick), Solver(problem, "numpy")
    assert gain(result) >= 0.97 * gain(solve(problem, 6, "greedy", quick))
    for size, step in enumerate(result.steps, 1):
        exact = plain.cut_off(result.plan[:size]), plain.value_of_rest(result.plan[:size])
        assert (step.cut_off, step.value_of_rest) == pytest.approx(exact, rel=1e-10, abs=1e-14)


def test_screening_keeps_everyone_connected(quick):
    results = [solve(VARIANTS["removal"], 6, name, quick, keep_connected=True) for name in ("screened", "greedy")]
    assert results[0].cut_off == 0
    assert gain(results[0]) >= 0.97 * gain(results[1])


@pytest.mark.parametrize("algorithm", ["screened", "search"])
@given(data=st.data())
def test_carrying_gains_keeps_the_rules_on_awkward_graphs(monkeypatch, algorithm, data):
    monkeypatch.setattr(arc_data, "_MANY_EVADERS", 1)
    monkeypatch.setattr(effort, "_MOST_STEPS", 5)
    monkeypatch.setattr(search.enumeration, "QUICK_WORK", -1)
    problem, keep_connected = data.draw(strategies.problems(most=5)), data.draw(st.booleans())
    result = solve(problem, 3, algorithm, "numpy", spend_all=True, keep_connected=keep_connected)
    exact = reference.evaluate(problem, result.plan)
    assert result.cut_off == pytest.approx(exact.cut, abs=1e-12)
    assert result.value == INF or result.value == pytest.approx(exact.total, rel=1e-9, abs=1e-100)
    assert result.cut_off == 0 if keep_connected else len(result.plan) == min(3, problem.n_candidates)


def test_later_steps_look_at_few_candidates(quick, monkeypatch):
    problem, gains, asked = town(30, 24), Engine.gains, {mode: [0] * 6 for mode in Mode}

    def counting(engine, plan, candidates, mode, **options):
        asked[mode][len(plan)] += len(candidates)
        return gains(engine, plan, candidates, mode, **options)

    monkeypatch.setattr(Engine, "gains", counting)
    solve(problem, 6, "screened", quick)
    assert asked[Mode.ESTIMATE][0] == problem.n_candidates
    assert np.mean(asked[Mode.ESTIMATE][1:]) < problem.n_candidates / 4
    assert np.mean(asked[Mode.REFACTOR]) < problem.n_candidates / 20
    assert not any(asked[Mode.LOW_RANK])


@pytest.mark.parametrize("algorithm", ["screened", "search"])
@pytest.mark.parametrize("evaders", [1, 24])
def test_quiet_roads_are_looked_at_where_busy_ones_have_no_effect(quick, algorithm, evaders):
    problem = TABLE.replace(evaders=TABLE.evaders[:evaders], turns=gpuint.Turns()).with_lam(8)
    traffic = Solver(problem, quick).visits()
    problem = problem.replace(penalty=4.5 * (traffic < 1e-3 * traffic.max()))
    assert gain(solve(problem, 1, algorithm, quick)) == pytest.approx(
        gain(solve(problem, 1, "greedy", quick)), rel=0.02
    )


def test_winnipeg_where_the_first_order_misses_winners(quick):
    """Its sixth winner gains twice its estimate, and its eighth doubles with no change in its own traffic."""
    problem = trip_table("Winnipeg")
    assert gain(solve(problem, 10, "screened", quick)) >= 0.99 * gain(solve(problem, 10, "greedy", quick))


def test_a_rare_visit_that_leads_into_a_trap_is_solved_again(quick, monkeypatch):
    monkeypatch.setattr(screened, "_RARE", 0.9)
    assert solve(TABLE, 1, "screened", quick).value == pytest.approx(solve(TABLE, 1, "greedy", quick).value, rel=1e-3)


@pytest.mark.parametrize("start", ["greedy", "screened"])
@pytest.mark.parametrize("name", ["plain", "sharp", "removal"])
def test_search_has_at_least_greedys_gain(quick, monkeypatch, name, start):
    if start == "screened":
        monkeypatch.setattr(effort, "_GREEDY_UP_TO_ARCS", 0)
    found, greedy = (gain(solve(VARIANTS[name], 5, algorithm, quick)) for algorithm in ("search", "greedy"))
    assert found >= greedy * (1 - 1e-9)


@pytest.mark.parametrize(("algorithm", "calls"), [("screened", 1), ("screened", 4), ("search", 16), ("search", 20)])
def test_resuming_carries_what_an_unbroken_run_does(quick, tmp_path, monkeypatch, algorithm, calls):
    monkeypatch.setattr(effort, "_GREEDY_UP_TO_ARCS", 0)
    whole, broken = tmp_path / "whole.json", tmp_path / "broken.json"
    unbroken = solve(TABLE, 6, algorithm, quick, checkpoint=whole).to_dict()
    with pytest.raises(KeyboardInterrupt):
        solve(TABLE, 6, algorithm, quick, checkpoint=broken, progress=interrupt_after(calls))
    assert 0 < broken.read_text().count("carried") < whole.read_text().count("carried")
    assert solve(TABLE, 6, algorithm, quick, checkpoint=broken, threads=1).to_dict() == unbroken
    entries = [json.loads(file.read_text())["entries"] for file in (whole, broken)]
    assert entries[0].items() <= entries[1].items()


def test_a_kill_between_any_two_entries_changes_nothing(quick, tmp_path):
    whole, broken = tmp_path / "whole.json", tmp_path / "broken.json"
    unbroken, stored = solve(TABLE, 4, "screened", quick, checkpoint=whole).to_dict(), json.loads(whole.read_text())
    for count in range(len(stored["entries"])):
        broken.write_text(json.dumps(stored | {"entries": dict(list(stored["entries"].items())[:count])}))
        assert solve(TABLE, 4, "screened", quick, checkpoint=broken).to_dict() == unbroken
        assert json.loads(broken.read_text())["entries"] == stored["entries"]


@pytest.mark.parametrize("algorithm", ["screened", "search"])
def test_every_backend_gives_the_same_plan(backend, quick, monkeypatch, algorithm):
    monkeypatch.setattr(effort, "_MOST_STEPS", 3)
    assert solve(town(7, 17), 3, algorithm, backend).plan == solve(town(7, 17), 3, algorithm, quick).plan
