"""Time limits and progress, on a clock that advances with the work and not with the machine's load."""

import json
from types import SimpleNamespace

import pytest

import gpuint
from gpuint import Solver, solve
from gpuint.algorithms import time_limit
from gpuint.cli import commands
from gpuint.doctor.towns import town
from gpuint.solver import engine, monitor, runner, tasks
from tests.support import INF, invoke

TABLE = town(10, 32)
PASS_SECONDS = {None: 1.0, 0: 4.0, 1: 30.0, 2: 3.0}  # by mode


@pytest.fixture
def clock(monkeypatch):
    """Each batch takes its share of a pass's seconds."""
    now, job = SimpleNamespace(seconds=1000.0), tasks.Job

    def timed_job(task, span, *more):
        now.seconds += PASS_SECONDS[task.mode] * (span.stop - span.start) / len(TABLE.evaders)
        return job(task, span, *more)

    monkeypatch.setattr(runner, "Job", timed_job)
    monkeypatch.setattr(runner.CpuRunner, "_batch_size", lambda *_: 4)
    for module in (monitor, engine, commands):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def check_values(problem, result):
    plain = Solver(problem, "numpy")
    assert (result.baseline, result.value) == pytest.approx((plain.value(), plain.value(result.plan)), rel=1e-11)
    for size, step in enumerate(result.steps, 1):
        assert step.value is None or step.value == pytest.approx(plain.value(result.plan[:size]), rel=1e-11)


@pytest.mark.parametrize("limit", [0.01, 3, 12, 30])
@pytest.mark.parametrize("algorithm", ["search", "greedy", "screened"])
def test_a_whole_plan_with_exact_values_comes_in_time(quick, clock, algorithm, limit):
    result, taken = solve(TABLE, 6, algorithm, quick, time_limit=limit, threads=1), clock.seconds - 1000
    assert taken <= max(2, limit + max(1.5, 0.1 * limit))  # the values before and after take two passes
    assert (len(result.plan), result.complete, result.stopped_by) == (6, False, "time_limit")
    assert limit < 12 or None not in [step.value for step in result.steps]
    assert gpuint.Result.from_dict(result.to_dict()).stopped_by == "time_limit"
    check_values(TABLE, result)


def test_the_clock_is_checked_between_batches(quick, clock):
    result, taken = solve(TABLE, 3, "greedy", quick, time_limit=50, threads=1), clock.seconds - 1000
    assert 50 <= taken <= 50 + 30 / 8 + 1
    assert result.value >= solve(TABLE, 3, "screened", quick).value


def test_betweenness_spends_all_in_time(quick, clock):
    result = solve(TABLE, 8, "betweenness", quick, time_limit=5, threads=1)
    assert clock.seconds - 1000 <= 7.5
    assert (len(result.plan), result.stopped_by) == (8, "time_limit")
    check_values(TABLE, result)


@pytest.mark.parametrize("algorithm", ["search", "greedy", "screened", "betweenness"])
def test_a_limit_that_is_not_reached_changes_nothing(quick, algorithm):
    limited, free = (solve(TABLE, 3, algorithm, quick, time_limit=limit) for limit in (1e6, None))
    assert (limited.steps, limited.complete, limited.stopped_by) == (free.steps, True, None)


@pytest.mark.parametrize("limit", [0.01, 12, 25])
def test_the_rules_hold_when_time_runs_out(quick, clock, limit):
    problem = TABLE.replace(penalty=INF, price=[1, 2] * (TABLE.n_candidates // 2), protected=range(40))
    result = solve(problem, 5, "search", quick, time_limit=limit, keep_connected=True, existing=[50], threads=1)
    assert clock.seconds - 1000 <= limit + 4
    assert (result.cut_off, result.spent <= 5, min(result.plan, default=40) >= 40, 50 in result.plan) == (
        0,
        True,
        True,
        False,
    )


def test_a_run_that_was_cut_short_resumes_to_the_unbroken_plan(quick, clock, tmp_path):
    file = tmp_path / "steps.json"
    assert not solve(TABLE, 6, "screened", quick, time_limit=35, checkpoint=file, threads=1).complete
    assert "carried" in file.read_text()
    assert solve(TABLE, 6, "screened", quick, checkpoint=file).steps == solve(TABLE, 6, "screened", quick).steps


def test_progress_moves_within_a_step(quick, clock):
    told = []
    solve(TABLE, 2, "greedy", quick, threads=1, progress=told.append)
    done = [each.done for each in told if each.stage == "Greedy"]
    assert done == sorted(done)
    assert len({each for each in done if 0 < each < 1}) >= 6
    assert (done[-1], told[-1].total) == (2, 2)


@pytest.fixture
def command(tmp_path):
    TABLE.network.to_pandas().to_csv(tmp_path / "roads.csv")
    trips = [
        f"{source},{each.target},{share * each.weight}\n"
        for each in TABLE.evaders
        for source, share in each.sources.items()
    ]
    (tmp_path / "trips.csv").write_text("origin,destination,demand\n" + "".join(trips))
    return [
        "solve",
        tmp_path / "roads.csv",
        "--trips",
        tmp_path / "trips.csv",
        "--penalty",
        4,
        "--budget",
        4,
        "--threads",
        1,
    ]


def test_the_clock_covers_finding_lam_and_a_checkpoint_keeps_that_lam(quick, clock, command, tmp_path):
    command += ["--backend", quick, "--algorithm", "screened", "--checkpoint", tmp_path / "steps.json", "--json"]
    done = invoke(*command, "--time-limit", 12)
    assert clock.seconds - 1000 <= 13.5
    assert "only an estimate" in done.stderr
    first, again = json.loads(done.stdout), json.loads(invoke(*command).stdout)
    assert (len(first["plan"]), first["stopped_by"]) == (4, "time_limit")
    assert (again["inputs"]["evaders"], again["complete"]) == (first["inputs"]["evaders"], False)


def test_the_summary_names_the_limit(quick, clock, command):
    done = invoke(*command, "--backend", quick, "--lam", 1, "--time-limit", 0.5)
    assert "Stopped early by the time limit" in done.stdout
    assert "no time for that of every step" in done.stdout


def test_with_no_time_a_large_table_is_ranked_by_a_sample_and_not_by_traffic(quick, clock, monkeypatch):
    monkeypatch.setitem(PASS_SECONDS, 0, 0.4)
    monkeypatch.setitem(PASS_SECONDS, None, 0.1)
    problem, gains = town(10, 256), []
    for sample in (32, 10**6):
        monkeypatch.setattr(time_limit, "_SAMPLE", sample)
        result = solve(problem, 6, "screened", quick, time_limit=0.1, threads=1)
        gains.append(result.value - result.baseline)
    assert gains[0] > gains[1]
