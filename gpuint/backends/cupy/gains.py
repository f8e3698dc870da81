"""Some evaders on the device: their pairs go through repair, rows and solves together.

Only a summary of each pair comes back to the host, which sorts the pairs by size for the solves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuint.backends.base import Mode
from gpuint.backends.cupy import layout
from gpuint.backends.cupy.device import MOST_THREADS, WARP, Stream
from gpuint.backends.cupy.fronts import Elimination
from gpuint.backends.cupy.structs import SMALL, TILE, TINY, TO_SOLVE, Changes, Evaders, Labels, Pairs, Results, Stack
from gpuint.chain.step import Graph, Step
from gpuint.common.arrays import Array, Floats, Ints, batches
from gpuint.elimination.labels import HeavyPaths
from gpuint.machine.threads import Team
from gpuint.plans.subtrees import RankedGraph

LONGEST_ON_DEVICE = 2048
"""A longer range is repaired on the host. Bellman-Ford takes its size times its depth, and a heap just its size."""
_RANGES = ((0, WARP, WARP), (WARP + 1, LONGEST_ON_DEVICE, MOST_THREADS), (LONGEST_ON_DEVICE + 1, 2**31, MOST_THREADS))
"""Pairs are taken by the size of their range: the least, the most, and the threads of a block."""
_SIZES = (TINY, SMALL, 48, 64, 96, 128, 192, 256)
"""Systems are padded to one of these. CuPy batches a stacked solve only up to 256."""
_BUCKET = np.searchsorted(_SIZES, np.arange(_SIZES[-1] + 2)).astype(np.int32)
MOST_SYSTEMS = 65_534
"""Some batched libraries stop at 65,535."""
_COPIES = 3
"""A stacked solve holds its input, and up to two copies of it."""
_PAIR_BYTES, _RANK_BYTES = 150, 50
"""What a pair usually takes on the device, and each node of its range, changed rows included."""


class Network(NamedTuple):
    """What stays on the device for a whole solve. The last three are for exact gains."""

    graph: Graph
    elimination: Elimination | None
    paths: HeavyPaths | None
    label_size: int


class NoRoom(MemoryError):
    """The changed rows of some pairs take more than their share of the memory."""


class Group:
    """The evaders ``span`` of a step. What they need is uploaded, and for exact gains factorised."""

    def __init__(self, stream: Stream, network: Network, step: Step, span: slice, mode: Mode, results: Results) -> None:
        self._stream, self._network, self._step, self._span, self._mode = stream, network, step, span, mode
        self._results, count = results._replace(offset=span.start * step.asked), span.stop - span.start
        self._evaders = self._upload()
        if network.elimination is not None and mode != Mode.ESTIMATE:
            self._factors = network.elimination.factorise(stream, self._evaders, count)
        if network.elimination is not None and mode == Mode.LOW_RANK:
            stride, nodes = network.label_size // 2, step.graph.nodes
            self._labels = Labels(*(stream.empty((count, size)) for size in (stride, stride, nodes)), stride)  # type: ignore[call-arg]
            inputs = network.elimination.fronts, self._factors, network.paths, self._labels
            stream.per_block("fill_labels", count * nodes, *inputs, threads=2 * WARP)

    def _upload(self) -> Evaders:
        step, stream, span = self._step, self._stream, self._span
        rule, routing, trees, chain = step.rule, step.routing, step.trees, step.chain
        shared = not chain.pay_hit.strides[0]
        length_hit, keep_hit, *pay_hit = stream.constants(rule.length_hit, chain.keep_hit, *chain.pay_hit[:shared])
        pay = (chain.pay[0], *pay_hit) if shared else (chain.pay[span], chain.pay_hit[span])
        prob, hops = stream.upload(routing.prob[span]), routing.hops[span] if rule.use_hops else np.zeros(0)
        routes = rule.lam[span], length_hit, routing.length[span], routing.dist[span], hops, prob
        ranges = trees.rank[span], trees.order[span], trees.first[span], trees.last[span], step.candidate
        rows = chain.keep, keep_hit, *pay, prob if chain.move is routing.prob else chain.move[span]
        solved = (each[span] for each in (chain.leak, chain.reward, chain.start, chain.togo, chain.visits, chain.value))
        numbers = chain.stranded, 0 if shared else step.graph.arcs, step.asked
        switches = rule.forward_only, rule.use_hops, rule.reacts, step.takes_out_growth
        return stream.struct(Evaders._make((*routes, *ranges, *rows, *solved, *numbers, *switches)))

    def run(self, room: int, threads: int, advance: Callable[[float], None]) -> None:
        """Write the results of all wanted pairs, with about ``room`` bytes for those in progress."""
        step, span = self._step, self._span
        flat = [each[span].ravel() for each in (step.trees.first, step.trees.last, step.wanted)]
        index, ptr = np.empty(len(flat[0]) + 1, np.int32), np.empty(len(flat[0]) + 2, np.int64)
        for number, (least, most, block) in enumerate(_RANGES):
            count = layout.list_pairs(flat[0], flat[1], flat[2], len(flat[0]), least, most, index, ptr)
            whole = _PAIR_BYTES * count + _RANK_BYTES * int(ptr[count]) <= room // 2
            parts = (
                [slice(0, count)]
                if whole
                else batches(_PAIR_BYTES + _RANK_BYTES * np.diff(ptr[: count + 1]), room // 2)
            )
            waiting = list(parts)[::-1] if count else []
            while waiting:
                part = waiting.pop()
                advance((number + part.start / count) / len(_RANGES))
                try:
                    own = ptr[part.start : part.stop + 1]
                    self._run_pairs(index[part], own - own[0] if part.start else own, least, block, room, threads)
                except NoRoom:
                    middle = (part.start + part.stop) // 2
                    waiting += [slice(middle, part.stop), slice(part.start, middle)]

    def _run_pairs(self, index: Ints, range_ptr: Ints, least: int, block: int, room: int, threads: int) -> None:
        stream, graph, evaders, count = self._stream, self._network.graph, self._evaders, len(index)
        ranks, summary = int(range_ptr[-1]), stream.empty((count, 3), np.int32)
        if least > LONGEST_ON_DEVICE and (repaired := self._repair_on_host(index, range_ptr, threads)):
            pairs = stream.struct(Pairs(index, range_ptr, *repaired, stream.empty(0), summary))
        else:
            buffers = (stream.empty(ranks * used) for used in (1, evaders.use_hops, 1))
            pairs = stream.struct(Pairs._make((index, range_ptr, *buffers, summary)))
            stream.per_block("repair_distances", count * (ranks > 0), graph, evaders, pairs, threads=block)
        stream.per_block("find_rows", count, graph, evaders, pairs, self._results, threads=block)

        ptr, member, bounds = (
            np.empty((2, count + 1), np.int64),
            np.empty(count, np.int32),
            np.zeros(len(_SIZES) + 3, int),
        )
        layout.sort_pairs(stream.download(summary)[0], count, _BUCKET, len(_BUCKET) - 1, ptr, bounds, member)
        rows, entries = ptr[:, -1].tolist()
        if count > 1 and 36 * rows + 8 * entries > room // 2:
            raise NoRoom
        floats = (stream.empty(size) for size in (entries, rows, rows, rows))
        changes = stream.struct(
            Changes._make((*ptr, stream.empty(rows, np.int32), stream.empty(rows, np.int64), *floats))
        )
        exact = int(self._mode != Mode.ESTIMATE)
        stream.per_block("write_rows", count, graph, evaders, pairs, self._results, changes, exact, threads=block)
        if self._network.elimination is None or not exact or not bounds[-1]:
            return
        member = member[: bounds[-1]]
        if self._mode == Mode.LOW_RANK and bounds[len(_SIZES)]:
            self._solve_low_rank(pairs, changes, member, bounds.tolist(), room // 4)
            member = np.flatnonzero(stream.download(summary)[0][:, 2] == TO_SOLVE).astype(np.int32)
        self._network.elimination.refactor(
            stream, member, room // 2, evaders, pairs, changes, self._factors, self._results
        )

    def _repair_on_host(self, index: Ints, ptr: Ints, threads: int) -> tuple[Floats, Floats] | None:
        """The distances and hops; None in the rare case that the heap overflows."""
        step, sound = self._step, np.zeros(len(index), bool)
        dist, hops = np.empty(ptr[-1]), np.empty(ptr[-1] * step.rule.use_hops)

        def repair(_: int, part: slice) -> None:
            room, count = RankedGraph.empty(step.graph.nodes, step.graph.arcs), part.stop - part.start
            layout.repair_pairs(
                room, step, self._results.offset, index[part], ptr[part], count, dist, hops, sound[part]
            )

        with Team(threads) as team:
            team.share(repair, list(batches(np.diff(ptr), ptr[-1] / threads + np.diff(ptr).max())), lambda _: None)
        return (dist, hops) if sound.all() else None

    def _solve_low_rank(self, pairs: Pairs, changes: Changes, member: Array, bounds: list[int], room: int) -> None:
        """Each bucket in as few launches as memory allows. A system that does not fit is left to elimination."""
        stream, network, none = self._stream, self._network, self._stream.empty(0)
        assert network.elimination is not None
        inverse, members = (network.elimination.fronts, network.paths, self._labels), stream.upload(member)
        inputs = network.graph, self._evaders, pairs, self._results, changes, *inverse
        for size, first, stop in zip(_SIZES, bounds, bounds[1:], strict=False):
            if size <= SMALL:
                kernel, block = ("solve_tiny", WARP) if size == TINY else ("solve_small", MOST_THREADS)
                stream.per_block(
                    kernel, stop - first, *inputs, Stack(members, first, none, none, 0, size), threads=block
                )
                continue
            most = min(MOST_SYSTEMS // 2, room // (16 * _COPIES * size * (size + 1)))
            for at in range(first, stop, most) if most else ():
                count = min(most, stop - at)
                stack = Stack(
                    members, at, stream.empty((2 * count, size, size)), stream.empty((2 * count, size, 1)), count, size
                )
                stream.per_block("stack_systems", count * (size // TILE) ** 2, *inputs, stack)
                stream.per_block(
                    "finish_stack", count, *inputs, stack._replace(side=stream.solve(stack.system, stack.side))
                )
                del stack
