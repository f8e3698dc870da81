"""A mixed plan: for each candidate, the share of days on which it is interdicted."""

import numpy as np
from numpy.typing import ArrayLike

from gpuint.common.arrays import Floats
from gpuint.common.errors import InputError
from gpuint.model.problem import Problem


def require_finite_penalty(problem: Problem) -> None:
    if np.isinf(problem.penalty).any():
        raise InputError(
            "A road that is closed on some days has no mean cost, so a mixed plan cannot remove edges. Give a finite "
            "--penalty (penalty=), or --objective capture with a --detection; or choose fixed closures with solve."
        )


def checked_coverage(problem: Problem, coverage: ArrayLike) -> Floats:
    require_finite_penalty(problem)
    try:
        shares = np.array(coverage, np.float64)
    except (TypeError, ValueError):
        shares = np.zeros(0)
    if shares.shape != (problem.n_candidates,) or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(
            f"A coverage is a share from 0 to 1 for each of the {problem.n_candidates} {problem.interdict}."
        )
    return shares
