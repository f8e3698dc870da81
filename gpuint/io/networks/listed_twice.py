"""Rows that list one road twice, once in each direction."""

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints

_NEARLY_ALL = 0.9
"""Where this share of the rows have their reverse, the file is written that way; it is not parallel roads."""
_SAMPLED_ROWS = 200_000
"""Enough to tell a share."""


def _pairs(tail: Ints, head: Ints) -> Ints:
    """One number for a row's ends, in whichever order. Its last bit tells the order."""
    result = np.minimum(tail, head).astype(np.int64)
    result <<= 31
    result |= np.maximum(tail, head)
    result <<= 1
    result |= tail > head
    return result


def _reversed_too(pairs: Ints) -> tuple[Ints, float]:
    """The ends that are listed in both orders, and their share of all."""
    ordered = np.sort(pairs)
    both = ordered[1:][(ordered[1:] ^ ordered[:-1]) == 1] >> 1
    return both, 2 * len(both) / (1 + np.count_nonzero(ordered[1:] != ordered[:-1]))


def share_with_reverse(tail: Ints, head: Ints) -> float:
    """In a large network it is taken from the rows at its first nodes."""
    nodes = int(max(tail.max(), head.max())) + 1
    rows = np.flatnonzero(np.minimum(tail, head) < nodes * min(1.0, _SAMPLED_ROWS / len(tail)))
    rows = rows[tail[rows] != head[rows]]
    return _reversed_too(_pairs(tail[rows], head[rows]))[1]


def listed_twice(tail: Ints, head: Ints, two_way: Bools, cost: Floats | None, reverse_cost: Floats | None) -> Bools:
    """The two-way rows whose way back is another row: all of them, or those with a twin of the same cost."""
    result, rows = np.zeros(len(tail), bool), np.flatnonzero(two_way & (tail != head))
    pairs = _pairs(tail[rows], head[rows])
    both, share = _reversed_too(pairs)
    if share >= _NEARLY_ALL and reverse_cost is None:
        return two_way
    if not len(both) or cost is None:
        return result
    near = np.zeros(int(max(tail.max(), head.max())) + 1, bool)
    near[both >> 31] = True
    kept = near[pairs >> 32]
    rows, pairs = rows[kept], pairs[kept]
    flipped, back = pairs & 1, cost if reverse_cost is None else reverse_cost
    with np.errstate(over="ignore"):  # a length summed from the other end differs in its last digits
        up, down = (np.where(flipped == side, cost[rows], back[rows]).astype(np.float32) for side in (0, 1))
    order = np.lexsort((flipped, up, down, pairs >> 1))
    starts = np.append(True, np.any([key[order][1:] != key[order][:-1] for key in (pairs >> 1, up, down)], axis=0))
    group = np.cumsum(starts) - 1
    size, against = np.bincount(group), np.bincount(group, flipped[order])
    place, twins = np.arange(len(rows)) - np.flatnonzero(starts)[group], np.minimum(against, size - against)[group]
    result[rows[order]] = (place < twins) | (place >= size[group] - twins)
    return result
