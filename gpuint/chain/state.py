"""A batch of evaders under one plan, solved from scratch. The model's logic stands here once, over any solver."""

from typing import Protocol

import numpy as np

from gpuint.chain.arc_data import ArcValues
from gpuint.chain.batch import Batch
from gpuint.chain.step import Chain, Routing
from gpuint.common.arrays import Bools, Floats
from gpuint.common.errors import PrecisionError
from gpuint.common.lazy import lazy
from gpuint.elimination.matrix import Factor, Matrix


class ChainSolver(Protocol):
    def route(self, batch: Batch, hit: Bools) -> Routing: ...

    def row_totals(self, prob: Floats, per_arc: Floats, if_empty: float) -> Floats:
        """The mean of ``per_arc`` over each node's choices, and ``if_empty`` for a node that has none."""

    def factorise(self, matrix: Matrix, batch: Batch, routing: Routing) -> Factor: ...


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise PrecisionError(
            "An evader wanders for so long that its expected steps or cost are beyond float64. "
            "Raise lam, or use a non-retreating evader."
        )
    return values


class System:
    """The factorised chains of walks that go on after each arc with probability ``keep``."""

    def __init__(self, solver: ChainSolver, batch: Batch, routing: Routing, hit: Bools, keep: ArcValues) -> None:
        self._solver, self._batch, self._routing, self._prob, self._hit = solver, batch, routing, routing.prob, hit
        self._keep, self._start = ArcValues(keep.under(hit), keep.hit), batch.start()
        lost = 1 - self._keep.free
        leak = solver.row_totals(self._prob, np.broadcast_to(lost, self._prob.shape), 1.0)
        self.matrix = Matrix(self._prob * self._keep.free if lost.any() else self._prob, leak)

    @lazy
    def factor(self) -> Factor:
        return self._solver.factorise(self.matrix, self._batch, self._routing)

    def drop_factor(self) -> None:
        """Once the visits are known it is seldom needed again, and it is most of the size."""
        if "visits" in self.__dict__:
            self.__dict__.pop("factor", None)

    @property
    def nbytes(self) -> int:
        factor, move = self.__dict__.get("factor"), self.matrix.move
        return 5 * self._start.nbytes + move.nbytes * (move is not self._prob) + (factor.nbytes if factor else 0)

    @lazy
    def visits(self) -> Floats:
        return _finite(self.factor.solve_transposed(self._start))

    def arrival(self) -> Floats:
        """The chance of getting from each node to the target."""
        at_target = np.zeros(self._start.shape)
        at_target[np.arange(len(self._batch)), self._batch.target] = 1.0
        return _finite(self.factor.solve(at_target))

    def chain(self, pay: ArcValues, stranded: float) -> Chain:
        """Solve for the total of ``pay``. The visits, which only gains need, are left empty."""
        batch = self._batch
        paid, paid_hit = (np.broadcast_to(each, self._prob.shape) for each in (pay.under(self._hit), pay.hit))
        reward = self._solver.row_totals(self._prob, paid, stranded)
        reward[np.arange(len(batch)), batch.target] = 0.0
        togo = _finite(self.factor.solve(reward))
        solved = togo, np.empty((0, 0)), batch.mean_at_sources(togo)[:, None]
        return Chain(*self._keep, paid, paid_hit, *self.matrix, reward, self._start, *solved, stranded)

    def with_visits(self, chain: Chain) -> Chain:
        return chain._replace(visits=self.visits)


class State:
    """Everything about a batch under one plan, each part computed when first needed.

    An evader that reacts is cut off where its source has no path left. One that does not react is cut off when it
    walks into a removed arc, which takes a linear system of its own.
    """

    def __init__(self, solver: ChainSolver, batch: Batch, hit: Bools, routing: Routing | None = None) -> None:
        self.batch, self.hit, self.routing = batch, hit, routing or solver.route(batch, hit)
        self._solver, self._data = solver, batch.data
        self._capture = self._data.problem.objective == "capture"
        self._blocked = not batch.reacts and bool((hit & self._data.removed).any())

    def adding(self, evader: int, arcs: Bools) -> "State":
        """One of the evaders, with more arcs interdicted."""
        same = None if self.batch.reacts else Routing(*(field[evader : evader + 1] for field in self.routing))
        return State(self._solver, self.batch.single(evader), self.hit | arcs, same)

    @lazy
    def walk(self) -> System:
        """The walk itself, whether or not it is detected."""
        return System(self._solver, self.batch, self.routing, self.hit, self._data.passable)

    @lazy
    def system(self) -> System:
        """The system behind the objective."""
        return (
            System(self._solver, self.batch, self.routing, self.hit, self._data.evasion) if self._capture else self.walk
        )

    @lazy
    def objective(self) -> Chain:
        """The chance of capture, or the expected cost with those who never arrive counted as 0."""
        if self._capture:
            return self.system.chain(self._data.detected, 1.0)
        pay = self._data.paid
        if self._blocked:
            arrives = self.walk.arrival().take(self.batch.arcs.head, 1)
            pay = ArcValues(pay.free * arrives, pay.hit * arrives)
        return self.walk.chain(pay, 0.0)

    @lazy
    def blocking(self) -> Chain:
        """The chance of walking into a removed arc."""
        return self.walk.chain(self._data.blocked, 0.0)

    @property
    def cut(self) -> Floats:
        """The share of each evader that is cut off."""
        return self.blocking.value[:, 0] if self._blocked else self.batch.mean_at_sources(np.isinf(self.routing.dist))

    def traffic(self, system: System) -> Floats:
        """The expected crossings of each arc."""
        return system.visits.take(self.batch.arcs.tail, 1) * system.matrix.move

    def _systems(self) -> set[System]:
        return {found for name in ("walk", "system") if (found := self.__dict__.get(name))}

    def drop_factors(self) -> None:
        for system in self._systems():
            system.drop_factor()

    @property
    def nbytes(self) -> int:
        _, dist, _, prob = self.routing
        own = (2 + 2 * self._blocked) * prob.nbytes + (1 + self.batch.use_hops) * dist.nbytes + 25 * len(self.hit)
        return own + sum(system.nbytes for system in self._systems())
