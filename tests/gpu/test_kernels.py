"""The CUDA source under NVRTC, and on the CPU under sanitizers. Planted faults show that each check bites."""

import numpy as np
import pytest

import gpuint
from gpuint.backends.cupy import device
from gpuint.solver.engine import Mode
from tests.gpu import native
from tests.support import INF, check_against_reference, grid, need, need_module, trip

SOURCE = device.kernel_source()


def planted(old, new):
    assert SOURCE.count(old) == 1
    return SOURCE.replace(old, new)


def compile_with_nvrtc(source, architecture):
    """The machine code, or the compiler's log. It takes the options that CuPy passes, and needs no driver."""
    nvrtc = need_module("cupy_backends.cuda.libs.nvrtc")
    try:
        program = nvrtc.createProgram(source, "kernels.cu", [], [])
    except Exception as error:
        need(False, f"NVRTC ({error})")
    options = [f"-arch={architecture}", *device.OPTIONS, "-ftz=true", "--device-as-default-execution-space"]
    try:
        nvrtc.compileProgram(program, options)
    except nvrtc.NVRTCError:
        return nvrtc.getProgramLog(program)
    return nvrtc.getProgramLog(program) or nvrtc.getCUBIN(program)


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
def test_every_kernel_compiles_without_warnings(architecture):
    code = compile_with_nvrtc(SOURCE, architecture)
    assert isinstance(code, bytes), code
    assert len(native.kernels_in(SOURCE)) == SOURCE.count("__global__")
    assert all(name.encode() in code for name in native.kernels_in(SOURCE))


def test_nvrtc_rejects_what_only_a_host_compiler_knows():
    assert "INFINITY" in compile_with_nvrtc(planted("value[k] = infinity();", "value[k] = INFINITY;"), "sm_80")


def problems():
    network = grid(3, 0)
    flat = gpuint.Network([*network.tails, 0, 0], [*network.heads, 1, 1], [*network.cost.round() - 1 + 0.0, 0, 0.5])
    yield trip(network, [0, 2], 7, gpuint.LeastCost(1), penalty=2)
    yield trip(flat, [0, 2], 7, gpuint.NonRetreating(1), penalty=INF, interdict="nodes")
    yield gpuint.Problem(flat, gpuint.Evader(0, 8, gpuint.LeastCost(1), reactive=False), 0, 0.5, "capture", "roads")


@pytest.fixture
def launches(make_gpu):
    """Every kernel's launches over a few problems, with four threads to a block."""
    gpu = make_gpu(threads=4, record=True)
    for problem in problems():
        for mode in Mode:
            gpuint.Solver(problem, "cupy")._engine.outlook((), np.arange(problem.n_candidates), mode)
    assert all(gpu.counts[name] for name in native.kernels_in(SOURCE))
    return gpu.launches


def replayed(source, sanitizer, launches):
    try:
        usable = native.replay("", sanitizer, []).returncode == 0
    except RuntimeError:
        usable = False
    need(usable, f"g++ with a working {sanitizer} sanitizer")
    return native.replay(source, sanitizer, launches)


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_kernels_are_clean(launches, sanitizer):
    done = replayed(SOURCE, sanitizer, launches)
    assert (done.returncode, done.stdout) == (0, f"replayed {len(launches)} launches\n"), done.stderr


def test_a_missing_bounds_check_is_caught(launches):
    faulty = planted("    if (s >= stack.count) return;\n    const double* lift", "    const double* lift")
    assert "heap-buffer-overflow" in replayed(faulty, "address", launches).stderr


def test_a_missing_barrier_is_caught(launches):
    faulty = planted("        __syncthreads();  // the next place's entries are complete\n", "")
    assert "data race" in replayed(faulty, "thread", launches).stderr


@pytest.mark.parametrize("threads", [3, device.MOST_THREADS])
def test_any_block_size_gives_the_right_answer(make_gpu, threads):
    make_gpu(threads=threads)
    for problem in problems():
        check_against_reference(problem, [1], "cupy")
        engine, others = gpuint.Solver(problem, "cupy")._engine, np.arange(3)
        assert engine.outlook((), others, Mode.REFACTOR).total == pytest.approx(
            engine.outlook((), others, Mode.LOW_RANK).total
        )


def test_a_wrong_formula_is_caught(make_gpu, monkeypatch):
    monkeypatch.setattr(device, "kernel_source", lambda: planted("exp(-view.reluctance", "exp(view.reluctance"))
    make_gpu()
    with pytest.raises(AssertionError):
        check_against_reference(next(problems()), [], "cupy")
