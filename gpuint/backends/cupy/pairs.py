"""The gains of some evaders' candidates. The device lists the pairs, and hands each on to the method that suits it.

The host only learns how many are left to eliminate.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpuint.backends.base import Mode
from gpuint.backends.cupy.device import THREADS, WARP, Struct
from gpuint.backends.cupy.network import Network, Sizes
from gpuint.backends.cupy.state import DeviceState, Solved
from gpuint.chain.wanted_pairs import Limits, most_promising
from gpuint.common.arrays import Floats
from gpuint.elimination.symbolic import Symbolic

TILE = 16
"""The side of a tile of ``N``: two entries for each thread of a block."""
PAIR_BYTES = 40
"""A pair's three gains, its places in three lists, and its repairs."""
_SHORT_RANGES, _LONG_RANGES, _TO_ELIMINATE = range(3)
_SHORT_UP_TO = 2 * WARP
"""A range that one warp takes. Nine pairs in ten have no longer one in a city."""
_WARPS_PER_MULTIPROCESSOR = 64
"""Three times as many as its registers hold of these kernels, which evens out the pairs' work."""
_MOST_ROWS = 256
"""The rows of a system that one block solves in about a millisecond."""
_ELIMINATION_WORK = 2.0, 1.0
"""Of an entry and of a product of the fronts. Less saves up to a third of the work, for four times the launches."""
_MOST_JOB_BYTES = 1 << 32
"""For the eliminations in progress. More would only make single launches longer."""


class Asked(NamedTuple):
    candidates: Any  # on the device
    mode: Mode
    limits: Limits | None
    takes_out_growth: bool


class _Room(NamedTuple):
    """The shape of a block's workspace, and its threads."""

    nodes: int
    arcs: int
    rows: int  # of a dense system
    threads: int

    @classmethod
    def long(cls, nodes: int, arcs: int, rows: int) -> "_Room":
        return cls(nodes, arcs, rows, THREADS)

    @property
    def short(self) -> "_Room":
        """Twice the range, for the rows around it; a road has at most about four arcs to a node."""
        return _Room(min(self.nodes, 2 * _SHORT_UP_TO), min(self.arcs, 8 * _SHORT_UP_TO), min(self.rows, WARP), WARP)

    @property
    def heads(self) -> int:
        return min(self.nodes, 2 * self.rows)

    @property
    def nbytes(self) -> int:
        return 36 * self.nodes + 16 * self.arcs + 8 * (self.rows + 3) * (self.rows + 2 + self.heads)


def most_rows(symbolic: Symbolic) -> int:
    """Of a system that is less work than eliminating again: it takes a dot product of labels for each entry."""
    again, depth = symbolic.column_cost(0.0, *_ELIMINATION_WORK).sum(), symbolic.tree.depth.mean() + 1
    return min(_MOST_ROWS, symbolic.pattern.nodes, max(WARP, math.isqrt(int(again / depth))))


def _job_bytes(symbolic: Symbolic, sizes: Sizes) -> int:
    return sizes.factor + 8 * symbolic.pattern.arcs + 20 * symbolic.pattern.nodes


def least_bytes(symbolic: Symbolic, sizes: Sizes, mode: Mode) -> int:
    """For one pair at a time, beside the evader's state and its factor."""
    block = _Room.long(symbolic.pattern.nodes, symbolic.pattern.arcs, WARP * (mode == Mode.LOW_RANK)).nbytes
    return block + (mode != Mode.ESTIMATE) * max(_job_bytes(symbolic, sizes), sizes.labels * (mode == Mode.LOW_RANK))


