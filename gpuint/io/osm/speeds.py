"""How fast a way may be driven, and how long a ferry takes."""

import re
from collections.abc import Mapping
from functools import lru_cache

DRIVING_SPEEDS = {
    **{"motorway": 110, "trunk": 90, "primary": 60, "secondary": 50, "tertiary": 40},
    **{"motorway_link": 60, "trunk_link": 50, "primary_link": 40, "secondary_link": 40, "tertiary_link": 30},
    **{"unclassified": 40, "road": 30, "residential": 30, "service": 15, "living_street": 10},
}
"""The roads for cars, and their km/h without a limit: round figures at or below the usual ones."""
WALKING_SPEED = 5.0
FERRY_SPEED = 15.0
"""Eight knots: a short crossing, with its mooring."""
KMH = {"mph": 1.609344, "knots": 1.852}

_ZONE_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
_IN_MILES = ("gb", "uk", "us")
_LIMITS = {
    "urban": {50: "", 60: "ru by kz uz am az", 30: "be-bru gb uk"},
    "rural": {90: "", 100: "de at pe uz za", 80: "ch dk fi fr nl no li ie cy ph", 70: "se be-vlg be-bru", 60: "gb uk"},
    "trunk": {100: "", 110: "cz fr hu it si", 120: "be pl bg", 90: "sk ru by ua"},
    "motorway": {130: "", 120: "be ch es fi ie pt tr za", 110: "ru by se no", 140: "pl bg", 70: "gb uk"},
    "living_street": {20: "", 7: "de", 5: "at", 15: "nl dk"},
    "bicycle_road": {30: ""},
    "nsl_single": {60: ""},
    "nsl_dual": {70: ""},
    "nsl_restricted": {30: ""},
}
"""The statutory limits for cars, each with the countries that have it. The first is that of all others."""
_ALIASES = {
    **dict.fromkeys(("expressway", "motorroad"), "trunk"),
    **dict.fromkeys(("cyclestreet", "bicycle_street"), "bicycle_road"),
    **{"national": "nsl_single", "urban_motorway": "trunk", "pedestrian_zone": "living_street"},
}


def _stated(text: str) -> float | None:
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph)?\s*", text)
    return float(found[1]) * KMH.get(found[2], 1.0) if found else None


def _implied(text: str) -> float | None:
    """Such as ``DE:rural``, ``DE:zone:30`` or ``walk``."""
    found = re.fullmatch(r"(?:([a-z]{2}(?:-\w+)?):)?(?:(?:zone:?)?(\d+)|(\w+))", text.strip().lower())
    if not found:
        return None
    region, number, kind = found[1] or "", found[2], _ALIASES.get(found[3], found[3])
    unit = KMH["mph"] if region[:2] in _IN_MILES else 1.0
    if number or kind not in _LIMITS:
        return float(number) * unit if number else WALKING_SPEED if kind == "walk" else None
    limits = _LIMITS[kind]
    own = [limit for name in (region, region[:2]) for limit, names in limits.items() if name in names.split()]
    return own[0] * unit if own else next(iter(limits)) * (KMH["mph"] if kind.startswith("nsl") else 1.0)


@lru_cache(maxsize=1024)
def _limit(text: str, implied: bool) -> float | None:
    """The mean of those listed; None for words such as ``none`` or ``signals``."""
    found = (_stated(part) or (implied and _implied(part)) for part in re.split("[;|]", text))
    speeds = [speed for speed in found if speed]
    return sum(speeds) / len(speeds) if speeds else None


def limit_of(tags: Mapping[str, str], side: str, *, implied: bool) -> float | None:
    """In km/h."""
    if stated := tags.get(f"maxspeed:{side}") or tags.get("maxspeed"):
        return _limit(stated, implied)
    return next(filter(None, (_limit(tags[key], True) for key in _ZONE_KEYS if implied and key in tags)), None)


def duration_of(text: str) -> float | None:
    """In seconds, from ``mm``, ``hh:mm``, ``hh:mm:ss``, or ISO's ``PT1H30M`` with or without its first letters."""
    text = text.strip().lower().replace(" ", "")
    if clock := re.fullmatch(r"(\d+):(\d\d?)(?::(\d\d?))?", text):
        parts = (None, *clock.groups())
    elif named := re.fullmatch(r"p?(?:(\d+)d)?t?(?:([\d.]+)h)?(?:([\d.]+)(?:m|mins?|minutes)?)??(?:(\d+)s)?", text):
        parts = named.groups()
    else:
        return None
    try:
        return sum(float(part or 0) * unit for part, unit in zip(parts, (86400, 3600, 60, 1), strict=True)) or None
    except ValueError:
        return None
