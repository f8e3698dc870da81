"""A report as one HTML file that needs nothing else."""

import base64
from html import escape
from pathlib import Path
from string import Template

from gpuint.algorithms.result import Result
from gpuint.io import store
from gpuint.model.problem import Problem
from gpuint.report import canvas, words
from gpuint.report.figure import plot

_PAGE = Template("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="gpuint-format" content="$format">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>$title</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 82rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
img { width: 100%; height: auto }
table { border-collapse: collapse }
th, td { padding: .3rem .9rem; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { white-space: nowrap }
.plan, .figures { overflow-x: auto }
.plan :is(th, td):not(:nth-child(2)), .figures :is(th, td) {
  text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
</style>
</head>
<body>
<h1>$title</h1>
<p>$summary</p>
<img alt="Maps of the traffic before and after the plan, and its value against the budget"
     src="data:image/png;base64,$picture">
<h2>Plan</h2>
$plan
$sensitivity
<h2>Settings</h2>
<table>
$settings
</table>
</body>
</html>
""")


def _table(heading: list[str], rows: list[list[str]], kind: str = "plan") -> str:
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in heading)
    body = "\n".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<div class="{kind}"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody>\n</table></div>'


def _sensitivity(result: Result) -> str:
    if not result.sensitivity:
        return ""
    sentences = "<br>".join(map(escape, words.sensitivity_summary(result)))
    return f"<h2>If lam is different</h2>\n<p>{sentences}</p>\n{_table(*words.sensitivity_table(result), 'figures')}"


def write_report(problem: Problem, result: Result, path: store.FilePath) -> None:
    """Write the picture of :func:`plot`, the plan and the settings as one HTML file that works offline."""
    picture = canvas.render(plot(problem, result), "png")
    file = result.inputs["network"].get("file")
    page = _PAGE.substitute(
        format=store.FORMAT,
        title=escape(words.printable(f"Interdiction plan for {Path(file).name}" if file else "Interdiction plan")),
        summary="<br>".join(map(escape, words.summary(result))),
        picture=base64.b64encode(picture).decode(),
        plan=_table(*words.plan_table(result)),
        sensitivity=_sensitivity(result),
        settings="\n".join(
            f'<tr><th scope="row">{escape(name)}</th><td>{escape(value)}</td></tr>'
            for name, value in words.settings(result)
        ),
    )
    store.write_text(path, page)
