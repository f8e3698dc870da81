"""Values, gains, traffic and betweenness of any plan."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gpuint.backends.base import Mode
from gpuint.common.arrays import Floats
from gpuint.machine.resources import Resources
from gpuint.model.candidates import Plan
from gpuint.model.coverage import checked_coverage
from gpuint.model.problem import Problem, candidates_of, require_problem
from gpuint.solver.engine import Engine


class Solver:
    """Evaluates plans for one problem. A plan is a sequence of candidate numbers.

    ``backend`` is ``"numpy"``, ``"numba"``, ``"cupy"`` or ``"auto"``. ``memory`` is the budget for working arrays, in
    bytes or as text like ``"2GB"``; it defaults to half of the machine's. ``threads`` defaults to all cores. A solver
    keeps what it can between calls, and must not be used from two threads at once.

    >>> from gpuint import Evader, LeastCost, Network, Problem
    >>> network = Network(["s", "s"], ["t", "t"], [1.0, 3.0])
    >>> solver = Solver(Problem(network, [Evader(["s"], "t", LeastCost(0))], penalty=4))
    >>> solver.value(), solver.gains().tolist()
    (2.0, [2.0, 2.0])
    """

    def __init__(
        self, problem: Problem, backend: str = "auto", *, memory: int | str | None = None, threads: int | None = None
    ) -> None:
        require_problem(problem)
        self._engine = Engine.local(problem, backend, Resources.of(memory, threads))
        self._check = candidates_of(problem).plan

    @property
    def problem(self) -> Problem:
        return self._engine.problem

    @property
    def backend(self) -> str:
        """The name of the backend in use; never ``"auto"``."""
        return self._engine.backend_name

    def value(self, plan: Iterable[int] = ()) -> float:
        """The objective: the expected cost (``inf`` if anyone is cut off), or the chance of capture."""
        return self._engine.score(self._check(plan)).value

    def cut_off(self, plan: Iterable[int] = ()) -> float:
        """The share of evaders that removal keeps from their target."""
        return self._engine.score(self._check(plan)).cut

    def value_of_rest(self, plan: Iterable[int] = ()) -> float:
        """The objective among the evaders who are not cut off; 0 if there are none."""
        return self._engine.score(self._check(plan)).rest

    def gains(self, plan: Iterable[int] = ()) -> Floats:
        """The exact change in value from adding each candidate, protected or not; 0 for those in the plan.

        Under the cost objective it is ``inf`` for a candidate that cuts more evaders off. Where the value is already
        ``inf``, the other candidates' gains are changes in :meth:`value_of_rest`.
        """
        return gains_and_cuts(self._engine, self._check(plan))[0]

    def value_and_derivative(self, coverage: ArrayLike) -> tuple[float, Floats]:
        """Of a mixed plan, which interdicts each candidate on its share of the days; by each of those shares.

        Where least-cost paths tie, it is the derivative on one side.
        """
        return self._engine.derivative(checked_coverage(self.problem, coverage))

    def visits(self, plan: Iterable[int] = ()) -> Floats:
        """The expected crossings of each edge, detected or not. A two-way edge counts both directions."""
        return self._engine.data.by_edge(self._engine.traffic(self._check(plan)))

    def betweenness(self, plan: Iterable[int] = ()) -> Floats:
        """For each edge, the share of least-cost paths that use it, weighted by source and by evader."""
        return self._engine.betweenness(self._check(plan), by_edge=True)


def engine_of(solver: Solver) -> Engine:
    return solver._engine  # noqa: SLF001


def gains_and_cuts(engine: Engine, plan: Plan) -> tuple[Floats, Floats]:
    others = np.delete(np.arange(engine.candidates.count), plan)
    gain, cut = np.zeros((2, engine.candidates.count))
    cut[others], gain[others], _ = engine.gains(plan, others, Mode.LOW_RANK)
    if engine.by_cost and engine.can_cut:
        left = 1 - engine.score(plan).cut
        gain = np.where(cut > 0, np.inf, gain / left if left > 0 else 0.0)
    return gain, cut
