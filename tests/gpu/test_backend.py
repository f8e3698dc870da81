"""How the cupy backend uses its device and its memory, and what it does when those fail."""

import re
import sys
from unittest import mock

import numpy as np
import pytest

import gpuint
from gpuint.backends.choice import obstacle
from gpuint.backends.cupy import device, fronts, probe
from gpuint.doctor.checks import diagnose
from gpuint.doctor.towns import town
from gpuint.elimination.pattern import Pattern
from gpuint.solver.engine import Engine, Mode
from gpuint.solver.runner import CpuRunner
from gpuint.solver.solver import engine_of
from tests.gpu import native, standin
from tests.solver.test_real_networks import problem_of
from tests.support import grid, trip, trip_table

PROBLEM = trip(grid(12, 0), [0, 11], 100, gpuint.LeastCost(1), penalty=2)


def counted_step(gpu, problem, **options):
    solver = gpuint.Solver(problem, "cupy", **options)
    gpu.counts.clear()
    return solver.gains()


def test_a_step_on_rome_is_a_few_launches(make_gpu):
    gpu, problem = make_gpu(), problem_of("rome", evaders=1)
    counted_step(gpu, problem)
    assert gpu.counts["launches"] <= 100
    assert gpu.counts["synchronisations"] <= 10
    assert gpu.counts["bytes_to_host"] < 25 * problem.n_candidates


def test_a_trip_table_is_a_few_launches_and_only_sums_come_back(make_gpu):
    gpu, problem = make_gpu(), trip_table("ChicagoSketch", top=20)
    gains = counted_step(gpu, problem)
    assert gpu.counts["launches"] <= 50
    assert gpu.counts["bytes_to_host"] < 25 * problem.n_candidates
    assert gains == pytest.approx(gpuint.Solver(problem, "numba").gains(), abs=1e-11)


def test_launches_do_not_grow_with_the_evaders(make_gpu):
    counts = []
    for evaders in (16, 256):
        gpu = make_gpu()
        counted_step(gpu, town(5, evaders))
        counts.append(gpu.counts["launches"])
    assert counts[0] == counts[1]


def test_a_later_pass_sends_only_its_plan_and_candidates(make_gpu):
    gpu, engine = make_gpu(), engine_of(gpuint.Solver(town(12, 40), "cupy"))
    engine.gains((), np.arange(3), Mode.LOW_RANK)
    for mode in Mode:
        gpu.counts.clear()
        engine.gains((), np.arange(20), mode)
        assert 0 < gpu.counts["bytes_to_device"] <= 4 * 20
        assert gpu.counts["find_distances"] == gpu.counts["fill_chain"] == gpu.counts["grow_trees"] == 0
    gpu.counts.clear()
    engine.score((3, 7))
    engine.traffic(())
    assert (gpu.counts["bytes_to_device"], gpu.counts["find_distances"]) == (12 * 40 + 4 * 2, 1)


def test_the_cpu_makes_only_the_last_pass_of_a_solve_and_none_of_a_search_for_lam(make_gpu):
    make_gpu()
    problem = town(6, 20).replace(turns=gpuint.Turns())
    expected = gpuint.lam_for_detour(problem, 1.2, "numba"), gpuint.solve(problem, 3, "screened", "numba").plan
    with mock.patch.object(CpuRunner, "run", autospec=True, side_effect=CpuRunner.run) as run:
        assert gpuint.lam_for_detour(problem, 1.2, "cupy") == pytest.approx(expected[0], rel=1e-10)
        assert gpuint.solve(problem, 3, "screened", "cupy").plan == expected[1]
        gpuint.solve(problem, 2, backend="cupy")
    assert [call.args[1].compute.__name__ for call in run.call_args_list] == ["value_on_cpu"] * 2


@pytest.mark.parametrize("mode", Mode)
def test_sums_do_not_depend_on_the_batches(make_gpu, mode):
    found = []
    for memory in (10**10, 10**6):
        gpu, engine = make_gpu(memory=memory), engine_of(gpuint.Solver(town(7, 37), "cupy"))
        found.append(np.concatenate([*engine.gains((0,), np.arange(1, 60), mode), engine.crossings((0,))]))
    assert gpu.counts["find_distances"] > 3
    assert gpu.peak <= 10**6
    assert (found[0] == found[1]).all()


def test_what_fits_of_a_table_stays_on_the_device(make_gpu):
    gpu, engine = make_gpu(memory=2 * 10**6), engine_of(gpuint.Solver(town(7, 128), "cupy"))
    solved = []
    for _ in range(3):
        gpu.work.clear()
        engine.traffic(())
        solved.append(sum(blocks for name, blocks, _ in gpu.work if name == "find_distances"))
    assert solved[0] == 128
    assert 0 < solved[1] == solved[2] < 100


def test_a_budget_holds_on_the_device_and_for_pinned_memory_but_the_default_does_not(make_gpu, monkeypatch):
    gpu = make_gpu()
    expected = gpuint.Solver(PROBLEM, "numba").gains()
    assert counted_step(gpu, PROBLEM, memory="400kB") == pytest.approx(expected, abs=1e-12)
    assert gpu.peak <= 400_000
    assert gpu.counts["pinned_bytes"] <= 400_000 / 16
    monkeypatch.setattr("gpuint.machine.resources.machine_memory", lambda: 800_000)
    counted_step(gpu, town(7, 64))
    assert (gpu.counts["find_distances"], gpu.peak > 800_000) == (1, True)


