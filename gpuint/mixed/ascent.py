"""Climbing to a locally best coverage. The objective has kinks where routes tie, and its optima lie on them."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gpuint.common.arrays import Bools, Floats

_MOMENTUM, _FIRST_STEP, _LAST_STEP = 0.85, 0.5, 0.02
"""Steps are in coverage of the steepest candidate. Long ones cross from one local optimum to the next."""
_FIRST_REACH, _MOST_PLANES, _RECENT_PLANES, _MOVED = 0.1, 20, 5, 400
"""The first step on planes; those kept; those kept though idle; and the uncovered candidates that a step may take up.

`python -m benchmarks.rosters quality` shows what these and the above reach.
"""
_CONVERGED = 1e-5
"""Of the gain: a step that promises less is not taken."""


class Point(NamedTuple):
    coverage: Floats  # of the candidates that may be chosen
    value: float
    derivative: Floats


def within_budget(wanted: Floats, price: Floats, budget: float) -> Floats:
    """The nearest coverage, by a distance that is weighted by price. So all shares fall by the same amount."""
    shares = np.clip(wanted, 0, 1)
    if price @ shares <= budget:
        return shares
    own = np.flatnonzero(wanted > 0)
    bends, slopes = np.append(wanted[own], wanted[own] - 1), np.append(price[own], -price[own])
    order = np.argsort(-bends, kind="stable")
    spent = np.append(0.0, np.cumsum(np.cumsum(slopes[order])[:-1].clip(0) * -np.diff(bends[order])))
    shares = np.clip(wanted - np.interp(budget, spent, bends[order]), 0, 1)
    return shares / max(1.0, price @ shares / budget) if budget else 0 * shares


class Ascent:
    """``evaluate`` may raise at any time, and keeps the best point itself."""

    def __init__(self, evaluate: Callable[[Floats], Point], price: Floats, budget: float, baseline: float) -> None:
        self._evaluate, self._price, self._budget, self._baseline = evaluate, price, budget, baseline

    def _rate(self, point: Point, allowed: Bools | bool) -> Floats:
        return np.where(allowed, point.derivative / self._price, 0.0)

    def by_momentum(self, start: Point, steps: int) -> Point:
        """It takes steps that lose too, and returns the best point after the start."""
        point, best, drift = start, None, np.zeros(len(self._price))
        for done, length in enumerate(np.geomspace(_FIRST_STEP, _LAST_STEP, steps).tolist(), 1):
            rate = self._rate(point, True)
            drift = _MOMENTUM * drift + (1 - _MOMENTUM) * rate / (np.abs(rate).max() or 1.0)
            moved = within_budget(point.coverage + length * drift / (1 - _MOMENTUM**done), self._price, self._budget)
            if np.abs(moved - point.coverage).max() < _CONVERGED * length:
                break
            point = self._evaluate(moved)
            best = point if best is None or point.value > best.value else best
        return best or start

    def by_planes(self, start: Point, steps: int, allowed: Bools | bool = True) -> Point:
        """A proximal bundle method: the least of some tangent planes stands for the objective near the best point."""
        best, planes, mix, failures = start, [start], np.ones(1), 0
        reach = _FIRST_REACH / (np.abs(self._rate(start, allowed)).max() or 1.0)
        for _ in range(steps):
            above = np.array([abs(p.value + p.derivative @ (best.coverage - p.coverage) - best.value) for p in planes])
            rates = np.array([self._rate(each, allowed) for each in planes])
            coverage, mix, promised = self._proximal(best.coverage, rates, above, mix, reach)
            if promised <= _CONVERGED * (best.value - self._baseline) + 1e-13 * best.value:
                break
            point = self._evaluate(coverage)
            kept = np.flatnonzero((mix > 1e-6) | (np.arange(len(mix)) >= len(mix) - _RECENT_PLANES))
            if len(kept) >= _MOST_PLANES:  # their mixture keeps what they have shown
                merged = Point(best.coverage, best.value + mix @ above, self._price * (mix @ rates))
                planes, mix = [merged, *planes[-_MOST_PLANES // 2 :]], np.eye(1 + _MOST_PLANES // 2)[0]
            else:
                planes, mix = [planes[k] for k in kept], mix[kept]
            planes, mix, reached = [*planes, point], np.append(mix, 0.0), (point.value - best.value) / promised
            best, failures = (point, 0) if reached > 0 else (best, failures + 1)
            shrinks = failures and (failures % 5 == 0 or (reached < -1 and failures > 1))
            reach *= 2.0 if reached > 0.5 else 0.6 if shrinks else 1.0
        return best

    def _proximal(
        self, centre: Floats, rates: Floats, above: Floats, mix: Floats, reach: float
    ) -> tuple[Floats, Floats, float]:
        """The best coverage on the planes, less a penalty for distance; the planes' duals; and the gain promised."""
        steepest = rates.max(axis=0)
        bar = np.partition(steepest, -_MOVED)[-_MOVED] if len(centre) > _MOVED else -np.inf
        moved = np.flatnonzero((centre > 0) | ((steepest >= bar) & (steepest > 0)))
        rates, price, start = rates[:, moved], self._price[moved], centre[moved]

        def step(mix: Floats) -> Floats:
            return within_budget(start + reach * (mix @ rates), price, self._budget) - start

        def dual(mix: Floats, scale: float) -> tuple[float, Floats]:
            spent = price * (change := step(mix))
            gains = above + rates @ spent
            return (mix @ gains - spent @ change / (2 * reach)) / scale, gains / scale

        if len(mix) > 1 and (scale := dual(np.eye(len(mix))[-1], 1.0)[0]) > 0:
            whole = {"type": "eq", "fun": lambda mix: mix.sum() - 1, "jac": np.ones_like}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP reports its slips beyond the bounds
                settings = {
                    "bounds": [(0, 1)] * len(mix),
                    "constraints": whole,
                    "options": {"maxiter": 40, "ftol": 1e-5},
                }
                found = minimize(dual, mix, (scale,), "SLSQP", True, **settings).x.clip(0)
            mix = found / found.sum() if found.sum() > 0 else mix
        coverage, change = np.zeros(len(centre)), step(mix)
        coverage[moved] = np.clip(start + change, 0, 1)
        return coverage, mix, float(mix @ (above + rates @ (price * change)))
