"""Opens the files that hold a layer of lines: GeoPackage, shapefile, GeoJSON, FlatGeobuf and Parquet."""

import json
import os
import shutil
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from gpuint.common.errors import InputError, notify, warn
from gpuint.common.extras import needed
from gpuint.io.input_files import check_inflation, first_bytes, read_bytes, to_utf8
from gpuint.io.layers.geometry import Geometry
from gpuint.io.layers.lines import from_table
from gpuint.io.options import EdgeList, ReadOptions
from gpuint.io.tables.arrow_table import ArrowTable
from gpuint.io.tables.arrow_texts import ArrowTexts, limit_arrow_threads
from gpuint.io.tables.columns import key
from gpuint.model.file_details import TakenTexts

_AGAIN = "Copy or download it again."
_SIGNS = {"gpkg": b"SQLite format 3", "shapefile": b"\0\0\x27\x0a", "flatgeobuf": b"fgb"}
"""GDAL goes by content, and some of its formats point to other files. So it only gets what starts like this."""
_IN_ARCHIVES = {".shp": "shapefile", ".gpkg": "gpkg", ".geojson": "geojson"}
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_SHORTENED = 10
_LONG_NAMES = (
    *("travel_time", "free_flow_time", "from_node_id", "facility_type", "link_type_name"),
    *("evasion_probability", "detection_probability", "p_detection", "street_name"),
)


def read_layer(kind: str, path: Path, options: ReadOptions) -> EdgeList:
    source = str(path)
    if kind == "parquet":
        options.refuse_unless(source, "layers", "layer")
        return _edges(source, *_parquet(path), None, options)
    needed("pyogrio", f"Reading {source}")
    with tempfile.TemporaryDirectory() as folder:
        layer = options.layer
        if first_bytes(path, 2) == b"PK":
            kind, path, layer = _unpacked(path, Path(folder), layer)
        if kind == "geojson":
            path = _plain_json(path, source, Path(folder), options.encoding)
        elif not first_bytes(path, 16).startswith(_SIGNS[kind]):
            raise InputError(f"{source} is empty or damaged: it does not start as its format does. {_AGAIN}")
        elif kind == "shapefile":
            _check_shapefile(path, source)
        return _edges(
            source,
            *_with_gdal(path.resolve(), source, layer, options.encoding if kind == "shapefile" else None),
            options,
        )


