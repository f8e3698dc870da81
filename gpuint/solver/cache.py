"""What has been worked out for batches, kept within a number of bytes."""

import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

TOPICS = 3
"""A step goes back and forth between its plan and that plan with the winner, and a swap returns to the one before."""


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Item = TypeVar("Item", bound=Sized)


class Cache:
    """Holds for each batch the items of its latest topics, such as plans.

    Beyond ``limit`` bytes a batch keeps only its last item. Passes go through the batches in a circle, so dropping the
    oldest of those would never leave one that is wanted: once it is full, it takes no more. One item always fits.
    """

    def __init__(self, limit: int) -> None:
        self._limit, self._most, self._total, self._lock = limit, limit, 0, threading.Lock()
        self._batches: dict[Hashable, dict[Hashable, tuple[Any, int]]] = defaultdict(dict)

    def allow(self, size: int) -> None:
        """Let the batches' last items take so many bytes, if that is more than the limit."""
        with self._lock:
            self._most = max(size, self._limit)
            for items in list(self._batches.values())[:0:-1] if self._total > self._most else ():
                self._drop(items, self._most)

    @contextmanager
    def borrow(self, topic: Hashable, batch: Hashable, make: Callable[[list[Item]], Item]) -> Iterator[Item]:
        """``make`` gets the batch's other items. An item grows as its parts are computed, so it is weighed last."""
        with self._lock:
            items = self._batches[batch]
            (item, size), others = items.pop(topic, (None, 0)), [each for each, _ in items.values()]
            self._total -= size
            self._drop(items, self._limit)
            if item is None and self._total > self._most:  # by one outsize item, which must not stand beside the next
                for held in self._batches.values():
                    self._drop(held, 0)
        if item is None:
            item = make(others)
        del others
        yield item
        with self._lock:
            size = item.nbytes
            self._drop(items, self._limit - size)
            if self._total + size <= self._most or not self._total:
                items[topic], self._total = (item, size), self._total + size

    def _drop(self, items: dict[Hashable, tuple[Any, int]], limit: int) -> None:
        """A batch's oldest, until it has room for another topic and all batches are within the ``limit``."""
        while items and (self._total > limit or len(items) >= TOPICS):
            self._total -= items.pop(next(iter(items)))[1]

    def clear(self) -> None:
        with self._lock:
            self._batches.clear()
            self._total = 0
