"""Finds ``lam`` from something that people can judge: how much longer than necessary a trip is."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpuint.common import checks
from gpuint.common.errors import InputError, PrecisionError
from gpuint.model.evaders import Evader, FixedChain, trip_of
from gpuint.model.problem import Problem, indexed_evaders, require_lam, require_problem
from gpuint.solver.engine import Engine
from gpuint.solver.machine import Machine
from gpuint.solver.monitor import Monitor, OutOfTime

TOLERANCE = 1e-12
"""In the logarithm of lam."""
_STRIDE, _STRIDES = math.log(4), 40
"""The search for a bracket covers 24 orders of magnitude either way, and seldom takes more than two strides."""
_SAMPLE = 32
"""So many evaders of a table give its lam to a few per cent, from which the secant method needs about five passes."""
_SECANT_STEPS = 10
_TIME_SHARE = 1 / 3
"""The share of a time limit that finding lam may take."""


class Tuned(NamedTuple):
    lam: float
    exact: bool  # false if the time limit ended the search


def lam_for_detour(
    problem: Problem,
    detour: float,
    backend: str = "auto",
    *,
    memory: int | str | None = None,
    threads: int | None = None,
) -> float:
    """The ``lam`` at which the expected cost, before interdiction, is ``detour`` times the least cost.

    All evaders that have a ``lam`` get the same one, whatever they have now; use it with :meth:`Problem.with_lam`.

    >>> from gpuint import Evader, LeastCost, Network, Problem
    >>> problem = Problem(Network(["s", "s"], ["t", "t"], [1.0, 2.0]), [Evader(["s"], "t", LeastCost(1))])
    >>> round(lam_for_detour(problem, 1.2), 6)  # ln 4
    1.386294
    """
    return tune(problem, detour, Machine(backend, memory, threads), Monitor()).lam


def tune(problem: Problem, detour: float, machine: Machine, monitor: Monitor, steps: float = 1) -> Tuned:
    """Under a time limit, the best guess stands once its share of the time is used."""
    require_problem(problem)
    if checks.number(detour, "The detour") < 1:
        raise InputError(f"The detour is {detour}, but no trip costs less than the least. For 20% more, give 1.2.")
    require_lam(problem)
    problem = problem if problem.objective == "cost" else problem.replace(objective="cost")
    with machine.engine(problem, monitor, steps) as engine:
        search = _Search(engine, detour)
        with monitor.share(_TIME_SHARE), suppress(OutOfTime):
            if len(engine.evaders) >= 4 * _SAMPLE:
                with machine.engine(_sample(problem), monitor, steps) as few, suppress(InputError):
                    search.start_from(_Search(few, detour))
            return Tuned(search.by_secants() or search.by_bracket(), True)
        return Tuned(search.guess, False)


def _sample(problem: Problem) -> Problem:
    """Evaders at even steps of the cumulative weight, each weighted by how often it is drawn."""
    evaders = [each.evader for each in indexed_evaders(problem)]
    running = np.cumsum([each.weight for each in indexed_evaders(problem)])
    drawn, times = np.unique(np.searchsorted(running, (np.arange(_SAMPLE) + 0.5) / _SAMPLE), return_counts=True)
    chosen = zip((evaders[k] for k in drawn.tolist()), times.tolist(), strict=True)
    return problem.replace(evaders=[Evader(*trip_of(old), old.model, weight, old.reactive) for old, weight in chosen])


class _Search:
    """``guess`` is the best so far, at any moment."""

    def __init__(self, engine: Engine, detour: float) -> None:
        self._engine, self._detour, self._least = engine, detour, 0.0
        self._ratios: dict[float, float] = {}
        self._slope = 0.0
        tuned = next(k for k, each in enumerate(engine.evaders) if not isinstance(each.evader.model, FixedChain))
        lengths = engine.alone(tuned).lengths.free
        lengths = lengths[(lengths > 0) & np.isfinite(lengths)]
        self._first = -math.log(float(np.median(lengths))) if len(lengths) else 0.0
        self.guess = math.exp(self._first)

    def _ratio(self, lam: float) -> float:
        if lam not in self._ratios:
            # About a dozen passes are usual, so the bar is drawn for that.
            self._engine.monitor.tell("Finding lam", len(self._ratios), max(12, len(self._ratios) + 2), 1)
            self._least = self._least or self._engine.least_cost()
            if self._least == 0:
                raise InputError("The least cost is 0, so no multiple of it is a detour. Give lam instead.")
            try:
                self._ratios[lam] = self._engine.scores([()], (), lam=lam)[0].total / self._least
            except PrecisionError:
                self._ratios[lam] = 1e300
        return self._ratios[lam]

    def _miss(self, at: float) -> float:
        """How far the detour is off at ``lam = exp(at)``, as a logarithm."""
        return math.log(self._ratio(math.exp(at)) / self._detour)

    def start_from(self, sample: "_Search") -> None:
        try:
            lam = sample.by_bracket()
        finally:
            self.guess = sample.guess
        if 0 < lam < math.inf:
            self._slope = sample.slope_at(math.log(lam))

    def slope_at(self, at: float) -> float:
        return (self._miss(at + 1e-4) - self._miss(at)) / 1e-4

    def by_secants(self) -> float | None:
        """From a sample's answer and slope. None if there is none, or it does not lead straight to the root."""
        at, slope = math.log(self.guess) if self._slope else 0.0, self._slope
        for _ in range(_SECANT_STEPS):
            if not slope < 0 or abs(step := -self._miss(at) / slope) > _STRIDE:
                return None
            self.guess = math.exp(at + step)
            if abs(step) <= 100 * TOLERANCE:  # the error that is left is far below the last step
                return self.guess
            at, slope = at + step, (self._miss(at + step) - self._miss(at)) / step
        return None

    def by_bracket(self) -> float:
        from scipy.optimize import brentq

        ratio, detour, here = self._ratio, self._detour, self._first
        if abs(ratio(math.inf) - detour) <= 1e-9:
            return math.inf
        too_long = ratio(math.exp(here)) > detour
        for direction in (1, -1) if too_long else (-1, 1):  # the cost need not fall steadily with lam
            for stride in range(_STRIDES):
                near, far = here + direction * stride * _STRIDE, here + direction * (stride + 1) * _STRIDE
                if (self._tried(far) > 0) != too_long:
                    self.guess = math.exp(brentq(self._tried, near, far, xtol=TOLERANCE))
                    return self.guess
                if abs(ratio(math.exp(far)) / ratio(math.inf if direction > 0 else 0.0) - 1) < 1e-12:
                    break
        if abs(ratio(0.0) / detour - 1) <= 1e-9:
            return 0.0
        raise InputError(
            f"No lam gives a detour of {detour}. These evaders range from {ratio(math.inf):.6g} (lam inf) to "
            f"{ratio(0.0):.6g} (lam 0). Choose a detour between those, or give lam."
        )

    def _tried(self, at: float) -> float:
        miss = self._miss(at)
        if self.guess not in self._ratios or abs(miss) < abs(math.log(self._ratios[self.guess] / self._detour)):
            self.guess = math.exp(at)
        return miss
