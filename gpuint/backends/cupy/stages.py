"""One batch of candidates on the device. Only row counts and gains come back to the host."""

from typing import Any, NamedTuple

import numpy as np

from gpuint._arrays import Floats, Ints, batches, pointers
from gpuint.backends.base import Mode
from gpuint.backends.cupy.device import Device
from gpuint.backends.numba.symbolic import Ancestry, Fronts
from gpuint.chain.step import Chain, Gains, Graph, Routes

LARGEST = 256
"""CuPy batches a stacked solve only up to this size."""
_MOST_BENCHES = 1024
_COPIES = 3
"""A stacked solve holds its input, and up to two copies of it."""


class Batch(NamedTuple):
    candidate: Any  # [batch]
    pair_ptr: Any  # [batch + 1] where a candidate's range starts in dist, hops and spare
    slot_ptr: Any  # [batch + 1]
    slot_at: Any  # [nodes + 1] the slots of all lower ranks
    dist: Any  # [pairs]
    hops: Any  # [pairs] empty unless use_hops
    spare: Any  # [pairs]
    slot: Any  # [slots]
    summary: Any  # [batch, 6] changed rows, their arcs, their visits, share cut off, rise, spoiled


class Changes(NamedTuple):
    row_ptr: Any  # [batch + 1]
    entry_ptr: Any  # [batch + 1]
    node: Any  # [rows]
    entry: Any  # [rows] where the row starts in move
    move: Any  # [entries]
    leak: Any  # [rows]
    reward: Any  # [rows]
    residual: Any  # [rows]
    gain: Any  # [batch]


class Stack(NamedTuple):
    member: Any  # [count] positions in the batch
    system: Any  # [2 * count, size, size]
    side: Any  # [2 * count, size, 1]
    count: int  # type: ignore[assignment]
    size: int


class Benches(NamedTuple):
    member: Any  # [count] positions in the batch
    room: Any  # [blocks, stride]
    count: int  # type: ignore[assignment]
    stride: int
    nodes: int
    arcs: int
    fronts: int
    front_size: int


class Resident(NamedTuple):
    """What stays on the device for all batches of a step."""

    graph: Graph
    routes: Routes
    chain: Chain
    slot_at: Any
    fronts: Fronts | None  # the rest is for exact gains
    tree: Ancestry | None
    labels: Any
    benches: Benches | None  # the sizes only


def run_batch(
    device: Device, held: Resident, candidates: Ints, pairs: Ints, slots: Ints, mode: Mode, room: int
) -> Gains:
    """``room`` is how many bytes the dense stacks and the eliminations may take at a time."""
    count, pair_ptr, slot_ptr = len(candidates), pointers(pairs), pointers(slots)
    buffers = [device.empty(int(pair_ptr[-1]) * used) for used in (1, held.routes.use_hops, 1)]
    slot, summary = device.empty(int(slot_ptr[-1]), np.int32), device.empty((count, 6))
    batch = device.struct(Batch(candidates, pair_ptr, slot_ptr, held.slot_at, *buffers, slot, summary))  # type: ignore[call-arg]
    if pair_ptr[-1]:
        device.per_block("repair_distances", count, held.graph, held.routes, batch)
    device.per_block("find_rows", count, held.graph, held.routes, held.chain, batch)
    rows, entries, visits, cut, rise, spoiled = summary.get().T

    rows = rows.astype(np.int64)
    total, empty = int(rows.sum()), device.empty
    layout = pointers(rows), pointers(entries.astype(np.int64)), empty(total, np.int32), empty(total, np.int64)
    changes = device.struct(
        Changes(*layout, empty(int(entries.sum())), empty(total), empty(total), empty(total), empty(count))
    )
    device.per_block("write_rows", count, held.graph, held.routes, held.chain, batch, changes)
    if mode == Mode.ESTIMATE:
        return Gains(changes.gain.get(), cut, rise)

    due = (visits > 0) & (spoiled == 0)  # where no changed row is visited, the first order is exactly 0
    padded = 1 << np.ceil(np.log2(np.maximum(rows, 1))).astype(np.int64)
    small = due & (padded <= LARGEST) & (_stack_bytes(padded) <= room) & (mode == Mode.LOW_RANK)
    _solve_low_rank(device, held, changes, np.flatnonzero(small), padded[small], room)
    gain: Floats = changes.gain.get()
    again = np.flatnonzero(due & (~small | np.isnan(gain))).astype(np.int32)
    if len(again) and held.benches is not None:
        blocks = max(1, min(len(again), _MOST_BENCHES, room // (8 * held.benches.stride)))
        benches = held.benches._replace(member=again, room=empty((blocks, held.benches.stride)), count=len(again))
        device.per_block("refactor", blocks, held.graph, held.chain, held.fronts, changes, device.struct(benches))
        gain = changes.gain.get()
    return Gains(np.where(spoiled > 0, np.nan, gain), cut, rise)


def _stack_bytes(size: Ints) -> Ints:
    return 16 * _COPIES * size * (size + 1)


def _solve_low_rank(device: Device, held: Resident, changes: Changes, wanted: Ints, padded: Ints, room: int) -> None:
    """Solve the candidates whose rows are ``padded`` to the same power of two as one stack."""
    shared = held.graph, held.chain, held.fronts, held.tree, held.labels, changes
    for size in np.unique(padded).tolist():
        alike = wanted[padded == size].astype(np.int32)
        for part in batches(_stack_bytes(padded[padded == size]), room):
            count = len(alike[part])
            system, side = device.empty((2 * count, size, size)), device.empty((2 * count, size, 1))
            stack = device.struct(Stack(alike[part], system, side, count, size))
            device.per_thread("assemble_systems", count * size * size, *shared, stack)
            device.per_thread("finish_gains", count, *shared, stack, device.solve(system, side))
            del system, side, stack
