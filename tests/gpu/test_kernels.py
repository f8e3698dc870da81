"""The CUDA source under NVRTC, and on the CPU under sanitizers. Planted faults show that each check bites."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import gpuint
from gpuint.backends.cupy import device, structs
from gpuint.chain import step
from gpuint.elimination import matrix
from gpuint.solver.engine import Mode
from gpuint.solver.solver import engine_of
from tests.gpu import native
from tests.support import INF, check_against_reference, grid, need, need_module, trip

SOURCE = device.kernel_source()
KERNELS = Path(device.__file__).with_name("kernels")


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


@pytest.mark.parametrize("name", sorted(file.name for file in KERNELS.glob("*.cu")))
def test_each_file_compiles_alone_without_spills(name, tmp_path):
    if not shutil.which("nvcc"):
        pytest.skip("needs nvcc")
    command = [
        "nvcc",
        "-cubin",
        "-arch=sm_80",
        "-Xptxas",
        "-v",
        "-Werror",
        "all-warnings",
        "-o",
        tmp_path / "out",
        KERNELS / name,
    ]
    done = subprocess.run(command, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert set(re.findall(r"(\d+) bytes spill", done.stderr)) == {"0"}


def test_the_headers_constants_are_those_of_python():
    defined = dict(re.findall(r"^#define (\w+) (\S+)$", SOURCE, re.MULTILINE))
    known = vars(step) | vars(matrix) | vars(structs) | vars(device)
    assert len(defined) > 10
    assert {name: float(value) for name, value in defined.items()} == {name: known[name] for name in defined}


def test_nvrtc_rejects_what_only_a_host_compiler_knows():
    assert "INFINITY" in compile_with_nvrtc(planted("value[k] = infinity();", "value[k] = INFINITY;"), "sm_80")


def problems():
    network = grid(3, 0)
    flat = gpuint.Network([*network.tails, 0, 0], [*network.heads, 1, 1], [*network.cost.round() - 1 + 0.0, 0, 0.5])
    yield trip(network, [0, 2], 7, gpuint.LeastCost(1), penalty=2)
    yield trip(flat, [0, 2], 7, gpuint.NonRetreating(1), penalty=INF, interdict="nodes")
    yield gpuint.Problem(flat, gpuint.Evader(0, 8, gpuint.LeastCost(1), reactive=False), 0, 0.5, "capture", "roads")


_ENDS = np.nonzero(~np.eye(66, dtype=bool))
DENSE = gpuint.Problem(
    gpuint.Network(*_ENDS, np.random.default_rng(0).uniform(1, 3, 66 * 65)),
    [gpuint.Evader([1, 2], 0, gpuint.LeastCost(1)), gpuint.Evader([3], 4, gpuint.LeastCost(2))],
    penalty=1,
)
"""One front too large for a block, and a system too large for shared memory."""
DENSE_CANDIDATES = np.array([np.argmin(np.where(_ENDS[1] == 0, DENSE.network.cost, np.inf)), DENSE.candidate(3, 4)])


@pytest.fixture
def launches(make_gpu):
    """Every kernel's launches over a few problems, with four threads to a block."""
    gpu = make_gpu(threads=4, record=True)
    for problem in problems():
        for mode in Mode:
            engine_of(gpuint.Solver(problem, "cupy")).gains((), np.arange(problem.n_candidates), mode)
    for mode in (Mode.LOW_RANK, Mode.REFACTOR):
        engine_of(gpuint.Solver(DENSE, "cupy")).gains((), DENSE_CANDIDATES, mode)
    assert [name for name in native.kernels_in(SOURCE) if not gpu.counts[name]] == []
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
    faulty = planted("    if (job >= stop) return;\n", "")
    assert "heap-buffer-overflow" in replayed(faulty, "address", launches).stderr


@pytest.mark.parametrize(
    "barrier",
    [
        "the next column's entries are complete",
        "the runs are loaded",
        "the multipliers are complete",
    ],
)
def test_a_missing_barrier_is_caught(launches, barrier):
    faulty = planted(f"__syncthreads();  // {barrier}\n", "\n")
    assert "data race" in replayed(faulty, "thread", launches).stderr


@pytest.mark.parametrize("threads", [3, device.MOST_THREADS])
def test_any_block_size_gives_the_right_answer(make_gpu, threads):
    make_gpu(threads=threads)
    for problem in problems():
        check_against_reference(problem, [1], "cupy")
        engine, others = engine_of(gpuint.Solver(problem, "cupy")), np.arange(3)
        assert engine.gains((), others, Mode.REFACTOR).total == pytest.approx(
            engine.gains((), others, Mode.LOW_RANK).total
        )


@pytest.mark.parametrize("mode", [Mode.LOW_RANK, Mode.REFACTOR])
def test_strips_and_stacks_are_right_with_several_threads(make_gpu, mode):
    make_gpu(threads=3)
    plain = gpuint.Solver(DENSE, "numpy")
    expected = [plain.value([candidate]) - plain.value() for candidate in DENSE_CANDIDATES]
    assert engine_of(gpuint.Solver(DENSE, "cupy")).gains((), DENSE_CANDIDATES, mode).total == pytest.approx(
        expected, rel=1e-9
    )


def test_a_wrong_formula_is_caught(make_gpu, monkeypatch):
    monkeypatch.setattr(device, "kernel_source", lambda: planted("exp(-view.reluctance", "exp(view.reluctance"))
    make_gpu()
    with pytest.raises(AssertionError):
        check_against_reference(next(problems()), [], "cupy")