def test_refactoring_splits_large_fronts(make_gpu, monkeypatch):
    monkeypatch.setattr(fronts, "_ONE_BLOCK_UP_TO", 30)
    gpu, problem = make_gpu(), trip(grid(40, 0), [0, 39], 900, gpuint.LeastCost(1), penalty=2)
    engine = engine_of(gpuint.Solver(problem, "cupy"))
    candidates = np.argsort(-engine.crossings(()))[100:103]
    gpu.work.clear()
    gains = engine.gains((), candidates, Mode.REFACTOR).total
    assert max(blocks for name, blocks, _ in gpu.work if name == "update_strips") >= 5 * len(candidates)
    plain = gpuint.Solver(problem, "numpy")
    assert gains == pytest.approx([plain.value([c]) - plain.value() for c in candidates], abs=1e-11 * plain.value())


def test_device_memory_does_not_grow_from_step_to_step(make_gpu):
    gpu, solver, held = make_gpu(), gpuint.Solver(PROBLEM, "cupy"), []
    for plan in range(6):
        solver.gains([plan])
        held.append(gpu.used)
    assert held[2] == held[5]


def test_a_network_without_small_separators_is_left_to_iteration_on_the_cpu(make_gpu, monkeypatch):
    gpu, expected = make_gpu(), gpuint.Solver(PROBLEM, "numpy").value()
    monkeypatch.setattr(Pattern, "dense_core", 50)
    assert gpuint.Solver(PROBLEM, "cupy").value() == pytest.approx(expected, rel=1e-9)
    assert not gpu.counts["find_distances"]


def test_a_plan_beyond_the_device_is_solved_on_the_cpu_with_a_notice(make_gpu, caplog):
    make_gpu(memory=20_000)
    with caplog.at_level("INFO", "gpuint"):
        assert gpuint.Solver(PROBLEM, "cupy").value() == gpuint.Solver(PROBLEM, "numba").value()
    assert re.search("without the GPU.*does not fit", caplog.text)


@pytest.fixture
def pool(request):
    """The memory pool of the GPU if one works, and otherwise the stand-in's. Its limit is lifted afterwards."""
    if obstacle("cupy"):
        request.getfixturevalue("make_gpu")()
    pool = sys.modules["cupy"].get_default_memory_pool()
    pool.free_all_blocks()
    yield pool
    pool.set_limit(size=0)


@pytest.mark.gpu
def test_running_out_of_memory_frees_the_pool_and_halves_the_room(pool, monkeypatch, caplog):
    solver, expected = gpuint.Solver(town(12, 16), "cupy"), gpuint.Solver(town(12, 16), "numba").gains()
    monkeypatch.setattr(device.Device, "free_bytes", lambda _: 10**8)  # as if another program then took it
    pool.set_limit(size=pool.used_bytes() + 2 * 10**6)
    with caplog.at_level("INFO", "gpuint"):
        assert solver.gains() == pytest.approx(expected, abs=1e-12)
    assert "ran out of memory" in caplog.text


@pytest.mark.gpu
def test_a_job_beyond_the_device_is_refused_before_it_starts_or_left_to_the_cpu(pool, monkeypatch):
    problem = town(40, 1)
    assert obstacle("cupy") is None
    pool.set_limit(size=pool.used_bytes() + 10**5)
    result = gpuint.solve(problem, 1, "greedy")
    assert (result.backend, result.work_shares) == ("numba", {"numba": 1.0})
    monkeypatch.setattr(Engine, "score", None)
    with pytest.raises(gpuint.TooLargeError, match=r"needs about .* free on the GPU.*'numba'"):
        gpuint.solve(problem, 1, "greedy", "cupy")


@pytest.mark.gpu
def test_a_full_device_is_not_called_broken(pool, monkeypatch):
    monkeypatch.setattr(probe, "_passed", {})
    pool.free_all_blocks()
    pool.set_limit(size=1)
    assert "is out of memory" in obstacle("cupy")
    pool.set_limit(size=0)
    assert obstacle("cupy") is None


@pytest.mark.parametrize(("forked", "message"), [(False, "fatal CUDA error"), (True, "forked.*spawn")])
def test_a_pass_is_not_remembered_once_the_context_is_dead(make_gpu, monkeypatch, forked, message):
    def dead():
        raise RuntimeError("cudaErrorIllegalAddress")

    cupy = make_gpu().module
    assert obstacle("cupy") is None
    cupy.cuda.runtime.memGetInfo = dead
    if forked:
        monkeypatch.setattr(probe.os, "getpid", lambda: -1)
    assert re.search(message, obstacle("cupy"))


def test_without_cupy_the_error_names_the_extras(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gpuint.BackendError, match=r"CuPy cannot be imported.*cuda13.*cuda12"):
        gpuint.Solver(PROBLEM, "cupy")


@pytest.mark.parametrize("part", ["getDeviceCount", "RawModule"])
def test_a_broken_gpu_is_explained_and_auto_avoids_it(make_gpu, part):
    cupy = make_gpu().module
    setattr(cupy if part == "RawModule" else cupy.cuda.runtime, part, mock.Mock(side_effect=RuntimeError("broken")))
    with pytest.raises(gpuint.BackendError, match="broken.*NVRTC" if part == "RawModule" else "broken.*nvidia-smi"):
        gpuint.Solver(PROBLEM, "cupy")
    assert gpuint.solve(trip(grid(40), [0], 99, gpuint.LeastCost(1), penalty=1), 1, "greedy").backend == "numba"
    assert diagnose("cupy").status == "unavailable"


def test_the_doctor_passes_a_sound_backend_and_reaches_every_kernel(backend):
    assert diagnose(backend).status == "ok"
    if backend == "cupy" and isinstance(sys.modules["cupy"], standin.Namespace):
        counts = sys.modules["cupy"].empty.__self__.counts
        assert [name for name in native.kernels_in(device.kernel_source()) if not counts[name]] == []
