"""Telling a file's format."""

import os
import re
from pathlib import Path

from gpuint.common.errors import InputError
from gpuint.io.input_files import first_bytes, marked_encoding, unpacked_start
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
    **dict.fromkeys((".geojson", ".geojsonl", ".geojsons", ".geojsonseq", ".ndjson", ".jsonl"), "geojson"),
    **dict.fromkeys((".osm", ".osh", ".pbf"), "osm"),
    **{".gpkg": "gpkg", ".fgb": "flatgeobuf", ".kml": "kml", ".kmz": "kml"},
}
_MAP_SIGNS = {
    "gpkg": rb"SQLite format 3\0",
    "parquet": rb"PAR1\x15",
    "osm": rb".{6}OSMHeader|BZh\d1AY&SY",
}
_TEXT_SIGNS = {
    "geojson": r'\{.*"(FeatureCollection|features|Feature)"',
    "osm": r'(<[?!][^>]*>\s*)*<osm[\s>]|\{.*"(elements|osm3s)"',
    "kml": r"(<[?!][^>]*>\s*)*<kml[\s>]",
}


def start_of(data: bytes) -> str:
    """The first lines that are not blank, in lower case."""
    start = data[:4096].decode(marked_encoding(data) or "utf-8", "ignore").replace("\r", "\n").lower()
    return "\n".join(line.strip() for line in start.split("\n") if line.strip())


def as_on_disk(path: FilePath) -> FilePath:
    """A shapefile's name in the letter case that its folder lists, by which its other parts are found."""
    own = Path(path)
    if own.suffix.lower() != ".shp" or not os.access(own.parent, os.R_OK):
        return path
    alike = [each for each in own.parent.iterdir() if each.name.casefold() == own.name.casefold()]
    return alike[0] if len(alike) == 1 and alike[0].name != own.name else path


def map_format(path: Path) -> str | None:
    """The formats that are not read as one text, by the name and otherwise by the first bytes."""
    if path.is_dir():
        names = [each.name.lower() for each in path.iterdir()] if os.access(path, os.R_OK) else []
        if any(name.endswith(".gdbtable") for name in names):
            return "gdb"
        links = any(re.fullmatch(r"links?\.csv(\.gz)?", name) for name in names)
        return "shapefile" if not links and any(name.endswith(".shp") for name in names) else "gmns"
    suffix = Path(re.sub(r"\.(gz|bz2)$", "", path.name.lower())).suffix
    if suffix in (".dbf", ".shx", ".prj"):
        raise InputError(f"{path} is one part of a shapefile. Name the .shp file beside it.")
    if suffix in _MAP_SUFFIXES or suffix in _SUFFIXES or not path.is_file():  # a pipe can be read only once
        return _MAP_SUFFIXES.get(suffix)
    start, text = first_bytes(path, 1024), unpacked_start(path).lstrip("\ufeff")
    found = [kind for kind, sign in _MAP_SIGNS.items() if re.match(sign, start, re.DOTALL)]
    return next(iter(found or [kind for kind, sign in _TEXT_SIGNS.items() if re.match(sign, text, re.DOTALL)]), None)


def detect(path: FilePath, data: bytes) -> str:
    """The format, by the file's name and otherwise by how it starts."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    return _SUFFIXES.get(suffix) or next(
        (kind for kind, sign in _SIGNS.items() if re.match(sign, start_of(data))), "csv"
    )
