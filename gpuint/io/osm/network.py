"""From OpenStreetMap's ways to a network: an edge for each stretch of a way between junctions."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from gpuint.common import checks
from gpuint.common.arrays import Ints, expand
from gpuint.common.errors import InputError, notify, warn
from gpuint.io.layers.lines import report_pieces
from gpuint.io.networks.directions import Way
from gpuint.io.networks.edgelist import OSM_CREDIT
from gpuint.io.options import DIRECTION_OPTIONS, EdgeList, ReadOptions
from gpuint.io.osm.file import OsmFile, Restriction, Ways
from gpuint.io.osm.tags import MODES
from gpuint.io.tables import columns
from gpuint.model import crs
from gpuint.model.file_details import ListedTexts, TakenTexts
from gpuint.model.labels import Numbered
from gpuint.model.network import COLUMNS
from gpuint.model.shapes import Shapes

_COSTS = {"length": "length", "distance": "length", "traveltime": "travel_time", "time": "travel_time"}


def read_osm(path: Path, options: ReadOptions) -> EdgeList:
    source, mode = str(path), checks.one_of(options.mode or "drive", "mode of travel", MODES)
    options.refuse(source, "tail", "head", "evasion", *COLUMNS, *DIRECTION_OPTIONS)
    options.refuse_unless(source, "use", "layer", "tolerance", "split", "crs")
    chosen = "length" if options.cost is None else options.cost
    if isinstance(chosen, str):
        chosen = checks.one_of(
            _COSTS.get(columns.key(chosen), chosen), f"cost for {source}:", ("length", "travel_time")
        )
    file = OsmFile(path)
    ways, restrictions = file.ways(mode, restrictions=bool(options.turn_restrictions))
    if not ways.nodes:
        raise InputError(
            f"{source} has no way that is open for the mode {mode!r}. Try another --mode, or a larger extract."
        )
    shapes, row, ends = _stretches(file, ways, source)
    way, (ahead, back, guessed) = np.asarray(ways.way)[row], np.reshape(ways.speeds, (-1, 3))[row].T
    way = way if options.directed is not False else np.full(len(row), Way.BOTH)
    turned, two_way = way == Way.BACKWARD, way == Way.BOTH
    ends[turned], ahead = ends[turned, ::-1], np.where(turned, back, ahead)
    labels, first, number = np.unique(ends, return_index=True, return_inverse=True)
    tail, head = number.reshape(-1, 2).T.astype(np.int32)
    shapes = shapes.take(np.arange(len(row)), turned)
    length = shapes.total(np.linalg.norm(np.diff(crs.on_sphere(shapes.xy), axis=0), axis=1))
    edges = EdgeList(
        None,
        Numbered(labels, tail),
        Numbered(labels, head),
        length if chosen == "length" else chosen,
        directed=~two_way,
    )
    told = "the cost is the length in metres" if chosen == "length" else f"each costs {chosen}"
    if chosen == "travel_time":
        edges.arguments, edges.options["reverse_cost"] = (
            (*edges.arguments[:2], 3.6 * length / ahead),
            3.6 * length / back,
        )
        speed = (
            f"{MODES[mode].speed} km/h"
            if MODES[mode].speed
            else f"the speed limit, or for {guessed.mean():.0%} of them a default for their class"
        )
        told = f"the cost is the time in seconds, at {speed}"
    notify(f"{source}: {len(row):,} edges to {mode} on, {two_way.sum():,} of them two-way; {told}.")
    report_pieces(source, len(labels), tail, head, None)
    known, ids = edges.details, np.asarray(ways.ids)[row]
    known.attributes = {
        key: TakenTexts(ListedTexts(list(values)), np.asarray(rows)[row]) for key, (values, rows) in ways.tags.items()
    }
    known.ids = known.attributes["osmid"] = TakenTexts(ListedTexts(list(map(str, ways.ids))), row)
    names, refs = (np.array(list(ways.tags[key][0]), object)[np.asarray(ways.tags[key][1])] for key in ("name", "ref"))
    known.names = TakenTexts(ListedTexts(np.where(names == "", refs, names).tolist()), row)
    known.geometry, known.crs, edges.xy = shapes, crs.DEGREES, shapes.ends().reshape(-1, 2)[first]
    if options.turn_restrictions:
        known.restrictions = _forbidden(source, restrictions, labels, ids, tail, head, two_way)
    edges.provenance["credit"] = OSM_CREDIT
    return edges


def _stretches(file: OsmFile, ways: Ways, source: str) -> tuple[Shapes, Ints, Ints]:
    """The shape, the way and the two nodes' ids of each. A way is interrupted where the file lacks its nodes."""
    ids, way = np.asarray(ways.nodes), np.repeat(np.arange(len(ways.ids)), ways.sizes)
    once = np.isin(np.arange(len(ways.ids)), np.unique(ways.ids, return_index=True)[1])  # joined extracts repeat ways
    kept = once[way] & np.append(True, (np.diff(ids) != 0) | (np.diff(way) != 0))
    ids, way = ids[kept], way[kept]
    wanted, node = np.unique(ids, return_inverse=True)
    xy = file.positions(wanted)[node]
    placed = ~np.isnan(xy[:, 0])
    onward = np.append((np.diff(way) == 0) & placed[:-1] & placed[1:], False)
    if not onward.any():
        raise InputError(f"{source} has roads, but not their nodes. Download it with them; in Overpass, add (._;>;);")
    if cut := len(np.unique(way[~placed])):
        notify(f"{source}: {cut:,} ways are cut by the border of the extract. What lies inside is kept.")
    arriving = np.roll(onward, 1)
    junction = (np.bincount(node[onward | arriving], minlength=len(wanted))[node] > 1) | (onward != arriving)
    first, last = np.flatnonzero(junction & onward), np.flatnonzero(junction & arriving)
    return (
        Shapes.of_lines(last + 1 - first, xy[expand(first, last + 1)[1]]),
        way[first],
        np.column_stack([ids[first], ids[last]]),
    )


def _forbidden(
    source: str, listed: list[Restriction], labels: Ints, ways: Ints, tail: Ints, head: Ints, two_way: Ints
) -> Ints:
    vias = np.isin(labels, [each.via for each in listed if each.via is not None])
    entering, leaving = defaultdict(list), defaultdict(list)
    for edge in np.flatnonzero((vias[tail] | vias[head]) & (tail != head)).tolist():
        for start, end in ((tail[edge], head[edge]), (head[edge], tail[edge]))[: 1 + two_way[edge]]:
            leaving[labels[start]].append(edge)
            entering[labels[end]].append(edge)
    turns, used = [], 0
    for only, before, via, after in listed:
        ins, outs = (
            [edge for edge in entering[via] if ways[edge] in before],
            [edge for edge in leaving[via] if ways[edge] in after],
        )
        plain = len(ins) == len(set(ways[ins])) and len(outs) == len(set(ways[outs]))  # else a way runs on through it
        if ins and outs and (plain or (before == after and not only)):
            used += 1
            for edge in ins:
                barred = [out for out in leaving[via] if (out in outs) != only] if plain else [edge] * (edge in outs)
                turns += [(edge, np.searchsorted(labels, via or 0), out) for out in barred]
    notify(f"{source}: {used:,} turn restrictions are heeded, and U-turns are forbidden unless they are given a cost.")
    if used < len(listed):
        by_way = sum(each.via is None for each in listed)
        warn(
            f"{source}: {len(listed) - used:,} turn restrictions are not heeded: {by_way:,} lead over a way, not a "
            "node, and the rest are ambiguous or name roads outside this network."
        )
    return np.array(turns, np.int64).reshape(-1, 3)
