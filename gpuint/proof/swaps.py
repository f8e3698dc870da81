"""A local search for a plan that lifts one trip to a threshold.

It swaps members so that the known routes lack as little as possible. A route weighs the more the longer it has stayed
short, which drives the search out of every local optimum. Only a plan that lifts them all costs a search for others.
"""

from collections.abc import Callable

import numpy as np

from gpuint.common.arrays import Floats, sum_by
from gpuint.model.candidates import Plan
from gpuint.model.spacing import Spacing
from gpuint.proof.corridor import Corridor, Table

_MOST_ROUTES, _NEW_ROUTES = 1_000, 30
"""Kept, and from one search. With 3 new ones, the same plans took several times as long."""
_FOR_ANY_LACK = 0.5
"""Of the mean penalty. A route that is short at all counts as that much shorter; 0 and 2 found slightly worse plans."""
_BARRED_SWAPS = 3
"""For so long a member that was dropped stays out."""
_SEARCH = 5
"""A search for routes takes about as long as so many swaps."""


class Swaps:
    """It serves any threshold up to the corridor's."""

    def __init__(
        self, corridor: Corridor, price: Floats, budget: float, spacing: Spacing, poll: Callable[[], None]
    ) -> None:
        self._corridor, self._price, self._budget, self._spacing = corridor, price, budget, spacing
        self._known = Table(np.zeros(0), np.zeros((0, 1), np.int64), np.zeros((0, 1)))
        self._weight, self._random, self._swaps = np.zeros(0), np.random.default_rng(0), 0
        self._dropped, self._poll = np.full(len(price), -np.inf), poll
        self._for_any_lack = _FOR_ANY_LACK * float(corridor.penalty.sum() / max(1, np.count_nonzero(corridor.penalty)))
        self.start(())

    def start(self, plan: Plan) -> None:
        self._plan = list(plan)
        self._added = np.array([self._added_by(each) for each in plan]).reshape(len(plan), len(self._weight))

    def _added_by(self, candidate: int) -> Floats:
        entries = np.flatnonzero(self._known.candidate.ravel() == candidate)
        return sum_by(
            entries // self._known.candidate.shape[1], self._known.penalty.ravel()[entries], len(self._weight)
        )

    def _harm(self, lack: Floats) -> Floats:
        return (lack + self._for_any_lack) * (lack > 0)

    def find(self, rise: float, swaps: int) -> Plan | None:
        """Goes on from where it last stopped."""
        last = self._swaps + swaps
        while self._swaps < last:
            self._poll()
            lack = rise - self._known.excess - self._added.sum(axis=0)
            if (lack > 0).any():
                self._swap(lack)
            elif not self._learn(rise, lack):
                return tuple(sorted(self._plan))
        return None

    def _learn(self, rise: float, lack: Floats) -> bool:
        """Find routes that the plan leaves short. Where there are too many, those that weigh least are forgotten."""
        share = np.zeros(len(self._price))
        share[self._plan], self._swaps = 1.0, self._swaps + _SEARCH
        new = self._corridor.short_routes(share, rise, _NEW_ROUTES)
        if not len(new.excess):
            return False
        kept = np.lexsort((-lack, -self._weight))[:_MOST_ROUTES] if len(lack) > 1.2 * _MOST_ROUTES else slice(None)
        old = Table(*(each[kept] for each in self._known))
        shape = len(old.excess) + len(new.excess), max(old.penalty.shape[1], new.penalty.shape[1])
        self._known = Table(np.append(old.excess, new.excess), np.zeros(shape, np.int64), np.zeros(shape))
        for both, first, second in zip(self._known[1:], old[1:], new[1:], strict=True):
            both[: len(first), : first.shape[1]], both[len(first) :, : second.shape[1]] = first, second
        added = ((new.candidate == np.array(self._plan, int)[:, None, None]) * new.penalty).sum(axis=2)
        self._added = np.append(self._added[:, kept], added, axis=1)
        self._weight = np.append(self._weight[kept], np.ones(len(new.excess)))
        return True

    def _swap(self, lack: Floats) -> None:
        """Add the best candidate of some short route, and drop the members least missed until the plan fits."""
        short, self._swaps = np.flatnonzero(lack > 0), self._swaps + 1
        self._weight[short] += 1
        candidate, penalty, own = self._known.candidate[short], self._known.penalty[short], lack[short, None]
        relief = self._weight[short, None] * (self._harm(own) - self._harm(own - penalty))
        gain = sum_by(candidate.ravel(), relief.ravel(), len(self._price))
        gain[self._plan], row = 0.0, self._random.integers(len(short))
        options = candidate[row][penalty[row] > 0]
        rate = gain[options] / self._price[options] * (self._dropped[options] < self._swaps - _BARRED_SWAPS)
        if not rate.any():
            return
        new = int(options[rate.argmax()])
        plan, added = [*self._plan, new], np.vstack([self._added, self._added_by(new)])
        lack = lack - added[-1]
        while (crowded := self._crowded(plan)) or self._price[plan].sum() > self._budget:
            near = np.flatnonzero(lack + added.max(axis=0) > 0)
            loss = (self._harm(lack[near] + added[:-1, near]) - self._harm(lack[near])) @ self._weight[near]
            out = crowded[0] if crowded else int((loss / self._price[plan[:-1]]).argmin())
            lack, added = lack + added[out], np.delete(added, out, axis=0)
            self._dropped[plan.pop(out)] = self._swaps
        self._plan, self._added = plan, added

    def _crowded(self, plan: list[int]) -> list[int]:
        """The places in it of those that are too close to its last member."""
        return np.flatnonzero(np.isin(plan[:-1], self._spacing.near(plan[-1]))).tolist() if self._spacing else []
