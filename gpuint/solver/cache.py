"""A cache bounded in bytes, so that memory does not grow with the number of evaders."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

_MOST_ENTRIES = 512


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Item = TypeVar("Item", bound=Sized)


class Cache:
    """Drops what was used longest ago. Items grow as their parts are computed, so each is weighed after its use."""

    def __init__(self, limit: int) -> None:
        self._limit, self._total = limit, 0
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], Item]) -> Item:
        if self._items:
            latest, (item, size) = self._items.popitem()
            self._items[latest] = item, item.nbytes
            self._total += item.nbytes - size
        if key in self._items:
            self._items.move_to_end(key)
            return self._items[key][0]
        while self._items and (self._total > self._limit or len(self._items) >= _MOST_ENTRIES):
            self._total -= self._items.popitem(last=False)[1][1]
        fresh = make()
        self._items[key] = fresh, 0
        return fresh

    def drop(self, key: Hashable) -> None:
        if key in self._items:
            self._total -= self._items.pop(key)[1]

    def clear(self) -> None:
        self._items.clear()
        self._total = 0
