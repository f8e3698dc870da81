"""Where trips start and end, other than at a named node."""

import math
import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpuint.common import checks
from gpuint.common.errors import InputError

_SPELT_OUT = 5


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


@dataclass(frozen=True, init=False)
class AnyOf:
    """Stands for a target: the trip ends on reaching any of these labels, positions or areas.

    >>> from gpuint import Evader, LeastCost, Network, Problem, Solver
    >>> roads = Network(["s", "s"], ["north", "south"], [2.0, 5.0])
    >>> solver = Solver(Problem(roads, Evader("s", AnyOf(["north", "south"]), LeastCost(math.inf))))
    >>> solver.value(), solver.value([0])
    (2.0, 5.0)
    """

    targets: tuple[Any, ...]

    def __init__(self, targets: Iterable[Hashable]) -> None:
        if isinstance(targets, str | bytes) or not isinstance(targets, Iterable):
            raise InputError(f"AnyOf takes a list of targets, such as AnyOf(['a', 'b']), not {targets!r}.")
        listed = [own for each in targets for own in (each.targets if isinstance(each, AnyOf) else [each])]
        if not listed or not all(isinstance(each, Hashable) for each in listed):
            raise InputError("AnyOf needs one or more targets, each a node's label, a Near or an Area.")
        plain = (each.item() if isinstance(each, np.generic) else each for each in listed)
        object.__setattr__(self, "targets", tuple(dict.fromkeys(plain)))

    def __str__(self) -> str:
        more = f" and {len(self.targets) - _SPELT_OUT:,} more" * (len(self.targets) > _SPELT_OUT)
        return f"any of {', '.join(map(str, self.targets[:_SPELT_OUT]))}{more}"


def targets_in(target: Any) -> tuple[Any, ...]:
    return target.targets if isinstance(target, AnyOf) else (target,)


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


class Places(NamedTuple):
    """Any number of them, which count as one end of a trip."""

    nodes: tuple[int, ...]  # in ascending order
    points: tuple[RoadPoint, ...]

    @classmethod
    def of(cls, place: "Place | Places") -> "Places":
        return (
            place if isinstance(place, Places) else cls((place,), ()) if isinstance(place, int) else cls((), (place,))
        )
