"""Results as CSV, GeoJSON, pandas frames and NetworkX graphs."""

from typing import Any

import numpy as np

from gpuint._errors import InputError, warn
from gpuint.algorithms.result import Result
from gpuint.io import objects, store
from gpuint.io.spreadsheet import write_candidates
from gpuint.model.network import BaseNetwork, is_stated_geographic, topology
from gpuint.model.problem import Problem, indexed_evaders
from gpuint.report.traffic import Traffic

_FAINTEST = 1e-6
"""Edges crossed less often than this are left out of GeoJSON."""


def write_csv(result: Result, path: store.FilePath) -> None:
    """Write the plan, one row for each step. If it was cut short, a further column ``partial`` says why."""
    fields = ("price", "gain", "value", "cut_off", "value_of_rest")
    mark = {} if result.complete else {"partial": result.stopped_by or "stopped early"}
    write_candidates(path, result.interdict, "step", result.steps, {field: field for field in fields}, mark)


def to_pandas(problem: Problem, result: Result) -> Any:
    """The network's edges with ``traffic_before``, ``traffic_after``, the plan's ``step`` (or 0) and ``existing``."""
    return problem.network.to_pandas().assign(**Traffic.of(problem, result).columns())


def to_networkx(problem: Problem, result: Result) -> Any:
    """The network as a multigraph, with the attributes of :func:`to_pandas` on its edges."""
    return objects.to_networkx(problem.network, Traffic.of(problem, result).columns())


def require_degrees(network: BaseNetwork) -> None:
    if not network.geographic:
        has = "has none" if network.coordinates is None else "has coordinates that do not look like degrees"
        raise InputError(
            f"GeoJSON needs longitude and latitude, and this network {has}. Give them with --coordinates "
            "(coordinates=); if they are degrees after all, add --lonlat (geographic=True)."
        )


def write_geojson(problem: Problem, result: Result, path: store.FilePath) -> None:
    """Write a line for each edge that has traffic or is interdicted, and a point for each source and target."""
    network = problem.network
    require_degrees(network)
    xy, traffic = network.coordinates, Traffic.of(problem, result)
    assert xy is not None
    if not is_stated_geographic(network):
        warn(
            f"Nothing says that the coordinates are longitude and latitude. If they are not, {path} shows the network "
            f"in the wrong place, at {np.nanmedian(xy[:, 0]):.1f}, {np.nanmedian(xy[:, 1]):.1f}. If they are, say so "
            "with --lonlat (geographic=True)."
        )
    features = []

    def add(nodes: list[int], properties: dict[str, Any]) -> None:
        line = len(nodes) > 1
        shape = {"type": "LineString" if line else "Point", "coordinates": xy[nodes] if line else xy[nodes[0]]}
        features.append(
            {"type": "Feature", "geometry": None if np.isnan(xy[nodes]).any() else shape, "properties": properties}
        )

    busy = np.maximum(traffic.traffic_before, traffic.traffic_after) >= _FAINTEST
    for edge in np.flatnonzero(busy | (traffic.step > 0) | traffic.existing).tolist():
        source, target = network.edge(edge)
        own = {"role": "plan" if traffic.step[edge] else "traffic", "edge": edge, "source": source, "target": target}
        data = {name: column[edge] for name, column in traffic.columns().items()}
        add([topology(network).tail[edge], topology(network).head[edge]], own | {"cost": network.cost[edge]} | data)
    evaders = indexed_evaders(problem)
    sources = [node for evader in evaders for node in evader.sources.tolist()]
    for role, nodes in (("source", sources), ("target", [evader.target for evader in evaders])):
        for node in sorted(set(nodes)):
            add([node], {"role": role, "node": topology(network).labels[node]})
    if unplaced := sum(feature["geometry"] is None for feature in features):
        warn(f"{unplaced} features of {path} have no geometry, because their nodes have no coordinates.")
    mark = {} if result.complete else {"complete": False, "partial": result.stopped_by or "stopped early"}
    collection = {"type": "FeatureCollection", "format": store.FORMAT} | mark | {"features": features}
    store.write_text(path, store.to_json(collection, indent=None) + "\n")
