"""Places named by their position."""

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpuint.common import checks
from gpuint.common.arrays import Bools, Floats
from gpuint.common.errors import InputError, notify
from gpuint.model import crs
from gpuint.model.geography import earth_crs
from gpuint.model.network import Network, topology

_NEAR_METRES, _NEAR_SHARE = 1000.0, 0.05
"""A quarter of an hour's walk; or where the unit is unknown, this share of the network's extent."""
_TARGETS_TRIED = 200
"""Each costs a search. A stub or an island at the edge of an extract has far fewer nodes."""
_SPELT_OUT = 6


@dataclass(frozen=True)
class Near:
    """Stands for a source or a target: the node nearest to this position from which the trip is possible.

    ``x`` and ``y`` are longitude and latitude, or else the network's own coordinates. A node further than ``within``
    metres is an error. By default that is 1,000, or the span of the longest edge at that node if more.
    """

    x: float
    y: float
    within: float | None = None

    def __post_init__(self) -> None:
        for name in ("x", "y"):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"A position is two numbers, longitude and latitude, not {self.x!r} and {self.y!r}.")
            object.__setattr__(self, name, float(value))
        if self.within is not None:
            checks.number(self.within, "The distance within which to snap", infinite=True)

    def __str__(self) -> str:
        return f"{self.x:.10g},{self.y:.10g}"


class Snapped(NamedTuple):
    node: int
    distance: float


