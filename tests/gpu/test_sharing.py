"""``auto`` with a working GPU: both sides draw on one queue, and the plan is the same whoever does the work."""

import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuint
from gpuint.backends.cupy import device
from gpuint.doctor.towns import town
from gpuint.report import words
from gpuint.solver.batching import Span, pairwise_sum
from gpuint.solver.gpu.work_queue import Pace, WorkQueue
from gpuint.solver.gpu.worker import DeviceWorker
from gpuint.solver.runner import CpuRunner

PROBLEM = town(9, 20)


@cache
def on_cpu(algorithm):
    return gpuint.solve(PROBLEM, 3, algorithm, "numba")


@pytest.fixture
def gpu(make_gpu, monkeypatch):
    monkeypatch.setattr(CpuRunner, "_batch_size", lambda *_: 2)
    return make_gpu()


def hold_up_the_cpu(monkeypatch, holds):
    """It waits with those of its batches until the device has done them."""
    prepare = CpuRunner.prepare

    def prepared(runner, task, share):
        ready = prepare(runner, task, share)

        def work(span, poll):
            for _ in range(60_000 * (task.compute.__name__ != "value_on_cpu" and holds(span))):
                poll(0.0)
                time.sleep(0.001)
            return ready.work(span, poll)

        return ready._replace(work=work)

    monkeypatch.setattr(CpuRunner, "prepare", prepared)


@pytest.mark.parametrize("algorithm", ["greedy", "screened", "search"])
def test_the_device_does_it_all_if_the_cpu_is_slow(gpu, monkeypatch, tmp_path, algorithm):
    expected = on_cpu(algorithm)
    hold_up_the_cpu(monkeypatch, lambda _: True)
    result = gpuint.solve(PROBLEM, 3, algorithm)
    assert (result.plan, result.backend, result.work_shares) == (expected.plan, "cupy", {"cupy": 1.0})
    assert "on backend cupy (100%)" in words.summary(result)[-1]
    result.save(tmp_path / "result.json")
    assert gpuint.Result.load(tmp_path / "result.json").work_shares == result.work_shares
    assert "work_shares" not in expected.to_dict()


@pytest.mark.parametrize("algorithm", ["greedy", "screened", "search"])
def test_their_shares_add_up_to_the_same_plan(gpu, monkeypatch, algorithm):
    expected, run = on_cpu(algorithm), DeviceWorker.run

    def only_the_first(worker, task, span, poll):
        while span.stop > 8 and span.start >= 8:
            poll(0.0)
            time.sleep(0.001)
        return run(worker, task, span, poll)

    hold_up_the_cpu(monkeypatch, lambda span: span.start < 8)
    monkeypatch.setattr(Pace, "device_share", 0.4)
    monkeypatch.setattr(DeviceWorker, "run", only_the_first)
    result = gpuint.solve(PROBLEM, 3, algorithm)
    assert (result.plan, result.work_shares) == (expected.plan, pytest.approx({"cupy": 0.4, "numba": 0.6}))
    assert result.value == pytest.approx(expected.value, rel=1e-13)


@pytest.mark.parametrize("stuck_in", ["warm_up", "run"])
def test_a_device_that_is_cold_or_hangs_holds_nothing_up_and_joins_in_later(gpu, monkeypatch, stuck_in):
    released, method = threading.Event(), getattr(DeviceWorker, stuck_in)
    monkeypatch.setattr(DeviceWorker, stuck_in, lambda *arguments: released.wait(120) and method(*arguments))
    solver, plain = gpuint.Solver(PROBLEM), gpuint.Solver(PROBLEM, "numba")
    expected = plain.gains([1])
    try:
        assert (solver.gains() == plain.gains()).all()
        assert gpuint.solve(PROBLEM, 3, "greedy").work_shares == {"numba": 1.0}
    finally:
        released.set()
    hold_up_the_cpu(monkeypatch, lambda _: True)
    assert solver.gains([1]) == pytest.approx(expected, abs=1e-12)
    assert solver._engine.work_shares == pytest.approx({"numba": 0.5, "cupy": 0.5}, abs=0.01)


def test_a_gpu_that_fails_midway_leaves_the_work_to_the_cpu(gpu, monkeypatch, caplog):
    def fail(*_, **__):
        raise RuntimeError("cudaErrorLaunchFailure")

    assert gpuint.Solver(PROBLEM, "cupy").backend == "cupy"
    monkeypatch.setattr(device.Stream, "per_block", fail)
    with caplog.at_level("INFO", "gpuint"):
        result = gpuint.solve(PROBLEM, 3, "greedy")
    assert (result.plan, result.backend) == (on_cpu("greedy").plan, "numba")
    assert caplog.text.count("Going on without the GPU. The GPU failed") == 1
    with pytest.raises(gpuint.BackendError, match=r"GPU failed.*LaunchFailure"):
        gpuint.solve(PROBLEM, 2, "greedy", "cupy")


def test_an_error_in_the_problem_is_the_cpus(gpu):
    steps = np.arange(400)
    network = gpuint.Network([*steps, *np.tile(steps[1:], 10)], [*(steps + 1), *[0] * 3990], 1.0)
    for backend in ("auto", "cupy"):
        with pytest.raises(gpuint.PrecisionError, match="beyond float64"):
            gpuint.Solver(gpuint.Problem(network, gpuint.Evader([0], 400, gpuint.LeastCost(0))), backend).value()


@given(
    st.lists(st.integers(1, 40), min_size=1, max_size=3), st.sampled_from([1, 2, 8]), st.floats(0.01, 100), st.data()
)
def test_the_sums_are_the_same_to_the_bit_however_the_two_sides_take_turns(sizes, batch, ratio, data):
    rows = [np.random.default_rng(size).lognormal(0, 9, (size, 2)) for size in sizes]
    batches = [span for group, size in enumerate(sizes) for span in Span(group, 0, size).split(batch)]
    queue, in_hand = WorkQueue(batches, 2, Pace(1e-9 * ratio, 1e-9)), {}
    while queue._pending:
        worker = data.draw(st.sampled_from(["device", "thread 1", "thread 2"]))
        if span := in_hand.pop(worker, None):
            fails = worker == "device" and data.draw(st.booleans())
            sums = (pairwise_sum(rows[span.group][span.start : span.stop].copy()),)
            queue.finish(span, None if fails else sums, 1e-9, on_device=worker == "device")
        else:
            in_hand[worker] = queue.take_for_device() if worker == "device" else queue.take_for_cpu()
    assert queue.result(lambda _: None)[0].tolist() == sum(pairwise_sum(each.copy()) for each in rows).tolist()


@pytest.mark.parametrize(("cpu", "taken"), [(0, 128), (0.2, 32), (3, 128), (100, 256)])
def test_the_device_takes_what_it_can_do_before_the_two_meet(cpu, taken):
    queue = WorkQueue(Span(0, 0, 256).split(8), 1, Pace(cpu, 1.0))
    assert queue.take_for_device() == Span(0, 0, taken)


def test_the_cpu_waits_for_a_faster_device_only_until_that_is_overdue():
    whole = Span(0, 0, 1)
    queue = WorkQueue([whole], 1, Pace(1e3, 1e2))
    assert queue.take_for_device() == whole
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(queue.take_for_cpu)
        queue.finish(whole, (np.ones(1),), 1e-3, on_device=True)
        assert waiting.result() is None
    with pytest.raises(CancelledError):
        queue.poll_for(whole)(0.0)
    queue = WorkQueue([whole], 1, Pace(1e3, 1e-3))
    assert queue.take_for_device() == queue.take_for_cpu() == whole
