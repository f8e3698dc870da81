"""A table whose rows are lines, and the network in which they meet."""

from functools import cached_property
from typing import Any

import numpy as np

from gpuint.common.arrays import Array, Floats, Ints, sum_by
from gpuint.common.errors import InputError, notify, warn
from gpuint.io.layers import cutting, geometry, junctions, levels, tagged, units
from gpuint.io.layers.geometry import Geometry
from gpuint.io.layers.junctions import MANY, Junctions, Levels, report_pieces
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
CHECKED_ROWS = 2_000
"""Enough to tell a share of one in a hundred."""


class Layer:
    def __init__(self, table: Table, shapes: Geometry, options: ReadOptions) -> None:
        self.table, self._geometry, self._options, self._source = table, shapes, options, table.source

    @cached_property
    def shapes(self) -> Shapes:
        self._geometry = self._geometry.parsed(self.table.where)
        shapes = self._geometry.decoded(self.table.where)
        if not len(shapes.xy):
            raise InputError(f"{self._source}: every feature's geometry is empty. Export it with its lines.")
        return shapes

    @cached_property
    def crs(self) -> str | None:
        options, xy = self._options, self.shapes.xy
        system = crs.checked(options.crs or (crs.DEGREES if options.geographic else self._geometry.crs), self._source)
        sample = xy[:: 1 + len(xy) // CHECKED_ROWS]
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
    def scale(self) -> Floats:
        centre = np.median(self.shapes.xy[:: 1 + len(self.shapes.xy) // CHECKED_ROWS], axis=0)
        return np.ones(2) if self.crs is None else crs.metres_per_unit(self.crs, centre)

    def _empty(self, outcome: str) -> str | None:
        rows = np.flatnonzero(self.shapes.sizes == 0)
        return (
            f"{self.table.where(int(rows[0]))}: {len(rows):,} features have an empty geometry{outcome}"
            if len(rows)
            else None
        )

    def lengths_if_wanted(self, options: ReadOptions, *, drops_empty: bool = False) -> Floats | None:
        chosen, names = options.cost, self.table.names
        if has_costs(names, options) or not (chosen is None or key(str(chosen)) == "length"):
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
        rows = np.flatnonzero(self.shapes.sizes[:CHECKED_ROWS])
        ends, (nodes, number) = (
            self.shapes.take(rows).ends() * self.scale,
            np.unique([tail[rows], head[rows]], return_inverse=True),
        )
        number = number.reshape(2, -1)
        at = node_positions(ends, number[0], number[1], len(nodes))[number.T]
        missed = np.minimum(*(np.linalg.norm(ends[:, order] - at, axis=2).max(axis=1) for order in ([0, 1], [1, 0])))
        if len(rows) and np.mean(missed > np.median(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)) / 2) > 10 * MANY:
            warn(
                f"{self._source}: lines with the same node id end far apart, so those columns may not be ids. To join "
                f"the lines by position instead, add --tolerance {TOLERANCE_METRES} (tolerance=)."
            )
        report_pieces(self._source, int(max(tail.max(), head.max())) + 1, tail, head, None)

    def tell_cost(self, edges: EdgeList) -> None:
        """Name the column of costs. If it holds lengths, a sample of the lines checks their unit."""
        column, known = edges.cost_column, edges.details
        if column is None:
            return
        name = self.table.names[column]
        if self.crs and self._options.corrects and units.is_length(name):
            rows = units.sample(len(self.table))
            values = self.table.rows(rows).numbers(column, np.nan, quietly=True)
            known.unit = units.checked_unit(self._source, name, known.unit, values, self.shapes.take(rows), self.crs)
        units.tell_cost(self._source, name, known.unit)

    def parts(self) -> tuple[Shapes, Ints]:
        """Each line, and its row."""
        found = self.shapes.parts()
        if problem := self._empty(", and are left out. Draw or delete them."):
            warn(problem)
        return found

    def _levels(self, lines: Shapes, rows: Ints) -> Levels | None:
        if not self._options.corrects:
            return None
        found = levels.from_columns(self.table, lines, rows)
        if found is None and (height := self._geometry.heights()) is not None:
            found = levels.from_heights(lines, height)
            if found and found.gap > 1:  # in metres, as the tolerance is
                found = found._replace(gap=max(found.gap, self._options.tolerance or 0.0))
        if found is None and self.table.column("bridge", "tunnel") is not None and self._options.split:
            found = levels.from_tags(tagged.tags_of(self.table, tagged.FOR_LEVELS), lines, rows)
        return found

    def joined(self) -> EdgeList:
        options, source = self._options, self._source
        if options.tail or options.head:
            raise InputError(
                "--tolerance and --split join lines by position, so the columns of their ends have no say."
            )
        (lines, rows), tolerance = self.parts(), options.tolerance
        if tolerance is None:
            tolerance = (
                TOLERANCE_METRES if self.crs else _TOLERANCE_SHARE * float(np.median(geometry.lengths(lines, None)))
            )
        heights = self._levels(lines, rows)
        if options.split:
            lines, whole, heights = cutting.split(lines, self.scale, tolerance, heights)
            rows = rows[whole]
        nodes = junctions.join(lines, self.scale, tolerance, heights)
        near = f"{tolerance:.3g}{' m' if self.crs else ''}"
        notify(f"{source}: {len(self.table):,} features make {len(rows):,} edges, joined at their ends within {near}.")
        if heights and nodes.stacked:
            notify(f"{source}: ends at different levels, by {heights.source}, are not joined: {nodes.stacked:,} cases.")
        if not options.split:
            self._suggest_split(lines, nodes, tolerance, heights)
        cure = f"If they should meet, join ends further apart than {near} with --tolerance (tolerance=)"
        cure += "." if options.split else ", or cut lines where they meet with --split."
        report_pieces(source, len(nodes.xy), nodes.tail, nodes.head, cure)
        return self.edges(rows, nodes, lines, options)

    def _suggest_split(self, lines: Shapes, nodes: Junctions, tolerance: float, heights: Levels | None) -> None:
        if (share := cutting.share_on_middles(lines, nodes.xy, self.scale, tolerance)) >= MANY:
            fault = f"at {share:.0%} of the nodes a line ends on the middle of another, and is not joined"
        elif (count := cutting.crossings(lines, heights)) >= MANY * len(nodes.xy):
            fault = f"lines cross at a point that both have, and are not joined there (about {max(1, round(count)):,})"
        else:
            return
        warn(f"{self._source}: {fault}. To split lines there, add --split (split=True).")

    def edges(
        self, rows: Ints, nodes: Junctions, lines: Shapes, options: ReadOptions, names: Array | None = None
    ) -> EdgeList:
        """The table is read by rows, each from the start of its first piece to the end of its last.

        Nodes without ``names`` are numbered. Those with names can belong to rows that have lost some pieces.
        """
        (first, last), (tail, head) = np.zeros((2, len(self.table)), np.int32), nodes[:2]
        first[rows[::-1]], last[rows] = tail[::-1], head
        labels = np.arange(len(nodes.xy)) if names is None else names
        ends, lengths = (
            (Numbered(labels, first), Numbered(labels, last)),
            self.lengths_if_wanted(options, drops_empty=True),
        )
        edges = edgelist.to_edges(self.table, options, labels=ends, lengths=lengths)
        self.tell_cost(edges)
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
        if len(rows) != len(self.table) or not self.shapes.sizes.all() or names is not None:
            length = geometry.lengths(lines, self.crs)
            whole = sum_by(rows, length, 0) if names is None else geometry.lengths(self.shapes, self.crs)
            _share_out(edges, rows, length, whole[rows])
        known, edges.xy = edges.details, nodes.xy
        known.geometry, known.crs, known.made_up_nodes = lines, self.crs, names is None
        known.unit = "metres" if lengths is not None and self.crs else known.unit
        return edges


def _share_out(edges: EdgeList, rows: Ints, length: Floats, total: Floats) -> None:
    """Give each piece its row's values, and by its length a share of the row's cost and of its risk."""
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
