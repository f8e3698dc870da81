"""Evaders laid on a network: their positions snapped, their routes checked, and their ends numbered."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import InputError, warn
from gpuint.model.areas import Area, area_holds, nodes_in
from gpuint.model.evaders import Evader, FixedChain, LeastRisk, shown_at, trip_of
from gpuint.model.legs import Stop
from gpuint.model.network import Network, is_first_reading, network_fingerprint, topology
from gpuint.model.places import AnyOf, Near, Place, Places, RoadPoint, targets_in
from gpuint.model.reach import Reach
from gpuint.model.snapping import Snapper
from gpuint.model.turns import Turns

_NO_LABELS = Near, RoadPoint, AnyOf, Area
_ALL_ONE_WAY = (
    ". Every edge is one-way: if all roads run both ways add --undirected (directed=False), and if a column says "
    "which do, name it with --direction-column (direction=)."
)


class IndexedEvader(NamedTuple):
    """An evader between the nodes of the problem's ``Legs``, with its weight normalised."""

    evader: Evader
    sources: Ints
    shares: Floats
    target: int
    weight: float


def label_of(network: Network, place: Place) -> Any:
    """What stands for a place in an evader."""
    return topology(network).labels[place] if isinstance(place, int) else place


def is_label(place: Any) -> bool:
    return not isinstance(place, _NO_LABELS)


def _kinds(sources: Iterable[Any], target: Any) -> set[type]:
    """Which of ``_NO_LABELS`` are among them."""
    kinds = {type(target), *map(type, targets_in(target)), *map(type, sources)}
    return {own for own in _NO_LABELS if any(issubclass(kind, own) for kind in kinds)}


def _numbered(network: Network, place: Any, role: str) -> Any:
    """With nodes' numbers for labels and areas. Several targets become ``Places``, and must be on the roads."""
    if not isinstance(place, AnyOf | Area):
        return topology(network).labels.index(place, role) if is_label(place) else place
    own = [
        nodes_in(each, network) if isinstance(each, Area) else _numbered(network, each, role)
        for each in targets_in(place)
    ]
    nodes = np.unique(np.hstack([np.zeros(0, np.int64), *(each for each in own if not isinstance(each, RoadPoint))]))
    found = Places(tuple(nodes.tolist()), tuple(each for each in own if isinstance(each, RoadPoint)))
    return (*found.nodes, *found.points)[0] if role == "target" and sum(map(len, found)) == 1 else found


def _reach_for(network: Network, evader: Evader, turns: Turns | None) -> Callable[[Any], Reach]:
    return partial(Reach, network, by_risk=isinstance(evader.model, LeastRisk), turns=turns)


def placed(network: Network, evaders: tuple[Evader, ...], turns: Turns | None) -> tuple[Evader, ...]:
    """With a node or a point on a road in place of each position."""
    if not evaders or not all(isinstance(evader, Evader) for evader in evaders):
        raise InputError("A problem needs a list of one or more Evader objects.")
    snapper = Snapper(network)
    result = tuple(anchored(network, _snapped(network, each, turns, snapper), turns) for each in evaders)
    snapper.report()
    return result


