"""A sweep's curves of value against budget."""

import math
from collections import defaultdict
from typing import Any

from gpuint.common.errors import InputError
from gpuint.report import canvas, words

_SETTINGS = ("network", "scenario", "detour", "lam", "penalty", "detection")
_MOST_PANELS = 36
"""Six by six, beyond which the panels are too small to read."""
_MARKERS = "os^Dv"


def plot_curves(rows: list[dict[str, Any]]) -> Any:
    """One panel for each setting, with a curve for each algorithm. Many settings share their network's panel."""
    from matplotlib.figure import Figure

    rows = [row for row in rows if row["status"] == "ok" and row["value"] is not None]
    if not rows:
        raise InputError("No run of the sweep has a value to draw. See the table's error column.")
    varying = [name for name in _SETTINGS if len({row[name] for row in rows}) > 1]
    if rows[0]["detour"] is not None and "lam" in varying:
        varying.remove("lam")
    across = list(varying)
    while len({tuple(row[name] for name in across) for row in rows}) > _MOST_PANELS:
        across.pop()
    panels: dict[str, dict[str, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        panels[_caption(row, across)][_caption(row, ["algorithm", *varying[len(across) :]])].append(row)
    columns = math.ceil(math.sqrt(len(panels))) if len(panels) > 3 else len(panels)
    lines = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(4.8 * columns, 3.7 * lines), layout="constrained")
    for place, (title, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(lines, columns, place)
        field = "cut_off" if any(math.isinf(row["value"]) for curve in curves.values() for row in curve) else "value"
        for k, (name, curve) in enumerate(curves.items()):
            points = sorted((row["budget"], row[field]) for row in curve)
            axes.plot(*zip(*points, strict=True), marker=_MARKERS[k % len(_MARKERS)], fillstyle="none", label=name)
        canvas.style_curve(axes, title, [row["budget"] for row in rows])
        axes.set_ylabel("Share cut off" if field == "cut_off" else words.objective(rows[0]["objective"]))
        for text in axes.legend(frameon=False, fontsize=9).get_texts():
            text.set_parse_math(False)
    return figure


def _caption(row: dict[str, Any], names: list[str]) -> str:
    given = ((name, row[name]) for name in names if row[name] is not None)
    return ", ".join(words.printable(value) if isinstance(value, str) else f"{name} {value:g}" for name, value in given)
