"""One plan for several values of lam."""

import itertools
import json
import math

import pytest

import gpuint
from tests.support import INF, ROOT, grid, invoke, trip

PROBLEM = trip(grid(4, 3), [0, 3], 13, gpuint.LeastCost(1), penalty=3, turns=gpuint.Turns())
WEIGHTS = {0.2: 0.5, 2.0: 0.25, INF: 0.25}
VALLEY = [
    ROOT / "examples" / "roads.csv",
    "--undirected",
    "--source",
    "Northgate",
    "--target",
    "Harbour",
    "--penalty",
    10,
]


def test_the_plan_is_the_best_for_the_weighted_mean_and_the_table_is_true(tmp_path):
    result = gpuint.solve_robust(PROBLEM, 2, "exact", lam={0.2: 2, 2: 1, INF: 1})
    solvers = {lam: gpuint.Solver(PROBLEM.with_lam(lam), "numpy") for lam in WEIGHTS}
    busy = solvers[2.0].visits().argsort()[-12:].tolist()
    means = [
        sum(WEIGHTS[lam] * solvers[lam].value(plan) for lam in WEIGHTS)
        for plan in (result.plan, *itertools.combinations(busy, 2))
    ]
    assert result.value == pytest.approx(means[0]) == max(means)
    for case, (lam, solver) in zip(result.sensitivity, solvers.items(), strict=True):
        own = gpuint.solve(solver.problem, 2, "exact")
        assert (case.lam, case.weight, case.own_plan) == (lam, WEIGHTS[lam], own.plan)
        assert case.kept == pytest.approx((solver.value(result.plan) - own.baseline) / (own.value - own.baseline))
    assert set(result.in_every_plan) == set(result.plan).intersection(*(case.own_plan for case in result.sensitivity))
    result.save(tmp_path / "plan.json")
    assert gpuint.Result.load(tmp_path / "plan.json").sensitivity == result.sensitivity
    gpuint.write_report(PROBLEM, gpuint.Result.load(tmp_path / "plan.json"), tmp_path / "r.html")
    assert "If lam is different" in (tmp_path / "r.html").read_text()


def test_detours_resume_from_a_checkpoint(tmp_path, monkeypatch):
    options = {"detour": [1.05, 1.4], "checkpoint": tmp_path / "c.json", "existing": [0]}
    first = gpuint.solve_robust(PROBLEM, 2, "greedy", **options)
    assert [case.lam for case in first.sensitivity] == [gpuint.lam_for_detour(PROBLEM, each) for each in (1.05, 1.4)]
    monkeypatch.setattr("gpuint.solver.runner.CpuRunner.run", None)
    assert gpuint.solve_robust(PROBLEM, 2, "greedy", **options).to_dict() == first.to_dict()


def test_an_interrupt_keeps_the_common_plan():
    def stop(now):
        if now.stage.startswith("Value 2"):
            raise KeyboardInterrupt

    with pytest.raises(gpuint.Interrupted) as stopped:
        gpuint.solve_robust(PROBLEM, 2, "greedy", lam=[0.2, 2], progress=stop)
    result = stopped.value.result
    assert (len(result.plan), result.in_every_plan) == (2, None)
    assert [case.own_complete for case in result.sensitivity] == [True, False]


def test_with_removal_the_shares_cut_off_are_compared():
    result = gpuint.solve_robust(PROBLEM.replace(penalty=INF), 2, lam=[0.2, 2])
    assert [(case.gain, case.cut_off, case.kept) for case in result.sensitivity] == [(INF, 0.5, 1)] * 2


@pytest.mark.parametrize("options", [{}, {"lam": [1], "detour": [1.2]}, {"lam": []}, {"lam": {1: -1}}, {"lam": ["a"]}])
def test_bad_values(options):
    with pytest.raises(gpuint.InputError):
        gpuint.solve_robust(PROBLEM, 1, **options)


def test_the_command_takes_lists_with_weights():
    done = invoke("solve", *VALLEY, "--budget", 2, "--lam", "0.1=3,inf", "--json")
    assert [(case["lam"], case["weight"]) for case in json.loads(done.stdout)["sensitivity"]] == [
        (0.1, 0.75),
        ("inf", 0.25),
    ]
    assert "In every plan:" in invoke("solve", *VALLEY, "--budget", 2, "--detour", "1.05,1.5", "--u-turn", "inf").stdout
    twice, once = (
        json.loads(invoke("evaluate", *VALLEY, *flags, "--json").stdout)
        for flags in (["--lam", 9, "--lam", 1], ["--lam", 1])
    )
    assert twice == once
    assert invoke("solve", *VALLEY, "--budget", 2, "--lam", "0.1;2").exit_code == 2


def test_simulate_fit_and_solve(tmp_path):
    routes = tmp_path / "routes.csv"
    invoke("evaluate", *VALLEY, "--lam", 0.2, "--u-turn", 5, "--simulate", 2000, "--write-routes", routes)
    fit = json.loads(invoke("fit", *VALLEY[:2], "--routes", routes, "--fit-u-turn", "--json").stdout)
    assert fit["lam"] == pytest.approx(0.2, abs=3 * fit["stderr"])
    assert fit["u_turn"] == pytest.approx(5, abs=3 * fit["u_turn_stderr"])
    done = invoke("solve", *VALLEY[:2], "--routes", routes, "--fit-u-turn", "--penalty", 10, "--budget", 1, "--json")
    inputs = json.loads(done.stdout)["inputs"]
    assert (inputs["evaders"][0]["lam"], inputs["turns"]["u_turn"]) == (fit["lam"], fit["u_turn"])
    assert inputs["fit"]["detour"] == fit["detour"] > 1
    assert "standard error" in done.stderr


def test_a_sweep_takes_turns_and_mentions_u_turns_once(tmp_path, caplog):
    caplog.set_level("INFO", "gpuint")
    (tmp_path / "turns.csv").write_text("from,via,to,cost\nNorthgate,Kiln,Mill,inf\n")
    roads = {"path": ROOT / "examples" / "roads.csv", "directed": False}
    spec = {
        "lam": [0.02, 0.05],
        "budget": [1],
        "network": [roads],
        "scenario": [{"sources": ["Northgate"], "target": "Harbour"}],
    }
    gpuint.run_sweep(spec, tmp_path / "plain")
    assert sum("U-turns" in text for text in caplog.messages) == 1
    rows = gpuint.run_sweep(spec | {"u_turn": 0, "turns": tmp_path / "turns.csv"}, tmp_path / "out").rows
    turns = gpuint.Turns(0, tmp_path / "turns.csv")
    problem = trip(gpuint.read_network(**roads), "Northgate", "Harbour", gpuint.LeastCost(0.02), turns=turns)
    assert rows[0]["baseline"] == pytest.approx(gpuint.Solver(problem).value())
    for changed in ({"u_turn": math.inf, "turns": tmp_path / "turns.csv"}, {"u_turn": 0}):
        with pytest.raises(gpuint.InputError, match="turn"):
            gpuint.run_sweep(spec | changed, tmp_path / "out")
