"""Passes over an OpenStreetMap file. What they keep grows with the roads, and not with the extract.

Handing an object to Python takes osmium ten times as long as writing it. So it writes what is wanted to a temporary
file in OPL, its format with a line for each object, and that is read in blocks.
"""

import ctypes
import re
import tempfile
from array import array
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import InputError
from gpuint.common.extras import needed
from gpuint.io.input_files import first_bytes
from gpuint.io.networks.directions import Way
from gpuint.io.osm.tags import restriction_of, speed_of, way_of

KEPT_TAGS = (
    *("highway", "name", "ref", "oneway", "junction", "bridge", "tunnel", "maxspeed", "lanes"),
    *("access", "service", "surface", "toll"),
)
_BLOCK_BITS, _BLOCKS_AT_ONCE = 25, 48
"""Osmium's filter takes 4 MB for each block of ids that it has any of: 1.5 GB for a real town. 48 make 200 MB."""
_SMALL_BYTES = 8_000_000
"""All nodes of such a file are read in less time than the filters take to set up."""
_BLOCK_BYTES = 1 << 22
_ESCAPED = re.compile("%([0-9a-f]+)%")


class Ways(NamedTuple):
    ids: Any
    sizes: Any
    nodes: Any  # their nodes' ids, end to end
    way: Any  # the directions that are open
    speeds: Any  # forward, backward, and whether that is a default: three for each
    tags: dict[str, tuple[dict[str, int], Any]]  # for each key: its values' numbers, and each way's


class Restriction(NamedTuple):
    only: bool
    before: list[int]
    via: int | None  # None where it is a way
    after: list[int]


