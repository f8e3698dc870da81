"""Where trips start and end, other than at a named node."""

import math
import numbers
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from gpuint.common import checks
from gpuint.common.errors import InputError


@dataclass(frozen=True)
class Near:
    """Stands for a source or a target: the nearest point of the nearest road on which the trip is possible.

    ``x`` and ``y`` are longitude and latitude, or else the network's own coordinates. A road further than ``within``
    metres is an error. By default that is 1,000, or the span of the longest edge nearby if more.
    """

    x: float
    y: float
    within: float | None = None

    def __post_init__(self) -> None:
        for name in ("x", "y"):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"A position is two numbers, longitude and latitude, not {self.x!r} and {self.y!r}.")
            object.__setattr__(self, name, float(value))
        if self.within is not None:
            checks.number(self.within, "The distance within which to snap", infinite=True)

    def __str__(self) -> str:
        return f"{self.x:.10g},{self.y:.10g}"


class Passage(NamedTuple):
    """One direction of an edge that runs through a point."""

    edge: int
    backward: bool
    arc: int  # -1 on a loop, which has none
    tail: int
    head: int
    at: float  # the share of the edge that lies before the point, above 0 and below 1


@dataclass(frozen=True)
class RoadPoint:
    """A point between two junctions. Where a file has a row for each direction, it lies on both."""

    passages: tuple[Passage, ...]
    network: str  # the fingerprint of the one whose edges these are
    xy: tuple[float, float] = field(compare=False)  # in the network's coordinates
    near: Near = field(compare=False)  # what was asked for

    @property
    def ends(self) -> tuple[int, int]:
        """The two junctions, the nearer first."""
        way = self.passages[0]
        return (way.tail, way.head) if way.at <= 0.5 else (way.head, way.tail)

    def leading_to(self, other: "RoadPoint") -> list[tuple[Passage, Passage]]:
        """The passages by which it comes to the other before any junction."""
        return [(one, two) for one in self.passages for two in other.passages if one[:2] == two[:2] and one.at < two.at]

    def __hash__(self) -> int:
        return hash(self.passages[0].at)  # a trip table looks its points up by the hundred thousand

    def __str__(self) -> str:
        return str(self.near)


Place: TypeAlias = int | RoadPoint
"""A node's number, or a point."""
