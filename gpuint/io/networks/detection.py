"""Telling a file's format."""

import re
from pathlib import Path

from gpuint.common.errors import InputError
from gpuint.io.input_files import first_bytes, marked_encoding
from gpuint.stored.files import FilePath

_SUFFIXES = {".gr": "dimacs", ".co": "dimacs", ".tntp": "tntp", ".graphml": "graphml", ".xlsx": "xlsx", ".csv": "csv"}
_SIGNS = {
    "graphml": r"\s*<(\?xml|graphml)",
    "tntp": r"(\s*~.*\n)*\s*<number of",
    "dimacs": r"(c(\s.*)?\n|\n)*p (sp|aux) ",
}
_MAP_SUFFIXES = {
    **dict.fromkeys((".shp", ".zip", ".shz"), "shapefile"),
    **dict.fromkeys((".parquet", ".geoparquet", ".pq"), "parquet"),
    **{".gpkg": "gpkg", ".geojson": "geojson", ".fgb": "flatgeobuf", ".osm": "osm", ".pbf": "osm"},
}
_MAP_SIGNS = {
    "gpkg": rb"SQLite format 3\0",
    "parquet": rb"PAR1\x15",
    "geojson": rb'(\xef\xbb\xbf)?\s*\{.*"(FeatureCollection|features)"',
    "osm": rb"(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<osm[\s>]|.{6}OSMHeader|BZh\d1AY&SY",
}


def start_of(data: bytes) -> str:
    """The first lines that are not blank, in lower case."""
    start = data[:4096].decode(marked_encoding(data) or "utf-8", "ignore").replace("\r", "\n").lower()
    return "\n".join(line.strip() for line in start.split("\n") if line.strip())


def map_format(path: Path) -> str | None:
    """The formats that are not read as one text, by the name and otherwise by the first bytes."""
    if path.is_dir():
        return "gmns"
    suffix = Path(re.sub(r"\.(gz|bz2)$", "", path.name.lower())).suffix
    if suffix in (".dbf", ".shx", ".prj"):
        raise InputError(f"{path} is one part of a shapefile. Name the .shp file beside it.")
    if suffix in _MAP_SUFFIXES or suffix in _SUFFIXES or not path.is_file():  # a pipe can be read only once
        return _MAP_SUFFIXES.get(suffix)
    start = first_bytes(path, 1024)
    return next((kind for kind, sign in _MAP_SIGNS.items() if re.match(sign, start, re.DOTALL)), None)


def detect(path: FilePath, data: bytes) -> str:
    """The format, by the file's name and otherwise by how it starts."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    return _SUFFIXES.get(suffix) or next(
        (kind for kind, sign in _SIGNS.items() if re.match(sign, start_of(data))), "csv"
    )
