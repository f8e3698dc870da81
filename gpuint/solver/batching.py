"""How the evaders are divided into batches, and how the batches' results are added up.

Evaders of one kind form a *group*. A group's sum is taken over a fixed binary tree, and every batch or worker's share
is a subtree of it. So sums are the same to the last bit for any size of batch, and any number of threads or workers.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gpuint.chain.batch import kind_of
from gpuint.common.arrays import Floats
from gpuint.model.problem import IndexedEvader, Problem
from gpuint.model.state_space import state_space

Sums = tuple[Floats, ...]


class Span(NamedTuple):
    """Some evaders of a group. ``start`` is a multiple of a power of two that is at least ``stop - start``."""

    group: int
    start: int
    stop: int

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


def add_up(spans: Iterable[Span], results: Iterable[Sums]) -> Sums:
    """The total of the results of consecutive spans of one size, holding only a logarithmic number at a time."""
    total: Sums = ()
    for _, group in groupby(zip(spans, results, strict=True), lambda pair: pair[0].group):
        stack: list[Sums] = []
        for count, (_, sums) in enumerate(group, 1):
            stack.append(sums)
            for _ in range((count & -count).bit_length() - 1):
                stack.append(_add(stack.pop(), stack.pop()))
        while len(stack) > 1:
            stack.append(_add(stack.pop(), stack.pop()))
        total = _add(total, stack[0]) if total else stack[0]
    return total


def _add(one: Sums, other: Sums) -> Sums:
    return tuple(map(np.add, one, other))
