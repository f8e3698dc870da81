"""The CPU checks what the device has found: each step on a sample of evaders, and the final plan on all."""

from unittest import mock

import numpy as np
import pytest

import gpuint
from gpuint.backends.cupy.state import DeviceState
from gpuint.doctor.towns import town
from gpuint.solver.gpu import sample

PROBLEM = town(5, 70)


def spoil(monkeypatch, wrong):
    """Add the same to these evaders' values under every plan, so that the device still agrees with its own gains."""
    monkeypatch.setattr(
        DeviceState, "total", property(lambda own: own.objective.value + 1e-3 * np.isin(own.trip, wrong))
    )


@pytest.mark.parametrize("algorithm", ["greedy", "screened"])
def test_each_step_is_solved_again_for_another_few_evaders(make_gpu, algorithm):
    make_gpu()
    with mock.patch.object(sample, "State", side_effect=sample.State) as solved:
        gpuint.solve(PROBLEM, 4, algorithm, "cupy", spend_all=True)
    samples = [tuple(call.args[1].weight) for call in solved.call_args_list]
    assert len(samples) == 4
    assert all(2 <= len(each) <= 3 for each in samples)
    assert len(set(samples)) > 1


@pytest.mark.parametrize("algorithm", ["greedy", "screened", "search"])
def test_a_step_that_the_cpu_cannot_confirm_is_an_error(make_gpu, monkeypatch, algorithm):
    make_gpu()
    spoil(monkeypatch, range(70))
    with pytest.raises(gpuint.BackendError, match=r"For one evader under the plan \[\d+\] the GPU gave.*gpuint doctor"):
        gpuint.solve(PROBLEM, 3, algorithm, "cupy")


@pytest.mark.parametrize(
    "run", [lambda: gpuint.solve(PROBLEM, 1, "greedy", "cupy"), lambda: gpuint.evaluate(PROBLEM, [4], "cupy")]
)
def test_a_fault_in_one_evader_outside_the_sample_is_found_at_the_end(make_gpu, monkeypatch, run):
    make_gpu()
    spoil(monkeypatch, [(sum(run().plan) + 1) % 32])
    with pytest.raises(gpuint.BackendError, match="For all evaders"):
        run()
