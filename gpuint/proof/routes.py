"""One measure of the trips' lengths, with the routes that have been seen so far."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpuint.common.arrays import Array, Bools, Floats, Ints, expand, pointers, sum_by
from gpuint.proof.trips import Trips, Walks

_FEW_ENTRIES, _RECENT = 30_000, 60
"""Beyond so many entries, a look at all routes takes longer than finding some again. So whenever they have grown by
half, those are forgotten that none of the last so many cuts has used."""


class Measure(NamedTuple):
    """For each arc, under the existing plan."""

    length: Floats
    penalty: Floats  # what its candidate adds; 0 if that cannot be chosen
    owner: Ints

    def under(self, share: Floats) -> Floats:
        """With this share of each candidate."""
        length, hit = self.length.copy(), np.flatnonzero(share[self.owner] > 0)
        length[hit] += self.penalty[hit] * share[self.owner[hit]]
        return length


class Routes:
    """Lengths count from each trip's ``base``, its length under the existing plan. Trips without a route are inert.

    Route ``r`` of ``trip[r]`` has the length ``excess[r]``, and the entries ``ptr[r]:ptr[r + 1]``: a ``candidate`` and
    the ``penalty`` that it adds. ``fixed`` is the measure for fixed routes, and ``free`` that for the others.
    """

    def __init__(self, trips: Trips, free: Measure, fixed: Measure, candidates: int) -> None:
        self.trips, self._free, self._fixed, self.candidates = trips, free, fixed, candidates
        self.trip, self.candidate, self.route = np.zeros((3, 0), np.int64)
        self.excess, self.penalty, self.ptr = np.zeros(0), np.zeros(0), np.zeros(1, np.int64)
        self._key, self._used, self._seen = np.zeros(0, np.int64), np.zeros(0), set[int]()
        self._clock, self._most_entries = 0, _FEW_ENTRIES
        random = np.random.default_rng(0)
        self._arc_key, self._trip_key = (random.integers(1, 2**62, size) for size in (len(free.length), len(trips)))
        self.base, walks = self._lengths(np.zeros(candidates), np.ones(len(trips), bool))
        self.alive = np.isfinite(self.base)
        self.finite_base = np.where(self.alive, self.base, 0.0)
        self._add(trips.fixed, np.arange(trips.first_free), fixed)
        self._add_free(walks, self.alive)

    def _lengths(self, share: Floats, wanted: Bools | None) -> tuple[Floats, Walks]:
        trips = self.trips
        fixed: Any = (
            sum_by(trips.fixed.trip, self._fixed.under(share)[trips.fixed.arc], trips.first_free)
            if trips.first_free
            else []
        )
        free, walks = trips.shortest(self._free.under(share), wanted)
        return np.append(fixed, free), walks

    def chosen(self, plan: Sequence[int] | Ints) -> Floats:
        share = np.zeros(self.candidates)
        share[list(plan)] = 1.0
        return share

    def rise(self, plan: Sequence[int] | Ints, *, remember: bool = True) -> Floats:
        """By how much a plan lengthens each trip."""
        length, walks = self._lengths(self.chosen(plan), self.alive if remember else None)
        if remember:
            self._add_free(walks, np.isfinite(length))
        return np.maximum(0.0, np.where(self.alive, length, 0.0) - self.finite_base)

    def in_the_way(self, plan: Sequence[int]) -> Ints:
        """The candidates on one shortest route of each trip. No plan that adds only others changes any length."""
        walks = self._lengths(self.chosen(plan), self.alive)[1]
        pairs = (self._free, walks.arc), (self._fixed, self.trips.fixed.arc)
        return np.unique(np.concatenate([each.owner[arcs[each.penalty[arcs] > 0]] for each, arcs in pairs]))

    def explore(self, share: Floats, most: float, wanted: Bools, floor: float = 0.0) -> bool:
        """Remember the shortest routes under shares of penalties of at most ``most``. Returns whether any are new."""
        free, before = self._free, len(self._seen)
        length = Measure(
            free.length + floor if floor else free.length, np.minimum(free.penalty, most), free.owner
        ).under(share)
        self._add_free(self.trips.shortest(length, wanted & self.alive)[1], wanted & self.alive)
        return len(self._seen) != before

    def _add_free(self, walks: Walks, found: Bools) -> None:
        self._add(walks, np.flatnonzero(found[self.trips.first_free :]) + self.trips.first_free, self._free)

    def _add(self, walks: Walks, trips: Ints, measure: Measure) -> None:
        key = self._trip_key.copy()
        np.add.at(key, walks.trip, self._arc_key[walks.arc])
        trips = trips[self.alive[trips]]
        trips = trips[np.array([each not in self._seen for each in key[trips].tolist()], bool)]
        if not len(trips):
            return
        self._seen.update(key[trips].tolist())
        self._key, self._used = (
            np.append(self._key, key[trips]),
            np.append(self._used, np.full(len(trips), self._clock)),
        )
        place = np.full(len(key), -1)
        place[trips] = len(self.trip) + np.arange(len(trips))
        entries = np.flatnonzero((place[walks.trip] >= 0) & (measure.penalty[walks.arc] > 0))
        entries = entries[np.argsort(walks.trip[entries], kind="stable")]
        length = sum_by(walks.trip, measure.length[walks.arc], len(key))[trips]
        self._extend(
            trips,
            np.maximum(0.0, length - self.base[trips]),
            place[walks.trip[entries]],
            measure.owner[walks.arc[entries]],
            measure.penalty[walks.arc[entries]],
        )

    def _extend(self, *more: Array) -> None:
        self._set(*map(np.append, (self.trip, self.excess, self.route, self.candidate, self.penalty), more))

    def _set(self, trip: Ints, excess: Floats, route: Ints, candidate: Ints, penalty: Floats) -> None:
        self.trip, self.excess, self.route, self.candidate, self.penalty = trip, excess, route, candidate, penalty
        self.ptr = pointers(np.bincount(route, minlength=len(trip)))

    def use(self, routes: Ints) -> None:
        self._clock += 1
        self._used[routes] = self._clock

    def forget_idle(self) -> None:
        """This renumbers the routes."""
        if len(self.candidate) > self._most_entries:
            kept = np.flatnonzero((self._used > self._clock - _RECENT) | (self.trip < self.trips.first_free))
            route, entries = expand(self.ptr[kept], self.ptr[kept + 1])
            self._set(self.trip[kept], self.excess[kept], route, self.candidate[entries], self.penalty[entries])
            self._key, self._used, self._most_entries = (
                self._key[kept],
                self._used[kept],
                max(_FEW_ENTRIES, 3 * len(entries) // 2),
            )
            self._seen = set(self._key.tolist())
