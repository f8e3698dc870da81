"""A folder in the General Modeling Network Specification: links, nodes, and the units that they are in."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gpuint.common.errors import InputError, notify, warn
from gpuint.common.extras import optional
from gpuint.io.input_files import read_bytes
from gpuint.io.layers import geometry, units
from gpuint.io.layers.files import restored
from gpuint.io.layers.geometry import Geometry
from gpuint.io.layers.rows import from_table
from gpuint.io.networks import edgelist
from gpuint.io.networks.node_files import read_nodes
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.tables import columns
from gpuint.io.tables.parse import parse_table
from gpuint.io.tables.table import Table
from gpuint.model import crs
from gpuint.model.coordinates import looks_geographic
from gpuint.model.file_details import ListedTexts
from gpuint.model.labels import plain_id
from gpuint.model.shapes import Shapes

_METRES_AN_HOUR = {"mph": 1609.344, **dict.fromkeys(("kph", "kmh", "kmph"), 1000.0), "ms": 3600.0, "mps": 3600.0}
_FASTEST_KMH = 150
"""No country's usual road allows more."""


def file_in(folder: Path, name: str) -> Path | None:
    wanted = {f"{name}{plural}.csv{packed}" for plural in ("", "s") for packed in ("", ".gz")}
    return next((each for each in sorted(folder.iterdir()) if each.name.lower() in wanted), None)


def _table(path: Path, marks: list[str], options: ReadOptions) -> Table:
    return parse_table(read_bytes(path), str(path), [marks], options.for_other_files())


def _config(folder: Path, options: ReadOptions) -> dict[str, str]:
    path = file_in(folder, "config")
    if path is None:
        return {}
    table = _table(path, ["datasetname", "longlength", "crs"], options)
    return {columns.key(name): text for k, name in enumerate(table.names) if (text := table.texts(k)[0])}


def read_folder(folder: Path, options: ReadOptions) -> EdgeList:
    path, config = file_in(folder, "link"), _config(folder, options)
    if path is None:
        raise InputError(f"{folder} is a folder without the link.csv of GMNS, or a shapefile. Name the network's file.")
    table = parse_table(read_bytes(path), str(path), edgelist.header_marks(options), options)
    if options.corrects:
        table.names = restored(table.names, options)
    system = crs.checked(options.crs or config.get("crs"), str(folder))
    options, chosen, length = replace(options, crs=system), columns.key(str(options.cost)), table.column("length")
    shapes, unit, prepare = _listed_shapes(folder, table, options), None, None
    timed = chosen in ("traveltime", "time", "freeflowtime") and table.column(chosen) is None
    if timed or (length is not None and (options.cost is None or chosen == "length")):
        unit = config.get("longlength")
        unit = columns.unit_named(unit or "") or unit
        if options.corrects and length is not None:
            unit = _measured_unit(folder, table, length, shapes, unit, options)
    if timed:
        name, speed = str(options.cost), config.get("speed")
        prepare, unit = partial(_add_times, name, unit, speed, corrects=options.corrects), "seconds"
    elif length is not None and (options.cost is None or chosen == "length"):
        options = replace(options, cost=table.names[length])
        notify(f"{folder}: the cost is the column {options.cost!r}, in {unit or 'the unit of link.csv'}.")
    edges = from_table(table, options, shapes, prepare=prepare)
    edges.details.crs, edges.node_file = system or edges.details.crs, file_in(folder, "node")
    edges.details.unit = columns.unit_named(unit or "") or edges.details.unit
    return edges


def _sampled_lines(folder: Path, table: Table, shapes: Geometry | None, options: ReadOptions) -> Shapes | None:
    """The links' own, or else straight ones between their nodes."""
    if shapes is not None and optional("shapely"):
        with suppress(InputError):
            if len((lines := shapes.decoded(table.where)).xy):
                return lines
    if (path := file_in(folder, "node")) is None:
        return None
    points = {plain_id(node): xy for node, xy in read_nodes(path, options.for_other_files()).points.items()}
    ends = zip(*map(table.texts, edgelist.find_ends(table, options)), strict=True)
    xy = np.array([points.get(plain_id(node), (np.nan, np.nan)) for pair in ends for node in pair])
    return Shapes.of_lines(np.full(len(table), 2), xy)


