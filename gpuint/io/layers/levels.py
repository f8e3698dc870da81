"""The levels at which a layer's lines lie: from their Z, from columns for their ends, or from tags."""

import re

import numpy as np

from gpuint.common.arrays import Floats, Ints, sum_by
from gpuint.io.layers.junctions import Levels, distinct_points
from gpuint.io.layers.tagged import Tagged
from gpuint.io.tables.columns import key
from gpuint.io.tables.table import FALSE, Table
from gpuint.model.shapes import Shapes

_GAP_METRES = 2.0
"""More than the heights of one junction differ in a survey, and less than a vehicle needs under a bridge."""
_HIGHEST_LEVEL = 9
"""Whole numbers up to this count storeys. The tallest interchanges have six."""
_HIGHEST_BRIDGE_METRES = 15.0
"""Of an ordinary overpass, with room to spare."""
_LEVEL = r"z|zlev|zlvl|zlevel|elev|elevation|level|lvl|lvlco|nodelevel|gradeseparation"
_SIDES = (("f", "t"), ("from", "to"), ("frm", "to"), ("start", "end"), ("ref", "nref"))


def _gap(height: Floats) -> float:
    known = height[~np.isnan(height)]
    return 0.5 if (known == known.round()).all() and np.abs(known).max(initial=0) <= _HIGHEST_LEVEL else _GAP_METRES


def from_heights(lines: Shapes, height: Floats) -> Levels | None:
    """A line at exactly 0, far below all others, was drawn without heights."""
    flat = np.repeat(np.logical_and.reduceat((height == 0) | np.isnan(height), lines.ptr[:-1]), lines.sizes)
    if flat.all():
        return None
    height = np.where(flat, np.nan, height) if np.nanmin(np.abs(height[~flat])) > _HIGHEST_BRIDGE_METRES else height
    return Levels(height, _gap(height), "their Z")


def _end_columns(table: Table) -> tuple[int, int] | None:
    keys = list(map(key, table.names))
    for column, own in enumerate(keys):
        for first, last in _SIDES:
            found = re.fullmatch(f"{first}({_LEVEL})|({_LEVEL}){first}", own)
            if found and (other := last + found[1] if found[1] else found[2] + last) in keys:
                return column, keys.index(other)
    return None


def _level_in(text: str) -> float:
    """A number, or a letter for each storey, of which M is the ground."""
    if re.fullmatch("[A-Z]", text):
        return 2 * _GAP_METRES * (ord(text) - ord("M"))
    return float(text.replace(",", ".")) if re.fullmatch(r"[+-]?\d+([.,]\d*)?", text) else np.nan


def from_columns(table: Table, lines: Shapes, rows: Ints) -> Levels | None:
    """Between its ends a line has a level only if they agree."""
    if (pair := _end_columns(table)) is None:
        return None
    start, end = (np.take(list(map(_level_in, texts)), which) for texts, which in map(table.distinct, pair))
    height = np.repeat(np.where(start == end, start, np.nan)[rows], lines.sizes)
    opens, closes = np.append(True, np.diff(rows) != 0), np.append(np.diff(rows) != 0, True)
    height[lines.ptr[:-1][opens]], height[lines.ptr[1:][closes] - 1] = start[rows[opens]], end[rows[closes]]
    both = np.append(start, end)
    counted = np.nanmax(both, initial=-np.inf) - np.nanmin(both, initial=np.inf) <= 2 * _HIGHEST_LEVEL
    gap = 0.5 if counted and not (both % 1 > 0).any() else _GAP_METRES
    return Levels(height, gap, "the columns {!r} and {!r}".format(*(table.names[each] for each in pair)))


def _storey(tags: dict[str, str]) -> tuple[int, bool]:
    bridge, tunnel = (tags.get(name, "").lower() not in (*FALSE, "building_passage") for name in ("bridge", "tunnel"))
    stated = re.match(r"-?\d", tags.get("layer", ""))
    return (int(stated[0]) if stated else 0) or bridge - tunnel, bridge or tunnel


def from_tags(tagged: Tagged, lines: Shapes, rows: Ints) -> Levels | None:
    """A bridge starts on the ground, and a ramp may end on it. So tags count only where it passes a through road."""
    storey, raised = (np.array(each)[tagged.kind[rows]] for each in zip(*map(_storey, tagged.kinds), strict=True))
    if not raised.any():
        return None
    storey, inner = np.repeat(storey, lines.sizes), ~lines.starts & ~np.roll(lines.starts, -1)
    place, arms = distinct_points(lines.xy)[1].astype(np.int64), 1.0 + inner
    passing = inner & np.repeat(raised, lines.sizes)
    near = np.flatnonzero(np.isin(place, place[passing]))
    floor = np.unique(place[near] * (2 * _HIGHEST_LEVEL + 1) + storey[near], return_inverse=True)[1]
    others = sum_by(place[near], arms[near], 0)[place[near]] - sum_by(floor, arms[near], 0)[floor]
    apart = np.isin(place, place[near[passing[near] & (others >= 2)]])
    return Levels(np.where(apart, storey, np.nan), 0.5, "their tags for bridges and tunnels")
