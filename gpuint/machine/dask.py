"""What solves and sweeps share on Dask: the connection, sending data once, and a worker's limits."""

import pickle
import pkgutil
import secrets
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gpuint._version import __version__
from gpuint.common.errors import BackendError, GpuintError, InputError, notify
from gpuint.machine.resources import INTERPRETER_BYTES

_ASK_VERSION = pkgutil.resolve_name, "gpuint:__version__"
"""A call that a process without gpuint can unpack too."""
_CONNECT_SECONDS = 15
"""Long enough for a scheduler that is just starting."""
_CLOSE_SECONDS = 2
"""Only a scheduler that is gone takes longer to part from."""
_USABLE_MEMORY = 0.6
"""Dask's own target: above this share of its limit a worker spills, and at 0.8 it pauses."""


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address; None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise BackendError('Dask is not installed. Install gpuint with its extra: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address} ({error}). Check that it runs there.") from None
    try:
        yield client
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.close(timeout=_CLOSE_SECONDS)


def _brief(error: BaseException | str) -> str:
    reason = error if isinstance(error, str) else f"{type(error).__name__}: {error}"
    return reason.strip().partition("\n")[0][:300].rstrip(".")


def lost(error: BaseException | str, cure: str) -> BackendError:
    return BackendError(f"The Dask cluster was lost ({_brief(error)}). {cure}")


class Watch:
    """Keeps an eye on a cluster while the client waits for it."""

    def __init__(self, client: Any, cure: str) -> None:
        self._client, self._cure = client, cure
        self._checked = self._seen = time.monotonic()
        self._told, self._vetted = False, set[str]()

    def workers(self) -> dict[str, int]:
        """Each one's threads. One that is new must have this release of gpuint."""
        if self._client.status != "running":
            raise lost("its scheduler no longer answers", self._cure)
        with self.guarded():
            found: dict[str, int] = self._client.nthreads()
            if not self._vetted:
                self._vet("scheduler", self._on_scheduler())
            if new := sorted(found.keys() - self._vetted):
                for address, answer in self._client.run(*_ASK_VERSION, workers=new, on_error="return").items():
                    self._vet(f"worker {address}", answer, address)
        return found

    def _on_scheduler(self) -> Any:
        """It unpacks the tasks, and so needs gpuint too."""
        try:
            return self._client.run_on_scheduler(*_ASK_VERSION)
        except (ImportError, AttributeError) as error:
            return error

    def _vet(self, who: str, answer: Any, address: str = "") -> None:
        if answer == __version__:
            self._vetted.add(address)
        elif not isinstance(answer, OSError):  # which a worker that has just left gives
            has = f"has gpuint {answer}" if isinstance(answer, str) else f"cannot import gpuint ({_brief(answer)})"
            raise BackendError(
                f"The Dask {who} {has}, and this is {__version__}. Install that release there, and start it again."
            )

    def failure(self, future: Any, error: Exception) -> BackendError:
        """Why a task has no result."""
        self.workers()
        if future.status != "error":
            return lost(error, self._cure)
        return BackendError(f"A Dask worker failed with {_brief(error)}. See its log. {self._cure}")

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """A call to a scheduler that has died fails in many ways."""
        try:
            yield
        except GpuintError:
            raise
        except Exception as error:
            raise lost(error, self._cure) from None

    def seconds_alone(self) -> float:
        """For how long there has been no worker. The user is told."""
        if time.monotonic() - self._checked > 1:
            self._checked = time.monotonic()
            if self.workers():
                self._seen, self._told = self._checked, False
            elif not self._told:
                self._told, address = True, getattr(self._client.scheduler, "address", "ADDRESS")
                notify(f"Waiting, as the Dask cluster has no worker. Start one with: dask worker {address}")
        return self._checked - self._seen


def cancellation() -> Callable[[], bool]:
    """In a task on a worker: a test of whether the client no longer wants it. Dask cannot stop a running task."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def cancelled() -> bool:
        state = worker.state.tasks.get(key)
        return state is None or state.state == "cancelled" or worker.status.name in ("closing", "closed")

    return cancelled


def send(client: Any, value: Any, name: str) -> Any:
    """A future of ``value``. It is a task, not scattered data, so the scheduler can restore it if workers die.

    It travels as bytes, since Dask would search users' labels in it for the keys of tasks.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(pickle.loads, pickle.dumps(value, protocol=5), key=f"{name}-{secrets.token_hex(8)}")


def worker_memory(worker: Any) -> int | None:
    """What a worker's limit leaves for working arrays, beside the interpreter; None if it has no limit."""
    limit = worker.memory_manager.memory_limit
    return max(limit // 8, int(_USABLE_MEMORY * limit) - INTERPRETER_BYTES) if limit else None
