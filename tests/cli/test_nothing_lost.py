"""Work and inputs outlive signals, full disks and slips of the hand."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

import gpuint
from gpuint.machine import cgroups
from tests.support import COMMAND, ENVIRONMENT, ROOT, grid, invoke, need, need_module

TRIP = ["--undirected", "--source", "Northgate", "--target", "Harbour", "--lam", "0.3", "--penalty", "10"]
SOLVE = ["solve", "roads.csv", *TRIP, "--budget", "2", "--algorithm", "greedy"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("stop", ["SIGTERM", "SIGINT", "SIGHUP"])
def test_the_plan_so_far_is_written_and_marked(folder, stop):
    need(os.name == "posix", "signals")
    grid(25, seed=1).to_pandas().to_csv("grid.csv", index=False)
    (folder / "xy.csv").write_text("id,lon,lat\n" + "".join(f"{k},{k % 25},{k // 25}\n" for k in range(625)))
    flags = "solve grid.csv --source 0 --target 624 --lam 1 --penalty 3 --budget 500 --algorithm greedy --backend numpy"
    flags += " --coordinates xy.csv --checkpoint steps.json --out p.json --out p.csv --out p.geojson --report p.html"
    number, options = getattr(signal, stop), {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [*COMMAND, *flags.split()], env=ENVIRONMENT, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL), **options
    ) as job:
        steps = folder / "steps.json"
        while job.poll() is None and not (steps.exists() and steps.read_text().count("score") > 2):
            time.sleep(0.05)
        job.send_signal(number)
        printed, said = job.communicate(timeout=200)
    result = gpuint.Result.load("p.json")
    assert (job.returncode, result.stopped_by, bool(result.plan)) == (128 + number, "interrupt", True)
    assert "partial" in said
    assert "Stopped early" in printed
    assert "Stopped early" in (folder / "p.html").read_text()
    assert (folder / "p.csv").read_text().split()[0].endswith(",partial")
    assert json.loads((folder / "p.geojson").read_text())["complete"] is False


@pytest.mark.parametrize(("redirect", "status"), [(">/dev/full", 1), (">&-", 0), ("2>/dev/full", 0), (">&- 2>&-", 0)])
@pytest.mark.parametrize("command", [SOLVE, ["rank", "roads.csv", *TRIP, "--json"]], ids=["solve", "rank"])
def test_files_are_written_whatever_becomes_of_the_streams(folder, command, redirect, status):
    need(os.path.exists("/dev/full"), "/dev/full")
    line = ["bash", "-c", f'"$@" --out p.csv {redirect}', "bash", *COMMAND, *command]
    done = subprocess.run(line, env=ENVIRONMENT, capture_output=True, text=True, timeout=200)
    assert (done.returncode, "Traceback" in done.stderr, "Exception" in done.stderr) == (status, False, False)
    assert "Harbour" in (folder / "p.csv").read_text() or "Northgate" in (folder / "p.csv").read_text()


def test_a_reader_that_has_left_is_no_error_to_report(folder):
    read, write = os.pipe()
    os.close(read)
    done = subprocess.run([*COMMAND, *SOLVE, "--out", "p.json"], env=ENVIRONMENT, stdout=write, stderr=subprocess.PIPE)
    os.close(write)
    assert (done.stderr.strip(), len(gpuint.Result.load("p.json").plan)) == (b"Wrote p.json.", 2)


def test_a_file_that_fails_stops_neither_the_others_nor_the_printing(folder, monkeypatch):
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: replace(old, "no/such" if new.suffix == ".json" else new))
    done = invoke(*SOLVE, "--out", "p.json", "--out", "p.csv")
    assert (done.exit_code, "Expected cost" in done.stdout, (folder / "p.csv").exists()) == (2, True, True)


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
@pytest.mark.parametrize(
    ("flags", "victim"),
    [
        ("evaluate --plan p.json --report", "p.json"),
        ("evaluate --existing p.json --out", "p.json"),
        ("solve --budget 1 --protect p.json --out", "p.json"),
        ("solve --budget 1 --checkpoint", "roads.csv"),
        ("solve --budget 1 --coordinates places.csv --out", "places.csv"),
        ("rank --out", "roads.csv"),
    ],
)
def test_no_output_replaces_an_input(folder, flags, victim, link):
    invoke(*SOLVE, "--out", "p.json")
    before, name = (folder / victim).read_bytes(), f"other-{victim}" if link else f"../{folder.name}/{victim}"
    if link:
        link(victim, name)
    command, *flags = flags.split()
    done = invoke(command, "roads.csv", *TRIP, *flags, name)
    assert (done.exit_code, "would be overwritten" in done.stderr, (folder / victim).read_bytes()) == (2, True, before)


def test_a_sweep_replaces_no_input(folder):
    spec = 'budget = 1\n[[network]]\npath = "{}"\ndirected = false\n[[scenario]]\nsources = ["Fen"]\ntarget = "Mill"\n'
    (folder / "sweep.toml").write_text(spec.format("roads.csv"))
    os.link("roads.csv", "curve.png")
    assert "would be overwritten" in invoke("sweep", "sweep.toml", "--out", "out", "--plot", "curve.png").stderr
    assert invoke("sweep", "sweep.toml", "--out", "out").exit_code == 0
    shutil.copy("roads.csv", "out/results.csv")
    (folder / "sweep.toml").write_text(spec.format("out/results.csv").replace("directed", 'name = "roads"\ndirected'))
    assert "would be overwritten" in invoke("sweep", "sweep.toml", "--out", "out").stderr


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("evaluate --simulate 1e3", 0),
        ("evaluate --simulate 1e20", 2),
        ("evaluate --simulate 1e400", 2),
        ("evaluate --simulate 2.5", 2),
        ("evaluate --simulate 100000000000000000000", 2),
        ("evaluate --simulate 10000000 --memory 500MB", 2),
        ("evaluate --simulate 9 --seed 100000000000000000000", 0),
        ("evaluate --memory 1e400", 2),
        ("evaluate --threads 100000000000000000000", 0),
        ("solve --budget 1 --price 1e-320", 2),
        ("solve --budget 1e308 --price 1e308", 2),
        ("solve --budget 2e-280 --price 1e-280", 0),
        ("solve --budget 1e308 --price 1e-280 --algorithm greedy --time-limit 1e308", 0),
        ("solve --budget 1e308 --price 1e-280 --algorithm exact", 0),
        ("solve --budget 1e-320 --time-limit 1e-320", 0),
        ("rank --top 100000000000000000000", 0),
    ],
)
def test_extreme_numbers(flags, status):
    command, *flags = flags.split()
    assert invoke(command, "roads.csv", *TRIP, "--protect", ",".join(map(str, range(30))), *flags).exit_code == status


KERNEL = """
import os, signal, sys
import numba.core.event, numpy as np
from gpuint.jit.decorators import kernel

