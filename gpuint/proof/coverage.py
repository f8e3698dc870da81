"""The best coverage against evaders that never stray: a linear program, which grows by routes and by candidates.

No trip is longer than any of its routes, so each route gives a row. For capture, a route with the chance ``Y`` of
evading is caught with a chance of at most ``1 - Y + Y sum(q * detection)``, which gives a bound and no optimum.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from gpuint.chain.arc_data import ArcData
from gpuint.common.arrays import Bools, Floats, Ints, sum_by
from gpuint.model.candidates import Plan
from gpuint.proof.highs import add_rows, new_highs, optimum
from gpuint.proof.trips import Trips

ACCURACY = 1e-9
"""The program is solved once the bound is within this share of the value."""
_MOST_GROUPS = 1_500
"""Trips share so many columns. With a third or thrice as many, Chicago's table takes longer."""
_NEW_COLUMNS = 100
"""At a time. Few candidates of a table are ever covered, and the rows stay short without the others."""
_ROUTES_A_ROUND, _MOST_SEARCHES = 100, 10
"""A few trips get several routes each in a round, as a solve of the program takes longer than a search."""
_SHORT_ARC = 1e-9
"""Among routes that tie, this share of the usual effect on each arc prefers those with few, whose rows are sparse."""


class _Rows(NamedTuple):
    """``value[group] <= constant + matrix @ coverage``"""

    group: Ints
    constant: Floats
    matrix: Any  # [rows, candidates]

    def at(self, coverage: Floats) -> Floats:
        return self.constant + self.matrix @ coverage

    def take(self, rows: Ints) -> "_Rows":
        return _Rows(self.group[rows], self.constant[rows], self.matrix[rows])


def best_shares(rate: Floats, price: Floats, budget: float) -> Floats:
    """Those from 0 to 1 with the highest ``rate @ shares`` within the budget."""
    shares, order = np.zeros(len(rate)), np.flatnonzero(rate > 0)
    order = order[np.argsort(-rate[order] / price[order], kind="stable")]
    shares[order] = np.clip((budget - np.cumsum(price[order])) / price[order] + 1, 0, 1)
    return shares


