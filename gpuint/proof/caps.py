"""How far removal can lengthen a trip without cutting it off, found by trying for that trip alone."""

import math

import numpy as np

from gpuint._arrays import Floats, Ints
from gpuint.proof.routes import Measure
from gpuint.proof.trips import Trips

_WORK, _PLAN_WORK, _SEARCH_WORK = 4e7, 100, 3_000
"""In arcs searched, about two seconds: for all trips; for a look at the known routes; and to set a search up."""


class _GiveUp(Exception):
    pass


class _Trial:
    """Plans and routes are sets of candidates, as the bits of an integer."""

    def __init__(self, trips: Trips, measure: Measure, trip: int, work: float) -> None:
        self._trips, self._measure, self._trip, self.work = trips, measure, trip, work
        self._routes: list[int] = []
        self._candidates: dict[int, int] = {}
        self._arcs: list[list[int]] = []
        self.longest = 0.0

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
        self.longest = max(self.longest, float(length[arcs].sum()))
        self._routes.append(route)
        return route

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
    """Of the trips that are ``wanted``, in that order, with so many removals; ``inf`` where the work runs out."""
    result, work = np.full(len(trips), math.inf), _WORK
    for done, trip in enumerate(wanted.tolist()):
        trial = _Trial(trips, measure, trip, share := min(work, 3 * work / (len(wanted) - done)))
        try:
            trial.extend(0, 0, members)
            result[trip] = max(0.0, trial.longest - base[trip])
        except (_GiveUp, RecursionError):
            pass
        work -= share - max(0.0, trial.work)
    return result
