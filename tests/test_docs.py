"""The examples in the docs and docstrings run, and the docs cover the interface.

On each page, in order: a block with ``title="NAME"`` is written to that file, ``python`` blocks run in one namespace,
and the ``gpuint`` commands of ``sh`` blocks run. An ``output`` block must match what the block before it printed.
"""

import doctest
import importlib
import re
import shlex
import shutil

import pytest
import typer

import gpuint
from gpuint.cli import app
from tests.support import ROOT, invoke, need_module, quietly

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if re.search(r"^(```python|gpuint )", page.read_text("utf-8"), re.M)]


def words(text):
    return re.sub(r"backend \w+|─", "", text).split()


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    if "town.geojson" in page.read_text("utf-8"):
        need_module("pyogrio")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for kind, title, body in re.findall(
        r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', page.read_text("utf-8"), re.M | re.S
    ):
        if title:
            (tmp_path / title).write_text(body, "utf-8")
        elif kind == "python":
            quietly(exec, body, names)
            printed = capsys.readouterr().out
        elif kind == "output":
            assert words(printed) == words(body)
        for line in re.findall(r"^gpuint (.*)", body.replace("\\\n", " "), re.M) if kind == "sh" else ():
            done = invoke(*shlex.split(line, comments=True))
            assert done.exit_code == 0, (line, done.output)
            printed = done.stdout


@pytest.mark.parametrize(
    "module",
    [
        "algorithms.solve",
        "analysis.detour",
        "mixed.solve",
        "model.evaders",
        "model.places",
        "model.network",
        "model.turns",
        "analysis.fit",
        "analysis.robust",
        "solver.solver",
    ],
)
def test_docstrings(module):
    failed, tried = doctest.testmod(importlib.import_module(f"gpuint.{module}"))
    assert (failed, tried > 0) == (0, True)


def test_every_public_name_is_documented():
    text = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [
        name for name in gpuint.__all__ if getattr(gpuint, name) and not re.search(rf"`[^`]*\b{name}\b", text)
    ] == []


def test_every_flag_is_documented():
    text, commands = (ROOT / "docs" / "cli.md").read_text("utf-8"), typer.main.get_command(app).commands.values()
    flags = {name for command in commands for parameter in command.params for name in parameter.opts if name[0] == "-"}
    assert flags - set(re.findall(r"--[\w-]+", text)) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
