"""The runner for a backend on this machine."""

from typing import TYPE_CHECKING

from gpuint.backends.choice import GPU_OR_CPU
from gpuint.chain.arc_data import ArcData
from gpuint.machine.resources import Resources
from gpuint.solver.runner import CpuRunner

if TYPE_CHECKING:
    from gpuint.solver.gpu.runner import GpuRunner


def local_runner(data: ArcData, backend: str, resources: Resources) -> "CpuRunner | GpuRunner":
    if backend not in ("cupy", GPU_OR_CPU):
        return CpuRunner(data, backend, resources)
    from gpuint.solver.gpu.runner import GpuRunner, SharedRunner  # which load Numba

    return (GpuRunner if backend == "cupy" else SharedRunner)(data, resources)
