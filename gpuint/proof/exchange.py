"""Good plans near a fractional one, judged on the routes seen so far, which takes no search."""

from collections.abc import Callable

import numpy as np

from gpuint.common.arrays import Bools, Floats, Ints, pointers, sum_by
from gpuint.model.candidates import Plan
from gpuint.model.spacing import Spacing
from gpuint.proof.mixing import Worth
from gpuint.proof.routes import Routes

_BETTER = 1 + 1e-9
_MOST_EXCHANGED = 3
"""Members at a time: as many as the usual cut of a road network has."""


class Exchange:
    """It considers only ``candidates``, and its plans are masks over those."""

    def __init__(
        self,
        routes: Routes,
        worth: Worth,
        candidates: Ints,
        price: Floats,
        budget: float,
        spacing: Spacing,
        poll: Callable[[], None],
    ) -> None:
        self._spacing, self._count = spacing, routes.candidates
        place = np.full(routes.candidates, -1)
        place[candidates] = np.arange(len(candidates))
        self._worth, self._candidates, self._price, self._budget, self._poll = (
            worth,
            candidates,
            price[candidates],
            budget,
            poll,
        )
        kept = np.flatnonzero(place[routes.candidate] >= 0)
        key = routes.trip[routes.route[kept]] * len(candidates) + place[routes.candidate[kept]]
        pairs, self._pair = np.unique(key, return_inverse=True)  # of a trip and a candidate
        self._pair_trip, self._pair_member = np.divmod(pairs, max(1, len(candidates)))
        self._trip, self._excess, self._route = routes.trip, routes.excess, routes.route[kept]
        self._member, self._penalty = (
            self._pair_member[self._pair],
            np.minimum(routes.penalty[kept], worth.cap[self._pair_trip[self._pair]]),
        )

    def _lengths(self, plan: Bools) -> tuple[Floats, Floats]:
        """Of the routes, and of the trips."""
        self._poll()
        length, least = (
            self._excess + sum_by(self._route, self._penalty * plan[self._member], len(self._trip)),
            self._worth.cap.copy(),
        )
        np.minimum.at(least, self._trip, length)
        return length, least

    def value(self, plan: Bools) -> float:
        return float(self._worth.gains(self._lengths(plan)[1]).sum())

    def _losses(self, plan: Bools) -> Floats:
        length, least = self._lengths(plan)
        own, after = np.flatnonzero(plan[self._member]), least[self._pair_trip]
        np.minimum.at(after, self._pair[own], length[self._route[own]] - self._penalty[own])
        return sum_by(
            self._pair_member, self._worth.of(self._pair_trip, after, least[self._pair_trip] - after), len(plan)
        )

    def _gains(self, plan: Bools) -> Floats:
        """A candidate lifts a trip to the shortest route that misses it, or to the lowest that it lifts one to."""
        length, least = self._lengths(plan)
        order = np.lexsort((length, self._trip))
        first, rank = np.searchsorted(self._trip[order], np.arange(len(least) + 1)), np.empty(len(order), np.int64)
        rank[order] = np.arange(len(order)) - first[self._trip[order]]
        after = np.zeros(len(self._pair_trip))
        leading = self._pair[(rank[self._route] == 0) & ~plan[self._member]]
        after[leading] = self._worth.cap[self._pair_trip[leading]]
        own = np.flatnonzero(after[self._pair] > 0)
        np.minimum.at(after, self._pair[own], length[self._route[own]] + self._penalty[own])
        meetings = np.sort(self._pair[own] * len(order) + rank[self._route[own]])
        pair, place = np.divmod(meetings[np.diff(meetings, prepend=-1) > 0], len(order))
        unbroken = place == np.arange(len(pair)) - pointers(np.bincount(pair))[pair]
        missed = first[self._pair_trip] + np.bincount(pair[unbroken], minlength=len(after))
        after = np.minimum(
            after, np.where(missed < first[self._pair_trip + 1], length[order].take(missed, mode="clip"), np.inf)
        )
        now = least[self._pair_trip]
        return sum_by(self._pair_member, self._worth.of(self._pair_trip, now, np.maximum(0.0, after - now)), len(plan))

    def _room(self, plan: Bools) -> float:
        return self._budget - float(self._price[plan].sum())

    def _crowded(self, plan: Bools) -> Bools:
        """Those that are too close to a member."""
        if not self._spacing:
            return np.zeros(len(plan), bool)
        return ~self._spacing.bar_near(np.ones(self._count, bool), self._candidates[plan].tolist())[self._candidates]

    def _add(self, plan: Bools, room: float, barred: Bools | bool) -> bool:
        rate = np.where((self._price <= room) & ~(plan | barred), self._gains(plan) / self._price, 0.0)
        plan[rate.argmax()] |= rate.max() > 0
        return bool(rate.max() > 0)

    def _fitted(self, plan: Bools, kept: Bools | bool = False) -> Bools:
        """Drop the members least missed until it fits the spacing and the budget, and then add the best."""
        while (crowded := plan & self._crowded(plan)).any() or self._room(plan) < 0:
            rate = np.where(plan, self._losses(plan) / self._price, np.inf)
            plan[np.lexsort((rate, plan & kept, ~crowded, ~plan))[0]] = False
        while (room := self._room(plan)) >= self._price.min() and self._add(plan, room, self._crowded(plan)):
            pass
        return plan

    def around(self, x: Floats, least: float) -> Plan | None:
        """Start from the whole plans just above and below the budget, among those of the largest shares.

        None unless the best that is found seems to gain more than ``least``.
        """
        share = x[self._candidates].round(6)
        levels = np.append(np.inf, np.unique(share[share > 0])[::-1])
        fitting = sum(self._room(share >= level) >= 0 for level in levels)
        plan = max((self._fitted(share >= level) for level in levels[fitting - 1 : fitting + 1]), key=self.value)
        best, size = self.value(plan), 1
        while size <= _MOST_EXCHANGED:
            changed = plan.copy()
            for _ in range(size):
                self._add(changed, self._budget, self._crowded(changed & ~plan))
            changed = self._fitted(changed, kept=changed & ~plan)
            if (value := self.value(changed)) > best * _BETTER:
                plan, best, size = changed, value, 0
            size += 1
        return tuple(sorted(self._candidates[plan].tolist())) if best > least else None