def _snapped(network: Network, old: Evader, turns: Turns | None, snapper: Snapper) -> Evader:
    def here(place: Any) -> Any:
        """A point on another network's road is a position again."""
        if isinstance(place, RoadPoint):
            return place.near if is_first_reading(network) or place.network != network_fingerprint(network) else place
        return place

    given, target = trip_of(old)
    if not _kinds(given, target) & {Near, RoadPoint}:
        return old
    asked, ends = list(map(here, given)), list(map(here, targets_in(target)))
    if not any(isinstance(each, Near) for each in (*asked, *ends)):
        return old
    snapper.look_up([*asked, *ends])
    sources, reach_of = [_numbered(network, each, "source") for each in asked], _reach_for(network, old, turns)
    if isinstance(target, AnyOf):
        alone = partial(snapper.trip, sources, reach_of=reach_of, for_target=True)
        ends = [AnyOf(label_of(network, alone(each)[1]) if isinstance(each, Near) else each for each in ends)]
    (starts, end), shares = (
        snapper.trip(sources, _numbered(network, ends[0], "target"), reach_of),
        defaultdict[Any, float](float),
    )
    for (place, share), start in zip(given.items(), starts, strict=True):
        if not isinstance(place, Area) and (start is None or start == end):
            same = f"are the same {'node' if isinstance(end, int) else 'point of a road'}"
            problem = "have no route between them, nor have any roads near them" if start is None else same
            raise InputError(f"The source at {place} and the target at {target} {problem}. Move one of them.")
        shares[place if isinstance(place, Area) else label_of(network, start)] += share
    end = ends[0] if isinstance(target, AnyOf | Area) else label_of(network, end)
    return Evader(shares, end, old.model, old.weight, old.reactive)


def _spread(network: Network, evader: Evader, end: Place | Places, turns: Turns | None) -> dict[Any, float]:
    """Its sources, with each area's share spread over its nodes."""
    given, target = trip_of(evader)
    if Area not in _kinds(given, None):
        return given
    possible, shares = _reach_for(network, evader, turns)(end).nodes, defaultdict[Any, float](float)
    for place, share in given.items():
        labels = [place]
        if isinstance(place, Area):
            inside = nodes_in(place, network)
            nodes = np.setdiff1d(inside, Places.of(end).nodes).astype(np.int64)
            if not len(nodes):
                raise InputError(f"The target, {target}, holds every source {place}. Move or shrink one of them.")
            if not (labels := network.nodes[nodes[possible[nodes]]].tolist()):
                raise InputError(f"No node {place} has a route to the target, {target}. Move or widen one of them.")
            if len(nodes) < len(inside):
                warn(
                    f"The target, {target}, holds {len(inside) - len(nodes)} of the {len(inside)} nodes {place}, so no "
                    "trip starts at those. If they should be sources, move or shrink the target."
                )
        for label in labels:
            shares[label] += share / len(labels)
    return dict(shares)


def _ways_in(network: Network, area: Area) -> list[Any]:
    """The labels of its nodes that a road from outside leads to; of all, if there is none."""
    arcs, inside = topology(network).arcs, np.zeros(network.n_nodes, bool)
    inside[nodes_in(area, network)] = True
    entered = np.unique(arcs.head[inside[arcs.head] & ~inside[arcs.tail]])
    return network.nodes[entered if len(entered) else inside].tolist()


def anchored(network: Network, evader: Evader, turns: Turns | None = None) -> Evader:
    """It shows nodes for areas, and for a point on a road the nearer junction with which the trip is possible."""
    sources, target = trip_of(evader)
    if not (kinds := _kinds(sources, target)) or Near in kinds:
        return evader
    end = _numbered(network, target, "target")
    labels, sources = topology(network).labels, _spread(network, evader, end, turns)
    points = [each for each in sources if isinstance(each, RoadPoint)]

    def shown(place: Any) -> list[Any]:
        if not isinstance(place, RoadPoint):
            return _ways_in(network, place) if isinstance(place, Area) else [labels[labels.index(place, "target")]]
        ahead = [way.head for each in points for way, _ in each.leading_to(place)] * (len(place.passages) == 1)
        ends = [labels[node] for node in (*ahead[:1], *place.ends)]
        return [next((label for label in ends if label not in sources), ends[0])]

    targets, shares = (
        dict.fromkeys(each for place in targets_in(target) for each in shown(place)),
        defaultdict[Any, float](float),
    )
    for place, share in sources.items():
        shares[labels[place.ends[labels[place.ends[0]] in targets]] if isinstance(place, RoadPoint) else place] += share
    return shown_at(evader, dict(shares), AnyOf(targets) if isinstance(target, AnyOf | Area) else next(iter(targets)))


