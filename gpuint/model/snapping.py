"""From positions to the places where a trip between them starts and ends."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import count, islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpuint.common.arrays import Bools, Floats
from gpuint.common.errors import InputError, notify, warn
from gpuint.model import crs
from gpuint.model.candidates import Candidates
from gpuint.model.file_details import AS_AT_FIRST
from gpuint.model.geography import edge_texts
from gpuint.model.network import Network, is_first_reading, network_fingerprint, topology
from gpuint.model.places import Near, Passage, Place, Places, RoadPoint
from gpuint.model.reach import Reach
from gpuint.model.road_index import RoadIndex, Spots

_NEAR_METRES, _NEAR_SHARE = 1000.0, 0.05
"""A quarter of an hour's walk; or where the unit is unknown, this share of the network's extent."""
_TARGETS_TRIED = 200
"""Each costs a search. A stub or an island at the edge of an extract has far fewer nodes."""
_POSITIONS_AT_ONCE = 2_000
"""Each has some hundred segments near it, so their arrays take tens of megabytes."""
_SPELT_OUT = 6

End: TypeAlias = Near | Place | Places


class Snapped(NamedTuple):
    place: Any  # a Place; or Places, where those were given
    distance: float


class _Surroundings:
    """The places around one position, looked up in widening rings as far as they are asked for."""

    def __init__(
        self, network: Network, index: RoadIndex, near: Near, point: Floats, spots: Spots, radius: float
    ) -> None:
        self._network, self._index, self._near, self._point = network, index, near, point
        self._rings, self._radii, self._points = [spots], [-1.0, radius], dict[int, RoadPoint]()
        self.nearest, self.limit = self._snapped(spots, 0), math.inf

    def places(self, wanted: Bools | None = None) -> Iterator[Snapped]:
        """Those within the limit, the nearest first; only at or next to ``wanted`` nodes."""
        for ring in count():
            if ring == len(self._rings) and not self._widen():
                return
            spots, (inner, outer) = self._rings[ring], self._radii[ring : ring + 2]
            own = (spots.distance > inner) & (spots.distance <= min(outer, self.limit))
            own &= True if wanted is None else wanted[spots.tail] | wanted[spots.head]
            yield from (self._snapped(spots, row) for row in np.flatnonzero(own).tolist())

    def _widen(self) -> bool:
        index, radius = self._index, self._radii[-1]
        furthest = min(self.limit, self._radii[1] + index.extent)
        if radius < furthest:
            self._radii.append(min(furthest, 4 * max(radius, 16 * index.at_node)))
            self._rings += index.within(self._point[None], np.array(self._radii[-1:]) + index.at_node)
        return radius < furthest

    def _snapped(self, spots: Spots, row: int) -> Snapped:
        edge, distance = int(spots.edge[row]), float(spots.distance[row])
        if edge >= 0 and edge not in self._points:
            twins = (spots.edge >= 0) & (np.abs(spots.distance - distance) <= 1e-3 * self._index.at_node)
            for ends in (np.minimum(spots.tail, spots.head), np.maximum(spots.tail, spots.head)):
                twins &= ends == ends[row]
            apart = np.abs(spots.xy - spots.xy[row]).max(axis=1)
            rows = np.flatnonzero(twins & (apart <= 1e-9 * np.abs(spots.xy[row]).max() + 1e-12))
            listed = sorted(zip(spots.edge[rows].tolist(), spots.along[rows].tolist(), strict=True))
            passages = tuple(way for each in listed for way in _passages(self._network, *each))
            x, y = spots.xy[row].tolist()
            self._points[edge] = RoadPoint(passages, network_fingerprint(self._network), (x, y), self._near)
        return Snapped(int(spots.tail[row]) if edge < 0 else self._points[edge], distance)


def _passages(network: Network, edge: int, along: float) -> Iterator[Passage]:
    shape = topology(network)
    ends, back = (int(shape.tail[edge]), int(shape.head[edge])), shape.reverse_cost
    costs = shape.cost[edge], (shape.cost if back is None else back)[edge] if shape.two_way[edge] else math.inf
    for backward, (tail, head), cost in zip((False, True), (ends, ends[::-1]), costs, strict=True):
        if cost < math.inf:
            first, stop = shape.arcs.out_ptr[tail : tail + 2].tolist()
            arc = -1 if tail == head else first + shape.arcs.edge[first:stop].tolist().index(edge)
            yield Passage(edge, backward, arc, tail, head, 1 - along if backward else along)


class Snapper:
    """Finds the places for positions, and remembers them so as to ``report`` once."""

    def __init__(self, network: Network) -> None:
        self._network, self._found = network, dict[tuple[str, Near, Place], float]()
        self._around: dict[Near, _Surroundings | None] = {}  # None if it is not on the earth

    @cached_property
    def _index(self) -> RoadIndex:
        return RoadIndex(self._network, roads=not is_first_reading(self._network))

    @cached_property
    def _limits(self) -> Floats:
        """How far a position may lie from each node, or from a road that ends there."""
        shape, index = topology(self._network), self._index
        limits = np.full(len(index.nodes), _NEAR_METRES if index.crs else _NEAR_SHARE * index.extent)
        span = np.nan_to_num(np.linalg.norm(index.nodes[shape.tail] - index.nodes[shape.head], axis=1))
        long = np.flatnonzero(span > limits[0])
        for end in (shape.tail, shape.head):
            np.maximum.at(limits, end[long], span[long])
        return limits

    def look_up(self, places: Iterable[Any]) -> None:
        """The positions among these, all at once, which is far quicker than one by one."""
        new = [each for each in dict.fromkeys(places) if isinstance(each, Near) and each not in self._around]
        self._around |= dict.fromkeys(new)
        for first in range(0, len(new), _POSITIONS_AT_ONCE):
            index, own = self._index, new[first : first + _POSITIONS_AT_ONCE]
            points = index.points(np.array([(each.x, each.y) for each in own]))
            rows = np.flatnonzero(~np.isnan(points).any(axis=1))
            distance, node = index.nearest_nodes(points[rows])
            radius = distance * (1 + 1e-9) + 1e-3 * index.at_node
            for k, spots in enumerate(index.within(points[rows], radius + index.at_node)):
                near = own[rows[k]]
                around = self._around[near] = _Surroundings(
                    self._network, index, near, points[rows[k]], spots, radius[k]
                )
                usual = self._limits[[node[k], spots.tail[0], spots.head[0]]].max()
                around.limit = usual if near.within is None else near.within

    def _length(self, distance: float) -> str:
        if self._index.crs is None:
            return f"{distance:,.4g} units"
        return f"{distance:.0f} m" if distance < 1000 else f"{distance / 1000:,.1f} km"

    def _close(self, place: Near) -> _Surroundings | None:
        if place not in self._around:
            self.look_up([place])
        around = self._around[place]
        return around if around and around.nearest.distance <= around.limit else None

    def nearest(self, place: Near, role: str) -> Snapped:
        """Of all places. Far away is an error."""
        return self._checked(place, role).nearest

    def _checked(self, place: Near, role: str) -> _Surroundings:
        if around := self._close(place):
            return around
        far = "is not on the map"
        if around := self._around[place]:
            what = "node" if isinstance(around.nearest.place, int) else "road"
            far = f"is {self._length(around.nearest.distance)} from the nearest {what}"
        raise InputError(f"The {role} at {place} {far}. {self._cure(place)}")

    def _cure(self, place: Near) -> str:
        xy: Any = self._network.coordinates
        system = self._index.crs
        centre = np.nanmedian(xy if system is None else crs.converted(xy, system), axis=0)
        lies = f"The network lies around {centre[0]:.7g},{centre[1]:.7g}."
        if self._close(swapped := Near(place.y, place.x, place.within)):
            return (
                f"Longitude and latitude seem to be swapped: write {swapped}. {lies} If the position is right, the "
                "network's file may be the one that is swapped: export it again, with longitude first."
            )
        unknown = " Its coordinate system is unknown; to use degrees, name it with --crs (crs=)." * (system is None)
        return f"{lies}{unknown} Correct the position, or allow more with --snap-within (within=)."

    def _source(self, place: End, reach: Reach) -> Snapped | None:
        found = self.nearest(place, "source") if isinstance(place, Near) else Snapped(place, 0.0)
        if reach.admits(found.place):
            return found
        others = self._checked(place, "source").places(reach.nodes) if isinstance(place, Near) else ()
        return next((each for each in others if reach.admits(each.place)), None)

    def trip(
        self, sources: Iterable[End], target: End, reach_of: Callable[[Any], Reach], *, for_target: bool = False
    ) -> tuple[list[Any], Any]:
        """The places that leave the fewest sources without a route, as None, and then lie nearest in all.

        If it is only ``for_target``, the sources' places are not reported.
        """
        sources = list(sources)
        least = sum(self.nearest(each, "source").distance for each in sources if isinstance(each, Near))
        targets = self._checked(target, "target").places() if isinstance(target, Near) else [Snapped(target, 0.0)]
        tried: list[tuple[tuple[int, float], list[Snapped | None], Snapped, Reach]] = []
        best = math.inf, math.inf
        for end in islice(targets, _TARGETS_TRIED):
            if best <= (0, least + end.distance):
                break
            if any(reach.lies_beyond(end.place) for *_, reach in tried):  # whoever reaches it reaches a nearer one too
                continue
            reach = reach_of(end.place)
            starts = [self._source(each, reach) for each in sources]
            lost = sum(
                each is None or (each.place == end.place and self._own(place) != self._own(target))
                for each, place in zip(starts, sources, strict=True)
            )
            tried.append(((lost, end.distance + sum(each.distance for each in starts if each)), starts, end, reach))
            if (best := min(best, tried[-1][0])) <= (0, least + end.distance):
                break
        _, starts, end, _ = min(tried, key=lambda each: each[0])
        for role, place, found in zip(["source"] * len(sources) + ["target"], [*sources, target], [*starts, end]):  # noqa: B905
            if isinstance(place, Near) and found is not None and not (for_target and role == "source"):
                self._found[role, place, found.place] = found.distance
        return [each and each.place for each in starts], end.place

    def _own(self, place: End) -> Any:
        return self.nearest(place, "").place if isinstance(place, Near) else place

    def _name(self, place: Place) -> str:
        labels = topology(self._network).labels
        if isinstance(place, int):
            streets = Candidates(self._network, "nodes").described([place])[0]["name"]
            return f"node {labels[place]!r}" + (f" ({streets})" if streets else "")
        way = place.passages[0]
        texts = {field: own for field, (own,) in edge_texts(self._network, [way.edge]).items() if own}
        number = f"edge {way.edge}" + (f", id {texts['id']}" if "id" in texts else "")
        one_way = ", one-way" * (len({each.tail for each in place.passages}) == 1 and way.tail != way.head)
        between = f"{way.at:.0%} of the way from node {labels[way.tail]!r} to {labels[way.head]!r}"
        return f"on {texts.get('name', 'an unnamed road')} ({number}{one_way}), {between}"

    def report(self) -> None:
        distances = list(self._found.values())
        if distances and is_first_reading(self._network):
            warn(f"The old reading puts positions at their nearest nodes, and not on their roads, {AS_AT_FIRST}")
        if len(distances) > _SPELT_OUT:
            (_, near, place), far = max(self._found.items(), key=lambda item: item[1])
            half = self._length(float(np.median(distances)))
            notify(
                f"Positions were snapped to roads, half of them within {half}. The furthest, {near}, is "
                f"{self._name(place)}, {self._length(far)} away."
            )
            return
        for (role, near, place), distance in self._found.items():
            passed = distance > self.nearest(near, role).distance + self._index.at_node
            why = " The trip is not possible with a nearer one." * passed
            notify(f"The {role} at {near} is {self._name(place)}, {self._length(distance)} away.{why}")
