"""What many tests need: optional tools and data, small problems, and comparisons with the reference."""

import importlib
import math
import os
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import gpuint
from gpuint.cli import app
from gpuint.doctor import reference

ROOT = Path(__file__).parent.parent
INF = math.inf
COMMAND = [sys.executable, "-m", "gpuint"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(gpuint.__file__).parent.parent), "PYTHONIOENCODING": "utf-8"}


def need(present, what):
    """Skip visibly without an optional tool. Where GPUINT_STRICT is set, as in CI, its absence is a failure."""
    if not present:
        (pytest.fail if os.environ.get("GPUINT_STRICT") else pytest.skip)(f"needs {what}")


def need_module(name):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module(name)
    except ImportError as error:
        need(False, f"the module {name} ({error})")


def data_file(name):
    """A file of the real networks, or the expected.json that lies in or beside their folder."""
    folder = os.environ.get("GPUINT_DATA")
    if not folder:
        pytest.skip("needs the real networks: set GPUINT_DATA to their folder")
    places = [Path(folder) / sub / name for sub in (".", "networks", "..")]
    found = [path for path in places if path.exists()]
    need(found, f"{name} in the folder GPUINT_DATA")
    return found[0]


@cache
def trip_table(name, top=None):
    """A real trip table, with lam at 1.5 over the median cost and a penalty of 4.5 medians."""
    network = quietly(gpuint.read_network, data_file(f"{name}_net.tntp"))
    unit = float(np.median(network.cost[network.cost > 0]))
    evaders = quietly(
        gpuint.read_trips, data_file(f"{name}_trips.tntp"), network, gpuint.LeastCost(1.5 / unit), top=top
    )
    return gpuint.Problem(network, evaders, 4.5 * unit)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpuint.GpuintWarning)
        return function(*arguments, **options)


def network_of(*edges, **options):
    """A network from ``(tail, head, cost)`` triples."""
    return gpuint.Network(*zip(*edges, strict=True), **options)


def trip(network, sources, target, model, **options):
    return gpuint.Problem(network, [gpuint.Evader(sources, target, model)], **options)


def grid(side, seed=None, **options):
    """A square grid of two-way streets: of unit cost, or with a seed of random cost."""
    node = np.arange(side * side).reshape(side, side)
    tails = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    heads = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    cost = 1.0 if seed is None else np.random.default_rng(seed).uniform(0.5, 1.5, 2 * len(tails))
    return gpuint.Network(np.concatenate([tails, heads]), np.concatenate([heads, tails]), cost, **options)


def stiff_chain(n, lam=0.0, **options):
    edges = [(i, i + 1, 1) for i in range(n)] + [(i, 0, 1) for i in range(1, n)] * 2
    return trip(network_of(*edges), [0], n, gpuint.LeastCost(lam), **options)


def check_against_reference(problem, plan, backend, **options):
    """The value, the visits and every gain."""
    solver, now = gpuint.Solver(problem, backend, **options), reference.evaluate(problem, plan)
    by_cost = problem.objective == "cost"
    assert solver.cut_off(plan) == pytest.approx(now.cut, rel=1e-9, abs=1e-100)
    assert solver.value(plan) == pytest.approx(
        INF if by_cost and now.cut > 1e-150 else now.total, rel=1e-9, abs=1e-100
    ) or (0 < now.cut < 1e-150)
    assert solver.visits(plan) == pytest.approx(now.visits, rel=1e-9, abs=1e-100)
    gains, left = solver.gains(plan), 1 - now.cut if by_cost else 1
    assert not np.isnan(gains).any()
    for candidate, gain in enumerate(gains):
        after = now if candidate in plan else reference.evaluate(problem, [*plan, candidate])
        if by_cost and (gain == INF or after.cut > now.cut * (1 + 1e-12) + 1e-150):
            assert gain == INF, candidate
            blind = not all(evader.reactive for evader in problem.evaders)  # its change may be too small to show
            assert after.cut > now.cut or (blind and after.visits != now.visits), candidate
        elif left > 1e-6:
            assert abs(gain * left - (after.total - now.total)) <= 1e-9 * max(now.total, after.total) + 1e-100, (
                candidate
            )


def check_against_fresh_solves(problem, plan, backend, sample=None, **options):
    """For networks too large for the reference: gains against ``value``, which the reference vouches for."""
    gains, plain = gpuint.Solver(problem, backend, **options).gains(plan), gpuint.Solver(problem, "numpy")
    value, candidates = plain.value(plan), np.setdiff1d(np.arange(len(gains)), plan)
    if sample:
        spread = np.random.default_rng(0).choice(candidates, sample)
        candidates = np.setdiff1d([*np.argsort(-np.abs(gains))[:sample], *spread], plan)
    fresh = np.array([plain.value([*plan, candidate]) for candidate in candidates])
    assert value + gains[candidates] == pytest.approx(fresh, rel=1e-9, abs=1e-9 * value)


def invoke(*arguments):
    """The command line in this process, which is quicker."""
    return quietly(CliRunner().invoke, app, list(map(str, arguments)), catch_exceptions=False)


def run(*arguments, **options):
    """The command line in a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], encoding="utf-8", capture_output=True, timeout=600, env=ENVIRONMENT, **options
    )
