"""The commands, on a scheduler and a worker of their own that come and go."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.support import COMMAND, ENVIRONMENT, grid, need, need_module

SPEC = """lam = 1
penalty = 3
budget = 2000
algorithm = "greedy"
network = { path = "grid.csv" }
scenario = { sources = [0], target = 1599 }
"""
JOBS = {
    "sweep": "sweep spec.toml --out out",
    "solve": "solve grid.csv --source 0 --target 1599 --lam 1 --penalty 3 --budget 2000 --out p.json",
}


@pytest.fixture
def start(tmp_path):
    """Starts a process whose stderr is a file, and gives it with a way to wait for some text there."""
    need_module("distributed")
    need(os.name == "posix", "signals")
    grid(40, seed=0).to_pandas().to_csv(tmp_path / "grid.csv")
    (tmp_path / "spec.toml").write_text(SPEC)

    def process(name, *command):
        log = tmp_path / f"{name}.log"
        options = {"cwd": tmp_path, "env": ENVIRONMENT, "stdout": subprocess.DEVNULL, "preexec_fn": heed_interrupts}
        started = stack.enter_context(subprocess.Popen(command, stderr=stack.enter_context(log.open("w")), **options))
        stack.callback(started.kill)
        started.said = log.read_text
        return started

    with contextlib.ExitStack() as stack:
        yield process


def heed_interrupts():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("event", ["interrupt", "scheduler dies"])
def test_the_command_says_what_it_waits_for_and_ends_cleanly(start, tmp_path, job, event):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = start("scheduler", sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", "0", *local)
    address = eventually(lambda: re.search(r"Scheduler at: +(\S+)", scheduler.said()))[1]
    command = start("command", *COMMAND, *JOBS[job].split(), "--backend", "numpy", "--scheduler", address)
    eventually(lambda: f"dask worker {address}" in command.said())
    worker = start("worker", sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny", *local)
    usage = psutil.Process(worker.pid)
    eventually(lambda: usage.cpu_times().user > 4)
    if event == "interrupt":
        command.send_signal(signal.SIGINT)
        assert command.wait(120) == 130
        eventually(lambda: usage.cpu_percent(1) < 15)
    else:
        scheduler.kill()
        assert command.wait(120) == 2
        assert "The Dask cluster was lost" in command.said()
    assert "Traceback" not in command.said()
    assert job == "sweep" or event != "interrupt" or (tmp_path / "p.json").exists()
