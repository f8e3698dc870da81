"""How labels, numbers and results are worded, the same in the terminal, the picture and the page."""

import math
from collections.abc import Sequence
from typing import Any

from gpuint.common.text import printable as printable
from gpuint.report.amounts import Amounts, cost, crossings
from gpuint.report.amounts import number as number
from gpuint.report.amounts import percent as percent
from gpuint.report.traffic import AnyResult, members_of
from gpuint.stored.mixed import Site
from gpuint.stored.result import Result, Step, known_fields

TEXT_COLUMNS = ("Edge", "Road", "Node", "Name", "Id", "Direction", "Position", "Places")


def candidate(label: Any, interdict: str, directed: bool) -> str:
    if interdict == "nodes":
        return printable(label)
    return f"{printable(label[0])} {'->' if directed and interdict == 'edges' else '--'} {printable(label[1])}"


def objective(name: str) -> str:
    return "Expected cost" if name == "cost" else "Chance of capture"


def text_columns(entries: Sequence[Any]) -> dict[str, list[str]]:
    return {
        field.capitalize(): [printable(getattr(each, field) or "") for each in entries]
        for field in known_fields(entries, ("name", "id"))
    }


def labels(result: AnyResult) -> list[str]:
    """The members by their nodes."""
    inputs = result.inputs
    two_way = {member["index"] for member in inputs.get("members", ()) if member.get("two_way")}
    directed = inputs["network"]["directed"]
    return [candidate(s.label, result.interdict, directed and s.index not in two_way) for s in members_of(result)]


def _direction(step: Step | Site) -> str:
    return "both ways" if step.direction == "both" else f"to the {step.direction}" if step.direction else ""


def _position(step: Step | Site) -> str:
    return "{:.5f},{:.5f}".format(*step.position) if step.position else ""


def _is_on_a_map(result: AnyResult) -> bool:
    """Then the labels of nodes are numbers that mean nothing to a reader."""
    return bool(result.inputs["network"].get("from_map")) and all(step.position for step in members_of(result))


def _names(result: AnyResult) -> list[str]:
    classes = {member["index"]: member.get("class") for member in result.inputs.get("members", ())}
    kind = "junction" if result.interdict == "nodes" else "road"
    return [printable(s.name or f"unnamed {classes.get(s.index) or kind}") for s in members_of(result)]


def titles(result: AnyResult) -> list[str]:
    """Each member in a few words."""
    if _is_on_a_map(result):
        return [
            f"{name}, {_direction(s) or _position(s)}"
            for name, s in zip(_names(result), members_of(result), strict=True)
        ]
    return [
        f"{printable(s.name)} ({label})" if s.name else label
        for s, label in zip(members_of(result), labels(result), strict=True)
    ]


def member_columns(result: AnyResult, counter: str) -> dict[str, list[str]]:
    """What tells a reader where each member is."""
    steps = members_of(result)
    columns, texts = {counter: [str(k + 1) for k in range(len(steps))]}, text_columns(steps)
    if _is_on_a_map(result):
        columns["Name"] = texts["Name"] = _names(result)
        columns |= {} if result.interdict == "nodes" else {"Direction": list(map(_direction, steps))}
        columns["Position"] = list(map(_position, steps))
    else:
        columns[result.interdict[:-1].capitalize()] = labels(result)
    columns |= texts | {"Number": [str(step.index) for step in steps]}
    if any(step.price != 1 for step in steps):
        columns["Price"] = [number(step.price) for step in steps]
    return columns


def plan_table(result: Result) -> tuple[list[str], list[list[str]]]:
    """The heading and rows of a plan, with only the columns that say something."""
    steps, amounts, columns = result.steps, Amounts.of(result), member_columns(result, "Step")
    if any(step.value is not None for step in steps):
        columns["Gain"] = [amounts.change(step.gain) for step in steps]
        columns[objective(result.objective)] = [amounts.value(step.value) for step in steps]
    if any(step.cut_off for step in steps):
        columns["Cut off"] = [percent(step.cut_off or 0) for step in steps]
        columns["For the rest"] = [amounts.value(step.value_of_rest if step.cut_off != 1 else None) for step in steps]
    if any(step.loss is not None for step in steps):
        columns["Loss"] = [amounts.change(step.loss) for step in steps]
        columns["Share"] = [crossings(step.share) for step in steps]
    if plans := [case.own_plan for case in result.sensitivity or () if case.own_plan is not None]:
        counts = [sum(step.index in plan for plan in plans) for step in steps]
        columns["In own plans"] = ["all" if count == len(plans) else f"{count} of {len(plans)}" for count in counts]
    return rows_of(columns)


