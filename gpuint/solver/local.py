"""The runner for a backend on this machine."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from gpuint.backends.base import Mode
from gpuint.backends.choice import GPU_OR_CPU, give_up_numba
from gpuint.chain.arc_data import ArcData
from gpuint.common.errors import KernelError
from gpuint.machine.resources import Resources
from gpuint.machine.threads import Poll
from gpuint.solver.batching import Span, Sums
from gpuint.solver.runner import CpuRunner
from gpuint.solver.tasks import Task

if TYPE_CHECKING:
    from gpuint.solver.gpu.runner import GpuRunner

Answer = TypeVar("Answer")


def local_runner(data: ArcData, backend: str, resources: Resources) -> "CpuRunner | GpuRunner":
    if backend not in ("cupy", GPU_OR_CPU):
        return CpuRunner(data, backend, resources)
    from gpuint.solver.gpu.runner import GpuRunner, SharedRunner  # which load Numba

    return (GpuRunner if backend == "cupy" else SharedRunner)(data, resources)


class AutoRunner:
    """The runner that ``auto`` has chosen; or from the moment that a kernel cannot be compiled, NumPy's."""

    def __init__(self, data: ArcData, backend: str, resources: Resources) -> None:
        self._arguments = data, resources
        self._runner: Any = None
        self._runner = self._or_with_numpy(lambda runner: runner or local_runner(data, backend, resources))

    def _or_with_numpy(self, work: Callable[[Any], Answer]) -> Answer:
        try:
            return work(self._runner)
        except KernelError as error:
            give_up_numba(error)
        self._runner = CpuRunner(self._arguments[0], "numpy", self._arguments[1])
        return work(self._runner)

    @property
    def backend_name(self) -> str:
        return str(self._runner.backend_name)

    def exact_mode(self) -> Mode:
        return self._or_with_numpy(lambda runner: runner.exact_mode())

    def run(self, task: Task, poll: Poll, share: Span | None = None) -> Sums:
        return self._or_with_numpy(lambda runner: runner.run(task, poll, share))
