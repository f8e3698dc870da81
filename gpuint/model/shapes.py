"""The lines that edges follow on a map."""

from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints, expand, pointers


class Shapes(NamedTuple):
    """Shape ``k`` has the points ``xy[ptr[k]:ptr[k + 1]]``: none, or one or more parts of at least two."""

    ptr: Ints
    xy: Floats  # [points, 2]
    starts: Bools  # [points] whether a part starts there

    @classmethod
    def of_lines(cls, sizes: Ints, xy: Floats) -> "Shapes":
        ptr, starts = pointers(sizes), np.zeros(len(xy), bool)
        starts[ptr[:-1][sizes > 0]] = True
        return cls(ptr, xy, starts)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.ptr)

    def ends(self, rows: Ints | slice = slice(None)) -> Floats:
        """[shapes, 2, 2] the first and the last point; NaN for an empty shape."""
        first, stop = self.ptr[:-1][rows], self.ptr[1:][rows]
        if not len(self.xy):
            return np.full((len(first), 2, 2), np.nan)
        ends = self.xy.take(np.column_stack([first, stop - 1]), axis=0, mode="clip")
        ends[first == stop] = np.nan
        return ends

    def take(self, rows: Ints, backwards: Bools | None = None) -> "Shapes":
        which, points = expand(self.ptr[rows], self.ptr[rows + 1])
        turned = np.zeros(len(points), bool) if backwards is None else backwards[which]
        points = np.where(turned, (self.ptr[rows] + self.ptr[rows + 1] - 1)[which] - points, points)
        starts = self.starts.take(points + turned, mode="wrap")  # a part starts after the last point as at the first
        return Shapes(pointers(self.ptr[rows + 1] - self.ptr[rows]), self.xy[points], starts)

    def parts(self) -> tuple["Shapes", Ints]:
        """Each part as a shape of its own, and the shape that it came from."""
        first = np.flatnonzero(self.starts)
        simple = len(first) == len(self.sizes) and self.sizes.all()
        owner = np.arange(len(first)) if simple else np.searchsorted(self.ptr, first, "right") - 1
        return Shapes(np.append(first, len(self.xy)), self.xy, self.starts), owner

    def total(self, to_next: Floats) -> Floats:
        """Sum a value of each step from a point to the next, leaving out the steps between parts."""
        steps = np.append(np.where(self.starts[1:], 0.0, to_next), [0.0, 0.0])
        return np.where(self.sizes > 0, np.add.reduceat(steps, self.ptr[:-1]), 0.0)

    def middles(self) -> Floats:
        """The point half way along each shape's first part; NaN for an empty one."""
        result = np.full((len(self.sizes), 2), np.nan)
        for row in np.flatnonzero(self.sizes).tolist():
            line = self.lines(row)[0]
            along = np.append(0.0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
            result[row] = [np.interp(along[-1] / 2, along, axis) for axis in line.T]
        return result

    def lines(self, row: int) -> list[Floats]:
        first, stop = self.ptr[row : row + 2]
        return np.split(self.xy[first:stop], np.flatnonzero(self.starts[first:stop])[1:]) if stop > first else []


def node_positions(ends: Floats, tail: Ints, head: Ints, nodes: int) -> Floats:
    """From the ends of shapes that may be drawn either way: each node lies where most of its edges meet."""
    drawn = np.flatnonzero(~np.isnan(ends[:, 0, 0]))
    ends, tail, head = ends[drawn], tail[drawn].astype(np.int64), head[drawn].astype(np.int64)
    point = np.unique(np.ascontiguousarray(ends).view(np.complex128), return_inverse=True)[1].reshape(-1, 2)
    pairs = np.stack([node + nodes * point[:, side] for node, side in ((tail, 0), (head, 1), (tail, 1), (head, 0))])
    _, which, count = np.unique(pairs, return_inverse=True, return_counts=True)
    votes = count[which].reshape(4, -1)
    turned = votes[2] + votes[3] > votes[0] + votes[1]
    ends[turned] = ends[turned, ::-1]
    xy = np.full((nodes, 2), np.nan)
    xy[np.column_stack([tail, head])] = ends
    return xy
