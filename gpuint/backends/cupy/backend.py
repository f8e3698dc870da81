"""Puts batches on the device, in groups of evaders that fit its memory, on two streams."""

import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NoReturn

import numpy as np

from gpuint.backends.base import EXACT_JOB, USE_SCREENED, Answer, Backend, Evaluator, Mode, Request
from gpuint.backends.cupy.device import Device, Stream
from gpuint.backends.cupy.fronts import Elimination, Schedule
from gpuint.backends.cupy.gains import Group, Network
from gpuint.backends.cupy.structs import Results
from gpuint.chain.arc_data import ArcData
from gpuint.chain.step import Gains
from gpuint.common.errors import BackendError, GpuintError, TooLargeError
from gpuint.elimination.labels import HeavyPaths
from gpuint.machine.resources import Resources, format_size
from gpuint.plans.compiled import CompiledPlanSolver

_USABLE = 0.9
"""The share of the device's free memory that is planned for; the rest is lost between the pool's blocks."""
_MOST_ROOM = 1 << 31
"""For the pairs in progress. More would only make single launches longer."""
_LEAST_ROOM = 1 << 10
"""About one pair. Halving stops here."""

_log = logging.getLogger("gpuint")


class CupyBackend(Backend):
    """The host solves a batch's plan, and the device all its pairs of evader and candidate.

    Each of the runner's threads prepares a batch and then takes a free stream, so the two go on side by side.
    """

    name = "cupy"
    batch_arcs = 200_000  # some 10^5 blocks to a launch; and the device waits only 20 ms for the first batch
    least_batches_at_once = 2
    plans: CompiledPlanSolver

    def __init__(self, data: ArcData, resources: Resources, plans: CompiledPlanSolver | None = None) -> None:
        import cupy

        super().__init__(plans or CompiledPlanSolver(data, resources), resources)
        self.device, self.out_of_memory = Device(cupy), cupy.cuda.memory.OutOfMemoryError
        self._streams = 2 if data.many_evaders else 1
        self._idle: queue.SimpleQueue[Stream | None] = queue.SimpleQueue()
        for _ in range(self._streams):
            self._idle.put(None)
        self._lock, self._network_bytes = threading.Lock(), 0
        self._network: Network | None = None

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self.plans.symbolic.fronts)

    def device_room(self) -> int:
        """The bytes for this job: what is free or holds its network, within the budget."""
        with as_backend_error():
            return int(min(self.resources.memory, _USABLE * (self.device.free_bytes() + self._network_bytes)))

    def network_bytes(self, mode: Mode) -> int:
        arcs, nodes = len(self.arcs), self.arcs.nodes
        if mode == Mode.ESTIMATE:
            return 48 * arcs + 8 * nodes
        return 60 * arcs + 110 * nodes + 8 * int(self.plans.symbolic.fronts.row_ptr[-1])

    def evader_device_bytes(self, mode: Mode) -> int:
        size = 56 * len(self.arcs) + 72 * self.arcs.nodes
        if mode != Mode.ESTIMATE:
            size += 8 * int(self._schedule.entries.sum()) + 8 * self.plans.symbolic.label_size * (mode == Mode.LOW_RANK)
        return size

    def least_bytes(self, mode: Mode) -> int:
        """For one evader, and one candidate at a time."""
        pair = 0 if mode == Mode.ESTIMATE else 8 * int(self._schedule.entries.sum())
        return self.network_bytes(mode) + self.evader_device_bytes(mode) + pair

    def exact_mode(self) -> Mode:
        room = self.device_room()

        def refuse(size: float) -> None:
            self.resources.require(size, EXACT_JOB, USE_SCREENED)
            if size > room:
                self.refuse(f"{EXACT_JOB}, which needs about {format_size(size)},")

        return self._mode_that_fits(self.least_bytes, room, refuse)

    def refuse(self, subject: str) -> NoReturn:
        free = format_size(self.device.free_bytes())
        raise TooLargeError(
            f"{subject} does not fit in the {free} free on the GPU. Use the backend 'numba', or {USE_SCREENED}."
        )

    def evaluator(self, mode: Mode, asked: int) -> Evaluator:
        return _Evaluator(self, mode, self._streams)

    @contextmanager
    def stream(self) -> Iterator[Stream]:
        stream = self._idle.get()
        try:
            stream = stream or Stream(self.device)
            yield stream
        finally:
            self._idle.put(stream)

    def network(self, stream: Stream, mode: Mode) -> Network:
        """Uploaded on first use, and waited for, since every stream reads it."""
        with self._lock:
            known = self._network
            network = known or Network(stream.struct(self.plans.data.graph), None, None, 0)
            if mode != Mode.ESTIMATE and network.elimination is None:
                symbolic = self.plans.symbolic
                elimination = Elimination(stream, network.graph, symbolic.fronts, self._schedule)
                network = Network(
                    network.graph, elimination, stream.struct(HeavyPaths.of(symbolic.tree)), symbolic.label_size
                )
            if network is not known:
                stream.wait()
                self._network, self._network_bytes = network, self.network_bytes(mode)
            return network


