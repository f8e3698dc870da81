"""What OpenStreetMap's tags say of a way or a node: who may pass, in which direction, and how fast."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints, sum_by
from gpuint.io.networks.directions import Way
from gpuint.io.osm.speeds import DRIVING_SPEEDS, FERRY_SPEED, WALKING_SPEED, duration_of, limit_of

Tags = Mapping[str, str]

MEASURES = {"length": "length", "distance": "length", "traveltime": "travel_time", "time": "travel_time"}
"""The costs that can be worked out from shapes and tags, by the keys of their names."""
_STREETS = frozenset(DRIVING_SPEEDS) - {"motorway", "motorway_link"}
_ON_FOOT = frozenset({"footway", "pedestrian", "steps", "corridor", "platform"})
_ALLOWED = ("yes", "designated", "permissive", "destination", "official", "customers", "delivery")
_DENIED = ("no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military", "permit", "use_sidepath")
_ONE_WAY = {"yes": Way.FORWARD, "true": Way.FORWARD, "1": Way.FORWARD, "-1": Way.BACKWARD, "reverse": Way.BACKWARD}
_FERRIES = ("ferry", "shuttle_train")
_OPEN_TO_CARS = (
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "hampshire_gate", "sally_port", "sliding_beam"),
    *("toll_booth", "border_control", "checkpoint", "cattle_grid", "height_restrictor", "arch", "entrance", "kerb"),
    *("coupure", "spikes", "no"),
)
"""Any other barrier stops a car, unless its own tags let it pass."""
_WALLS = ("wall", "fence", "hedge", "ditch", "retaining_wall", "city_wall")
_STILES = ("stile", "turnstile", "full-height_turnstile", "kissing_gate")


class Mode(NamedTuple):
    access: tuple[str, ...]  # the keys that say who may pass, the most specific first
    highways: frozenset[str]
    on_request: frozenset[str]  # open only where the mode's own key says so
    speed: float | None  # in km/h, if it does not depend on the road
    use: str
    users: str


_WALKED = _STREETS | _ON_FOOT | {"path", "track", "bridleway"}
_CYCLED = _STREETS | {"cycleway", "path", "track"}
HIGHWAYS = _WALKED | _CYCLED | {*DRIVING_SPEEDS, "busway", "bus_guideway", "raceway", "escape", "elevator"}
_CARS, _NONE = ("motorcar", "motor_vehicle", "vehicle", "access"), frozenset[str]()
MODES = {
    "drive": Mode(_CARS, frozenset(DRIVING_SPEEDS), _NONE, None, "to drive on", "cars"),
    "walk": Mode(("foot", "access"), _WALKED, frozenset({"cycleway"}), WALKING_SPEED, "to walk on", "walkers"),
    "bike": Mode(("bicycle", "vehicle", "access"), _CYCLED, _ON_FOOT | {"bridleway"}, 15.0, "to bike on", "bicycles"),
    "all": Mode(_CARS, HIGHWAYS, _NONE, None, "of every kind", "everyone"),
}


class Traffic(NamedTuple):
    """What a way's tags mean for one mode. Speeds are in km/h."""

    way: Way
    ahead: float = 1.0
    back: float = 1.0
    guessed: bool = False  # whether the speed is only a default
    ferry: bool = False
    duration: float = 0.0  # of the whole way in seconds, if it has one
    out_of_use: bool = False  # closed only because it is for emergencies, or impassable


class Traffics(NamedTuple):
    """The same for each of many edges."""

    way: Ints
    ahead: Floats
    back: Floats
    guessed: Bools
    ferry: Bools
    duration: Floats
    out_of_use: Bools

    @classmethod
    def of(cls, kinds: Sequence[Traffic], kind: Ints) -> "Traffics":
        return cls(*(np.array(field)[kind] for field in zip(*kinds, strict=True)))

    def seconds(self, metres: Floats, row: Ints) -> tuple[Floats, Floats]:
        """Forward and backward. The pieces of one ``row`` share its duration."""
        whole = sum_by(row, metres, 0)[row]
        timed = self.duration * np.divide(metres, whole, out=np.ones(len(row)), where=whole > 0)
        ahead, back = (np.where(self.duration > 0, timed, 3.6 * metres / speed) for speed in (self.ahead, self.back))
        return ahead, back


