"""What every backend offers."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import ClassVar, NamedTuple, Protocol

from gpuint.chain.step import Gains, Step
from gpuint.elimination.matrix import Factor
from gpuint.machine.resources import Resources, format_size
from gpuint.machine.threads import Poll
from gpuint.plans.base import PlanSolver

NAMES = ("numpy", "numba", "cupy")

EXACT_JOB = "An exact step over all candidates"
USE_SCREENED = "use algorithm 'screened' or 'betweenness'"

_EVADER_BYTES_PER_ARC = 170
"""What one evader takes while a plan is solved, for each arc and node: about twenty arrays, counting temporaries."""
_BATCH_SHARE = 1 / 8
"""Batches shrink to stay within this share of the budget, which leaves most of it to the factorisations."""
_LEAN_UP_TO_ARCS = 40_000
"""Up to this size, eliminating afresh for every candidate takes minutes at worst."""
_GUESS_ABOVE_NODES = 20_000
"""Ordering a larger network takes long enough that a hopeless job should be refused before."""
_CACHE_SHARE = 1 / 8
_MOST_CACHE_BYTES = 750_000_000
"""Solved plans are kept within this share of the budget, and this size, which holds one of 10^6 edges."""

_log = logging.getLogger("gpuint")


class Mode(IntEnum):
    ESTIMATE = 0  # without a solve; see Gains
    LOW_RANK = 1  # exact, with entries of N: for all candidates
    REFACTOR = 2  # exact, without N: for a few


class Request(NamedTuple):
    """A batch's step, with the means to evaluate it."""

    step: Step
    factor: Callable[[], Factor]  # of step.chain, from the solver of plans
    threads: int
    room: int  # bytes on the host, which may keep it from using all the threads
    poll: Poll


class Evaluator(Protocol):
    """Computes gains in one mode, and holds its workspaces for a pass over the evaders."""

    @property
    def batch_bytes(self) -> int:
        """What it needs on the host for each batch that is in progress."""

    def gains(self, request: Request) -> Gains:
        """Repair the distances, rebuild the changed rows and solve, for each wanted pair of evader and candidate.

        Several threads may call this at once.
        """


def mode_that_fits(plans: PlanSolver, needs: Callable[[Mode], int], room: int, refuse: Callable[[float], None]) -> Mode:
    """For the backends that use labels. ``refuse`` raises if a size is beyond the ``room``."""
    if plans.arcs.nodes > _GUESS_ABOVE_NODES:
        refuse(plans.pattern.least_label_bytes)
    size = needs(Mode.LOW_RANK)
    if needs(Mode.REFACTOR) <= room < size and len(plans.arcs) <= _LEAN_UP_TO_ARCS:
        _log.info("The memory budget is %s short of a fast step, so steps are slow.", format_size(size - room))
        return Mode.REFACTOR
    refuse(size)
    return Mode.LOW_RANK


class Backend(ABC):
    """Evaluates candidates for one problem on the CPU. Its ``plans`` solves the plan that they would join."""

    name: ClassVar[str]
    uses_threads: ClassVar[bool] = True  # whether its work releases the GIL

    def __init__(self, plans: PlanSolver, resources: Resources) -> None:
        self.plans, self.arcs, self.resources = plans, plans.arcs, resources
        self.evader_bytes = _EVADER_BYTES_PER_ARC * (len(self.arcs) + self.arcs.nodes)
        self.batch_room = int(resources.memory * _BATCH_SHARE)
        self.cache_bytes = min(int((resources.memory - resources.reserved) * _CACHE_SHARE), _MOST_CACHE_BYTES)

    @property
    def room(self) -> int:
        """The bytes of the budget that one evader's arrays and the cache leave for a step."""
        return self.resources.memory - self.cache_bytes - self.evader_bytes

    def require_room(self, size: float) -> None:
        if size > self.room:
            self.resources.require((size + self.evader_bytes) / (1 - _CACHE_SHARE), EXACT_JOB, USE_SCREENED)

    @abstractmethod
    def exact_mode(self) -> Mode:
        """The mode in which a step over all candidates fits in memory; ``TooLargeError`` if there is none."""

    @abstractmethod
    def evaluator(self, mode: Mode, asked: int) -> Evaluator:
        """For a pass over this many candidates."""
