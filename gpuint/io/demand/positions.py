"""Sources and targets given by position: in flags, in TOML and in the columns of a table."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gpuint.common.errors import InputError
from gpuint.io.tables.columns import key
from gpuint.model.places import Near

if TYPE_CHECKING:
    from gpuint.io.tables.table import Table

_SIDES = (("source", "origin", "from", "o", "orig", "start"), ("target", "destination", "to", "d", "dest", "end"))
_AXES = (("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("longitude", "latitude"), ("x", "y"), ("xcoord", "ycoord"))
_PAIRS = [
    [pair for name in side for x, y in _AXES for pair in ((name + x, name + y), (x + name, y + name))]
    for side in _SIDES
]
MARKS = [[x for x, _ in pairs] for pairs in _PAIRS]
"""For sources and for targets: names by which a header is recognised."""


def in_columns(table: "Table", side: int) -> tuple[list[Near], list[int]] | None:
    """The positions of each row's source, or with ``side`` 1 of its target; and the two columns."""
    keys = list(map(key, table.names))
    pair = next(([keys.index(name) for name in pair] for pair in _PAIRS[side] if set(pair) <= set(keys)), None)
    if pair is None:
        return None
    x, y = map(table.degrees if "lat" in keys[pair[1]] else table.numbers, pair)
    for column, values in zip(pair, (x, y), strict=True):
        if (bad := abs(values) == float("inf")).any():
            table.refuse(column, bad, ", which is no position. Correct it.")
    return list(map(Near, x.tolist(), y.tolist())), pair


def in_text(text: str, flag: str) -> tuple[Near, float]:
    """``LON,LAT``, or ``LON,LAT=SHARE``."""
    position, _, share = text.replace("\u2212", "-").partition("=")
    try:
        x, y = map(float, re.split(r"\s*[,;]\s*|\s+", position.strip().strip("()[]").strip()))
        return Near(x, y), float(share or 1)
    except ValueError:
        raise InputError(f"Cannot read {flag} {text!r}. Write longitude and latitude, like -122.30,37.80.") from None


def _in_lists(given: Any, where: str) -> list[Near]:
    several = (
        isinstance(given, Sequence) and not isinstance(given, str) and all(isinstance(each, Sequence) for each in given)
    )
    try:
        return [
            in_text(each, where)[0] if isinstance(each, str) else Near(*each)
            for each in (given if several else [given])
        ]
    except (TypeError, InputError):
        raise InputError(f"{where} is {given!r}. Write longitude and latitude, like [-122.30, 37.80].") from None


def in_record(record: dict[str, Any], where: str) -> dict[str, Any]:
    """The record with ``source_near`` and ``target_near`` turned into ``sources`` and ``target``."""
    result = dict(record)
    for name, plain in (("source_near", "sources"), ("target_near", "target")):
        if name in result:
            places = _in_lists(result.pop(name), f"{where}: {name}")
            if plain in result or (plain == "target" and len(places) != 1):
                raise InputError(f"{where} has both {plain} and {name}, or several targets. Give one.")
            result[plain] = places if plain == "sources" else places[0]
    return result


def has_positions(places: Iterable[Any]) -> bool:
    return any(isinstance(each, Near) for each in places)


def limited(place: Any, within: float | None) -> Any:
    """A position, or each in a list or among the keys of a mapping, with this limit on snapping."""
    if isinstance(place, dict):
        return {limited(each, within): share for each, share in place.items()}
    if isinstance(place, list):
        return [limited(each, within) for each in place]
    return replace(place, within=within) if isinstance(place, Near) and within is not None else place
