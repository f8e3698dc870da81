"""Tables of demand, between nodes or between zones."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from gpuint.common.arrays import Ints
from gpuint.common.errors import InputError, notify
from gpuint.io.demand import positions
from gpuint.io.demand.matrices import labelled_matrix, read_omx
from gpuint.io.input_files import first_bytes, read_bytes, to_utf8
from gpuint.io.networks import tntp
from gpuint.io.networks.detection import detect
from gpuint.io.networks.node_files import nodes_by_zone, read_nodes, sibling_nodes
from gpuint.io.options import ReadOptions
from gpuint.io.tables import columns
from gpuint.model.network import Network, details, provenance, topology
from gpuint.stored.files import FilePath

_PAIRS = (("origin", "destination"), ("source", "target"), ("from", "to"), ("o", "d"), ("orig", "dest"))
_PLAIN = [list(side) for side in zip(*_PAIRS, strict=True)]
_BY_NODE = [[name + more for name in side for more in ("node", "nodeid", "id")] for side in _PLAIN]
_BY_ZONE = [[name + more for name in side for more in ("zone", "zoneid", "taz")] for side in _PLAIN]
_DEMAND = ("demand", "trips", "flow", "volume", "count", "weight")


class Demand(NamedTuple):
    source: str
    trips: list[tuple[Any, Any, float]]  # origin, destination and demand
    where: Callable[[int], str]
    between: str  # "zones" or "nodes" where the file says which; "either" for a matrix; and else empty

    def limited(self, within: float | None) -> "Demand":
        """With this limit on snapping its positions."""
        return (
            self
            if within is None
            else self._replace(trips=[positions.limited(list(trip), within) for trip in self.trips])
        )


def read_demand(path: FilePath, options: ReadOptions, matrix: str | None = None, lookup: str | None = None) -> Demand:
    source = str(path)
    if Path(path).suffix.lower() == ".omx" or (Path(path).is_file() and first_bytes(path, 4) == b"\x89HDF"):
        first_bytes(path, 0)
        return Demand(source, *read_omx(Path(path), matrix, lookup, corrects=options.corrects).trips(source), "either")
    if matrix or lookup:
        raise InputError(f"{source} is no OMX file, so it has no matrix or lookup to choose. Leave that out.")
    data = read_bytes(path)
    if detect(path, data) == "tntp":
        trips = tntp.trips(to_utf8(data, source, None, labels_matter=False), source)
        return Demand(source, [trip[:3] for trip in trips], lambda row: trips[row][3], "nodes")
    from gpuint.io.tables.parse import parse_table

    table = parse_table(
        data, source, [[*_PLAIN[k], *_BY_NODE[k], *_BY_ZONE[k], *positions.MARKS[k]] for k in (0, 1)], options
    )
    keys, kinds = set(map(columns.key, table.names)), {"": _PLAIN, "nodes": _BY_NODE, "zones": _BY_ZONE}
    between = next((kind for kind, sides in kinds.items() if all(keys & set(side) for side in sides)), None)
    if between is None and any(placed := [positions.in_columns(table, side) for side in (0, 1)]):
        origins, destinations = (
            found[0] if found else table.labels(columns.require(table.names, source, role, [*_PLAIN[k], *_BY_NODE[k]]))
            for k, (role, found) in enumerate(zip(("origin", "destination"), placed, strict=True))
        )
        column = columns.find(table.names, source, "demand", _DEMAND)
        if column is None:
            notify(f"{source} has no column demand, so each row is one trip.")
        flows = [1.0] * len(table) if column is None else table.numbers(column, 0.0).tolist()
        return Demand(source, list(zip(origins, destinations, flows, strict=True)), table.where, "nodes")
    if between is None and (labelled := labelled_matrix(table)) is not None:
        return Demand(source, *labelled.trips(source), "either")
    if between is None:
        raise InputError(
            f"{source} has no origin and destination columns. {columns.listing(table.names)} If they hold nodes, call "
            "them origin and destination; if they hold zones, o_zone_id and d_zone_id; if positions, origin_lon, "
            "origin_lat and so on. A matrix needs labels along its top and down its side."
        )
    roles = zip(("origin", "destination", "demand"), (*kinds[between], _DEMAND), strict=True)
    origin, destination, demand = (columns.require(table.names, source, *each) for each in roles)
    rows = zip(table.labels(origin), table.labels(destination), table.numbers(demand, 0.0).tolist(), strict=True)
    return Demand(source, list(rows), table.where, between)


def zones_of(network: Network) -> dict[Any, Ints]:
    """Each zone's nodes, from the node file that the network was given, or else from the GMNS one beside it."""
    known, file = details(network), provenance(network).get("file")
    if not known.zone_nodes and file is not None and (path := sibling_nodes(file, gmns=True)) is not None:
        known.zone_nodes = nodes_by_zone(read_nodes(path, ReadOptions()), topology(network).labels)
        if known.zone_nodes:
            notify(f"The zones' nodes are taken from {path}.")
    return known.zone_nodes
