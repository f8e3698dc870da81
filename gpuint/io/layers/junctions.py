"""Joining lines into a network where they meet. Distances are on a plane, to which ``scale`` takes the points."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import notify, warn
from gpuint.model.shapes import Shapes

MANY = 0.01
"""A share of the edges or nodes beyond the odd slip of a well-kept map."""


class Junctions(NamedTuple):
    tail: Ints
    head: Ints
    xy: Floats  # [nodes, 2]
    stacked: int = 0  # how many nodes lie above another


class Levels(NamedTuple):
    """Lines meet only where their heights are at most ``gap`` apart."""

    height: Floats  # [points] NaN suits any
    gap: float
    source: str  # what gives them, for a message

    def at_ends(self, lines: Shapes) -> Floats:
        return self.height[np.column_stack([lines.ptr[:-1], lines.ptr[1:] - 1]).ravel()]


def by_level(place: Ints, height: Floats, gap: float) -> tuple[Ints, Ints]:
    """Give further numbers to what is not at the top of its place. Also returns the places of those numbers."""
    order = np.lexsort((-height, place))  # what has no height comes last, and so goes with the lowest
    same = np.diff(place[order]) == 0
    lower = np.append(False, same & (-np.diff(height[order]) > gap))
    count = np.cumsum(lower)
    moved = count > np.maximum.accumulate(np.where(np.append(False, same), 0, count))
    result = place.copy()
    result[order[moved]] = place.max() + count[moved]
    return result, place[order[lower]]


def distinct_points(points: Floats) -> tuple[Floats, Ints]:
    """In order of appearance. Hashing takes a fifth of the time of sorting."""
    cells = pa.Array.from_buffers(pa.binary(16), len(points), [None, pa.py_buffer(np.ascontiguousarray(points) + 0.0)])
    coded = cells.dictionary_encode()
    return np.frombuffer(coded.dictionary.buffers()[1], np.float64, 2 * len(coded.dictionary)).reshape(
        -1, 2
    ), np.asarray(coded.indices)


def components(nodes: int, tail: Ints, head: Ints) -> Ints:
    """Numbered in the order of their first nodes."""
    return csgraph.connected_components(
        csr_array((np.ones(len(tail), bool), (tail, head)), (nodes, nodes)), directed=False
    )[1]


def join(lines: Shapes, scale: Floats, tolerance: float, levels: Levels | None = None) -> Junctions:
    """Ends within the tolerance of each other, also by way of others, are one node."""
    from scipy.spatial import KDTree

    points, end = distinct_points(lines.ends().reshape(-1, 2))
    pairs = KDTree(points * scale, 32, False, balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    if len(pairs):
        node = components(len(points), *pairs.T)
        points, end = points[np.unique(node, return_index=True)[1]], node[end]
    end, below = (end, end[:0]) if levels is None else by_level(end, levels.at_ends(lines), levels.gap)
    return Junctions(end[0::2].copy(), end[1::2].copy(), np.concatenate([points, points[below]]), len(below))


def report_pieces(source: str, nodes: int, tail: Ints, head: Ints, cure: str | None) -> None:
    """It is a warning only if there is a ``cure``, and more than a few edges lie apart."""
    sizes = np.bincount(components(nodes, tail, head)[tail])
    if (count := np.count_nonzero(sizes)) > 1:
        text = f"{source}: the network falls into {count:,} pieces. "
        text += f"The largest has {sizes.max():,} of {len(tail):,} edges."
        if cure is not None and sizes.max() < (1 - MANY) * len(tail):
            warn(f"{text} {cure}")
        else:
            notify(text)