@contextmanager
def as_backend_error() -> Iterator[None]:
    try:
        yield
    except (GpuintError, MemoryError):
        raise
    except RuntimeError as error:  # CuPy's driver, compiler and cuBLAS errors
        raise BackendError(f"The GPU failed: {error}. Run gpuint doctor, or use the backend 'numba'.") from error


class _Evaluator:
    def __init__(self, backend: CupyBackend, mode: Mode, streams: int) -> None:
        self._backend, self._mode, self._streams = backend, mode, streams
        self.batch_bytes = min(backend.room // 4, 200 * (backend.batch_arcs or 0))  # pinned copies, and lists of pairs
        self._room: int | None = None

    def gains(self, request: Request) -> Answer:
        backend = self._backend
        with as_backend_error(), backend.stream() as stream:
            if self._room is None:
                if backend.least_bytes(self._mode) > (room := backend.device_room()):
                    backend.refuse("The network with its factorisation")
                self._room = (room - backend.network_bytes(self._mode)) // self._streams
            while True:
                room = self._room
                try:
                    return Answer(self._gains(stream, request, room), "cupy")
                except backend.out_of_memory:
                    pass  # leave the handler first: its traceback holds the batch's arrays
                with stream.current():
                    backend.device.release()
                if room <= _LEAST_ROOM:
                    backend.refuse("A single candidate")
                self._room = room // 2
                _log.info("The GPU ran out of memory. Going on within %s.", format_size(self._room))

    def _gains(self, stream: Stream, request: Request, room: int) -> Gains:
        step, _, weight, threads, _, poll = request
        (evaders, asked), each, share = step.wanted.shape, self._backend.evader_device_bytes(self._mode), 0.0
        room -= 48 * evaders * asked
        at_once = max(1, min(evaders, room // 2 // each))
        room = min(_MOST_ROOM, max(_LEAST_ROOM, room - at_once * each))

        def advance(part: float) -> None:
            nonlocal share
            share = (first + part * (stop - first)) / evaders

        with stream.current(lambda: poll(share)):
            network = self._backend.network(stream, self._mode)
            results = Results._make((*(stream.zeros((evaders, asked)) for _ in range(3)), 0))
            for first in range(0, evaders, at_once):
                stop = min(first + at_once, evaders)
                Group(stream, network, step, slice(first, stop), self._mode, results).run(room, threads, advance)
            if weight is not None:
                scratch, sums = stream.empty((3, evaders, asked)), stream.empty((3, asked))
                stream.per_thread("sum_gains", 3 * asked, results, stream.upload(weight), evaders, asked, scratch, sums)
                summed = np.array(stream.download(sums)[0])
                if not np.isnan(summed).any():
                    return Gains(*summed)
            return Gains(*map(np.array, stream.download(*results[:3])))


BACKEND = CupyBackend
