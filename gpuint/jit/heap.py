"""A binary heap of nodes in two arrays. A node whose key falls is pushed again, and its stale entry skipped."""

from gpuint.common.arrays import Floats, Ints
from gpuint.jit.decorators import compiled


@compiled
def push(key: Floats, item: Ints, at: int, value: float, node: int) -> None:
    """Add an entry to a heap of ``at`` entries."""
    while at > 0 and key[(at - 1) >> 1] > value:
        above = (at - 1) >> 1
        key[at], item[at] = key[above], item[above]
        at = above
    key[at], item[at] = value, node


@compiled
def drop_least(key: Floats, item: Ints, left: int) -> None:
    """Remove the first entry, which leaves ``left``."""
    hole = 0
    while 2 * hole + 1 < left:
        child = 2 * hole + 1
        child += key[child + 1] < key[child]
        key[hole], item[hole] = key[child], item[child]
        hole = child
    if hole < left:
        push(key, item, hole, key[left], item[left])
