"""Columns that say which way each road runs, in the conventions of the tools that write them."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gpuint.common import checks
from gpuint.common.arrays import Ints
from gpuint.common.errors import InputError, warn
from gpuint.common.text import excerpt
from gpuint.io.options import ReadOptions
from gpuint.io.tables import columns
from gpuint.io.tables.columns import Names, key
from gpuint.io.tables.table import FALSE, TRUE, Table
from gpuint.model.labels import whole_number


class Way(IntEnum):
    """One bit for each arc."""

    CLOSED = 0
    FORWARD = 1
    BACKWARD = 2
    BOTH = 3


class Directions(NamedTuple):
    way: Ints  # a Way for each row
    column: str
    legend: str


Meanings = dict[str, Way]


def _meanings(**words: str) -> Meanings:
    return {word: Way[name.upper()] for name, listed in words.items() for word in listed.split()}


def _boolean(true: Way, false: Way) -> Meanings:
    more_true, more_false = "j si sí sim vero verdadero waar on", "nee nao não falso onwaar off"
    return dict.fromkeys([*TRUE, *more_true.split()], true) | dict.fromkeys([*FALSE, *more_false.split()], false)


_WORDS = _meanings(
    forward="forward forwards fwd ft fromto ab atob oneway 1way with indirection samedirection sensdirect positive",
    backward="backward backwards bwd tf tofrom ba btoa reverse reversed against opposite oppositedirection "
    "inoppositedirection sensinverse negative",
    both="both bothways bothdirections twoway 2way tw bi bidirectional bidirected doublesens reversible alternating",
    closed="closed neither nv",
)
_LETTERS = _meanings(forward="f", backward="t r", both="b")
"""From, to and both, as Geofabrik and HERE write them."""
_GEPHI = _meanings(forward="directed", both="undirected mutual")
_ONE_WAY = (
    _WORDS | _boolean(Way.FORWARD, Way.BOTH) | _meanings(backward="-1", both="b unknown falsetrue truefalse")
)  # OSMnx writes [False, True] where it has joined two ways
_CONVENTIONS: dict[str, Meanings] = {
    "oneway": _ONE_WAY,
    "twoway": _WORDS | _boolean(Way.BOTH, Way.FORWARD) | {"-1": Way.BOTH},
    "directed": _GEPHI | _boolean(Way.FORWARD, Way.BOTH) | {"": Way.FORWARD, "-1": Way.FORWARD},
    "direction": _WORDS | _GEPHI | _LETTERS | _meanings(forward="1", backward="-1", both="0") | {"": Way.BOTH},
    "type": _GEPHI | {"": Way.FORWARD},
    "dirflag": _meanings(forward="1 -1", both="0") | {"": Way.FORWARD},  # in GMNS, -1 turns only the geometry round
}
_NAMES = {
    "oneway": r"(is|osm|tags?)?(one|1)way(street|road|flag|code|ind|yn)?|unidirectional|einbahn(strasse)?|sensunique",
    "twoway": r"(is)?((two|2)way|bothways?|bothdirections|bidir(ectional)?|undirected)",
    "directed": r"(is)?directed",
    "direction": r"(link|road|edge|traf|traffic|travel|flow|driving|oneway)?(dir|direction|directionality)"
    r"|dir(ection)?(of)?(travel|flow|traffic)|trafficdi|traveldire|(fahrt)?richtung|sens",
    "type": r"(edge)?type",
    "dirflag": r"dirflag",
}
_ALWAYS_DIRECTIONS = ("oneway", "twoway", "directed")
_COMPASS = (
    r"([nsew]{1,3}|(north|south)?(east|west)?|in|out|up|down)(b|bound|wards?|stream|hill)?"
    r"|(anti|counter)?clockwise|c?cw|left|right|inner|outer|nord|sued|süd|sud|ost|est|ouest|o"
)
_MISSING = ("na", "nan", "null", "none", "nil")
_MOST_CODES = 8
"""A column with more different values than this is no code for three or four directions."""
_SETTLE = (
    "Say what its values mean, as in --direction-values 'A=forward,B=backward,C=both,D=closed' (direction_values=), "
    "or read every row one-way with --as-written (as_written=True)."
)


def convention_of(name: str) -> str | None:
    return next((convention for convention, names in _NAMES.items() if re.fullmatch(names, key(name))), None)


def _word(cell: Any) -> str:
    """A value without case, spacing or punctuation, and a number in its plainest form."""
    text = str(cell).strip().strip("'\"").replace("\u2212", "-")
    number = whole_number(text.lstrip("+").replace(",", "."))
    word = re.sub(r"[\W_]", "", text.casefold()) or text if number is None else str(number)
    return "" if word in _MISSING or text == "\\N" else word


def _stated(given: str | Mapping[str, str] | None) -> Meanings:
    if isinstance(given, str):
        if not all("=" in part for part in given.split(",")):
            raise InputError(f"Cannot read the direction values {given!r}. Write them like F=forward,B=both.")
        given = {part.rpartition("=")[0]: part.rpartition("=")[2] for part in given.split(",")}
    names = [way.name.lower() for way in Way]
    return {
        _word(value): Way(names.index(checks.one_of(str(way).strip().lower(), "direction", names)))
        for value, way in (given or {}).items()
    }


def _usual_meanings(convention: str, name: str, words: set[str], keys: set[str]) -> Meanings:
    """Single letters mean different things in different company. Those that stay in doubt are left out."""
    meanings = dict(_CONVENTIONS[convention])
    if convention == "oneway" and ("b" in words or "fclass" in keys):
        meanings |= _LETTERS
    if convention in ("oneway", "direction") and words & {"ft", "tf"} and "y" not in words:
        meanings.pop("n", None)  # ArcGIS means no travel, and many cities mean not one-way
        meanings |= {"n": Way.CLOSED} if words & {"", "b", "both"} else {}
    if key(name) in ("dir", "direction") and words - {""} in ({"f", "b"}, {"f", "t"}):  # backward? true and false?
        del meanings["f"]
    return meanings


def _means_something_else(convention: str, words: set[str]) -> bool:
    words = words - {""}
    if convention == "type":
        return not words & {"directed", "undirected"}
    known = (words & _CONVENTIONS[convention].keys()) - {"0", "1", "b"}
    bearings = all(word.isdigit() for word in words) and any(len(word) > 1 for word in words)
    return not known and (bearings or len(words) > _MOST_CODES or all(re.fullmatch(_COMPASS, word) for word in words))


def _read(table: Table, column: int, stated: Meanings, chosen: bool) -> Directions | None:
    name, (cells, rows) = table.names[column], table.distinct(column)
    words, convention = [_word(cell) for cell in cells], convention_of(name)
    if convention is None:  # a column of the user's choice is read by its values, but true says neither way
        convention = "direction"
    sure = chosen or convention in _ALWAYS_DIRECTIONS or bool(stated.keys() & set(words))
    meanings = _usual_meanings(convention, name, set(words), set(map(key, table.names))) | stated
    if convention_of(name) is None and not stated and set(words) <= {"", "0", "1"}:
        meanings = {}
    unknown = [word not in meanings for word in words]
    if not sure and (set(words) <= {"", "b"} or (any(unknown) and _means_something_else(convention, set(words)))):
        return None
    if any(unknown):
        values = ", ".join(excerpt(cell) for cell, odd in zip(cells, unknown, strict=True) if odd)[:200]
        problem = f"{table.where(int(np.take(unknown, rows).argmax()))}: column {excerpt(name)} seems to give "
        problem += f"directions, in values that are unknown or ambiguous: {values}."
        if sure:
            raise InputError(f"{problem} {_SETTLE}")
        warn(f"{problem} It is not used. {_SETTLE}")
        return None
    ways = [meanings[word] for word in words]
    way = np.array(ways, np.uint8).take(rows)
    if convention == "oneway" and "" in words and "" not in stated:
        way[np.take([not word for word in words], rows) & _roundabouts(table)] = Way.FORWARD
    told = {way: [excerpt(c) if c else "empty" for c, w in zip(cells, ways, strict=True) if w == way] for way in Way}
    legend = ", ".join(f"{'/'.join(values[:4])} as {way.name.lower()}" for way, values in told.items() if values)
    return Directions(way, name, legend)


def _roundabouts(table: Table) -> Any:
    """In OpenStreetMap they are one-way without saying so."""
    keys = [key(name) for name in table.names]
    if "junction" not in keys:
        return False
    cells, rows = table.distinct(keys.index("junction"))
    return np.take([_word(cell) in ("roundabout", "circular") for cell in cells], rows)


def read_directions(table: Table, names: Names, options: ReadOptions) -> Directions | None:
    """What the chosen column says, or else the columns with a usual name. ``names`` is blank for those in use."""
    stated = _stated(options.direction_values)
    if options.direction is not None:
        return _read(table, columns.require(names, table.source, "direction", (), options.direction), stated, True)
    conventions = {column: convention_of(name) for column, name in enumerate(names)}
    found: list[Directions] = []
    for kinds in (_ALWAYS_DIRECTIONS, ("direction", "type")):
        listed = (column for column, convention in conventions.items() if convention in kinds)
        found = found or [each for column in listed if (each := _read(table, column, stated, False))]
    for other in found[1:]:
        if (differ := other.way != found[0].way).any():
            raise InputError(
                f"{table.where(int(differ.argmax()))}: the columns {excerpt(found[0].column)} and "
                f"{excerpt(other.column)} give different directions. Choose one with --direction-column (direction=)."
            )
    if stated and not found:
        raise InputError(f"{table.source} has no column with those values. Name it: --direction-column (direction=).")
    for column in (column for column, convention in conventions.items() if convention == "dirflag" and not found):
        if "0" in map(_word, table.distinct(column)[0]):
            warn(
                f"{table.source}: every row is read one-way. If 0 in column {excerpt(names[column])} marks two-way "
                "links, name it with --direction-column (direction=); if not, add --as-written (as_written=True)."
            )
    return found[0] if found else None
