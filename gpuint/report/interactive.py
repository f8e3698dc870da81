"""The report's interactive map: Leaflet, our script, and the data that it draws."""

import json
import re
from importlib.resources import files
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.common.extras import optional
from gpuint.model import crs
from gpuint.model.areas import rings_of
from gpuint.model.geography import earth_crs, edge_shapes, edge_texts
from gpuint.model.network import Network, details, provenance, topology
from gpuint.model.problem import Problem, areas_in, candidates_of, located_ends
from gpuint.report import packing, words
from gpuint.report.amounts import Amounts, crossings
from gpuint.report.traffic import AnyResult, Traffic, members_of, solver_for
from gpuint.solver.engine import problem_size
from gpuint.solver.solver import Solver
from gpuint.stored.mixed import MixedResult
from gpuint.stored.result import Result

MOST_EDGES = 100_000
"""With their shapes and names these make a page of some 5 MB, which can still be mailed."""
_MOST_FIGURES, _MOST_WORK = 250_000, 50_000_000
"""Traffic is given after every step if that adds under 1 MB, and its arcs times evaders take a few seconds."""
_MOST_DOTS = 40
"""With more sources than this, their area's outline stands for them."""
_ZOOM = 20
"""Points are whole pixels at this zoom, the map's closest: 15 cm on the earth."""
_FAINTEST, _LEVELS = 1e-7, 20_000
"""Traffic is kept as its logarithm above the first, in so many levels to a factor of e: finer than it is shown."""
_WORLD = 256 << _ZOOM


class Parts(NamedTuple):
    html: str
    style: str
    scripts: list[str]


def is_possible(network: Network) -> bool:
    return network.coordinates is not None and optional("xstatic.pkg.leaflet") is not None


