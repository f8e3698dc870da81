"""Layers that are several files: shapefiles, the folders that hold them, and zip archives."""

import os
import shutil
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath, PurePosixPath
from typing import TypeVar

from gpuint.common.errors import InputError, notify
from gpuint.io.input_files import check_inflation, first_bytes
from gpuint.stored.plain_names import link

AGAIN = "Copy or download it again."
_IN_ARCHIVES = {".shp": "shapefile", ".gpkg": "gpkg", ".geojson": "geojson", ".gdb": "gdb", ".kml": "kml"}
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")

_TYPES = {"lines": (b"\x03", b"\x0d", b"\x17"), "polygons": (b"\x05", b"\x0f", b"\x19")}
"""In a shapefile's header: flat, with Z, and with M."""

Name = TypeVar("Name", bound=PurePath)


def _chosen(
    mains: Sequence[Name], where: Path, layer: str | None, shapes: str, start: Callable[[Name], bytes]
) -> tuple[Name, bool]:
    """The one that is named, or else the only one of such shapes; and whether ``layer`` has been used for it."""
    named = [name for name in mains if layer in (name.stem, name.name, str(name), str(name.with_suffix("")))]
    if not named and len(mains) > 1 and layer is None:
        named = [name for name in mains if name.suffix.lower() != ".shp" or start(name)[32:] in _TYPES[shapes]]
    if len(chosen := named or mains) != 1:
        held = ", ".join(repr(str(name.with_suffix(""))) for name in chosen[:40])
        cure = f"Choose one with --layer (layer=): {held}." if mains else "Unpack it, and name the file of roads."
        raise InputError(f"{where} holds {len(chosen) or 'no'} shapefiles or other layers. {cure}")
    return chosen[0], bool(named)


def shapefile_in(folder: Path, layer: str | None, shapes: str) -> Path:
    mains = [Path(each.name) for each in sorted(folder.iterdir()) if each.suffix.lower() == ".shp"]
    mains = [name for name in mains if not name.name.startswith("._")]
    main, named = _chosen(mains, folder, layer, shapes, lambda name: first_bytes(folder / name, 33))
    if layer is not None and not named:
        raise InputError(f"{folder} has no layer {layer!r}. Choose from: {main.stem!r}.")
    notify(f"{folder}: reading {main}.")
    return folder / main


def _parts_in(main: PurePosixPath, names: Sequence[PurePosixPath]) -> dict[str, PurePosixPath]:
    """By the names that they are given."""
    if main.suffix.lower() == ".gdb":
        return {f"layer.gdb/{name.name}": name for name in names if name.parent == main and name.name != ".."}
    stem, suffixes = str(main.with_suffix("")).lower(), (main.suffix.lower(), *_SIDECARS)
    own = [name for name in names if name.suffix.lower() in suffixes and str(name.with_suffix("")).lower() == stem]
    return {f"layer{name.suffix.lower()}": name for name in own}


def unpacked(path: Path, folder: Path, layer: str | None, shapes: str) -> tuple[str, Path, str | None]:
    """The one layer's files, under names of our own."""
    try:
        with zipfile.ZipFile(path) as archive:
            listed = (each for each in archive.infolist() if "__MACOSX" not in each.filename and not each.is_dir())
            members = {PurePosixPath(each.filename.replace("\\", "/")): each for each in listed}
            owners = dict.fromkeys(name.parent if name.suffix == ".gdbtable" else name for name in members)
            mains = [name for name in owners if name.suffix.lower() in _IN_ARCHIVES]

            def start(name: PurePosixPath) -> bytes:
                with archive.open(members[name]) as file:
                    return file.read(33)

            main, named = _chosen(mains, path, layer, shapes, start)
            own = {name: members[each] for name, each in _parts_in(main, list(members)).items()}
            check_inflation(path, path.stat().st_size, sum(each.file_size for each in own.values()))
            for name, member in own.items():
                (folder / name).parent.mkdir(exist_ok=True)
                with archive.open(member) as packed, open(folder / name, "wb") as file:
                    shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{path} is a truncated, damaged or encrypted zip file ({error}). {AGAIN}") from None
    return _IN_ARCHIVES[main.suffix.lower()], folder / f"layer{main.suffix.lower()}", None if named else layer


def _beside(path: Path) -> dict[str, Path]:
    """A shapefile's parts, by their suffixes. Those in its own letter case come first."""
    alike = [each for each in path.parent.iterdir() if each.stem.casefold() == path.stem.casefold()]
    found = {each.suffix.lower(): each for each in sorted(alike, key=lambda each: each.stem == path.stem)}
    return {suffix: found[suffix] for suffix in _SIDECARS if suffix in found} | {".shp": path}


def linked_shapefile(path: Path, folder: Path) -> Path:
    return {suffix: link(each, folder / f"linked{suffix}") for suffix, each in _beside(path).items()}[".shp"]


def whole_shapefile(path: Path, source: str, folder: Path) -> Path:
    """GDAL reads on past a missing or truncated part, and leaves its values empty. It misses one in another case."""
    beside = _beside(path)
    for suffix, holds in ((".dbf", "its columns, such as names and directions"), (".shx", "its index")):
        if suffix not in beside:
            raise InputError(
                f"{source} has no {suffix} file beside it, which holds {holds}. A shapefile is several files with one "
                "name: copy them all, or export it again."
            )
    for suffix, file in beside.items():
        start = first_bytes(file, 28).ljust(28, b"\xff")
        count, header, record = (int.from_bytes(start[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
        size = header + count * record if suffix == ".dbf" else 2 * int.from_bytes(start[24:], "big")
        if suffix in (".shp", ".shx", ".dbf") and os.path.getsize(file) < size:
            raise InputError(f"{source}: its {suffix} file is truncated. {AGAIN}")
    if all(each.name in (path.stem + suffix, path.stem + suffix.upper()) for suffix, each in beside.items()):
        return path
    (folder / "parts").mkdir()
    for suffix, each in beside.items():
        shutil.copyfile(each, folder / "parts" / f"layer{suffix}")
    return folder / "parts" / "layer.shp"
