"""How far any plan can lengthen each trip. The lower these caps, the stronger the cuts."""

import math

import numpy as np

from gpuint.common.arrays import Floats, Ints, sum_by
from gpuint.proof.routes import Measure, Routes
from gpuint.proof.trips import Trips

_WORK, _PLAN_WORK, _SEARCH_WORK = 4e7, 100, 3_000
"""In arcs searched, about two seconds: for all trips; for a look at the known routes; and to set a search up."""
_FINITE_SHARE = 0.1
"""Of that work, where no penalty is infinite. A trial then gives up at any cut, so it pays only at small budgets."""
_MOST_PARTS = 12
"""Of the least weight. A finer unit would hardly move a bound."""


def common_unit(lengths: Floats, weight: Floats) -> float:
    """Of which every weighted sum of whole lengths is a multiple; 0 unless the weights are in small whole ratios."""
    lengths, least = lengths[np.isfinite(lengths)], float(weight[weight > 0].min())
    if lengths.sum() < 2.0**53 and not (lengths % 1).any():
        for parts in range(1, _MOST_PARTS + 1):
            if np.abs((multiple := weight * parts / least) - multiple.round()).max() < 1e-13:
                return float(np.gcd.reduce(lengths.astype(np.int64))) * least / parts
    return 0.0


def most_rise(routes: Routes, members: int, *, cut_counts: bool) -> Floats:
    """With every candidate, or with the dearest on its present route. ``routes`` must have just those routes."""
    pairs, pair = np.unique(routes.route * routes.candidates + routes.candidate, return_inverse=True)
    route, penalty, count = pairs // routes.candidates, sum_by(pair, routes.penalty, 0), len(routes.trip)
    if not cut_counts:  # a fixed route that is not cut off is longer by finite penalties only
        penalty[np.isinf(penalty) & (routes.trip[route] < routes.trips.first_free)] = 0.0
    order = np.lexsort((-penalty, route))
    dearest, most = order[np.arange(len(order)) - np.searchsorted(route, route) < members], np.zeros(len(routes.trips))
    most[routes.trip] = routes.excess + sum_by(route[dearest], penalty[dearest], count)
    return np.minimum(most, routes.rise(np.arange(routes.candidates), remember=False))


class _GiveUp(Exception):
    pass


class _Trial:
    """Plans and routes are sets of candidates, as the bits of an integer."""

    def __init__(self, trips: Trips, measure: Measure, trip: int, work: float) -> None:
        self._trips, self._measure, self._trip, self.work = trips, measure, trip, work
        self._routes: list[int] = []
        self._candidates: dict[int, int] = {}
        self._arcs: list[list[int]] = []
        self.longest, self._first = 0.0, 0  # the latter is the first candidate on the latest route

    def _spend(self, work: float) -> None:
        self.work -= work
        if self.work < 0:
            raise _GiveUp

    def _search(self, plan: int) -> int | None:
        """The shortest route without the plan's arcs; None if it cuts the trip off."""
        length, penalty, owner = self._measure
        self._spend(len(length) + _SEARCH_WORK)
        gone, left = [arc for bit, arcs in enumerate(self._arcs) if plan >> bit & 1 for arc in arcs], length.copy()
        left[gone] = np.inf
        arcs = self._trips.route_of(self._trip, left)
        if arcs is None:
            if np.isfinite(penalty[gone]).any():  # in truth they only add to its length
                raise _GiveUp
            return None
        route = 0
        for candidate in owner[arcs[penalty[arcs] > 0]].tolist():
            if candidate not in self._candidates:
                self._candidates[candidate] = len(self._arcs)
                self._arcs.append([arc for arc in np.flatnonzero(owner == candidate).tolist() if penalty[arc] > 0])
            route |= 1 << self._candidates[candidate]
            self._first = route if route.bit_count() == 1 else self._first
        self.longest = max(self.longest, float(length[arcs].sum()))
        self._routes.append(route)
        return route

    def close_first_arcs(self, members: int) -> None:
        """That is the likeliest way to cut the trip off, and so to learn early that the trial must give up."""
        plan = 0
        for _ in range(members + 1):
            if not self._search(plan):
                return
            plan |= self._first

    def extend(self, plan: int, barred: int, members: int) -> None:
        """To be longer than any so far, a plan must meet every route known. So it has a member on the thinnest."""
        tried = 0
        while True:
            self._spend(_PLAN_WORK + len(self._routes))
            missed = sorted(
                (route & ~(barred | tried) for route in self._routes if not route & plan), key=int.bit_count
            )
            if not missed:
                if self._search(plan) is None:
                    return
                continue
            apart, taken, options = 0, 0, missed[0]
            for route in missed:
                apart, taken = (apart + 1, taken | route) if not route & taken else (apart, taken)
                options &= route if members == 1 else -1
            if not options or apart > members:
                return
            self.extend(plan | (options & -options), barred | tried, members - 1)
            tried |= options & -options


def longest_detours(trips: Trips, measure: Measure, base: Floats, wanted: Ints, members: int) -> Floats:
    """With so many removals that do not cut it off, by trying for each ``wanted`` trip alone; ``inf`` if too hard."""
    result = np.full(len(trips), math.inf)
    work = _WORK * (_FINITE_SHARE if np.isfinite(measure.penalty).all() else 1.0)
    for done, trip in enumerate(wanted.tolist()):
        trial = _Trial(trips, measure, trip, share := min(work, 3 * work / (len(wanted) - done)))
        try:
            trial.close_first_arcs(members)
            trial.extend(0, 0, members)
            result[trip] = max(0.0, trial.longest - base[trip])
        except (_GiveUp, RecursionError):
            pass
        work -= share - max(0.0, trial.work)
    return result
