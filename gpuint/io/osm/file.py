"""Passes over an OpenStreetMap file. What they keep grows with the roads, and not with the extract."""

import re
import tempfile
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gpuint.common.arrays import Bools, Floats, Ints
from gpuint.common.errors import InputError
from gpuint.common.extras import needed
from gpuint.io.input_files import first_bytes, unpacked_start
from gpuint.io.networks.directions import Way
from gpuint.io.osm import downloads, opl
from gpuint.io.osm.restrictions import Restriction
from gpuint.io.osm.tags import Traffic, is_barred, restriction_of, traffic_of

KEPT_TAGS = (
    *("highway", "name", "ref", "oneway", "junction", "bridge", "tunnel", "maxspeed", "lanes"),
    *("access", "service", "surface", "toll", "route"),
)
_BLOCK_BITS, _BLOCKS_AT_ONCE = 25, 48
"""Osmium's filter takes 4 MB for each block of ids that it has any of: 1.5 GB for a real town. 48 make 200 MB."""
_SMALL_BYTES = 8_000_000
"""All nodes of such a file are read in less time than the filters take to set up."""
_NODE_FIELDS = ("id", "version", "visible", "tags", "x", "y")


class Ways(NamedTuple):
    """Those that are open in some version."""

    ids: Any
    sizes: Any
    nodes: Any  # their nodes' ids, end to end
    kind: Any  # the place of each in ``kinds``
    kinds: list[Traffic]
    tags: dict[str, tuple[dict[str, int], Any]]  # for each key: its values' numbers, and each way's
    current: Bools  # whether no other version of it counts instead
    closed: Counter[str]  # how many are left out that their class alone would have opened


