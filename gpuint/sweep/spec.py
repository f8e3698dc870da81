"""Reading and checking a sweep's spec."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from gpuint.algorithms.solve import ALGORITHMS
from gpuint.common import checks
from gpuint.common.errors import GpuintError, InputError, warn
from gpuint.io.demand import positions
from gpuint.io.demand.evaders import MODELS, Sketch, as_number, from_tables, sketches_in
from gpuint.io.demand.trip_tables import read_demand, zones_of
from gpuint.io.demand.trips import trip_sketches
from gpuint.io.input_files import read_bytes
from gpuint.io.networks.read import read_again, read_network
from gpuint.io.networks.turn_tables import turns_for
from gpuint.io.options import ReadOptions
from gpuint.io.toml import read_toml, tables
from gpuint.model.areas import Area, area_fingerprint
from gpuint.model.candidates import KINDS
from gpuint.model.identity import digest
from gpuint.model.network import OLD_READING, Network, details, is_first_reading, network_fingerprint, provenance
from gpuint.model.places import AnyOf
from gpuint.model.problem import OBJECTIVES
from gpuint.model.protection import edges_where
from gpuint.model.turns import Turns
from gpuint.stored import files

Check = Callable[[Any, str], Any]


def _flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def _table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f'{name} must be a table like {{ highway = "motorway" }}, not {value!r}.')
    return dict(value)


# Each key's default and check. An axis takes a list; a setting takes one value.
_AXES: dict[str, tuple[Any, Check]] = {
    "lam": (None, partial(checks.number, infinite=True)),
    "detour": (None, checks.number),
    "penalty": (None, partial(checks.number, infinite=True)),
    "detection": (None, checks.number),
    "algorithm": ("search", partial(checks.one_of, options=ALGORITHMS)),
    "budget": (None, checks.number),
}
_SETTINGS: dict[str, tuple[Any, Check]] = {
    "objective": ("cost", partial(checks.one_of, options=OBJECTIVES)),
    "interdict": ("edges", partial(checks.one_of, options=KINDS)),
    "model": (MODELS[0], partial(checks.one_of, options=MODELS)),
    "reactive": (True, _flag),
    "spend_all": (False, _flag),
    "keep_connected": (False, _flag),
    "protect_connectors": (False, _flag),
    "protect_where": (None, _table),
    "standoff": (None, checks.number),
    "spacing": (None, checks.number),
    "u_turn": (None, lambda value, name: checks.number(as_number(value), name, infinite=True)),
    "only_listed_turns": (False, _flag),
    "seed": (0, checks.whole),
    "time_limit": (None, partial(checks.number, positive=True)),
}
_STORED_IF_SET = ("protect_connectors", "protect_where", "standoff", "spacing", "u_turn", "only_listed_turns")
"""A folder without them in its identity has their defaults."""
_SCENARIO_KEYS = (
    "name",
    "networks",
    "sources",
    "target",
    "evader",
    "evaders",
    "trips",
    "top",
    *positions.KEYS,
    "snap_within",
    "matrix",
    "lookup",
)


class Scenario(NamedTuple):
    networks: list[str]
    sketches: Callable[[Network, Turns | None], list[Sketch]]
    fingerprint: str


@dataclass(frozen=True)
class Spec:
    axes: dict[str, list[Any]]
    settings: dict[str, Any]
    networks: dict[str, Network]
    scenarios: dict[str, Scenario]
    turns: dict[str, Turns | None]  # for each network

    def identity(self) -> dict[str, Any]:
        """Everything that the results depend on, and no path. Sweep folders hold it, so it is a stored format."""
        settings = {
            name: value
            for name, value in self.settings.items()
            if name not in _STORED_IF_SET or value is not _SETTINGS[name][0]
        }
        if settings.get("protect_connectors"):
            settings["protect_connectors"] = [digest(network.connectors) for network in self.networks.values()]
        if "protect_where" in settings:
            settings["protect_where"] = [
                digest(edges_where(each, settings["protect_where"])) for each in self.networks.values()
            ]
        parts = self.axes | settings | {"networks": list(self.networks), "scenarios": list(self.scenarios)}
        parts |= {f"network {name}": network_fingerprint(network) for name, network in self.networks.items()}
        parts |= {f"scenario {name}": [each.networks, each.fingerprint] for name, each in self.scenarios.items()}
        parts |= {f"turns {name}": digest(each.table) for name, each in self.turns.items() if each and each.table}
        restrictions = {name: details(network).restrictions for name, network in self.networks.items()}
        parts |= {f"restrictions {name}": digest(each) for name, each in restrictions.items() if each is not None}
        routes = {name: details(network).forbidden_routes for name, network in self.networks.items()}
        parts |= {f"restrictions over ways {name}": digest(each) for name, each in routes.items() if each}
        return files.plain(parts)

    def as_stored(self, identity: dict[str, Any], folder: Path) -> "Spec":
        """A folder whose runs read a file as written goes on doing so, since one table must not mix two readings."""
        networks = dict(self.networks)
        for name, network in self.networks.items():
            stored = identity.get(f"network {name}")
            if "reading" in provenance(network) and stored not in (None, network_fingerprint(network)):
                old = read_again(network, provenance(network)["options"] | {"as_written": True})
                if old is not None and network_fingerprint(old) == stored:
                    networks[name] = old
        result = replace(self, networks=networks)
        if networks == self.networks or result.identity() != identity:
            return self
        for name in (name for name in networks if networks[name] is not self.networks[name]):
            warn(
                f"The numbers in {folder} for the network {name!r} came from {OLD_READING}, and may be wrong. Any "
                "remaining runs use that reading too, so as not to mix the two. For the new one, name a new folder."
            )
        return result


def read_spec(spec: files.FilePath | Mapping[str, Any], as_of: str | None = None) -> Spec:
    """Paths in a file are relative to that file; those in a mapping, to the working folder."""
    if isinstance(spec, Mapping):
        data, where, folder = dict(spec), "The spec", Path()
        files.check_format(data.pop("format", 1), where)
    else:
        data, where, folder = read_toml(spec), str(spec), Path(spec).parent
    checks.known_keys(data, [*_AXES, *_SETTINGS, "turns", "network", "scenario"], where)
    try:
        axes = {
            name: _axis(data[name], name, check) if name in data else [default]
            for name, (default, check) in _AXES.items()
        }
        settings = {
            name: check(data[name], name) if name in data else default for name, (default, check) in _SETTINGS.items()
        }
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if "budget" not in data or ("lam" in data and "detour" in data):
        raise InputError(f"{where} needs a budget, such as budget = [1, 5, 10], and at most one of lam and detour.")
    networks: dict[str, Network] = {}
    turns: dict[str, Turns | None] = {}
    for table in tables(data, "network", where):
        options = ({"as_of": as_of} if as_of else {}) | dict(table)
        path = _path(options.pop("path", None), folder, f"{where}: a network's path")
        name = _name(options.pop("name", path.name.split(".")[0]), networks, where)
        nodes = _path(options.pop("coordinates"), folder, f"{where}: coordinates") if "coordinates" in options else None
        listed = options.pop("turns", data.get("turns"))
        reading = ReadOptions.of(options, f"{where}, network {name!r}")
        networks[name] = read_network(path, coordinates=nodes, **reading.given())
        listed = listed if listed is None else _path(listed, folder, f"{where}: turns")
        turns[name] = turns_for(networks[name], settings["u_turn"], listed, settings["only_listed_turns"])
    scenarios: dict[str, Scenario] = {}
    for number, table in enumerate(tables(data, "scenario", where), 1):
        name = _name(table.get("name", f"scenario{number}"), scenarios, where)
        scenarios[name] = _scenario(table, f"{where}, scenario {name!r}", folder, networks, settings["model"])
    return Spec(axes, settings, networks, scenarios, turns)


def _axis(given: Any, name: str, check: Check) -> list[Any]:
    listed = given if isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0 else [given]
    if not len(listed):
        raise InputError(f"{name} is an empty list. Give it a value, or leave it out.")
    return list(dict.fromkeys(check(as_number(value), name) for value in listed))


def _path(given: Any, folder: Path, role: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{role} must be a file name, not {given!r}.")
    return folder / given


def _name(name: Any, taken: Mapping[str, Any], where: str) -> str:
    if not isinstance(name, str) or name in taken:
        raise InputError(f"{where}: the name {name!r} is used twice or is not text. Give each its own name.")
    return name


def _identity_of(places: Any) -> Any:
    """An area is known by its shape, and not by its file's name."""
    own = positions.changed(places, lambda each: area_fingerprint(each) if isinstance(each, Area) else each)
    return {"any of": own.targets} if isinstance(own, AnyOf) else own


