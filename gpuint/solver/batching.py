"""How the evaders are divided into batches, and how the batches' results are added up.

Evaders of one kind form a *group*. A group's sum is taken over a fixed binary tree, and every batch or worker's share
is a subtree of it. So sums are the same to the last bit for any size of batch, and any number of threads or workers.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from gpuint.chain.batch import kind_of
from gpuint.common.arrays import Floats
from gpuint.model.problem import Problem
from gpuint.model.state_space import state_space
from gpuint.model.trips import IndexedEvader

Sums = tuple[Floats, ...]


class Span(NamedTuple):
    """Some evaders of a group. ``start`` is a multiple of a power of two that is at least ``stop - start``."""

    group: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    def contains(self, other: "Span") -> bool:
        return self.group == other.group and self.start <= other.start and other.stop <= self.stop

    def split(self, size: int) -> list["Span"]:
        return [Span(self.group, at, min(at + size, self.stop)) for at in range(self.start, self.stop, size)]


def groups_of(problem: Problem) -> list[list[IndexedEvader]]:
    groups: dict[Hashable, list[IndexedEvader]] = defaultdict(list)
    for evader in state_space(problem).evaders:
        groups[kind_of(evader)].append(evader)
    return list(groups.values())


def whole_spans(groups: list[list[IndexedEvader]]) -> list[Span]:
    return [Span(number, 0, len(group)) for number, group in enumerate(groups)]


def sample_of(spans: list[Span], size: int | None) -> list[Span]:
    return [span._replace(stop=min(span.stop, size)) for span in spans] if size else spans


def power_of_two(most: float) -> int:
    """The largest that is at most ``most``, or 1."""
    return 1 << max(0, int(most).bit_length() - 1)


def weighted_sum(weight: Floats, rows: Floats) -> Floats:
    """Over the leading axis."""
    return pairwise_sum(weight.reshape(-1, *[1] * (rows.ndim - 1)) * rows)


def pairwise_sum(rows: Floats) -> Floats:
    """Over the leading axis. It overwrites ``rows``."""
    step = 1
    while step < len(rows):
        later = rows[step :: 2 * step]
        rows[:: 2 * step][: len(later)] += later
        step *= 2
    return rows[0].copy() if len(rows) > 1 else rows[0]


class Tally:
    """Adds up results for subtrees of some consecutive spans, in any order. Two halves are joined once both are in."""

    def __init__(self, spans: Sequence[Span]) -> None:
        self._whole: dict[int, Span] = {}
        for span in spans:
            self._whole[span.group] = self._whole.get(span.group, span)._replace(stop=span.stop)
        self._sums: dict[Span, Sums] = {}

    def parent(self, span: Span) -> Span | None:
        whole, size = self._whole[span.group], 1 << (span.size - 1).bit_length()
        while span != whole:
            size *= 2
            start = span.start - (span.start - whole.start) % size
            if (wider := Span(span.group, start, min(start + size, whole.stop))) != span:
                return wider
        return None

    def has(self, span: Span) -> bool:
        return any(known.contains(span) for known in self._sums)

    def add(self, span: Span, sums: Sums) -> None:
        """It takes the place of any parts of it that are in already."""
        for part in list(filter(span.contains, self._sums)):
            del self._sums[part]
        while wider := self.parent(span):
            other = wider._replace(start=span.stop) if wider.start == span.start else wider._replace(stop=span.start)
            if other not in self._sums:
                break
            span, sums = wider, _add(sums, self._sums.pop(other))
        self._sums[span] = sums

    def total(self) -> Sums:
        return reduce(_add, map(self._sums.pop, self._whole.values()))


def add_up(spans: Sequence[Span], results: Iterable[Sums]) -> Sums:
    tally = Tally(spans)
    for span, sums in zip(spans, results, strict=True):
        tally.add(span, sums)
    return tally.total()


def _add(one: Sums, other: Sums) -> Sums:
    return tuple(map(np.add, one, other))
