"""Running a sweep's jobs on Dask. Workers need no disk: steps and results flow back to the client."""

import json
import pickle
import queue
import secrets
from collections import Counter
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

from gpuint.algorithms.journal import Entries
from gpuint.machine.dask import Watch, cancellation, send, worker_memory
from gpuint.machine.resources import Resources
from gpuint.model.network import Network
from gpuint.solver.monitor import Progress
from gpuint.stored import files
from gpuint.sweep.job import Done, Job, execute, explain
from gpuint.sweep.ledger import Ledger

_CURE = "Run again to resume."


def share(host_slots: int, memory: int | str | None, threads: int | None, limit: int | None = None) -> Resources:
    """One job's part of a machine on which ``host_slots`` jobs run at once, within its part of a worker's ``limit``."""
    whole = Resources.of(None, None)
    wanted = Resources.of(
        whole.memory // host_slots if memory is None else memory,
        max(1, whole.threads // host_slots) if threads is None else threads,
    )
    size = min(wanted.memory, limit or wanted.memory)
    return Resources(size, wanted.threads, memory is not None or size < whole.memory)


def _work(arguments: bytes, network: Network) -> Done:
    """Arguments travel as bytes, since Dask would search users' labels in them for the keys of tasks."""
    from distributed import get_worker

    job, topic, slots, (memory, threads) = pickle.loads(arguments)
    worker, sent, cancelled = get_worker(), len(job.entries), cancellation()

    def check(_: Progress) -> None:
        if cancelled():
            raise CancelledError

    def publish(entries: Entries) -> None:
        nonlocal sent
        worker.log_event(topic, files.to_json([job.point.series, dict(islice(entries.items(), sent, None))], None))
        sent = len(entries)

    here = max(slots.get(urlsplit(worker.address).hostname, 0), worker.state.nthreads)
    limit = (worker_memory(worker) or 0) // worker.state.nthreads
    return execute(job, network, share(here, memory, threads, limit), publish, check)


class _Dispatcher:
    """Keeps one job of each series in flight. Dask's threads only fill the inbox; the caller's thread empties it."""

    def __init__(self, ledger: Ledger, client: Any, limits: tuple[Any, Any]) -> None:
        self._ledger, self._client, self._limits = ledger, client, limits
        self._watch = Watch(client, _CURE)
        self._topic = f"gpuint-{secrets.token_hex(8)}"
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._networks: dict[str, Any] = {}
        self._flying: dict[str, tuple[Any, Job]] = {}

    def _network(self, name: str) -> Any:
        if name not in self._networks:
            self._networks[name] = send(self._client, self._ledger.spec.networks[name], "network")
        return self._networks[name]

    def _launch(self, series: str) -> None:
        job = self._ledger.next_job(series)
        if job is not None:
            slots: Counter[str | None] = Counter()
            for address, threads in self._watch.workers().items():
                slots[urlsplit(address).hostname] += threads
            arguments = pickle.dumps((job, self._topic, dict(slots), self._limits))
            with self._watch.guarded():
                network = self._network(job.point.network)
                future = self._client.submit(_work, arguments, network, key=f"{self._topic}-{job.point.run}")
            self._flying[future.key] = future, job
            future.add_done_callback(self._inbox.put)

    def _land(self, future: Any) -> None:
        _, job = self._flying.pop(future.key)
        try:
            done = future.result()
        except Exception as error:  # such as a job that kills every worker it meets
            failure = self._watch.failure(future, error)
            if future.status != "error":
                raise failure from None
            done = Done(None, explain(error), {})
        self._ledger.finish(job.point, done)
        self._launch(job.point.series)

    def run(self) -> None:
        with self._watch.guarded():
            self._client.subscribe_topic(self._topic, lambda event: self._inbox.put(event[1]))
        try:
            for series in list(self._ledger.waiting):
                self._launch(series)
            while self._flying:
                try:
                    item = self._inbox.get(timeout=0.5)
                except queue.Empty:
                    self._watch.seconds_alone()  # a cluster that scales may take any time
                    continue
                if isinstance(item, str):
                    self._ledger.note(*json.loads(item))
                else:
                    self._land(item)
        finally:
            with suppress(Exception):  # the cluster may be gone
                if self._client.status == "running":
                    self._client.cancel([future for future, _ in self._flying.values()])
                    self._client.unsubscribe_topic(self._topic)


def run_on_cluster(ledger: Ledger, client: Any, memory: int | str | None, threads: int | None) -> None:
    _Dispatcher(ledger, client, (memory, threads)).run()
