"""Evaders, and the models of how they choose their next edge."""

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gpuint.common import checks
from gpuint.common.arrays import frozen
from gpuint.common.errors import InputError
from gpuint.model.identity import Immutable
from gpuint.model.places import AnyOf


@dataclass(frozen=True)
class Guided:
    """A model that weighs each edge by ``exp(-lam * slack)``, where slack is the extra length that it commits to."""

    lam: float
    name: ClassVar[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "lam", checks.number(self.lam, "lam", infinite=True))


class LeastCost(Guided):
    """Prefers cheap routes. ``lam`` has the unit 1/cost: 0 is a uniform walk, ``inf`` takes only least-cost paths."""

    name = "least-cost"


class NonRetreating(Guided):
    """Like :class:`LeastCost`, but takes only edges that lead closer to the target."""

    name = "non-retreating"


class LeastRisk(Guided):
    """Like :class:`LeastCost`, but routed on ``-ln(evasion)``, so it prefers routes where it is seldom detected."""

    name = "least-risk"


class FixedChain(Immutable):
    """Follows given probabilities, one for each edge, normalised over each node's usable edges. It never reacts.

    On a network with two-way edges each edge may have a pair: tail to head, then head to tail.
    """

    name = "fixed-chain"

    def __init__(self, probabilities: ArrayLike) -> None:
        try:
            array = np.array(probabilities, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"FixedChain needs one number for each edge: {error}.") from None
        if array.ndim == 0 or array.shape[1:] not in ((), (2,)):
            raise InputError(f"FixedChain needs one number or pair for each edge, not shape {array.shape}.")
        bad = np.argwhere(~((array >= 0) & (array < np.inf)))
        if len(bad):
            raise InputError(f"Edge {bad[0][0]} has probability {array[tuple(bad[0])]}. It must be finite, 0 or more.")
        self.probabilities = frozen(array)

    def __repr__(self) -> str:
        return f"FixedChain(<{len(self.probabilities)} edges>)"


Model: TypeAlias = LeastCost | NonRetreating | LeastRisk | FixedChain
GUIDED_MODELS: dict[str, type[LeastCost | NonRetreating | LeastRisk]] = {
    model.name: model for model in (LeastCost, NonRetreating, LeastRisk)
}


class Evader(Immutable):
    """Walks from one of ``sources`` to ``target``.

    ``sources`` is a list of equally likely labels, a mapping from label to share, or one label; a :class:`Near`
    or an :class:`Area` can stand for any label, and an :class:`AnyOf` for the target. ``weight`` is this evader's
    share of the objective.
    With ``reactive=False`` it routes as if nothing were interdicted.

    >>> Evader({"a": 3, "b": 1}, "t", LeastCost(0.5)).sources
    {'a': 0.75, 'b': 0.25}
    """

    _trip: tuple[dict[Any, float], Any] | None = None  # its sources and target, where the nodes only stand for those
    _remake: Callable[[Any], list["Evader"]] | None = None  # reads it again, with the rest of its file, for a network

    def __init__(
        self,
        sources: Iterable[Hashable] | Mapping[Any, float] | Hashable,
        target: Hashable,
        model: Model,
        weight: float = 1.0,
        reactive: bool = True,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"The model must be LeastCost, NonRetreating, LeastRisk or FixedChain, not {model!r}.")
        if isinstance(sources, AnyOf) or isinstance(target, list | set):
            raise InputError("Give several sources as a list, and several targets as AnyOf([...]).")
        self._sources = _distribution(sources)
        self.target = target.item() if isinstance(target, np.generic) else target
        self.model = model
        self.weight = checks.number(weight, "An evader's weight")
        self.reactive = bool(reactive) and not isinstance(model, FixedChain)

    @property
    def sources(self) -> dict[Any, float]:
        """Each source's share; they sum to 1."""
        return dict(self._sources)

    def __repr__(self) -> str:
        return f"Evader({self._sources}, {self.target!r}, {self.model}, {self.weight}, reactive={self.reactive})"


def trip_of(evader: Evader) -> tuple[dict[Any, float], Any]:
    """Its sources and its target, with points on roads as they are."""
    return evader._trip or (evader._sources, evader.target)  # noqa: SLF001


def shown_at(evader: Evader, sources: dict[Any, float], target: Any) -> Evader:
    """The same evader, with these nodes for all to see."""
    result = copy.copy(evader)
    vars(result).update(_trip=trip_of(evader), _sources=sources, target=target)
    return result


def made_by(evaders: list[Evader], remake: Callable[[Any], list[Evader]]) -> list[Evader]:
    for evader in evaders:
        evader._remake = remake  # noqa: SLF001
    return evaders


def made_again(evaders: Iterable[Evader], network: Any) -> list[Evader]:
    """As they would have been for another reading of the network."""
    makers = dict.fromkeys(each._remake or each for each in evaders)  # noqa: SLF001
    return [evader for each in makers for evader in ([each] if isinstance(each, Evader) else each(network))]


def _distribution(sources: Any) -> dict[Any, float]:
    if (
        isinstance(sources, dict)
        and set(map(type, sources)) <= {int, str}
        and set(map(type, sources.values())) == {float}
    ):
        total: float = sum(sources.values())  # as a trip table gives them, by the hundred thousand
        if 0 < total < math.inf and min(sources.values()) > 0:
            return {label: share / total for label, share in sources.items()}
    if hasattr(sources, "items"):
        pairs = list(sources.items())
    elif isinstance(sources, Iterable) and not isinstance(sources, str | bytes):
        pairs = [(label, 1.0) for label in sources]
    else:
        pairs = [(sources, 1.0)]
    shares: dict[Any, float] = {}
    for label, share in pairs:
        if not isinstance(label, Hashable):
            raise InputError(f"The source {label!r} is not a node label. Give labels, or a mapping to shares.")
        key = label.item() if isinstance(label, np.generic) else label
        shares[key] = shares.get(key, 0.0) + checks.number(share, f"The share of source {key!r}")
    total = sum(shares.values())
    if not 0 < total < math.inf:
        raise InputError("An evader needs at least one source, and shares with a finite sum above 0.")
    return {label: share / total for label, share in shares.items()}
