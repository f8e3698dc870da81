"""``auto`` where a GPU works: both it and the CPU start on the first batch, and whichever finishes first gets the rest.

So a job is never much slower than on the CPU alone, whatever the card and the network. Which is faster depends on the
mode and on the number of candidates, so each such kind of pass has its own race.
"""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor

from gpuint.backends.base import Answer, Backend, Evaluator, Mode, Request
from gpuint.backends.choice import GPU_OR_CPU
from gpuint.backends.cupy.backend import CupyBackend
from gpuint.backends.numba.backend import NumbaBackend
from gpuint.chain.arc_data import ArcData
from gpuint.common.errors import BackendError, TooLargeError
from gpuint.machine.resources import Resources

_log = logging.getLogger("gpuint")


class RaceBackend(Backend):
    name = GPU_OR_CPU
    batch_arcs = CupyBackend.batch_arcs

    def __init__(self, data: ArcData, resources: Resources) -> None:
        self._cpu = NumbaBackend(data, resources)
        self._gpu = CupyBackend(data, resources, self._cpu.plans)
        super().__init__(self._cpu.plans, resources)
        self._races: dict[tuple[Mode, int], _Race] = {}

    def exact_mode(self) -> Mode:
        return self._cpu.exact_mode()

    def evaluator(self, mode: Mode, asked: int) -> Evaluator:
        race = self._races.setdefault((mode, asked.bit_length() // 3), _Race())  # alike within a factor of 8
        return _Evaluator(
            race, self._cpu.evaluator(mode, asked), self._gpu.evaluator(mode, asked), self.resources.threads
        )


class _Race:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.winner: str | None = None


class _Evaluator:
    def __init__(self, race: _Race, cpu: Evaluator, gpu: Evaluator, threads: int) -> None:
        self._race, self._cpu, self._gpu, self._threads = race, cpu, gpu, threads
        self.batch_bytes = max(cpu.batch_bytes, gpu.batch_bytes)

    def gains(self, request: Request) -> Answer:
        with self._race.lock:  # other batches wait, so that the CPU competes with all its threads
            if self._race.winner is None:
                answer = self._run_both(request._replace(threads=self._threads))
                self._race.winner = answer.backend
                return answer
        return (self._on_gpu(request) if self._race.winner == "cupy" else None) or self._cpu.gains(request)

    def _on_gpu(self, request: Request) -> Answer | None:
        try:
            return self._gpu.gains(request)
        except (BackendError, TooLargeError, MemoryError) as error:
            _log.info("Going on without the GPU. %s", str(error).partition(". ")[0])
            self._race.winner = "numba"
            return None

    def _run_both(self, request: Request) -> Answer:
        over = threading.Event()

        def until_over(poll: Callable[[float], None]) -> Callable[[float], None]:
            def check(share: float) -> None:
                poll(share)
                if over.is_set():
                    raise CancelledError

            return check

        def on_gpu() -> Answer | None:
            answer = self._on_gpu(request._replace(threads=1, poll=until_over(lambda _: None)))
            if answer is not None:
                over.set()
            return answer

        pool = ThreadPoolExecutor(1, "gpuint")
        rival = pool.submit(on_gpu)
        try:
            return self._cpu.gains(request._replace(poll=until_over(request.poll)))
        except CancelledError:
            if over.is_set() and (answer := rival.result()):
                return answer
            raise
        finally:
            over.set()
            pool.shutdown(wait=False)  # a slow GPU may take its time over what it has been given


BACKEND = RaceBackend
