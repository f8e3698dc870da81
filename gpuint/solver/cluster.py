"""One solve on the workers of a Dask cluster.

The problem is sent once. For each pass, a worker gets the task and a share of the evaders, and sends back sums. A
share goes to the same worker each time, which may still hold its solved plan. Nothing else lives on a worker, so if
one is lost, Dask gives its shares to the others and the result is the same.
"""

import pickle
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from itertools import cycle
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from gpuint.backends import choice
from gpuint.backends.base import Mode
from gpuint.chain.arc_data import ArcData
from gpuint.common import checks
from gpuint.common.errors import BackendError, GpuintError, InputError
from gpuint.machine.dask import Watch, cancellation, send, worker_memory
from gpuint.machine.resources import Resources
from gpuint.machine.threads import POLL_SECONDS, Poll
from gpuint.model.problem import Problem, indexed_evaders
from gpuint.solver.batching import Span, Sums, add_up, groups_of, power_of_two, sample_of, whole_spans
from gpuint.solver.engine import problem_size
from gpuint.solver.local import AutoRunner, local_runner
from gpuint.solver.monitor import Monitor, OutOfTime
from gpuint.solver.tasks import Task

_SHARES_PER_WORKER = 4
"""Enough to even out slow workers and to show progress. Each costs some 10 ms of scheduling in every pass."""
_ALONE_SECONDS = 60.0
"""How long to wait for a worker to join or come back, once there is none."""
_CURE = "Run again; a checkpoint keeps the steps."

_busy = threading.Lock()
"""A worker does one share at a time, on all its threads, so that its threads and memory are counted once."""


class _Settings(NamedTuple):
    backend: str
    memory: int | None
    threads: int | None
    workers_on_host: dict[str | None, int]
    auto: bool = False  # then a worker that lacks the backend takes the next best


class _Held:
    """The problem as a worker holds it. Its runner is made there, stays there, and goes when Dask frees this."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._runner: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Held, (self.problem,)

    def runner(self, settings: _Settings) -> Any:
        if self._runner is None:
            backend = choice.on_cpu() if settings.auto and choice.obstacle(settings.backend) else settings.backend
            make = AutoRunner if settings.auto else local_runner
            self._runner = make(ArcData(self.problem), backend, _resources(settings))
        return self._runner


def _resources(settings: _Settings) -> Resources:
    from distributed import get_worker

    worker = get_worker()
    neighbours = settings.workers_on_host.get(urlsplit(worker.address).hostname, 1)
    memory = settings.memory or Resources.of(None, None).memory // neighbours
    threads = min(settings.threads or worker.state.nthreads, worker.state.nthreads)
    return Resources(min(memory, worker_memory(worker) or memory), threads, settings.memory is not None)


def _work(held: _Held, order: bytes) -> Sums | Mode:
    """The sums of a share; or with no task, the worker's exact mode."""
    settings, task, share, seconds = pickle.loads(order)
    cancelled, deadline = cancellation(), time.monotonic() + seconds

    def poll(_: float) -> None:
        if time.monotonic() > deadline or cancelled():
            raise OutOfTime

    with _busy:
        runner = held.runner(settings)
        return runner.exact_mode() if task is None else runner.run(task, poll, share)


class ClusterRunner:
    def __init__(
        self,
        client: Any,
        problem: Problem,
        backend: str,
        memory: int | str | None,
        threads: int | None,
        steps: float,
        monitor: Monitor,
    ) -> None:
        if not all(hasattr(client, name) for name in ("submit", "nthreads", "cancel")):
            raise InputError(f"client must be a distributed.Client, not {type(client).__name__}.")
        checks.one_of(backend, "backend", ("auto", *choice.NAMES))
        self._client, self._monitor, self._name = client, monitor, f"gpuint-{secrets.token_hex(8)}"
        self._evaders, self._spans = len(indexed_evaders(problem)), whole_spans(groups_of(problem))
        self._submitted, self._watch = 0, Watch(client, _CURE)
        self._workers = self._watch.workers
        self._workers()
        with self._watch.guarded():
            self._held = send(client, _Held(problem), "problem")
            chosen = client.submit(choice.choose, backend, problem_size(problem), steps, key=f"{self._name}-backend")
        self.backend_name: str = self._result(chosen, lambda: None)
        hosts = [urlsplit(address).hostname for address in self._workers()]
        budget = None if memory is None else Resources.of(memory, threads).memory
        neighbours = {host: hosts.count(host) for host in hosts}
        self._settings = _Settings(self.backend_name, budget, threads, neighbours, backend == "auto")

    def __enter__(self) -> "ClusterRunner":
        return self

    def __exit__(self, *_: object) -> None:
        self._cancel([self._held])

    def _cancel(self, futures: list[Any]) -> None:
        with suppress(Exception):  # the cluster may be gone
            if self._client.status == "running":
                self._client.cancel(futures)

    def _result(self, future: Any, poll: Callable[[], None]) -> Any:
        """Wait, with an eye on the clock and on whether any worker is left.

        A thread does the waiting. Dask's own timeout can cancel a transfer that is shared, and so break all later ones.
        """
        fetched = Future[Any]()

        def fetch() -> None:
            try:
                fetched.set_result(future.result())
            except BaseException as error:
                fetched.set_exception(error)

        threading.Thread(target=fetch, name="gpuint", daemon=True).start()
        while True:
            poll()
            if wait([fetched], POLL_SECONDS).done:
                try:
                    return fetched.result()
                except (GpuintError, OutOfTime, MemoryError):
                    raise
                except Exception as error:
                    raise self._watch.failure(future, error) from None
            if self._watch.seconds_alone() > _ALONE_SECONDS:
                raise BackendError(f"The Dask cluster has had no worker for {_ALONE_SECONDS:.0f} s. {_CURE}")

    def _submit(self, task: Task | None, share: Span | None, worker: str | None) -> Any:
        order = pickle.dumps((self._settings, task, share, self._monitor.seconds_left))
        self._submitted += 1
        where = {"workers": [worker], "allow_other_workers": True} if worker else {}
        with self._watch.guarded():
            return self._client.submit(_work, self._held, order, key=f"{self._name}-{self._submitted}", **where)

    def exact_mode(self) -> Mode:
        futures = [self._submit(None, None, worker) for worker in self._workers() or [None]]
        return max(self._result(future, lambda: None) for future in futures)

    def run(self, task: Task, poll: Poll) -> Sums:
        workers = sorted(self._workers())
        size = power_of_two(max(self._evaders / (_SHARES_PER_WORKER * max(1, len(workers))), 1))
        shares = [share for span in sample_of(self._spans, task.sample) for share in span.split(size)]
        futures = [self._submit(task, share, worker) for share, worker in zip(shares, cycle(workers or [None]))]

        def progress() -> None:
            poll(sum(future.done() for future in futures) / len(futures))

        try:
            return add_up(shares, (self._result(future, progress) for future in futures))
        except BaseException:
            self._cancel(futures)
            raise