def parts(problem: Problem, result: AnyResult) -> Parts:
    leaflet, own = Path(optional("xstatic.pkg.leaflet").BASE_DIR), files(__package__)
    data = json.dumps(_data(problem, result), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    library = re.sub(r"//# sourceMappingURL=.*", "", (leaflet / "leaflet.js").read_text("utf-8"))
    style = re.sub(r"url\([^)]*\)", "none", (leaflet / "leaflet.css").read_text("utf-8"))
    html, css, script = ((own / f"map.{kind}").read_text("utf-8") for kind in ("html", "css", "js"))
    return Parts(f'{html}<script type="application/json" id="data">{data}</script>', style + css, [library, script])


def _pixels(network: Network, xy: Floats) -> Floats:
    """Web Mercator; or where the place on the earth is unknown, the network's own plane, about a city in size."""
    if (system := earth_crs(network)) is not None:
        lon, lat = crs.converted(xy, system).T
        unit = np.column_stack([lon / 360, -np.arcsinh(np.tan(np.radians(np.clip(lat, -85, 85)))) / (2 * np.pi)])
    else:
        low, high = (limit(np.asarray(network.coordinates), axis=0) for limit in (np.nanmin, np.nanmax))
        unit = (xy - (low + high) / 2) * [1, -1] / (64 * (float((high - low).max()) or 1.0))
    return np.clip(np.rint(_WORLD * (0.5 + unit)), 0, 2 * _WORLD)


def _shown(network: Network, traffic: Traffic) -> Ints:
    """Of a huge network: the plan, the busiest edges, and those nearest to them."""
    if network.n_edges <= MOST_EDGES:
        return np.arange(network.n_edges)
    from scipy.spatial import KDTree

    xy = np.nan_to_num(np.asarray(network.coordinates)[topology(network).tail], nan=1e30)
    busy = np.where(
        (traffic.step > 0) | traffic.existing, np.inf, np.maximum(traffic.traffic_before, traffic.traffic_after)
    )
    first = np.argsort(-busy)[: MOST_EDGES // 2]
    first = first[busy[first] >= 1e-3 * min(1.0, busy[first[0]])]
    apart = KDTree(xy[first[:: 1 + len(first) // 2000]]).query(xy)[0]
    apart[first] = -1.0
    return np.sort(np.argpartition(apart, MOST_EDGES)[:MOST_EDGES])


def _stages(solver: Solver, result: AnyResult, traffic: Traffic, edges: Ints) -> list[str | None]:
    """The traffic after each number of steps; None where it is left out."""
    count, stages = len(result.plan), {0: traffic.traffic_before, len(result.plan): traffic.traffic_after}
    busy = 1 + np.count_nonzero(np.maximum(*traffic[:2])[edges] > _FAINTEST)
    if (
        isinstance(result, Result)
        and 1 < count <= min(_MOST_FIGURES / busy, _MOST_WORK / problem_size(solver.problem))
        and result.complete
    ):
        stages |= {size: solver.visits(result.existing + result.plan[:size]) for size in range(1, count)}
    levels = {size: np.log(np.clip(own[edges], _FAINTEST, 1e38) / _FAINTEST) * _LEVELS for size, own in stages.items()}
    return [packing.whole(np.rint(levels[size])) if size in levels else None for size in range(count + 1)]


def _points(network: Network, xy: Floats) -> list[list[float] | None]:
    return [None if np.isnan(point).any() else point.tolist() for point in _pixels(network, xy)]


def _spots(problem: Problem, result: AnyResult) -> list[list[float] | None]:
    network = problem.network
    if problem.interdict == "nodes":
        return _points(network, np.asarray(network.coordinates)[list(result.plan)])
    return _points(
        network, edge_shapes(network, np.array([each.edges[0] for each in members_of(result)], int)).middles()
    )


def _places(problem: Problem, mixed: MixedResult) -> list[dict[str, Any]]:
    """In the form of steps."""
    own = (
        {"at": spot, "coverage": site.coverage, "worth": [["Days staffed", words.percent(site.coverage)]]}
        for site, spot in zip(mixed.places, _spots(problem, mixed), strict=True)
    )
    return [{"at": None, "worth": []}, *own]


def _steps(problem: Problem, result: Result) -> list[dict[str, Any]]:
    steps, by_share = result.steps, result.value == np.inf
    values = [(result.baseline, result.to_dict()["baseline_cut_off"]), *((step.value, step.cut_off) for step in steps)]
    amounts, name = Amounts.of(result), words.objective(result.objective)
    texts = [
        f"{name} {amounts.value(value)}" + (f"; {words.percent(cut)} cut off" if cut else "") for value, cut in values
    ]
    for k, gain in enumerate((step.gain for step in steps), 1):
        texts[k] += f", a gain of {amounts.change(gain)}" if gain is not None and gain < np.inf else ""
    worth = [[["Loss", amounts.change(s.loss)], ["Share", crossings(s.share)]] * (s.loss is not None) for s in steps]
    fields = {
        "title": ["Before the plan", *words.titles(result)],
        "at": [None, *_spots(problem, result)],
        "spent": accumulate((step.price for step in steps), initial=0.0),
        "height": [cut if by_share else value for value, cut in values],
        "text": texts,
        "worth": [[], *worth],
    }
    return [dict(zip(fields, own, strict=True)) for own in zip(*fields.values(), strict=True)]


def _roads(problem: Problem, traffic: Traffic, edges: Ints) -> dict[str, Any]:
    network, shape = problem.network, topology(problem.network)
    lines, owner = edge_shapes(network, edges).parts()
    nodes, ends = np.unique([shape.tail[edges], shape.head[edges]], return_inverse=True)
    tail, head = ends.reshape(2, -1).astype(np.int64)
    paired = np.isin(tail * len(nodes) + head, head * len(nodes) + tail) & ~network.two_way[edges]
    protected = False if problem.interdict == "nodes" else problem.protected[candidates_of(problem).of_edges[edges]]
    whole = {
        "ptr": lines.ptr,
        "owner": owner,
        **dict(zip("xy", np.nan_to_num(_pixels(network, lines.xy)).T, strict=True)),
        "marks": network.two_way[edges] + 2 * paired + 4 * traffic.existing[edges] + 8 * protected,
        "number": edges,
        "tail": tail,
        "head": head,
        "step": traffic.step[edges],
    }
    texts = {}
    for field, cells in edge_texts(network, edges.tolist()).items():
        known: dict[str, int] = {}
        whole[field] = np.array([known.setdefault(cell, len(known)) for cell in cells])
        texts[field] = packing.texts(known)
    return {
        "whole": {name: packing.whole(values) for name, values in whole.items()},
        "cost": packing.floats(np.where(network.cost[edges] < np.inf, np.minimum(network.cost[edges], 1e38), np.inf)),
        "texts": texts | {"node": packing.texts(network.nodes[nodes].tolist())},
    }


def _areas(problem: Problem) -> list[dict[str, Any]]:
    return [
        {"role": role, "outside": area.outside}
        | {"rings": [list(filter(None, _points(problem.network, ring))) for ring in rings_of(area, problem.network)]}
        for area, role in areas_in(problem)
    ]


def _data(problem: Problem, result: AnyResult) -> dict[str, Any]:
    network, solver = problem.network, solver_for(problem, result)
    traffic = Traffic.of(problem, result, solver)
    edges, xy = _shown(network, traffic), np.asarray(network.coordinates)
    sources, targets = (list(filter(None, _points(network, ends.xy))) for ends in located_ends(problem, xy))
    areas = _areas(problem)
    sources = [] if any(each["role"] == "source" for each in areas) and len(sources) > _MOST_DOTS else sources
    note = f"Only {len(edges):,} of {network.n_edges:,} edges are shown: those at and near the traffic."
    return (
        _roads(problem, traffic, edges)
        | {"sources": sources, "targets": targets, "areas": areas, "faintest": _FAINTEST, "levels": _LEVELS}
        | {
            "traffic": _stages(solver, result, traffic, edges),
            "steps": _places(problem, result) if isinstance(result, MixedResult) else _steps(problem, result),
            "zoom": _ZOOM,
        }
        | {"onEarth": earth_crs(network) is not None, "ofNodes": problem.interdict == "nodes"}
        | {"fromOsm": "credit" in provenance(network), "note": note if len(edges) < network.n_edges else ""}
        | {"curve": words.curve_title(result), "inPerCent": result.value == np.inf or result.objective == "capture"}
        | {"unit": details(network).unit, "mixed": isinstance(result, MixedResult)}
    )
