"""A batch of evaders under one plan, solved. The model's logic stands here once, over any solver."""

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import numpy as np

from gpuint.chain.arc_data import ArcValues
from gpuint.chain.batch import Batch
from gpuint.chain.step import Chain, Distances, Routing
from gpuint.common.arrays import Bools, Floats
from gpuint.common.errors import PrecisionError
from gpuint.common.lazy import lazy
from gpuint.elimination.matrix import Factor, Matrix


class ChainSolver(Protocol):
    def route(self, batch: Batch, hit: Bools, known: Distances | None = None) -> Routing:
        """The same to the bit, whatever distances are ``known``."""

    def row_totals(self, prob: Floats, per_arc: Floats, if_empty: float) -> Floats:
        """The mean of ``per_arc`` over each node's choices, and ``if_empty`` for a node that has none."""

    def factorise(self, matrix: Matrix, batch: Batch, routing: Routing) -> Factor: ...

    def product(self, matrix: Matrix, batch: Batch, routing: Routing, reward: Floats) -> Floats:
        """Each evader's ``start @ N @ reward``."""


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise PrecisionError(
            "An evader wanders for so long that its expected steps or cost are beyond float64. "
            "Raise lam, or use a non-retreating evader."
        )
    return values


class System:
    """The chains of walks that go on after each arc with probability ``keep``. Solutions are noted in ``solved``."""

    def __init__(
        self,
        solver: ChainSolver,
        batch: Batch,
        routing: Routing,
        hit: Bools,
        keep: ArcValues,
        solved: dict[str, Floats],
    ) -> None:
        self._solver, self._batch, self._routing, self._prob, self._hit = solver, batch, routing, routing.prob, hit
        self._keep, self._start, self._solved = ArcValues(keep.under(hit), keep.hit), batch.start(), solved
        lost = 1 - self._keep.free
        leak = solver.row_totals(self._prob, np.broadcast_to(lost, self._prob.shape), 1.0)
        self.matrix = Matrix(self._prob * self._keep.free if lost.any() else self._prob, leak)

    @lazy
    def factor(self) -> Factor:
        return self._solver.factorise(self.matrix, self._batch, self._routing)

    @property
    def nbytes(self) -> int:
        factor, move = self.__dict__.get("factor"), self.matrix.move
        return 3 * self._start.nbytes + move.nbytes * (move is not self._prob) + (factor.nbytes if factor else 0)

    def _once(self, name: str, solve: Callable[[Factor], Floats]) -> Floats:
        if name not in self._solved:
            self._solved[name] = _finite(solve(self.factor))
        return self._solved[name]

    @property
    def visits(self) -> Floats:
        return self._once("visits", lambda factor: factor.solve_transposed(self._start))

    def arrival(self) -> Floats:
        """The chance of getting from each node to the target."""
        at_target = np.zeros(self._start.shape)
        at_target[np.arange(len(self._batch)), self._batch.target] = 1.0
        return self._once("arrival", lambda factor: factor.solve(at_target))

    def _rewards(self, pay: ArcValues, stranded: float) -> tuple[Floats, Floats]:
        """What is paid on each arc, and on leaving each node."""
        paid = np.broadcast_to(pay.under(self._hit), self._prob.shape)
        reward = self._solver.row_totals(self._prob, paid, stranded)
        reward[np.arange(len(self._batch)), self._batch.target] = 0.0
        return paid, reward

    def chain(self, name: str, pay: ArcValues, stranded: float) -> Chain:
        """Solve for the total of ``pay``. The visits, which only gains need, are left empty."""
        (paid, reward), paid_hit = self._rewards(pay, stranded), np.broadcast_to(pay.hit, self._prob.shape)
        togo = self._once(name, lambda factor: factor.solve(reward))
        solved = togo, np.empty((0, 0)), self._batch.mean_at_sources(togo)[:, None]
        return Chain(*self._keep, paid, paid_hit, *self.matrix, reward, self._start, *solved, stranded)

    def total(self, pay: ArcValues, stranded: float) -> Floats:
        """Only each evader's total, which is quicker."""
        return _finite(self._solver.product(self.matrix, self._batch, self._routing, self._rewards(pay, stranded)[1]))

    def with_visits(self, chain: Chain) -> Chain:
        return chain._replace(visits=self.visits)


