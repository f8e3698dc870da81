import csv
import json
import re
import signal
import subprocess
import sys
import time

import pytest

import gpuint
from gpuint.backends.choice import NAMES
from gpuint.doctor import bench
from tests.formats import samples
from tests.support import COMMAND, ENVIRONMENT, ROOT, data_file, grid, invoke, run

ROADS = ROOT / "examples" / "roads.csv"
TRIP = [ROADS, "--undirected", "--source", "Northgate", "--source", "High Pass=3", "--target", "Harbour"]
SHARP = [*TRIP, "--lam", "0.5", "--penalty", "10"]


def problem(model=None, reactive=True, **options):
    evader = gpuint.Evader(
        {"Northgate": 1, "High Pass": 3}, "Harbour", model or gpuint.LeastCost(0.5), reactive=reactive
    )
    return gpuint.Problem(gpuint.read_network(ROADS, directed=False), evader, **{"penalty": 10} | options)


def answer(*arguments):
    done = invoke(*arguments, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout, parse_constant=pytest.fail)


def test_help_loads_nothing_heavy():
    code = "import sys, gpuint.cli; print(sorted({'numpy', 'scipy', 'rich', 'pandas'} & set(sys.modules)))"
    assert (
        subprocess.run([sys.executable, "-c", code], text=True, capture_output=True, env=ENVIRONMENT).stdout == "[]\n"
    )
    assert all(name in run("--help").stdout for name in ("demo", "solve", "evaluate", "rank", "sweep", "doctor"))


