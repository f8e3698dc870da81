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
"""Beyond that, improving gets so many steps for each member, less what the starts took, unless that was brief.

For ten members the whole search then takes 20 to 30 plain evaluations.
"""
_BY_GREEDY, _BY_SCREENING = 2.3, 1.0
"""What a start on a trip table takes for each member, in screened steps."""
_BY_CUTS = 70_000
"""The start by cuts and that for sharp evaders take as long as improving would on a problem of this size."""


class Effort(NamedTuple):
    starts: tuple[str, ...]  # of "greedy", "screened" and "cuts"
    exact_moves: bool
    steps_per_member: float  # for improving
    least_steps: float

    @classmethod
    def of(cls, problem: Problem, *, exact_fits: bool = True) -> "Effort":
        size, table = problem_size(problem), has_many_evaders(problem)
        arcs, least = size // len(indexed_evaders(problem)), min(_MOST_STEPS, _FREE_WORK / (size + STEP_OVERHEAD))
        brief = not table and problem.turns is None and arcs <= _BRIEF_UP_TO_ARCS
        exact = exact_fits and (brief or arcs <= _GREEDY_UP_TO_ARCS)
        starts: tuple[str, ...]
        if table:  # no one evader's cut is worth much
            starts, taken = (("greedy",), _BY_GREEDY) if exact else (("screened",), _BY_SCREENING)
        else:  # the start by cuts takes screening's candidate wherever that gains more
            starts, taken = (
                (("greedy", "cuts"), 0.0) if exact else (("cuts",), _STEPS_PER_MEMBER * _BY_CUTS / (size + _BY_CUTS))
            )
        return cls(starts, exact and size <= _EQUAL_UP_TO, _STEPS_PER_MEMBER - taken, least)

    def steps(self, members: float) -> float:
        return max(self.least_steps, self.steps_per_member * members)
