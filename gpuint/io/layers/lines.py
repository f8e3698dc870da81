"""From a table whose rows may have shapes to a network."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gpuint.common.arrays import Floats, Ints, sum_by
from gpuint.common.errors import InputError, notify, warn
from gpuint.io.layers import geometry, junctions
from gpuint.io.layers.geometry import Geometry
from gpuint.io.networks import edgelist
from gpuint.io.networks.costs import has_costs
from gpuint.io.networks.listed_twice import share_with_reverse
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.tables.columns import key
from gpuint.io.tables.table import Table
from gpuint.model import crs
from gpuint.model.coordinates import looks_geographic
from gpuint.model.file_details import TakenTexts
from gpuint.model.labels import Numbered
from gpuint.model.shapes import Shapes, node_positions

TOLERANCE_METRES = 0.5
"""More than the slips of digitising and reprojecting, and less than the width of any road."""
_TOLERANCE_SHARE = 1e-3
"""Of the median length, where the unit is unknown."""
_MANY = 0.01
_CHECKED_ROWS = 2_000


def from_table(
    table: Table, options: ReadOptions, shapes: Geometry | None = None, *, is_layer: bool = False
) -> EdgeList:
    """Without ``shapes``, a column may have them. Those of a plain edge list are not decoded until they are drawn."""
    if shapes is None and (found := geometry.in_table(table)) is not None:
        column, shapes = found
        table.names[column] = ""
    if shapes is None:
        options.refuse_unless(table.source, "lines", "tolerance", "split")
        return edgelist.to_edges(table, options)
    layer, joined = _Layer(table, shapes, options), bool(options.split) or options.tolerance is not None
    if joined or not _has_ids(table, options):
        return layer.joined()
    edges = edgelist.to_edges(table, options, lengths=layer.lengths_if_wanted())
    edges.details.geometry, edges.details.crs = shapes.for_drawing, crs.stated(shapes.crs)
    if is_layer or "shapes" in vars(layer):
        edges.details.geometry, edges.details.crs = layer.shapes, layer.crs
        layer.check_ids(*(each.numbers for each in edges.arguments[:2]))
    return edges


def _has_ids(table: Table, options: ReadOptions) -> bool:
    """Columns for the ends that no tool has filled in yet do not count."""
    if options.tail or options.head:
        return True
    keys = [key(name) for name in table.names]
    lone = [[name for name in keys if name in side] for side in (edgelist.TAILS, edgelist.HEADS)]
    names = [name for pair in edgelist.complete_pairs(set(keys)) or (lone if all(lone) else []) for name in pair]
    rows = list(range(min(len(table), _CHECKED_ROWS)))
    return bool({cell for name in names for cell in table.kept(keys.index(name)).at(rows)} - {"", "0", "-1"})


def report_pieces(source: str, nodes: int, tail: Ints, head: Ints, cure: str | None) -> None:
    """It is a warning only if there is a ``cure``, and more than a few edges lie apart."""
    sizes = np.bincount(junctions.components(nodes, tail, head)[tail])
    if (count := np.count_nonzero(sizes)) > 1:
        text = f"{source}: the network falls into {count:,} pieces. "
        text += f"The largest has {sizes.max():,} of {len(tail):,} edges."
        if cure is not None and sizes.max() < (1 - _MANY) * len(tail):
            warn(f"{text} {cure}")
        else:
            notify(text)


class _Layer:
    def __init__(self, table: Table, shapes: Geometry, options: ReadOptions) -> None:
        self._table, self._geometry, self._options, self._source = table, shapes, options, table.source

    @cached_property
    def shapes(self) -> Shapes:
        shapes = self._geometry.decoded(self._table.where)
        if not len(shapes.xy):
            raise InputError(f"{self._source}: every feature's geometry is empty. Export it with its lines.")
        return shapes

    @cached_property
    def crs(self) -> str | None:
        options, xy = self._options, self.shapes.xy
        system = crs.checked(options.crs or (crs.DEGREES if options.geographic else self._geometry.crs), self._source)
        sample = xy[:: 1 + len(xy) // _CHECKED_ROWS]
        if system is None:
            cause = (
                "has no .prj file, or an empty one"
                if self._source.lower().endswith((".shp", ".zip"))
                else "states no coordinate system"
            )
            system = crs.DEGREES if options.geographic is None and looks_geographic(sample) else None
            reading = "are taken for longitude and latitude" if system else "and lengths stay in its own units"
            warn(
                f"{self._source} {cause}, so its coordinates {reading}. Name the system, as in --crs EPSG:4326 (crs=)."
            )
        elif not (np.abs(crs.converted(sample, system)) <= [360, 90]).all():
            raise InputError(
                f"{self._source} has coordinates such as {xy[0, 0]:.8g},{xy[0, 1]:.8g}, which do not fit its "
                "coordinate system. Name it, as in --crs EPSG:32619 (crs=); in degrees, longitude comes first."
            )
        return system

    @cached_property
    def _scale(self) -> Floats:
        centre = np.median(self.shapes.xy[:: 1 + len(self.shapes.xy) // _CHECKED_ROWS], axis=0)
        return np.ones(2) if self.crs is None else crs.metres_per_unit(self.crs, centre)

    def _empty(self, outcome: str) -> str | None:
        rows = np.flatnonzero(self.shapes.sizes == 0)
        return (
            f"{self._table.where(int(rows[0]))}: {len(rows):,} features have an empty geometry{outcome}"
            if len(rows)
            else None
        )

    def lengths_if_wanted(self, *, drops_empty: bool = False) -> Floats | None:
        chosen, names = self._options.cost, self._table.names
        if has_costs(names, self._options) or not (chosen is None or key(str(chosen)) == "length"):
            return None
        if not drops_empty and (
            problem := self._empty(", and so no length. Draw or delete them, or name a --cost column.")
        ):
            raise InputError(problem)
        notify(f"{self._source}: the cost is each line's length{' in metres' if self.crs else ''}.")
        return geometry.lengths(self.shapes, self.crs)

    def check_ids(self, tail: Ints, head: Ints) -> None:
        """Columns called from and to can hold something else, such as the names of cross streets."""
        if problem := self._empty(". They keep their ends and costs, and are drawn straight. Draw or delete them."):
            warn(problem)
        rows = np.flatnonzero(self.shapes.sizes[:_CHECKED_ROWS])
        ends, (nodes, number) = (
            self.shapes.take(rows).ends() * self._scale,
            np.unique([tail[rows], head[rows]], return_inverse=True),
        )
        number = number.reshape(2, -1)
        at = node_positions(ends, number[0], number[1], len(nodes))[number.T]
        missed = np.minimum(*(np.linalg.norm(ends[:, order] - at, axis=2).max(axis=1) for order in ([0, 1], [1, 0])))
        if len(rows) and np.mean(missed > np.median(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)) / 2) > 10 * _MANY:
            warn(
                f"{self._source}: lines with the same node id end far apart, so those columns may not be ids. To join "
                f"the lines by position instead, add --tolerance {TOLERANCE_METRES} (tolerance=)."
            )
        report_pieces(self._source, int(max(tail.max(), head.max())) + 1, tail, head, None)

    def joined(self) -> EdgeList:
        options, source, (lines, rows) = self._options, self._source, self.shapes.parts()
        if options.tail or options.head:
            raise InputError(
                "--tolerance and --split join lines by position, so the columns of their ends have no say."
            )
        if problem := self._empty(", and are left out. Draw or delete them."):
            warn(problem)
        tolerance = options.tolerance
        if tolerance is None:
            tolerance = (
                TOLERANCE_METRES if self.crs else _TOLERANCE_SHARE * float(np.median(geometry.lengths(lines, None)))
            )
        if options.split:
            lines, whole = junctions.split(lines, self._scale, tolerance)
            rows = rows[whole]
        tail, head, xy = junctions.join(lines, self._scale, tolerance)
        near = f"{tolerance:.3g}{' m' if self.crs else ''}"
        notify(f"{source}: {len(self._table):,} features make {len(rows):,} edges, joined at their ends within {near}.")
        if not options.split and (share := junctions.share_on_middles(lines, xy, self._scale, tolerance)) >= _MANY:
            warn(
                f"{source}: at {share:.0%} of the nodes a line ends on the middle of another, and is not joined. "
                "To split lines there, add --split (split=True)."
            )
        cure = f"If they should meet, join ends further apart than {near} with --tolerance (tolerance=)"
        report_pieces(
            source,
            len(xy),
            tail,
            head,
            cure + ("." if options.split else ", or cut lines where they meet with --split."),
        )
        edges = self._edges(rows, tail, head, lines, len(xy))
        edges.xy, edges.details.geometry, edges.details.crs, edges.details.made_up_nodes = xy, lines, self.crs, True
        return edges

    def _edges(self, rows: Ints, tail: Ints, head: Ints, lines: Shapes, nodes: int) -> EdgeList:
        """The table is read by rows, each from the start of its first piece to the end of its last."""
        first, last = np.zeros((2, len(self._table)), np.int32)
        first[rows[::-1]], last[rows] = tail[::-1], head
        labels, options = np.arange(nodes), replace(self._options, tolerance=None, split=None)
        ends = Numbered(labels, first), Numbered(labels, last)
        edges = edgelist.to_edges(self._table, options, labels=ends, lengths=self.lengths_if_wanted(drops_empty=True))
        if edges.turned is None and not options.heeds_no_direction:
            twice = (first != last).any() and share_with_reverse(first, last) >= 0.9
            edges.options["directed"] = bool(twice)
            how = (
                "one way, as both directions are listed"
                if twice
                else "both ways; if they are one-way, add --as-written"
            )
            edges.notes.append(f"no column gives directions, so the lines run {how}")
        turned = False if edges.turned is None else edges.turned[rows]
        edges.arguments = (
            Numbered(labels, np.where(turned, head, tail)),
            Numbered(labels, np.where(turned, tail, head)),
            *edges.arguments[2:],
        )
        if len(rows) != len(self._table) or not self.shapes.sizes.all():
            share_out(edges, rows, geometry.lengths(lines, self.crs))
        return edges


def share_out(edges: EdgeList, rows: Ints, length: Floats) -> None:
    """Give each piece its row's values, and by its length a share of the row's cost and of its risk."""
    total = sum_by(rows, length, 0)[rows]
    share, (tail, head, cost, evasion) = (
        np.where(total > 0, length / np.where(total > 0, total, 1), 1.0),
        edges.arguments,
    )

    def each(values: Any) -> Any:
        return values[rows] if np.ndim(values) else values

    def shared(costs: Any) -> Any:
        return each(costs) * np.where((each(costs) > 0) & (each(costs) < np.inf), share, 1) if np.ndim(costs) else costs

    if np.ndim(evasion):
        evasion = each(evasion) ** np.where((each(evasion) > 0) & (each(evasion) < 1), share, 1)
    edges.arguments, options, known, where = (
        (tail, head, shared(cost), evasion),
        edges.options,
        edges.details,
        edges.where,
    )
    options["directed"], options["reverse_cost"] = each(options["directed"]), shared(options.get("reverse_cost"))
    options["columns"] = {name: each(values) for name, values in options["columns"].items()}
    edges.where = where and (lambda edge: where(int(rows[edge])))
    known.ids, known.names = (None if texts is None else TakenTexts(texts, rows) for texts in (known.ids, known.names))
    known.attributes = {name: TakenTexts(texts, rows) for name, texts in known.attributes.items()}
    known.connector, edges.rows = each(known.connector), rows
