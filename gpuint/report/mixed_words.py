"""How a mixed plan and its roster are worded."""

import math

from gpuint.report import words
from gpuint.report.amounts import Amounts, crossings, number, percent
from gpuint.stored.mixed import MixedResult

_MANY_PLACES = 4
"""For each that is staffed on a day. Beyond this, the limit on places is worth a mention."""
_COMPARABLE = 10
"""Beyond this ratio of the gains, the two values say it better."""


def places_table(mixed: MixedResult) -> tuple[list[str], list[list[str]]]:
    days = {"Days staffed": [percent(site.coverage) for site in mixed.places]}
    return words.rows_of(
        words.member_columns(mixed, "Place") | days | {"Share": [crossings(site.share) for site in mixed.places]}
    )


def roster_table(mixed: MixedResult) -> tuple[list[str], list[list[str]]]:
    """Places go by their rows in the other table."""
    place, days = {index: k for k, index in enumerate(mixed.plan, 1)}, mixed.roster.days if mixed.roster else ()
    listed = [", ".join(map(str, sorted(map(place.__getitem__, plan)))) or "none" for plan in days]
    return words.rows_of({"Day": [str(day) for day in range(1, len(days) + 1)], "Places": listed})


def headline(mixed: MixedResult) -> str:
    amounts, daily = Amounts.of(mixed), max(1, round(sum(site.coverage for site in mixed.places)))
    before, after, fixed = map(amounts.value, (mixed.baseline, mixed.value, mixed.fixed_value))
    trips, name = words.trips_of(mixed.inputs["evaders"]), words.objective(mixed.objective).lower()
    if not mixed.places:
        return f"For trips {trips}, nothing within the budget raises the {name} from {before}."
    moving = f"moving {words.means_of(mixed.inputs, daily)} among {words.counted(len(mixed.places), 'place')}"
    return (
        f"For trips {trips}, {moving} raises the {name} from {before} to {after}, where a fixed plan reaches {fixed}."
    )


def summary(mixed: MixedResult) -> list[str]:
    amounts, gain, fixed = Amounts.of(mixed), mixed.value - mixed.baseline, mixed.fixed_value - mixed.baseline
    both = f"{amounts.value(mixed.baseline)} before, {amounts.value(mixed.value)} after{words.relative(mixed)}"
    lines = [f"{words.objective(mixed.objective)}: {both}."]
    worth = f" Moving gains {gain / fixed:.2f} times as much." if 0 < gain < _COMPARABLE * fixed < math.inf else ""
    lines.append(f"The best fixed plan found has {amounts.value(mixed.fixed_value)}.{worth}")
    if mixed.bound is None:
        lines.append("It is the best coverage found, and is not proved the best.")
    elif mixed.bound == mixed.value:
        lines.append("No coverage within the budget is better.")
    else:
        lines.append(f"No coverage within the budget exceeds {amounts.value(mixed.bound)}.")
    if not mixed.complete:
        lines.append(
            f"Stopped early{' by the time limit' * (mixed.stopped_by == 'time_limit')}: this is the best so far."
        )
    many = (
        len(mixed.places) > _MANY_PLACES * sum(site.coverage for site in mixed.places)
        and not mixed.inputs["max_places"]
    )
    spent = f"Spent {number(mixed.spent)} of {number(mixed.budget)} on {words.counted(len(mixed.places), 'place')}"
    lines.append(f"{spent}, on backend {mixed.backend}.{' For fewer, add --max-places N.' * many}")
    return lines


def roster_summary(mixed: MixedResult) -> list[str]:
    if (roster := mixed.roster) is None or not roster.days:
        return []
    lines = [f"The roster was drawn with --seed {roster.seed}. Keep that secret: it tells every day's plan."]
    if roster.value is not None:
        days = words.counted(len(roster.days), "day")
        lines.append(f"Over its {days}, its own mean is {Amounts.of(mixed).value(roster.value)}.")
    if mixed.places and (lost := mixed.lost_to_rounding()) > 1e-6:
        lines.append(
            f"The budget buys only whole places, so on the average day {percent(lost)} of the spending is lost to "
            "rounding, and some places are staffed less often than planned."
        )
    return lines