class State:
    """Everything about a batch under one plan, each part computed when first needed.

    An evader that reacts is cut off where its source has no path left. One that does not react is cut off when it
    walks into a removed arc, which takes a linear system of its own.

    For ``cut`` and ``total`` alone, ``hit`` may have a row for each evader.
    """

    def __init__(self, solver: ChainSolver, batch: Batch, hit: Bools, known: Distances | None = None) -> None:
        self.batch, self.hit, self._solver, self._data = batch, hit, solver, batch.data
        self.routing = solver.route(batch, hit, known)
        self.distances = Distances(hit, self.routing.dist)
        self._capture = self._data.problem.objective == "capture"
        self._blocked = not batch.reacts and bool((hit & self._data.removed).any())
        self._solved: tuple[dict[str, Floats], ...] = {}, {}

    def changed(self, evaders: list[int], hit: Bools, lam: float | None = None) -> "State":
        """Some of the evaders, under other plans or with another ``lam``."""
        known = Distances(self.hit, self.distances.dist[evaders])
        return State(self._solver, self.batch.select(evaders).with_lam(lam), hit, known)

    @lazy
    def routing(self) -> Routing:
        return self._solver.route(self.batch, self.hit, self.distances)

    @lazy
    def walk(self) -> System:
        """The walk itself, whether or not it is detected."""
        return System(self._solver, self.batch, self.routing, self.hit, self._data.passable, self._solved[0])

    @lazy
    def system(self) -> System:
        """The system behind the objective."""
        if not self._capture:
            return self.walk
        return System(self._solver, self.batch, self.routing, self.hit, self._data.evasion, self._solved[1])

    def _pay(self) -> tuple[ArcValues, float]:
        """For the chance of capture, or the expected cost with those who never arrive counted as 0."""
        if self._capture:
            return self._data.detected, 1.0
        pay = self._data.paid
        if self._blocked:
            arrives = self.walk.arrival().take(self.batch.arcs.head, 1)
            pay = ArcValues(pay.free * arrives, pay.hit * arrives)
        return pay, 0.0

    @lazy
    def objective(self) -> Chain:
        return self.system.chain("objective", *self._pay())

    def total(self) -> Floats:
        """Each evader's objective, where nothing else will be asked."""
        return self.system.total(*self._pay())

    @lazy
    def blocking(self) -> Chain:
        """The chance of walking into a removed arc."""
        return self.walk.chain("blocking", self._data.blocked, 0.0)

    @property
    def cut(self) -> Floats:
        """The share of each evader that is cut off."""
        return self.blocking.value[:, 0] if self._blocked else self.batch.mean_at_sources(np.isinf(self.distances.dist))

    def traffic(self, system: System) -> Floats:
        """The expected crossings of each arc."""
        return system.visits.take(self.batch.arcs.tail, 1) * system.matrix.move

    def shrink(self) -> None:
        """Keep only what took a search or a solve: three numbers a node, from which the rest follows in one sweep."""
        if "system" in self.__dict__:
            with suppress(PrecisionError):  # it is raised again if they are asked for
                _ = self.system.visits  # they are wanted next, and would take the factorisation again
        for name in ("routing", "walk", "system", "objective", "blocking"):
            self.__dict__.pop(name, None)

    @property
    def nbytes(self) -> int:
        size = self.hit.nbytes + sum(each.nbytes for part in self._solved for each in part.values())
        if routing := self.__dict__.get("routing"):
            size += (2 + 2 * self._blocked) * routing.prob.nbytes + self.batch.use_hops * routing.hops.nbytes
        systems = {found for name in ("walk", "system") if (found := self.__dict__.get(name))}
        return size + self.distances.dist.nbytes + sum(24 * len(self.hit) + system.nbytes for system in systems)
