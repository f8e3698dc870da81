"""What solves and sweeps share on Dask: the connection, sending data once, and a worker's limits."""

import pickle
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpuint._errors import BackendError, InputError
from gpuint._resources import INTERPRETER_BYTES

_CONNECT_SECONDS = 15
"""Long enough for a scheduler that is just starting."""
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
    with client:
        yield client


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