class Snapper:
    """Finds the nodes for positions, and remembers them so as to ``report`` once."""

    def __init__(self, network: Network) -> None:
        self._network, self._found = network, dict[tuple[str, Near, int], float]()
        self._nearest: dict[Near, Snapped] = {}

    @cached_property
    def _crs(self) -> str | None:
        return earth_crs(self._network)

    @cached_property
    def _space(self) -> Floats:
        xy = self._network.coordinates
        if xy is None:
            raise InputError(
                "A place is given by its position, but the network has no coordinates. Add them with --coordinates "
                "(coordinates=), or name the node."
            )
        return xy if self._crs is None else crs.on_sphere(crs.converted(xy, self._crs))

    @cached_property
    def _tree(self) -> tuple[Any, Any]:
        from scipy.spatial import KDTree

        nodes = np.flatnonzero(~np.isnan(self._space[:, 0]))
        return KDTree(self._space[nodes], balanced_tree=False), nodes

    def _point(self, x: float, y: float) -> Floats:
        """NaN if it is not on the earth."""
        point = np.array([[x, y]])
        if self._crs is None:
            return point[0]
        point = crs.converted(point, self._crs) if np.abs(point).max() > 180 else point
        return crs.on_sphere(np.where(np.abs(point) <= [180, 90], point, np.nan))[0]

    def _closest(self, point: Floats, count: int) -> list[Snapped]:
        tree, nodes = self._tree
        if np.isnan(point).any():
            return [Snapped(int(nodes[0]), math.inf)]
        distance, place = map(np.atleast_1d, tree.query(point, min(count, len(nodes))))
        return list(map(Snapped, nodes[place].tolist(), distance.tolist()))

    @cached_property
    def _reach(self) -> Floats:
        """How far from each node a position may lie."""
        shape, space = topology(self._network), self._space
        extent = float(np.linalg.norm(np.nanmax(space, axis=0) - np.nanmin(space, axis=0)))
        reach, span = (
            np.full(len(space), _NEAR_METRES if self._crs else _NEAR_SHARE * extent),
            np.linalg.norm(space[shape.tail] - space[shape.head], axis=1),
        )
        for end in (shape.tail, shape.head):
            np.maximum.at(reach, end, np.nan_to_num(span))
        return reach

    def _close(self, place: Near, found: Snapped) -> bool:
        return found.distance < math.inf and found.distance <= (
            self._reach[found.node] if place.within is None else place.within
        )

    def _length(self, distance: float) -> str:
        if self._crs is None:
            return f"{distance:,.4g} units"
        return f"{distance:.0f} m" if distance < 1000 else f"{distance / 1000:,.1f} km"

    def nearest(self, place: Near, role: str) -> Snapped:
        """Of all nodes. Far away is an error."""
        if place not in self._nearest:
            (found,), (swapped,) = (
                self._closest(self._point(*xy), 1) for xy in ((place.x, place.y), (place.y, place.x))
            )
            if not self._close(place, found):
                far = (
                    "is not on the map"
                    if found.distance == math.inf
                    else f"is {self._length(found.distance)} from the nearest node"
                )
                raise InputError(f"The {role} at {place} {far}. {self._cure(place, self._close(place, swapped))}")
            self._nearest[place] = found
        return self._nearest[place]

    def _cure(self, place: Near, swapped: bool) -> str:
        if swapped:
            return f"Longitude and latitude seem to be swapped: write {Near(place.y, place.x)}."
        xy: Any = self._network.coordinates
        centre = np.nanmedian(xy if self._crs is None else crs.converted(xy, self._crs), axis=0)
        unknown = " Its coordinate system is unknown; to use degrees, name it with --crs (crs=)." * (self._crs is None)
        cure = "Correct the position, or allow more with --snap-within (within=)."
        return f"The network lies around {centre[0]:.7g},{centre[1]:.7g}.{unknown} {cure}"

    def _source(self, place: Near, able: Bools) -> Snapped | None:
        found = self.nearest(place, "source")
        if not able[found.node]:
            apart = np.where(
                able,
                np.nan_to_num(np.linalg.norm(self._space - self._point(place.x, place.y), axis=1), nan=np.inf),
                np.inf,
            )
            found = Snapped(int(apart.argmin()), float(apart.min()))
        return found if self._close(place, found) else None

    def trip(
        self, sources: Iterable[Near | int], target: Near | int, reaching: Callable[[int], Bools]
    ) -> tuple[list[int | None], int]:
        """The nodes that leave the fewest sources without a route, as None, and then lie nearest in all."""
        sources, targets = list(sources), [Snapped(target, 0.0)] if isinstance(target, int) else []
        least = sum(self.nearest(each, "source").distance for each in sources if isinstance(each, Near))
        if isinstance(target, Near):
            self.nearest(target, "target")
            targets = [
                each
                for each in self._closest(self._point(target.x, target.y), _TARGETS_TRIED)
                if self._close(target, each)
            ]
        best: tuple[tuple[int, float], list[Snapped | None], Snapped] = (len(sources) + 1, 0.0), [], targets[0]
        failed = np.zeros(self._network.n_nodes, bool)  # those that reach a target that was tried
        for end in targets:
            if best[0] <= (0, least + end.distance):
                break
            if failed[end.node]:  # whoever reaches it reaches that nearer one too
                continue
            able = reaching(end.node)
            failed |= able & ~topology(self._network).zone
            starts = [
                self._source(each, able) if isinstance(each, Near) else Snapped(each, 0.0) if able[each] else None
                for each in sources
            ]
            lost = sum(
                each is None or (each.node == end.node and self._apart(place, target))
                for each, place in zip(starts, sources, strict=True)
            )
            merit = lost, end.distance + sum(each.distance for each in starts if each)
            best = (merit, starts, end) if merit < best[0] else best
        for role, place, found in [("source", *pair) for pair in zip(sources, best[1], strict=True)] + [
            ("target", target, best[2])
        ]:
            if isinstance(place, Near) and found is not None:
                self._found[role, place, found.node] = found.distance
        return [each and each.node for each in best[1]], best[2].node

    def _apart(self, one: Near | int, other: Near | int) -> bool:
        """Whether two places have different nodes nearest to them."""
        return len({self._nearest[each].node if isinstance(each, Near) else each for each in (one, other)}) == 2

    def report(self) -> None:
        labels, distances = topology(self._network).labels, list(self._found.values())
        if len(distances) > _SPELT_OUT:
            (_, place, _), far = max(self._found.items(), key=lambda item: item[1])
            half = self._length(float(np.median(distances)))
            notify(
                f"Positions were snapped to nodes: half within {half}, the furthest ({place}) by {self._length(far)}."
            )
            return
        for (role, place, node), distance in self._found.items():
            passed = (
                ""
                if distance <= self._nearest[place].distance * (1 + 1e-9)
                else " The trip is not possible with a nearer one."
            )
            notify(f"The {role} at {place} is node {labels[node]!r}, {self._length(distance)} away.{passed}")
