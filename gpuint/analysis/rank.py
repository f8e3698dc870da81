"""Candidates in order of merit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpuint.common import checks
from gpuint.common.arrays import Floats, Ints
from gpuint.model.candidates import Plan
from gpuint.model.problem import Problem, candidates_of
from gpuint.solver.solver import Solver, engine_of, gains_and_cuts

MEASURES = ("gain", "traffic", "betweenness")


@dataclass(frozen=True)
class Ranked:
    index: int
    label: Any
    score: float
    name: str | None = None  # these two come from the network's file
    id: str | None = None


def rank(solver: Solver, by: str = "gain", plan: Iterable[int] = (), *, top: int | None = None) -> list[Ranked]:
    """The candidates that could be added to ``plan``, best first, by exact ``gain``, ``traffic`` or ``betweenness``.

    Ties go to the lowest number. Of candidates with an infinite gain, the one that cuts most evaders off leads.
    """
    count = None if top is None else checks.whole(top, "top", least=1)
    return merits(solver, by, plan).best(count)


class Merits(NamedTuple):
    """Of every candidate."""

    problem: Problem
    by: str
    plan: Plan
    score: Floats
    cut: Floats  # the share of evaders that it cuts off
    order: Ints  # those that could be added, best first

    def best(self, count: int | None) -> list[Ranked]:
        chosen = self.order[:count].tolist()
        texts = zip(chosen, candidates_of(self.problem).described(chosen), strict=True)
        return [Ranked(c, self.problem.label(c), float(self.score[c]), **own) for c, own in texts]


def merits(solver: Solver, by: str, plan: Iterable[int]) -> Merits:
    engine, problem = engine_of(solver), solver.problem
    chosen = engine.candidates.plan(plan)
    if checks.one_of(by, "measure", MEASURES) == "gain":
        score, cut = gains_and_cuts(engine, chosen)
    else:
        score = engine.data.by_candidate(engine.traffic(chosen)) if by == "traffic" else engine.betweenness(chosen)
        cut = np.zeros(len(score))
    open_ = ~problem.protected
    open_[list(chosen)] = False
    candidates = np.flatnonzero(open_)
    mantissa, power = np.frexp(score[candidates])  # to 11 digits, so that rounding does not split ties
    order = np.lexsort((-np.ldexp(mantissa.round(11), power), -cut[candidates].round(14) * engine.by_cost))
    return Merits(problem, by, chosen, score, cut, candidates[order])
