"""The picture of a result: traffic before and after, beside the value against the budget."""

from itertools import accumulate
from typing import Any

from gpuint.model.network import provenance
from gpuint.model.problem import Problem
from gpuint.report import canvas, mixed_words, words
from gpuint.report.traffic import AnyResult, Traffic, posed_for
from gpuint.stored.files import FilePath
from gpuint.stored.mixed import MixedResult
from gpuint.stored.result import Result

_FULL_MARKER = 500
"""The area of a place that is staffed every day, in square points."""


def plot(problem: Problem, result: AnyResult, path: FilePath | None = None) -> Any:
    """Draw a result and return the Matplotlib figure. With ``path`` (.png, .svg or .pdf), save it too."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

    from gpuint.report.maps import COLOURS, PLAN, Map

    if path is not None:
        canvas.picture_kind(path)
    problem = posed_for(problem, result)
    traffic = Traffic.of(problem, result)
    chart, figure = Map(problem, traffic), Figure(figsize=(15, 6.3), layout="constrained")
    before, after, curve = figure.subplots(1, 3, width_ratios=[1, 1, 0.62])
    chart.draw(before, "Traffic before", traffic.traffic_before, None)
    chart.draw(after, "Traffic after", traffic.traffic_after, chart.spots(result.plan))
    shades = ScalarMappable(chart.scale, COLOURS)
    bar = figure.colorbar(shades, ax=before, location="bottom", shrink=0.7, aspect=35, pad=0.02, format="%g")
    bar.set_label("Expected crossings")
    bar.set_ticks([float(f"{chart.scale.inverse(share):.2g}") for share in (0, 0.25, 0.5, 0.75, 0.95)])
    after.legend(handles=chart.legend(), loc="upper center", bbox_to_anchor=(0.5, -0.01), ncols=3, frameon=False)
    if isinstance(result, MixedResult):
        sizes = [_FULL_MARKER * site.coverage for site in result.places]
        after.scatter(*chart.spots(result.plan).T, s=sizes, c=PLAN, alpha=0.5, linewidths=0, zorder=4.4)
        values = [0.0 if each == float("inf") else each for each in (result.baseline, result.fixed_value, result.value)]
        curve.bar(["No plan", "Fixed", "Moving"], values, color=["0.7", "0.45", PLAN])
        curve.set_title(words.curve_title(result))
    else:
        _draw_curve(curve, result, PLAN)
    headline = mixed_words.headline(result) if isinstance(result, MixedResult) else words.headline(result)
    figure.suptitle(("" if result.complete else "Partial plan. ") + headline, size=13, wrap=True)
    if credit := provenance(problem.network).get("credit"):
        figure.text(0.995, 0.005, credit, ha="right", va="bottom", size=8, color="0.35")
    if path is not None:
        canvas.save(figure, path)
    return figure


def _draw_curve(axes: Any, result: Result, colour: str) -> None:
    """An infinite cost cannot be drawn, so once evaders are cut off the curve shows their share."""
    baseline, by_share = result.baseline, result.value == float("inf")
    spent = list(accumulate((step.price for step in result.steps), initial=0.0))
    values = [baseline, *(step.value for step in result.steps)]
    if by_share:
        values = [result.to_dict()["baseline_cut_off"], *(step.cut_off for step in result.steps)]
    known = [(x, y) for x, y in zip(spent, values, strict=True) if y is not None]
    axes.plot(*zip(*known, strict=True), color=colour, marker="o", markersize=5 if len(known) < 40 else 0)
    canvas.style_curve(axes, words.curve_title(result), spent)
    if by_share or result.objective == "capture":
        axes.yaxis.set_major_formatter(lambda share, _: words.percent(share))
