"""Overture's segments: their rules as OpenStreetMap's tags, and their connectors as junctions."""

import json
from collections import Counter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.common.errors import InputError
from gpuint.io.networks.directions import Way
from gpuint.io.osm.speeds import DRIVING_SPEEDS
from gpuint.io.osm.tags import Traffic, traffic_of
from gpuint.io.tables.table import Table

CREDIT = "Overture Maps Foundation, \u00a9 OpenStreetMap contributors"
_KEYS = {"car": "motorcar", **{name: name for name in ("motor_vehicle", "vehicle", "bicycle", "foot")}}
_PUBLIC_PURPOSES = {"as_customer", "at_destination", "to_deliver"}
_UNUSABLE = {"is_under_construction", "is_abandoned"}
_SAME_PLACE = 1e-6
"""Of a segment's length. Positions along it are published to nine digits, and were at first to seven."""

Rule = dict[str, Any]


class Stretch(NamedTuple):
    """Of a segment, whose length counts as 1."""

    start: float
    stop: float
    traffic: Traffic


class Cuts(NamedTuple):
    """The pieces of segments, in their order."""

    row: Ints
    start: Floats
    traffic: list[Traffic]
    ends: list[tuple[str, str]]


def recognise(table: Table) -> bool:
    return table.column("connectors") is not None and table.column("class", "subtype") is not None


def _plain(cell: Any) -> Any:
    """In JSON's types, without what is empty."""
    if isinstance(cell, dict):
        return {name: own for name, value in cell.items() if (own := _plain(value)) not in (None, [], {})}
    return list(map(_plain, cell)) if isinstance(cell, list | np.ndarray) else None if cell != cell else cell


def _nested(table: Table, name: str) -> list[Any]:
    column = table.column(name, name[:9], name[:10])
    cells = [None] * len(table) if column is None else table.objects(column)
    for row, cell in enumerate(cells):
        try:
            cells[row] = (json.loads(cell or "null") if isinstance(cell, str) else cell) if cell is not None else None
        except (ValueError, RecursionError):
            raise InputError(
                f"{table.where(row)}: the column {table.names[column or 0]!r} is cut short, or is no JSON. Download "
                "Overture's segments as GeoParquet or GeoJSON."
            ) from None
    return [_plain(cell) or () for cell in cells]


def _keys(when: Rule) -> list[str]:
    return [_KEYS[mode] for mode in when["mode"] if mode in _KEYS] if "mode" in when else ["access"]


def _access_tags(rule: Rule) -> dict[str, str]:
    """A rule that lets only some pass, such as an owner, closes the road to the rest."""
    when, denied = rule.get("when", {}), rule["access_type"] == "denied"
    some = {*when.get("using", ()), *when.get("recognized", ())}
    if denied and some:
        return {}
    if "heading" not in when:
        closed = denied or (some and not some & _PUBLIC_PURPOSES)
        return dict.fromkeys(_keys(when), "no" if closed else "yes")
    if not denied:
        return {f"oneway:{name}": "no" for name in _keys(when) if name != "access" and not some}
    if "mode" in when:
        return {f"{name}:{when['heading']}": "no" for name in _keys(when)}
    return {"oneway": "yes" if when["heading"] == "backward" else "-1"}


def _tags(highway: str, rules: list[Rule]) -> dict[str, str]:
    """Rules for certain times or sizes of vehicle are not heeded."""
    tags = {"highway": highway, "oneway": "no"}
    for rule in rules:
        when = rule.get("when", {})
        if "during" in when or "vehicle" in when:
            continue
        if "access_type" in rule:
            own = _access_tags(rule)
            tags |= {"vehicle": "no"} if {tags["oneway"], own.get("oneway")} == {"yes", "-1"} else own
        elif "max_speed" in rule and set(_keys(when)) - {"bicycle", "foot"}:
            side = f":{when['heading']}" if "heading" in when else ""
            tags[f"maxspeed{side}"] = f"{rule['max_speed']['value']} {rule['max_speed'].get('unit', '')}"
        elif _UNUSABLE & set(rule.get("values", ())):
            return {}
    return tags


def _stretches(highway: str, rules: list[Rule], mode: str) -> list[Stretch]:
    bounds = sorted({0.0, 1.0, *(min(1.0, max(0.0, at)) for rule in rules for at in rule.get("between", ()))})
    result: list[Stretch] = []
    for start, stop in pairwise(bounds):
        own = [rule for rule in rules if (span := rule.get("between", (0, 1)))[0] < (start + stop) / 2 < span[1]]
        traffic = traffic_of(_tags(highway, own), mode)
        if result and (result[-1].traffic == traffic or stop - start < _SAME_PLACE):
            result[-1] = result[-1]._replace(stop=stop)
        else:
            result.append(Stretch(start, stop, traffic))
    return result


def _malformed(table: Table, row: int) -> InputError:
    return InputError(
        f"{table.where(row)}: its connectors or rules are not as Overture writes them. Download it again."
    )


def stretches_of(table: Table, mode: str) -> list[list[Stretch]]:
    """For each row, from its start to its end."""
    kinds, classes, subclasses = (
        [""] * len(table) if (column := table.column(name)) is None else table.texts(column)
        for name in ("subtype", "class", "subclass")
    )
    listed = zip(*(_nested(table, name) for name in ("accessrestrictions", "speedlimits", "roadflags")), strict=True)
    known, result = dict[str, list[Stretch]](), []
    for row, (kind, name, subclass, own) in enumerate(zip(kinds, classes, subclasses, listed, strict=True)):
        highway = f"{name}_link" if subclass == "link" and f"{name}_link" in DRIVING_SPEEDS else name or "road"
        highway, rules = highway.replace("unknown", "road") * (kind in ("road", "")), [r for each in own for r in each]
        try:
            if (text := f"{highway}{rules}") not in known:
                known[text] = _stretches(highway, rules, mode)
        except (KeyError, TypeError, AttributeError, IndexError):
            raise _malformed(table, row) from None
        result.append(known[text])
    return result


def is_open(stretches: list[Stretch]) -> bool:
    return any(each.traffic.way != Way.CLOSED for each in stretches)


def names_of(table: Table) -> list[str]:
    return [str(each.get("primary", "")) if isinstance(each, dict) else "" for each in _nested(table, "names")]


def cuts(table: Table, stretches: list[list[Stretch]]) -> Cuts:
    """At connectors that another of these segments has too, and where the traffic changes."""
    connectors = _nested(table, "connectors")
    for row, own in enumerate(connectors):
        try:
            connectors[row] = [(float(each["at"]), str(each["connector_id"])) for each in own]
        except (KeyError, TypeError, ValueError):
            raise _malformed(table, row) from None
    uses, pieces = Counter(name for own in connectors for _, name in own), []
    ids = list(map(str, range(len(table)))) if (column := table.column("id")) is None else table.texts(column)
    for row, (own, parts) in enumerate(zip(connectors, stretches, strict=True)):
        places = {at: name for at, name in own if uses[name] > 1}
        for bound in (0.0, *(part.stop for part in parts)):
            near = [each for each in own if abs(each[0] - bound) < _SAME_PLACE] or [(bound, f"{ids[row]}@{bound:.9g}")]
            places.setdefault(*near[0])
        for (start, tail), (stop, head) in pairwise(sorted(places.items())):
            traffic = next((part for part in parts if (start + stop) / 2 <= part.stop), parts[-1]).traffic
            pieces.append((row, start, traffic, (tail, head)))
    rows, starts, kinds, ends = zip(*pieces, strict=True)
    return Cuts(np.array(rows), np.array(starts), list(kinds), list(ends))
