"""The rows that say how a result came about."""

from typing import Any

from gpuint.common.text import printable
from gpuint.model.network import kind_of_edges
from gpuint.report.amounts import cost, number
from gpuint.report.traffic import AnyResult
from gpuint.report.words import fit_summary, objective
from gpuint.stored.result import Result

_EVADERS_LISTED = 8
_SOURCES_LISTED = 8


def settings(result: AnyResult) -> list[tuple[str, str]]:
    inputs, network = result.inputs, result.inputs["network"]
    kind = kind_of_edges(network["directed"], network.get("two_way", 0))
    size = f"{network['nodes']:,} nodes, {network['edges']:,} {kind}"
    rows = [("Network", f"{network['file']}: {size}" if "file" in network else size)]
    rows += [(f"Read with {name}", str(value)) for name, value in network.get("options", {}).items()]
    rows += [("Reading", note) for note in network.get("reading", ())]
    evaders = inputs["evaders"]
    rows += [(f"Evader {k + 1}", _evader(evader)) for k, evader in enumerate(evaders[:_EVADERS_LISTED])]
    if len(evaders) > _EVADERS_LISTED:
        rows.append(("More evaders", str(len(evaders) - _EVADERS_LISTED)))
    if turns := inputs.get("turns"):
        u_turns = "are forbidden" if turns["u_turn"] == "inf" else f"cost {number(turns['u_turn'])}"
        listed = (
            f"; {turns['listed']:,} turns are listed" * bool(turns["listed"])
            + ", and no others at their junctions" * turns["only_listed"]
        )
        rows.append(("Turns", f"U-turns {u_turns}{listed}"))
    rows += [("Fitted to routes", " ".join(fit_summary(inputs["fit"])))] if "fit" in inputs else []
    rows += [("Objective", objective(result.objective).lower()), ("Candidates", result.interdict)]
    rows += [(name.capitalize(), _range(inputs[name])) for name in ("penalty", "detection", "price")]
    rows += [
        ("Budget", number(result.budget)),
        *([("Algorithm", result.algorithm)] if isinstance(result, Result) else []),
        ("Backend", result.backend),
    ]
    optional = {"Already in place": _some(list(result.existing)), "Protected": _some(inputs["protected"])}
    optional["Protected where"] = "; ".join(
        f"{name} is {value}" for name, value in inputs.get("protect_where", {}).items()
    )
    optional |= {
        name.capitalize(): cost(inputs[name], network.get("unit")) for name in ("standoff", "spacing") if name in inputs
    }
    optional["Map data"] = network.get("credit", "")
    optional |= {
        name.replace("_", " ").capitalize(): inputs[name] for name in ("spend_all", "keep_connected", "time_limit")
    }
    rows += [(name, str(value)) for name, value in optional.items() if value]
    rows += [("Seed", str(inputs["seed"])), ("Versions", ", ".join(map(" ".join, result.versions.items())))]
    return [(name, printable(value)) for name, value in rows]


def _some(items: list[Any]) -> str:
    more = f" and {len(items) - _SOURCES_LISTED} more" if len(items) > _SOURCES_LISTED else ""
    return ", ".join(map(str, items[:_SOURCES_LISTED])) + more


def _range(value: Any) -> str:
    return f"{number(value['min'])} to {number(value['max'])}" if isinstance(value, dict) else number(value)


def _evader(evader: dict[str, Any]) -> str:
    lam = f", lam {number(evader['lam'])}" if "lam" in evader else ""
    reacts = "" if evader["reactive"] else ", does not react"
    sources, target = evader.get("sources_as_given", evader["sources"]), evader.get("target_as_given", evader["target"])
    route = f"from {_some(sources)} to {target}"
    return f"{route}; {evader['model']}{lam}, weight {number(evader['weight'])}{reacts}"
