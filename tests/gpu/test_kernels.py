"""The CUDA source under NVRTC, and on the CPU under sanitizers. Planted faults show that each check bites."""

import re
import shutil
import subprocess
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import gpuint
from gpuint.backends.cupy import device, fronts, pairs
from gpuint.chain import step
from gpuint.doctor.checks import diagnose
from gpuint.doctor.towns import town
from gpuint.elimination import matrix
from gpuint.solver.engine import Limits, Mode
from gpuint.solver.solver import engine_of
from tests.gpu import native, standin
from tests.support import INF, check_against_reference, grid, need, need_module, trip

SOURCE = device.kernel_source()
KERNELS = Path(device.__file__).with_name("kernels")


def planted(old, new, only=None):
    """With ``only`` one of the .cu files, which compiles sooner."""
    files = re.split(r'(?m)^(?=#line 1 ")', SOURCE)
    source = "".join(text for text in files if not only or re.match(rf'#line 1 "(\w+\.cuh|{only})"', text))
    assert source.count(old) == 1
    return source.replace(old, new)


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
        "-std=c++17",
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
    known = vars(step) | vars(matrix) | vars(fronts) | vars(pairs) | vars(device)
    assert len(defined) > 10
    assert {name: float(value) for name, value in defined.items()} == {name: known[name] for name in defined}


def test_nvrtc_rejects_what_only_a_host_compiler_knows():
    assert "INFINITY" in compile_with_nvrtc(planted("double least = infinity();", "double least = INFINITY;"), "sm_80")


def problems():
    network = grid(3, 0)
    flat = gpuint.Network([*network.tails, 0, 0], [*network.heads, 1, 1], [*network.cost.round() - 1 + 0.0, 0, 0.5])
    yield trip(network, [0, 2], 7, gpuint.LeastCost(1), penalty=2)
    yield trip(flat, [0, 2], 7, gpuint.NonRetreating(1), penalty=INF, interdict="nodes")
    yield gpuint.Problem(flat, gpuint.Evader(0, 8, gpuint.LeastCost(1), reactive=False), 0, 0.5, "capture", "roads")


_ENDS = np.nonzero(~np.eye(20, dtype=bool))
DENSE = gpuint.Problem(
    gpuint.Network(*_ENDS, np.random.default_rng(0).uniform(1, 3, 20 * 19)),
    [gpuint.Evader([1, 2], 0, gpuint.LeastCost(1)), gpuint.Evader([3], 4, gpuint.LeastCost(2))],
    penalty=1,
)
"""A front of more than one panel, and a system of more than one tile."""
DENSE_CANDIDATES = np.array([np.argmin(np.where(_ENDS[1] == 0, DENSE.network.cost, np.inf)), DENSE.candidate(3, 4)])


def on_device(problem):
    return engine_of(gpuint.Solver(problem, "cupy"))


@pytest.fixture(scope="module")
def launches():
    """Every kernel's launches over a few problems: with three threads to a block, and some with two warps."""
    need(native.has_compiler(), "g++ with C++20")
    with standin.Gpu(threads=3, record=True).installed() as gpu, mock.patch.object(pairs, "_SHORT_UP_TO", 2):
        for problem in problems():
            engine = on_device(problem)
            for mode in Mode:
                engine.gains((1,), np.arange(2, min(problem.n_candidates, 10)), mode)
            if np.isfinite(problem.penalty).all():
                engine.derivative(np.linspace(0, 0.5, problem.n_candidates))
        table = on_device(town(3, 16))
        table.betweenness((1,))
        with mock.patch.object(fronts, "_ONE_BLOCK_UP_TO", 8):
            on_device(DENSE).gains((), DENSE_CANDIDATES, Mode.REFACTOR)
        gpu.threads = device.WARP + 2
        engine = on_device(DENSE)
        engine.gains((), DENSE_CANDIDATES, Mode.LOW_RANK, limits=Limits(1e-9, 0))
        engine.u_turns((), None)
        engine.derivative(np.full(DENSE.n_candidates, 0.1))
    assert [name for name in native.kernels_in(SOURCE) if not gpu.counts[name]] == []
    return gpu.launches


@cache
def usable(sanitizer):
    try:
        return native.replay("", sanitizer, []).returncode == 0
    except RuntimeError:
        return False


def replayed(source, sanitizer, launches):
    need(usable(sanitizer), f"g++ with a working {sanitizer} sanitizer")
    return native.replay(source, sanitizer, launches)


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_kernels_are_clean(launches, sanitizer):
    done = replayed(SOURCE, sanitizer, launches)
    assert (done.returncode, done.stdout) == (0, f"replayed {len(launches)} launches\n"), done.stderr


def test_a_missing_bounds_check_is_caught(launches):
    faulty = planted("    if (column >= columns) return;\n", "", "sums.cu")
    assert "heap-buffer-overflow" in replayed(faulty, "address", launches).stderr