def test_the_demo_is_readable(tmp_path):
    done = run("demo", "--budget", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(
        r"420 edges.*Step +Edge.*Expected cost: [\d.]+ before, [\d.]+ after.*Greedy reaches", done.stdout, re.S
    )


@pytest.mark.parametrize(
    ("flags", "options", "rules"),
    [
        ("--algorithm greedy", {}, {"algorithm": "greedy"}),
        (
            "--algorithm exact --interdict nodes --protect-at Kiln",
            {"interdict": "nodes", "protected": [4, 14, 15, 17, 18]},
            {"algorithm": "exact"},
        ),
        (
            "--model non-retreating --existing 22 --existing-at Weir,Ferry",
            {"model": gpuint.NonRetreating(0.5)},
            {"existing": [22, 30]},
        ),
        (
            "--unreactive --objective capture --detection 0.5 --price 0.7 --algorithm greedy",
            {"reactive": False, "objective": "capture", "detection": 0.5, "price": 0.7},
            {"algorithm": "greedy"},
        ),
        (
            "--penalty inf --keep-connected --spend-all --algorithm screened",
            {"penalty": float("inf")},
            {"keep_connected": True, "spend_all": True, "algorithm": "screened"},
        ),
    ],
)
def test_solve_agrees_with_the_library(backend, flags, options, rules):
    found = answer("solve", *SHARP, "--budget", 2, "--backend", backend, *flags.split())
    expected = gpuint.solve(problem(**options), 2, backend=backend, **rules)
    assert (found["format"], found["backend"]) == (1, backend)
    assert gpuint.Result.from_dict(found).steps == expected.steps
    assert (found["baseline"], found["bound"]) == (expected.baseline, expected.bound)


def test_the_detour_is_reported_and_is_the_default():
    done, least = (
        invoke("evaluate", *TRIP, "--detour", 1.5, "--json"),
        answer("evaluate", *TRIP, "--lam", "inf")["value"],
    )
    found = json.loads(done.stdout)
    assert found["value"] == pytest.approx(1.5 * least)
    assert f"lam = {found['inputs']['evaders'][0]['lam']:.9g}" in done.stderr
    assert answer("evaluate", *TRIP)["value"] == pytest.approx(1.2 * least)


def test_evaluate_takes_numbers_labels_or_a_saved_result(tmp_path):
    solved = answer("solve", *SHARP, "--budget", 2, "--out", tmp_path / "plan.json")
    first, second = solved["plan"]
    for flags in (["--plan", tmp_path / "plan.json"], ["--plan", first["index"], "--at", ",".join(second["label"])]):
        found = answer("evaluate", *SHARP, *flags, "--simulate", 5000)
        assert found["value"] == solved["value"]
        assert found["simulation"]["cost"]["mean"] == pytest.approx(solved["value"], rel=0.02)


def test_cutting_off_is_told_in_words_and_in_strict_json():
    flags = ["evaluate", *TRIP, "--lam", 1, "--plan", "0,2,3"]
    assert "25% of the evaders are cut off. For the rest" in invoke(*flags).stdout
    assert (answer(*flags)["value"], answer(*flags)["cut_off"]) == ("inf", 0.25)


@pytest.mark.parametrize("by", ["gain", "traffic", "betweenness"])
def test_rank(tmp_path, by):
    found = answer("rank", *SHARP, "--by", by, "--top", 3, "--out", tmp_path / "rank.csv")["ranking"]
    expected = gpuint.rank(gpuint.Solver(problem()), by, top=3)
    assert [(each["index"], each["score"]) for each in found] == [(each.index, each.score) for each in expected]
    assert [row["source"] for row in csv.DictReader((tmp_path / "rank.csv").read_text().splitlines())] == [
        e.label[0] for e in expected
    ]
    assert expected[0].label[0] in invoke("rank", *SHARP, "--by", by).stdout


def test_evaders_from_files_and_a_fixed_chain(tmp_path):
    for name, text in {"n.tntp": samples.TNTP, "t.tntp": samples.TNTP_TRIPS, "e.toml": samples.EVADERS_TOML}.items():
        (tmp_path / name).write_text(text)
    start = ["evaluate", tmp_path / "n.tntp"]
    assert answer(*start, "--trips", tmp_path / "t.tntp", "--heaviest", 1, "--lam", "inf")["value"] == 3
    assert [
        each["lam"] for each in answer(*start, "--evaders", tmp_path / "e.toml", "--lam", 9)["inputs"]["evaders"]
    ] == [0.5, 9]
    chain = ["--source", 1, "--target", 3, "--model", "fixed-chain", "--probability-column", "toll"]
    assert answer(*start, *chain)["value"] == 0.25 * 4 + 0.75 * 7


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["missing.csv"], "Cannot read missing.csv"),
        ([ROADS], "Say who travels"),
        ([*SHARP, "--source", "Nortgate"], "nearest labels are 'Northgate'"),
        ([*SHARP, "--cost", "minutes"], "no column 'minutes'.*'travel_time'"),
        ([*SHARP, "--detour", "1.2"], "Leave one of them out"),
        ([*SHARP, "--algorithm", "best"], "Choose from"),
        ([*SHARP, "--existing", "Mill"], "candidate numbers"),
        ([*SHARP, "--protect-at", "Mill,Harbour"], "No edge leads from"),
        ([*SHARP, "--out", "plan.txt"], r"\.json, \.csv, \.geojson or \.gpkg"),
        ([*SHARP, "--out", "plan.geojson"], "longitude and latitude"),
        ([*SHARP, "--out", ROADS], "would be overwritten"),
        ([*SHARP, "--plot", "no/such/folder.png"], "Cannot write"),
        ([*SHARP, "--memory", "1kB"], "memory budget"),
    ],
)
def test_bad_input_exits_2_with_one_plain_message(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    done = invoke("solve", *flags, "--budget", 1)
    assert (done.exit_code, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert re.fullmatch(f"Error: .*{message}.*\n", done.stderr)


def test_labels_stay_text_in_the_terminal(tmp_path):
    (tmp_path / "e.csv").write_text("u,v,cost\n[bold]a[/x],\x1b[2J:smile:,1\n\x1b[2J:smile:,t,inf\n")
    done = run(
        "solve",
        "e.csv",
        "--source",
        "[bold]a[/x]",
        "--target",
        "\x1b[2J:smile:",
        "--lam",
        1,
        "--budget",
        1,
        cwd=tmp_path,
    )
    assert "[bold]a[/x] -> \\x1b[2J:smile:" in done.stdout
    assert done.stderr.startswith("Warning: 1 of 2 edges are closed")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("sent", ["SIGINT", "SIGTERM"])
def test_an_interrupt_prints_the_plan_so_far(tmp_path, sent):
    grid(14, 0).to_pandas().to_csv(tmp_path / "grid.csv")
    flags = "solve grid.csv --source 0 --target 100 --lam 1 --penalty 2 --budget 700 --algorithm greedy --backend numpy"
    command = [*COMMAND, *flags.split(), "--checkpoint", "steps.json", "--json"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": ENVIRONMENT, "text": True}
    with subprocess.Popen(
        command, cwd=tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **options
    ) as child:
        steps = tmp_path / "steps.json"
        while child.poll() is None and not (steps.exists() and steps.read_text().count("greedy") > 2):
            time.sleep(0.02)
        child.send_signal(getattr(signal, sent))
        out, err = child.communicate(timeout=60)
    found = json.loads(out)
    assert (child.returncode, found["complete"]) == (128 + getattr(signal, sent), False)
    assert [line for line in err.splitlines() if "U-turns" not in line] == ["Interrupted."]
    assert len(found["plan"]) >= 2
    assert found["value"] > found["baseline"]


def test_the_doctor_reports_every_backend():
    found = {each["backend"]: each for each in answer("doctor")["backends"]}
    assert found["numpy"]["status"] == "ok"
    assert found["cupy"]["status"] == "ok" or re.search("pip install|nvidia-smi", found["cupy"]["detail"])


def test_greedy_on_rome_takes_the_tuned_path(quick):
    sources = [flag for node in (2292, 3006, 1938, 2093, 2601) for flag in ("--source", node)]
    flags = ["--target", 3169, "--lam", 0.004, "--penalty", 1200, "--budget", 10, "--algorithm", "greedy"]
    found = answer("solve", data_file("rome99.gr"), *sources, *flags)
    assert found["backend"] in (quick, "cupy")
    assert (len(found["plan"]), found["plan"][0]["gain"]) == (10, pytest.approx(1200))


def test_the_doctor_times_every_backend_that_works(make_gpu, monkeypatch):
    make_gpu()
    monkeypatch.setattr(bench, "CASES", ((8, 1), (5, 16)))
    monkeypatch.setattr(bench, "SOLVE", (9, 16, 2))
    timed = answer("doctor", "--bench")["bench"]
    assert timed["gpu"]["name"] == "stand-in"
    for case in timed["cases"]:
        assert [(row["backend"], row["agrees"]) for row in case["backends"]] == [(name, True) for name in NAMES]
        assert all(sum(row["stages"].values()) == pytest.approx(row["seconds"]) for row in case["backends"])
        assert "solve_pairs" in case["backends"][-1]["kernels"]
    runs = timed["solve"]["runs"]
    assert [(run["on"], run["agrees"]) for run in runs] == [("CPU", True), ("GPU", True), ("both", True)]
    assert [run["gpu_share"] for run in runs[:2]] == [0, 1]


def test_the_doctors_timing_works_without_a_gpu_and_notices_a_disagreement(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(bench, "CASES", ((8, 1),))
    monkeypatch.setattr(bench, "SOLVE", (6, 16, 2))
    done = invoke("doctor", "--bench")
    assert re.search(r"whole default solve.*\n.*CPU.*1\.0x", done.stdout, re.DOTALL)
    assert (done.exit_code, "no GPU times" in done.stdout, "Repair and rows" in done.stdout) == (0, True, True)
    monkeypatch.setattr(bench, "TOLERANCE", -1.0)
    done = invoke("doctor", "--bench")
    assert (done.exit_code, "WRONG" in done.stdout) == (1, True)


def test_the_help_of_solve_is_short_and_the_rest_one_step_away():
    first, rest = (
        set(re.findall(r"^  (--[\w-]+)", invoke("solve", flag).stdout, re.M)) for flag in ("--help", "--help-all")
    )
    assert (len(first), len(rest) > 80, first < rest) == (10, True, True)
    assert "--help-all" in invoke("solve", "--help").stdout