class OsmFile:
    def __init__(self, path: Path) -> None:
        self._osmium, self._path, start = needed("osmium", f"Reading {path}"), path, first_bytes(path, 32)
        packing = ".gz" if start.startswith(b"\x1f\x8b") else ".bz2" if start.startswith(b"BZh") else ""
        self._format = (
            "pbf" if b"OSMHeader" in start or (path.suffix.lower() == ".pbf" and not packing) else "osm" + packing
        )

    def _blocks(self, kinds: Any, *filters: Any) -> Iterator[str]:
        """Whole lines. An object's fields are its id, version, visibility, tags, and nodes, members or position."""
        try:
            with tempfile.TemporaryDirectory(prefix="gpuint") as folder:
                self._write(copy := Path(folder) / "objects.opl", kinds, filters)
                with copy.open(encoding="utf-8", newline="\n") as file:
                    while block := file.read(_BLOCK_BYTES) + file.readline():
                        yield block
        except OSError as error:
            raise InputError(
                f"Reading {self._path} takes a temporary file, which cannot be written ({error}). Make room for it, "
                "or name another folder in TMPDIR."
            ) from None

    def _write(self, copy: Path, kinds: Any, filters: tuple[Any, ...]) -> None:
        io, writer = self._osmium.io, None
        try:
            with (
                io.Reader(io.File(str(self._path.resolve()), self._format), kinds) as reader,
                self._osmium.SimpleWriter(io.File(str(copy), "opl,add_metadata=version")) as writer,
            ):
                self._osmium.apply(reader, *filters, writer)
        except (RuntimeError, ValueError, IndexError, OverflowError, self._osmium.InvalidLocationError) as error:
            if re.search("Write failed|Close failed|write to writer", str(error)) or str(copy) in str(error):
                ctypes.pythonapi.Py_IncRef(ctypes.py_object(writer))  # freeing one that has failed aborts the process
                raise OSError(error) from None
            raise InputError(
                f"{self._path} is truncated, damaged or no OpenStreetMap file ({str(error)[:200]}). Download it again."
            ) from None

    def ways(self, mode: str, *, restrictions: bool) -> tuple[Ways, list[Restriction]]:
        osmium, found = self._osmium, []
        ways = Ways._make((*(array(kind) for kind in "qqqBd"), {key: ({"": 0}, array("i")) for key in KEPT_TAGS}))
        kinds = osmium.osm.WAY | osmium.osm.RELATION if restrictions else osmium.osm.WAY

        @lru_cache(maxsize=4096)
        def traffic(*pairs: tuple[str, str]) -> tuple[Way, tuple[float, ...]]:
            if (way := way_of(tags := dict(pairs), mode)) == Way.CLOSED:
                return way, ()
            (ahead, guessed), (back, _) = speed_of(tags, mode, "forward"), speed_of(tags, mode, "backward")
            return way, (ahead, back, guessed)

        for block in self._blocks(kinds, osmium.filter.KeyFilter("highway").enable_for(osmium.osm.WAY)):
            nodes, kept = [], []
            for line in block.split("\n")[:-1]:
                own, _, visible, listed, parts = line.split(" ")
                tags = _tags(listed[1:])
                if own[0] == "r":
                    found += [_restriction(parts[1:], kind)] if (kind := restriction_of(tags, mode)) else []
                    continue
                way, speeds = traffic(*(pair for pair in tags.items() if pair[0] != "name"))  # most then repeat
                if visible == "dV" and way != Way.CLOSED:
                    ways.ids.append(int(own[1:]))
                    ways.sizes.append(parts.count("n"))
                    ways.way.append(way)
                    ways.speeds.extend(speeds)
                    nodes.append(parts[1:])
                    kept.append(tags)
            ways.nodes.extend(map(int, "".join(nodes).replace(",", "").split("n")[1:]))
            for key, (known, rows) in ways.tags.items():
                rows.extend([known.setdefault(tags.get(key, ""), len(known)) for tags in kept])
        return ways, found

    def positions(self, wanted: Ints) -> Floats:
        """Of the nodes with these ids, in ascending order; NaN for those that the file lacks."""
        osmium, blocks = self._osmium, np.unique(wanted >> _BLOCK_BITS, return_inverse=True)[1] // _BLOCKS_AT_ONCE
        result = np.full((len(wanted), 2), np.nan)
        small, slow = self._path.stat().st_size < _SMALL_BYTES, self._format != "pbf" and blocks[-1] > 0
        for part in [None] if small or slow or wanted[0] < 0 else range(blocks[-1] + 1):
            filters = [] if part is None else [osmium.filter.IdFilter(wanted[blocks == part].tolist())]
            for block in self._blocks(osmium.osm.NODE, *filters):
                ids, xy = _positions(block)
                place = np.minimum(np.searchsorted(wanted, ids), len(wanted) - 1)
                asked = (wanted[place] == ids) & (np.abs(xy) <= (180, 90)).all(axis=1)
                result[place[asked]] = xy[asked]
            del filters
        return result


def _positions(block: str) -> tuple[Ints, Floats]:
    """NaN for a node that has none."""
    text = block.replace(" x y\n", " xnan ynan\n").replace(" x", " ").replace(" y", " ").replace("\nn", "\n")[1:]
    kinds = [("id", np.int64), ("xy", np.float64, 2)]
    table = np.loadtxt(text.split("\n"), kinds, comments=None, delimiter=" ", usecols=(0, 4, 5), ndmin=1)
    return table["id"], table["xy"]


def _plain(text: str) -> str:
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text) if "%" in text else text


@lru_cache(maxsize=4096)
def _pair(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    return _plain(key), _plain(value)


def _tags(listed: str) -> dict[str, str]:
    return dict(map(_pair, listed.split(","))) if listed else {}


def _restriction(listed: str, kind: str) -> Restriction:
    members = [(_plain(role), own[0], int(own[1:])) for own, role in re.findall(r"(\w-?\d+)@([^,]*)", listed)]
    before, after = ([ref for role, what, ref in members if (role, what) == (side, "w")] for side in ("from", "to"))
    via = [ref if what == "n" else None for role, what, ref in members if role == "via"]
    return Restriction(kind == "only", before, via[0] if len(via) == 1 else None, after)
