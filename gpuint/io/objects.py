"""To and from NetworkX, pandas and SciPy."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from gpuint._arrays import Array
from gpuint._errors import InputError
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.model.labels import Numbered, as_labels
from gpuint.model.network import BaseNetwork, check_size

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


def from_networkx(graph: Any, cost: str | float | None, evasion: str | None) -> EdgeList:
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
    return EdgeList(
        None,
        [edge[0] for edge in edges],
        [edge[1] for edge in edges],
        attribute(cost) if isinstance(cost, str) else cost,
        None if evasion is None else attribute(evasion, 1.0 if evasion in present else None),
        directed=graph.is_directed(),
        nodes=graph.nodes,
        zones=[node for node, zone in graph.nodes(data="zone") if zone is True],
        coordinates=points,
        geographic=geographic,
        columns={name: attribute(name, default) for name, default in _DEFAULTS.items() if name in present},
    )


def from_pandas(frame: Any, **options: Any) -> EdgeList:
    from gpuint.io.edgelist import to_edges
    from gpuint.io.frame import FrameTable

    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise InputError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    settings = ReadOptions.of(options, "Network.from_pandas")
    return to_edges(FrameTable(frame, settings.decimal), settings)


def from_scipy(matrix: Any, directed: bool, nodes: Iterable[Hashable] | None) -> EdgeList:
    from scipy import sparse

    if not sparse.issparse(matrix) or matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError("Expected a square SciPy sparse matrix. Wrap a dense one in scipy.sparse.coo_array.")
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


def edge_data(network: BaseNetwork) -> dict[str, Array]:
    data = {"cost": network.cost} | ({"evasion": network.evasion} if (network.evasion < 1).any() else {})
    return data | {name: values > 0 if name == "protected" else values for name, values in network.columns.items()}


def to_networkx(network: BaseNetwork, more: dict[str, Array]) -> Any:
    import networkx as nx

    graph = nx.MultiDiGraph() if network.directed else nx.MultiGraph()
    graph.add_nodes_from(network.nodes.tolist())
    graph.add_nodes_from(network.zones.tolist(), zone=True)
    if network.coordinates is not None:
        points = zip(network.nodes.tolist(), network.coordinates.tolist(), strict=True)
        graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in points if not np.isnan(x))
        graph.graph["crs"] = "epsg:4326" if network.geographic else "unknown"
    data = {"weight": network.cost} | edge_data(network) | more
    rows = zip(network.tails.tolist(), network.heads.tolist(), *(each.tolist() for each in data.values()), strict=True)
    graph.add_edges_from(
        (tail, head, k, dict(zip(data, rest, strict=True))) for k, (tail, head, *rest) in enumerate(rows)
    )
    return graph


def to_pandas(network: BaseNetwork) -> Any:
    import pandas as pd

    return pd.DataFrame({"source": network.tails, "target": network.heads} | edge_data(network)).rename_axis("edge")
