"""A column of geometries, as WKB, WKT or Shapely's objects."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gpuint.common.arrays import Bools, Floats, Ints, pointers
from gpuint.common.errors import InputError, warn
from gpuint.common.extras import needed, optional
from gpuint.io.layers import curves
from gpuint.io.tables.columns import key
from gpuint.io.tables.table import Table
from gpuint.model.crs import converted, metres_between
from gpuint.model.file_details import TakenTexts
from gpuint.model.shapes import Shapes

_NAMES = ("geometry", "geom", "wkt", "thegeom", "wktgeom", "geomwkt", "geometrywkt", "wktgeometry", "shape", "geomway")
_WKT = rf"(?i)(srid=\d+;)?((multi)?linestring|{curves.WORDS})|(multi)?(point|polygon)"
_HEX = r"(?i)0[01]([0-9a-f]{2}){20,}$"
_HEAD = 9
"""Bytes of a line in WKB before its points: the byte order, the type and their number."""
_NOT_LINES = {0: "points", 4: "points", 3: "polygons", 6: "polygons", 7: "collections of mixed shapes"}


class Geometry(NamedTuple):
    cells: Any  # Arrow's binary for WKB, or a column of text; once parsed, Shapes or an array of Shapely's objects
    source: str
    crs: Any = None  # as the file states it

    def parsed(self, where: Callable[[int], str]) -> "Geometry":
        if isinstance(self.cells, Shapes | np.ndarray):
            return self
        plain = _plain_lines(self.cells) if isinstance(self.cells, pa.ChunkedArray) else None
        return self._replace(cells=plain or self.objects(where))

    def rows(self, rows: Ints) -> "Geometry":
        taken = self.cells.take(rows) if hasattr(self.cells, "take") else TakenTexts(self.cells, rows)
        return self._replace(cells=taken)

    def not_lines(self) -> tuple[Bools, Bools] | None:
        """Once parsed: which rows are points and which are polygons, if there are any beside lines."""
        if isinstance(self.cells, Shapes):
            return None
        import shapely

        kind = np.where(shapely.is_empty(self.cells), -1, shapely.get_type_id(self.cells))
        points, polygons = np.isin(kind, (0, 4)), np.isin(kind, (3, 6))
        return (points, polygons) if (points | polygons).any() and np.isin(kind, (1, 2, 5)).any() else None

    def heights(self) -> Floats | None:
        """Once parsed: the Z of each point, if any has one."""
        if isinstance(self.cells, Shapes):
            return None
        import shapely

        return shapely.get_coordinates(self.cells, include_z=True)[:, 2] if shapely.has_z(self.cells).any() else None

    def decoded(self, where: Callable[[int], str]) -> Shapes:
        cells = self.parsed(where).cells
        shapes = cells if isinstance(cells, Shapes) else _lines(cells, where)
        if not np.isfinite(shapes.xy).all():
            row = np.searchsorted(shapes.ptr, np.isfinite(shapes.xy).all(axis=1).argmin(), "right") - 1
            raise InputError(f"{where(int(row))}: the line has a coordinate that is no number. Repair or delete it.")
        return shapes

    def for_drawing(self) -> Shapes | None:
        """Where only the map needs them, a fault makes it draw straight lines."""
        try:
            return self.decoded(lambda row: f"{self.source}, edge {row}") if optional("shapely") else None
        except InputError as error:
            warn(f"{error} The shapes are not used.")
            return None

    def objects(self, where: Callable[[int], str]) -> Any:
        shapely, cells = needed("shapely", f"Reading the lines of {self.source}"), self.cells
        if isinstance(cells, pa.ChunkedArray):
            cells, parse = cells.to_numpy(), shapely.from_wkb
        else:
            texts, rows = cells.distinct()
            cells = np.array([re.sub(r"(?i)^srid=\d+;", "", text) or None for text in texts], object)[rows]
            parse = shapely.from_wkb if re.match(_HEX, next(filter(None, cells), "")) else shapely.from_wkt
        with np.errstate(invalid="ignore"):
            try:
                objects = parse(cells, on_invalid="ignore")
            except NotImplementedError:
                objects = np.full(len(cells), None)
            if shapely.is_missing(objects).any() and (curved := np.array(list(map(curves.is_curved, cells)))).any():
                objects[~curved] = parse(cells[~curved], on_invalid="ignore")
                objects[curved] = shapely.from_wkb(curves.as_lines(cells[curved], self.source), on_invalid="ignore")
        for row in np.flatnonzero(shapely.is_missing(objects)).tolist():
            if cells[row]:
                raise InputError(
                    f"{where(row)}: the geometry is cut short or one point. Repair or delete it; "
                    "a spreadsheet cuts cells at 32,767 characters."
                )
        return objects


def _plain_lines(cells: Any) -> Shapes | None:
    """If all are flat, little-endian lines, their points can be copied from the buffer, sooner than GEOS would."""
    sizes, points = [], []
    for chunk in filter(len, cells.chunks):
        _, starts, data = chunk.buffers()
        starts = np.frombuffer(starts, np.int64 if chunk.type == pa.large_binary() else np.int32)[chunk.offset :][
            : len(chunk) + 1
        ]
        if chunk.null_count or np.diff(starts).min() < _HEAD + 32:
            return None
        data, at = np.frombuffer(data, np.uint8)[starts[0] : starts[-1]], starts[:-1] - starts[0]
        words = np.ndarray(len(data) - 3, "<u4", data.data, strides=(1,))
        sizes.append(words[at + 5].astype(np.int64))
        if (data[at] != 1).any() or (words[at + 1] != 2).any() or (np.diff(starts) != _HEAD + 16 * sizes[-1]).any():
            return None
        first = np.repeat(at + _HEAD - 16 * pointers(sizes[-1])[:-1], sizes[-1]) + 16 * np.arange(sizes[-1].sum())
        points.append(np.ndarray(len(data) - 15, "<c16", data.data, strides=(1,))[first])
    return (
        Shapes.of_lines(np.concatenate(sizes), np.concatenate(points).view(np.float64).reshape(-1, 2))
        if sizes
        else None
    )


def _lines(objects: Any, where: Callable[[int], str]) -> Shapes:
    import shapely

    kind = np.where(shapely.is_empty(objects), -1, shapely.get_type_id(objects))
    if len(other := np.flatnonzero(np.isin(kind, list(_NOT_LINES)))):
        raise InputError(
            f"{where(int(other[0]))}: {len(other):,} of {len(kind):,} features are {_NOT_LINES[int(kind[other[0]])]}, "
            "and roads must be lines. Give the layer of their centre lines (--layer), or delete these features."
        )
    parts = shapely.get_parts(objects) if (kind == 5).any() else objects
    flat = Shapes.of_lines(shapely.get_num_coordinates(parts), shapely.get_coordinates(parts))
    return flat._replace(ptr=pointers(shapely.get_num_coordinates(objects)))


def in_table(table: Table) -> tuple[int, Geometry] | None:
    """A column of WKT, or of the hexadecimal WKB that PostGIS exports."""
    for column in (column for column, name in enumerate(table.names) if key(name) in _NAMES):
        first = next(filter(None, table.kept(column).at(list(range(min(len(table), 100))))), "")
        if re.match(_WKT, first) or re.match(_HEX, first):
            stated = re.match(r"(?i)srid=([1-9]\d*);", first)
            return column, Geometry(table.kept(column), table.source, stated and f"EPSG:{stated[1]}")
    return None


def steps(shapes: Shapes, crs: str | None) -> Floats:
    """From each point to the next, in metres on the ellipsoid; without a system, in the units of the coordinates."""
    if crs is None:
        return np.hypot(*np.diff(shapes.xy, axis=0).T)
    degrees = converted(shapes.xy, crs)
    return metres_between(degrees[:-1], degrees[1:], ~shapes.starts[1:])


def lengths(shapes: Shapes, crs: str | None) -> Floats:
    return shapes.total(steps(shapes, crs))
