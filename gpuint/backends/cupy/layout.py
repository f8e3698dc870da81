"""The host's work for each pair, compiled, so that it runs on any thread beside the device."""

from gpuint.backends.cupy.structs import TO_SOLVE
from gpuint.chain.step import Step
from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.jit.decorators import kernel
from gpuint.jit.vectors import copy
from gpuint.plans.subtrees import RankedGraph, apply_candidate, load, restore


@kernel
def list_pairs(
    first: Ints, last: Ints, wanted: Bools, count: int, least: int, most: int, index: Ints, ptr: Ints
) -> int:
    """List the wanted pairs whose range has from ``least`` to ``most`` nodes, and return their number."""
    pairs = ptr[0] = 0
    for k in range(count):
        size = last[k] - first[k]
        index[pairs], ptr[pairs + 1] = k, ptr[pairs] + size
        pairs += wanted[k] & (size >= least) & (size <= most)
    return pairs


@kernel
def sort_pairs(summary: Ints, count: int, bucket: Ints, most: int, ptr: Ints, bounds: Ints, member: Ints) -> None:
    """Lay out the changed rows and their entries in ``ptr[0]`` and ``ptr[1]``, and sort the pairs still to solve.

    ``bucket`` gives the bucket of each number of rows up to ``most``, which stands for all more. ``bounds`` comes
    in as zeros; bucket ``b`` ends up as ``member[bounds[b]:bounds[b + 1]]``.
    """
    ptr[0][0] = ptr[1][0] = 0
    for k in range(count):
        ptr[0][k + 1], ptr[1][k + 1] = ptr[0][k] + summary[k][0], ptr[1][k] + summary[k][1]
        bounds[bucket[min(summary[k][0], most)] + 2] += summary[k][2] == TO_SOLVE
    for b in range(bucket[most] + 1):
        bounds[b + 2] += bounds[b + 1]
    for k in range(count):
        if summary[k][2] == TO_SOLVE:
            b = bucket[min(summary[k][0], most)] + 1
            member[bounds[b]] = k
            bounds[b] += 1


@kernel
def repair_pairs(
    g: RankedGraph,
    step: Step,
    offset: int,
    index: Ints,
    ptr: Ints,
    count: int,
    dist: Floats,
    hops: Floats,
    sound: Bools,
) -> None:
    """Write the repaired distances and hops of some pairs, whose indices in ``step`` are ``offset + index``."""
    loaded = -1
    for k in range(count):
        e, i = (offset + index[k]) // step.asked, (offset + index[k]) % step.asked
        if e != loaded:
            load(g, step, e)
            loaded = e
        sound[k] = apply_candidate(g, step, e, i)
        first, size = step.trees.first[e][i], ptr[k + 1] - ptr[k]
        copy(dist[ptr[k] :], g.dist[first:], size)
        copy(hops[ptr[k] :], g.hops[first:], size * step.rule.use_hops)
        restore(g, step, e, i)
