"""OpenStreetMap's tags in a table: in columns of their own, and in GDAL's ``other_tags``."""

import re
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Ints
from gpuint.io.tables.columns import key
from gpuint.io.tables.table import Table

NO_ROADS = ("railway", "waterway", "aerialway", "barrier", "man_made")
FOR_ACCESS = "|".join(
    [*NO_ROADS, "highway|route|motorroad|service|smoothness|impassable|access|(?:motor_)?vehicle|motorcar|foot|bicycle"]
)
FOR_LEVELS = "bridge|tunnel|layer"
FOR_TRAFFIC = (
    f"{FOR_ACCESS}|{FOR_LEVELS}|area|status|junction|duration|source:maxspeed|zone:\\w+"
    "|(?:oneway|cycleway|maxspeed)(?::\\w+)?|\\w+:(?:for|back)ward"
)
"""Patterns for the keys that matter. Rows that differ only in other tags are of one kind."""
_RENAMED = {"fclass": "highway", "motor_vehi": "motor_vehicle"}

Pairs = tuple[tuple[str, str], ...]


class Tagged(NamedTuple):
    kinds: list[dict[str, str]]
    kind: Ints  # of each row


def packed_column(table: Table) -> int | None:
    return table.column("othertags", "alltags")


def tags_of(table: Table, keys: str) -> Tagged:
    packed, pair = packed_column(table), re.compile(rf'"({keys})"\s*(?:=>|:)\s*"((?:[^"\\]|\\.)*)"')
    kinds: list[Pairs] = [()]
    kind = np.zeros(len(table), np.int64)
    for column, name in enumerate(table.names):
        name = _RENAMED.get(name.lower(), name.lower())
        if column != packed and not re.fullmatch(keys, name):
            continue
        texts, which = table.distinct(column)
        known: dict[Pairs, int] = {}
        found = (tuple(pair.findall(text)) if column == packed else ((name, text),) * bool(text) for text in texts)
        own = np.array([known.setdefault(pairs, len(known)) for pairs in found])[which]
        both, kind = _renumbered(kind * len(known) + own, len(kinds) * len(known))
        listed = list(known)
        kinds = [kinds[each // len(known)] + listed[each % len(known)] for each in both.tolist()]
    return Tagged(list(map(dict, kinds)), kind)


def _renumbered(codes: Ints, bound: int) -> tuple[Ints, Ints]:
    """As ``np.unique`` does, but without sorting where a table is smaller."""
    if bound > len(codes):
        return np.unique(codes, return_inverse=True)
    used = np.bincount(codes, minlength=bound) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[codes]


def unpack(table: Table, *names: str) -> None:
    """Give these tags columns of their own, where they have none and some row has them."""
    for name in names if packed_column(table) is not None else ():
        if table.column(key(name)) is None and any((found := tags_of(table, name)).kinds):
            table.add(name, np.array([tags.get(name, "") for tags in found.kinds], object)[found.kind].tolist())