def _measured_unit(
    folder: Path, links: Table, length: int, shapes: Geometry | None, stated: str | None, options: ReadOptions
) -> str | None:
    """That of the lengths, as far as the map shows it."""
    rows = units.sample(len(links))
    table = links.rows(rows)
    own = Geometry(ListedTexts(shapes.cells.at(rows.tolist())), shapes.source) if shapes else None
    lines = _sampled_lines(folder, table, own or (geometry.in_table(table) or (0, None))[1], options)
    if lines is None or np.isnan(lines.xy).all() or not (options.crs or looks_geographic(lines.xy)):
        return stated
    system, name = options.crs or crs.DEGREES, table.names[length]
    scale = units.Scale.of(table.numbers(length, np.nan, quietly=True), geometry.lengths(lines, system))
    found = scale and (units.distorted_unit(table.source, name, scale, lines, system) or scale.unit())
    if found and stated is None:
        notify(f"{folder}: the map shows that lengths are in {found}.")
    elif found and found != stated:
        warn(f"{folder}: config.csv gives lengths in {stated}, but the map shows {found}, and so they are read.")
    return found or stated


def _metres_in(unit: str, source: str) -> float:
    if (size := _METRES_AN_HOUR.get(columns.key(unit)) or units.METRES.get(columns.unit_named(unit) or "")) is None:
        raise InputError(f"The config.csv beside {source} has the unit {unit!r}. Use mile, km, m, ft, mph or kph.")
    return size


def _add_times(name: str, long: str | None, fast: str | None, table: Table, *, corrects: bool) -> None:
    source, ratio = table.source, 3600.0
    length, speed = (
        columns.require(table.names, source, role, (columns.key(role),)) for role in ("length", "free_speed")
    )
    speeds = table.numbers(speed, cure=", or use --cost length")
    if (speeds <= 0).any():
        table.refuse(speed, speeds <= 0, ", which gives no travel time. Fill in a speed, or use --cost length.")
    if corrects and long is not None and fast is None:
        fast = "mph" if long in ("miles", "feet") else "km/h"
        notify(f"{source}: no config.csv gives the unit of free_speed, so beside {long} it is taken as {fast}.")
    if long is None or fast is None:
        notify(f"{source}: no config.csv gives the units, so free_speed is taken as units of length an hour.")
    else:
        ratio = 3600 * _metres_in(long, source) / _metres_in(fast, source)
        if (usual := float(np.median(speeds)) * _metres_in(fast, source) / 1000) > _FASTEST_KMH:
            warn(f"{source}: in {fast}, the usual free_speed is {usual:,.0f} km/h. Give its unit in config.csv.")
    table.add(name, list(map(repr, (ratio * table.numbers(length) / speeds).tolist())))
    notify(f"{source}: the cost is the length over the free speed, in seconds.")


def _listed_shapes(folder: Path, links: Table, options: ReadOptions) -> Geometry | None:
    """Links can leave their shapes to geometry.csv."""
    path, keys = file_in(folder, "geometry"), [columns.key(name) for name in links.names]
    if path is None or "geometryid" not in keys:
        return None
    table = _table(path, ["geometryid"], options)
    ids, texts = (
        table.texts(columns.require(table.names, str(path), role, (columns.key(role),)))
        for role in ("geometry_id", "geometry")
    )
    listed = dict(zip(map(plain_id, ids), texts, strict=True))
    own = links.texts(keys.index("geometry")) if "geometry" in keys else np.full(len(links), "").tolist()
    cells = [
        text or listed.get(plain_id(name), "")
        for text, name in zip(own, links.texts(keys.index("geometryid")), strict=True)
    ]
    return Geometry(ListedTexts(cells), str(path))
