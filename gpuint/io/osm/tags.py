"""What OpenStreetMap's tags say of a way: who may use it, in which direction, and how fast."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from gpuint.io.networks.directions import Way

Tags = Mapping[str, str]

DRIVING_SPEEDS = {
    **{"motorway": 110, "trunk": 90, "primary": 60, "secondary": 50, "tertiary": 40},
    **{"motorway_link": 60, "trunk_link": 50, "primary_link": 40, "secondary_link": 40, "tertiary_link": 30},
    **{"unclassified": 40, "road": 30, "residential": 30, "service": 15, "living_street": 10},
}
"""The roads for cars, and their km/h without a ``maxspeed``: round figures at or below the usual limits."""
_STREETS = frozenset(DRIVING_SPEEDS) - {"motorway", "motorway_link"}
_ON_FOOT = frozenset({"footway", "pedestrian", "steps", "corridor", "platform"})
_ALLOWED = ("yes", "designated", "permissive", "destination", "official", "customers", "delivery")
_DENIED = ("no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military", "permit", "use_sidepath")
_ONE_WAY = {"yes": Way.FORWARD, "true": Way.FORWARD, "1": Way.FORWARD, "-1": Way.BACKWARD, "reverse": Way.BACKWARD}
_KMH = {"mph": 1.609344, "knots": 1.852}


class Mode(NamedTuple):
    access: tuple[str, ...]  # the keys that say who may pass, the most specific first
    highways: frozenset[str]
    on_request: frozenset[str]  # open only where the mode's own key says so
    speed: float | None  # in km/h, if it does not depend on the road


MODES = {
    "drive": Mode(("motorcar", "motor_vehicle", "vehicle", "access"), frozenset(DRIVING_SPEEDS), frozenset(), None),
    "walk": Mode(
        ("foot", "access"), _STREETS | _ON_FOOT | {"path", "track", "bridleway"}, frozenset({"cycleway"}), 5.0
    ),
    "bike": Mode(
        ("bicycle", "vehicle", "access"), _STREETS | {"cycleway", "path", "track"}, _ON_FOOT | {"bridleway"}, 15.0
    ),
}


def _may_pass(tags: Tags, mode: Mode, side: str) -> bool:
    for name in mode.access:
        if (value := tags.get(f"{name}:{side}") or tags.get(name)) is not None:
            return not all(part.strip() in _DENIED for part in value.split(";"))
    return True


def way_of(tags: Tags, name: str) -> Way:
    """The directions in which this mode may use a way."""
    mode, highway = MODES[name], tags["highway"]
    invited = tags.get(mode.access[0]) in _ALLOWED
    if not (highway in mode.highways or (invited and highway in mode.on_request)):
        return Way.CLOSED
    if (tags.get("area") == "yes" and name != "walk") or (
        tags.get("motorroad") == "yes" and name != "drive" and not invited
    ):
        return Way.CLOSED
    keys = ("oneway:foot",) if name == "walk" else (*(f"oneway:{each}" for each in mode.access[:-1]), "oneway")
    stated = next((tags[each] for each in keys if each in tags), None)
    if name == "bike" and any(
        tags.get(f"cycleway{side}", "").startswith("opposite") for side in ("", ":left", ":right")
    ):
        stated = "no"
    implied = name != "walk" and (tags.get("junction") in ("roundabout", "circular") or highway == "motorway")
    way = _ONE_WAY.get(stated or ("yes" if implied else "no"), Way.BOTH)
    return Way(
        way & (Way.FORWARD * _may_pass(tags, mode, "forward") | Way.BACKWARD * _may_pass(tags, mode, "backward"))
    )


@lru_cache(maxsize=1024)
def _limit(text: str) -> float | None:
    """The mean of those listed; None for words such as ``none`` or ``DE:urban``."""
    found = [re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph)?\s*", part) for part in re.split("[;|]", text)]
    speeds = [float(each[1]) * _KMH.get(each[2], 1.0) for each in found if each and float(each[1]) > 0]
    return sum(speeds) / len(speeds) if speeds else None


def speed_of(tags: Tags, name: str, side: str) -> tuple[float, bool]:
    """In km/h, and whether it is only a default."""
    fixed = MODES[name].speed
    limit = None if fixed else _limit(tags.get(f"maxspeed:{side}") or tags.get("maxspeed", ""))
    return fixed or limit or DRIVING_SPEEDS[tags["highway"]], limit is None


def restriction_of(tags: Tags, name: str) -> str | None:
    """``"no"`` or ``"only"``, if this relation binds the mode."""
    kinds = MODES[name].access[:-1]
    if set(map(str.strip, tags.get("except", "").split(";"))) & set(kinds):
        return None
    general = (
        ""
        if name == "walk" or tags.get("type") not in ("restriction", *(f"restriction:{each}" for each in kinds))
        else tags.get("restriction", "")
    )
    kind = next((tags[f"restriction:{each}"] for each in kinds if f"restriction:{each}" in tags), general)
    return kind.partition("_")[0] if kind.startswith(("no_", "only_")) and not kind.endswith("_on_red") else None
