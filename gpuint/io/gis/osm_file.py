"""Passes over an OpenStreetMap file. What they keep grows with the roads, and not with the extract."""

from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import InputError
from gpuint.common.extras import needed
from gpuint.io.directions import Way
from gpuint.io.gis.osm_tags import restriction_of, speed_of, way_of
from gpuint.io.text import first_bytes

KEPT_TAGS = (
    *("highway", "name", "ref", "oneway", "junction", "bridge", "tunnel", "maxspeed", "lanes"),
    *("access", "service", "surface", "toll"),
)
_BLOCK_BITS, _BLOCKS_AT_ONCE = 25, 48
"""Osmium's filter takes 4 MB for each block of ids that it has any of: 1.5 GB for a real town. 48 make 200 MB."""
_SMALL_BYTES = 2_000_000
"""Python looks at every node of such a file in less time than the filters take to set up."""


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

    def _objects(self, kinds: Any, *filters: Any) -> Iterator[Any]:
        objects = self._osmium.FileProcessor(self._osmium.io.File(str(self._path.resolve()), self._format), kinds)
        for each in filters:
            objects = objects.with_filter(each)
        try:
            yield from objects
        except (RuntimeError, ValueError, OverflowError, self._osmium.InvalidLocationError) as error:
            raise InputError(
                f"{self._path} is truncated, damaged or no OpenStreetMap file ({str(error)[:200]}). Download it again."
            ) from None

    def ways(self, mode: str, *, restrictions: bool) -> tuple[Ways, list[Restriction]]:
        osmium, found = self._osmium, []
        ways = Ways._make((*(array(kind) for kind in "qqqBd"), {key: ({"": 0}, array("i")) for key in KEPT_TAGS}))
        kinds = osmium.osm.WAY | osmium.osm.RELATION if restrictions else osmium.osm.WAY
        for item in self._objects(kinds, osmium.filter.KeyFilter("highway").enable_for(osmium.osm.WAY)):
            tags = dict(item.tags)
            if item.is_relation():
                found += [_restriction(item, kind)] if (kind := restriction_of(tags, mode)) else []
            elif item.visible and (way := way_of(tags, mode)) != Way.CLOSED:
                (ahead, guessed), (back, _) = speed_of(tags, mode, "forward"), speed_of(tags, mode, "backward")
                ways.ids.append(item.id)
                ways.sizes.append(len(item.nodes))
                ways.nodes.extend([node.ref for node in item.nodes])
                ways.way.append(way)
                ways.speeds.extend((ahead, back, guessed))
                for key, (known, rows) in ways.tags.items():
                    rows.append(known.setdefault(tags.get(key, ""), len(known)))
        return ways, found

    def positions(self, wanted: Ints) -> Floats:
        """Of the nodes with these ids, in ascending order; NaN for those that the file lacks."""
        osmium, blocks = self._osmium, np.unique(wanted >> _BLOCK_BITS, return_inverse=True)[1] // _BLOCKS_AT_ONCE
        ids, xy = array("q"), array("d")
        small, slow = self._path.stat().st_size < _SMALL_BYTES, self._format != "pbf" and blocks[-1] > 0
        for part in [None] if small or slow or wanted[0] < 0 else range(blocks[-1] + 1):
            own = set(wanted.tolist()) if part is None else None
            filters = [] if part is None else [osmium.filter.IdFilter(wanted[blocks == part].tolist())]
            for node in self._objects(osmium.osm.NODE, *filters):
                if (own is None or node.id in own) and (place := node.location).valid():
                    ids.append(node.id)
                    xy.extend((place.lon, place.lat))
            del filters
        result, place = np.full((len(wanted), 2), np.nan), np.minimum(np.searchsorted(wanted, ids), len(wanted) - 1)
        asked = wanted[place] == np.asarray(ids)
        result[place[asked]] = np.reshape(xy, (-1, 2))[asked]
        return result


def _restriction(relation: Any, kind: str) -> Restriction:
    members = [(each.role, each.type, each.ref) for each in relation.members]
    before, after = ([ref for role, what, ref in members if (role, what) == (side, "w")] for side in ("from", "to"))
    via = [ref if what == "n" else None for role, what, ref in members if role == "via"]
    return Restriction(kind == "only", before, via[0] if len(via) == 1 else None, after)
