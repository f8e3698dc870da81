"""From a table whose rows may have shapes to a network: which rows are roads, and how they are joined."""

from collections.abc import Callable

import numpy as np

from gpuint.common.arrays import Ints
from gpuint.common.errors import notify
from gpuint.io.layers import access, dumps, geometry, tagged
from gpuint.io.layers.geometry import Geometry
from gpuint.io.layers.lines import CHECKED_ROWS, Layer
from gpuint.io.networks import edgelist
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.tables.columns import key
from gpuint.io.tables.table import Table
from gpuint.model import crs


def from_table(
    table: Table,
    options: ReadOptions,
    shapes: Geometry | None = None,
    *,
    is_layer: bool = False,
    prepare: Callable[[Table], None] | None = None,
) -> EdgeList:
    """Without ``shapes``, a column may have them. Those of a plain edge list are not decoded until they are drawn.

    ``prepare`` sees the rows that are kept.
    """
    if shapes is None and (found := geometry.in_table(table)) is not None:
        column, shapes = found
        table.names[column] = ""
    if shapes is None:
        options.refuse_unless(table.source, "lines", "tolerance", "split")
    kept, has_ids = None, shapes is None or _has_ids(table, options)
    if shapes is not None and options.corrects and (is_layer or not has_ids):
        shapes = shapes.parsed(table.where)
        if (others := shapes.not_lines()) is not None:
            counts = "points ({:,}) or polygons ({:,})".format(*map(np.count_nonzero, others))
            notify(f"{table.source}: of {len(table):,} features, those that are {counts} are left out.")
            kept = np.flatnonzero(~(others[0] | others[1]))
            table, shapes = table.rows(kept), shapes.rows(kept)
            has_ids = _has_ids(table, options)
    if shapes is not None and options.corrects and not has_ids and dumps.recognise(table):
        return _among(kept, dumps.read_dump(table, shapes, options))
    table, rows = for_mode(table, options)
    shapes = shapes if shapes is None or rows is None else shapes.rows(rows)
    if prepare is not None:
        prepare(table)
    if shapes is None:
        edges = edgelist.to_edges(table, options)
    elif options.split or options.tolerance is not None or not has_ids:
        edges = Layer(table, shapes, options).joined()
    else:
        edges = _by_ids(Layer(table, shapes, options), shapes, options, is_layer=is_layer)
    return _among(kept, _among(rows, edges))


def for_mode(table: Table, options: ReadOptions) -> tuple[Table, Ints | None]:
    """The rows that are open to the mode, with the one-ways that bind it; and their numbers, unless they are all."""
    if not options.corrects:
        options.refuse_unless(
            f"{table.source}, read as of {options.as_of} to resume or repeat old work,", "use", "mode"
        )
        return table, None
    tagged.unpack(table, "oneway", "junction")
    rows = access.open_rows(table, options)
    table = table if rows is None else table.rows(rows)
    if not (options.direction or options.direction_values):
        access.free_from_one_ways(table, options.mode or "drive")
    return table, rows


def _among(rows: Ints | None, edges: EdgeList) -> EdgeList:
    if rows is not None:
        edges.rows = rows if edges.rows is None else rows[edges.rows]
    return edges


def _by_ids(layer: Layer, shapes: Geometry, options: ReadOptions, *, is_layer: bool) -> EdgeList:
    lengths = layer.lengths_if_wanted(options)
    edges = edgelist.to_edges(layer.table, options, lengths=lengths)
    known, decoded = edges.details, is_layer or lengths is not None
    known.geometry, known.crs = (layer.shapes, layer.crs) if decoded else (shapes.for_drawing, crs.stated(shapes.crs))
    known.unit = "metres" if lengths is not None and layer.crs else known.unit
    if decoded:
        layer.tell_cost(edges)
        layer.check_ids(*(each.numbers for each in edges.arguments[:2]))
    return edges


def _has_ids(table: Table, options: ReadOptions) -> bool:
    """Columns for the ends that no tool has filled in yet do not count."""
    if options.tail or options.head:
        return True
    keys = [key(name) for name in table.names]
    lone = [[name for name in keys if name in side] for side in (edgelist.TAILS, edgelist.HEADS)]
    names = [name for pair in edgelist.complete_pairs(set(keys)) or (lone if all(lone) else []) for name in pair]
    rows = list(range(min(len(table), CHECKED_ROWS)))
    return bool({cell for name in names for cell in table.kept(keys.index(name)).at(rows)} - {"", "0", "-1"})
