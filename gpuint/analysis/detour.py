"""Finds ``lam`` from something that people can judge: how much longer than necessary a trip is."""

import math
from functools import cache

import numpy as np

from gpuint import _checks
from gpuint._errors import InputError, PrecisionError
from gpuint._resources import Resources
from gpuint.chain.routing import Walker
from gpuint.model.evaders import FixedChain
from gpuint.model.problem import Problem
from gpuint.solver.engine import Engine
from gpuint.solver.solver import require_problem

_STRIDE = math.log(4)
_STRIDES = 40


def lam_for_detour(
    problem: Problem,
    detour: float,
    backend: str = "auto",
    *,
    memory: int | str | None = None,
    threads: int | None = None,
) -> float:
    """The ``lam`` at which the expected cost, before interdiction, is ``detour`` times the least cost.

    All evaders that have a ``lam`` get the same one, whatever they have now; use it with :meth:`Problem.with_lam`.

    >>> from gpuint import Evader, LeastCost, Network, Problem
    >>> problem = Problem(Network(["s", "s"], ["t", "t"], [1.0, 2.0]), [Evader(["s"], "t", LeastCost(1))])
    >>> round(lam_for_detour(problem, 1.2), 6)  # ln 4
    1.386294
    """
    from scipy.optimize import brentq

    require_problem(problem)
    if _checks.number(detour, "The detour") < 1:
        raise InputError(f"The detour is {detour}, but no trip costs less than the least. For 20% more, give 1.2.")
    engine = Engine(problem.replace(objective="cost"), backend, Resources.of(memory, threads))
    tuned = [walker for walker in engine.walkers if not isinstance(walker.model, FixedChain)]
    if not tuned:
        raise InputError("No evader has a lam to choose: a FixedChain has none.")
    least = sum(walker.weight * _least_cost(walker) for walker in engine.walkers)
    if least == 0:
        raise InputError("The least cost is 0, so no multiple of it is a detour. Give lam instead.")

    @cache
    def ratio(lam: float) -> float:
        engine.set_lam(lam)
        try:
            return engine.score(()).total / least
        except PrecisionError:
            return 1e300

    if abs(ratio(math.inf) - detour) <= 1e-9:
        return math.inf
    lengths = tuned[0].lengths.free
    lengths = lengths[(lengths > 0) & np.isfinite(lengths)]
    here = -math.log(float(np.median(lengths))) if len(lengths) else 0.0
    too_long = ratio(math.exp(here)) > detour
    for direction in (1, -1) if too_long else (-1, 1):  # the cost need not fall steadily with lam
        for stride in range(_STRIDES):
            near, far = here + direction * stride * _STRIDE, here + direction * (stride + 1) * _STRIDE
            if (ratio(math.exp(far)) > detour) != too_long:
                return math.exp(brentq(lambda at: math.log(ratio(math.exp(at)) / detour), near, far, xtol=1e-12))
            if abs(ratio(math.exp(far)) / ratio(math.inf if direction > 0 else 0.0) - 1) < 1e-12:
                break
    if abs(ratio(0.0) / detour - 1) <= 1e-9:
        return 0.0
    raise InputError(
        f"No lam gives a detour of {detour}. These evaders range from {ratio(math.inf):.6g} (lam inf) to "
        f"{ratio(0.0):.6g} (lam 0). Choose a detour between those, or give lam."
    )


def _least_cost(walker: Walker) -> float:
    arcs = walker.arcs
    length = np.where(arcs.permitted(walker.target), walker.terms.cost.free, np.inf)
    return float(walker.shares @ arcs.distances_to(walker.target, length)[walker.sources])
