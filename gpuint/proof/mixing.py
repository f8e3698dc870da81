"""Mixing inequalities: the cuts that bound what a plan gains on a trip.

A trip is no longer than any of its routes. Said linearly, that lets a tenth of a checkpoint buy a tenth of the penalty,
where in truth the first metre of detour costs a whole one. So lengths are divided into segments that repeat with some
period, and each segment is charged to one route by mixed-integer rounding, as in Guenluek and Pochet's mixing set.

Let the routes have the lengths ``L[0] < L[1] < ... < L[0] + period`` under a whole plan ``S``, give or take whole
periods. With ``phi[i](t)`` the gain from those parts of ``t`` more length that lie in segment ``i``, any plan ``x`` has

    gain <= f(L[0]) + sum(phi[i](length of route i under x - L[i]))

since ``f`` is concave. And each ``phi[i]`` is subadditive, so it can be applied to every candidate's penalty alone.
That holds for any ``S``, period and routes. With equal penalties, the choice here is the strongest for one trip.
"""

from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints, expand, sum_by
from gpuint.proof.routes import Routes

_TYPICAL_SEGMENT = 0.3
"""Of a period. Only the choice of routes depends on it, where penalties are unequal."""
_PERIODS = (1.0, 2.5, 0.2)
"""Where they are, these multiples of the typical penalty are tried. The last gives nearly the linear inequality."""
_WHOLE = 1e-7
"""HiGHS's tolerance for feasibility."""


class Worth(NamedTuple):
    """What more length is worth on each trip, up to its ``cap``: in proportion, or as a chance of capture."""

    weight: Floats
    cap: Floats
    saturates: bool

    def of(self, trip: Ints | slice, start: Floats | float, more: Floats) -> Floats:
        """Going from the length ``start`` to ``start + more``, which are within the cap."""
        return self.weight[trip] * (np.exp(-start) * -np.expm1(-more) if self.saturates else more)

    def gains(self, rise: Floats) -> Floats:
        return self.of(slice(None), 0.0, np.minimum(rise, self.cap))


class Cuts(NamedTuple):
    """``gain[trip] <= constant[trip] + sum(value * x[candidate])`` over the entries of that trip."""

    constant: Floats
    trip: Ints
    candidate: Ints
    value: Floats

    def at(self, x: Floats) -> Floats:
        return self.constant + sum_by(self.trip, self.value * x[self.candidate], len(self.constant))


class _Stairs(NamedTuple):
    """The segments of all trips, each trip's in ascending order."""

    trip: Ints
    route: Ints
    start: Floats
    width: Floats
    full: Floats  # what the whole segment is worth
    shift: Floats  # the whole periods that are taken as given
    lowest: Floats  # [trips]
    period: Floats  # [trips]


def _typical(routes: Routes, worth: Worth, x: Floats) -> tuple[Ints, Floats, bool]:
    """The entries that have a share, each trip's typical penalty among them, and whether those differ."""
    used = np.flatnonzero(x[routes.candidate] > 0)
    trip, count = routes.trip[routes.route[used]], len(worth.cap)
    penalty, share = np.minimum(routes.penalty[used], worth.cap[trip]), x[routes.candidate[used]]
    doubt = share * (1 - share) + _WHOLE
    total, unused = sum_by(trip, doubt, count), np.minimum(worth.cap, routes.penalty.max(initial=0.0))
    typical = np.where(total > 0, sum_by(trip, doubt * penalty, count) / np.maximum(total, 1e-300), unused)
    return (
        used,
        np.where(typical > 0, typical, 1.0),
        bool((np.abs(penalty - typical[trip]) > 1e-6 * typical[trip]).any()),
    )


def strongest(routes: Routes, worth: Worth, x: Floats) -> Cuts:
    """For each trip, the lowest at ``x`` that is found among the routes seen."""
    used, typical, unequal = _typical(routes, worth, x)
    best, *others = (
        _cuts(routes, worth, x, _stairs(routes, worth, x, used, factor * typical))
        for factor in _PERIODS[: None if unequal else 1]
    )
    for other in others:
        better = other.at(x) < best.at(x)
        entries = (
            np.append(old[~better[best.trip]], new[better[other.trip]])
            for old, new in zip(best[1:], other[1:], strict=True)
        )
        best = Cuts(np.where(better, other.constant, best.constant), *entries)
    return best


def _rounded(length: Floats, period: Floats, width: Floats) -> tuple[Floats, Floats]:
    """How many whole segments lie within so much more length, and how much of one more."""
    periods = np.floor(length / period)
    return periods, np.clip(length - periods * period, 0.0, width)


def _stairs(routes: Routes, worth: Worth, x: Floats, used: Ints, period: Floats) -> _Stairs:
    count, cap, route = len(routes.trip), worth.cap, routes.route[used]
    penalty, share = np.minimum(routes.penalty[used], cap[routes.trip[route]]), x[routes.candidate[used]]
    inside, own = share > 0.5, period[routes.trip[route]]
    whole, part = _rounded(np.where(inside, -penalty, penalty), own, _TYPICAL_SEGMENT * own)
    periods = sum_by(route, (whole + part / (_TYPICAL_SEGMENT * own)) * np.where(inside, 1 - share, share), count)
    shift = np.floor(periods + _WHOLE)
    level = routes.excess + sum_by(route, penalty * inside, count) + shift * period[routes.trip]
    lowest = cap.copy()
    np.minimum.at(lowest, routes.trip, level)
    top = np.minimum(cap, lowest + period)

    # Each segment goes to the route that is least interdicted among those that are short enough.
    near = np.flatnonzero(level < top[routes.trip])
    near = near[np.lexsort((level[near], routes.trip[near]))]
    key = (periods - shift)[near] - 2 * routes.trip[near]
    steps = near[key < np.append(np.inf, np.minimum.accumulate(key)[:-1]) - _WHOLE]
    trip, start = routes.trip[steps], level[steps]
    width = np.where(np.append(trip[1:], -1) == trip, np.roll(start, -1), top[trip]) - start
    routes.use(steps)
    return _Stairs(trip, steps, start, width, worth.of(trip, start, width), shift[steps], lowest, period)


def _cuts(routes: Routes, worth: Worth, x: Floats, stairs: _Stairs) -> Cuts:
    (trip, steps, start, width, full, shift, lowest, period), cap = stairs, worth.cap
    step, entry = expand(routes.ptr[steps], routes.ptr[steps + 1])
    candidate, penalty = routes.candidate[entry], np.minimum(routes.penalty[entry], cap[trip[step]])
    inside = x[candidate] > 0.5
    whole, part = _rounded(np.where(inside, -penalty, penalty), period[trip[step]], width[step])
    value = whole * full[step] + worth.of(trip[step], start[step], part)
    constant = worth.of(slice(None), 0.0, lowest) + sum_by(
        trip, sum_by(step, value * inside, len(steps)) - shift * full, len(cap)
    )
    return Cuts(constant, trip[step], candidate, np.where(inside, -value, value))
