"""One evader under one plan, solved from scratch."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gpuint._arrays import Bools, Floats
from gpuint.chain.routing import Routing, Walker
from gpuint.chain.step import Chain
from gpuint.chain.system import Factor, Matrix, finite, row_totals
from gpuint.chain.terms import Switch

Factoriser = Callable[[Matrix, Walker, Routing], Factor]


class System:
    """The factorised chain of a walk that goes on after each arc with probability ``keep``."""

    def __init__(self, walker: Walker, routing: Routing, hit: Bools, keep: Switch, factorise: Factoriser) -> None:
        arcs = walker.arcs
        self._walker, self._prob, self._hit = walker, routing.prob, hit
        self._keep = Switch(keep.under(hit), keep.hit)
        leak = row_totals(routing.prob, 1 - self._keep.free, arcs.tail, arcs.nodes, if_empty=1.0)
        self.matrix = Matrix(routing.prob * self._keep.free, leak)
        self.factor = factorise(self.matrix, walker, routing)

    @cached_property
    def visits(self) -> Floats:
        return finite(self.factor.visits(self._walker.start()))

    def arrival(self) -> Floats:
        """The chance of getting from each node to the target."""
        at_target = np.zeros(self._walker.arcs.nodes)
        at_target[self._walker.target] = 1.0
        return finite(self.factor.solve(at_target))

    def chain(self, pay: Switch, stranded: float) -> Chain:
        """Solve for the total of ``pay``. The visits, which only gains need, are left empty."""
        walker, paid = self._walker, pay.under(self._hit)
        reward = row_totals(self._prob, paid, walker.arcs.tail, walker.arcs.nodes, if_empty=stranded)
        reward[walker.target] = 0.0
        togo = finite(self.factor.solve(reward))
        value = float(walker.shares @ togo[walker.sources])
        arcs = (self._prob, *self._keep, paid, pay.hit)
        return Chain(*arcs, *self.matrix, reward, walker.start(), togo, np.empty(0), stranded, value)

    def with_visits(self, chain: Chain) -> Chain:
        return chain._replace(visits=self.visits)


class State:
    """Everything about one evader under one plan, each part computed when first needed.

    An evader that reacts is cut off where its source has no path left. One that does not react is cut off when it
    walks into a removed arc, which takes a linear system of its own.
    """

    def __init__(self, walker: Walker, hit: Bools, routing: Routing, factorise: Factoriser) -> None:
        self.walker, self.hit, self.routing, self._factorise = walker, hit, routing, factorise
        self._terms = walker.terms
        self._capture = self._terms.problem.objective == "capture"
        self._blind = not walker.reacts and bool((hit & self._terms.removed).any())

    @cached_property
    def walk(self) -> System:
        """The walk itself, whether or not it is detected."""
        return System(self.walker, self.routing, self.hit, self._terms.passable, self._factorise)

    @cached_property
    def system(self) -> System:
        """The system behind the objective."""
        if self._capture:
            return System(self.walker, self.routing, self.hit, self._terms.evasion, self._factorise)
        return self.walk

    @cached_property
    def objective(self) -> Chain:
        """The chance of capture, or the expected cost with those who never arrive counted as 0."""
        if self._capture:
            return self.system.chain(self._terms.detected, 1.0)
        pay = self._terms.paid
        if self._blind:
            arrives = self.walk.arrival()[self.walker.arcs.head]
            pay = Switch(pay.free * arrives, pay.hit * arrives)
        return self.walk.chain(pay, 0.0)

    @cached_property
    def blocking(self) -> Chain:
        """The chance of walking into a removed arc."""
        return self.walk.chain(self._terms.blocked, 0.0)

    @property
    def cut(self) -> float:
        """The share that is cut off."""
        if self._blind:
            return self.blocking.value
        return float(self.walker.shares @ np.isinf(self.routing.dist[self.walker.sources]))

    def traffic(self) -> Floats:
        """The expected crossings of each arc."""
        return self.walk.visits[self.walker.arcs.tail] * self.walk.matrix.move

    @property
    def nbytes(self) -> int:
        systems = {id(found): found for name in ("walk", "system") if (found := self.__dict__.get(name))}
        arrays = 8 * (9 * len(self.hit) + 10 * self.walker.arcs.nodes)
        return arrays + sum(system.factor.nbytes for system in systems.values())