def rows_of(columns: dict[str, list[str]]) -> tuple[list[str], list[list[str]]]:
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def sensitivity_table(result: Result) -> tuple[list[str], list[list[str]]]:
    cases, amounts = result.sensitivity or (), Amounts.of(result)

    def gain(value: float | None, cut: float | None) -> str:
        return f"{percent(cut or 0)} cut off" if value == math.inf else amounts.change(value)

    return rows_of(
        ({"Detour": [number(case.detour) for case in cases]} if cases[0].detour is not None else {})
        | {
            "lam": [number(case.lam) for case in cases],
            "Weight": [percent(case.weight) for case in cases],
            "Before": [amounts.value(case.baseline) for case in cases],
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
        names = [title for member, title in zip(result.plan, titles(result), strict=True) if member in common]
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


def relative(result: AnyResult) -> str:
    before, after = result.baseline, result.value
    return (
        f" ({100 * (after / before - 1):+,.1f}%)"
        if result.objective == "cost" and 0 < before != after < math.inf
        else ""
    )


def burden(result: Result) -> list[str]:
    """Which origins and destinations bear the rise."""
    whole, lines = "those cut off" if result.borne_by and result.value == math.inf else "the rise", []
    for role, places in (result.borne_by or {}).items():
        named = ((each["name"], each["label"], percent(each["share"])) for each in places)
        listed = "; ".join(f"{name} ({label}) {share}" if name else f"{label}: {share}" for name, label, share in named)
        lines += [printable(f"The {role} with most of {whole} are {listed}.")] * (len(places) > 1 or role != "origins")
    return lines


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def trips_of(evaders: list[dict[str, Any]]) -> str:
    sources = len({str(source) for each in evaders for source in each["sources"]})
    targets = {str(each["target"]): each["target"] for each in evaders}
    (target, *others), start = targets.values(), counted(sources, "place")
    if others or not isinstance(target, dict):
        return f"from {start} to {counted(len(targets), 'destination')}"
    leaves = evaders[0]["target_as_given"].startswith("outside")
    return f"from {start} {'out of the area, by' if leaves else 'to'} any of {counted(len(target['any_of']), 'exit')}"


def means_of(inputs: dict[str, Any], count: int) -> str:
    penalty, detection = inputs["penalty"], inputs["detection"]
    kind = "closure" if penalty == "inf" else "sensor" if penalty == 0 else "checkpoint"
    effects = (
        [f"adding {cost(penalty, inputs['network'].get('unit'))}"] if isinstance(penalty, float) and penalty else []
    )
    effects += [f"detecting {percent(detection)}"] if isinstance(detection, float) and detection else []
    return counted(count, kind) + (f" (each {' and '.join(effects)})" if effects else "")


def headline(result: Result) -> str:
    """What was asked and what the plan achieves, in one sentence."""
    inputs, amounts, means = result.inputs, Amounts.of(result), means_of(result.inputs, len(result.plan))
    asked = (
        f"For trips {trips_of(inputs['evaders'])}, {'the plan of ' if result.complete else 'a partial plan of '}{means}"
    )
    if result.to_dict()["value"] is None or result.to_dict()["baseline"] is None:
        return f"{asked} is shown without its value."
    if result.value == math.inf:
        return f"{asked} cuts off {percent(result.cut_off)} of the evaders."
    name, before, after = (
        objective(result.objective).lower(),
        amounts.value(result.baseline),
        amounts.value(result.value),
    )
    if before == after:
        return f"{asked} leaves the {name} at {after}."
    verb = "raises" if result.value > result.baseline else "lowers"
    return f"{asked} {verb} the {name} from {before} to {after}{relative(result)}."


def summary(result: Result) -> list[str]:
    """What the plan achieves, in a few sentences. It computes nothing that the result has not."""
    data, lines, amounts = result.to_dict(), [], Amounts.of(result)
    if data["value"] is None or data["baseline"] is None:
        lines.append("The value is not computed, which on a network this large would take longer than the plan did.")
    else:
        before, after = result.baseline, result.value
        both = f"{amounts.value(before)} before, {amounts.value(after)} after"
        lines.append(f"{objective(result.objective)}: {both}{relative(result)}.")
        if result.cut_off > 0:
            rest = f" For the rest it is {amounts.value(result.value_of_rest)}." if result.cut_off < 1 else ""
            lines.append(f"{percent(result.cut_off)} of the evaders are cut off.{rest}")
    lines += burden(result)
    if result.gap == 0:
        lines.append("No plan within the budget is better.")
    elif result.bound == math.inf:
        lines.append("It is not proved best: no finite bound is known.")
    elif result.bound is not None:
        gap = "" if result.gap is None else f" The gap is {percent(result.gap)}."
        lines.append(f"No plan within the budget exceeds {amounts.value(result.bound)}.{gap}")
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


def curve_title(result: AnyResult) -> str:
    if result.value == math.inf:
        return "Share cut off"
    unit = Amounts.of(result).unit
    return objective(result.objective) + f", in {unit}" * bool(unit and result.objective == "cost")
