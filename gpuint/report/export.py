"""Results as CSV, GeoJSON, GeoPackage, pandas frames and NetworkX graphs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gpuint.algorithms.record import LAZY_ABOVE_ARCS
from gpuint.analysis.rank import Merits, merits
from gpuint.common.arrays import Ints
from gpuint.io.networks import converters
from gpuint.model.geography import edge_texts
from gpuint.model.problem import Problem, located_ends
from gpuint.report import layers
from gpuint.report.layers import Layer
from gpuint.report.traffic import AnyResult, Traffic, members_of, posed_for
from gpuint.solver.solver import Solver, engine_of
from gpuint.stored import files
from gpuint.stored.mixed import MixedResult
from gpuint.stored.result import Result
from gpuint.stored.safe_csv import write_candidates

_STEP_FIELDS = ("price", "gain", "value", "cut_off", "value_of_rest")
_WORTH, _COVERED = ("loss", "share"), ("coverage", "share")
_FAINTEST = 1e-6
"""Edges crossed less often than this are left out of GeoJSON."""


def write_csv(result: AnyResult, path: files.FilePath) -> None:
    """Write a row for each step of a plan; of a mixed plan for each place, and with a roster for each day and place.

    If it was cut short, a further column ``partial`` says why.
    """
    mark = {} if result.complete else {"partial": result.stopped_by or "stopped early"}
    if isinstance(result, Result):
        write_candidates(path, result.interdict, "step", result.steps, {field: field for field in _STEP_FIELDS}, mark)
        return
    sites, fields = {site.index: site for site in result.places}, {"price": "price", "coverage": "coverage"}
    if result.roster is None:
        write_candidates(path, result.interdict, "place", result.places, fields, mark)
        return
    days, entries = (
        [day for day, plan in enumerate(result.roster.days, 1) for _ in plan],
        [sites[each] for plan in result.roster.days for each in plan],
    )
    write_candidates(path, result.interdict, "day", entries, fields, mark, days)


def to_pandas(problem: Problem, result: AnyResult) -> Any:
    """The network's edges with ``traffic_before``, ``traffic_after``, the plan's ``step`` (or 0) and ``existing``."""
    problem = posed_for(problem, result)
    texts = edge_texts(problem.network, list(range(problem.network.n_edges)))
    return problem.network.to_pandas().assign(**Traffic.of(problem, result).columns(), **texts)


def to_networkx(problem: Problem, result: AnyResult) -> Any:
    """The network as a multigraph, with the attributes of :func:`to_pandas` on its edges."""
    problem = posed_for(problem, result)
    texts = {
        field: np.array(cells, object)
        for field, cells in edge_texts(problem.network, list(range(problem.network.n_edges))).items()
    }
    return converters.to_networkx(problem.network, Traffic.of(problem, result).columns() | texts)


def _roads(problem: Problem, result: AnyResult, traffic: Traffic, edges: Ints) -> Layer:
    roles = {"role": np.where(traffic.step[edges] > 0, "plan", "traffic")}
    figures = {name: column[edges] for name, column in traffic.columns().items()}
    for name in _COVERED if isinstance(result, MixedResult) else _WORTH:
        figures[name] = np.array([None, *(getattr(each, name) for each in members_of(result))], float)[
            traffic.step[edges]
        ]
    return layers.of_edges(problem.network, edges, roles, {"cost": problem.network.cost[edges]} | figures)


def _places(problem: Problem) -> Layer:
    sources, targets = located_ends(problem, np.asarray(problem.network.coordinates))
    roles = np.array(["source"] * len(sources.nodes) + ["target"] * len(targets.nodes))
    nodes, xy = map(np.concatenate, zip(sources, targets, strict=True))
    return layers.of_nodes(problem.network, nodes, {"role": roles}, {}, xy)


def _mark(result: AnyResult) -> dict[str, Any]:
    return {} if result.complete else {"complete": False, "partial": result.stopped_by or "stopped early"}


def write_geojson(problem: Problem, result: AnyResult, path: files.FilePath) -> None:
    """Write a line for each edge that has traffic or is interdicted, and a point for each source and target."""
    problem = posed_for(problem, result)
    layers.check(problem.network, ".geojson")
    traffic = Traffic.of(problem, result)
    busy = np.maximum(traffic.traffic_before, traffic.traffic_after) >= _FAINTEST
    roads = _roads(problem, result, traffic, np.flatnonzero(busy | (traffic.step > 0) | traffic.existing))
    layers.write_geojson(problem.network, [roads, _places(problem)], path, _mark(result))


def write_geopackage(problem: Problem, result: AnyResult, path: files.FilePath) -> None:
    """Write the layers ``plan``, ``traffic`` with every edge, and ``places``, in the network's coordinate system."""
    problem = posed_for(problem, result)
    layers.check(problem.network, ".gpkg")
    traffic, network, steps = Traffic.of(problem, result), problem.network, members_of(result)
    step = np.array(
        [k for k, each in enumerate(steps) for _ in ([0] if problem.interdict == "nodes" else each.edges)], int
    )
    fields = ("price", *_COVERED) if isinstance(result, MixedResult) else (*_STEP_FIELDS, *_WORTH)
    figures = {name: np.array([getattr(each, name) for each in steps], float)[step] for name in fields}
    if problem.interdict == "nodes":
        plan = layers.of_nodes(network, np.array(result.plan, int), {"step": step + 1}, figures)
    else:
        plan = layers.of_edges(
            network, np.array([edge for each in steps for edge in each.edges], int), {"step": step + 1}, figures
        )
    named = {
        "plan": plan,
        "traffic": _roads(problem, result, traffic, np.arange(network.n_edges)),
        "places": _places(problem),
    }
    layers.write_geopackage(network, named, path, _mark(result))


def write_ranking(solver: Solver, path: files.FilePath, by: str = "gain", plan: Iterable[int] = ()) -> None:
    """Write every edge, or node, with its rank, its measure as for :func:`rank` and its traffic: .gpkg or .geojson."""
    layers.check(solver.problem.network, Path(path).suffix)
    write_merits(solver, merits(solver, by, plan), path)


def write_merits(solver: Solver, found: Merits, path: files.FilePath) -> None:
    """A gain that is infinite is left empty, so that a GIS can colour by the rest; ``cut_off`` tells of it."""
    problem, engine, network = found.problem, engine_of(solver), found.problem.network
    rank, existing = np.full(problem.n_candidates, np.nan), np.isin(np.arange(problem.n_candidates), found.plan)
    rank[found.order] = np.arange(1, len(found.order) + 1)
    figures = {"rank": rank, found.by: np.where(np.isinf(found.score), np.nan, found.score)}
    figures |= {"cut_off": found.cut} if found.cut.any() else {}
    if found.by != "betweenness" or network.n_edges <= LAZY_ABOVE_ARCS:
        figures["traffic"] = engine.data.by_candidate(engine.traffic(found.plan))
    figures |= {"protected": problem.protected, "existing": existing}
    if problem.interdict == "nodes":
        layer = layers.of_nodes(network, np.arange(network.n_nodes), {}, figures)
    else:
        owner = engine.candidates.of_edges
        layer = layers.of_edges(
            network,
            np.arange(network.n_edges),
            {"candidate": owner},
            {name: column[owner] for name, column in figures.items()},
        )
    if Path(path).suffix.lower() == ".gpkg":
        layers.write_geopackage(network, {"ranking": layer}, path, {})
    else:
        layers.write_geojson(network, [layer], path, {})