@kernel
def double(values):
    values[0] *= 2

class Interrupt(numba.core.event.Listener):
    def on_start(self, event):
        os.kill(os.getpid(), signal.SIGINT)
    def on_end(self, event):
        pass

values = np.ones(1)
if "interrupt" in sys.argv:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with numba.core.event.install_listener("numba:llvm_lock", Interrupt()):
            double(values)
    except KeyboardInterrupt:
        print("interrupted", double.is_compiled())
if "full" in sys.argv:
    import resource
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
double(values)
print(values[0])
"""


@pytest.mark.parametrize("mishap", ["interrupt", "full", "damaged"])
def test_compilation_survives(folder, mishap):
    need_module("numba")
    need(os.name == "posix", "signals")
    (folder / "job.py").write_text(KERNEL)

    def run():
        environment = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(folder / "cache")}
        return subprocess.run([sys.executable, "job.py", mishap], env=environment, capture_output=True, text=True)

    if mishap == "damaged":
        run()
        assert [path.write_bytes(path.read_bytes()[:40]) for path in folder.glob("cache/*/*.nb?")]
    done = run()
    assert (done.stdout, done.stderr) == ("interrupted True\n" * (mishap == "interrupt") + "2.0\n", "")


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/", {"cpu.max": "150000 100000", "memory.max": "1000"}),
        ("0::/a/b", {"a/cpu.max": "150000 100000", "a/b/cpu.max": "max 100000", "a/b/memory.max": "1000"}),
        (
            "0::/a/b",
            {"a/cpu.max": "400 100", "a/b/cpu.max": "150 100", "a/memory.max": "1000", "a/b/memory.max": "max"},
        ),
        (
            "4:cpu,cpuacct:/docker/x\n3:memory:/docker/x",
            {"cpu/cpu.cfs_quota_us": "150", "cpu/cpu.cfs_period_us": "100", "memory/memory.limit_in_bytes": "1000"},
        ),
        (
            "4:cpu,cpuacct:/job\n3:memory:/job/step",
            {f"cpu,cpuacct/{at}cpu.cfs_period_us": "100" for at in ("", "job/")}
            | {"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/job/cpu.cfs_quota_us": "150"}
            | {"memory/job/memory.limit_in_bytes": "1000"},
        ),
    ],
)
def test_a_containers_limits(folder, monkeypatch, own, files):
    monkeypatch.setattr(cgroups, "ROOT", folder)
    assert cgroups.cores() == cgroups.memory() == float("inf")
    for name, text in {f"sys/fs/cgroup/{name}": text for name, text in files.items()}.items() | {
        ("proc/self/cgroup", own)
    }:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")
    assert (cgroups.cores(), cgroups.memory()) == (1.5, 1000)
