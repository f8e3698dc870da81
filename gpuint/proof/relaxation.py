"""What a tree needs of a linear relaxation: shares of candidates, within the branches and the spacing."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gpuint.common.arrays import Floats, Ints
from gpuint.model.candidates import Plan
from gpuint.model.spacing import Spacing
from gpuint.proof.program import Program

_SCALE = 1e4
"""What the gain is scaled to: HiGHS's absolute tolerance of 1e-7 is then below the rule for ties."""
VIOLATED = 1e-6
"""Ten times HiGHS's tolerance, so that a cut is never added twice."""
_CROWDED = 0.01
"""At a fractional point, less than this above 1 is not worth a row for the spacing."""


class Patience(NamedTuple):
    """Cuts are added while they are violated by a share of the gap, and ``rounds`` of them close another share."""

    violated: float
    rounds: int
    closed: float


class Count(NamedTuple):
    """A branch: ``sign * sum(columns) <= limit``."""

    columns: tuple[int, ...]
    sign: int
    limit: int


class Point(NamedTuple):
    x: Floats  # [candidates]
    cut: Floats  # [trips]
    values: Floats  # [columns]
    bound: float
    reduced: Floats  # [columns]

    @property
    def is_feasible(self) -> bool:
        return bool(self.values[0] <= VIOLATED)


class Relaxation(ABC):
    """Its objective has about that ``size``. One that ``saves`` has the share of the budget that is left for it."""

    at_root, below = Patience(0.003, 25, 0.015), Patience(0.05, 5, 0.015)
    """On ten cities and sensor problems, values from a third to three times these made no steady difference."""

    def __init__(
        self,
        size: float,
        price: Floats,
        budget: float,
        spacing: Spacing,
        poll: Callable[[], None],
        *,
        saves: bool = False,
    ) -> None:
        self._scale, self.price, self.budget, self.spacing, self._poll = _SCALE / size, price, budget, spacing, poll
        self.program, self._saves = Program(_SCALE, poll), saves
        self.column, self.candidate, self.cut_columns = np.full(len(price), -1), *np.zeros((2, 0), np.int64)
        self._first, self._keys = len(self.program.upper), dict[tuple[tuple[int, ...], int], int]()

    @abstractmethod
    def tighten(self, point: Point, centre: Floats | None, least: float) -> bool:
        """Add cuts that the point violates, slight ones only if ``least`` is 0. Returns whether there were any."""

    def plan_near(self, point: Point, cutoff: float) -> Plan | None:
        """One that seems better than the cutoff."""
        return None

    def columns_of(self, candidates: Ints) -> Ints:
        """A candidate gets its column when a row first has it. Until then no gain can depend on it."""
        new = np.unique(candidates[self.column[candidates] < 0])
        if len(new):
            price = self.price[new] / self.budget
            cost, spent = (-self._scale * price, None) if self._saves else (0 * price, price)
            self.column[new] = self.program.add_columns(cost, np.ones(len(new)), spent)
            self.candidate = np.append(self.candidate, new)
        return self.column[candidates]

    def enter(self, branches: Iterable[Count]) -> None:
        """Confine it to these, of which the later are the tighter."""
        counts = {self._keys.setdefault(each[:2], len(self._keys)): each for each in branches}
        for key in self.program.assume({key: each.limit for key, each in counts.items()}):
            columns, sign, limit = counts[key]
            self.program.add_elastic(np.array(columns), np.full(len(columns), 1.0 * sign), limit, key=key)

    def solve(self) -> Point | None:
        found = self.program.solve()
        if found is None:
            return None
        x, own = np.zeros(len(self.column)), found.values[self._first :]
        x[self.candidate] = np.where(own < 1e-9, 0.0, np.minimum(own, 1.0))
        return Point(
            x,
            found.values[self.cut_columns],
            found.values,
            found.bound / self._scale + self._saves,
            found.reduced / self._scale,
        )

    def forbid(self, plan: Plan) -> None:
        """No plan may have all of these."""
        self.program.add_elastic(self.columns_of(np.array(plan)), np.ones(len(plan)), len(plan) - 1.0, lasting=True)

    def fix(self, root: Point, cutoff: float) -> None:
        """A candidate that would take the root's bound below the cutoff is in no better plan."""
        columns = np.arange(self._first, len(root.reduced))
        useless = (root.bound + np.minimum(root.reduced[columns], 0.0) <= cutoff) & (self.program.upper[columns] > 0)
        if useless.any():
            self.program.fix_at_zero(columns[useless])

    def _keep_apart(self, x: Floats, roughly: bool) -> bool:
        """Of candidates that are all too close to each other, at most one is chosen. True if it added rows."""
        order, covered = self.candidate[np.argsort(-x[self.candidate], kind="stable")], set[int]()
        for first in order[x[order] > VIOLATED].tolist() if self.spacing else ():
            clique, common = [first], order[:0] if first in covered else order[np.isin(order, self.spacing.near(first))]
            while len(common) and x[common[0]] > VIOLATED:
                self._poll()
                clique.append(int(common[0]))
                common = common[np.isin(common, self.spacing.near(clique[-1]))]
            if x[clique].sum() > 1 + (_CROWDED if roughly else VIOLATED):
                self.program.add_rows(np.ones(1), np.zeros(len(clique), int), self.column[clique], np.ones(len(clique)))
                covered.update(clique)
        return bool(covered)