def indexed(
    network: Network, evaders: tuple[Evader, ...], turns: Turns | None
) -> tuple[tuple[IndexedEvader, ...], tuple[Stop, ...]]:
    """Those that have any weight, and their ends that are not one junction."""
    total, labels, result = sum(evader.weight for evader in evaders), topology(network).labels, []
    if not 0 < total < math.inf:
        raise InputError("The evaders' weights must have a finite sum above 0.")
    stops: dict[Stop, int] = {}

    def number(place: RoadPoint | Places, is_target: bool) -> int:
        return network.n_nodes + stops.setdefault(Stop(Places.of(place), is_target), len(stops))

    for evader in evaders:
        end = _numbered(network, trip_of(evader)[1], "target")
        given = _spread(network, evader, end, turns)
        points = [each for each in given if isinstance(each, RoadPoint)] if _kinds(given, None) else []
        named = [each for each in given if not isinstance(each, RoadPoint)] if points else list(given)
        nodes = labels.indices(named, "source") if named else np.zeros(0, np.int64)
        _check_apart(network, trip_of(evader)[1], nodes, points, Places.of(end))
        _check(network, evader, np.unique(nodes), points, end, turns)
        if evader.weight > 0:
            listed = np.append(nodes, [number(each, False) for each in points]) if points else nodes
            sources, position = np.unique(listed, return_inverse=True)
            shares = np.bincount(position, [given[each] for each in (*named, *points)])
            target = end if isinstance(end, int) else number(end, True)
            result.append(IndexedEvader(evader, sources[shares > 0], shares[shares > 0], target, evader.weight / total))
    return tuple(result), tuple(stops)


def _name(network: Network, place: Place) -> str:
    return repr(label_of(network, place)) if isinstance(place, int) else f"at {place}"


def _check_apart(network: Network, target: Any, nodes: Ints, points: list[RoadPoint], ends: Places) -> None:
    held: list[Place] = [
        *set(ends.nodes).intersection(nodes.tolist()),
        *(each for each in ends.points if each in points),
    ]
    for area in (each for each in targets_in(target) if isinstance(each, Area) and points):
        held += compress(points, area_holds(area, network, np.array([each.xy for each in points])))
    if held and isinstance(target, AnyOf | Area):
        raise InputError(f"The target, {target}, holds the source {_name(network, held[0])}. Move one of them.")
    if held:
        raise InputError(
            f"The source {_name(network, held[0])} is also its evader's target. Remove it from the sources."
        )


def _check(
    network: Network, evader: Evader, nodes: Ints, points: list[RoadPoint], target: Place | Places, turns: Turns | None
) -> None:
    def stuck(turns: Turns | None) -> str | None:
        reach = _reach_for(network, evader, turns)(target)
        lost = [*nodes[~reach.nodes[nodes]][:1].tolist(), *(each for each in points if not reach.admits(each))]
        return name(lost[0]) if lost else None

    def name(place: Place | Places) -> str:
        return f"({trip_of(evader)[1]})" if isinstance(place, Places) else _name(network, place)

    if source := stuck(None):
        raise InputError(
            f"The source {source} cannot reach the target {name(target)}. Choose another, or "
            "check for closed edges, zones and one-way edges" + ("." if network.two_way.any() else _ALL_ONE_WAY)
        )
    if isinstance(evader.model, FixedChain):
        shape = evader.model.probabilities.shape
        if shape[0] != network.n_edges or (len(shape) == 2 and not network.two_way.any()):
            raise InputError(f"FixedChain has shape {shape}. Give one number for each of {network.n_edges} edges.")
        if turns is not None:
            raise InputError("A FixedChain has one probability for each edge, so it cannot heed turns. Leave them out.")
    if turns is not None and (source := stuck(turns)):
        raise InputError(
            f"Forbidden turns cut the source {source} off from the target {name(target)}. Give a turn on its way, or "
            "U-turns, a finite cost; or choose another source."
        )
