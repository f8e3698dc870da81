"""A result laid back on its network: the traffic before and after, and where the plan lies."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from gpuint.common.arrays import Array, Bools, Floats, Ints
from gpuint.common.errors import InputError
from gpuint.io.first_reading import as_first_posed, reading_in
from gpuint.model.file_details import FIRST_READING
from gpuint.model.network import old_reading_hint
from gpuint.model.problem import Problem, mixture, problem_fingerprint, require_problem
from gpuint.solver.solver import Solver, engine_of
from gpuint.stored.mixed import MixedResult, Site
from gpuint.stored.result import Result, Step

AnyResult: TypeAlias = Result | MixedResult


def members_of(result: AnyResult) -> Sequence[Step | Site]:
    return result.places if isinstance(result, MixedResult) else result.steps


def posed_for(problem: Problem, result: AnyResult) -> Problem:
    """A result of the first reading is laid on the problem as it was then."""
    require_problem(problem)
    if not isinstance(result, Result) or result.inputs["fingerprint"] == problem_fingerprint(problem):
        return problem
    return as_first_posed(problem, "The result") if reading_in(result.inputs["network"]) == FIRST_READING else problem


def solver_for(problem: Problem, result: AnyResult) -> Solver:
    require_problem(problem)
    if (
        isinstance(result, Result)
        and result.sensitivity
        and result.inputs["fingerprint"] != problem_fingerprint(problem)
    ):
        problem = mixture(problem, [(case.lam, case.weight) for case in result.sensitivity])
    if not isinstance(result, AnyResult) or result.inputs["fingerprint"] != problem_fingerprint(problem):
        raise InputError(
            "The result belongs to another problem. Carry its plan over with gpuint.evaluate(problem, "
            f"gpuint.find_plan(problem, result)).{old_reading_hint(problem.network, 'it')}"
        )
    return Solver(problem, "numpy" if result.backend == "numpy" else "auto")


class Traffic(NamedTuple):
    """One entry for each edge."""

    traffic_before: Floats
    traffic_after: Floats
    step: Ints  # the step that interdicts the edge, or its place in a mixed plan, from 1; 0 for none
    existing: Bools

    @classmethod
    def of(cls, problem: Problem, result: AnyResult, solver: Solver | None = None) -> "Traffic":
        solver = solver or solver_for(problem, result)
        step, existing = np.zeros(problem.network.n_edges, int), np.zeros(problem.network.n_edges, bool)
        for number, member in reversed(list(enumerate(members_of(result), 1))):
            step[list(member.edges)] = number
        for candidate in result.existing:
            existing[problem.edges(candidate)] = True
        if isinstance(result, MixedResult):
            after = engine_of(solver).data.by_edge(engine_of(solver).covered(result.coverage)[1])
        else:
            after = solver.visits(result.existing + result.plan)
        return cls(solver.visits(result.existing), after, step, existing)

    def columns(self) -> dict[str, Array]:
        return self._asdict()
