"""A report as one HTML file that needs nothing else."""

import base64
from hashlib import sha256
from html import escape
from pathlib import Path
from string import Template

from gpuint.model.problem import Problem
from gpuint.report import canvas, interactive, mixed_words, words
from gpuint.report.figure import plot
from gpuint.report.settings import settings
from gpuint.report.traffic import AnyResult, posed_for
from gpuint.stored import files
from gpuint.stored.mixed import MixedResult
from gpuint.stored.result import Result

_KEY = (
    "Gain is what a step adds to those above it. Loss is what the whole plan would lose without that member alone, and "
    "share is how often a trip still crosses it."
)
_PAGE = Template("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="gpuint-format" content="$format">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; $allowed">
<title>$title</title>
<style>
$style
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 82rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
.picture { width: 100%; height: auto }
table { border-collapse: collapse }
th, td { padding: .3rem .7rem; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { white-space: nowrap }
h1 { font-size: 1.5rem; margin-bottom: .3rem }
.headline { font-size: 1.2rem; margin-top: 0 }
.aside { font-size: .85rem; color: #555 }
summary { cursor: pointer; color: #555; margin-top: 1.5rem }
.figures { overflow-x: auto; overflow-wrap: normal }
@media (max-width: 52rem) { .figures td { white-space: nowrap } .headline { font-size: 1.05rem } }
.figures :is(th, td):not(.text) { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
</style>
</head>
<body>
<h1>$title</h1>
<p class="headline">$headline</p>
$map
<h2>Plan</h2>
<div id="plan">$plan</div>
<p class="aside">$key</p>
<p>$burden</p>
$more
<details>
<summary>Settings and technical details</summary>
<p>$summary</p>
<table>
$settings
</table>
</details>
$scripts
</body>
</html>
""")


def _table(heading: list[str], rows: list[list[str]]) -> str:
    kinds = [' class="text"' * (name in words.TEXT_COLUMNS) for name in heading]
    head = "".join(f'<th scope="col"{kind}>{escape(name)}</th>' for name, kind in zip(heading, kinds, strict=True))
    cells = ("".join(f"<td{kind}>{escape(cell)}</td>" for cell, kind in zip(row, kinds, strict=True)) for row in rows)
    body = "\n".join(f"<tr>{each}</tr>" for each in cells)
    return f'<div class="figures"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody>\n</table></div>'


def _picture(problem: Problem, result: AnyResult) -> interactive.Parts:
    picture = base64.b64encode(canvas.render(plot(problem, result), "png")).decode()
    text = "Maps of the traffic before and after the plan, and its value against the budget"
    return interactive.Parts(f'<img class="picture" alt="{text}" src="data:image/png;base64,{picture}">', "", [])


def _allowed(scripts: list[str]) -> str:
    """Only these very scripts may run, and only the base map may be fetched."""
    digests = " ".join(f"'sha256-{base64.b64encode(sha256(each.encode()).digest()).decode()}'" for each in scripts)
    return f"img-src data: https://tile.openstreetmap.org; script-src {digests}" if scripts else "img-src data:"


def _sensitivity(result: Result) -> str:
    if not result.sensitivity:
        return ""
    sentences = _lines(words.sensitivity_summary(result))
    return f"<h2>If lam is different</h2>\n<p>{sentences}</p>\n{_table(*words.sensitivity_table(result))}"


def _lines(sentences: list[str]) -> str:
    return "<br>".join(map(escape, sentences))


def _of_plan(result: Result) -> dict[str, str]:
    return {
        "headline": escape(words.headline(result)),
        "plan": _table(*words.plan_table(result)),
        "key": _KEY * any(step.loss is not None for step in result.steps),
        "burden": _lines(words.burden(result)),
        "more": _sensitivity(result),
        "summary": _lines(words.summary(result)),
    }


def _of_roster(mixed: MixedResult) -> dict[str, str]:
    """The page leaves out the seed, which would tell a reader the days after those shown."""
    told, table = _lines(mixed_words.roster_summary(mixed)[1:]), _table(*mixed_words.roster_table(mixed))
    return {
        "headline": escape(mixed_words.headline(mixed)),
        "plan": _table(*mixed_words.places_table(mixed)),
        "key": "The evaders are taken to know how often each place is staffed, but not on which days. "
        "Share is how often a trip crosses it.",
        "burden": "",
        "more": f"<h2>Roster</h2>\n<p>{told}</p>\n{table}" if mixed.roster else "",
        "summary": _lines(mixed_words.summary(mixed)),
    }


def write_report(problem: Problem, result: AnyResult, path: files.FilePath, *, static: bool = False) -> None:
    """Write a map, the plan and the settings as one HTML file that works offline.

    The map is interactive if the network has coordinates and the extra ``gis`` is installed. Otherwise, or if
    ``static``, it is the picture of :func:`plot`, and the page has no script.
    """
    problem = posed_for(problem, result)
    drawn = (_picture if static or not interactive.is_possible(problem.network) else interactive.parts)(problem, result)
    file = result.inputs["network"].get("file")
    page = _PAGE.substitute(
        format=files.FORMAT,
        title=escape(words.printable(f"Interdiction plan for {Path(file).name}" if file else "Interdiction plan")),
        **(_of_roster(result) if isinstance(result, MixedResult) else _of_plan(result)),
        map=drawn.html,
        style=drawn.style,
        allowed=_allowed(drawn.scripts),
        scripts="\n".join(f"<script>{script}</script>" for script in drawn.scripts),
        settings="\n".join(
            f'<tr><th scope="row">{escape(name)}</th><td>{escape(value)}</td></tr>' for name, value in settings(result)
        ),
    )
    files.write_text(path, page)