class OsmFile:
    """Unless it ``corrects``, it reads as the first release did: the first open version of a way, and no barriers."""

    def __init__(self, path: Path, folder: Path, mode: str, *, corrects: bool) -> None:
        self._path, self._copy, self._mode, self._corrects = path, folder / "objects.opl", mode, corrects
        self._osmium, start = needed("osmium", f"Reading {path}"), first_bytes(path, 32)
        self._packing = ".gz" if start.startswith(b"\x1f\x8b") else ".bz2" if start.startswith(b"BZh") else ""
        is_pbf = b"OSMHeader" in start or (path.suffix.lower() == ".pbf" and not self._packing)
        self._format = "pbf" if is_pbf else "json" if unpacked_start(path).startswith("{") else "osm" + self._packing
        self._marks, self._carried = downloads.Marks(set(), False), dict[int, tuple[float, float]]()
        self._unnamed: dict[tuple[float, float], int] = {}

    def _write(self, kinds: Any, *filters: Any) -> None:
        opl.write(self._osmium, self._path, self._format, self._copy, kinds, [*filters], located=self._marks.located)

    def _copy_ways(self, restrictions: bool) -> None:
        """Text is slow to parse, so its nodes come in the same pass. A way that has lost its tags must come too."""
        osmium = self._osmium
        kinds = osmium.osm.WAY | osmium.osm.RELATION if restrictions else osmium.osm.WAY
        if self._format == "json":
            self._marks = downloads.json_to_opl(self._path, self._copy)
        elif self._format != "pbf":
            self._marks = downloads.marks_in_xml(self._path, self._packing) if self._corrects else self._marks
            self._write(kinds | osmium.osm.NODE)
        else:
            history, located = opl.header_of(osmium, self._path, self._format, self._copy.parent)
            self._marks, roads = self._marks._replace(located=located), osmium.filter.KeyFilter("highway", "route")
            history = history or ".osh" in self._path.name.lower()
            self._write(kinds, *[roads.enable_for(osmium.osm.WAY)] * (not history))

    def ways(self, *, restrictions: bool) -> tuple[Ways, list[Restriction]]:
        self._copy_ways(restrictions)
        ids, sizes, nodes, kind, lines, every, versions = (array("q") for _ in range(7))
        columns, kinds = {key: ({"": 0}, array("i")) for key in KEPT_TAGS}, dict[Traffic, int]()
        relations, closed, deleted = [], Counter[str](), self._marks.deleted

        @lru_cache(maxsize=4096)
        def traffic(*pairs: tuple[str, str]) -> tuple[Traffic, int]:
            found = traffic_of(dict(pairs), self._mode, corrects=self._corrects)
            return found, kinds.setdefault(found, len(kinds))

        for block in opl.blocks(self._copy, of_nodes=False):
            listed, kept = [], []
            for line in block.decode().split("\n")[:-1]:
                own, version, visible, field, parts = line.split(" ")
                if own[0] == "r":
                    relations += [(own, int(version[1:]), visible, field, parts)] * restrictions
                    continue
                every.append(int(own[1:]))
                versions.append(int(version[1:]))
                if visible != "dV" or ("highway=" not in field and "route=" not in field):
                    continue
                tags = opl.tags_in(field)
                found, number = traffic(*(pair for pair in tags.items() if pair[0] != "name"))  # most then repeat
                if found.way == Way.CLOSED or own in deleted:
                    closed["emergency or impassable"] += found.out_of_use
                    closed["deleted or superseded"] += found.way != Way.CLOSED
                    continue
                ids.append(every[-1])
                lines.append(len(every) - 1)
                sizes.append(parts.count("n"))
                kind.append(number)
                listed.append(parts[1:])
                kept.append(tags)
            text = "".join(listed).replace(",", "").split("n")[1:]
            nodes.extend(map(self._located if self._marks.located else int, text))
            for key, (known, rows) in columns.items():
                rows.extend([known.setdefault(tags.get(key, ""), len(known)) for tags in kept])
        if self._corrects:
            current = _latest(np.asarray(every), np.asarray(versions))[np.asarray(lines)]
            closed["deleted or superseded"] += len(np.setdiff1d(ids, np.asarray(ids)[current]))
        else:
            current = _latest(np.asarray(ids), np.zeros(len(ids)))
        return Ways(ids, sizes, nodes, kind, list(kinds), columns, current, closed), self._restrictions(relations)

    def _located(self, text: str) -> int:
        """A way's node, with its position. One that has no id is known by that."""
        name, x, y = re.split("[xy]", text)
        if not x or not y:
            return int(name)
        xy = float(x), float(y)
        node = int(name) or self._unnamed.setdefault(xy, -1 - len(self._unnamed))
        self._carried[node] = xy
        return node

    def _restrictions(self, relations: list[tuple[str, int, str, str, str]]) -> list[Restriction]:
        if self._corrects:
            latest = {each[0]: each for each in sorted(relations, key=lambda each: each[1])}
            relations = [each for each in latest.values() if each[2] == "dV" and each[0] not in self._marks.deleted]
        kinds = ((restriction_of(opl.tags_in(field), self._mode), parts) for *_, field, parts in relations)
        return [Restriction.of(parts[1:], kind) for kind, parts in kinds if kind]

    def _node_blocks(self, wanted: Ints) -> Iterator[bytes]:
        osmium, part = self._osmium, np.unique(wanted >> _BLOCK_BITS, return_inverse=True)[1] // _BLOCKS_AT_ONCE
        whole = self._format != "pbf" or self._path.stat().st_size < _SMALL_BYTES or wanted[0] < 0
        for number in range(1 if whole else part[-1] + 1):
            if self._format == "pbf":
                self._write(
                    osmium.osm.NODE, *([] if whole else [osmium.filter.IdFilter(wanted[part == number].tolist())])
                )
            yield from opl.blocks(self._copy, of_nodes=True)

    def nodes(self, wanted: Ints) -> tuple[Floats, Bools]:
        """For ids in ascending order: each position, or NaN if the file lacks it; and whether it is barred."""
        xy, barred = np.full((len(wanted), 2), np.nan), np.zeros(len(wanted), bool)
        if self._carried:
            known = np.intersect1d(wanted, list(self._carried))
            xy[np.searchsorted(wanted, known)] = np.reshape([self._carried[node] for node in known.tolist()], (-1, 2))
        found = [self._wanted_nodes(block, wanted) for block in self._node_blocks(wanted)]
        if found:
            place, version, own, closed = map(np.concatenate, zip(*found, strict=True))
            last = _latest(place[::-1], version[::-1] * self._corrects)[::-1]
            xy[place[last]], barred[place[last]] = own[last], closed[last]
        xy[np.isin(wanted, [int(own[1:]) for own in self._marks.deleted if own[0] == "n"])] = np.nan
        return xy, barred

    def _wanted_nodes(self, block: bytes, wanted: Ints) -> tuple[Ints, Ints, Floats, Bools]:
        table = csv.read_csv(
            pa.py_buffer(block),
            csv.ReadOptions(column_names=_NODE_FIELDS, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=" ", quote_char=False),
            csv.ConvertOptions(column_types=dict.fromkeys(_NODE_FIELDS, pa.string()), check_utf8=False),
        )
        ids = _numbers(table["id"], pa.int64())
        place = np.minimum(np.searchsorted(wanted, ids), len(wanted) - 1)
        table = table.filter(asked := wanted[place] == ids)
        xy = np.column_stack([_numbers(table[axis], pa.float64()) for axis in "xy"])
        xy[~(np.abs(xy) <= (180, 90)).all(axis=1)] = np.nan
        barred = np.zeros(len(xy), bool)
        if self._corrects:
            xy[np.asarray(pc.not_equal(table["visible"], "dV"), bool)] = np.nan
            rows = np.flatnonzero(pc.match_substring(table["tags"], "barrier="))
            barred[rows] = [is_barred(opl.tags_in(each), self._mode) for each in table["tags"].take(rows).to_pylist()]
        return place[asked], _numbers(table["version"], pa.int32()), xy, barred


def _numbers(fields: Any, kind: Any) -> Any:
    """What follows each field's letter; NaN if nothing does."""
    texts = pc.utf8_slice_codeunits(fields, 1)
    return pc.cast(pc.if_else(pc.equal(texts, ""), None, texts), kind).to_numpy()


def _latest(ids: Ints, versions: Any) -> Bools:
    """Of each id the highest version; among equals, as in extracts that were joined, the first."""
    result, steps = np.ones(len(ids), bool), np.diff(ids)
    if not ((steps > 0).all() or (steps < 0).all()):
        order = np.lexsort((-versions, ids))
        result[order[1:]] = np.diff(ids[order]) != 0
    return result


@contextmanager
def opened(path: Path, mode: str, *, corrects: bool) -> Iterator[OsmFile]:
    try:
        with tempfile.TemporaryDirectory(prefix="gpuint", ignore_cleanup_errors=True) as folder:
            yield OsmFile(path, Path(folder), mode, corrects=corrects)
    except OSError as error:
        raise InputError(
            f"Reading {path} takes a temporary file, which cannot be written ({error}). Make room for it, "
            "or name another folder in TMPDIR."
        ) from None
