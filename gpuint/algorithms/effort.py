"""How much a search does. It follows from the work of a step, and never from the clock, so that results repeat.

A screened step's work is the problem's size, arcs times evaders, and a fixed part. An exact step costs as much where
that is small, and grows faster with the network; `python -m benchmarks.trips` and `benchmarks.cities` show how.
"""

from typing import NamedTuple

from gpuint.algorithms.enumeration import STEP_OVERHEAD
from gpuint.chain.arc_data import has_many_evaders
from gpuint.model.problem import Problem, indexed_evaders
from gpuint.solver.engine import problem_size

_EQUAL_UP_TO = 3_000
"""Up to this size an exact step costs no more than a screened one."""
_GREEDY_UP_TO_ARCS = 7_500
"""Up to here ten exact steps take under 25 plain evaluations, and beyond it more than the rest of a search."""
_BRIEF_UP_TO_ARCS = 100_000
"""For a few evaders without turns that is only seconds up to here, so they get Greedy all the same."""
_FREE_WORK, _MOST_STEPS = 170_000, 250
"""Improving may always take so many steps times their work, a few seconds; more steps than these have found nothing."""
_STEPS_PER_MEMBER = 3.0
"""Beyond that, starts and moves share so many steps for each member: 20 to 30 plain evaluations for ten."""
_GREEDY_STEP = 2.3
"""What a step of Greedy counts for, where it is no matter of seconds."""


class Effort(NamedTuple):
    exact_start: bool  # whether Greedy is a start, in place of screening
    exact_moves: bool
    steps_per_member: float  # for improving
    least_steps: float

    @classmethod
    def of(cls, problem: Problem, *, exact_fits: bool = True) -> "Effort":
        size, table = problem_size(problem), has_many_evaders(problem)
        arcs = size // len(indexed_evaders(problem))
        brief = not table and problem.turns is None and arcs <= _BRIEF_UP_TO_ARCS
        exact = exact_fits and (brief or arcs <= _GREEDY_UP_TO_ARCS)
        starts = 0.0 if brief else _GREEDY_STEP if exact and table else 1.0
        least = min(_MOST_STEPS, _FREE_WORK / (size + STEP_OVERHEAD))
        return cls(exact, exact and size <= _EQUAL_UP_TO, _STEPS_PER_MEMBER - starts, least)

    def steps(self, members: float) -> float:
        return max(self.least_steps, self.steps_per_member * members)
