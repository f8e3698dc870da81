"""Opens the files that hold a layer of lines, through GDAL or Arrow."""

import json
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pyarrow as pa

from gpuint.common.errors import InputError, notify, warn
from gpuint.common.extras import needed
from gpuint.io.input_files import first_bytes, read_bytes, to_utf8, unpacked_start
from gpuint.io.layers import bundles
from gpuint.io.layers.bundles import AGAIN
from gpuint.io.layers.geometry import Geometry
from gpuint.io.layers.rows import from_table
from gpuint.io.networks.detection import as_on_disk, map_format
from gpuint.io.options import LAYER_FORMATS, EdgeList, ReadOptions
from gpuint.io.tables.arrow_table import ArrowTable
from gpuint.io.tables.arrow_texts import ArrowTexts, limit_arrow_threads
from gpuint.io.tables.columns import key
from gpuint.model import crs
from gpuint.model.file_details import TakenTexts
from gpuint.stored.files import FilePath
from gpuint.stored.plain_names import inside, plainly_named, suits_gdal

_SIGNS = {"gpkg": b"SQLite format 3", "shapefile": b"\0\0\x27\x0a", "flatgeobuf": b"fgb"}
"""GDAL goes by content, and some of its formats point to other files. So it only gets what starts like this."""
_WITH_LAYERS = ("gpkg", "gdb", "kml")
_KINDS = {"lines": r".*(String|Curve\b)|Unknown", "polygons": r".*(Polygon|Surface)|Unknown"}
_SHORTENED = 10
_LONG_NAMES = (
    *("travel_time", "free_flow_time", "from_node_id", "facility_type", "link_type_name"),
    *("evasion_probability", "detection_probability", "p_detection", "street_name"),
)


def read_layer(kind: str, path: Path, options: ReadOptions) -> EdgeList:
    return _edges(str(path), *_features(kind, path, options, "lines"), options)


def read_shapes(path: FilePath) -> tuple[Any, str | None]:
    """Those of a file's layer of polygons, as Shapely's objects; and their coordinate system."""
    own, source = Path(as_on_disk(path)), str(path)
    if not own.is_dir():
        first_bytes(own, 0)
    if (kind := map_format(own)) not in LAYER_FORMATS:
        raise InputError(f"{source} is no GIS layer. Save the area as GeoJSON, GeoPackage, KML or a shapefile.")
    table, column, system, _ = _features(str(kind), own, ReadOptions(), "polygons")
    if column is None:
        raise InputError(f"{source} has no shapes. Draw the area as a polygon.")
    shapes = Geometry(_stored(table[column]), source).objects(lambda row: f"{source}, feature {row}")
    return shapes, crs.checked(system, source)


def _stored(cells: Any) -> Any:
    return pa.chunked_array(
        [getattr(each, "storage", each) for each in cells.chunks], getattr(cells.type, "storage_type", cells.type)
    )


