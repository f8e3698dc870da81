"""Branch and cut, against trying every plan."""

import itertools
import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import gpuint
from examples.sensors import read_instance
from gpuint import LeastCost, LeastRisk, Solver, solve
from gpuint.algorithms import enumeration, exact, proving
from gpuint.chain.arc_data import ArcData
from gpuint.doctor import reference
from gpuint.model.spacing import Spacing
from gpuint.proof import gains as gains_module
from gpuint.proof import mixing, program, routes
from gpuint.proof.exchange import Exchange
from gpuint.proof.prover import Prover
from gpuint.proof.trips import Trips, fixed_routes
from gpuint.solver.monitor import OutOfTime
from tests import strategies
from tests.solver.test_real_networks import problem_of
from tests.support import COMMAND, ENVIRONMENT, INF, data_file, grid, trip

KINDS = ["cost", "capture", "unreactive", "mixed"]


@pytest.fixture
def alone(monkeypatch):
    """The proof gets no help from the search or from enumeration."""
    monkeypatch.setattr(enumeration, "QUICK_WORK", -1)
    monkeypatch.setattr(enumeration, "enumerate_plans", None)
    monkeypatch.setattr(exact, "search", lambda _: None)


@st.composite
def jobs(draw, kind, costs=strategies.COSTS):
    """A problem within reach of a proof, and the rules for solving it."""
    by_cost = kind == "cost" or (kind != "capture" and draw(st.booleans()))
    model = (
        "unreactive"
        if kind == "unreactive"
        else draw(st.sampled_from(["least-cost", "non-retreating"]))
        if by_cost
        else "least-risk"
    )
    make = strategies.problems_with_turns if draw(st.integers(0, 3)) == 3 else strategies.problems
    problem = draw(make(model, objective="cost" if by_cost else "capture", lams=[INF], costs=costs, most=6))
    if kind == "mixed":
        first = problem.evaders[0]
        problem = problem.replace(
            evaders=[*problem.evaders, gpuint.Evader(first.sources, first.target, first.model, reactive=False)]
        )
    if draw(st.booleans()):
        problem = problem.replace(price=np.resize(draw(st.permutations([1, 0.7, 1.6])), problem.n_candidates))
    problem = problem.replace(protected=draw(strategies.plans(problem)))
    assume(fixed_routes(ArcData(problem)) is not None)  # ties can form a cycle
    return problem, {"existing": draw(strategies.plans(problem, 1)), "keep_connected": draw(st.booleans())}


def street_job(seed, side=3):
    """On a grid the relaxation is seldom whole, so these need branching."""
    random = np.random.default_rng(seed)
    streets, by_cost = grid(side), bool(seed % 2)
    evasion = random.uniform(0.6, 1, streets.n_edges)
    network = gpuint.Network(streets.tails, streets.heads, random.integers(1, 4, streets.n_edges), evasion)
    model, unequal = (LeastCost if by_cost else LeastRisk)(INF), random.uniform(0.2, 1, network.n_edges)
    evaders = [
        gpuint.Evader(
            {s: random.uniform(1, 3) for s in random.choice(np.delete(range(side * side), t), 3).tolist()}, t, model
        )
        for t in (side + 1, side * side - side - 2)
    ]
    penalty, detection = [(2, 0.5), (3 * unequal, unequal), (INF, 1), (np.where(unequal > 0.5, INF, 1), 0.9), (1e9, 1)][
        seed // 2 % 5
    ]
    problem = gpuint.Problem(
        network, evaders, penalty, detection, "cost" if by_cost else "capture", "roads" if seed % 3 else "edges"
    )
    return problem, {"existing": [], "keep_connected": seed % 7 < 3}