def _shapes(network: Network) -> tuple[Any, ...]:
    return () if is_first_reading(network) else details(network).shapes() or ()


def _scenario(table: dict[str, Any], where: str, folder: Path, networks: dict[str, Network], model: str) -> Scenario:
    checks.known_keys(table, _SCENARIO_KEYS, where)
    table, within = positions.in_record(table, where, folder), table.get("snap_within")
    forms = [form for form in ("sources", "evader", "evaders", "trips") if form in table]
    if len(forms) != 1 or ("target" in table) != ("sources" in table) or ("top" in table and "trips" not in table):
        raise InputError(f"{where} needs one of: sources and target, [[scenario.evader]], evaders, or trips (and top).")
    chosen = _axis(
        table.get("networks", list(networks)), f"network in {where}", partial(checks.one_of, options=networks)
    )

    def placed(places: Iterable[Any]) -> list[str]:
        """What positions snap to depends on the coordinates and the shapes."""
        return [
            digest(networks[name].coordinates, networks[name].crs, within, *_shapes(networks[name]))
            for name in chosen
            if positions.has_positions(places)
        ]

    if "trips" in table:
        path, top = _path(table["trips"], folder, f"{where}: trips"), table.get("top")
        within_file = [table[key] for key in ("matrix", "lookup") if key in table]
        options, more = ReadOptions(as_of=details(networks[chosen[0]]).as_of), []
        demand = cache(lambda: read_demand(path, options, table.get("matrix"), table.get("lookup")).limited(within))
        with suppress(GpuintError):  # a bad table fails its own runs, and not the sweep
            more = placed(demand().trips[0] if demand().trips else ())
            if demand().between in ("zones", "either"):
                more = [files.to_json(zones_of(networks[name]), None) for name in chosen]
        return Scenario(
            chosen,
            lambda network, turns: trip_sketches(demand(), network, top, model == "least-risk", turns),
            digest(read_bytes(path), top, *more, *within_file),
        )
    if isinstance(table.get("evaders"), str | os.PathLike):
        sketches = sketches_in(folder / table["evaders"], ReadOptions())
    elif "sources" in table:
        sketches = [Sketch(where, table["sources"], table["target"])]
    else:
        sketches = from_tables(tables(table, forms[0], where), where, folder)
    places = [
        place
        for each in sketches
        for place in (each.target, *(each.sources if isinstance(each.sources, list | dict) else ()))
    ]
    described = files.to_json([(*map(_identity_of, sketch[1:3]), *sketch[3:]) for sketch in sketches], None)
    return Scenario(
        chosen, lambda *_: [sketch.limited(within) for sketch in sketches], digest(described, *placed(places))
    )
