"""A folder in the General Modeling Network Specification: links, nodes, and the units that they are in."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gpuint.common.errors import InputError, notify
from gpuint.io.input_files import read_bytes
from gpuint.io.layers.geometry import Geometry
from gpuint.io.layers.lines import from_table
from gpuint.io.networks import edgelist
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.tables import columns
from gpuint.io.tables.parse import parse_table
from gpuint.io.tables.table import Table
from gpuint.model import crs
from gpuint.model.file_details import ListedTexts
from gpuint.model.labels import plain_id

_METRES = {
    **dict.fromkeys(("mile", "miles", "mi", "mph"), 1609.344),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres", "kph", "kmh", "kmph"), 1000.0),
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("ms", "mps"), 3600.0),
}
"""In a unit of length; and in an hour at a unit of speed."""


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
        raise InputError(f"{folder} is a folder without the link.csv of GMNS. Name the network's file.")
    table = parse_table(read_bytes(path), str(path), edgelist.header_marks(options), options)
    keys, system = (
        [columns.key(name) for name in table.names],
        crs.checked(options.crs or config.get("crs"), str(folder)),
    )
    options = replace(options, crs=system)
    if (
        columns.key(str(options.cost)) in ("traveltime", "time", "freeflowtime")
        and columns.key(str(options.cost)) not in keys
    ):
        _add_times(table, str(options.cost), config)
    elif "length" in keys and columns.key(str(options.cost or "length")) == "length":
        options = replace(options, cost=table.names[keys.index("length")])
        notify(f"{folder}: the cost is the length, in the unit {config.get('longlength', 'of link.csv')}.")
    edges = from_table(table, options, _listed_shapes(folder, table, options))
    edges.details.crs, edges.node_file = system or edges.details.crs, file_in(folder, "node")
    return edges


def _add_times(table: Table, name: str, config: dict[str, str]) -> None:
    length, speed = (
        columns.require(table.names, table.source, role, (columns.key(role),)) for role in ("length", "free_speed")
    )
    units = [config.get(key) for key in ("longlength", "speed")]
    if None in units:
        notify(f"{table.source}: no config.csv gives the units, so free_speed is taken as units of length an hour.")
    elif unknown := [unit for unit in units if columns.key(str(unit)) not in _METRES]:
        raise InputError(
            f"The config.csv beside {table.source} has the unit {unknown[0]!r}. Use mile, km, m, ft, mph or kph."
        )
    long, fast = (1.0, 1.0) if None in units else (_METRES[columns.key(str(unit))] for unit in units)
    speeds = table.numbers(speed, cure=", or use --cost length")
    if (speeds <= 0).any():
        table.refuse(speed, speeds <= 0, ", which gives no travel time. Fill in a speed, or use --cost length.")
    table.add(name, list(map(repr, (3600 * long / fast * table.numbers(length) / speeds).tolist())))
    notify(f"{table.source}: the cost is the length over the free speed, in seconds.")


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
