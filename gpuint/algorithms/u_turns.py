"""The notice that an evader without turns mostly strays by stepping back and forth."""

import logging
import math

from gpuint.common.errors import notify
from gpuint.model.candidates import Plan
from gpuint.model.evaders import LeastCost, LeastRisk
from gpuint.solver.engine import Engine

_SAMPLE = 32
"""Under a time limit only so many evaders are counted: enough for a figure that is called "about"."""


def expected_u_turns(engine: Engine, plan: Plan) -> float:
    """In a trip; 0 if turns are set, or no evader could choose to step back."""
    models = [each.evader.model for each in engine.evaders]
    if engine.problem.turns is not None or not any(isinstance(each, LeastCost | LeastRisk) for each in models):
        return 0.0
    with engine.monitor.until(math.inf):
        return engine.u_turns(plan, None if engine.monitor.time_limit is None else _SAMPLE)


def mention_u_turns(count: float) -> bool:
    """Returns whether there were enough to mention."""
    if count > 1:
        shown = f"{count:.1f}" if count < 10 else f"{count:,.0f}" if count < 1e6 else f"{count:.2g}"
        notify(
            f"An evader makes about {shown} U-turns a trip here, as it does not remember where it came from. To forbid "
            "them, add --u-turn inf (turns=Turns(); in a sweep, u_turn = inf)."
        )
    return count > 1


def check_u_turns(engine: Engine, plan: Plan) -> None:
    """Counting takes a pass, so it is done only if someone listens."""
    if logging.getLogger("gpuint").isEnabledFor(logging.INFO):
        mention_u_turns(expected_u_turns(engine, plan))
