"""Finding a coverage that is good, and that has few enough places to be staffed."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuint.algorithms.planner import Planner
from gpuint.common.arrays import Bools, Floats
from gpuint.mixed.ascent import Ascent, Point
from gpuint.model.candidates import Plan
from gpuint.proof.trips import Trips, fixed_routes, is_sharp, minds_objective
from gpuint.solver.engine import Engine
from gpuint.solver.monitor import OutOfTime

if TYPE_CHECKING:
    from gpuint.proof.coverage import CoverageProgram

_LEAST_PASSES, _FREE_WORK, _PASS_OVERHEAD = 100, 1.5e7, 12_000
"""The ascent gets the first, about the time of a search; and as many more as make that many arcs, a few seconds."""
_FIRST_LOOK, _LEAST_CLIMB, _MOST_CLIMB = 12, 60, 200
"""Passes for each start before they are ranked, and for one climb from it."""
_START_ROUNDS, _START_GAP = 8, 0.03
"""As a start, the linear program gets so many rounds, or until its bound is within that share of the gain."""
_ALIKE, _REMEMBERED = (0.1, 0.02, 0.004, 1e-9), 30
"""Places are merged whose derivatives have differed by less than such a share, in so many of the last passes."""
_RARE = (0.1, 0.04, 0.016, 0.006, 0.002)
"""And the rarest are dropped, which together have such a share of the budget. The first that costs little is taken."""
_NEXT_TO_NOTHING, _PROVED = 1e-3, 1e-8
"""Of the gain; and of the value, by which an optimum may fall short of its bound. No place of that is dropped."""
_REPAIR_STEPS, _DROPPED = 5, 0.3
"""Passes after each drop; and the share of the excess over a limit on places that one drop takes."""


def is_linear(engine: Engine) -> bool:
    return engine.by_cost and all(is_sharp(each, True) for each in engine.evaders)


class CoverageSearch:
    """``best`` is the best coverage so far that has at most ``most_places``. It leaves out the existing plan."""

    def __init__(self, planner: Planner, fixed: Plan, most_places: float) -> None:
        self._planner, self._engine, self._monitor = planner, planner.engine, planner.monitor
        self.most_places = most_places
        self._price, self._budget, self._allowed = planner.price, planner.options.budget, planner.allowed
        self._baseline, self._none = planner.own_score(()).value, np.zeros(len(planner.price))
        self._ascent = Ascent(self._evaluate, self._price, self._budget, self._baseline)
        self.best, self.best_value, self.bound = self._none, self._baseline, math.inf
        self._highest = Point(self._none, self._baseline, self._none)  # however many places it has
        self._passes, self._allowance = 0, _LEAST_PASSES + int(_FREE_WORK / (self._engine.size + _PASS_OVERHEAD))
        self._sharp = all(is_sharp(each, self._engine.by_cost) for each in self._engine.evaders)
        self._is_linear = is_linear(self._engine)
        self._lately = deque[Floats](maxlen=_REMEMBERED)
        self._fixed, self._fixed_value = fixed, planner.own_score(fixed).value
        for size in (int(min(len(fixed), most_places)), len(fixed)):
            self._note(Point(self._mask(fixed[:size]), planner.own_score(fixed[:size]).value, self._none))

    def whole(self, coverage: Floats) -> Floats:
        return coverage + self._mask(self._planner.options.existing)

    def _mask(self, plan: Plan) -> Floats:
        return np.bincount(np.array(plan, int), minlength=len(self._price)).astype(float)

    def _note(self, point: Point) -> Point:
        self._highest = point if point.value > self._highest.value else self._highest
        if point.value > self.best_value and np.count_nonzero(point.coverage) <= self.most_places:
            self.best, self.best_value = point.coverage, point.value
        return point

    def _evaluate(self, coverage: Floats) -> Point:
        self._monitor.check()
        self._monitor.tell("Ascending", self._passes, self._allowance, 1)
        self._passes += 1
        value, derivative = self._engine.derivative(self.whole(coverage))
        self._lately.append(derivative := derivative * self._allowed)
        return self._note(Point(coverage, value, derivative))

    def run(self) -> None:
        fixed = self._fixed
        if not (self._budget and self._allowed.any()) or self._planner.own_score(fixed).perfect:
            self.bound = self._highest.value
            return
        if self._highest.value == math.inf:
            return
        starts = [self._mask(fixed), self._none]
        if all(minds_objective(each, self._engine.by_cost) for each in self._engine.evaders):
            with self._monitor.share(1.0 if self._is_linear else 0.5), suppress(OutOfTime):
                starts.insert(0, self._by_program(self._allowed, bounds=True))
            self._monitor.check()
        if self._sharp and not self._is_linear:
            self._evaluate(starts[0])
        if not self._is_proved:
            self._climb(starts)
        self._thin()

    @property
    def _is_proved(self) -> bool:
        return self._highest.value >= self.bound * (1 - _PROVED)

    @cached_property
    def _trips(self) -> Trips:
        fixed = fixed_routes(self._engine.data)
        assert fixed is not None  # all of them react
        return Trips(self._engine.data, fixed, self._monitor.check)

    def _by_program(self, allowed: Bools, *, bounds: bool = False) -> Floats:
        """The optimum for evaders that never stray. For others it is only a start, and is left rough."""
        from gpuint.proof.coverage import CoverageProgram  # which loads HiGHS

        rules = self._planner.options.existing, allowed, self._budget, self._monitor.check
        program = CoverageProgram(self._engine.data, self._trips, *rules)
        try:
            self._solve(program)
        finally:
            self.bound = program.bound if bounds and self._sharp else self.bound
            if self._is_linear:
                self._note(Point(program.coverage, program.value, self._none))
        return program.coverage

    def _solve(self, program: "CoverageProgram") -> None:
        for rounds in count(1):
            if not program.improve():
                return
            gap = min(1.0, (program.bound - program.value) / max(program.bound - program.baseline, 1e-300))
            known = {"value": program.value, "bound": program.bound} if self._is_linear else {}
            self._monitor.tell("Solving the linear program", 1 - gap, 1, **known)
            if not self._sharp and (rounds >= _START_ROUNDS or gap < _START_GAP):
                return

    def _climb(self, starts: list[Floats]) -> None:
        """The best starts go first. Each climb leaves its local optimum by long steps, and then settles again."""
        ascent = self._ascent
        points = [ascent.by_planes(self._evaluate(each), _FIRST_LOOK) for each in starts]
        points.sort(key=lambda point: -float(f"{point.value:.9e}"))
        passes = int(np.clip((self._allowance - self._passes) / (len(points) + 1), _LEAST_CLIMB, _MOST_CLIMB))
        for point in points:
            if self._allowance - self._passes >= passes and not self._is_proved:
                ascent.by_planes(ascent.by_momentum(point, passes * 3 // 5), passes * 2 // 5)
        for _ in range(2 * (not self._is_proved)):  # a fresh start forgets planes that mislead
            point, steps = self._highest, np.clip((self._allowance - self._passes) // 2, _FIRST_LOOK, passes // 2)
            ascent.by_planes(point if point.derivative.any() else self._evaluate(point.coverage), int(steps))

    def _thin(self) -> None:
        """Drop the rarest places and merge those that do the same job, while that costs next to nothing."""
        point = self._highest
        least = max(point.value - _NEXT_TO_NOTHING * (point.value - self._baseline), self._fixed_value)
        lately = list(self._lately)
        for ways in () if self._is_proved else (_RARE, _ALIKE):
            used, price = np.flatnonzero(point.coverage), self._price[point.coverage > 0]
            rates = np.array([each[used] for each in lately]) / price
            for share in ways if len(used) else ():
                changed = self._none.copy()
                changed[used] = (
                    _merged(point.coverage[used], price, rates, share)
                    if ways is _ALIKE
                    else _common(point.coverage[used], price, share)
                )
                if changed[used].all():
                    break
                if (thinner := self._only(changed, changed > 0)).value >= least:
                    point = thinner
                    break
        while (excess := np.count_nonzero(point.coverage) - self.most_places) > 0:
            keeps = self.most_places + int((1 - _DROPPED) * excess)
            point = self._only(point.coverage, _largest(point.coverage * self._price, keeps))
        if point.value >= min(least, self.best_value):
            self.best, self.best_value = point.coverage, point.value

    def _only(self, coverage: Floats, kept: Bools) -> Point:
        if self._is_linear:
            return self._evaluate(self._by_program(kept))
        return self._ascent.by_planes(self._evaluate(self._spread(coverage, kept)), _REPAIR_STEPS, kept)

    def _spread(self, coverage: Floats, kept: Bools) -> Floats:
        left = coverage * kept
        return np.minimum(1.0, left * (self._price @ self._highest.coverage) / (self._price @ left or 1.0))

    def cut_short(self, value_of: Callable[[Floats], float]) -> None:
        """Where the work was stopped, the highest point may only have too many places."""
        coverage = self._highest.coverage
        if np.count_nonzero(coverage) > self.most_places:
            coverage = self._spread(coverage, _largest(coverage * self._price, self.most_places))
            self._note(Point(coverage, value_of(self.whole(coverage)), self._none))


def _common(coverage: Floats, price: Floats, share: float) -> Floats:
    order, result = np.argsort(coverage, kind="stable"), coverage.copy()
    result[order[np.cumsum((price * coverage)[order]) <= share * (price @ coverage)]] = 0.0
    return result


def _merged(coverage: Floats, price: Floats, rates: Any, alike: float) -> Floats:
    """Each place in turn, the most frequent first, takes the spending of those whose ``rates`` are like its own."""
    result, left = np.zeros(len(coverage)), np.argsort(-coverage, kind="stable")
    while len(left):
        own = rates[:, left[:1]]
        close = np.linalg.norm(rates[:, left] - own, axis=0) <= alike * np.linalg.norm(own)
        group, left = left[close], left[~close]
        result[group] = np.clip((price[group] @ coverage[group] - np.cumsum(price[group])) / price[group] + 1, 0, 1)
    return result


def _largest(values: Floats, most: float) -> Bools:
    mask = np.zeros(len(values), bool)
    mask[np.argsort(-values, kind="stable")[: int(most)]] = True
    return mask & (values > 0)
