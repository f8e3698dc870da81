"""How labels, numbers and results are worded, the same in the terminal, the picture and the page."""

import math
from collections.abc import Sequence
from typing import Any

from gpuint.common.text import printable as printable
from gpuint.model.network import kind_of_edges
from gpuint.stored.result import Result, known_texts

TEXT_COLUMNS = ("Edge", "Road", "Node", "Name", "Id")
_EVADERS_LISTED = 8
_SOURCES_LISTED = 8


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


def text_columns(entries: Sequence[Any]) -> dict[str, list[str]]:
    return {
        field.capitalize(): [printable(getattr(each, field) or "") for each in entries]
        for field in known_texts(entries)
    }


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
        **text_columns(steps),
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
    if plans := [case.own_plan for case in result.sensitivity or () if case.own_plan is not None]:
        counts = [sum(step.index in plan for plan in plans) for step in steps]
        columns["In own plans"] = ["all" if count == len(plans) else f"{count} of {len(plans)}" for count in counts]
    return _rows(columns)


def _rows(columns: dict[str, list[str]]) -> tuple[list[str], list[list[str]]]:
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def sensitivity_table(result: Result) -> tuple[list[str], list[list[str]]]:
    cases = result.sensitivity or ()

    def gain(value: float | None, cut: float | None) -> str:
        return f"{percent(cut or 0)} cut off" if value == math.inf else number(value)

    return _rows(
        ({"Detour": [number(case.detour) for case in cases]} if cases[0].detour is not None else {})
        | {
            "lam": [number(case.lam) for case in cases],
            "Weight": [percent(case.weight) for case in cases],
            "Before": [number(case.baseline) for case in cases],
            "Gain": [gain(case.gain, case.cut_off) for case in cases],
            "Own plan's": [gain(case.own_gain, case.own_cut_off) for case in cases],
            "Kept": ["-" if case.kept is None else f"{100 * case.kept:.1f}%" for case in cases],
            "In common": [
                "-"
                if case.own_plan is None
                else f"{len(set(case.own_plan) & set(result.plan))} of {len(case.own_plan)}"
                for case in cases
            ],
        }
    )


def sensitivity_summary(result: Result) -> list[str]:
    """Whether not knowing lam matters, and what every plan has."""
    cases, lines = result.sensitivity or (), []
    if known := [case for case in cases if case.kept is not None]:
        worst = min(known, key=lambda case: case.kept or 0)
        at = f"lam {number(worst.lam)}" if worst.detour is None else f"a detour of {number(worst.detour)}"
        share = 100 * (worst.kept or 0)
        lines.append(
            "At every value, this plan gains as much as the plan made for that value alone."
            if share > 99.95
            else f"This plan keeps at least {share:.1f}% of the gain of a plan made for one value alone; least at {at}."
        )
    if (common := result.in_every_plan) is not None:
        names = [
            f"{printable(step.name)} ({row[1]})" if step.name else row[1]
            for step, row in zip(result.steps, plan_table(result)[1], strict=True)
            if step.index in common
        ]
        lines.append(f"In every plan: {'; '.join(names) or 'none of these ' + result.interdict}.")
    if not all(case.own_complete for case in cases):
        lines.append("Some plans for one value were cut short or not made, so the comparison may flatter this one.")
    return lines


def fit_summary(fit: dict[str, Any]) -> list[str]:
    used = f"{fit['trips']:,} trips with {fit['steps']:,} steps"
    dropped = f" {fit['dropped']:,} trips were dropped." if fit["dropped"] else ""
    lines = [
        f"lam is {number(fit['lam'])}, with a standard error of {float(fit['stderr']):.3g}."
        if float(fit["lam"]) < math.inf
        else "lam is inf, as every step lies on a least-cost route."
    ]
    if fit["u_turn"] is not None:
        lines.append(
            f"A U-turn costs {number(fit['u_turn'])}, with a standard error of {float(fit['u_turn_stderr']):.3g}."
            if float(fit["u_turn"]) < math.inf
            else "A U-turn costs inf, as no trip makes one."
        )
    lines.append(f"The log-likelihood of {used} is {number(fit['log_likelihood'])}.{dropped}")
    if fit.get("detour") is not None:
        lines.append(f"That implies a detour of {number(fit['detour'])}: such trips cost that times the least.")
    return lines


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
    elif result.bound == math.inf:
        lines.append("It is not proved best: no finite bound is known.")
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
    if turns := inputs.get("turns"):
        cost = "are forbidden" if turns["u_turn"] == "inf" else f"cost {number(turns['u_turn'])}"
        listed = (
            f"; {turns['listed']:,} turns are listed" * bool(turns["listed"])
            + ", and no others at their junctions" * turns["only_listed"]
        )
        rows.append(("Turns", f"U-turns {cost}{listed}"))
    rows += [("Fitted to routes", " ".join(fit_summary(inputs["fit"])))] if "fit" in inputs else []
    rows += [("Objective", objective(result.objective).lower()), ("Candidates", result.interdict)]
    rows += [(name.capitalize(), _range(inputs[name])) for name in ("penalty", "detection", "price")]
    rows += [("Budget", number(result.budget)), ("Algorithm", result.algorithm), ("Backend", result.backend)]
    optional = {"Already in place": _some(list(result.existing)), "Protected": _some(inputs["protected"])}
    optional["Protected where"] = "; ".join(
        f"{name} is {value}" for name, value in inputs.get("protect_where", {}).items()
    )
    optional["Standoff"] = number(inputs["standoff"]) if "standoff" in inputs else ""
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
    route = f"from {_some(evader['sources'])} to {evader['target']}"
    return f"{route}; {evader['model']}{lam}, weight {number(evader['weight'])}{reacts}"
