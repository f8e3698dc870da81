"""Evaders from a trip table: one for each destination, weighted by demand."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpuint.common import checks
from gpuint.common.arrays import Bools
from gpuint.common.errors import InputError, notify, warn
from gpuint.io.demand.evaders import Sketch, build_all
from gpuint.io.demand.positions import has_positions
from gpuint.io.demand.trip_tables import Demand, read_demand, zones_of
from gpuint.io.options import ReadOptions
from gpuint.model.evaders import Evader, LeastRisk, Model, made_by
from gpuint.model.labels import plain_id
from gpuint.model.network import Network, centroids, details, provenance, topology
from gpuint.model.places import Near, Place, RoadPoint
from gpuint.model.reach import Reach
from gpuint.model.snapping import Snapper
from gpuint.model.trips import label_of
from gpuint.model.turns import Turns, turns_on
from gpuint.stored.files import FilePath

Members = tuple[Place, ...]
"""Those of an origin or a destination."""


def read_trips(
    path: FilePath,
    network: Network,
    model: Model,
    *,
    top: int | None = None,
    reactive: bool = True,
    turns: Turns | None = None,
    matrix: str | None = None,
    lookup: str | None = None,
) -> list[Evader]:
    """Read a TNTP trips file, a table of origin, destination and demand, a square table, or OMX.

    Of an OMX file, ``matrix`` and ``lookup`` choose one of each. The heaviest destination comes first, and
    ``top`` keeps only that many. Trips that start at their destination or cannot reach it are dropped, with a warning;
    give the problem's ``turns`` for that too.
    Demand between zones, as in GMNS, is shared equally among their nodes, which the network's node file gives.
    """
    demand = read_demand(path, ReadOptions(as_of=details(network).as_of), matrix, lookup)
    sketches = trip_sketches(demand, network, top, isinstance(model, LeastRisk), turns_on(network, turns))
    again = partial(
        read_trips, path, model=model, top=top, reactive=reactive, turns=turns, matrix=matrix, lookup=lookup
    )
    return made_by(build_all(sketches, network, model, reactive), again)


def _node(label: Any, network: Network) -> Members:
    if isinstance(label, RoadPoint):
        return (label,)
    # A TNTP zone without links is declared, but is no node of the network.
    linkless = isinstance(label, int) and 0 < label <= provenance(network).get("declared_nodes", 0)
    node = topology(network).labels.find(label) if linkless else network.index(label)
    return () if node is None else (node,)


def _zone(label: Any, network: Network, zones: dict[Any, Any]) -> Members:
    if plain_id(label) in zones:
        return tuple(zones[plain_id(label)].tolist())
    if zones:
        raise InputError(f"No node has the zone {label!r} in the node file. Give it one, or delete the row.")
    node = topology(network).labels.find(label)
    if node is None or not (centroids(network)[node] or "declared_nodes" in provenance(network)):
        raise InputError(
            f"The demand is between zones, and nothing says which nodes the zone {label!r} has. Give a node file with "
            "the columns node_id and zone_id (--coordinates, coordinates=). Only if each zone is the node with the "
            "same id, list them with --zones (zones=)."
        )
    return (node,)


def _places(demand: Demand, network: Network) -> dict[Any, Members]:
    zones = zones_of(network) if demand.between == "zones" else details(network).zone_nodes
    places: dict[Any, Members] = {}
    for row, (origin, destination, flow) in enumerate(demand.trips):
        try:
            if not 0 <= flow < math.inf:
                checks.number(flow, "The demand")
            for label in (origin, destination) if flow else ():
                if label not in places:
                    places[label] = _zone(label, network, zones) if demand.between == "zones" else _node(label, network)
        except InputError as error:
            hint = " If these are zones, call the columns o_zone_id and d_zone_id." * (not demand.between and flow > 0)
            raise InputError(f"{demand.where(row)}: {error}{hint}") from None
    if not demand.between and all(plain_id(label) in zones for label in places):
        if any(_zone(label, network, zones) != place for label, place in places.items()):
            warn(
                f"{demand.source} is read as trips between nodes, but the node file has other zones with the same ids. "
                "Call the columns o_zone_id and d_zone_id for zones, or o_node_id and d_node_id for nodes."
            )
    elif any(len(place) > 1 for place in places.values()):
        notify(f"{demand.source}: two zones' trips are shared equally among the pairs of nodes that can make them.")
    return places


def _settled(demand: Demand, network: Network) -> Demand:
    """A matrix is between zones if the network has those zones."""
    zones, labels = zones_of(network), {label for trip in demand.trips for label in trip[:2]}
    by_zone = bool(zones) and 2 * sum(plain_id(label) in zones for label in labels) > len(labels)
    notify(
        f"{demand.source}: rows are origins and columns destinations, by the ids of {'zones' if by_zone else 'nodes'}."
    )
    return demand._replace(between="zones" if by_zone else "nodes")


def _snapped(demand: Demand, network: Network, reach_of: Callable[[Place], Reach]) -> Demand:
    """An origin without a route becomes its destination, and so is dropped later."""
    snapper, labels, trips, groups = Snapper(network), topology(network).labels, list(demand.trips), defaultdict(list)

    def checked(place: Any, role: str, row: int) -> Near | int:
        try:
            return place if isinstance(place, Near) and snapper.nearest(place, role) else labels.index(place, role)
        except InputError as error:
            raise InputError(f"{demand.where(row)}: {error}") from None

    snapper.look_up(place for *ends, flow in demand.trips if flow for place in ends)
    for row, (origin, destination, flow) in enumerate(demand.trips):
        if flow:
            groups[checked(destination, "target", row)].append((row, checked(origin, "source", row)))
    for destination, origins in groups.items():
        starts, target = snapper.trip([origin for _, origin in origins], destination, reach_of)
        for (row, _), start in zip(origins, starts, strict=True):
            trips[row] = label_of(network, target if start is None else start), label_of(network, target), trips[row][2]
    snapper.report()
    return demand._replace(trips=trips)


def _share_out(
    source: str, network: Network, targets: Members, origins: dict[Members, float], reach_of: Callable[[Place], Reach]
) -> tuple[list[Sketch], float]:
    """An evader for each place of one destination, and the demand that no pair of places can carry."""
    starts, flow = [place for places in origins for place in places], np.array(list(origins.values()))
    points = {k: place for k, place in enumerate(starts) if isinstance(place, RoadPoint)}
    nodes = np.array([0 if k in points else place for k, place in enumerate(starts)] if points else starts, np.int64)
    names = topology(network).labels.array[nodes].astype(object)
    names[list(points)] = list(points.values())

    def able_to(target: Place) -> Bools:
        reach = reach_of(target)
        able = reach.nodes[nodes] & (nodes != (target if isinstance(target, int) else -1))
        able[list(points)] = [point != target and reach.admits(point) for point in points.values()]
        return able

    able, origin = list(map(able_to, targets)), np.repeat(np.arange(len(origins)), list(map(len, origins)))
    pairs = np.bincount(origin, sum(able, np.zeros(len(nodes))), len(origins))
    shares, sketches = (flow / np.maximum(pairs, 1))[origin], []
    for target, own in zip(targets, able, strict=True):
        if sources := dict(zip(names[own].tolist(), shares[own].tolist(), strict=True)):
            sketches.append(Sketch(source, sources, label_of(network, target), sum(sources.values())))
    return sketches, float(flow[pairs == 0].sum())


def trip_sketches(
    demand: Demand, network: Network, top: int | None, by_risk: bool, turns: Turns | None
) -> list[Sketch]:
    reach_of = partial(Reach, network, by_risk=by_risk, turns=turns)
    if demand.trips and has_positions(demand.trips[0]):
        demand = _snapped(demand, network, reach_of)
    elif demand.between == "either":
        demand = _settled(demand, network)
    count, places = None if top is None else checks.whole(top, "top", least=1), _places(demand, network)
    flows: dict[Members, dict[Members, float]] = defaultdict(lambda: defaultdict(float))
    for origin, destination, flow in demand.trips:
        if flow:
            flows[places[destination]][places[origin]] += flow
    shared = [_share_out(demand.source, network, targets, origins, reach_of) for targets, origins in flows.items()]
    found, dropped = [sketches for sketches, _ in shared if sketches], sum(lost for _, lost in shared)
    if not found:
        raise InputError(
            f"{demand.source} has no trip that can be made on this network. Check that they belong together."
        )
    if dropped:
        share = 100 * dropped / math.fsum(trip[2] for trip in demand.trips)
        warn(
            f"{demand.source}: {share:.3g}% of the demand starts at its destination or cannot reach it, and is dropped."
        )
    heaviest = sorted(found, key=lambda sketches: -sum(sketch.weight for sketch in sketches))[:count]
    return [sketch for sketches in heaviest for sketch in sketches]