@pytest.mark.parametrize(
    ("file", "barrier"),
    [
        ("routes.cu", "each warp has written its total"),
        ("labels.cu", "the next column's entries are complete"),
        ("frontal.cu", "the pivot's values are written"),  # the shuffles around it order no memory
    ],
)
def test_a_missing_barrier_is_caught(launches, file, barrier):
    faulty = planted(f"__syncthreads();  // {barrier}\n", "\n", file)
    assert "data race" in replayed(faulty, "thread", launches).stderr


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("routes.cu", "room + 3 * evader.by_node", "room"),
        ("listing.cu", "atomicAdd(pairs.counts + list, 1)", "pairs.counts[list]++"),
    ],
)
def test_a_race_between_blocks_is_caught(make_gpu, file, old, new):
    """With one thread to a block there is no race within one, and blocks that run in turn give the right answer."""
    gpu = make_gpu(threads=1, record=True)
    on_device(DENSE).gains((), DENSE_CANDIDATES, Mode.ESTIMATE)
    assert "data race" in replayed(planted(old, new, file), "thread", gpu.launches).stderr


WARP_FAULTS = {
    "out[lane] = __shfl_sync(0xf, lane, 3 - lane) * 10 + __shfl_up_sync(0xf, lane, 2);": [30, 21, 10, 1],
    "if (lane % 2) out[lane] = __shfl_sync(0xa, lane, 4 - lane); else out[lane] = __shfl_sync(0x5, lane, 0);": [
        0,
        3,
        0,
        1,
    ],
    "if (lane < 2) out[lane] = __shfl_sync(0xf, lane, 0); __syncthreads();": "lanes of a shuffle have diverged",
    "if (lane < 2) out[lane] = __shfl_sync(0xf, lane, 0);\nelse out[lane] = __shfl_sync(0xf, 7, 1);": "have diverged",
    "if (lane == 3) return; out[lane] = __shfl_sync(0xf, lane, 0);": "a lane that is gone",
    "out[lane] = __shfl_sync(0xffffffff, lane, 0);": "a lane that is gone",
    "out[lane] = __shfl_sync(0x7, lane, 0);": "leaves it out",
    "if (lane < 2) out[lane] = __shfl_sync(0x3, lane, 2);": "outside its mask",
    "if (lane) __syncthreads(); out[lane] = 0;": "diverged at a barrier",
    "if (lane) __syncthreads();\nelse __syncthreads();\nout[lane] = 0;": "diverged at a barrier",
}


@pytest.mark.parametrize("body", WARP_FAULTS)
def test_the_shim_models_shuffles_and_divergence(make_gpu, monkeypatch, body):
    kernel = 'extern "C" __global__ void kernel{}(int* out) {{ int lane = threadIdx.x;\n{}\n}}\n'
    monkeypatch.setattr(
        device, "kernel_source", lambda: "".join(kernel.format(*each) for each in enumerate(WARP_FAULTS))
    )
    stream, expected = make_gpu(threads=4).open_stream(), WARP_FAULTS[body]
    out, fails = stream.empty(4, np.int32), isinstance(expected, str)
    with (
        pytest.raises(standin.Rejected, match=expected) if fails else nullcontext(),
        stream.current(),
    ):
        stream.per_block(f"kernel{list(WARP_FAULTS).index(body)}", 1, out)
        assert stream.download(out).tolist() == expected


def test_a_shuffle_that_some_lanes_skip_is_caught(make_gpu, monkeypatch):
    faulty = planted(
        "    cut = block_sum(cut), mean", "    if (cut == 0.0 && mean > 0.0) cut = block_sum(cut), mean", "routes.cu"
    )
    monkeypatch.setattr(device, "kernel_source", lambda: faulty)
    monkeypatch.setattr("gpuint.backends.cupy.probe.try_out", lambda *_: None)
    make_gpu(threads=4)
    with pytest.raises(standin.Rejected, match="find_distances: a shuffle's mask names a lane that is gone"):
        gpuint.Solver(DENSE, "cupy").value()


@pytest.mark.parametrize("threads", [3, device.WARP + 5, device.MOST_THREADS])
def test_any_block_size_gives_the_right_answer(make_gpu, threads):
    make_gpu(threads=threads)
    for problem in list(problems())[: 1 if threads > 2 * device.WARP else None]:
        check_against_reference(problem, [1], "cupy")
        engine, others = on_device(problem), np.arange(3)
        assert engine.gains((), others, Mode.REFACTOR).total == pytest.approx(
            engine.gains((), others, Mode.LOW_RANK).total
        )


@pytest.mark.parametrize("mode", [Mode.LOW_RANK, Mode.REFACTOR])
def test_strips_and_tiles_are_right_with_several_threads(make_gpu, monkeypatch, mode):
    gpu = make_gpu(threads=3)
    monkeypatch.setattr(fronts, "_ONE_BLOCK_UP_TO", 8)
    plain = gpuint.Solver(DENSE, "numpy")
    expected = [plain.value([candidate]) - plain.value() for candidate in DENSE_CANDIDATES]
    assert on_device(DENSE).gains((), DENSE_CANDIDATES, mode).total == pytest.approx(expected, rel=1e-9)
    assert gpu.counts["update_strips"] > 1
    assert bool(gpu.counts["prepare_jobs"]) == (mode == Mode.REFACTOR)


def test_a_wrong_formula_is_caught(make_gpu, monkeypatch):
    faulty = planted("exp(-reluctance(pair", "exp(reluctance(pair")
    monkeypatch.setattr(device, "kernel_source", lambda: faulty)
    make_gpu()
    with pytest.raises(AssertionError):
        check_against_reference(next(problems()), [], "cupy")
    assert diagnose("cupy").status == "wrong"
