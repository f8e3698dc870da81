"""The solved plans that stay on the device between passes."""

from collections.abc import Callable

from gpuint.backends.cupy.state import DeviceState
from gpuint.model.candidates import Plan
from gpuint.solver.batching import Span
from gpuint.solver.cache import TOPICS


class KeptStates:
    """They take ``limit`` bytes at most, beside the latest, which stands where the next will be made.

    Older plans make way first. Passes go through the evaders in a circle, so of the latest plan the first are kept.
    """

    def __init__(self) -> None:
        self.limit = 0
        self._plans: dict[frozenset[int], dict[Span, tuple[DeviceState, int]]] = {}

    def get(self, plan: Plan, span: Span, size: int, make: Callable[[], DeviceState]) -> tuple[DeviceState, range]:
        """A state with these evaders, and where they are in it. One that is made takes ``size`` bytes."""
        own = self._plans[frozenset(plan)] = self._plans.pop(frozenset(plan), {})
        held = next((held for held in own if held.contains(span)), span)
        found = own.pop(held, None)
        for part in [part for part in own if span.contains(part)]:
            del own[part]
        self.trim()
        own[held] = found or (make(), size)
        return own[held][0], range(span.start - held.start, span.stop - held.start)

    def trim(self) -> None:
        plans = self._plans
        while len(plans) > TOPICS:
            del plans[next(iter(plans))]
        total = sum(size for states in plans.values() for _, size in states.values())
        for states in plans.values():
            while states and total > self.limit:
                total -= states.popitem()[1][1]

    def clear(self) -> None:
        self._plans.clear()
