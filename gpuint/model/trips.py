"""Evaders laid on a network: their positions snapped, their routes checked, and their ends numbered."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import InputError
from gpuint.model.evaders import Evader, FixedChain, LeastRisk, shown_at, trip_of
from gpuint.model.legs import Stop
from gpuint.model.network import Network, is_first_reading, network_fingerprint, topology
from gpuint.model.places import Near, Place, RoadPoint
from gpuint.model.reach import Reach
from gpuint.model.snapping import Snapper
from gpuint.model.turns import Turns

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


def _kinds(sources: Iterable[Any], target: Any) -> tuple[bool, bool]:
    """Whether there are positions among them, and points on roads."""
    kinds = {type(target), *map(type, sources)}
    return any(issubclass(kind, Near) for kind in kinds), RoadPoint in kinds


def placed(network: Network, evaders: tuple[Evader, ...], turns: Turns | None) -> tuple[Evader, ...]:
    """With a node or a point on a road in place of each position."""
    if not evaders or not all(isinstance(evader, Evader) for evader in evaders):
        raise InputError("A problem needs a list of one or more Evader objects.")
    snapper, labels = Snapper(network), topology(network).labels

    def here(place: Any) -> Any:
        """A point on another network's road is a position again."""
        if isinstance(place, RoadPoint):
            return place.near if is_first_reading(network) or place.network != network_fingerprint(network) else place
        return place

    def snapped(old: Evader) -> Evader:
        given, target = trip_of(old)
        if not any(_kinds(given, target)):
            return old
        *sources, end = places = [here(each) for each in (*given, target)]
        if not _kinds(sources, end)[0]:
            return anchored(network, old)
        snapper.look_up(places)
        *sources, end = (each if isinstance(each, Near | RoadPoint) else labels.index(each) for each in places)
        reach_of = partial(Reach, network, by_risk=isinstance(old.model, LeastRisk), turns=turns)
        (starts, end), shares = snapper.trip(sources, end, reach_of), defaultdict[Any, float](float)
        for (place, share), start in zip(given.items(), starts, strict=True):
            if start is None or start == end:
                same = f"are the same {'node' if isinstance(end, int) else 'point of a road'}"
                problem = "have no route between them, nor have any roads near them" if start is None else same
                raise InputError(f"The source at {place} and the target at {target} {problem}. Move one of them.")
            shares[label_of(network, start)] += share
        return anchored(network, Evader(shares, label_of(network, end), old.model, old.weight, old.reactive))

    result = tuple(map(snapped, evaders))
    snapper.report()
    return result


def anchored(network: Network, evader: Evader) -> Evader:
    """It shows a node for each point on a road: the nearer junction, unless the trip would then not be possible."""
    sources, target = trip_of(evader)
    if not _kinds(sources, target)[1]:
        return evader
    labels, points = topology(network).labels, [each for each in sources if isinstance(each, RoadPoint)]
    if isinstance(target, RoadPoint):
        ahead = [way.head for each in points for way, _ in each.leading_to(target)] * (len(target.passages) == 1)
        ends = [labels[node] for node in (*ahead[:1], *target.ends)]
        target = next((label for label in ends if label not in sources), ends[0])
    shares, end = defaultdict[Any, float](float), labels.index(target, "target")
    for place, share in sources.items():
        shares[labels[place.ends[place.ends[0] == end]] if isinstance(place, RoadPoint) else place] += share
    return shown_at(evader, dict(shares), target)


def indexed(
    network: Network, evaders: tuple[Evader, ...], turns: Turns | None
) -> tuple[tuple[IndexedEvader, ...], tuple[Stop, ...]]:
    """Those that have any weight, and their ends between junctions."""
    total, labels, result = sum(evader.weight for evader in evaders), topology(network).labels, []
    if not 0 < total < math.inf:
        raise InputError("The evaders' weights must have a finite sum above 0.")
    stops: dict[Stop, int] = {}

    def number(point: RoadPoint, is_target: bool) -> int:
        return network.n_nodes + stops.setdefault(Stop(point, is_target), len(stops))

    for evader in evaders:
        given, end = trip_of(evader)
        end = end if isinstance(end, RoadPoint) else labels.index(end, "target")
        points = [each for each in given if isinstance(each, RoadPoint)] if _kinds(given, None)[1] else []
        named = [each for each in given if not isinstance(each, RoadPoint)] if points else list(given)
        nodes = labels.indices(named, "source") if named else np.zeros(0, np.int64)
        _check(network, evader, np.unique(nodes), points, end, turns)
        if evader.weight > 0:
            listed = np.append(nodes, [number(each, False) for each in points]) if points else nodes
            sources, position = np.unique(listed, return_inverse=True)
            shares = np.bincount(position, [given[each] for each in (*named, *points)])
            target = end if isinstance(end, int) else number(end, True)
            result.append(IndexedEvader(evader, sources[shares > 0], shares[shares > 0], target, evader.weight / total))
    return tuple(result), tuple(stops)


def _check(
    network: Network, evader: Evader, nodes: Ints, points: list[RoadPoint], target: Place, turns: Turns | None
) -> None:
    if target in points or (isinstance(target, int) and target in nodes):
        raise InputError(f"The source {evader.target!r} is also its evader's target. Remove it from the sources.")

    def stuck(turns: Turns | None) -> str | None:
        reach = Reach(network, target, by_risk=isinstance(evader.model, LeastRisk), turns=turns)
        lost = [*nodes[~reach.nodes[nodes]][:1].tolist(), *(each for each in points if not reach.admits(each))]
        return name(lost[0]) if lost else None

    def name(place: Place) -> str:
        return repr(label_of(network, place)) if isinstance(place, int) else f"at {place}"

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
