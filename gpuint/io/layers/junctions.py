"""Joining lines into a network where they meet. Distances are on a plane, to which ``scale`` takes the points."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import csgraph, csr_array

from gpuint.common.arrays import Floats, Ints
from gpuint.common.extras import needed
from gpuint.model.shapes import Shapes

_SAMPLED_NODES = 1_000
"""Enough to tell whether one end in a hundred lies on another line."""
_CELLS = 1_024
"""Along a side of the grid that finds the lines near those nodes: so the sample covers a thousandth of it."""


class Junctions(NamedTuple):
    tail: Ints
    head: Ints
    xy: Floats  # [nodes, 2]


def _distinct(points: Floats) -> tuple[Floats, Ints]:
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


def join(lines: Shapes, scale: Floats, tolerance: float) -> Junctions:
    """Ends within the tolerance of each other, also by way of others, are one node."""
    from scipy.spatial import KDTree

    points, end = _distinct(lines.ends().reshape(-1, 2))
    pairs = KDTree(points * scale, 32, False, balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    if len(pairs):
        node = components(len(points), *pairs.T)
        points, end = points[np.unique(node, return_index=True)[1]], node[end]
    return Junctions(end[0::2].copy(), end[1::2].copy(), points)


def _on_middles(lines: Shapes, points: Floats, scale: Floats, tolerance: float) -> tuple[Ints, Ints, Floats]:
    """Which point lies on which line away from its ends, and how far along."""
    shapely = needed("shapely", "Finding where lines meet")
    drawn = shapely.linestrings(lines.xy * scale, indices=np.repeat(np.arange(len(lines.sizes)), lines.sizes))
    spots = shapely.points(points * scale)
    point, line = shapely.STRtree(drawn).query(spots, "dwithin", max(tolerance, 1e-9 * np.abs(points * scale).max()))
    away = np.linalg.norm((lines.ends()[line] - points[point, None]) * scale, axis=2).min(axis=1) > tolerance
    point, line = point[away], line[away]
    return point, line, shapely.line_locate_point(drawn[line], spots[point])


def share_on_middles(lines: Shapes, nodes: Floats, scale: Floats, tolerance: float) -> float:
    """Of the nodes, by a sample, those that lie on the middle of a line."""
    sample = nodes[np.random.default_rng(0).choice(len(nodes), min(len(nodes), _SAMPLED_NODES), replace=False)]
    if len(lines.sizes) > 10 * _SAMPLED_NODES:
        lines = lines.take(_passing_near(lines, sample, tolerance / scale))
    return len(np.unique(_on_middles(lines, sample, scale, tolerance)[0])) / len(sample)


def _passing_near(lines: Shapes, points: Floats, margin: Floats) -> Ints:
    """The lines whose box has a cell of a grid in common with one of the points."""
    origin, size = points.min(axis=0), (np.ptp(points, axis=0) + margin + 1e-300) / (_CELLS - 1)

    def cell(values: Floats, axis: int) -> Any:
        return np.clip((values - origin[axis]) / size[axis], 0, _CELLS - 1).astype(np.int32)

    below = np.zeros((_CELLS + 1, _CELLS + 1), np.int32)
    below[cell(points[:, 0], 0) + 1, cell(points[:, 1], 1) + 1] = 1
    below = below.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)
    west, south = (cell(np.minimum.reduceat(lines.xy[:, k], lines.ptr[:-1]) - margin[k], k) for k in (0, 1))
    east, north = (cell(np.maximum.reduceat(lines.xy[:, k], lines.ptr[:-1]) + margin[k], k) + 1 for k in (0, 1))
    return np.flatnonzero(below[east, north] - below[west, north] - below[east, south] + below[west, south])


def split(lines: Shapes, scale: Floats, tolerance: float) -> tuple[Shapes, Ints]:
    """Cut lines where another ends on them or has a point in common with them. Returns the pieces, and their lines.

    Lines that only cross, as a bridge does, stay whole.
    """
    owner, step = np.repeat(np.arange(len(lines.sizes)), lines.sizes), np.hypot(*(np.diff(lines.xy, axis=0) * scale).T)
    along = np.append(0.0, np.cumsum(np.where(lines.starts[1:], 0.0, step)))
    along -= along[lines.ptr[:-1]][owner]
    vertex, fresh = _distinct(lines.xy)[1], lines.starts | np.append(True, step > 0)
    inside = (along > 0) & (along < along[lines.ptr[1:] - 1][owner])
    shared = np.flatnonzero(fresh & inside & (np.bincount(vertex[fresh])[vertex] > 1))
    nodes = join(lines, scale, tolerance).xy
    point, line, at = _on_middles(lines, nodes, scale, tolerance)
    line, at, xy = (
        np.append(owner[shared], line),
        np.append(along[shared], at),
        np.concatenate([lines.xy[shared], nodes[point]]),
    )
    order = np.lexsort((at, line))
    line, at, xy = line[order], at[order], xy[order]
    new = np.append(
        True,
        (np.diff(line) != 0) | (np.diff(at) > 1e-6 * step.max(initial=0.0)) | (np.diff(xy, axis=0) != 0).any(axis=1),
    )[: len(line)]
    line, at, xy = line[new], np.minimum(at[new], along[lines.ptr[line[new] + 1] - 1]), xy[new]
    # Each cut adds its point twice: as an end, and then as a start. A line's last point sorts after both.
    rank = np.where(np.append(lines.starts[1:], True), np.inf, -1.0)
    owners = np.append(owner, np.repeat(line, 2))
    order = np.lexsort((np.append(rank, np.arange(2 * len(line))), np.append(along, np.repeat(at, 2)), owners))
    starts = np.append(lines.starts, np.tile([False, True], len(line)))[order]
    pieces = Shapes(
        np.append(np.flatnonzero(starts), len(order)),
        np.concatenate([lines.xy, np.repeat(xy, 2, axis=0)])[order],
        starts,
    )
    return pieces, owners[order][starts]