def street_optimum(problem, budget, keep_connected):
    """By Bellman-Ford for all plans at once."""
    network, by_cost = problem.network, problem.objective == "cost"
    plans = np.array(list(itertools.combinations_with_replacement(range(-1, problem.n_candidates), budget)))
    owner = np.argmax([np.isin(range(network.n_edges), problem.edges(c)) for c in range(problem.n_candidates)], axis=0)
    hit, cut, total = (plans.T[:, None] == owner[:, None]).any(axis=0), 0, 0
    with np.errstate(divide="ignore"):
        added = problem.penalty if by_cost else np.where(problem.penalty == INF, INF, -np.log(1 - problem.detection))
    length = (network.cost if by_cost else -np.log(network.evasion))[:, None] + np.where(hit, added[:, None], 0)
    for evader in problem.evaders:
        dist = np.full((network.n_nodes, len(plans)), INF)
        dist[evader.target] = 0
        for _, edge in itertools.product(range(network.n_nodes), range(network.n_edges)):
            tail, head = network.edge(edge)
            dist[tail] = np.minimum(dist[tail], length[edge] + dist[head])
        for source, share in evader.sources.items():
            cut = cut + share / 2 * (dist[source] == INF)
            total = total + share / 2 * (
                np.nan_to_num(dist[source], posinf=0) if by_cost else 1 - np.exp(-dist[source])
            )
    kept = cut == 0 if keep_connected else cut >= cut.max() * by_cost - 1e-12
    return cut[kept].max() * by_cost, total[kept].max()


def optimum(problem, budget, existing, keep_connected):
    """The share cut off and the total of the best plan. Only the reference knows the model here."""
    free = [c for c in range(problem.n_candidates) if c not in existing and not problem.protected[c]]
    solver = Solver(problem, "numpy")
    plans = (
        plan for size in range(int(budget / problem.price.min()) + 1) for plan in itertools.combinations(free, size)
    )
    plans = [[*existing, *plan] for plan in plans if problem.price[list(plan)].sum() <= budget * (1 + 1e-12)]
    merits = [(solver.cut_off(plan), solver.value_of_rest(plan), solver.value(plan), plan) for plan in plans]
    merits = [each for each in merits if each[0] <= merits[0][0] or not keep_connected]
    best = max(merits, key=lambda each: (round(each[0], 11), each[1]) if problem.objective == "cost" else (0, each[2]))
    return merit(problem, best[3])


def merit(problem, plan):
    answer = reference.evaluate(problem, plan)
    return answer.cut * (problem.objective == "cost"), answer.total


def check(problem, rules, budget):
    result = solve(problem, budget, "exact", "numpy", **rules)
    assert (result.gap, result.bound, result.complete) == (0, result.value, True)
    assert result.spent <= budget * (1 + 1e-12)
    assert not problem.protected[list(result.plan)].any()
    found = merit(problem, [*rules["existing"], *result.plan])
    assert found == pytest.approx(optimum(problem, budget, **rules), rel=2e-9, abs=1e-100)


