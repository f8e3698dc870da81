"""Sharing work among threads, so that the calling thread still sees Ctrl-C and the clock."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

Poll = Callable[[float], None]
"""Is told now and then what share of some work is done, and ends that work by raising."""

POLL_SECONDS = 0.1
"""Shorter than anyone notices."""


def in_order(
    work: Callable[[Item, Poll], Value], items: Sequence[Item], threads: int, poll: Poll
) -> Generator[Value, None, None]:
    """Yield each item's result in turn. Only a few are worked on ahead, so that few results wait in memory."""
    if threads == 1:
        for done, item in enumerate(items):
            poll(done / len(items))
            yield work(item, lambda part: poll((done + part) / len(items)))  # noqa: B023
        return
    stopped, waiting = threading.Event(), iter(items)

    def check(_: float) -> None:
        if stopped.is_set():
            raise CancelledError

    pool, running = ThreadPoolExecutor(threads, "gpuint"), deque[Future[Value]]()
    try:
        for done in range(len(items)):
            running += (pool.submit(work, item, check) for item in islice(waiting, 2 * threads - len(running)))
            poll(done / len(items))
            while not wait([running[0]], POLL_SECONDS).done:
                poll(done / len(items))
            yield running.popleft().result()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


class Team:
    """Some threads that work together, numbered from 0, which is the calling thread."""

    def __init__(self, threads: int) -> None:
        self._threads, self._pool = threads, ThreadPoolExecutor(max(1, threads - 1), "gpuint")
        self._stopped = False

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self._pool.shutdown()

    def each(self, work: Callable[[int], None]) -> None:
        """Let every thread do the work once."""
        others = [self._pool.submit(work, thread) for thread in range(1, self._threads)]
        work(0)
        for other in others:
            other.result()

    def share(self, work: Callable[[int, Item], None], items: Sequence[Item], poll: Poll) -> None:
        """Let whichever thread is free take the next item."""
        waiting = iter(list(enumerate(items)))

        def serve(thread: int) -> None:
            for done, item in waiting:
                if self._stopped:
                    return
                if thread == 0:
                    poll(done / len(items))
                work(thread, item)

        self.each(serve)
