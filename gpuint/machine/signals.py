"""The signals that ask a job to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

STOPPING = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))


@contextmanager
def handled(handler: Callable[[int, Any], None], wanted: Callable[[int, Any], bool]) -> Iterator[None]:
    """Take over, for a while, each signal that is ``wanted`` given its present handler. Only the main thread can."""
    main = threading.current_thread() is threading.main_thread()
    before = {each: signal.signal(each, handler) for each in STOPPING if main and wanted(each, signal.getsignal(each))}
    try:
        yield
    finally:
        for each, old in before.items():
            signal.signal(each, old)


@contextmanager
def postponed() -> Iterator[None]:
    """Let Python's handlers run only after some work that an exception would leave broken."""
    received: list[int] = []
    try:
        with handled(lambda number, _: received.append(number), lambda _, present: callable(present)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])
