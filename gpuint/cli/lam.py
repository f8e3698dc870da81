"""The ``lam`` for a detour: found, or taken from the checkpoint that a command resumes.

A checkpoint belongs to one ``lam``, to the bit, so it records it. Early ones hold only the problem's fingerprint,
and their ``lam`` may differ in its last digits from the one that is found today. It is then recognised by trying the
neighbouring floats.
"""

import math
from collections.abc import Iterator
from pathlib import Path

from gpuint.algorithms.journal import LAM_CUT_SHORT, Entries
from gpuint.analysis.detour import TOLERANCE, Tuned, tune
from gpuint.cli.streams import say
from gpuint.io import store
from gpuint.model.problem import Problem, fingerprint_with_lam
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor


class LamFinder:
    """``entries`` is what the checkpoint should record."""

    def __init__(self, machine: Machine, monitor: Monitor, checkpoint: Path | None) -> None:
        self._machine, self._monitor, self._checkpoint = machine, monitor, checkpoint
        self.entries: Entries = {}

    def __call__(self, problem: Problem, detour: float) -> float:
        lam, exact = self._resumed(problem, detour) or tune(problem, detour, self._machine, self._monitor)
        self.entries = {"lam": lam, "detour": detour} | ({} if exact else {LAM_CUT_SHORT: True})
        if exact:
            say(f"Using lam = {lam:.9g}, at which the expected cost is {detour:g} times the least cost.")
        else:
            say(f"Using lam = {lam:.9g}, only an estimate for a detour of {detour:g}, because of the time limit.")
        return lam

    def _resumed(self, problem: Problem, detour: float) -> Tuned | None:
        if self._checkpoint is None or not self._checkpoint.is_file():
            return None
        stored = store.read_json(self._checkpoint, "checkpoint")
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
