"""A network on the map: where its edges run, and what they are called."""

from typing import Any

import numpy as np

from gpuint.common.arrays import Floats, Ints, expand, pointers
from gpuint.common.extras import optional
from gpuint.model import crs
from gpuint.model.network import Network, details, topology
from gpuint.model.shapes import Shapes

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


def earth_crs(network: Network) -> str | None:
    """The system of its coordinates, stated or guessed, if they can be had in degrees."""
    if network.coordinates is None:
        return None
    if network.crs is not None and (network.crs == crs.DEGREES or optional("pyproj")):
        return network.crs
    return crs.DEGREES if network.geographic else None


def edge_shapes(network: Network, edges: Ints, xy: Floats | None = None) -> Shapes:
    """From tail to head. An edge without a shape is straight, and empty if an end has no position in ``xy``."""
    shape, xy = topology(network), network.coordinates if xy is None else xy
    assert xy is not None
    nodes, own = np.stack([xy[shape.tail[edges]], xy[shape.head[edges]]], axis=1), own_shapes(network)
    placed = ~np.isnan(nodes).any(axis=(1, 2))
    straight = Shapes.of_lines(2 * placed, nodes[placed].reshape(-1, 2))
    if own is None:
        return straight
    ends = own.ends(edges)
    ahead, back = (np.abs(ends[:, order] - nodes).sum(axis=(1, 2)) for order in ([0, 1], [1, 0]))
    drawn = own.take(edges, back < ahead)
    first = np.where(drawn.sizes > 0, drawn.ptr[:-1], len(drawn.xy) + straight.ptr[:-1])
    sizes = np.where(drawn.sizes > 0, drawn.sizes, straight.sizes)
    points = expand(first, first + sizes)[1]
    return Shapes(
        pointers(sizes), *(np.concatenate(pair)[points] for pair in zip(drawn[1:], straight[1:], strict=True))
    )


def own_shapes(network: Network) -> Shapes | None:
    """Those of its file, unless a node file has put the nodes in another system."""
    memory, own, xy = topology(network).derived, details(network).shapes(), network.coordinates
    if "shapes fit" not in memory:
        memory["shapes fit"] = own is not None and xy is not None and _overlap(own.xy, xy)
    return own if memory["shapes fit"] else None


def _overlap(one: Floats, other: Floats) -> bool:
    return bool(
        len(one)
        and (one.min(axis=0) <= np.nanmax(other, axis=0)).all()
        and (np.nanmin(other, axis=0) <= one.max(axis=0)).all()
    )


def edge_texts(network: Network, edges: list[int]) -> dict[str, list[str]]:
    """The ``name`` and the owner's ``id`` of each edge, as far as the network has them."""
    known = details(network)
    return {field: texts.at(edges) for field, texts in (("name", known.names), ("id", known.ids)) if texts is not None}


def described(network: Network, groups: list[list[int]], *, junctions: bool) -> list[dict[str, Any]]:
    """The same for groups of edges, or None. A junction is named by its streets."""
    texts, ptr = (
        edge_texts(network, [edge for edges in groups for edge in edges]),
        pointers(np.array(list(map(len, groups)), int)),
    )
    marks = {"name": " & "} if junctions else {"name": " / ", "id": ";"}
    return [
        {"name": None, "id": None}
        | {
            field: marks[field].join(dict.fromkeys(filter(None, texts[field][first:stop]))) or None
            for field in marks.keys() & texts.keys()
        }
        for first, stop in zip(ptr[:-1].tolist(), ptr[1:].tolist(), strict=True)
    ]


def whereabouts(network: Network, groups: list[list[int]]) -> list[dict[str, Any]]:
    """For groups of edges between two nodes: the ``position`` of the first's middle, and their ``direction``."""
    shape, edges = topology(network), np.array([each[0] for each in groups], int)
    shapes, system = edge_shapes(network, edges), earth_crs(network) or crs.DEGREES
    start, end = (crs.converted(each, system) for each in shapes.ends().swapaxes(0, 1))
    east, north = (end - start).T
    angle = np.nan_to_num(np.arctan2(east * np.cos(np.radians(start[:, 1])), north))
    both = [network.two_way[own].any() or len(set(shape.tail[own].tolist())) > 1 for own in groups]
    points = np.take(_COMPASS, np.rint(angle / (2 * np.pi) * len(_COMPASS)).astype(int), mode="wrap").tolist()
    return [
        {"position": position, "direction": "both" if two_way else position and point}
        for position, two_way, point in zip(in_degrees(network, shapes.middles()), both, points, strict=True)
    ]


def in_degrees(network: Network, xy: Floats) -> list[Any]:
    """Points as pairs, to a tenth of a metre; None for those that have no position."""
    degrees = crs.converted(xy, earth_crs(network) or crs.DEGREES).round(6)
    return [None if np.isnan(point).any() else tuple(point.tolist()) for point in degrees]
