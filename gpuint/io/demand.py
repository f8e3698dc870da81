"""Tables of demand, between nodes or between zones."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gpuint._arrays import Ints
from gpuint._errors import InputError, notify
from gpuint.io import columns, tntp
from gpuint.io.formats import detect
from gpuint.io.nodes import nodes_by_zone, read_nodes, sibling_nodes
from gpuint.io.options import ReadOptions
from gpuint.io.store import FilePath
from gpuint.io.text import read_bytes, to_utf8
from gpuint.model.network import BaseNetwork, details, provenance, topology

_PAIRS = (("origin", "destination"), ("source", "target"), ("from", "to"), ("o", "d"), ("orig", "dest"))
_PLAIN = [list(side) for side in zip(*_PAIRS, strict=True)]
_BY_NODE = [[name + more for name in side for more in ("node", "nodeid", "id")] for side in _PLAIN]
_BY_ZONE = [[name + more for name in side for more in ("zone", "zoneid", "taz")] for side in _PLAIN]
_DEMAND = ("demand", "trips", "flow", "volume", "count", "weight")


class Demand(NamedTuple):
    source: str
    trips: list[tuple[Any, Any, float]]  # origin, destination and demand
    where: Callable[[int], str]
    between: str  # "zones" or "nodes" where the file says which, and else empty


def read_demand(path: FilePath, options: ReadOptions) -> Demand:
    source, data = str(path), read_bytes(path)
    if detect(path, data) == "tntp":
        trips = tntp.trips(to_utf8(data, source, None, labels_matter=False), source)
        return Demand(source, [trip[:3] for trip in trips], lambda row: trips[row][3], "nodes")
    from gpuint.io.tables import parse_table

    table = parse_table(data, source, [[*_PLAIN[k], *_BY_NODE[k], *_BY_ZONE[k]] for k in (0, 1)], options)
    keys, kinds = set(map(columns.key, table.names)), {"": _PLAIN, "nodes": _BY_NODE, "zones": _BY_ZONE}
    between = next((kind for kind, sides in kinds.items() if all(keys & set(side) for side in sides)), None)
    if between is None:
        raise InputError(
            f"{source} has no origin and destination columns. {columns.listing(table.names)} If they hold nodes, call "
            "them origin and destination; if they hold zones, o_zone_id and d_zone_id."
        )
    roles = zip(("origin", "destination", "demand"), (*kinds[between], _DEMAND), strict=True)
    origin, destination, demand = (columns.require(table.names, source, *each) for each in roles)
    rows = zip(table.labels(origin), table.labels(destination), table.numbers(demand, 0.0).tolist(), strict=True)
    return Demand(source, list(rows), table.where, between)


def zones_of(network: BaseNetwork) -> dict[Any, Ints]:
    """Each zone's nodes, from the node file that the network was given, or else from the GMNS one beside it."""
    known, file = details(network), provenance(network).get("file")
    if not known.zone_nodes and file is not None and (path := sibling_nodes(file, gmns=True)) is not None:
        known.zone_nodes = nodes_by_zone(read_nodes(path, ReadOptions()), topology(network).labels)
        if known.zone_nodes:
            notify(f"The zones' nodes are taken from {path}.")
    return known.zone_nodes
