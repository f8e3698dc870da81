"""Array type names, and index arithmetic for ragged arrays."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def pointers(counts: Ints) -> Ints:
    """Where each of several consecutive segments starts, and where the last one ends."""
    result = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=result[1:])
    return result


def expand(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Concatenate the ranges ``starts[k]:stops[k]``. Returns each element's ``k``, and the elements."""
    counts = stops - starts
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - pointers(counts)[:-1])[which]


def group(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """A stable counting sort: the positions with key ``k`` are ``order[ptr[k]:ptr[k + 1]]``."""
    from scipy.sparse import csc_array

    size = len(keys)
    columns = np.arange(size + 1, dtype=np.int32)
    rows = csc_array((np.ones(size, np.int8), keys.astype(np.int32, copy=False), columns), (count, size)).tocsr()
    return rows.indptr.astype(np.int32, copy=False), rows.indices.astype(np.int32, copy=False)


def sum_by(keys: Ints, weights: Floats, count: int) -> Floats:
    return np.bincount(keys, weights, count).astype(np.float64, copy=False)


def batches(sizes: Array, limit: float) -> Iterator[slice]:
    """Split items into consecutive runs whose sizes sum to at most ``limit``. An oversized item runs alone."""
    ends = np.cumsum(sizes)
    start = 0
    while start < len(sizes):
        stop = max(start + 1, int(np.searchsorted(ends, ends[start] - sizes[start] + limit, side="right")))
        yield slice(start, stop)
        start = stop


def descending(score: Floats) -> Floats:
    """A sort key, highest first, too coarse to see the backends' different rounding."""
    return -(score / (np.abs(score).max(initial=0.0) or 1.0)).astype(np.float32)