class CoverageProgram:
    """``coverage`` is the best so far, beside the existing plan. It and ``bound`` hold whenever ``poll`` raises."""

    def __init__(
        self, data: ArcData, trips: Trips, existing: Plan, allowed: Bools, budget: float, poll: Callable[[], None]
    ) -> None:
        self._trips, self._budget, self._poll, self._owner = trips, budget, poll, data.candidates.owner
        self._price, self._by_cost = data.problem.price, data.problem.objective == "cost"
        self._length = (data.cost if self._by_cost else data.risk).under(data.hit(existing))
        self._effect = data.effects[not self._by_cost] * allowed[self._owner]
        self._unit = float(np.median(self._effect[self._effect > 0])) if self._effect.any() else 1.0
        self._group = np.arange(len(trips)) // -(-len(trips) // _MOST_GROUPS)
        self._weight = sum_by(self._group, trips.weight, 0)
        self._searches = int(np.clip(_ROUTES_A_ROUND // len(trips), 1, _MOST_SEARCHES))
        self.coverage, self.value, self.bound = np.zeros(len(allowed)), -np.inf, np.inf if self._by_cost else 1.0
        self.baseline, self._scale = 0.0, float(len(self._weight))
        self._columns, self._base = np.zeros(0, np.int64), np.zeros(0)
        self._rows = _Rows(np.zeros(0, np.int64), np.zeros(0), csr_array((0, len(allowed))))
        self._mark, self._known = np.random.default_rng(0).random(len(allowed)), set[tuple[int, float, float]]()
        tolerances = {f"{side}_feasibility_tolerance": ACCURACY for side in ("primal", "dual")}
        self._highs = new_highs(presolve="off", **tolerances)

    @property
    def is_solved(self) -> bool:
        return self.bound - self.value <= ACCURACY * self.value

    def _look_at(self, coverage: Floats, searches: int) -> _Rows:
        """A row for each search and group, from its trips' shortest routes. Later searches shun those of the earlier.

        The coverage is kept if it is the best.
        """
        trips, count, groups = self._trips, len(self._trips), len(self._weight)
        length = self._length + self._effect * coverage[self._owner] + _SHORT_ARC * self._unit * (not self._by_cost)
        factor, constants, entries = trips.weight / self._weight[self._group], [], []
        for search in range(searches):
            found, (trip, arc) = trips.shortest(length, np.ones(count, bool))
            constant, scale = sum_by(trip, self._length[arc], count), factor
            if not self._by_cost:
                escapes = (
                    np.exp(-constant) * (sum_by(trip, (length - self._length)[arc], count) < 1) * np.isfinite(found)
                )
                constant, scale = 1 - escapes, factor * escapes
            constants.append(sum_by(self._group, factor * constant, 0))
            entries.append(
                (added := scale[trip] * self._effect[arc], search * groups + self._group[trip], self._owner[arc])
            )
            if not search:
                at = constants[0] + sum_by(self._group[trip], added * coverage[self._owner[arc]], groups)
                if (value := float(self._weight @ at)) > self.value:
                    self.coverage, self.value = coverage, value
            length[arc] += min(max(0.0, self.bound - self.value), self._unit) * count / max(1, len(arc))
        added, row, column = map(np.concatenate, zip(*entries, strict=True))
        matrix = csr_array((added, (row, column)), (searches * groups, len(coverage)))
        matrix.eliminate_zeros()
        return _Rows(np.tile(np.arange(groups), searches), np.concatenate(constants), matrix)

    def consider(self, coverage: Floats) -> None:
        """Keep it if it is the best, after scaling it to the budget."""
        if not len(self._base):
            self._start()
        self._look_at(coverage / max(1.0, float(self._price @ coverage) / (self._budget or 1.0)), 1)

    def _add_rows(self, rows: _Rows) -> None:
        own = csr_array(
            (np.ones(len(rows.group)), (np.arange(len(rows.group)), rows.group)), (len(rows.group), len(self._weight))
        )
        both = csr_array(hstack([own, -rows.matrix[:, self._columns] / self._unit]))
        add_rows(self._highs, (rows.constant - self._base[rows.group]) / self._unit, both)
        old = self._rows
        group, constant = np.append(old.group, rows.group), np.append(old.constant, rows.constant)
        self._rows = _Rows(group, constant, vstack([old.matrix, rows.matrix], "csr"))

    def _add_columns(self, new: Ints) -> None:
        block = vstack([csr_array([self._price[new] / self._budget]), -self._rows.matrix[:, new] / self._unit], "csc")
        entries = block.indptr[:-1].astype(np.int32), block.indices.astype(np.int32), block.data
        self._highs.addCols(len(new), *np.zeros((2, len(new))), np.ones(len(new)), block.nnz, *entries)
        self._columns = np.append(self._columns, new)

    def _start(self) -> None:
        rows, groups = self._look_at(np.zeros(len(self.coverage)), 1), len(self._weight)
        self._base, self.baseline = rows.constant, self.value
        most = np.full(groups, np.inf) if self._by_cost else (1 - self._base) / self._unit
        self._highs.addVars(groups, np.zeros(groups), most)
        self._highs.changeColsCost(groups, np.arange(groups, dtype=np.int32), -self._scale * self._weight)
        add_rows(self._highs, np.ones(1), csr_array((1, groups)))
        self._add_rows(rows)

    def _optimum(self) -> tuple[Floats, Floats] | None:
        """Over the known routes and all candidates: the coverage and each group's value. None if HiGHS fails.

        The bound comes from mixing each group's rows by their duals, so it holds however inexact those are.
        """
        rows, groups = self._rows, len(self._weight)
        while (found := optimum(self._highs, self._poll)) is not None:
            dual = np.maximum(0.0, -np.array(found.row_dual)) / self._scale
            mix, total = dual[1:].copy(), sum_by(rows.group, dual[1:], groups)
            mix *= (self._weight / np.maximum(total, self._weight))[rows.group]
            spare = np.maximum(0.0, self._weight - total)
            mix[:groups] += spare * self._by_cost  # for capture the rest goes to the row "at most 1"
            rate, constant = rows.matrix.T @ mix, mix @ rows.constant + spare.sum() * (not self._by_cost)
            self.bound = min(self.bound, float(constant + rate @ best_shares(rate, self._price, self._budget)))
            merit = rate / self._price - dual[0] * self._unit / self._budget * (1 + ACCURACY)
            merit[self._columns] = 0.0
            if not (merit > 0).any():
                values, coverage = np.array(found.col_value), np.zeros(len(self.coverage))
                coverage[self._columns] = np.clip(values[groups:], 0, 1) * (values[groups:] > ACCURACY)
                spent = float(self._price @ coverage) / self._budget
                return coverage / max(1.0, spent), self._base + self._unit * values[:groups]
            self._add_columns(np.sort(np.argsort(-merit, kind="stable")[: min(_NEW_COLUMNS, (merit > 0).sum())]))
        return None

    def improve(self) -> bool:
        """One round. Returns whether another can help."""
        if not len(self._base):
            self._start()
        if not self._budget or not self._effect.any():
            self.bound = self.value
        if self.is_solved or (found := self._optimum()) is None:
            return False
        coverage, values = found
        # Routes are sought half way from the best coverage first, which keeps the next optimum from jumping about.
        for point in ((self.coverage + coverage) / 2, coverage):
            rows = self._look_at(point, self._searches)
            excess = values - rows.at(coverage).reshape(self._searches, -1)
            least = np.maximum(ACCURACY * self.value / 2, 0.1 * excess.clip(0) @ self._weight)
            keys = list(
                zip(rows.group.tolist(), rows.constant.tolist(), (rows.matrix @ self._mark).tolist(), strict=True)
            )
            # A row that HiGHS has already stays violated only where its numbers are beyond HiGHS's range.
            if new := {
                keys[row]: row
                for row in np.flatnonzero(excess > least[:, None]).tolist()
                if keys[row] not in self._known
            }:
                self._known.update(new)
                self._add_rows(rows.take(np.array(list(new.values()))))
                return not self.is_solved
        return False
