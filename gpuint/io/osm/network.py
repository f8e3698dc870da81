"""From OpenStreetMap's ways to a network: an edge for each stretch of a way between junctions."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuint.common import checks
from gpuint.common.arrays import Ints, expand
from gpuint.common.errors import InputError, notify
from gpuint.io.layers.junctions import report_pieces
from gpuint.io.networks.directions import Way
from gpuint.io.networks.edgelist import OSM_CREDIT
from gpuint.io.options import DIRECTION_OPTIONS, EdgeList, ReadOptions
from gpuint.io.osm.file import OsmFile, Ways, opened
from gpuint.io.osm.restrictions import Edges, forbidden
from gpuint.io.osm.tags import MEASURES, MODES, Traffics, told_of_times
from gpuint.io.tables import columns
from gpuint.model import crs
from gpuint.model.file_details import Details, ListedTexts, TakenTexts
from gpuint.model.labels import Numbered
from gpuint.model.network import COLUMNS
from gpuint.model.shapes import Shapes


class _Stretches(NamedTuple):
    shapes: Shapes
    row: Ints  # the way
    ends: Ints  # [stretches, 2] the nodes' ids
    passed: tuple[Ints, Ints]  # see Details
    barriers: int


def read_osm(path: Path, options: ReadOptions) -> EdgeList:
    source, mode = str(path), options.mode or "drive"
    options.refuse(source, "tail", "head", "evasion", *COLUMNS, *DIRECTION_OPTIONS)
    options.refuse_unless(source, "use", "layer", "tolerance", "split", "crs")
    chosen = "length" if options.cost is None else options.cost
    if isinstance(chosen, str):
        chosen = checks.one_of(
            MEASURES.get(columns.key(chosen), chosen), f"cost for {source}:", ("length", "travel_time")
        )
    with opened(path, mode, corrects=options.corrects) as file:
        ways, restrictions = file.ways(restrictions=bool(options.turn_restrictions))
        if not np.dot(ways.sizes, ways.current):
            raise InputError(
                f"{source} has no way that is open for the mode {mode!r}. Try another --mode, or a larger extract."
            )
        shapes, row, ends, passed, barriers = _stretches(file, ways, source)
    traffic = Traffics.of(ways.kinds, np.asarray(ways.kind)[row])
    way = traffic.way if options.directed is not False else np.full(len(row), Way.BOTH)
    turned, two_way = way == Way.BACKWARD, way == Way.BOTH
    ends[turned] = ends[turned, ::-1]
    labels, first, number = np.unique(ends, return_index=True, return_inverse=True)
    tail, head = number.reshape(-1, 2).T.astype(np.int32)
    shapes = shapes.take(np.arange(len(row)), turned)
    length = shapes.total(np.linalg.norm(np.diff(crs.on_sphere(shapes.xy), axis=0), axis=1))
    cost, told = (
        (length, "the cost is the length in metres") if chosen == "length" else (chosen, f"each costs {chosen}")
    )
    edges = EdgeList(None, Numbered(labels, tail), Numbered(labels, head), cost, directed=~two_way)
    if chosen == "travel_time":
        ahead, back = traffic.seconds(length, row)
        edges.arguments, edges.options["reverse_cost"] = (*edges.arguments[:2], np.where(turned, back, ahead)), back
        told = told_of_times(mode, traffic)
    notify(f"{source}: {len(row):,} edges {MODES[mode].use}, {two_way.sum():,} of them two-way; {told}.")
    _tell_changes(source, ways, barriers, len(np.unique(row[traffic.ferry])))
    report_pieces(source, len(labels), tail, head, None)
    known = edges.details = _described(ways, row)
    known.geometry, known.crs, edges.xy = shapes, crs.DEGREES, shapes.ends().reshape(-1, 2)[first]
    known.unit = {"length": "metres", "travel_time": "seconds"}.get(str(chosen))
    known.ferry, known.passed, known.rows = traffic.ferry, passed, np.asarray(ways.ids)[row]
    if options.turn_restrictions:
        graph = Edges(labels, known.rows, tail, head, two_way)
        known.restrictions, known.forbidden_routes = forbidden(source, restrictions, graph, over_ways=options.corrects)
    edges.provenance["credit"] = OSM_CREDIT
    return edges


def _tell_changes(source: str, ways: Ways, barriers: int, ferries: int) -> None:
    counts = {"barriers closed": barriers, **{f"{why} ways left out": count for why, count in ways.closed.items()}}
    if told := [f"{what}: {count:,}" for what, count in (counts | {"ferries added": ferries}).items() if count]:
        notify(f"{source}: {'; '.join(told)}.")


def _described(ways: Ways, row: Ints) -> Details:
    attributes = {
        key: TakenTexts(ListedTexts(list(values)), np.asarray(rows)[row]) for key, (values, rows) in ways.tags.items()
    }
    ids = attributes["osmid"] = TakenTexts(ListedTexts(list(map(str, ways.ids))), row)
    names, refs = (np.array(list(ways.tags[key][0]), object)[np.asarray(ways.tags[key][1])] for key in ("name", "ref"))
    return Details(ids, TakenTexts(ListedTexts(np.where(names == "", refs, names).tolist()), row), {**attributes})


def _stretches(file: OsmFile, ways: Ways, source: str) -> _Stretches:
    """A way is interrupted at a barrier, and where the file lacks its nodes."""
    ids, way = np.asarray(ways.nodes), np.repeat(np.arange(len(ways.ids)), ways.sizes)
    kept = ways.current[way] & np.append(True, (np.diff(ids) != 0) | (np.diff(way) != 0))
    ids, way = ids[kept], way[kept]
    wanted, node = np.unique(ids, return_inverse=True)
    xy, barred = (each[node] for each in file.nodes(wanted))
    placed = ~np.isnan(xy[:, 0])
    onward = np.append((np.diff(way) == 0) & placed[:-1] & placed[1:], False)
    if not onward.any():
        raise InputError(f"{source} has roads, but not their nodes. Download it with them; in Overpass, add (._;>;);")
    if cut := len(np.unique(way[~placed])):
        notify(f"{source}: {cut:,} ways are cut by the border of the extract. What lies inside is kept.")
    arriving = np.roll(onward, 1)
    junction = (np.bincount(node[onward | arriving], minlength=len(wanted))[node] > 1) | (onward != arriving) | barred
    first, last = np.flatnonzero(junction & onward), np.flatnonzero(junction & arriving)
    stretch, points = expand(first, last + 1)
    edge_of, inner, both = np.full(len(wanted), -1, np.int32), ~junction[points], np.column_stack([first, last])
    edge_of[node[points[inner]]] = stretch[inner]
    ends, barriers = _parted(ids[both], barred[both])
    shapes = Shapes.of_lines(last + 1 - first, xy[points])
    return _Stretches(shapes, way[first], ends, (wanted[edge_of >= 0], edge_of[edge_of >= 0]), barriers)


def _parted(ends: Ints, barred: Ints) -> tuple[Ints, int]:
    """Each stretch at a barrier ends at a node of its own. The first keeps the id 123; others get -12301 and so on."""
    flat, at = ends.ravel().copy(), np.flatnonzero(barred.ravel())
    at = at[np.argsort(flat[at], kind="stable")]
    rank = np.arange(len(at)) - np.searchsorted(flat[at], flat[at])
    made_up = min(flat.min(), 0) - (100 * np.abs(flat[at]) + 50 * (flat[at] < 0) + rank)  # an editor's ids are below 0
    flat[at] = np.where(rank > 0, made_up, flat[at])
    return flat.reshape(-1, 2), int(np.count_nonzero(rank == 1))
