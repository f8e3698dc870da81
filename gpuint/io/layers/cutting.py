"""Cutting lines where others meet them. Distances are on a plane, to which ``scale`` takes the points."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuint.common.arrays import Floats, Ints
from gpuint.common.extras import needed
from gpuint.io.layers.junctions import Levels, by_level, distinct_points, join
from gpuint.model.shapes import Shapes

_SAMPLED_NODES = 1_000
"""Enough to tell whether one end in a hundred lies on another line."""
_CELLS = 1_024
"""Along a side of the grid that finds the lines near those nodes: so the sample covers a thousandth of it."""


class Pieces(NamedTuple):
    lines: Shapes
    whole: Ints  # the line that each was cut from
    levels: Levels | None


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


def crossings(lines: Shapes, levels: Levels | None) -> float:
    """By a sample, how many inner points of lines are also inner points of others that go elsewhere."""
    inner = np.flatnonzero(~lines.starts & ~np.roll(lines.starts, -1))
    if not len(inner):
        return 0.0
    sample = inner[np.random.default_rng(0).choice(len(inner), min(len(inner), _SAMPLED_NODES), replace=False)]
    near = inner[np.asarray(pc.is_in(pa.array(lines.xy[inner, 0]), pa.array(lines.xy[sample, 0])))]
    near = near[(lines.xy[near] != lines.xy[near - 1]).any(axis=1) & (lines.xy[near] != lines.xy[near + 1]).any(axis=1)]
    if not len(near):
        return 0.0
    place = distinct_points(lines.xy[near])[1]
    place = place if levels is None else by_level(place, levels.height[near], levels.gap)[0]
    courses = np.unique(np.column_stack([place, lines.xy[near - 1] + lines.xy[near + 1]]), axis=0)  # a twin adds none
    crossed = np.bincount(courses[:, 0].astype(int))[place] > 1
    return np.count_nonzero(np.isin(near[crossed], sample)) * len(inner) / len(sample) / 2


class Measured:
    """Lines whose points know how far along they are. ``step`` is the distance from each point to the next."""

    def __init__(self, lines: Shapes, step: Floats) -> None:
        self.lines, self.step = lines, step
        self.owner = np.repeat(np.arange(len(lines.sizes)), lines.sizes)
        self._walked = np.append(0.0, np.cumsum(np.where(lines.starts[1:], 0.0, step)))
        self.along = self._walked - self._walked[lines.ptr[:-1]][self.owner]
        self.length = self.along[lines.ptr[1:] - 1]

    def between(self, values: Floats, line: Ints, at: Floats) -> Floats:
        """Interpolate values of the points."""
        first, last = self.lines.ptr[line], self.lines.ptr[line + 1] - 1
        before = np.clip(np.searchsorted(self._walked, self._walked[first] + at, "right") - 1, first, last - 1)
        share = np.divide(at - self.along[before], self.step[before], np.zeros(len(at)), where=self.step[before] > 0)
        share = share.round(9)  # at a point, it must not matter that the next has no value
        first, last = values[before + (share >= 1)], values[before + (share > 0)]
        return first + share * (last - first)

    def cut(self, line: Ints, at: Floats, xy: Floats) -> tuple[Shapes, Ints, Ints]:
        """The pieces, their lines, and where their points are among the old ones followed by each cut's, twice."""
        lines = self.lines
        # Each cut adds its point twice: as an end, and then as a start. A line's last point sorts after both.
        rank = np.where(np.append(lines.starts[1:], True), np.inf, -1.0)
        owners = np.append(self.owner, np.repeat(line, 2))
        along = np.append(self.along, np.repeat(np.minimum(at, self.length[line]), 2))
        order = np.lexsort((np.append(rank, np.arange(2 * len(line))), along, owners))
        starts = np.append(lines.starts, np.tile([False, True], len(line)))[order]
        xy = np.concatenate([lines.xy, np.repeat(xy, 2, axis=0)])[order]
        return Shapes(np.append(np.flatnonzero(starts), len(order)), xy, starts), owners[order][starts], order


def split(lines: Shapes, scale: Floats, tolerance: float | None, levels: Levels | None) -> Pieces:
    """Cut lines where another has a point in common with them; and given a ``tolerance``, where one ends on them.

    Lines that only cross, as a bridge does, stay whole.
    """
    own = Measured(lines, np.hypot(*(np.diff(lines.xy, axis=0) * scale).T))
    height, gap = (np.zeros(len(lines.xy)), 0.0) if levels is None else levels[:2]
    vertex, fresh = distinct_points(lines.xy)[1], lines.starts | np.append(True, own.step > 0)
    vertex = vertex if levels is None else by_level(vertex, height, gap)[0]
    inside = (own.along > 0) & (own.along < own.length[own.owner])
    shared = np.flatnonzero(fresh & inside & (np.bincount(vertex[fresh], minlength=vertex.max() + 1)[vertex] > 1))
    cuts = [own.owner[shared], own.along[shared], lines.xy[shared], height[shared]]
    if tolerance is not None:
        tail, head, nodes, _ = join(lines, scale, tolerance, levels)
        point, line, at = _on_middles(lines, nodes, scale, tolerance)
        of_nodes, there = np.zeros(len(nodes)), own.between(height, line, at)
        if levels is not None:
            of_nodes[np.column_stack([tail, head]).ravel()] = levels.at_ends(lines)
        met = ~(np.abs(of_nodes[point] - there) > gap)
        cuts = [np.concatenate([a, b[met]]) for a, b in zip(cuts, (line, at, nodes[point], there), strict=True)]
    line, at, xy, there = (each[np.lexsort((cuts[1], cuts[0]))] for each in cuts)
    moved = (np.diff(at) > 1e-6 * own.step.max(initial=0.0)) | (np.diff(xy, axis=0) != 0).any(axis=1)
    new = np.append(True, (np.diff(line) != 0) | moved)[: len(line)]
    pieces, whole, order = own.cut(line[new], at[new], xy[new])
    return Pieces(pieces, whole, levels and levels._replace(height=np.append(height, np.repeat(there[new], 2))[order]))
