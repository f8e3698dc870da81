"""How labels, numbers and results are worded, the same in the terminal, the picture and the page."""

import math
import re
from typing import Any

from gpuint.algorithms.result import Result
from gpuint.model.network import kind_of_edges

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_EVADERS_LISTED = 8
_SOURCES_LISTED = 8


def printable(text: Any) -> str:
    """Text with control characters spelt out, so that it cannot steer a terminal or reorder a line."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def number(value: Any) -> str:
    if value is None:
        return "-"
    value = float(value)
    return f"{value:,.6g}" if not 1e5 <= abs(value) < 1e15 else f"{value:,.0f}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def candidate(label: Any, interdict: str, directed: bool) -> str:
    if interdict == "nodes":
        return printable(label)
    return f"{printable(label[0])} {'->' if directed and interdict == 'edges' else '--'} {printable(label[1])}"


def objective(name: str) -> str:
    return "Expected cost" if name == "cost" else "Chance of capture"


def plan_table(result: Result) -> tuple[list[str], list[list[str]]]:
    """The heading and rows of a plan, with only the columns that say something."""
    steps, inputs = result.steps, result.inputs
    two_way = {member["index"] for member in inputs.get("members", ()) if member.get("two_way")}
    names = [
        candidate(s.label, result.interdict, inputs["network"]["directed"] and s.index not in two_way) for s in steps
    ]
    columns = {
        "Step": [str(k + 1) for k in range(len(steps))],
        result.interdict[:-1].capitalize(): names,
        "Number": [str(step.index) for step in steps],
    }
    if any(step.price != 1 for step in steps):
        columns["Price"] = [number(step.price) for step in steps]
    if any(step.value is not None for step in steps):
        columns["Gain"] = [number(step.gain) for step in steps]
        columns[objective(result.objective)] = [number(step.value) for step in steps]
    if any(step.cut_off for step in steps):
        columns["Cut off"] = [percent(step.cut_off or 0) for step in steps]
        columns["For the rest"] = [number(step.value_of_rest if step.cut_off != 1 else None) for step in steps]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def summary(result: Result) -> list[str]:
    """What the plan achieves, in a few sentences. It computes nothing that the result has not."""
    data, lines = result.to_dict(), []
    if data["value"] is None or data["baseline"] is None:
        lines.append("The value is not computed, which on a network this large would take longer than the plan did.")
    else:
        before, after = result.baseline, result.value
        change = f" ({100 * (after / before - 1):+,.1f}%)" if 0 < before != after < math.inf else ""
        lines.append(f"{objective(result.objective)}: {number(before)} before, {number(after)} after{change}.")
        if result.cut_off > 0:
            rest = f" For the rest it is {number(result.value_of_rest)}." if result.cut_off < 1 else ""
            lines.append(f"{percent(result.cut_off)} of the evaders are cut off.{rest}")
    if result.gap == 0:
        lines.append("No plan within the budget is better.")
    elif result.bound is not None:
        gap = "" if result.gap is None else f" The gap is {percent(result.gap)}."
        lines.append(f"No plan within the budget exceeds {number(result.bound)}.{gap}")
    if not result.complete:
        reason = " by the time limit" if result.stopped_by == "time_limit" else ""
        lines.append(f"Stopped early{reason}: this is the best plan so far.")
        if data["value"] is not None and any(step.value is None for step in result.steps):
            lines.append("Its value is exact, but there was no time for that of every step.")
    elif not result.plan and result.algorithm != "given":
        lines.append("Nothing within the budget raises it.")
    if result.algorithm != "given":
        spent = f"Spent {number(result.spent)} of {number(result.budget)}"
        shares = " and ".join(f"{name} ({percent(share)})" for name, share in (result.work_shares or {}).items())
        lines.append(printable(f"{spent}, with algorithm {result.algorithm} on backend {shares or result.backend}."))
    return lines


def settings(result: Result) -> list[tuple[str, str]]:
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
    rows += [("Objective", objective(result.objective).lower()), ("Candidates", result.interdict)]
    rows += [(name.capitalize(), _range(inputs[name])) for name in ("penalty", "detection", "price")]
    rows += [("Budget", number(result.budget)), ("Algorithm", result.algorithm), ("Backend", result.backend)]
    optional = {"Already in place": _some(list(result.existing)), "Protected": _some(inputs["protected"])}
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
    route = f"from {_some(evader['sources'])} to {evader['target']}"
    return f"{route}; {evader['model']}{lam}, weight {number(evader['weight'])}{reacts}"
