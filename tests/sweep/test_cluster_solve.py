"""One solve on a real cluster of worker processes, on loopback."""

import json
import os
import pickle
import signal
import sys

import pytest

import gpuint
from gpuint.doctor.towns import town
from gpuint.solver import cluster
from tests.solver.test_batches import mixed_table
from tests.support import INF, grid, invoke, trip

TABLE = town(10, 37)


@pytest.mark.parametrize("algorithm", ["greedy", "screened", "search", "betweenness"])
def test_the_result_is_that_of_a_local_run_to_the_bit(client, quick, algorithm):
    problem = mixed_table() if algorithm == "greedy" else TABLE
    spread = gpuint.solve(problem, 3, algorithm, quick, client=client)
    assert spread.to_dict() == gpuint.solve(problem, 3, algorithm, quick).to_dict()


def test_a_coverage_is_that_of_a_local_run(client, quick, monkeypatch):
    monkeypatch.setattr("gpuint.mixed.search._FREE_WORK", 0)
    monkeypatch.setattr("gpuint.mixed.search._LEAST_PASSES", 0)
    spread, local = (gpuint.solve_mixed(TABLE, 1, quick, client=each) for each in (client, None))
    assert (spread.places, spread.value) == (local.places, local.value)


def test_one_evader_and_removal(client, quick):
    problem = trip(grid(6, 0), [0, 5], 20, gpuint.LeastCost(1), penalty=INF)
    results = (gpuint.solve(problem, 2, "greedy", quick, keep_connected=True, client=each) for each in (client, None))
    assert next(results).steps == next(results).steps


def test_the_problem_is_sent_once_and_every_worker_sends_back_sums(client, quick, monkeypatch):
    submit, sent = client.submit, []

    def watched(function, *arguments, **options):
        sent.append((function, submit(function, *arguments, **options)))
        return sent[-1][1]

    def look(progress):
        if progress.done == 2:
            shares = [future for function, future in sent if function is cluster._work]
            holders.update(worker for workers in client.who_has(shares).values() for worker in workers)
            sizes.extend(len(pickle.dumps(future.result())) for future in shares)

    holders, sizes = set(), []
    monkeypatch.setattr(client, "submit", watched)
    gpuint.solve(TABLE, 2, "greedy", quick, client=client, progress=look)
    assert [function for function, _ in sent].count(pickle.loads) == 1
    assert holders == set(client.nthreads())
    assert max(sizes) < 3 * 8 * TABLE.n_candidates + 1000


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("killed", [1, 2])
def test_lost_workers_change_nothing(client, quick, monkeypatch, killed):
    client.wait_for_workers(2)
    doomed, submit, calls = list(client.run(os.getpid).values())[:killed], client.submit, []

    def kill_amid_a_pass(*arguments, **options):
        calls.append(submit(*arguments, **options))
        for process in doomed if len(calls) == 45 else ():
            os.kill(process, signal.SIGKILL)
        return calls[-1]

    monkeypatch.setattr(client, "submit", kill_amid_a_pass)
    assert (
        gpuint.solve(TABLE, 4, "screened", quick, client=client).steps
        == gpuint.solve(TABLE, 4, "screened", quick).steps
    )
    client.wait_for_workers(2)
    assert not set(doomed) & set(client.run(os.getpid).values())


@pytest.mark.parametrize(("memory", "threads", "most"), [(None, None, 10**9), (10**12, 8, 10**9), (10**7, 1, 10**7)])
def test_a_worker_keeps_within_its_memory_limit_and_threads(client, memory, threads, most):
    settings = cluster._Settings("numba", memory, threads, {})
    resources = client.submit(cluster._resources, settings).result()
    assert (resources.threads, most / 2 < resources.memory <= most) == (1, True)


def test_a_workers_refusal_reaches_the_caller(client, quick):
    with pytest.raises(gpuint.TooLargeError, match=r"budget is 10\.0 kB"):
        gpuint.solve(TABLE, 1, "greedy", quick, client=client, memory="10kB")
    with pytest.raises(gpuint.InputError, match=r"distributed\.Client, not str"):
        gpuint.solve(TABLE, 1, client="tcp://127.0.0.1:1")


def test_a_time_limit_gives_a_whole_plan(client, quick):
    result = gpuint.solve(TABLE, 5, "greedy", quick, client=client, time_limit=0.01)
    assert (len(result.plan), result.stopped_by) == (5, "time_limit")
    assert result.value == pytest.approx(gpuint.Solver(TABLE).value(result.plan), rel=1e-12)


def test_the_command_finds_lam_and_solves_there(client, quick, tmp_path):
    TABLE.network.to_pandas().to_csv(tmp_path / "roads.csv")
    flags = ["--source", 0, "--target", 55, "--target", 99, "--penalty", 2, "--budget", 2, "--backend", quick, "--json"]
    here, there = (
        json.loads(invoke("solve", tmp_path / "roads.csv", *flags, "--algorithm", "greedy", *more).stdout)
        for more in ([], ["--scheduler", client.scheduler.address])
    )
    assert there == here


def test_a_look_at_the_clock_amid_a_transfer_breaks_nothing(client, quick, monkeypatch):
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.002)
    spread = gpuint.solve(TABLE, 1, "greedy", quick, client=client)
    assert spread.steps == gpuint.solve(TABLE, 1, "greedy", quick).steps


@pytest.mark.parametrize(
    ("change", "undo", "said"),
    [
        (
            "gpuint.__version__ = '0.1.0'",
            f"gpuint.__version__ = {gpuint.__version__!r}",
            r"worker .* has gpuint 0\.1\.0",
        ),
        ("sys.kept, sys.modules['gpuint'] = gpuint, None", "sys.modules['gpuint'] = sys.kept", "cannot import gpuint"),
        (
            "import gpuint.solver.cluster as own; own.kept, own.ArcData = own.ArcData, None",
            "import gpuint.solver.cluster as own; own.ArcData = own.kept",
            "worker failed with TypeError",
        ),
    ],
)
def test_what_is_wrong_on_a_worker_is_named(client, change, undo, said):
    problem = gpuint.paper_grid(1)
    client.run(exec, f"import sys, gpuint; {change}", {})
    try:
        with pytest.raises(gpuint.BackendError, match=said):
            gpuint.solve(problem, 1, "greedy", "numpy", client=client)
    finally:
        client.run(exec, f"import sys; gpuint = sys.modules['gpuint']; {undo}", {})
