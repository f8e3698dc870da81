"""How the cupy backend uses its device, and whether the stand-in would notice if it did so wrongly."""

import sys

import numpy as np
import pytest

import gpuint
from gpuint.backends.cupy import device, probe
from gpuint.doctor.checks import diagnose
from tests.gpu.standin import Rejected
from tests.solver.test_real_networks import problem_of
from tests.support import grid, trip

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


def test_running_out_of_memory_frees_the_pool_and_halves_the_batch(make_gpu):
    roomy = make_gpu()
    expected = counted_step(roomy, PROBLEM)
    tight = make_gpu(limit=roomy.peak // 2)
    assert counted_step(tight, PROBLEM) == pytest.approx(expected, abs=1e-12)
    assert tight.counts["pool_releases"] == tight.counts["out_of_memory"] > 0


def test_batches_keep_to_the_memory_budget(make_gpu):
    gpu = make_gpu()
    counted_step(gpu, PROBLEM, memory="400kB")
    assert gpu.counts["find_rows"] > 1
    assert gpu.peak <= 400_000


def test_a_network_that_does_not_fit_is_an_error_with_a_cure(make_gpu):
    with pytest.raises(gpuint.TooLargeError, match=r"GPU.*'numba'"):
        counted_step(make_gpu(limit=20_000), PROBLEM)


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
    faulty = device.kernel_source().replace("value - chain.value", "value")
    monkeypatch.setattr(device, "kernel_source", lambda: faulty)
    make_gpu()
    assert diagnose("cupy").status == "wrong"


def launch(gpu, values, count=2, factor=1.0):
    gpu.per_thread("scale_values", 2, probe.Probe(values, count, factor))


FAULTS = {
    "points to int32": lambda gpu: launch(gpu, gpu.upload(np.zeros(2, np.int32))),
    "is int64, but the kernel takes double": lambda gpu: launch(gpu, gpu.empty(2), factor=1),
    "not contiguous": lambda gpu: launch(gpu, gpu.cupy.asarray(np.zeros((2, 2), order="F"))),
    "takes 1 arguments": lambda gpu: gpu.per_block("scale_values", 1),
    "must be a struct": lambda gpu: gpu.per_block("scale_values", 1, gpu.empty(2)),
    "grid of 0": lambda gpu: gpu._module.get_function("scale_values")((0,), (1,), ()),
    "host array was passed": lambda gpu: gpu.solve(np.ones((1, 1, 1)), gpu.empty((1, 1, 1))),
    "used as a host array": lambda gpu: np.asarray(gpu.empty(2)),
    "synchronises": lambda gpu: float(gpu.empty(1)),
    "Call get": lambda gpu: gpu.empty(2)[5],
    "same batch shape": lambda gpu: gpu.solve(gpu.empty((3, 2, 2)), gpu.empty((3, 2))),
    "loops above": lambda gpu: gpu.solve(gpu.empty((1, 257, 257)), gpu.empty((1, 257, 1))),
    "through float32": lambda gpu: gpu.cupy.minimum.at,
    "reduceat": lambda gpu: gpu.cupy.add.reduceat,
    "stacked inverse": lambda gpu: gpu.cupy.linalg.inv,
    "CuPy has none": lambda gpu: gpu.cupy.errstate,
}


@pytest.mark.parametrize("message", FAULTS)
def test_the_stand_in_rejects(make_gpu, message):
    with pytest.raises(Rejected, match=message):
        FAULTS[message](device.Device(make_gpu().module))


def test_the_stand_in_rejects_a_backend_that_forgets_an_upload(make_gpu, monkeypatch):
    make_gpu()
    solver, upload = gpuint.Solver(PROBLEM, "cupy"), device.Device.upload
    monkeypatch.setattr(
        device.Device,
        "upload",
        lambda gpu, array: upload(gpu, array.astype(np.int64) if array.dtype == np.int32 else array),
    )
    with pytest.raises(Rejected, match="points to int64"):
        solver.gains()
