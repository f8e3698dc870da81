"""The launches that eliminate fronts level by level, and solve with them. They are laid out once for a network."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuint.backends.cupy.device import THREADS, WARP, Stream, Struct
from gpuint.common.arrays import expand, pointers
from gpuint.elimination.symbolic import Symbolic

PANEL, STRIP = 16, 8
"""The pivots that a thread holds in registers, and the rows of a large front that a block updates."""
_ONE_BLOCK_UP_TO = THREADS - 2
"""The rows of a front that one block takes whole: then it has a column for each thread."""
_BLOCKS_PER_MULTIPROCESSOR = 256
"""Some sixteen times as many as it runs at once, which evens out the fronts' sizes."""


class Launch(NamedTuple):
    kernel: str
    tasks: Struct
    count: int  # type: ignore[assignment]
    threads: int


def front_entries(symbolic: Symbolic) -> int:
    """Of all fronts of one chain."""
    return symbolic.update_size + symbolic.factor_size + 3 * symbolic.pattern.nodes


class Elimination:
    """Fronts are taken by height in the tree; within a level the small ones first, and then the widest."""

    def __init__(self, stream: Stream, symbolic: Symbolic) -> None:
        fronts, self._stream = symbolic.fronts, stream
        size, width = np.diff(fronts.row_ptr), np.diff(fronts.first)
        height, below = np.zeros(fronts.fronts, np.int64), np.arange(fronts.fronts)
        while len(below := np.unique(fronts.parent[below][fronts.parent[below] >= 0])):
            height[below] += 1
        group = 2 * height + (size > _ONE_BLOCK_UP_TO)
        order = np.lexsort((-width, group))
        self._size, self._width, self._group = size[order], width[order], group[order]
        strips = (self._size // STRIP + 1) * (self._group & 1)
        which, strip = expand(0 * strips, strips)  # a task for each front is followed by one for each strip
        self._strip_ptr = len(order) + pointers(strips)
        front, strip = np.append(order, order[which]).astype(np.int32), np.append(0 * order, strip).astype(np.int32)
        self._tasks = stream.struct(front=front, strip=strip, first=0, count=0, low=0)
        levels = list(pairwise([0, *(np.flatnonzero(np.diff(self._group)) + 1).tolist(), len(order)]))
        self._upward = [launch for level in levels for launch in self._eliminating(*level)]
        self._downward = [self._launch("substitute", *level, *level) for level in reversed(levels)]
        self.fronts, self.stride = stream.struct(**fronts._asdict()), front_entries(symbolic)
        self._front_ptr = stream.upload(pointers((size + 1) * (size + 2)))

    def _launch(self, kernel: str, first: int, stop: int, start: int, end: int, low: int = 0) -> Launch:
        """For the tasks from ``start`` to ``end``, which belong to the fronts from ``first`` to ``stop``."""
        threads, count = min(THREADS, -(-(int(self._size[first:stop].max()) + 2) // WARP) * WARP), int(end - start)
        return Launch(kernel, self._tasks.replace(first=int(start), count=count, low=low), count, threads)

    def _eliminating(self, first: int, stop: int) -> Iterator[Launch]:
        if not self._group[first] & 1:
            yield self._launch("eliminate_small", first, stop, first, stop)
            return
        strip_ptr = self._strip_ptr
        yield self._launch("assemble_strips", first, stop, strip_ptr[first], strip_ptr[stop])
        for low in range(0, int(self._width[first]), PANEL):
            wide = first + int((self._width[first:stop] > low).sum())
            yield self._launch("factor_panels", first, stop, first, wide, low)
            yield self._launch("update_strips", first, stop, strip_ptr[first], strip_ptr[wide], low)

    def factors(self, evaders: range) -> Struct:
        """Room for their fronts."""
        entries = self._stream.empty(len(evaders) * self.stride)
        return Struct(front_ptr=self._front_ptr, entries=entries, stride=self.stride, first=evaders.start)

    def _run(self, launches: list[Launch], factors: Struct, jobs: Struct, *more: Struct) -> None:
        stream, each = self._stream, jobs.count
        most = _BLOCKS_PER_MULTIPROCESSOR * stream.device.multiprocessors
        for kernel, tasks, count, threads in launches:
            stream.per_block(kernel, min(count * each, most), self.fronts, factors, jobs, tasks, *more, threads=threads)

    def eliminate(self, factors: Struct, jobs: Struct) -> None:
        self._run(self._upward, factors, jobs)

    def substitute(self, factors: Struct, jobs: Struct, chain: Struct) -> None:
        """Fill in the chain's values to go and visits."""
        self._run(self._downward, factors, jobs, chain)