def prover_for(problem, budget, existing=(), keep_connected=False):
    data, allowed = ArcData(problem), ~problem.protected & ~np.isin(np.arange(problem.n_candidates), existing)
    return Prover(
        data, Trips(data, fixed_routes(data), int), tuple(existing), allowed, budget * (1 + 1e-12), keep_connected, int
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("costs", [strategies.COSTS, strategies.EXTREME_COSTS], ids=["usual", "extreme"])
@given(data=st.data())
def test_the_proved_plan_is_the_best_of_all(alone, kind, costs, data):
    check(*data.draw(jobs(kind, costs)), data.draw(st.sampled_from([2, 2.5, 1, 0])))


@given(st.integers(0, 10**6))
def test_on_streets_every_bound_on_the_way_holds(seed):
    problem, rules = street_job(seed, 4)
    (cut, total), prover = street_optimum(problem, 3, rules["keep_connected"]), prover_for(problem, 3, **rules)
    for _ in itertools.chain([None], prover.steps(), [None]):
        assert not prover.cut_is_proved or (prover.cut_off == pytest.approx(cut) and prover.bound >= total * (1 - 2e-9))
    assert (prover.is_proved, prover.total) == (True, pytest.approx(total, rel=2e-9))


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_a_run_that_is_cut_short_has_a_true_bound(alone, kind, data):
    (problem, rules), left = data.draw(jobs(kind)), [data.draw(st.integers(0, 25))]

    def interrupt(_):
        left[0] -= 1
        if left[0] == -1:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpuint.solver.monitor.Monitor.check", interrupt)
        try:
            result = solve(problem, 2, "exact", "numpy", **rules)
        except gpuint.Interrupted as stop:
            result = stop.result
    cut, total = optimum(problem, 2, **rules)
    assert result.bound >= (INF if cut else total * (1 - 2e-9))
    assert result.gap > 0 or merit(problem, [*rules["existing"], *result.plan]) == pytest.approx((cut, total), rel=2e-9)


@pytest.mark.parametrize("unit", [1e-150, 1e-9, 1e12, 1e150])
@pytest.mark.parametrize("penalty", [2, 1e-7, 1e10, INF])
def test_the_unit_of_cost_does_not_matter(alone, unit, penalty):
    streets, gains = grid(5, 0), []
    for scale in (1, unit):
        network = gpuint.Network(streets.tails, streets.heads, scale * streets.cost)
        result = solve(trip(network, [6, 8, 16], 18, LeastCost(INF), penalty=scale * penalty), 3, "exact", "numpy")
        gains.append((result.gap, pytest.approx((result.value - result.baseline) / scale, rel=1e-6, abs=1e-9)))
    assert gains[0] == (0, gains[1][1].expected)


@pytest.mark.parametrize("fault", ["fails", "lies", "shares columns", "forgets"])
def test_the_proof_does_not_rest_on_the_linear_solver(alone, monkeypatch, fault):
    import highspy

    honest, random = highspy.Highs.getSolution, np.random.default_rng(0)

    def sloppy(highs):
        found = honest(highs)
        found.row_dual = np.array(found.row_dual) * random.uniform(0.9, 1, len(found.row_dual))
        return found

    patches = {
        "fails": [(program, "optimum", lambda *_: None)],
        "lies": [(highspy.Highs, "getSolution", sloppy)],
        "shares columns": [(gains_module, "_MOST_GAINS", 2)],
        "forgets": [(routes, "_FEW_ENTRIES", 0), (routes, "_RECENT", 1), (program, "_IDLE_SOLVES", 0)],
    }
    for each in patches[fault]:
        monkeypatch.setattr(*each)
    for seed in (1, 2, 5, 7, 10):
        check(*street_job(seed), 2)


@given(st.integers(0, 10**6))
def test_cuts_hold_for_every_plan_and_exchanges_see_true_gains(seed):
    prover, random = prover_for(street_job(seed)[0], 3), np.random.default_rng(seed)
    known, count = prover._routes, prover._routes.candidates
    worth = mixing.Worth(prover._worth, random.uniform(0.5, 5, len(prover._worth)), not prover._by_cost)
    plans = [np.flatnonzero(random.random(count) < random.random()) for _ in range(30)]
    gains = [worth.gains(known.rise(plan)) for plan in plans]
    for x in (random.random(count) * (random.random(count) < 0.4), random.random(count), known.chosen(plans[0])):
        cuts = mixing.strongest(known, worth, x)
        assert all((cuts.at(known.chosen(plan)) >= gain - 1e-9).all() for plan, gain in zip(plans, gains, strict=True))
    assert cuts.at(x) == pytest.approx(gains[0], abs=1e-9)
    exchange, plan = Exchange(known, worth, np.arange(count), np.ones(count), 3, Spacing(None, 0), int), x > 0
    changes = [exchange.value(plan ^ (np.arange(count) == c)) - exchange.value(plan) for c in range(count)]
    assert exchange._gains(plan) - exchange._losses(plan) == pytest.approx(changes, abs=1e-9)


@pytest.mark.parametrize(("ratio", "evasion"), [(None, 0.3131350535), (0.1, 0.2164291557)])
@pytest.mark.parametrize("algorithm", ["exact", "search"])
def test_the_sensor_benchmark(quick, ratio, evasion, algorithm):
    result = solve(read_instance(data_file("snip"), 0, ratio), 30, algorithm, quick)
    assert (1 - result.baseline, 1 - result.value, result.gap) == (
        pytest.approx(0.4218316, abs=1e-7),
        pytest.approx(evasion, abs=1e-9),
        0,
    )


def test_a_city_is_proved(quick):
    problem = problem_of("rome", lam=INF)
    result = solve(problem, 10, "exact", quick)
    assert (result.gap, result.value >= solve(problem, 10, "greedy", quick).value) == (0, True)


HARD = trip(grid(30, 0), [0, 29, 15, 870], 464, LeastCost(INF), penalty=np.random.default_rng(0).uniform(0.2, 2, 3480))


def test_at_the_time_limit_it_has_the_plan_of_the_search_and_a_gap(quick, monkeypatch):
    clock, told = itertools.count(), []
    monkeypatch.setattr(proving, "_ATTEMPT_SOLVES", 5)
    found = solve(HARD, 8, "search", quick)
    monkeypatch.setattr(proving, "REPORT_SECONDS", 0)

    def late(now):
        told.append(now)
        if now.bound is not None and next(clock) == 30:
            monkeypatch.setattr(time, "monotonic", lambda: 1e12)

    result = solve(HARD, 8, "exact", quick, time_limit=1000, progress=late)
    assert (result.complete, result.stopped_by) == (False, "time_limit")
    assert found.value <= result.value < result.bound <= found.bound
    assert result.gap == pytest.approx(result.bound / result.value - 1)
    assert (told[-1].stage, told[-1].bound >= result.bound > told[-1].value) == ("Proving", True)


@pytest.mark.parametrize("most_size", [0, INF])
def test_an_attempt_that_runs_out_of_time_gives_way_to_the_linear_relaxation(quick, monkeypatch, most_size):
    def too_slow(_):
        raise OutOfTime

    problem = trip(grid(8, 0), [0, 7, 56], 36, LeastCost(INF), penalty=1)
    best, linear = solve(problem, 6, "exact", quick).value, gpuint.solve_mixed(problem, 6, quick).value
    monkeypatch.setattr(proving, "_MOST_SIZE", most_size)
    monkeypatch.setattr(proving.Proof, "attempt", too_slow)
    late = solve(problem, 6, "exact", quick)
    assert (late.value, late.gap) == (pytest.approx(best), 0)
    monkeypatch.setattr(
        "gpuint.algorithms.exact.search", lambda _: monkeypatch.setattr(time, "monotonic", lambda: 1e12)
    )
    assert best <= solve(problem, 6, "exact", quick, time_limit=1000).bound <= linear * (1 + 1e-8)


def test_a_finished_proof_resumes_at_once(tmp_path, quick, monkeypatch):
    problem = trip(grid(8, 0), [0, 7, 56], 36, LeastCost(INF), penalty=1)
    monkeypatch.setattr(proving, "_ATTEMPT_SOLVES", 2)
    first = solve(problem, 6, "exact", quick, checkpoint=tmp_path / "c.json", spend_all=True)
    monkeypatch.setattr("gpuint.proof.prover.Prover", None)
    again = solve(problem, 6, "exact", quick, checkpoint=tmp_path / "c.json", spend_all=True)
    assert (again.plan, again.gap, again.spent) == (first.plan, 0, 6)


def test_a_plan_that_the_solver_does_not_confirm_is_an_error(alone, monkeypatch):
    honest = routes.Routes.rise
    monkeypatch.setattr(routes.Routes, "rise", lambda *given, **more: 1.01 * honest(*given, **more))
    with pytest.raises(gpuint.BackendError, match="but the solver finds"):
        solve(trip(grid(3, 0), [0], 8, LeastCost(INF), penalty=1), 2, "exact")


def test_evaders_that_stray_are_refused_with_what_would_have_a_proof():
    problem = trip(grid(12, 0), [0], 143, LeastCost(INF), detection=0.5, objective="capture")
    for each in (problem, problem.replace(evaders=gpuint.Evader([0], 143, LeastCost(1), reactive=False))):
        with pytest.raises(gpuint.TooLargeError, match="least-risk with lam inf, or ones that do not react"):
            solve(each, 10, "exact")


def test_what_highs_prints_misses_stdout(alone, monkeypatch, capfd):
    import highspy

    run = highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: (os.write(1, b"stray line\n"), run(highs)))
    solve(trip(grid(3, 0), [0], 8, LeastCost(INF), penalty=1), 2, "exact")
    os.write(1, b"result\n")
    printed = capfd.readouterr()
    assert (printed.out, "stray line" in printed.err) == ("result\n", True)


def test_sigterm_during_a_proof_gives_the_plan_and_its_bound(tmp_path, quick):
    HARD.network.to_pandas().assign(penalty=HARD.penalty).to_csv(tmp_path / "grid.csv", index=False)
    flags = f"solve grid.csv --source 0 --source 29 --source 870 --target 464 --lam inf --budget 20 --backend {quick}"
    command = [*COMMAND, *flags.split(), "--algorithm", "exact", "--checkpoint", "steps.json", "--json"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, env=ENVIRONMENT) as child:
        while child.poll() is None and not (
            (tmp_path / "steps.json").exists() and "attempt" in (tmp_path / "steps.json").read_text()
        ):
            time.sleep(0.05)
        child.send_signal(signal.SIGTERM)
        found = json.loads(child.communicate(timeout=60)[0])
    assert (child.returncode, found["stopped_by"]) == (143, "interrupt")
    assert found["baseline"] < found["value"] < found["bound"] < 2 * found["value"]
