"""Raw dumps, which are read like an extract: GDAL's layer of OpenStreetMap's lines, and Overture's segments."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Array, Ints
from gpuint.common.errors import InputError, notify, warn
from gpuint.io.layers import access, cutting, geometry, junctions, levels, overture, tagged
from gpuint.io.layers.geometry import Geometry
from gpuint.io.layers.junctions import Junctions
from gpuint.io.layers.lines import Layer
from gpuint.io.networks.costs import has_costs
from gpuint.io.networks.directions import Way
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.osm.tags import MEASURES, MODES, Traffics, told_of_times, traffic_of
from gpuint.io.tables.columns import key
from gpuint.io.tables.table import Table
from gpuint.model.crs import DEGREES
from gpuint.model.labels import Numbered, as_labels, number_nodes
from gpuint.model.shapes import Shapes

_LONGEST_CELL = 254
"""Of a shapefile, in bytes."""


class _Roads(NamedTuple):
    layer: Layer  # of the rows that are open
    kept: Ints  # those rows in the file
    lines: Shapes
    rows: Ints  # of the layer, for each line
    nodes: Junctions
    labels: Array | None
    traffic: Traffics


def recognise(table: Table) -> bool:
    if overture.recognise(table):
        return True
    return tagged.packed_column(table) is not None and any(tagged.tags_of(table, "highway").kinds)


def read_dump(table: Table, shapes: Geometry, options: ReadOptions) -> EdgeList:
    mode = options.mode or "drive"
    roads = (_from_overture if overture.recognise(table) else _from_tags)(table, shapes, options, mode)
    edges = _edges(roads, options, mode)
    edges.provenance |= {} if roads.labels is None else {"credit": overture.CREDIT}
    edges.rows, edges.details.ferry = roads.kept[roads.rows], roads.traffic.ferry
    junctions.report_pieces(table.source, len(roads.nodes.xy), *roads.nodes[:2], None)
    return edges


def _check_whole(table: Table) -> None:
    texts, which = table.distinct(tagged.packed_column(table) or 0)
    cut = np.take([len(text) > 200 and 0 <= _LONGEST_CELL - len(text.encode()) < 4 for text in texts], which)
    if cut.any() and max(map(len, texts)) <= _LONGEST_CELL:
        warn(
            f"{table.where(int(cut.argmax()))}: the tags of {cut.sum():,} roads are cut short, as a shapefile cuts "
            "them, so some may have lost their one-way or access. Save the layer as a GeoPackage, or read the extract."
        )


def _from_tags(table: Table, shapes: Geometry, options: ReadOptions, mode: str) -> _Roads:
    """Ways that share a node have a point exactly in common."""
    tags = tagged.tags_of(table, tagged.FOR_TRAFFIC)
    kinds = [traffic_of(each, mode) for each in tags.kinds]
    kept = access.kept_rows(table.source, np.take([each.way != Way.CLOSED for each in kinds], tags.kind), mode)
    layer, tags = Layer(table.rows(kept), shapes.rows(kept), options), tags._replace(kind=tags.kind[kept])
    _check_whole(layer.table)
    (lines, rows), tolerance = layer.parts(), options.tolerance or 0.0
    heights = levels.from_tags(tags, lines, rows)
    lines, whole, heights = cutting.split(lines, layer.scale, tolerance if options.split else None, heights)
    nodes = junctions.join(lines, layer.scale, tolerance, heights)
    return _Roads(layer, kept, lines, rows[whole], nodes, None, Traffics.of(kinds, tags.kind[rows[whole]]))


def _from_overture(table: Table, shapes: Geometry, options: ReadOptions, mode: str) -> _Roads:
    stretches = overture.stretches_of(table, mode)
    kept = access.kept_rows(table.source, np.array(list(map(overture.is_open, stretches))), mode)
    layer = Layer(table.rows(kept), shapes.rows(kept)._replace(crs=shapes.crs or DEGREES), options)
    if table.column("name") is None:
        layer.table.add("name", overture.names_of(layer.table))
    lines, rows = layer.shapes.parts()
    if len(odd := np.flatnonzero(np.bincount(rows, minlength=len(kept)) != 1)):
        raise InputError(f"{layer.table.where(int(odd[0]))}: a segment must be one line. Download it without clipping.")
    cuts = overture.cuts(layer.table, [stretches[row] for row in kept.tolist()])
    own, inner = cutting.Measured(lines, geometry.steps(lines, layer.crs)), np.append(False, np.diff(cuts.row) == 0)
    line, at = cuts.row[inner], cuts.start[inner] * own.length[cuts.row[inner]]
    lines = own.cut(line, at, np.column_stack([own.between(axis, line, at) for axis in lines.xy.T]))[0]
    used = np.flatnonzero([each.way != Way.CLOSED for each in cuts.traffic])
    tails, heads = zip(*(cuts.ends[k] for k in used.tolist()), strict=True)
    (labels, tail, head), lines = number_nodes(tails, heads, as_labels((), "nodes")), lines.take(used)
    xy = np.zeros((len(labels.array), 2))
    xy[np.column_stack([tail, head])] = lines.ends()
    traffic = Traffics.of(cuts.traffic, used)
    return _Roads(layer, kept, lines, cuts.row[used], Junctions(tail, head, xy), labels.array, traffic)


def _edges(roads: _Roads, options: ReadOptions, mode: str) -> EdgeList:
    """The table's own columns and the options come before the tags."""
    layer, traffic, rows = roads.layer, roads.traffic, roads.rows
    measure = None if has_costs(layer.table.names, options) else MEASURES.get(key(str(options.cost or "length")))
    by_tags = not (options.heeds_no_direction or options.direction or options.direction_values or options.reverse_cost)
    settings = replace(options, cost=1 if measure else options.cost, directed=True if by_tags else options.directed)
    edges = layer.edges(rows, roads.nodes, roads.lines, settings, roads.labels)
    tail, head, cost, evasion = edges.arguments
    turned = np.zeros(len(rows), bool) if edges.turned is None else edges.turned[rows]
    if by_tags:
        turned, edges.options["directed"] = traffic.way == Way.BACKWARD, traffic.way != Way.BOTH
        ends = (np.where(turned, one.numbers, other.numbers) for one, other in ((head, tail), (tail, head)))
        tail, head = (Numbered(tail[0], numbers) for numbers in ends)
    two_way, told = ~np.broadcast_to(edges.options["directed"], len(rows)), ""
    if measure:
        closed, cost = np.isinf(cost), geometry.lengths(roads.lines, layer.crs)
        told, edges.details.unit = "; the cost is the length in metres", "metres"
        if measure == "travel_time":
            ahead, back = traffic.seconds(cost, rows)
            cost, edges.options["reverse_cost"] = np.where(turned, back, ahead), np.where(two_way, back, np.inf)
            told, edges.details.unit = f"; {told_of_times(mode, traffic)}", "seconds"
        cost = np.where(closed, np.inf, cost)
    edges.arguments = tail, head, cost, evasion
    notify(f"{layer.table.source}: {len(rows):,} edges {MODES[mode].use}, {two_way.sum():,} of them two-way{told}.")
    return edges
