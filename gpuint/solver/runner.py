"""Runs a task over batches of evaders on this machine's CPU, on as many threads as the memory allows."""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple, Protocol

from gpuint.backends import choice
from gpuint.backends.base import Mode
from gpuint.chain.arc_data import ArcData
from gpuint.chain.batch import Batch
from gpuint.machine.resources import Resources, serial_blas
from gpuint.machine.threads import Poll, in_order
from gpuint.solver import tasks
from gpuint.solver.batching import Span, Sums, add_up, groups_of, power_of_two, sample_of, whole_spans
from gpuint.solver.cache import Cache
from gpuint.solver.tasks import Job, Task

_LEAST_BATCH_ARCS = 64_000
"""Summed over a batch's evaders. With fewer, threads queue for the GIL: Anaheim's table took half as long again."""
_MOST_BATCH_ARCS = 128_000
"""With more, a batch's arrays leave the cache between its stages."""
_FULL_LANES = 8
"""Evaders that fill the SIMD lanes, which is worth a larger batch."""
_BATCHES_PER_THREAD = 4
"""So that no thread is left alone with the last batch for long."""
_SHARED_ABOVE_ARCS = 8_000
"""On a smaller network, threads that share an evader lose more in waiting for each other than uneven batches do."""
_SPARE_FOR_CACHE = 0.5
"""The cache may take this share of the memory that a pass leaves. The rest is for factors and kept workspaces."""


class Runner(Protocol):
    """Where the evaders are worked on: here, or on a cluster."""

    @property
    def backend_name(self) -> str: ...

    def run(self, task: Task, poll: Poll) -> Sums:
        """The task's weighted sums over all evaders."""

    def exact_mode(self) -> Mode: ...


class Pass(NamedTuple):
    batches: list[Span]
    at_once: int
    work: Callable[[Span, Poll], Sums]


class CpuRunner:
    def __init__(self, data: ArcData, backend: str, resources: Resources) -> None:
        self.backend, self._data, self._resources = choice.load(backend, data, resources), data, resources
        self._groups, self._cache = groups_of(data.problem), Cache(self.backend.cache_bytes)
        self._threads = resources.threads if self.backend.uses_threads else 1
        self._batches: dict[Span, Batch] = {}

    @property
    def backend_name(self) -> str:
        return self.backend.name

    def exact_mode(self) -> Mode:
        mode = self.backend.exact_mode()
        self.stop_iterating()
        return mode

    def stop_iterating(self) -> None:
        """For exact steps, which pay for the factorisation anyway, and need all its digits."""
        if self.backend.plans.iterates:
            self.backend.plans.iterates = False
            self._cache.clear()

    def _batch_size(self, evaders: int) -> int:
        arcs, backend = len(self._data.arcs), self.backend
        most = max(_MOST_BATCH_ARCS / arcs, _FULL_LANES * self._data.many_evaders)
        lanes = min(_FULL_LANES, evaders / self._threads) * self._data.many_evaders
        size = min(most, max(_LEAST_BATCH_ARCS / arcs, evaders / (_BATCHES_PER_THREAD * self._threads), lanes))
        return power_of_two(min(size, backend.batch_room / self._threads / backend.evader_bytes))

    def _batch(self, span: Span) -> Batch:
        if span not in self._batches:
            self._batches[span] = Batch(self._data, self._groups[span.group][span.start : span.stop])
        return self._batches[span]

    def spans(self, task: Task, share: Span | None) -> list[Span]:
        """All of a task's evaders, or a worker's ``share`` of them."""
        return [share] if share else sample_of(whole_spans(self._groups), task.sample)

    def run(self, task: Task, poll: Poll, share: Span | None = None) -> Sums:
        batches, at_once, work = self.prepare(task, share)
        with serial_blas(), closing(in_order(work, batches, at_once, poll)) as results:
            return add_up(batches, results)

    def prepare(self, task: Task, share: Span | None) -> Pass:
        backend, spans = self.backend, self.spans(task, share)
        mode = self.exact_mode() if task.mode == Mode.LOW_RANK else task.mode
        if task.compute in tasks.SOLVING:
            job = "Solving a plan on this network", "use algorithm 'betweenness' without its value"
            self._resources.require(backend.evader_bytes, *job)
        backend.plans.start_pass()
        evaluator = (
            None
            if mode is None or (mode == Mode.REFACTOR and backend.plans.iterates)
            else backend.evaluator(mode, len(task.candidates))
        )
        size = self._batch_size(sum(span.size for span in spans))
        spans = [part for span in spans for part in span.split(size)]
        sums = 24 * len(task.candidates) * (2 + len(spans).bit_length())  # those that wait to be added
        each = size * backend.evader_bytes + (evaluator.batch_bytes + sums if evaluator else 0)
        free = backend.room + backend.evader_bytes
        at_once = max(1, min(self._threads, len(spans), (free - self._resources.reserved) // each))

        uneven = len(spans) % at_once and len(spans) < _BATCHES_PER_THREAD * at_once
        if evaluator and uneven and len(self._data.arcs) > _SHARED_ABOVE_ARCS:
            at_once = 1  # all threads take each batch's candidates instead

        room = free // at_once - size * backend.evader_bytes - sums
        means = max(1, self._threads // at_once), room, backend.evader_bytes
        in_use = self._resources.reserved + self._threads * max(each, _FULL_LANES * backend.evader_bytes)
        self._cache.allow(int(_SPARE_FOR_CACHE * (self._resources.memory - in_use)))

        def work(span: Span, poll: Poll) -> Sums:
            return task.compute(Job(task, span, self._batch(span), backend.plans, self._cache, evaluator, *means, poll))

        return Pass(spans, at_once, work)