class Pairs:
    """Those of some ``evaders`` of a state. Their workspaces and eliminations take about ``room`` bytes at most."""

    def __init__(self, state: DeviceState, evaders: range, asked: Asked, sizes: Sizes, room: int) -> None:
        self._state, self._evaders, self._asked, self._sizes, self._room = state, evaders, asked, sizes, room
        self._network: Network = state.network
        stream = self._stream = state.network.stream
        self._size = len(evaders) * asked.candidates.size
        self._pairs = Struct(
            candidate=asked.candidates,
            gains=stream.zeros(3 * self._size),
            listed=stream.empty(3 * self._size, np.int32),
            counts=self._network.no_ints,
            first=evaders.start,
            evaders=len(evaders),
            asked=asked.candidates.size,
            takes_out_growth=asked.takes_out_growth,
            only_cut=False,
        )

    def evaluate(self, solved: Solved, *, only_cut: bool = False) -> None:
        """Find the gains in a chain; ``only_cut`` for that of being blocked."""
        stream, (_, mode, limits, _) = self._stream, self._asked
        pairs = self._pairs.replace(counts=stream.zeros(3, np.int32), only_cut=only_cut)
        inputs = *self._state.inputs, self._state.trees, solved.chain, pairs
        repairs = self._network.no_ints if limits is None else self._repairs(inputs, limits)
        short_up_to = 0 if mode == Mode.REFACTOR else _SHORT_UP_TO
        stream.per_thread("list_pairs", self._size, *inputs, repairs, int(limits is not None), short_up_to)
        del repairs
        if mode == Mode.ESTIMATE:
            whole = _Room.long(self._network.nodes, self._network.arcs, 0)
            for which, room in (_SHORT_RANGES, whole.short), (_LONG_RANGES, whole):
                blocks = self._blocks(room, self._size, self._room)
                stream.per_block(
                    "estimate_pairs", blocks, *inputs, self._workspace(room, blocks), which, threads=room.threads
                )
            return
        factors = solved.factors or self._state.factorise(solved.chain, self._evaders)[0]
        if mode == Mode.LOW_RANK:
            self._solve_low_rank(inputs, factors)
        self._eliminate(inputs, factors, int(stream.download(pairs.counts)[_TO_ELIMINATE]))

    def _repairs(self, inputs: tuple[Struct, ...], limits: Limits) -> Any:
        """Those of each pair, or -1 where it is not wanted. The host ranks the pairs of an evader that has too many."""
        stream, count, asked, nodes = self._stream, len(self._evaders), self._pairs.asked, self._network.nodes
        room, repairs, totals = (
            stream.empty(count * (nodes + 1)),
            stream.empty(self._size, np.int32),
            stream.empty(count),
        )
        stream.per_block("want_pairs", count, *inputs, float(limits.visits), room, repairs, totals)
        over = np.flatnonzero(stream.download(totals) > limits.repairs) if asked * nodes > limits.repairs else ()
        for evader in over:
            promise, own = stream.empty(2 * asked), repairs[int(evader) * asked : (int(evader) + 1) * asked]
            stream.per_block("rate_pairs", 1, *inputs, int(evader), room, promise, threads=self._network.search_threads)
            sizes, (traffic, steering) = stream.download(own), stream.download(promise).reshape(2, -1)
            sizes[~most_promising(np.maximum(sizes, 0), traffic, steering, limits.repairs)] = -1
            stream.upload(sizes, own)
        return repairs

    def _blocks(self, room: _Room, items: int, size: int) -> int:
        wanted = _WARPS_PER_MULTIPROCESSOR * self._stream.device.multiprocessors * WARP // room.threads
        return max(1, min(items, wanted, size // room.nbytes))

    def _workspace(self, room: _Room, blocks: int) -> Struct:
        stream, size = self._stream, blocks * room.nodes
        return Struct(
            dist=stream.empty(size),
            hops=stream.empty(size * self._state.trips.use_hops),
            residual=stream.empty(size),
            lists=stream.empty(3 * size, np.int32),
            move=stream.empty(blocks * room.arcs),
            nodes=room.nodes,
            arcs=room.arcs,
        )

    def _solve_low_rank(self, inputs: tuple[Struct, ...], factors: Struct) -> None:
        stream, network, count = self._stream, self._network, len(self._evaders)
        stride, spare = network.plans.symbolic.label_size // 2, self._room - count * self._sizes.labels
        labels = Struct(
            of_rows=stream.empty(count * stride),
            of_columns=stream.empty(count * stride),
            returns=stream.empty(count * network.nodes),
            stride=stride,
            first=self._evaders.start,
        )
        fronts, paths = network.elimination.fronts, network.heavy_paths
        stream.per_block("fill_labels", count * network.nodes, fronts, factors, paths, labels, threads=2 * WARP)
        whole = _Room.long(network.nodes, network.arcs, most_rows(network.plans.symbolic))
        whole = whole if whole.nbytes <= spare else whole._replace(rows=min(whole.rows, WARP))
        for which, room in (_SHORT_RANGES, whole.short), (_LONG_RANGES, whole):
            blocks = self._blocks(room, self._size, spare)
            dense = Struct(
                lists=stream.empty(blocks * (2 * room.arcs + room.heads), np.int32),
                inverse=stream.empty(blocks * room.heads * room.rows),
                system=stream.empty(blocks * (room.rows + 3) * (room.rows + 2)),
                rows=room.rows,
                heads=room.heads,
            )
            arguments = *inputs, self._workspace(room, blocks), which, fronts, paths, labels, dense
            stream.per_block("solve_pairs", blocks, *arguments, threads=room.threads)
            del arguments, dense

    def _eliminate(self, inputs: tuple[Struct, ...], factors: Struct, count: int) -> None:
        """As many of those listed at a time as there is room for."""
        if not count:
            return
        stream, network, elimination = self._stream, self._network, self._network.elimination
        room = _Room.long(network.nodes, network.arcs, 0)
        blocks = self._blocks(room, count, self._room // 8)
        spare = min(_MOST_JOB_BYTES, self._room - blocks * room.nbytes)
        most, workspace = (
            max(1, min(count, spare // _job_bytes(network.plans.symbolic, self._sizes))),
            self._workspace(room, blocks),
        )
        jobs = Struct(
            move=stream.empty(most * network.arcs),
            leak=stream.empty(most * network.nodes),
            reward=stream.empty(most * network.nodes),
            start=self._state.routes.start,
            entries=stream.empty(most * elimination.stride),
            evader=stream.empty(most, np.int32),
            due=stream.empty(most * elimination.fronts.fronts, np.int32),
            first=0,
            count=most,
            of_pairs=True,
        )
        for low in range(0, count, most):
            stream.wait()  # so that an interruption has little to wait for
            jobs = jobs if low + most <= count else jobs.replace(count=count - low)
            stream.per_block("prepare_jobs", min(blocks, jobs.count), *inputs, workspace, elimination.fronts, jobs, low)
            elimination.eliminate(factors, jobs)
            stream.per_thread("collect_gains", jobs.count, *inputs[-2:], elimination.fronts, factors, jobs, low)

    def sums(self) -> Floats:
        """``[3, asked]``, weighted. They are NaN where any pair's gain is."""
        stream, evaders, columns = self._stream, self._evaders, 3 * self._pairs.asked
        sums, (_, trips, routes) = stream.empty(columns), self._state.inputs
        stream.per_thread(
            "sum_rows", columns, trips, routes, evaders.start, evaders.stop, self._pairs.gains, columns, sums
        )
        return stream.download(sums).reshape(3, -1)

    def of_each(self) -> Floats:
        """``[evaders, 3, asked]``."""
        return self._stream.download(self._pairs.gains).reshape(len(self._evaders), 3, -1)