def _features(kind: str, path: Path, options: ReadOptions, wanted: str) -> tuple[Any, str | None, Any, str | None]:
    """The table, its column of shapes, their coordinate system, and its column of numbers."""
    source, layer = str(path), options.layer
    if kind == "parquet":
        options.refuse_unless(source, "layers", "layer")
        return *_parquet(path), None
    needed("pyogrio", f"Reading {source}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        if kind == "shapefile" and path.is_dir():
            path, layer = bundles.shapefile_in(path, layer, wanted), None
        elif not path.is_dir() and first_bytes(path, 2) == b"PK":
            kind, path, layer = bundles.unpacked(path, folder, layer, wanted)
        path = _checked(kind, path, source, folder, options).resolve()
        settings = {"encoding": options.encoding} if kind == "shapefile" else {}
        settings |= {"DATE_AS_STRING": "YES"} if kind == "geojson" and options.corrects else {}
        with inside(folder.resolve(), suits_gdal) as plain:
            return _with_gdal(_for_gdal(kind, path, plain), kind, source, layer, settings, wanted)


def _checked(kind: str, path: Path, source: str, folder: Path, options: ReadOptions) -> Path:
    """The file itself, or a copy in the form that GDAL reads."""
    if kind == "geojson":
        return _plain_json(path, source, folder, options.encoding)
    if kind == "kml":
        text = read_bytes(path)
        if not re.match(rb"(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<(\w+:)?kml[\s>]", text):
            raise InputError(f"{source} is not KML, which starts with <kml>. Check that it is the right file.")
        (path := folder / "plain.kml").write_bytes(text)  # alone, so that its links lead nowhere
    elif not (path.is_dir() if kind == "gdb" else first_bytes(path, 16).startswith(_SIGNS[kind])):
        raise InputError(f"{source} is empty or damaged: it does not start as its format does. {AGAIN}")
    return bundles.whole_shapefile(path, source, folder) if kind == "shapefile" else path


def _for_gdal(kind: str, path: Path, folder: Path) -> str:
    """GDAL knows a geodatabase by the end of its name."""
    if kind == "shapefile" and not suits_gdal(str(path)):
        return str(bundles.linked_shapefile(path, folder))
    suffix = ".gdb" if kind == "gdb" else f".{kind}"
    return plainly_named(
        path, folder / f"named{suffix}", lambda name: suits_gdal(name) and (kind != "gdb" or name.endswith(suffix))
    )


def _plain_json(path: Path, source: str, folder: Path, encoding: str | None) -> Path:
    """A sequence of features, one to a line, becomes a collection."""
    start, is_sequence = first_bytes(path, 64), not re.search('"FeatureCollection"|"features"', unpacked_start(path))
    if start.lstrip().startswith(b"{") and b"\0" not in start and not encoding and not is_sequence:
        return path
    text = to_utf8(read_bytes(path), source, encoding).replace(b"\x1e", b"").strip()
    if not text.startswith(b"{"):
        raise InputError(f"{source} is not GeoJSON, which starts with a brace. Check that it is the right file.")
    if is_sequence and b'"FeatureCollection"' not in text:
        text = b'{"type": "FeatureCollection", "features": [%b]}' % re.sub(rb"\}\s*\n\s*\{", b"},\n{", text)
    (path := folder / "plain.geojson").write_bytes(text)
    return path


def _chosen_layer(layers: list[list[Any]], source: str, wanted: str | None, shapes: str) -> str:
    lines = [name for name, kind in layers if kind and re.match(_KINDS[shapes], kind)]
    named = [name for name, _ in layers if name == wanted] or [
        name for name, _ in layers if name.lower() == str(wanted).lower()
    ]
    held = ", ".join(f"{name!r} ({kind or 'a table'})" for name, kind in layers[:40])
    if wanted is not None and not named:
        raise InputError(f"{source} has no layer {wanted!r}. Choose from: {held}.")
    if not named and len(layers) != 1 and len(lines) != 1:
        choose = "Choose one with --layer (layer=)" if shapes == "lines" else "Save the area as a file of its own"
        cure = choose if lines else f"{'Roads' if shapes == 'lines' else 'Areas'} must be {shapes}, and it has"
        raise InputError(f"{source} has {len(lines) or 'no'} layers of {shapes}. {cure}: {held or 'no layer at all'}.")
    if not named and len(layers) > 1:
        notify(f"{source}: reading the layer {lines[0]!r}, the only one of {shapes}.")
    return (named or lines or layers[0])[0]


def _with_gdal(
    path: str, kind: str, source: str, layer: str | None, settings: dict[str, Any], shapes: str
) -> tuple[Any, str | None, Any, str | None]:
    import pyogrio

    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            if layer is not None or kind in _WITH_LAYERS:  # others would be parsed twice
                layer = _chosen_layer(pyogrio.list_layers(path).tolist(), source, layer, shapes)
            meta, table = pyogrio.read_arrow(path, layer=layer, return_fids=True, **settings)
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, pa.ArrowException) as error:
        reason = str(error).replace(path, source).split("; It might help")[0][:200].rstrip(".")
        raise InputError(f"{source} is truncated or damaged ({reason}). {AGAIN}") from None
    for message in list(dict.fromkeys(str(each.message) for each in said if each.category is RuntimeWarning))[:3]:
        warn(f"{source}: {message.replace(path, source)}")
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
        raise InputError(f"{path} is truncated or damaged ({str(error)[:200].rstrip('.')}). {AGAIN}") from None
    if not geo:
        binary = (each.name for each in table.schema if "binary" in str(each.type) or "wkb" in str(each.type))
        return table, next((name for name in binary if key(name).startswith(("geom", "wkb"))), None), None
    own = geo["columns"][geo["primary_column"]]
    if own.get("encoding", "WKB").upper() != "WKB":
        raise InputError(f"{path} has its geometry as {own['encoding']}. Save it with geometry_encoding='WKB'.")
    system = own.get("crs", "OGC:CRS84")
    return table, geo["primary_column"], json.dumps(system) if isinstance(system, dict) else system


def restored(names: list[str], options: ReadOptions) -> list[str]:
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
    names, columns = restored(arrow.column_names, options), arrow.columns
    numbers, shapes = ArrowTexts(columns[0]) if fid else None, None
    if shape is not None:
        cells = columns[at := len(names) - 1 - arrow.column_names[::-1].index(shape)]
        shapes = Geometry(_stored(cells), source, system)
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
