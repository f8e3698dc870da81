"""How the cupy backend uses its device, and whether the stand-in would notice if it did so wrongly."""

import re
import sys

import numpy as np
import pytest

import gpuint
from gpuint.backends.choice import obstacle
from gpuint.backends.cupy import backend as backend_module
from gpuint.backends.cupy import device, probe
from gpuint.backends.cupy import gains as gains_module
from gpuint.doctor.checks import diagnose
from gpuint.doctor.towns import town
from gpuint.solver.engine import Engine, Mode
from gpuint.solver.solver import engine_of
from tests.gpu import native
from tests.gpu.standin import Rejected
from tests.gpu.test_kernels import problems
from tests.solver.test_real_networks import problem_of
from tests.support import check_against_reference, grid, trip, trip_table

PROBLEM = trip(grid(12, 0), [0, 11], 100, gpuint.LeastCost(1), penalty=2)


def counted_step(gpu, problem, **options):
    solver = gpuint.Solver(problem, "cupy", **options)
    gpu.counts.clear()
    return solver.gains()


def test_a_step_on_rome_is_a_few_launches(make_gpu):
    gpu, problem = make_gpu(), problem_of("rome", evaders=1)
    counted_step(gpu, problem)
    assert gpu.counts["launches"] <= 300
    assert gpu.counts["synchronisations"] <= 30
    assert gpu.largest_transfer < problem.network.n_nodes**2 / 10


def test_a_whole_trip_table_is_a_few_launches(make_gpu):
    gpu, problem = make_gpu(memory=8 * 10**9), trip_table("ChicagoSketch")
    gains = counted_step(gpu, problem)
    assert gpu.counts["launches"] <= 1000
    assert gpu.counts["synchronisations"] <= 50
    assert gains == pytest.approx(gpuint.Solver(problem, "numba").gains(), abs=1e-11)


def test_launches_do_not_grow_with_the_evaders_and_only_sums_come_back(make_gpu):
    counts = []
    for evaders in (16, 64):
        gpu = make_gpu()
        counted_step(gpu, town(8, evaders))
        counts.append(gpu.counts)
    assert counts[1]["launches"] <= counts[0]["launches"] + 10
    assert counts[1]["sum_gains"] == 1


def test_sums_do_not_depend_on_batches_or_threads(make_gpu, monkeypatch):
    gpu, problem = make_gpu(), town(7, 21)
    whole = counted_step(gpu, problem, threads=1)
    monkeypatch.setattr(backend_module.CupyBackend, "batch_arcs", 8 * problem.network.n_edges)
    assert (counted_step(gpu, problem, threads=3) == whole).all()
    assert gpu.counts["sum_gains"] == 3


def test_refactoring_takes_only_the_fronts_above_the_changed_rows_and_splits_large_ones(make_gpu):
    gpu, engine = (
        make_gpu(),
        engine_of(gpuint.Solver(trip(grid(60, 0), [0, 59], 2000, gpuint.LeastCost(1), penalty=2), "cupy")),
    )
    candidates = np.argsort(-engine.crossings(()))[100:103]
    gains = engine.gains((), candidates, Mode.REFACTOR).total
    names = [name for name, _, _ in gpu.work]
    current, again = gpu.work[: names.index("mark_fronts")], gpu.work[names.index("mark_fronts") :]
    small = [sum(blocks for name, blocks, _ in part if name == "eliminate_small") for part in (current, again)]
    assert small[1] < small[0] / 2
    assert max(blocks for name, blocks, _ in again if name == "update_strips") >= 10 * len(candidates)
    before = engine.score(()).total
    assert gains == pytest.approx([engine.score((c,)).total - before for c in candidates], abs=1e-11 * before)


def test_long_ranges_are_repaired_on_the_host(make_gpu, monkeypatch):
    gpu = make_gpu()
    monkeypatch.setattr(gains_module, "_RANGES", ((0, 0, 1), (1, 2**31, 1)))
    monkeypatch.setattr(gains_module, "LONGEST_ON_DEVICE", 0)
    for problem in problems():
        check_against_reference(problem, [1], "cupy", threads=2)
    assert not gpu.counts["repair_distances"]


def test_no_library_call_gets_too_many_systems(make_gpu, monkeypatch):
    gpu, problem = make_gpu(), town(20, 2)
    expected = counted_step(gpu, problem)
    assert 4 < max(blocks for name, blocks, _ in gpu.work if name == "cuBLAS") <= gains_module.MOST_SYSTEMS < 65_536
    monkeypatch.setattr(gains_module, "MOST_SYSTEMS", 4)
    gpu.work.clear()
    assert counted_step(gpu, problem) == pytest.approx(expected, abs=1e-12)
    assert max(blocks for name, blocks, _ in gpu.work if name == "cuBLAS") == 4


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


def test_batches_keep_to_the_memory_budget(make_gpu):
    gpu = make_gpu()
    counted_step(gpu, PROBLEM, memory="400kB")
    assert gpu.counts["find_rows"] > 1
    assert gpu.peak <= 400_000


def test_device_memory_is_returned_after_a_step(make_gpu):
    gpu = make_gpu()
    solver = gpuint.Solver(PROBLEM, "cupy")
    solver.gains()
    held, uploads = gpu.used, gpu.counts["uploads"]
    solver.gains([1])
    assert gpu.used == held
    assert gpu.counts["uploads"] - uploads < uploads  # the network and its analysis stay on the device


def test_without_cupy_the_error_names_the_extras(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gpuint.BackendError, match=r"CuPy cannot be imported.*cuda13.*cuda12"):
        gpuint.Solver(PROBLEM, "cupy")


