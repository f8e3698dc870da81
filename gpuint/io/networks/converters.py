"""To and from NetworkX, pandas and SciPy."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpuint.common.arrays import Array
from gpuint.common.errors import InputError
from gpuint.io.options import DIRECTION_OPTIONS, EdgeList, ReadOptions
from gpuint.model import crs
from gpuint.model.file_details import ListedTexts
from gpuint.model.labels import Numbered, as_labels, number_nodes
from gpuint.model.network import Network, check_size, is_mixed, topology

_POINTS = (("lon", "lat"), ("longitude", "latitude"), ("x", "y"))
_DEFAULTS = {"penalty": None, "detection": 0.0, "price": 1.0, "protected": False, "probability": None}


def locate(nodes: Iterable[tuple[Any, Mapping[str, Any]]], crs: Any) -> tuple[dict[Any, Any], bool | None]:
    """Coordinates from node attributes, and whether a stated reference system is longitude and latitude."""
    points = {}
    for node, data in nodes:
        point = next(((data[x], data[y]) for x, y in _POINTS[::-1] if x in data and y in data), data.get("pos"))
        with suppress(TypeError, ValueError):
            x, y = point  # type: ignore[misc]
            if np.isfinite([float(x), float(y)]).all():
                points[node] = float(x), float(y)
    return points, None if crs is None else any(mark in str(crs).lower() for mark in ("4326", "longlat", "crs84"))


def from_networkx(graph: Any, cost: str | float | None, evasion: str | None, options: ReadOptions) -> EdgeList:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"Expected a NetworkX graph, not {type(graph).__name__}.")
    edges = list(graph.edges(data=True))

    def attribute(name: str, default: float | None = None) -> list[float]:
        values = []
        for number, (tail, head, data) in enumerate(edges):
            try:
                values.append(float(data.get(name, default)))
            except (TypeError, ValueError):
                raise InputError(
                    f"Edge {number} ({tail!r} -> {head!r}) has no number in its attribute {name!r}. Its attributes "
                    f"are: {list(data)}. Name the right one; cost=1 gives every edge a cost of 1."
                ) from None
        return values

    present = {name for _, _, data in edges for name in data}
    if evasion is None and "evasion" in present:
        evasion = "evasion"
    points, geographic = locate(graph.nodes(data=True), graph.graph.get("crs"))
    tails, heads = ([edge[k] for edge in edges] for k in (0, 1))
    labels, tail, head = number_nodes(tails, heads, as_labels(graph.nodes, "nodes"))
    result = EdgeList(
        None,
        Numbered(labels.array, tail),
        Numbered(labels.array, head),
        attribute(cost) if isinstance(cost, str) else cost,
        None if evasion is None else attribute(evasion, 1.0 if evasion in present else None),
        directed=graph.is_directed(),
        zones=[node for node, zone in graph.nodes(data="zone") if zone is True],
        coordinates=points,
        geographic=geographic,
        columns={name: attribute(name, default) for name, default in _DEFAULTS.items() if name in present},
    )
    _keep_details(result, [edge[2] for edge in edges], present, graph.graph.get("crs"))
    if graph.is_directed() and not options.as_written:
        _heed_directions(result, [edge[2] for edge in edges], present, cost, options)
    else:
        options.refuse("An undirected graph", *DIRECTION_OPTIONS)
    return result


def _keep_details(edges: EdgeList, data: list[Any], present: set[Any], system: Any) -> None:
    from gpuint.io.layers.geometry import Geometry
    from gpuint.io.networks.edgelist import describe

    names = sorted(name for name in present if isinstance(name, str))
    describe(edges, {name: ListedTexts(_Attribute(data, name)) for name in names if name != "geometry"})
    edges.details.crs = crs.stated(system) if edges.options["coordinates"] else None
    if "geometry" in present:
        edges.details.geometry = Geometry(ListedTexts(_Attribute(data, "geometry")), "The graph").for_drawing


def _heed_directions(edges: EdgeList, data: list[Any], present: set[Any], cost: Any, options: ReadOptions) -> None:
    names = sorted(name for name in present - {*_DEFAULTS, "evasion", cost} if isinstance(name, str))
    if not names and not options.given().keys() & set(DIRECTION_OPTIONS):
        return
    from gpuint.io.networks.costs import find_costs
    from gpuint.io.networks.two_way import orient
    from gpuint.io.tables.table import Table

    names = [str(cost), *names]
    cells = [_Attribute(data, name) for name in names]
    table = Table("The graph", names, cells, lambda edge: f"edge {edge}", decimal=".")
    settings = replace(options, cost=cost if isinstance(cost, str) else 1)
    costs, given = find_costs(table, names, settings, set(), True), edges.arguments[2]
    if costs.backward is None:  # the costs have been read
        costs = costs._replace(forward=None)
        edges.arguments = *edges.arguments[:2], np.array(given) if isinstance(cost, str) else given, edges.arguments[3]
    orient(edges, table, names, settings, costs)
    edges.changes = table.changes


class _Attribute(Sequence[str]):
    """A column of text that is made only if it is read."""

    def __init__(self, data: list[Any], name: str) -> None:
        self._data, self._name = data, name

    def __len__(self) -> int:
        return len(self._data)

    def __getitem__(self, edge: Any) -> Any:
        value = self._data[edge].get(self._name)
        return "" if value is None or value != value else str(value)


def from_scipy(matrix: Any, directed: bool, nodes: Iterable[Hashable] | None) -> EdgeList:
    from scipy import sparse

    if not sparse.issparse(matrix) or matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            "Expected a square SciPy sparse matrix. Convert a dense one with scipy.sparse.csgraph.csgraph_from_dense("
            "matrix, null_value=X), where X is what stands for no edge. If edges can cost 0, X must be inf, not 0."
        )
    check_size(matrix.shape[0], matrix.nnz, "The matrix")
    labels = np.arange(matrix.shape[0]) if nodes is None else as_labels(nodes, "nodes")
    if len(labels) != matrix.shape[0] or (nodes is not None and len(set(labels.tolist())) != len(labels)):
        raise InputError(f"Give {matrix.shape[0]} different labels, one for each row of the matrix.")
    entries = matrix.tocoo()
    row, column, cost = entries.row, entries.col, entries.data
    if not directed and (row < column).any() and (row > column).any():
        if (sparse.csr_array(matrix) != sparse.csr_array(matrix.T)).nnz:
            raise InputError("An undirected network needs a symmetric or triangular matrix. Use directed=True.")
        row, column, cost = row[row <= column], column[row <= column], cost[row <= column]
    if not len(row):
        raise InputError("The matrix has no stored entries, so the network has no edges.")
    ends: Any = [
        Numbered(labels.astype(np.promote_types(labels.dtype, np.int64)), side.astype(np.int32))
        for side in (row, column)
    ]
    return EdgeList(None, ends[0], ends[1], cost, directed=directed)


def edge_data(network: Network) -> dict[str, Array]:
    data = {"cost": network.cost} | ({"evasion": network.evasion} if (network.evasion < 1).any() else {})
    if is_mixed(network):
        data["directed"] = ~network.two_way
        data |= {} if topology(network).reverse_cost is None else {"reverse_cost": network.reverse_cost}
    return data | {name: values > 0 if name == "protected" else values for name, values in network.columns.items()}


def to_networkx(network: Network, more: dict[str, Array]) -> Any:
    import networkx as nx

    graph = nx.MultiDiGraph() if network.directed else nx.MultiGraph()
    graph.add_nodes_from(network.nodes.tolist())
    graph.add_nodes_from(network.zones.tolist(), zone=True)
    if network.coordinates is not None:
        points = zip(network.nodes.tolist(), network.coordinates.tolist(), strict=True)
        graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in points if not np.isnan(x))
        graph.graph["crs"] = "epsg:4326" if network.geographic else network.crs or "unknown"
    data = {"weight": network.cost} | edge_data(network) | more
    data.pop("reverse_cost", None)
    data.pop("directed", None)
    rows = zip(network.tails.tolist(), network.heads.tolist(), *(each.tolist() for each in data.values()), strict=True)
    edges = [(tail, head, k, dict(zip(data, rest, strict=True))) for k, (tail, head, *rest) in enumerate(rows)]
    graph.add_edges_from(edges)
    if is_mixed(network):
        ways_back = zip(edges, network.two_way.tolist(), network.reverse_cost.tolist(), strict=True)
        for (tail, head, k, values), two_way, cost in ways_back:
            if two_way and tail != head:
                graph.add_edge(head, tail, k, **values | {"weight": cost, "cost": cost})
    return graph


def to_pandas(network: Network) -> Any:
    import pandas as pd

    return pd.DataFrame({"source": network.tails, "target": network.heads} | edge_data(network)).rename_axis("edge")
