"""Drawing the days, and what is printed and stored."""

import csv
import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint import LeastCost, LeastRisk, MixedResult, roster_value, solve_mixed
from gpuint.mixed.ascent import within_budget
from gpuint.stored.rounding import draw_day
from tests.support import INF, ROOT, grid, invoke, need_module, trip

ROADS = [ROOT / "examples/roads.csv", "--undirected", "--source", "Northgate", "--target", "Harbour", "--lam", "inf"]
ROSTER = ["roster", *ROADS, "--penalty", 10, "--budget", 2, "--backend", "numpy"]


def test_frequencies_are_the_coverage_and_days_are_independent():
    coverage, random = np.array([1, 0.9, 0.5, 0.3, 0.25, 0.05, 0]), np.random.default_rng(0)
    days = np.array([np.isin(range(7), draw_day(coverage, np.ones(7), 3, random)) for _ in range(10_000)])
    assert (days.sum(axis=1) == 3).all()
    assert days.mean(axis=0) == pytest.approx(coverage, abs=0.02)
    assert np.triu(np.cov(days.T), 1).max() < 0.005
    assert np.abs(np.cov(days[1:].T, days[:-1].T)[:7, 7:]).max() < 0.01


@given(st.integers(0, 10**6))
def test_with_unequal_prices_every_day_fits_and_at_most_one_place_is_lost(seed):
    random = np.random.default_rng(seed)
    price, budget = random.uniform(0.3, 3, 8), random.uniform(0.1, 8)
    coverage = within_budget(random.uniform(-0.3, 1.3, 8), price, budget)
    for _ in range(30):
        day = draw_day(coverage, price, budget, random)
        assert price @ coverage - price.max() <= price[day].sum() <= budget * (1 + 1e-12)
        assert coverage[day].all()


def test_the_mean_of_a_roster(backend):
    problem = trip(grid(4, 0), [0, 3], 13, LeastCost(INF), penalty=4)
    mixed = solve_mixed(problem, 2, "numpy", existing=[1])
    days = mixed.draw(50, seed=3)
    assert (days == mixed.draw(50, seed=3) != mixed.draw(50), mixed.lost_to_rounding()) == (True, 0)
    by_coverage = problem.network.cost + 4 * mixed.coverage
    seen = trip(gpuint.Network(problem.network.tails, problem.network.heads, by_coverage), [0, 3], 13, LeastCost(INF))
    visits = gpuint.Solver(seen, "numpy").visits()
    paid = [visits @ problem.network.cost + 4 * visits[[1, *plan]].sum() for plan in days]
    assert roster_value(problem, mixed, days, backend) == pytest.approx(np.mean(paid))
    with pytest.raises(gpuint.InputError, match="this very problem"):
        roster_value(problem.replace(penalty=5), mixed, days)


def test_the_mean_capture_on_four_bridges(backend):
    bridges = gpuint.Network(["s"] * 4, ["t"] * 4, 1.0)
    problem = trip(bridges, "s", "t", LeastRisk(1), detection=0.8, objective="capture")
    mixed = solve_mixed(problem, 3, "numpy")
    assert roster_value(problem, mixed, [[], [0], [0, 1, 2]], backend) == pytest.approx(0.8 * 4 / 12, rel=0.05)


def test_it_is_stored_whole(tmp_path):
    mixed = solve_mixed(trip(grid(4, 0), [0, 3], 13, LeastCost(INF), penalty=4), 2, "numpy", existing=[1])
    mixed.save(tmp_path / "mixed.json")
    for again in (MixedResult.load(tmp_path / "mixed.json"), pickle.loads(pickle.dumps(mixed))):
        assert (again, again.fixed_value, again.draw(5)) == (mixed, mixed.fixed_value, mixed.draw(5))
    with pytest.raises(gpuint.InputError, match="not a gpuint result"):
        gpuint.Result.load(tmp_path / "mixed.json")
    with pytest.raises(gpuint.InputError, match="damaged"):
        MixedResult.from_dict(mixed.to_dict() | {"n_candidates": 1})


def test_a_stored_roster_opens():
    path = ROOT / "tests/data/format1/roster.json"
    stored, mixed = json.loads(path.read_text("utf-8")), MixedResult.load(path)
    assert {name: mixed.to_dict()[name] for name in stored} == stored
    assert [list(plan) for plan in mixed.roster.days] == stored["roster"]["days"]


def test_the_seed_is_fresh_and_printed_and_repeats_the_roster():
    first, second = (invoke(*ROSTER, "--days", 30).stdout for _ in range(2))
    seed = re.search(r"--seed (\d+)", first)[1]
    assert (seed not in second, invoke(*ROSTER, "--days", 30, "--seed", seed).stdout) == (True, first)


def test_the_files_of_a_roster(tmp_path):
    need_module("pyogrio")
    places = ["--source-near", "-29.820,45.130", "--target-near", "-29.800,45.113", "--lam", "inf", "--penalty", 600]
    files = [each for name in ("r.json", "r.csv", "r.geojson") for each in ("--out", tmp_path / name)]
    files += ["--report", tmp_path / "r.html", "--plot", tmp_path / "r.svg"]
    done = invoke("roster", ROOT / "examples/town.geojson", *places, "--budget", 2, "--days", 4, *files)
    mixed, page = MixedResult.load(tmp_path / "r.json"), (tmp_path / "r.html").read_text("utf-8")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    planned = {(day, place) for day, plan in enumerate(mixed.roster.days, 1) for place in plan}
    assert ({(int(row["day"]), int(row["index"])) for row in rows}, len(rows)) == (planned, 8)
    drawn = json.loads((tmp_path / "r.geojson").read_text("utf-8"))["features"]
    assert sum(each["properties"].get("coverage") or 0 for each in drawn) == pytest.approx(2)
    assert all(site.name in done.stdout and site.name in page for site in mixed.places)
    assert ("fixed plan" in done.stdout, str(mixed.roster.seed) in page) == (True, False)


def test_what_rounding_loses_is_said():
    assert "20% of the spending is lost" in re.sub(r"\.\d+%", "%", invoke(*ROSTER, "--budget", 2.5).stdout)


def test_closures_are_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("gpuint.cli.lam.LamFinder.__call__", None)
    done = invoke("roster", *ROADS[:-2], "--penalty", "inf", "--budget", 2)
    assert (done.exit_code, "finite --penalty" in done.stderr) == (2, True)
