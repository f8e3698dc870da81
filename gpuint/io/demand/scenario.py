"""From described evaders to a problem, for the command line and for sweeps."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gpuint.common.errors import InputError
from gpuint.io.demand.evaders import Sketch
from gpuint.model.evaders import FixedChain
from gpuint.model.network import Network
from gpuint.model.problem import Problem

DEFAULT_DETOUR = 1.2


class Behaviour(NamedTuple):
    """What applies to the evaders that do not say for themselves."""

    model: str
    lam: float | None
    detour: float | None
    reactive: bool


def make_problem(
    network: Network,
    sketches: list[Sketch],
    behaviour: Behaviour,
    find_lam: Callable[[Problem, float], float],
    **settings: Any,
) -> Problem:
    """Without a ``lam`` anywhere, ``find_lam`` is asked for the one that gives the detour."""
    model, lam, detour, reactive = behaviour
    guided = [sketch for sketch in sketches if sketch.model_name(model) != FixedChain.name]
    own = any(sketch.lam is not None for sketch in guided)
    if detour is not None and (lam is not None or own):
        raise InputError("A detour chooses lam for all evaders, but a lam is given as well. Leave one of them out.")
    tune = detour is not None or (lam is None and bool(guided) and not own)
    evaders = [sketch.build(network, model, 1.0 if tune else lam, reactive) for sketch in sketches]
    problem = Problem(network, evaders, **settings)
    return problem.with_lam(find_lam(problem, DEFAULT_DETOUR if detour is None else detour)) if tune else problem
