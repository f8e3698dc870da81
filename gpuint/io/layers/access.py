"""Who may use each row's road, where a table says so: by its class in OpenStreetMap, or by GMNS's allowed uses."""

import re
from collections.abc import Iterator

import numpy as np

from gpuint.common.arrays import Bools, Ints
from gpuint.common.errors import InputError, notify, warn
from gpuint.io.layers.tagged import FOR_ACCESS, NO_ROADS, tags_of
from gpuint.io.networks.directions import Way, convention_of
from gpuint.io.options import ReadOptions
from gpuint.io.osm.tags import HIGHWAYS, MODES, traffic_of
from gpuint.io.tables.table import Table

_CLASSES = HIGHWAYS | {"construction", "proposed", "planned", "abandoned", "disused", "razed", "via_ferrata"}
_USES = {
    "drive": {"auto", "autos", "automobile", "car", "cars", "sov", "drive", "vehicle", "motorvehicle", "motorcar"},
    "walk": {"walk", "ped", "pedestrian", "pedestrians", "foot"},
    "bike": {"bike", "bikes", "bicycle", "cycle"},
}
_OTHER_USES = {"bus", "transit", "rail", "railway", "tram", "truck", "hov", "hov2", "hov3", "taxi", "aeroway", "none"}
_KNOWN_USES = _OTHER_USES.union(*_USES.values())


def _by_uses(table: Table, mode: str) -> tuple[Bools, str] | None:
    """A row with no use, or with an unknown one such as the name of a group, is open."""
    if (column := table.column("alloweduses", "alloweduse", "allowedus", "allowedu")) is None:
        return None
    texts, which = table.distinct(column)
    uses = [set(re.findall(r"[a-z\d]+", text.lower().replace("_", ""))) for text in texts]
    if not any(own & {*_KNOWN_USES, "all"} for own in uses):
        return None
    return np.take([not own or bool(own & _USES[mode] or own - _KNOWN_USES) for own in uses], which), table.names[
        column
    ]


def _class(text: str) -> str:
    return re.sub(r"_grade\d$", "", text.lower()).replace("unknown", "road")


def _listed(text: str) -> list[str]:
    """OSMnx lists the values of the ways that it has joined in one edge."""
    return (re.findall(r"[\w;]+", text) or [""]) if text.startswith(("[", "{")) else [text]


def _ways(tags: dict[str, str]) -> Iterator[dict[str, str]]:
    listed = {name: _listed(text) for name, text in tags.items()}
    for k in range(max(map(len, listed.values()), default=1)):
        own = {name: values[min(k, len(values) - 1)].lower() for name, values in listed.items()}
        yield own | {"highway": _class(own["highway"])} if "highway" in own else own


def _is_open(tags: dict[str, str], mode: str) -> bool:
    """A row with no class, or with one that is not OpenStreetMap's, is open unless it is something else."""
    if tags.get("highway") in _CLASSES or tags.get("route") == "ferry":
        return traffic_of(tags, mode).way != Way.CLOSED
    return "highway" in tags or not tags.keys() & set(NO_ROADS)


def _by_classes(table: Table, mode: str) -> tuple[Bools, str] | None:
    if (column := table.column("highway", "fclass")) is None:
        return None
    kinds, kind = tags_of(table, FOR_ACCESS)
    if not any(_class(each) in _CLASSES for tags in kinds for each in _listed(tags.get("highway", ""))):
        return None
    return np.take([all(_is_open(way, mode) for way in _ways(tags)) for tags in kinds], kind), table.names[column]


def open_rows(table: Table, options: ReadOptions) -> Ints | None:
    """Those of the chosen mode; None for all. A table may have been filtered on purpose, so the default is all."""
    mode, source = options.mode, table.source
    if mode == "all":
        return None
    said = _by_uses(table, mode or "drive") or _by_classes(table, mode or "drive")
    if said is None:
        options.refuse_mode(source)
        return None
    is_open, column = said
    if mode is not None:
        return kept_rows(source, is_open, mode)
    if closed := np.count_nonzero(~is_open):
        warn(
            f"{source}: {closed:,} of {len(table):,} roads are closed to cars by the column {column!r} or by their "
            "access, and are kept. Add --mode drive (mode=) to leave them out, or --mode all if they are meant."
        )
    return None


def kept_rows(source: str, is_open: Bools, mode: str) -> Ints:
    if not is_open.any():
        raise InputError(f"{source} has no road that is open for the mode {mode!r}. Try another --mode.")
    left_out, why = np.count_nonzero(~is_open), "no roads" if mode == "all" else f"closed to {MODES[mode].users}"
    if left_out:
        notify(f"{source}: {left_out:,} of {len(is_open):,} rows are {why}, and left out.")
    return np.flatnonzero(is_open)


def free_from_one_ways(table: Table, mode: str) -> None:
    """Beside OpenStreetMap's classes, ``oneway`` does not bind walkers, nor cyclists where a tag says so."""
    column = next((k for k, name in enumerate(table.names) if convention_of(name) == "oneway"), None)
    if mode not in ("walk", "bike") or column is None or table.column("highway", "fclass") is None:
        return
    kinds, kind = tags_of(table, r"oneway:\w+|cycleway(?::\w+)?")
    free = [traffic_of(tags | {"highway": "road", "oneway": "yes"}, mode).way == Way.BOTH for tags in kinds]
    table.add(table.names[column], np.where(np.take(free, kind), "both", table.texts(column)).tolist())
