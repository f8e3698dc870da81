"""``auto`` with a working GPU: the faster side does the work, and the plan is the same."""

import time

import pytest

import gpuint
from gpuint.backends.cupy import device
from gpuint.backends.numba import backend as numba_backend
from gpuint.doctor.towns import town
from gpuint.report import words

PROBLEM = town(9, 20)


def hold_up(monkeypatch, owner, name, poll_of):
    """Make a method wait until its side has lost, and count its calls."""
    calls = []

    def waiting(*arguments, **_):
        calls.append(1)
        for _ in range(60_000):
            poll_of(*arguments)()
            time.sleep(0.001)
        pytest.fail("the race never ended")

    monkeypatch.setattr(owner, name, waiting)
    return calls


@pytest.mark.parametrize("algorithm", ["greedy", "screened"])
@pytest.mark.parametrize("winner", ["cupy", "numba"])
def test_the_faster_side_does_the_work(make_gpu, monkeypatch, tmp_path, winner, algorithm):
    make_gpu()
    expected = gpuint.solve(PROBLEM, 4, algorithm, "numba")
    assert gpuint.Solver(PROBLEM).backend == "cupy"
    if winner == "cupy":
        calls = hold_up(monkeypatch, numba_backend._Evaluator, "gains", lambda _, request: lambda: request.poll(0))
    else:
        calls = hold_up(monkeypatch, device.Stream, "per_block", lambda stream, *_: stream._poll)
    result = gpuint.solve(PROBLEM, 4, algorithm)
    assert (result.plan, result.backend, result.work_shares) == (expected.plan, winner, {winner: 1.0})
    assert len(calls) <= (1 if algorithm == "greedy" else 6)  # one race for each kind of pass
    assert f"on backend {winner} (100%)" in words.summary(result)[-1]
    result.save(tmp_path / "result.json")
    assert gpuint.Result.load(tmp_path / "result.json").work_shares == result.work_shares
    assert "work_shares" not in expected.to_dict()


def test_a_gpu_that_fails_midway_leaves_the_work_to_the_cpu(make_gpu, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("cudaErrorLaunchFailure")

    make_gpu()
    assert gpuint.Solver(PROBLEM).backend == "cupy"
    monkeypatch.setattr(device.Stream, "per_block", fail)
    result = gpuint.solve(PROBLEM, 2, "greedy")
    assert (result.plan, result.backend) == (gpuint.solve(PROBLEM, 2, "greedy", "numba").plan, "numba")
    with pytest.raises(gpuint.BackendError, match=r"GPU failed.*LaunchFailure"):
        gpuint.solve(PROBLEM, 2, "greedy", "cupy")