@pytest.mark.parametrize(
    ("part", "name", "message"),
    [("runtime", "getDeviceCount", "no usable GPU.*broken.*nvidia-smi"), ("linalg", "solve", "broken.*cuBLAS")],
)
def test_a_broken_gpu_is_explained_and_auto_avoids_it(make_gpu, part, name, message):
    def broken(*_):
        raise RuntimeError("broken")

    cupy = make_gpu().module
    setattr(cupy.linalg if part == "linalg" else cupy.cuda.runtime, name, broken)
    with pytest.raises(gpuint.BackendError, match=message):
        gpuint.Solver(PROBLEM, "cupy")
    assert gpuint.Solver(trip(grid(40), [0], 99, gpuint.LeastCost(1))).backend == "numba"
    assert diagnose("cupy").status == "unavailable"


def test_the_doctor_passes_a_sound_backend(backend):
    assert diagnose(backend).status == "ok"


def test_the_doctor_reaches_every_kernel_and_notices_a_faulty_one(make_gpu, monkeypatch):
    gpu = make_gpu()
    assert diagnose("cupy").status == "ok"
    assert [name for name in native.kernels_in(device.kernel_source()) if not gpu.counts[name]] == []
    faulty = device.kernel_source().replace("value - evaders.value[evader]", "value")
    monkeypatch.setattr(device, "kernel_source", lambda: faulty)
    make_gpu()
    assert diagnose("cupy").status == "wrong"


def launch(stream, values, count=2, factor=1.0):
    stream.per_thread("scale_values", 2, probe.Probe(values, count, factor))


def strided(stream):
    array = stream.empty((2, 2))
    array._values = array._values.T
    return array


FAULTS = {
    "points to int32": lambda gpu: launch(gpu, gpu.upload(np.zeros(2, np.int32))),
    "is int64, but the kernel takes double": lambda gpu: launch(gpu, gpu.empty(2), factor=1),
    "not contiguous": lambda gpu: launch(gpu, strided(gpu)),
    "takes 1 arguments": lambda gpu: gpu.per_block("scale_values", 1),
    "must be a struct": lambda gpu: gpu.per_block("scale_values", 1, gpu.empty(2)),
    "grid of 0": lambda gpu: gpu.device.module.get_function("scale_values")((0,), (1,), ()),
    "host array was passed": lambda gpu: gpu.solve(np.ones((1, 1, 1)), gpu.empty((1, 1, 1))),
    "used as a host array": lambda gpu: np.asarray(gpu.empty(2)),
    "synchronises": lambda gpu: float(gpu.empty(1)),
    "Call get": lambda gpu: gpu.empty(2)[5],
    "same batch shape": lambda gpu: gpu.solve(gpu.empty((3, 2, 2)), gpu.empty((3, 2))),
    "loops above": lambda gpu: gpu.solve(gpu.empty((1, 257, 257)), gpu.empty((1, 257, 1))),
    "more than some libraries": lambda gpu: gpu.solve(gpu.empty((65_536, 1, 1)), gpu.empty((65_536, 1, 1))),
    "needs a pinned buffer": lambda gpu: gpu.empty(2).set(np.zeros(2), stream=gpu._stream),
    "through float32": lambda gpu: gpu.device.cupy.minimum.at,
    "reduceat": lambda gpu: gpu.device.cupy.add.reduceat,
    "stacked inverse": lambda gpu: gpu.device.cupy.linalg.inv,
    "CuPy has none": lambda gpu: gpu.device.cupy.errstate,
}


@pytest.mark.parametrize("message", FAULTS)
def test_the_stand_in_rejects(make_gpu, message):
    with pytest.raises(Rejected, match=message):
        FAULTS[message](device.Stream(device.Device(make_gpu().module)))


def test_the_stand_in_rejects_a_backend_that_forgets_an_upload(make_gpu, monkeypatch):
    make_gpu()
    solver, upload = gpuint.Solver(PROBLEM, "cupy"), device.Stream.upload
    monkeypatch.setattr(
        device.Stream,
        "upload",
        lambda gpu, array: upload(gpu, array.astype(np.int64) if array.dtype == np.int32 else array),
    )
    with pytest.raises(Rejected, match="points to int64"):
        solver.gains()


def download_without_waiting(stream, *arrays):
    results = [stream.device.empty_pinned(array.shape, array.dtype) for array in arrays]
    stream._in_flight += results
    return [array.get(stream._stream, out, False) for array, out in zip(arrays, results, strict=True)]


def upload_and_then(what):
    upload = device.Stream.upload

    def faulty(stream, array):
        result = upload(stream, array)
        what(stream._in_flight)
        return result

    return faulty


@pytest.mark.parametrize(
    ("method", "faulty", "message"),
    [
        ("download", download_without_waiting, "read before its stream had finished"),
        ("upload", upload_and_then(lambda held: held[-1].fill(7)), "reused before its stream had finished"),
        ("upload", upload_and_then(list.clear), "freed, and so could be reused"),
    ],
)
def test_the_stand_in_rejects_a_backend_that_outruns_its_stream(make_gpu, monkeypatch, method, faulty, message):
    make_gpu()
    solver = gpuint.Solver(PROBLEM, "cupy")
    monkeypatch.setattr(device.Stream, method, faulty)
    with pytest.raises(Rejected, match=message):
        solver.gains()


def test_the_stand_in_rejects_streams_that_share_an_array_without_waiting(make_gpu):
    gpu = device.Device(make_gpu().module)
    with device.Stream(gpu).current() as one, device.Stream(gpu).current() as other:
        values = one.upload(np.ones(2))
        with pytest.raises(Rejected, match="before another stream had finished"):
            launch(other, values)
        one.wait()
        launch(other, values)
        assert other.download(values)[0].tolist() == [1, 1]
