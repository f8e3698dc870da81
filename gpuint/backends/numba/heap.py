"""A binary heap of nodes in two arrays. A node whose key falls is pushed again, and its stale entry skipped."""

from numba import uintp

from gpuint._arrays import Floats, Ints
from gpuint.backends.numba.jit import device


@device
def push(key: Floats, item: Ints, at: int, value: float, node: int) -> None:
    """Add an entry to a heap of ``at`` entries."""
    while at > 0 and key[uintp((at - 1) >> 1)] > value:
        above = (at - 1) >> 1
        key[uintp(at)], item[uintp(at)] = key[uintp(above)], item[uintp(above)]
        at = above
    key[uintp(at)], item[uintp(at)] = value, node


@device
def drop_least(key: Floats, item: Ints, left: int) -> None:
    """Remove the first entry, which leaves ``left``."""
    hole = 0
    while 2 * hole + 1 < left:
        child = 2 * hole + 1
        child += key[uintp(child + 1)] < key[uintp(child)]
        key[uintp(hole)], item[uintp(hole)] = key[uintp(child)], item[uintp(child)]
        hole = child
    if hole < left:
        push(key, item, hole, key[uintp(left)], item[uintp(left)])