def _unpacked(path: Path, folder: Path, layer: str | None) -> tuple[str, Path, str | None]:
    """The one layer's files, under names of our own."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {
                PurePosixPath(each.filename): each for each in archive.infolist() if "__MACOSX" not in each.filename
            }
            mains = [name for name in members if name.suffix.lower() in _IN_ARCHIVES]
            named = [name for name in mains if layer in (name.stem, name.name, str(name), str(name.with_suffix("")))]
            if not named and len(mains) > 1 and layer is None:
                named = [name for name in mains if _may_hold_lines(archive, members[name])]
            if len(chosen := named or mains) != 1:
                held = ", ".join(repr(str(name.with_suffix(""))) for name in chosen[:40])
                cure = (
                    f"Choose one with --layer (layer=): {held}." if mains else "Unpack it, and name the file of roads."
                )
                raise InputError(f"{path} holds {len(chosen) or 'no'} shapefiles or other layers. {cure}")
            main = chosen[0]
            own = {
                name.suffix.lower(): each
                for name, each in members.items()
                if str(name.with_suffix("")).lower() == str(main.with_suffix("")).lower()
            }
            own = {suffix: each for suffix, each in own.items() if suffix in (main.suffix.lower(), *_SIDECARS)}
            check_inflation(path, path.stat().st_size, sum(each.file_size for each in own.values()))
            for suffix, member in own.items():
                with archive.open(member) as packed, open(folder / f"layer{suffix}", "wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{path} is a truncated, damaged or encrypted zip file ({error}). {_AGAIN}") from None
    return _IN_ARCHIVES[main.suffix.lower()], folder / f"layer{main.suffix.lower()}", None if named else layer


def _may_hold_lines(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    with archive.open(member) as file:
        return not member.filename.lower().endswith(".shp") or file.read(33)[32:] in (b"\x03", b"\x0d", b"\x17")


def _plain_json(path: Path, source: str, folder: Path, encoding: str | None) -> Path:
    start = first_bytes(path, 64)
    if not start.lstrip().startswith(b"{") or b"\0" in start or encoding:
        text = to_utf8(read_bytes(path), source, encoding).lstrip()
        if not text.startswith(b"{"):
            raise InputError(f"{source} is not GeoJSON, which starts with a brace. Check that it is the right file.")
        (path := folder / "plain.geojson").write_bytes(text)
    return path


def _check_shapefile(path: Path, source: str) -> None:
    """GDAL reads on past a missing or truncated part, and leaves its values empty."""
    beside = {each.suffix.lower(): each for each in path.parent.iterdir() if each.stem == path.stem}
    for suffix, holds in ((".dbf", "its columns, such as names and directions"), (".shx", "its index")):
        if suffix not in beside:
            raise InputError(
                f"{source} has no {suffix} file beside it, which holds {holds}. A shapefile is several files with one "
                "name: copy them all, or export it again."
            )
    for suffix, file in ((".shp", path), *((suffix, beside[suffix]) for suffix in _SIDECARS if suffix in beside)):
        start = first_bytes(file, 28).ljust(28, b"\xff")
        count, header, record = (int.from_bytes(start[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
        size = header + count * record if suffix == ".dbf" else 2 * int.from_bytes(start[24:], "big")
        if suffix in (".shp", ".shx", ".dbf") and os.path.getsize(file) < size:
            raise InputError(f"{source}: its {suffix} file is truncated. {_AGAIN}")


def _chosen_layer(layers: list[list[Any]], source: str, wanted: str | None) -> str:
    lines = [name for name, kind in layers if kind and ("LineString" in kind or "Curve" in kind or kind == "Unknown")]
    named = [name for name, _ in layers if name == wanted] or [
        name for name, _ in layers if name.lower() == str(wanted).lower()
    ]
    held = ", ".join(f"{name!r} ({kind or 'a table'})" for name, kind in layers[:40])
    if wanted is not None and not named:
        raise InputError(f"{source} has no layer {wanted!r}. Choose from: {held}.")
    if not named and len(layers) != 1 and len(lines) != 1:
        cure = "Choose one with --layer (layer=)" if lines else "Roads must be lines, and it has"
        raise InputError(f"{source} has {len(lines) or 'no'} layers of lines. {cure}: {held or 'no layer at all'}.")
    if not named and len(layers) > 1:
        notify(f"{source}: reading the layer {lines[0]!r}, the only one of lines.")
    return (named or lines or layers[0])[0]


def _with_gdal(
    path: Path, source: str, layer: str | None, encoding: str | None
) -> tuple[Any, str | None, Any, str | None]:
    import pyogrio

    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            if layer is not None or first_bytes(path, 16).startswith(_SIGNS["gpkg"]):  # others would be parsed twice
                layer = _chosen_layer(pyogrio.list_layers(path).tolist(), source, layer)
            meta, table = pyogrio.read_arrow(path, layer=layer, encoding=encoding, return_fids=True)
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, pa.ArrowException) as error:
        reason = str(error).replace(str(path), source).split("; It might help")[0][:200].rstrip(".")
        raise InputError(f"{source} is truncated or damaged ({reason}). {_AGAIN}") from None
    for message in list(dict.fromkeys(str(each.message) for each in said if each.category is RuntimeWarning))[:3]:
        warn(f"{source}: {message.replace(str(path), source)}")
    shape = meta["geometry_name"] or "wkb_geometry"
    return table, shape if shape in table.column_names else None, meta["crs"], meta["fid_column"] or "OGC_FID"


def _parquet(path: Path) -> tuple[Any, str | None, Any]:
    from pyarrow import parquet

    limit_arrow_threads()
    try:
        with open(path, "rb") as file:
            table = parquet.ParquetFile(file).read()
        geo = json.loads((table.schema.metadata or {}).get(b"geo", "{}"))
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{path} is truncated or damaged ({str(error)[:200].rstrip('.')}). {_AGAIN}") from None
    if not geo:
        binary = (each.name for each in table.schema if "binary" in str(each.type) or "wkb" in str(each.type))
        return table, next((name for name in binary if key(name).startswith(("geom", "wkb"))), None), None
    own = geo["columns"][geo["primary_column"]]
    if own.get("encoding", "WKB").upper() != "WKB":
        raise InputError(f"{path} has its geometry as {own['encoding']}. Save it with geometry_encoding='WKB'.")
    system = own.get("crs", "OGC:CRS84")
    return table, geo["primary_column"], json.dumps(system) if isinstance(system, dict) else system


def _restored(names: list[str], options: ReadOptions) -> list[str]:
    """A shapefile cuts names to ten characters, and other files inherit those."""
    chosen = [value for value in options.given().values() if isinstance(value, str)]
    longer = {
        name[:_SHORTENED].lower(): name
        for name in (*_LONG_NAMES, *chosen)
        if len(name) > _SHORTENED and name not in names
    }
    return [name if name.lower() in map(str.lower, chosen) else longer.get(name.lower(), name) for name in names]


def _edges(source: str, arrow: Any, shape: str | None, system: Any, fid: str | None, options: ReadOptions) -> EdgeList:
    if not arrow.num_rows:
        raise InputError(f"{source} has no features. Check that it is the right file and layer.")
    try:
        arrow.validate(full=True)
    except pa.ArrowInvalid:
        raise InputError(f"{source} has text that is not UTF-8. Name its --encoding, such as cp1252.") from None
    names, columns = _restored(arrow.column_names, options), arrow.columns
    numbers, shapes = ArrowTexts(columns[0]) if fid else None, None
    if shape is not None:
        cells = columns[at := len(names) - 1 - arrow.column_names[::-1].index(shape)]
        shapes = Geometry(pa.chunked_array([getattr(each, "storage", each) for each in cells.chunks]), source, system)
        names[at] = ""
    names[0] = "" if fid else names[0]
    table = ArrowTable(
        source,
        names,
        columns,
        lambda row: f"feature {numbers.at([row])[0]}" if numbers else f"row {row}",
        options.decimal,
    )
    edges = from_table(table, options, shapes, is_layer=shapes is not None)
    if edges.details.ids is None and numbers is not None:  # a GIS shows these too
        edges.details.ids = numbers if edges.rows is None else TakenTexts(numbers, edges.rows)
    return edges


def from_frame(frame: Any, options: ReadOptions) -> EdgeList:
    """A pandas frame, or a GeoDataFrame."""
    from gpuint.io.tables.pandas_table import FrameTable

    table, name = FrameTable(frame, options.decimal), getattr(frame, "active_geometry_name", None)
    if name is None or name not in frame.columns:
        return from_table(table, options)
    table.names[table.names.index(str(name))] = ""
    shapes = Geometry(frame.geometry.to_numpy().copy(), table.source, frame.crs and frame.crs.srs)
    return from_table(table, options, shapes)
