"""Sources and targets given by position or by area: in flags, in TOML and in the columns of a table."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpuint.common.errors import InputError
from gpuint.io.tables.columns import key
from gpuint.model.areas import Area
from gpuint.model.places import AnyOf, Near, targets_in

if TYPE_CHECKING:
    from gpuint.io.tables.table import Table

_SIDES = (("source", "origin", "from", "o", "orig", "start"), ("target", "destination", "to", "d", "dest", "end"))
_AXES = (("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("longitude", "latitude"), ("x", "y"), ("xcoord", "ycoord"))
_PAIRS = [
    [pair for name in side for x, y in _AXES for pair in ((name + x, name + y), (x + name, y + name))]
    for side in _SIDES
]
KEYS = ("source_near", "target_near", "source_in", "target_in", "target_outside", "any_target")
"""Of an evader or a scenario in TOML."""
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


def _areas(given: Any, folder: Path, outside: bool) -> list[Area]:
    several = isinstance(given, list | tuple) and not any(isinstance(each, int | float) for each in given)
    beside = (
        folder / each if isinstance(each, str) and (folder / each).exists() else each
        for each in (given if several else [given])
    )
    return [Area(each, outside) for each in beside]


def _places_in(record: dict[str, Any], role: str, where: str, folder: Path) -> list[Any]:
    near = f"{role}_near"
    places: list[Any] = _in_lists(record[near], f"{where}: {near}") if near in record else []
    try:
        for side in ("in", "outside"):
            places += _areas(record.get(f"{role}_{side}", []), folder, side == "outside")
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return places


def in_record(record: dict[str, Any], where: str, folder: Path) -> dict[str, Any]:
    """The record with its positions, areas and ``any_target`` turned into ``sources`` and ``target``."""
    result = {name: value for name, value in record.items() if name not in KEYS}
    sources, targets = (_places_in(record, role, where, folder) for role in ("source", "target"))
    if sources and "sources" in record:
        raise InputError(f"{where} has both sources and source_near or source_in. Give one.")
    any_target = record.get("any_target", False)
    for given in (record.get("target", []), [] if isinstance(any_target, bool) else any_target):
        targets += given if isinstance(given, list) else [given]
    if len(targets) > 1 and any_target is False:
        raise InputError(f"{where} has several targets. Give one, or add any_target = true.")
    result |= {"sources": sources} if sources else {}
    return result | ({"target": AnyOf(targets) if len(targets) > 1 else targets[0]} if targets else {})


def has_positions(places: Iterable[Any]) -> bool:
    return any(isinstance(own, Near | Area) for each in places for own in targets_in(each))


def changed(place: Any, change: Callable[[Any], Any]) -> Any:
    """One place, or each in a list, in an ``AnyOf`` or among the keys of a mapping."""
    if isinstance(place, dict):
        return {change(each): share for each, share in place.items()}
    if isinstance(place, AnyOf):
        return AnyOf(map(change, place.targets))
    return list(map(change, place)) if isinstance(place, list) else change(place)


def limited(place: Any, within: float | None) -> Any:
    """With this limit on snapping its positions."""
    return changed(
        place, lambda each: replace(each, within=within) if isinstance(each, Near) and within is not None else each
    )
