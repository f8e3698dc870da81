"""A command's ``lam``: given, fitted, found for a detour, or taken from the checkpoint that it resumes.

A checkpoint belongs to one ``lam``, to the bit, so it records it. Early ones hold only the problem's fingerprint,
and their ``lam`` may differ in its last digits from the one that is found today. It is then recognised by trying the
neighbouring floats.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpuint.algorithms.journal import LAM_CUT_SHORT, Entries
from gpuint.analysis.detour import TOLERANCE, Tuned, tune
from gpuint.analysis.fit import Fit, Wanted, detour_of, figures_of, fit_routes
from gpuint.analysis.robust import Case, cases_for
from gpuint.cli.streams import say
from gpuint.common.errors import InputError, TooLargeError
from gpuint.io.demand.routes import Route
from gpuint.model.problem import Problem, fingerprint_with_lam, weighted
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor, OutOfTime
from gpuint.stored import files


def values_in(texts: list[str] | None, flag: str) -> dict[float, float]:
    """Each value with its weight, from text like ``0.1,0.3=2``. As with other flags, the last one given counts."""
    if not texts:
        return {}
    if len(set(texts)) > 1:
        say(f"Only the last {flag} counts. For a plan that suits several values, write {flag} {','.join(texts)}.")
    weights: dict[float, float] = {}
    try:
        for part in texts[-1].split(","):
            value, weighs, weight = part.partition("=")
            weights[float(value)] = weights.get(float(value), 0.0) + (float(weight) if weighs else 1.0)
    except ValueError:
        raise InputError(
            f"Cannot read {flag} {texts[-1]!r}. Write a number, or several like 1.1,1.5 or 1.1=3,1.5=1."
        ) from None
    return weighted(weights, flag)


class LamFinder:
    """``entries`` is what the checkpoint should record."""

    def __init__(self, machine: Machine, monitor: Monitor, checkpoint: Path | None) -> None:
        self._machine, self._monitor, self.checkpoint = machine, monitor, checkpoint
        self.entries: Entries = {}

    def cases(self, problem: Problem, detours: dict[float, float]) -> list[Case]:
        cases, self.entries = cases_for(problem, detours, self._machine, self._monitor, self.checkpoint)
        rough = ", only estimates because of the time limit" * (LAM_CUT_SHORT in self.entries)
        say(f"Using lam = {', '.join(f'{case.lam:.9g}' for case in cases)} for those detours{rough}.")
        return cases

    def fit(self, setting: Problem, plan: list[int], routes: list[Route], wanted: Wanted) -> tuple[Fit, dict[str, Any]]:
        """The fit and its figures. Its detour is only of interest, so it gets little of a time limit."""
        fit = fit_routes(setting, plan, routes, wanted, self._monitor)
        figures = figures_of(fit) | {"detour": None}
        with self._monitor.share(0.1), suppress(OutOfTime, TooLargeError):
            figures["detour"] = detour_of(fit, self._machine, self._monitor)
        return fit, figures

    def __call__(self, problem: Problem, detour: float) -> float:
        lam, exact = self._resumed(problem, detour) or tune(problem, detour, self._machine, self._monitor)
        self.entries = {"lam": lam, "detour": detour} | ({} if exact else {LAM_CUT_SHORT: True})
        if exact:
            say(f"Using lam = {lam:.9g}, at which the expected cost is {detour:g} times the least cost.")
        else:
            say(f"Using lam = {lam:.9g}, only an estimate for a detour of {detour:g}, because of the time limit.")
        return lam

    def _resumed(self, problem: Problem, detour: float) -> Tuned | None:
        if self.checkpoint is None or not self.checkpoint.is_file():
            return None
        stored = files.read_json(self.checkpoint, "checkpoint")
        entries = stored.get("entries")
        if isinstance(entries, dict) and "lam" in entries:
            return (
                Tuned(float(entries["lam"]), LAM_CUT_SHORT not in entries) if entries.get("detour") == detour else None
            )
        with self._monitor.until(math.inf):
            found = tune(problem, detour, self._machine, self._monitor).lam
        rebuilt = problem.with_lam(found)  # which may round the evaders' shares again
        fitting = (lam for lam in _neighbours(found) if fingerprint_with_lam(rebuilt, lam) == stored.get("problem"))
        return Tuned(next(fitting, found), True)


def _neighbours(lam: float) -> Iterator[float]:
    """The floats within the search's tolerance, nearest first."""
    yield lam
    below = above = lam
    while lam > 0 and above < lam * (1 + TOLERANCE):
        below, above = math.nextafter(below, 0), math.nextafter(above, math.inf)
        yield from (below, above)
