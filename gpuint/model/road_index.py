"""Finds the nodes and the points of roads that lie near positions."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints, pointers
from gpuint.common.errors import InputError
from gpuint.model import crs
from gpuint.model.geography import earth_crs, edge_shapes, own_shapes
from gpuint.model.network import Network, details, topology

_AT_NODE_METRES, _AT_NODE_SHARE = 1.0, 1e-6
"""A junction's position with five decimals of a degree is this far off; without a unit, this share of the extent."""
_BOX_MARGIN = 1.1
"""A box of coordinates is not quite a rectangle on the earth."""


class Spots(NamedTuple):
    """Nodes, which have no ``edge`` and are both ``tail`` and ``head``, and the nearest point of each edge."""

    which: Ints  # the position that it is near
    distance: Floats
    edge: Ints
    tail: Ints
    head: Ints
    along: Floats  # the share of the edge from its tail
    xy: Floats  # [spots, 2] in the network's coordinates

    def take(self, rows: Any) -> "Spots":
        return Spots(*(each[rows] for each in self))


class RoadIndex:
    """It works in space: in metres from the earth's centre, or in the network's own plane if that is not on earth.

    Nobody stops on a ferry or a connector, so only their ends count; and without ``roads``, only nodes at all.
    """

    def __init__(self, network: Network, *, roads: bool) -> None:
        if network.coordinates is None:
            raise InputError(
                "A place is given by its position, but the network has no coordinates. Add them with --coordinates "
                "(coordinates=), or name the node."
            )
        self._network, self._roads, self._xy, self.crs = network, roads, network.coordinates, earth_crs(network)
        self.nodes = self._in_space(self._xy)
        self._placed = np.flatnonzero(~np.isnan(self.nodes[:, 0]))
        self._tree = _tree(self.nodes[self._placed])
        self.extent = float(np.linalg.norm(self._tree.maxes - self._tree.mins))
        self.at_node = _AT_NODE_METRES if self.crs else _AT_NODE_SHARE * self.extent

    def _in_space(self, xy: Floats) -> Floats:
        return xy if self.crs is None else crs.on_sphere(crs.converted(xy, self.crs))

    def points(self, xy: Floats) -> Floats:
        """Of positions as users give them; NaN for those that are not on the earth."""
        if self.crs is None:
            return xy
        degrees, own = xy.copy(), np.abs(xy).max(axis=1) > 180
        degrees[own] = crs.converted(xy[own], self.crs)
        return crs.on_sphere(np.where(np.abs(degrees) <= [180, 90], degrees, np.nan))

    def nearest_nodes(self, points: Floats) -> tuple[Floats, Ints]:
        distance, found = self._tree.query(points)
        return distance, self._placed[found]

    @cached_property
    def _balls(self) -> list[tuple[Any, Ints, float]]:
        """Each edge lies in a ball. Those of like size share a tree of their centres, and the largest radius."""
        network, shape, ferry = self._network, topology(self._network), details(self._network).ferry
        is_road = (np.minimum(network.cost, network.reverse_cost) < np.inf) & ~network.connectors
        edges = np.flatnonzero(is_road if ferry is None else is_road & ~ferry)
        tail, head = self.nodes[shape.tail[edges]], self.nodes[shape.head[edges]]
        centre, radius = (tail + head) / 2, _norm(tail - head) / 2
        if (shapes := own_shapes(network)) is not None:
            drawn = np.flatnonzero(shapes.sizes[edges])
            first, row = shapes.ptr[:-1][shapes.sizes > 0], pointers(shapes.sizes > 0)[edges[drawn]]
            low, high = (self._in_space(side.reduceat(shapes.xy, first)[row]) for side in (np.minimum, np.maximum))
            centre[drawn] = (low + high) / 2
            radius[drawn] = np.max([_norm(each - centre[drawn]) for each in (low, tail[drawn], head[drawn])], axis=0)
        placed = np.flatnonzero(radius > 0)
        size = np.maximum(np.log2(radius[placed] / np.mean(radius[placed])) // 2, -1) if len(placed) else placed
        groups = (placed[size == each] for each in np.unique(size))
        return [(_tree(centre[own]), edges[own], _BOX_MARGIN * radius[own].max()) for own in groups]

    def within(self, points: Floats, radius: Floats) -> Iterator[Spots]:
        """For each point, what lies within its radius and perhaps more, the nearest first."""
        which, node = _in_balls(self._tree, points, radius)
        node, none = self._placed[node], np.full(len(which), -1)
        found = [Spots(which, _norm(self.nodes[node] - points[which]), none, node, node, 0.0 * none, self._xy[node])]
        for tree, edges, largest in self._balls if self._roads else ():
            which, own = _in_balls(tree, points, radius + largest)
            found += [self._feet(points, which, edges[own])] if len(own) else []
        spots = Spots(*map(np.concatenate, zip(*found, strict=True)))
        spots = spots.take(np.flatnonzero(spots.distance <= radius[spots.which]))
        spots = spots.take(np.lexsort((spots.edge, spots.distance, spots.which)))
        ptr = pointers(np.bincount(spots.which, minlength=len(points))).tolist()
        return (spots.take(slice(*ptr[k : k + 2])) for k in range(len(points)))

    def _feet(self, points: Floats, which: Ints, edges: Ints) -> Spots:
        """The point of each edge that is nearest to its position. One that is all but at an end is that node."""
        shapes, shape = edge_shapes(self._network, edges), topology(self._network)
        space, start = self._in_space(shapes.xy), np.flatnonzero(~shapes.starts[1:])  # [segments]
        owner = np.repeat(np.arange(len(edges)), shapes.sizes)[start]
        step, to_point = space[start + 1] - space[start], points[which[owner]] - space[start]
        length = _norm(step)
        part = np.clip(np.einsum("ij,ij->i", step, to_point) / np.where(length > 0, length**2, 1), 0, 1)
        foot = space[start] + part[:, None] * step
        if self.crs:  # a long segment runs below the surface
            foot *= (_norm(space[start]) / _norm(foot))[:, None]
        distance, ptr = _norm(points[which[owner]] - foot), pointers(np.bincount(owner, minlength=len(edges)))
        best = np.lexsort((distance, owner))[ptr[:-1]]
        total, before = np.bincount(owner, length), np.where(np.arange(len(owner)) < best[owner], length, 0.0)
        gone = np.bincount(owner, before) + part[best] * length[best]
        inside, tail, head = np.minimum(gone, total - gone) > self.at_node, shape.tail[edges], shape.head[edges]
        end = np.where(gone <= total / 2, tail, head)
        first, second = shapes.xy[start[best]], shapes.xy[start[best] + 1]
        return Spots(
            which,
            distance[best],
            np.where(inside, edges, -1),
            np.where(inside, tail, end),
            np.where(inside, head, end),
            gone / np.where(inside, total, np.inf),
            first + part[best, None] * (second - first),
        )


def _norm(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _tree(points: Floats) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, 32, False, balanced_tree=False)


def _in_balls(tree: Any, points: Floats, radius: Floats) -> tuple[Ints, Ints]:
    found = tree.query_ball_point(points, radius, return_sorted=False)
    return np.repeat(np.arange(len(points)), list(map(len, found))), np.fromiter(chain.from_iterable(found), np.int64)