def told_of_times(mode: str, traffic: Traffics) -> str:
    limits = f"the speed limit, or for {traffic.guessed.mean():.0%} of them a default for their class"
    return f"the cost is the time in seconds, at {f'{speed} km/h' if (speed := MODES[mode].speed) else limits}"


def _access(tags: Tags, keys: Sequence[str], side: str = "") -> bool | None:
    """What the most specific key says; None if none says anything."""
    for name in keys:
        if (value := tags.get(f"{name}:{side}") or tags.get(name)) is not None:
            return not all(part.strip() in _DENIED for part in value.split(";"))
    return None


def _invited(tags: Tags, keys: Sequence[str]) -> bool:
    return next((tags[name] in _ALLOWED for name in keys if name in tags), False)


def _directions(tags: Tags, name: str) -> Way:
    mode = MODES[name]
    keys = ("oneway:foot",) if name == "walk" else (*(f"oneway:{each}" for each in mode.access[:-1]), "oneway")
    stated = next((tags[each] for each in keys if each in tags), None)
    if name == "bike" and any(
        tags.get(f"cycleway{side}", "").startswith("opposite") for side in ("", ":left", ":right")
    ):
        stated = "no"
    implied = name != "walk" and (
        tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    )
    way = _ONE_WAY.get(stated or ("yes" if implied else "no"), Way.BOTH)
    ahead, back = (name == "all" or _access(tags, mode.access, side) is not False for side in ("forward", "backward"))
    return Way(way & (Way.FORWARD * ahead | Way.BACKWARD * back))


def _has_class(tags: Tags, name: str) -> bool:
    mode, highway = MODES[name], tags.get("highway")
    invited = tags.get(mode.access[0]) in _ALLOWED
    if not (highway in mode.highways or (invited and highway in mode.on_request)):
        return False
    if name == "all":
        return True
    no_road = tags.get("area") == "yes" and name != "walk"
    return not no_road and (tags.get("motorroad") != "yes" or name == "drive" or invited)


def _is_out_of_use(tags: Tags, name: str) -> bool:
    emergency = name == "drive" and tags.get("service") == "emergency_access" and not _invited(tags, _CARS[:-1])
    rough = name != "walk" and tags.get("smoothness") == "impassable"
    return name != "all" and (
        emergency or rough or tags.get("impassable") == "yes" or tags.get("status") == "impassable"
    )


def _ferry(tags: Tags, name: str) -> Traffic:
    """One that names walkers or cyclists, and says nothing of cars, takes none."""
    if (
        name == "drive"
        and _access(tags, _CARS[:-1]) is None
        and (_invited(tags, ["foot"]) or _invited(tags, ["bicycle"]))
    ):
        return Traffic(Way.CLOSED)
    speed, duration = limit_of(tags, "forward", implied=False), duration_of(tags.get("duration", ""))
    own = speed or FERRY_SPEED
    return Traffic(_directions(tags, name), own, own, not (speed or duration), True, duration or 0.0)


def traffic_of(tags: Tags, name: str, *, corrects: bool = True) -> Traffic:
    """Unless it ``corrects``, it knows no ferries, no ways out of use and no implicit limits."""
    if corrects and tags.get("route") in _FERRIES and tags.get("highway", "ferry") == "ferry":
        return _ferry(tags, name)
    if not _has_class(tags, name) or (way := _directions(tags, name)) == Way.CLOSED:
        return Traffic(Way.CLOSED)
    if corrects and _is_out_of_use(tags, name):
        return Traffic(Way.CLOSED, out_of_use=True)
    fixed, usual = MODES[name].speed, DRIVING_SPEEDS.get(tags["highway"], WALKING_SPEED)
    ahead, back = (fixed or limit_of(tags, side, implied=corrects) for side in ("forward", "backward"))
    return Traffic(way, float(ahead or usual), float(back or usual), ahead is None)


def is_barred(tags: Tags, name: str) -> bool:
    """Whether a node is a barrier that this mode cannot pass."""
    keys, kinds = MODES[name].access, tags.get("barrier", "no").split(";")
    if name == "all" or kinds == ["no"]:
        return False
    if _access(tags, keys) is False or (tags.get("locked") == "yes" and not _invited(tags, keys[:-1])):
        return True
    stops = (
        kind not in _OPEN_TO_CARS if name == "drive" else kind in _WALLS + _STILES * (name == "bike") for kind in kinds
    )
    return any(stops) and not _invited(tags, keys)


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
