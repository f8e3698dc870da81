"""Sweeps on a real cluster of worker processes, on loopback."""

import os
import pickle
import signal
import sys
import threading
import time

import pytest

import gpuint
from gpuint.machine.resources import machine_cores, machine_memory
from gpuint.sweep import cluster
from tests.support import grid, invoke


def test_the_table_is_the_same_and_the_network_is_sent_once(client, spec, tmp_path, unbroken, monkeypatch):
    submit, sent = client.submit, []
    monkeypatch.setattr(
        client, "submit", lambda function, *more, **key: sent.append(function) or submit(function, *more, **key)
    )
    monkeypatch.chdir(tmp_path)
    assert gpuint.run_sweep(spec.name, "out", client=client).table.read_bytes() == unbroken
    assert (sent.count(pickle.loads), len(sent)) == (1, 13)


def test_by_address_with_a_failing_run(client, spec, tmp_path):
    spec.write_text(
        spec.read_text().replace('"betweenness"', '"exact"').replace("[2, 12, 5]", "[1, 12]").replace(', "inf"', "")
    )
    done = invoke("sweep", spec, "--out", tmp_path / "out", "--scheduler", client.scheduler.address)
    assert (done.exit_code, done.stdout[:21]) == (1, "3 of 4 runs succeeded")
    assert "too many to enumerate" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_killed_workers_change_nothing(client, spec, tmp_path, unbroken):
    workers, checkpoint = client.run(os.getpid), tmp_path / "out" / "checkpoints" / "series00001.json"
    finished_then = []

    def kill_all_once_a_step_is_stored():
        deadline = time.monotonic() + 120
        while not checkpoint.exists() and time.monotonic() < deadline:
            time.sleep(0.005)
        finished_then.append((tmp_path / "out" / "runs" / "run00002.json").exists())
        for process in workers.values():
            os.kill(process, signal.SIGKILL)

    killer = threading.Thread(target=kill_all_once_a_step_is_stored)
    killer.start()
    table = gpuint.run_sweep(spec, tmp_path / "out", client=client).table
    killer.join()
    assert (table.read_bytes(), finished_then) == (unbroken, [False])
    assert not set(client.run(os.getpid).values()) & set(workers.values())


def test_jobs_on_one_machine_divide_its_cores_and_memory():
    share = cluster.share(2, None, None)
    assert (share.threads, share.memory) == (max(1, machine_cores() // 2), machine_memory() // 4)
    assert cluster.share(1000, "1GB", None) == type(share)(10**9, 1)


def test_a_job_keeps_within_its_workers_memory_limit(client, tmp_path):
    """The labels of this grid fit in a quarter of most machines, but not in what a limit of 2 GB leaves."""
    grid(400).to_pandas().to_csv(tmp_path / "grid.csv")
    scenario = {"sources": [0], "target": 99}
    spec = {
        "lam": 1,
        "budget": 1,
        "algorithm": "greedy",
        "network": [{"path": tmp_path / "grid.csv"}],
        "scenario": [scenario],
    }
    (row,) = gpuint.run_sweep(spec, tmp_path / "out", client=client, backend="numba", memory="100GB").rows
    assert "the memory budget is 950.0 MB" in row["error"]
