import errno
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import gpuint
from gpuint import InputError, run_sweep
from gpuint.solver.engine import Engine
from tests.formats import samples
from tests.support import COMMAND, ENVIRONMENT, INF, grid, invoke, trip
from tests.sweep.conftest import SPEC


@pytest.fixture
def steps(monkeypatch):
    """The plans for which a Greedy step is computed."""
    outlook, plans = Engine.gains, []
    monkeypatch.setattr(Engine, "gains", lambda engine, plan, *rest: plans.append(plan) or outlook(engine, plan, *rest))
    return plans


def test_rows_equal_separate_solves_and_budgets_share_their_steps(spec, tmp_path, steps):
    sweep = run_sweep(spec, tmp_path / "out")
    assert len(steps) == 2 * 12
    table = pd.read_csv(sweep.table)
    assert (len(table), set(table["lam"]), set(table["format"])) == (12, {0.5, INF}, {1})
    assert table["value"].tolist() == pytest.approx(sweep.to_pandas()["value"].tolist(), rel=1e-15)
    for row in sweep.rows:
        problem = trip(gpuint.read_network(tmp_path / "grid.csv"), [0, 9], 55, gpuint.LeastCost(row["lam"]), penalty=2)
        alone = gpuint.solve(problem, row["budget"], row["algorithm"], row["backend"])
        assert (sweep.result(row["run"]).steps, row["value"]) == (alone.steps, alone.value)
    assert [len(axes.lines) for axes in sweep.plot(tmp_path / "curves.png").axes] == [2, 2]


def test_every_form_of_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "a.gr": samples.DIMACS,
        "b.tntp": samples.TNTP,
        "t.csv": "o,d,flow\n1,3,5\n",
        "e.csv": "source,target\n1,3\n",
    }.items():
        (tmp_path / name).write_text(text)
    scenarios = [
        {"trips": "t.csv", "top": 1},
        {"evaders": "e.csv", "networks": ["a"]},
        {"evader": [{"sources": [1], "target": 3}]},
    ]
    spec = {
        "detour": 1.25,
        "budget": 1,
        "penalty": [1],
        "network": [{"path": "a.gr"}, {"path": "b.tntp"}],
        "scenario": scenarios,
    }
    assert [row["baseline"] for row in run_sweep(spec, "out").rows] == pytest.approx([5] * 5)


def test_a_failing_run_is_recorded_and_the_others_go_on(spec, tmp_path):
    spec.write_text(SPEC.replace("[2, 12, 5]", "1") + '[[scenario]]\nname = "=lost"\nsources = [777]\ntarget = 1\n')
    done = invoke("sweep", spec, "--out", tmp_path / "out", "--plot", tmp_path / "out" / "curves.svg")
    table = pd.read_csv(tmp_path / "out" / "results.csv")
    assert (done.exit_code, table["status"].tolist()) == (1, ["ok"] * 4 + ["failed"] * 4)
    assert "777" in table["error"][4]
    assert table["scenario"][4] == "'=lost"
    assert "4 of 8 runs succeeded" in done.stdout
    assert (tmp_path / "out" / "curves.svg").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("sent", "status"), [("SIGKILL", -9), ("SIGTERM", 143)])
def test_a_killed_sweep_resumes_within_its_run(spec, tmp_path, unbroken, steps, sent, status):
    out = tmp_path / "out"
    checkpoint = out / "checkpoints" / "series00001.json"
    with subprocess.Popen([*COMMAND, "sweep", spec, "--out", out], env=ENVIRONMENT) as child:
        while child.poll() is None and not (checkpoint.exists() and checkpoint.read_text().count("greedy") > 1):
            time.sleep(0.005)
        child.send_signal(getattr(signal, sent))
    assert child.returncode == status
    assert len(list((out / "runs").glob("*.json"))) < 12
    assert run_sweep(spec, out).table.read_bytes() == unbroken
    assert len(steps) <= 2 * 12 - 2


@pytest.mark.parametrize("failing", ["sweep.json", "series00001", "run00003", "results.csv"])
def test_a_failed_write_stops_the_sweep_and_loses_nothing(spec, tmp_path, unbroken, monkeypatch, failing):
    replace, out = os.replace, tmp_path / "out"

    def full_disk(source, target):
        if failing in str(target):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full_disk)
        with pytest.raises(InputError, match=f"Cannot write .*{failing}.*No space left"):
            run_sweep(spec, out)
    assert not list(out.rglob("*.tmp"))
    assert run_sweep(spec, out).table.read_bytes() == unbroken


def test_damaged_and_misplaced_runs_are_set_aside(spec, tmp_path, unbroken):
    runs = run_sweep(spec, tmp_path / "out").table.with_name("runs")
    (runs / "run00001.json").write_text("{")
    (runs / "run00002.json").write_bytes((runs / "run00003.json").read_bytes())
    with pytest.warns(gpuint.GpuintWarning, match="kept as run0000[12].unreadable"):
        assert run_sweep(spec, tmp_path / "out").table.read_bytes() == unbroken


@pytest.mark.parametrize("changed", ["penalty", "scenario corners", "network grid"])
def test_a_changed_spec_or_network_is_never_mixed_in(spec, tmp_path, changed):
    text = SPEC.replace("[2, 12, 5]", "1")
    spec.write_text(text)
    table = run_sweep(spec, tmp_path / "out").table
    before = table.read_bytes()
    spec.write_text("# a comment changes nothing\n" + text)
    assert run_sweep(spec, tmp_path / "out").table.read_bytes() == before
    spec.write_text(
        text.replace(*{"penalty": ("y = 2", "y = 3"), "scenario corners": ("55", "56")}.get(changed, ("", "")))
    )
    grid(10, int(changed == "network grid")).to_pandas().to_csv(tmp_path / "grid.csv")
    with pytest.raises(InputError, match=f"differs in: {changed}\\."):
        run_sweep(spec, tmp_path / "out")
    assert table.read_bytes() == before


def test_two_sweeps_cannot_share_a_folder(spec, tmp_path):
    with pytest.raises(InputError, match="Another sweep is running"):
        run_sweep(spec, tmp_path / "out", progress=lambda _: run_sweep(spec, tmp_path / "out"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("penalty", "penalti", "Did you mean 'penalty'"),
        ("[2, 12, 5]", "[]", "budget is an empty list"),
        ("[2, 12, 5]", '"ten"', "budget must be"),
        ('"greedy"', '"gready"', "Unknown algorithm"),
        ("grid.csv", "gone.csv", "Cannot read"),
        ("target = 55", "", "needs one of: sources and target"),
        ("format = 1", "format = 2", "Upgrade"),
    ],
)
def test_a_bad_spec_is_refused_before_anything_is_written(spec, tmp_path, old, new, message):
    spec.write_text(SPEC.replace(old, new))
    with pytest.raises(InputError, match=message):
        run_sweep(spec, tmp_path / "out")
    assert not (tmp_path / "out").exists()
