"""What has been worked out for batches, kept within a number of bytes."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

_TOPICS = 3
"""A step goes back and forth between its plan, that plan with the winner, and the least-cost paths."""


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Item = TypeVar("Item", bound=Sized)


class Cache:
    """Holds an item for each topic, such as a plan, and each batch.

    Passes go through the batches in a circle, so dropping the oldest item would never leave one that is wanted. When
    it is full, it drops older topics instead, and then takes no more. It always has room for one item.
    """

    def __init__(self, limit: int) -> None:
        self._limit, self._total, self._lock = limit, 0, threading.Lock()
        self._topics: dict[Hashable, dict[Hashable, tuple[Any, int]]] = {}

    @contextmanager
    def borrow(self, topic: Hashable, batch: Hashable, make: Callable[[], Item]) -> Iterator[Item]:
        """Items grow as their parts are computed, so each is weighed after its use."""
        with self._lock:
            items = self._topics[topic] = self._topics.pop(topic, {})
            item, size = items.pop(batch, (None, 0))
            self._total -= size
            if item is None:
                self._make_room(0)
        if item is None:
            item = make()
        yield item
        with self._lock:
            size = item.nbytes
            if topic in self._topics and (self._make_room(size) or not self._total):
                self._topics[topic][batch] = item, size
                self._total += size

    def _make_room(self, size: int) -> bool:
        while len(self._topics) > (_TOPICS if self._total + size <= self._limit else 1):
            self._total -= sum(size for _, size in self._topics.pop(next(iter(self._topics))).values())
        if self._total > self._limit:  # by one outsize item, which must not stand beside the next
            self._total = 0
            for items in self._topics.values():
                items.clear()
        return self._total + size <= self._limit

    def clear(self) -> None:
        with self._lock:
            self._topics.clear()
            self._total = 0
