"""How plans compare."""

import math
from typing import NamedTuple

from gpuint.common.errors import BackendError
from gpuint.model.candidates import Plan

TIE = 1e-10
"""Values that differ by no more than this share are equal."""

AGREEMENT = 1e-8
"""How closely a solve from scratch must confirm a gain or a proof: far above their errors, so only a fault trips it."""


class Score(NamedTuple):
    """A plan's worth. Under the cost objective ``cut`` ranks first; under capture it is already part of ``total``."""

    cut: float  # the share of evaders that is cut off
    total: float  # the chance of capture, or the expected cost with those cut off counted as 0
    by_cost: bool

    @property
    def value(self) -> float:
        if not self.by_cost:
            return min(self.total, 1.0)
        return math.inf if self.cut > 0 else self.total

    @property
    def rest(self) -> float:
        """The objective among those who are not cut off; 0 if nobody is left."""
        left = 1 - self.cut
        if left <= 1e-12:
            return 0.0
        return self.total / left if self.by_cost else max(0.0, min(1.0, (self.total - self.cut) / left))

    @property
    def perfect(self) -> bool:
        """Whether no plan can beat it."""
        return (self.cut if self.by_cost else self.total) >= 1 - 1e-14

    def beats(self, other: "Score") -> bool:
        if self.by_cost and abs(self.cut - other.cut) > TIE * max(self.cut, other.cut):
            return self.cut > other.cut
        return self.total - other.total > TIE * other.total


def require_agreement(plan: Plan, on_gpu: Score, on_cpu: Score, who: str) -> None:
    close = abs(on_gpu.total - on_cpu.total) <= AGREEMENT * max(on_cpu.total, 1e-290)
    if not (close and abs(on_gpu.cut - on_cpu.cut) <= AGREEMENT):
        raise BackendError(
            f"For {who} under the plan {list(plan)} the GPU gave {on_gpu.total!r} with {on_gpu.cut!r} cut off, but a "
            f"fresh solve on the CPU gives {on_cpu.total!r} and {on_cpu.cut!r}. Run gpuint doctor, and use the backend "
            "'numba' meanwhile."
        )
