"""Launches that eliminate fronts level by level, for the current chains or for pairs."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gpuint.backends.cupy.device import MOST_THREADS, WARP, Stream
from gpuint.backends.cupy.structs import PANEL, STRIP, Changes, Evaders, Factors, Jobs, Pairs, Results, Tasks
from gpuint.chain.step import Graph
from gpuint.common.arrays import Ints, batches, expand, pointers
from gpuint.elimination.symbolic import Fronts

_ONE_BLOCK_UP_TO = 62
"""The rows of a front that one block takes whole: then two warps have a column for each thread."""


class Launch(NamedTuple):
    kernel: str
    first: int
    count: int  # type: ignore[assignment]
    low: int
    threads: int


class Schedule:
    """The fronts by height in the tree; within a level the small ones first, and then the widest."""

    def __init__(self, fronts: Fronts) -> None:
        self._size, self._width = np.diff(fronts.row_ptr), np.diff(fronts.first)
        self.entries = (self._size + 1) * (self._size + 2)
        height, below = np.zeros(fronts.fronts, np.int64), np.arange(fronts.fronts)
        while len(below := np.unique(fronts.parent[below][fronts.parent[below] >= 0])):
            height[below] += 1
        group = 2 * height + (self._size > _ONE_BLOCK_UP_TO)
        self.order = np.lexsort((-self._width, group)).astype(np.int32)
        self.place, self._group = np.argsort(self.order).astype(np.int32), group[self.order]
        self.roots = np.flatnonzero(fronts.parent < 0).astype(np.int32)

    def tasks(self, place: Ints, job: Ints) -> tuple[Tasks, list[Launch], int]:
        """For fronts of jobs, by ascending place: the tasks, their launches, and the entries that they take.

        A task for each front is followed by one for each strip of each large front.
        """
        front, group = self.order[place], self._group[place]
        offset, large = pointers(self.entries[front]), np.flatnonzero(group & 1)
        strips = self._size[front[large]] // STRIP + 1
        which, strip = expand(0 * strips, strips)
        own = np.concatenate([np.arange(len(front)), large[which]])
        columns = job[own], front[own], np.concatenate([np.zeros(len(front), np.int32), strip])
        tasks = Tasks._make((*(column.astype(np.int32) for column in columns), offset[own], 0, 0, 0))
        return tasks, list(self._launches(front, group, len(front) + pointers(strips))), int(offset[-1])

    def _launches(self, front: Ints, group: Ints, strip_ptr: Ints) -> Iterator[Launch]:
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(group)) + 1).tolist(), len(group)]):
            width, line = self._width[front[first:stop]], int(self._size[front[first:stop]].max()) + 2
            threads = min(MOST_THREADS, -(-line // WARP) * WARP)
            if not group[first] & 1:
                yield Launch("eliminate_small", first, stop - first, 0, threads)
                continue
            start = int(strip_ptr[0])
            yield Launch("assemble_strips", start, int(strip_ptr[stop - first]) - start, 0, threads)
            for low in range(0, int(width[0]), PANEL):
                wide = int((width > low).sum())
                yield Launch("factor_panels", first, wide, low, threads)
                yield Launch("update_strips", start, int(strip_ptr[wide]) - start, low, threads)
            strip_ptr = strip_ptr[stop - first :]


class Elimination:
    """What a network's eliminations share, on the device once."""

    def __init__(self, stream: Stream, graph: Graph, fronts: Fronts, schedule: Schedule) -> None:
        self._graph, self.fronts, self._schedule = graph, stream.struct(fronts), schedule
        tasks, self._all_launches, self._stride = schedule.tasks(
            np.arange(fronts.fronts), np.zeros(fronts.fronts, np.int32)
        )
        self._all_tasks, self._front_ptr = stream.struct(tasks), stream.upload(pointers(schedule.entries))
        self._place, self._roots = stream.upload(schedule.place), stream.upload(schedule.roots)

    def _launch(self, stream: Stream, launches: list[Launch], tasks: Tasks, repeats: int, *structs: Any) -> None:
        evaders, pairs, changes, factors, jobs = structs
        for kernel, first, count, low, threads in launches:
            assembles = kernel in ("eliminate_small", "assemble_strips")
            inputs = (self._graph, evaders, pairs, changes) if assembles else (evaders, pairs)
            part = tasks._replace(first=first, count=count, low=low)
            stream.per_block(kernel, count * repeats, *inputs, self.fronts, factors, jobs, part, threads=threads)

    def factorise(self, stream: Stream, evaders: Evaders, count: int) -> Factors:
        factors = Factors(self._front_ptr, stream.empty((count, self._stride)), self._stride)
        ints, longs, floats = (stream.empty(0, dtype) for dtype in (np.int32, np.int64, np.float64))
        pairs, changes = (
            Pairs(ints, longs, floats, floats, floats, ints),
            Changes(longs, longs, ints, longs, *[floats] * 4),
        )
        jobs = Jobs(ints, ints, ints, ints, longs, floats, count, True)
        self._launch(stream, self._all_launches, self._all_tasks, count, evaders, pairs, changes, factors, jobs)
        return factors

    def refactor(self, stream: Stream, members: Ints, room: int, *structs: Any) -> None:
        """Give these pairs their gains, within about ``room`` bytes at a time."""
        nodes, fronts = self.fronts.nodes, self.fronts.fronts
        for part in batches(np.full(len(members), 4 * nodes + 12 * fronts), room // 4):
            self._refactor(stream, members[part], room * 3 // 4, *structs)

    def _refactor(
        self,
        stream: Stream,
        members: Ints,
        room: int,
        evaders: Evaders,
        pairs: Pairs,
        changes: Changes,
        factors: Factors,
        results: Results,
    ) -> None:
        count, schedule, shape = len(members), self._schedule, (self.fronts.fronts, len(members))
        marks = (
            stream.zeros((count, self.fronts.nodes), np.int32),
            stream.zeros(shape, np.int32),
            stream.empty(shape, np.int64),
        )
        jobs = Jobs(stream.upload(members), self._place, *marks, stream.empty(0), count, False)
        stream.per_block("mark_fronts", count, self._graph, changes, self.fronts, jobs)
        place, job = np.divmod(np.flatnonzero(stream.download(jobs.due)[0] != 0), count)
        size = np.bincount(job, 8 * schedule.entries[schedule.order[place]] + 24, count)
        for part in batches(size, room):
            own = (job >= part.start) & (job < part.stop)
            tasks, launches, entries = schedule.tasks(place[own], job[own])
            with_room = jobs._replace(entries=stream.empty(entries))
            self._launch(stream, launches, stream.struct(tasks), 1, evaders, pairs, changes, factors, with_room)
            done = self._roots, len(schedule.roots), part.start, part.stop
            stream.per_thread(
                "collect_gains", part.stop - part.start, evaders, pairs, results, self.fronts, factors, with_room, *done
            )
            del with_room
