"""The log-likelihood of observed steps as a function of ``lam``, and its maximum.

A step adds ``log sum(exp(-lam * slack))`` over the options that it may have taken, less the same over all its options.
Had it taken only the best of those, the sum would be concave. Parallel edges add a *surplus* that falls with ``lam``.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints

_FLAT, _SHARP = 1e-3, 50.0
"""Below the first ``lam * slack`` the likelihood is as good as a parabola; above the second an option has no weight."""
_TIE = 1e-12


class Point(NamedTuple):
    lam: float
    value: float
    slope: float
    curvature: float  # minus the second derivative
    surplus: float
    concave_slope: float

    @property
    def stderr(self) -> float:
        return self.curvature**-0.5 if self.curvature > 0 else math.inf


class _Sums:
    """Over groups of consecutive options, each of which has one without slack."""

    def __init__(self, step: Ints, slack: Floats) -> None:
        starts = np.flatnonzero(np.diff(step, prepend=-1))
        sizes = np.diff(starts, append=len(step))
        tight: Floats = np.add.reduceat(1.0 * (slack == 0), starts) if len(step) else np.zeros(0)
        group, self._slack = np.repeat(np.arange(len(starts)), sizes)[slack > 0], slack[slack > 0]
        self.at_infinity = float(np.log(tight).sum())
        loose, self._group = np.unique(group, return_inverse=True)
        self._tight: Floats = tight[loose]

    def at(self, lam: float) -> tuple[float, float, float]:
        """Summed over the groups: the log of the total weight, and the mean and the variance of the slack."""
        weight = np.exp(-np.minimum(lam * self._slack, 700.0))
        first = weight * self._slack
        loose, mean, square = (
            np.bincount(self._group, each, len(self._tight)) for each in (weight, first, first * self._slack)
        )
        total = self._tight + loose
        average = mean / total
        return (
            self.at_infinity + float(np.log1p(loose / self._tight).sum()),
            float(average.sum()),
            float((square / total - average**2).sum()),
        )


class Likelihood:
    """From the usable options: their step, in ascending order, their slack, and whether each may have been taken."""

    def __init__(self, step: Ints, slack: Floats, taken: Bools) -> None:
        positive = slack[slack > 0]
        self.informative = bool(len(positive))
        self._unit = float(np.median(positive[:: 1 + len(positive) // 1000])) if len(positive) else 1.0
        slack = slack / self._unit
        self._range = (positive.min() / self._unit, positive.max() / self._unit) if len(positive) else (1.0, 1.0)
        least = np.full(int(step.max(initial=0)) + 1, np.inf)
        np.minimum.at(least, step[taken], slack[taken])
        self._spent = float(least[least < np.inf].sum())
        self._all, self._taken = _Sums(step, slack), _Sums(step[taken], slack[taken] - least[step[taken]])

    def _at(self, lam: float) -> Point:
        """In units of a typical slack."""
        (every, mean, variance), (surplus, own_mean, own_variance) = self._all.at(lam), self._taken.at(lam)
        slope = mean - self._spent
        return Point(
            lam, surplus - lam * self._spent - every, slope - own_mean, variance - own_variance, surplus, slope
        )

    def _peak(self, low: Point, high: Point) -> Point:
        """Newton's method, with bisection wherever it would leave the bracket or stall."""
        here = max(low, high, key=lambda point: point.value)
        for _ in range(200):
            step = here.slope / here.curvature if here.curvature > 0 else math.inf
            if min(abs(step), high.lam - low.lam) <= _TIE * high.lam:
                break
            here = self._at(here.lam + step if low.lam < here.lam + step < high.lam else (low.lam + high.lam) / 2)
            low, high = (here, high) if here.slope > 0 else (low, here)
        return here

    def maximum(self) -> Point:
        """The highest of all peaks: ``lam`` is doubled and halved until the concave part rules out any other."""
        points, (least, most), surplus = [self._at(1.0)], self._range, self._taken.at(0.0)[0]
        while points[-1].concave_slope > 0 and (self._spent or points[-1].lam * least < _SHARP):
            points.append(self._at(2 * points[-1].lam))
        while (low := points[0]).lam and not (
            low.concave_slope > 0 and low.value + (surplus - low.surplus) <= max(point.value for point in points)
        ):
            points.insert(0, self._at(low.lam / 2 if low.lam * most > _FLAT else 0.0))
        peaks = [self._peak(low, high) for low, high in pairwise(points) if low.slope > 0 >= high.slope]
        best = max(peaks + ([] if points[0].slope > 0 and peaks else points[:1]), key=lambda point: point.value)
        limit = self._taken.at_infinity - self._all.at_infinity
        if not self._spent and best.value <= limit + _TIE * (1 + abs(limit) + self._all.at_infinity):
            return Point(math.inf, limit, 0.0, 0.0, 0.0, 0.0)
        return best._replace(lam=best.lam / self._unit, curvature=best.curvature * self._unit * self._unit)
