"""Runs passes on a GPU: alone, with the CPU for what it cannot do; or with both drawing on one queue."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from gpuint.backends.base import Mode
from gpuint.backends.choice import GPU_OR_CPU
from gpuint.backends.cupy.state import LeftToCpu
from gpuint.chain.arc_data import ArcData
from gpuint.common.errors import BackendError, InputError, TooLargeError
from gpuint.machine.resources import Resources, serial_blas
from gpuint.machine.threads import POLL_SECONDS, Poll, Team
from gpuint.plans.compiled import CompiledPlanSolver
from gpuint.solver import tasks
from gpuint.solver.batching import Span, Sums, Tally
from gpuint.solver.gpu.work_queue import Pace, WorkQueue
from gpuint.solver.gpu.worker import DeviceWorker
from gpuint.solver.runner import CpuRunner, Pass
from gpuint.solver.tasks import Task

_log = logging.getLogger("gpuint")


class GpuRunner:
    """The backend ``cupy``. It works on the calling thread."""

    backend_name = "cupy"

    def __init__(self, data: ArcData, resources: Resources) -> None:
        self._cpu, self._threads = CpuRunner(data, "numba", resources), resources.threads
        assert isinstance(self._cpu.backend.plans, CompiledPlanSolver)
        self.device, self._has_told = DeviceWorker(self._cpu.backend.plans), False

    def exact_mode(self) -> Mode:
        mode = self.device.exact_mode()
        self._cpu.stop_iterating()
        return mode

    def run(self, task: Task, poll: Poll, share: Span | None = None) -> Sums:
        spans = self._cpu.spans(task, share)
        if task.compute is tasks.confirm:
            with serial_blas():
                return (np.array(sum(self.device.samples.confirm(task.plan, span) for span in spans) / self._threads),)
        if not self.device.suits(task):
            return self._on_cpu(task, poll, share)
        return self._with_device(task, poll, share)

    def _on_cpu(self, task: Task, poll: Poll, share: Span | None) -> Sums:
        return self._cpu.run(task, poll, share)

    def _with_device(self, task: Task, poll: Poll, share: Span | None) -> Sums:
        spans = self._cpu.spans(task, share)
        tally = Tally(spans)
        for done, span in enumerate(spans):

            def advance(part: float, done: int = done) -> None:
                poll((done + part) / len(spans))

            sums = None
            try:
                sums = self.device.run(task, span, advance)
            except LeftToCpu:
                pass
            except TooLargeError as error:
                if task.mode == Mode.LOW_RANK or (task.mode == Mode.REFACTOR and not self._cpu.backend.plans.iterates):
                    raise
                self._tell(error)
            tally.add(span, sums or self._cpu.run(task, advance, span))
        return tally.total()

    def _tell(self, error: Exception) -> None:
        _log.log(
            logging.DEBUG if self._has_told else logging.INFO,
            "Going on without the GPU. %s",
            str(error).partition(". ")[0],
        )
        self._has_told = True


class SharedRunner(GpuRunner):
    """``auto`` where there is a GPU. Each side has a thread that takes one pass after another.

    A pass ends when its sums are in. A side that is still busy with it then, or warming up, joins a later one.
    """

    backend_name = GPU_OR_CPU

    def __init__(self, data: ArcData, resources: Resources) -> None:
        super().__init__(data, resources)
        self._cpu_side, self._device_side = ThreadPoolExecutor(1, "gpuint"), ThreadPoolExecutor(1, "gpuint")
        self._cpu_work: list[Future[None]] = []
        self._paces = defaultdict[Hashable, Pace](Pace)
        self._fault: BaseException | None = None
        self._device_side.submit(self._guarded, self.device.warm_up, None)

    def exact_mode(self) -> Mode:
        return self._cpu.exact_mode()

    def _on_cpu(self, task: Task, poll: Poll, share: Span | None) -> Sums:
        while wait(self._cpu_work, POLL_SECONDS).not_done:
            poll(0.0)
        return self._cpu.run(task, poll, share)

    def _with_device(self, task: Task, poll: Poll, share: Span | None) -> Sums:
        if self._fault is not None:
            raise self._fault
        if self.backend_name != GPU_OR_CPU:
            return self._on_cpu(task, poll, share)
        on_cpu, size = self._cpu.prepare(task, share), len(task.candidates) + len(task.others)
        queue = WorkQueue(on_cpu.batches, on_cpu.at_once, self._paces[task.compute, task.mode, size.bit_length() // 2])
        self._device_side.submit(self._guarded, partial(self._serve_device, task, queue), queue)
        self._cpu_work = [self._cpu_side.submit(self._serve_cpu, on_cpu, queue)]
        return queue.result(poll)

    def _guarded(self, work: Callable[[], None], queue: WorkQueue | None) -> None:
        """Whatever the device cannot do is left to the CPU. A fault of ours is raised, if need be in the next pass."""
        try:
            work()
        except (LeftToCpu, InputError):
            pass
        except (TooLargeError, MemoryError) as error:
            self._tell(error)
        except BackendError as error:
            self._has_told, self.backend_name = False, self._cpu.backend_name
            self._tell(error)
        except BaseException as error:
            self._fault = error
            if queue is not None:
                queue.close(error)

    def _serve_device(self, task: Task, queue: WorkQueue) -> None:
        while self.backend_name == GPU_OR_CPU and (span := queue.take_for_device()):
            _attempt(queue, span, partial(self.device.run, task), on_device=True)

    def _serve_cpu(self, on_cpu: Pass, queue: WorkQueue) -> None:
        def serve(_: int) -> None:
            try:
                while span := queue.take_for_cpu():
                    _attempt(queue, span, on_cpu.work, on_device=False)
            except BaseException as error:
                queue.close(error)

        with serial_blas(), Team(on_cpu.at_once) as team:
            team.each(serve)


def _attempt(queue: WorkQueue, span: Span, work: Callable[[Span, Poll], Sums], *, on_device: bool) -> None:
    start, sums = time.monotonic(), None
    try:
        sums = work(span, queue.poll_for(span))
    except CancelledError:
        pass
    finally:
        queue.finish(span, sums, time.monotonic() - start, on_device=on_device)
